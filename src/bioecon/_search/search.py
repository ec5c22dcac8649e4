"""Looking beyond the first local optimum, and saying how far the look went."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bioecon_solvers import Ipopt

from .._concavity import concavity
from .._dynamic_programming.grid import Grid
from .._errors import SolveError, UnboundedError
from .._problem.balance import Optimality, Root
from .._problem.course import Course
from .._problem.roots import find_roots
from .._problem.setting import Setting
from .._problem.survey import Survey, survey
from .._trajectory.adapt import CHATTERS, adapt
from .._trajectory.diagnosis import find_feasible, refuse_steep_start
from .._trajectory.local import LocalSolver, sharpen
from .._trajectory.solution import Solution
from .._trajectory.windows import STAY_NEAR, Attempt, StalledError
from .screens import SAME, CoarseGrid, controls_differ, ends_at, has_rival, misses_best_control
from .starts import pulses, towards

Evidence = Literal["local", "multistart", "grid", "concavity"]
SEARCHES = ("auto", "local", "global")


@dataclass(frozen=True)
class Found:
    """The best solution found. It is `contested` when rival optima could overtake it."""

    solution: Solution
    evidence: Evidence
    account: str
    contested: bool = False


class Search:
    """`memo` keeps the work that serves again when only the initial state differs."""

    def __init__(
        self, setting: Setting, ipopt: Ipopt, known: Survey | None = None, memo: dict | None = None
    ) -> None:
        self.setting, self.survey = setting, known or survey(setting)
        self._memo = {} if memo is None else memo
        if self._memo.get("params") != setting.params:
            earlier = self._memo.get("coarse")
            self._memo.clear()
            # With a known survey the scales are as before, so the last grid is a fair first guess.
            self._memo.update(params=setting.params, earlier=earlier if known else None)
        self._solver = LocalSolver(setting, self.survey, ipopt)

    def run(self, search: str) -> Found:
        if not self.survey.feasible:
            find_feasible(self.setting, self.survey, self._solver.ipopt, briefly=True)
        if search == "local":
            account = "a local optimum; no wider search was asked for"
            return Found(self._finished([self._solver.solve()]), "local", account)
        # IPOPT is slow to find pulses from a smooth start, and the grid has them at once.
        if self._coarse and self._coarse.end is None:
            return self.widely([])
        first: Solution | None = None
        with suppress(StalledError):
            first = self._solver.run(Attempt(self.survey.starts[0]))
        if first is None:
            refuse_steep_start(self.setting, self.survey.starts[0])
            first = self._solver.solve() if self.setting.equations.n > 2 else None
        if first and (found := self.confirm(first, trusting=search == "auto")):
            return Found(self._finished([first]), found.evidence, found.account)
        return self.widely([first] if first else [])

    def confirm(self, solution: Solution, *, trusting: bool = True) -> Found | None:
        """The cheap evidence for a local optimum, or None if there is reason to look further."""
        setting = self.setting
        if proof := _proof_of_concavity(solution):
            return Found(solution, "concavity", proof)
        if not trusting or (solution.system.lag > 1 and not setting.equations.uses_time):
            return None
        if setting.equations.n > 1:
            if misses_best_control(solution) or has_rival(solution, self._roots):
                return None
            return Found(solution, "local", "a local optimum; no rival long-run state was found")
        if not (self._coarse and self._coarse.agrees_with(solution.course)):
            return None
        if misses_best_control(solution):
            return None
        return Found(solution, "grid", "agrees with dynamic programming on a coarse grid")

    def widely(self, known: list[Solution], *, with_pulses: bool = True) -> Found:
        """The best of `known` and of the local optima that a wide range of starts leads to."""
        setting, solutions = self.setting, list(known)
        grid = self._fine_grid(known) if setting.equations.n <= 2 else None
        starts, reached = self._grid_starts(grid, known) if grid else ([], -np.inf)
        starts += [(start, -np.inf) for start in self._other_starts(known, with_pulses)]
        hints = {"mu_init": 1e-4} if setting.equations.continuous else STAY_NEAR
        for start, earned in starts:
            careful = Attempt(start, STAY_NEAR, thorough=True, tethered=True)
            for attempt in (Attempt(start, hints), careful):
                with suppress(StalledError, UnboundedError):
                    solutions.append(self._solver.run(attempt))
                # A start that still beats every solution was lost on the way, and is tried again.
                if earned <= max(
                    (s.value + 1e-4 * s.value_scale for s in solutions), default=-np.inf
                ):
                    break
        solutions = solutions or [self._solver.solve()]
        values = sorted(each.value for each in solutions)
        rivals = int((np.diff(values) > 1e-7 * solutions[0].value_scale).sum())
        best = self._finished(solutions)
        contested = bool(rivals) or best.system.lag > 1
        if proof := _proof_of_concavity(best):
            return Found(best, "concavity", proof)
        if setting.equations.continuous and misses_best_control(best):
            raise SolveError(f"{setting.name}: no optimum was found. {CHATTERS}.")
        if grid and _confirms(grid, setting, best, reached):
            return Found(best, "grid", _grid_account(grid), contested)
        account = (
            f"the best of {len(starts) + len(known)} starts, which led to {rivals + 1} local "
            f"{'optima' if rivals else 'optimum'}; a better one may exist"
        )
        return Found(best, "multistart", account, contested)

    def staying(self, root: Root) -> list[Solution]:
        """The path that stays in a steady state, if that is a local optimum."""
        with suppress(StalledError):
            mesh = self._solver.mesh().lengthened(self.setting, self.survey.scales, 0, 8)
            if solution := sharpen(self.setting, self.survey.scales, mesh, root.course(), 1):
                return [self._solver.checked(solution)]
        return []

    def _fine_grid(self, known: list[Solution]) -> Grid:
        setting, equations = self.setting, self.setting.equations
        covering = np.hstack([setting.x0[:, None], *(each.course.x for each in known)])
        if (grid := self._memo.get("grid")) and grid.holds(covering):
            return grid
        points, actions = {
            (1, 1): (900, 240),
            (1, 2): (400, 500),
            (2, 1): (56, 40),
            (2, 2): (44, 144),
        }[equations.n, min(equations.m, 2)]
        if not setting.stationary or equations.continuous:
            points, actions = int(points / 3 ** (1 / equations.n)), actions // 3
        self._memo["grid"] = Grid(setting, self.survey.scales, points, actions, covering)
        return self._memo["grid"]

    def _grid_starts(
        self, grid: Grid, known: list[Solution]
    ) -> tuple[list[tuple[Course, float]], float]:
        """The grid's paths that are not yet known, with what each earns; and the most of any."""
        setting, scales = self.setting, self.survey.scales
        shares = np.kron([0.006, -0.006, 0.03, -0.03], np.eye(len(grid.span)))
        biases = np.c_[np.zeros(len(grid.span)), grid.span[:, None] * shares]
        periods = int(min(12 / (setting.force * grid.width + 1e-9), 300)) + 8
        paths = grid.courses(setting.x0, periods, biases)
        seen = [(each.course, each.value) for each in known]
        for course, value in paths:
            times = course.times[: max(len(course) // 2, 2)]
            ours, others = course.at(times), [each.at(times) for each, _ in seen]
            apart = [(np.abs(ours.x - other.x).T / grid.span).max() > 2 * SAME for other in others]
            if not setting.equations.continuous:
                apart = [a or controls_differ(ours.u, o.u, scales.u) for a, o in zip(apart, others)]
            if all(apart) or _beats(value, max(earned for _, earned in seen)):
                seen.append((course, value))
        return seen[len(known) :], max(value for _, value in paths)

    def _other_starts(self, known: list[Solution], with_pulses: bool) -> list[Course]:
        setting, scales, starts = self.setting, self.survey.scales, []
        if setting.equations.n > 1:
            unseen = [
                r for r in self._roots if r.attracts and not any(ends_at(s, r) for s in known)
            ]
            starts += [towards(setting, scales, root.x, root.u) for root in unseen[:6]]
        if setting.equations.n > 2:
            starts += self.survey.starts[1 :: len(self.survey.starts) // 2]
            if with_pulses:
                starts += pulses(setting, scales, 2 if setting.equations.continuous else 6)
        return starts

    @property
    def _coarse(self) -> CoarseGrid | None:
        if self.setting.equations.n > 1 or not self.setting.stationary:
            return None
        if "coarse" not in self._memo or not self._memo["coarse"].grid.holds(
            self.setting.x0[:, None]
        ):
            self._memo["coarse"] = CoarseGrid(self.setting, self.survey, self._memo["earlier"])
        return self._memo["coarse"]

    @property
    def _roots(self) -> list[Root]:
        if self.setting.equations.uses_time:
            return []
        if "roots" not in self._memo:
            self._memo["roots"] = find_roots(
                Optimality(self.setting.long_run(), self.survey.scales)
            )
        return self._memo["roots"]

    def _finished(self, solutions: list[Solution]) -> Solution:
        """The best solution, on its final mesh."""
        solutions = sorted(solutions, key=lambda each: -each.value)
        if not self.setting.equations.continuous:
            return solutions[0]
        best, refined, failure = solutions[0], [], None
        for before, solution in zip([None, *solutions], solutions):
            # A coarse mesh can misrank two paths of nearly the same value.
            distinct = before is None or before.value - solution.value > 1e-7 * best.value_scale
            if distinct and solution.value > best.value - 0.01 * best.value_scale:
                try:
                    refined.append(adapt(solution))
                except StalledError as error:
                    failure = failure or error
        if not refined or (failure and max(s.value for s in refined) < best.value):
            raise SolveError(f"{self.setting.name}: no optimum was found. {failure}.")
        return max(refined, key=lambda each: each.value)


def _beats(value: float, other: float) -> bool:
    return value > other and not np.isclose(value, other, rtol=1e-6, atol=0)


def _proof_of_concavity(solution: Solution) -> str | None:
    course = solution.course
    if solution.setting.infinite:
        # The closing of the path can give a price of zero either sign.
        course = course.head((solution.rows + len(course)) // 2)
    found = concavity(solution.setting, solution.system.scales, course)
    if found and found.proved:
        return f"the global optimum, as the problem is concave ({found.account})"
    return None


def _confirms(grid: Grid, setting: Setting, best: Solution, reached: float) -> bool:
    """Whether the grid values the solution about rightly. It must not have `reached` more."""
    promised, scales = grid.choose(setting.x0[:, None], 0)[2][0], best.system.scales
    margin = best.value_scale + scales.payoff * scales.duration
    is_sound = -0.05 * margin < promised - reached < 0.05 * margin
    excess = (reached - best.value) / margin
    # A path of the grid need not end exactly at a fixed end state, so there it proves nothing.
    if (
        is_sound
        and isinstance(setting.terminal, str)
        and excess > (5e-3 if setting.equations.continuous else 2e-4)
    ):
        raise SolveError(
            f"{setting.name}: no optimum was found. Dynamic programming has a path that is worth "
            f"{100 * (reached - best.value) / best.value_scale:.2g}% more than the best local "
            "optimum, but it could not be refined. search='local' gives a local optimum."
        )
    return bool(is_sound and -0.05 < excess < 5e-3)


def _grid_account(grid: Grid) -> str:
    setting, size = grid.setting, " x ".join(str(len(axis)) for axis in grid.axes)
    ranges = zip(setting.equations.states, grid.low, grid.high)
    box = ", ".join(f"{name} from {low:.4g} to {high:.4g}" for name, low, high in ranges)
    caveat = "" if setting.infinite or grid.reaches_end else ", the last periods apart"
    return f"the best path by dynamic programming on {size} nodes ({box}){caveat}"
