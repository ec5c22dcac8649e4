"""Solving one point of a study: afresh, or by Newton's method from its neighbours."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from bioecon_solvers import Array, Ipopt, newton, refine, tidy

from .._errors import SolveError
from .._problem.balance import Optimality, Root
from .._problem.setting import Setting
from .._problem.survey import survey
from .._results.certificate import verified_rows
from .._search.search import Search
from .._steady.states import judged, leading, ranked_roots
from .._trajectory.adapt import adapt
from .._trajectory.failure import StalledError
from .._trajectory.polish import polish, rescaled
from .._trajectory.solution import Solution, root_is_maximum
from .._trajectory.switches import with_switches_moved
from .._trajectory.tail import Tail, shift_between
from .summary import path_rows

Row = dict[str, Any]
Weights = tuple[float, ...]


class Tracker(Protocol):
    """`follow` checks that a point is a local optimum; `audit` that nothing has overtaken it."""

    def fresh(self, setting: Setting) -> tuple[Any, bool]:
        """The answer, and whether it is safe to continue from."""

    def follow(self, setting: Setting, recent: list[Any], weights: Weights) -> Any | None:
        """The answer near the `recent` ones, which `weights` extrapolate."""

    def audit(self, answer: Any) -> bool: ...

    def rows(self, answers: list[Any]) -> list[Row]: ...


class PathTracker:
    def __init__(self, ipopt: Ipopt, search: str, with_frames: bool) -> None:
        self._ipopt, self._search, self._with_frames = ipopt, search, with_frames
        self._memo: dict = {}

    def fresh(self, setting: Setting) -> tuple[Solution, bool]:
        search = Search(setting, self._ipopt, memo=self._memo)
        found, self._survey = search.run(self._search), search.survey
        solution = found.solution
        verified_rows(setting, solution, found.evidence)
        if setting.infinite and not setting.equations.continuous:
            solution = _trimmed(solution, self._with_frames)
        self._first, self._sizes = solution, _sizes(solution)
        return solution, not found.contested

    def follow(self, setting: Setting, recent: list[Solution], weights: Weights) -> Solution | None:
        is_short = self._first.setting.horizon < setting.horizon
        setting = setting.moved({}, horizon=1) if is_short else setting
        solution = _continued(setting, recent[-len(weights) :], weights)
        if solution is None:
            return None
        if not solution.settled or not setting.infinite:
            solution = rescaled(solution)
            if solution is None:
                return None
        try:
            if setting.infinite and not solution.settled:
                tail = Tail(setting, self._ipopt)
                solution = (tail.doubled if is_short else tail.lengthen)(solution)
            if setting.equations.continuous:
                solution = adapt(solution)
        except (StalledError, SolveError):
            return None
        outgrown = setting.equations.continuous and len(solution.mesh.grid) > 1.5 * len(
            self._first.mesh.grid
        )
        if self._with_frames:
            # Raises here, where a failure costs this point alone.
            verified_rows(setting, solution, "local")
        if outgrown or (is_short and not solution.settled) or not solution.is_maximum():
            return None
        return solution

    def audit(self, solution: Solution) -> bool:
        # The scales, and with them the tolerances, are those of the last fresh solve.
        growth = _sizes(solution) / self._sizes
        if ((growth > 100) | (growth < 1e-3)).any():
            return False
        verified_rows(solution.setting, solution, "local")
        if self._search == "local":
            return True
        setting = solution.setting
        if Search(setting, self._ipopt, self._survey, self._memo).confirm(
            solution, trusting=self._search == "auto"
        ):
            return True
        found = Search(setting, self._ipopt, memo=self._memo).widely([solution])
        return (
            not found.contested
            and found.solution.value < solution.value + 1e-7 * solution.value_scale
        )

    def rows(self, answers: list[Solution]) -> list[Row]:
        return path_rows(answers, self._with_frames)


def _continued(setting: Setting, recent: list[Solution], weights: Weights) -> Solution | None:
    """Newton's method from the extrapolated solutions, or from their extrapolated switches."""
    *earlier, last = recent
    system, mesh, start = last.system, last.mesh, last.z
    if len(mesh.switches):
        alike = all(len(each.mesh.switches) == len(mesh.switches) for each in earlier)
        moves = (
            w * (each.mesh.switches - mesh.switches) for w, each in zip(weights, earlier * alike)
        )
        return with_switches_moved(last, sum(moves, 0 * mesh.switches), setting)
    if earlier and all(each.system is system for each in earlier):
        # As differences, so that an unknown that rests on a bound stays exactly there.
        start = start + np.dot(weights[:-1], np.array([each.z for each in earlier]) - start)
    system.move_to(setting, None if system.times is mesh.times else mesh.times)
    z = newton(system.conditions, start)
    z = refine(system.conditions, last.z) if z is None else z
    return None if z is None else Solution(system, tidy(system.conditions, z), mesh)


def _sizes(solution: Solution) -> Array:
    """The largest of each state, control and price; NaN for those that are zero throughout."""
    system = solution.system
    scaled = system.periods(np.abs(solution.z) / system.conditions.unknowns.scale).max(axis=1)
    return np.where(scaled > 1e-11, scaled, np.nan)


def _trimmed(solution: Solution, keep_rows: bool) -> Solution:
    """The same solution, cut off soon after it has settled: later periods only repeat."""
    setting, system = solution.setting, solution.system
    periods = system.periods(solution.z / system.conditions.unknowns.scale)
    changes = np.abs(np.diff(periods)).max(axis=0)
    rounding = np.clip(5 * changes[-len(changes) // 4 :].max(initial=0), 1e-13, 1e-11)
    moving = np.flatnonzero(changes > rounding)
    count = max(
        int(moving.max(initial=0)) + 12,
        setting.last_change + 5,
        keep_rows * int(setting.horizon + 5),
    )
    if count >= system.count:
        return solution
    setting = setting if keep_rows else replace(setting, horizon=1)
    trimmed = polish(setting, system.scales, solution.mesh.head(count), solution.course, 1)
    return (
        trimmed
        if trimmed and trimmed.settled and shift_between(trimmed, solution) < 1e-10
        else solution
    )


@dataclass(frozen=True)
class _Judged:
    root: Root
    verdict: str


class SteadyTracker:
    def __init__(self, ipopt: Ipopt) -> None:
        self._ipopt = ipopt

    def fresh(self, setting: Setting) -> tuple[_Judged, bool]:
        roots = ranked_roots(setting, survey(setting).scales, self._ipopt)
        best = leading(judged(root, self._ipopt) for root in roots)
        if best is None:
            raise SolveError(f"{setting.name}: no steady state was found.")
        alone = sum(not root.extinct.any() for root in roots) == 1 and not best._root.extinct.any()
        return _Judged(best._root, best.verdict), alone and best._root.isolated

    def follow(self, setting: Setting, recent: list[_Judged], weights: Weights) -> _Judged | None:
        last = recent[-1]
        scales = last.root.balance.scales
        root = Optimality(setting, scales).near(last.root.z)
        if root is None or not (np.abs(np.log10(np.abs(root.x) / scales.x + 1e-300)) < 2).all():
            return None
        is_maximum = root_is_maximum(root)
        return (
            _Judged(root, last.verdict) if is_maximum == (last.verdict != "not_optimal") else None
        )

    def audit(self, answer: _Judged) -> bool:
        best, alone = self.fresh(answer.root.balance.setting)
        return (
            alone
            and best.verdict == answer.verdict
            and np.allclose(best.root.x, answer.root.x, rtol=1e-6, atol=0)
        )

    def rows(self, answers: list[_Judged]) -> list[Row]:
        return [
            {"regime": each.root.regime, "verdict": each.verdict}
            | dict(zip(each.root.balance.setting.equations.columns, each.root.values().tolist()))
            for each in answers
        ]
