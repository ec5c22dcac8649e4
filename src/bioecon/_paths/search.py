"""Looking beyond the first local optimum, and saying how far the look went."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bioecon_solvers import Ipopt

from .._errors import SolveError, UnboundedError
from .._problem.balance import Optimality, Root
from .._problem.concavity import SAMPLES, is_concave
from .._problem.course import Course
from .._problem.roots import find_roots
from .._problem.setting import Setting
from .._problem.survey import Survey, survey
from .adapt import adapt
from .diagnosis import find_feasible, refuse_steep_start
from .grid import Grid
from .local import LocalSolver, sharpen
from .solution import Solution, root_is_maximum
from .starts import pulses, towards
from .windows import STAY_NEAR, Attempt, StalledError

Evidence = Literal["local", "multistart", "grid", "concavity"]
SEARCHES = ("auto", "local", "global")

# Paths count as the same on a grid when they stay within this share of its span.
_SAME = 0.04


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
            self._memo.clear()
            self._memo["params"] = setting.params
        self._solver = LocalSolver(setting, self.survey, ipopt)

    def run(self, search: str) -> Found:
        if not self.survey.feasible:
            find_feasible(self.setting, self.survey, self._solver.ipopt, briefly=True)
        if search == "local":
            account = "a local optimum; no wider search was asked for"
            return Found(self._finished([self._solver.solve()]), "local", account)
        # IPOPT is slow to find pulses from a smooth start, and the grid has them at once.
        if (
            self.setting.equations.n == 1
            and self.setting.stationary
            and self._coarse_outcome()[1] is None
        ):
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
        if _is_concave(solution):
            account = f"the global optimum, as the problem is concave (at {SAMPLES} sample points)"
            return Found(solution, "concavity", account)
        if not trusting or (solution.system.lag > 1 and not setting.equations.uses_time):
            return None
        if setting.equations.n == 1:
            if setting.stationary and self._coarse_grid_agrees(solution.course):
                return Found(solution, "grid", "agrees with dynamic programming on a coarse grid")
            return None
        if self._has_rival(solution):
            return None
        return Found(solution, "local", "a local optimum; no rival long-run state was found")

    def widely(self, known: list[Solution], *, with_pulses: bool = True) -> Found:
        """The best of `known` and of the local optima that a wide range of starts leads to."""
        setting, scales = self.setting, self.survey.scales
        solutions, count = list(known), setting.equations.n
        starts: list[Course] = []
        grid = self._fine_grid(known) if count <= 2 else None
        known_first = True
        if grid:
            starts, known_first = self._grid_starts(grid, known)
        from_grid = len(starts)
        if count > 1:
            starts += [
                towards(setting, scales, r.x, r.u)
                for r in self._roots
                if r.attracts and not any(_ends_at(each, r) for each in known)
            ][:6]
        if count > 2:
            starts += self.survey.starts[1 :: len(self.survey.starts) // 2]
            starts += (
                pulses(setting, scales, 2 if setting.equations.continuous else 6) * with_pulses
            )
        hints = {"mu_init": 1e-4} if setting.equations.continuous else STAY_NEAR
        missed = False
        for number, start in enumerate(starts):
            # The grid's best path gets a second, more careful try.
            for thorough in (False, True)[: 1 + (number < min(from_grid, 1))]:
                with suppress(StalledError, UnboundedError):
                    solutions.append(self._solver.run(Attempt(start, hints, thorough)))
                    break
            else:
                missed |= number < min(from_grid, 1) and not known_first
        solutions = solutions or [self._solver.solve()]
        values = sorted(each.value for each in solutions)
        rivals = int((np.diff(values) > 1e-7 * solutions[0].value_scale).sum())
        best = self._finished(solutions)
        contested = bool(rivals) or best.system.lag > 1
        if _is_concave(best):
            return self.confirm(best) or Found(best, "local", "a local optimum")
        if grid and not missed and self._grid_confirms(grid, best):
            size = " x ".join(str(len(axis)) for axis in grid.axes)
            box = ", ".join(
                f"{name} from {low:.4g} to {high:.4g}"
                for name, low, high in zip(setting.equations.states, grid.low, grid.high)
            )
            account = f"the best path by dynamic programming on {size} nodes ({box})"
            if not (setting.infinite or grid.reaches_end):
                account += ", the last periods apart"
            return Found(best, "grid", account, contested)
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

    def _grid_starts(self, grid: Grid, known: list[Solution]) -> tuple[list[Course], bool]:
        """The grid's paths that are not yet known, and whether its unbiased one is known."""
        count = self.setting.equations.n
        shares = np.kron([0.006, -0.006, 0.03, -0.03], np.eye(count))
        biases = np.c_[np.zeros(count), grid.span[:, None] * shares]
        periods = int(min(12 / (self.setting.force * grid.width + 1e-9), 300)) + 8
        seen = [each.course for each in known]
        starts: list[Course] = []
        courses = grid.courses(self.setting.x0, periods, biases)
        for course in courses:
            times = course.times[: max(len(course) // 2, 2)]
            gaps = [np.abs(course.at(times).x - other.at(times).x).T / grid.span for other in seen]
            if all(gap[1:].max() > 2 * _SAME for gap in gaps) or not (starts or known):
                starts.append(course)
                seen.append(course)
        return starts, not starts or starts[0] is not courses[0]

    def _has_rival(self, solution: Solution) -> bool:
        """Whether any steady state suggests an outcome other than the one that the path has."""
        living = [root for root in self._roots if not root.extinct.any()]
        rivals = living + [root for root in self._roots if root.extinct.any() and root.attracts]
        if len(rivals) > 1 or not all(root.attracts and root_is_maximum(root) for root in living):
            return True
        return bool(rivals) and self.setting.infinite and not _ends_at(solution, rivals[0])

    def _grid_confirms(self, grid: Grid, solution: Solution) -> bool:
        """Whether the grid promises, within its own error, what the solution is worth."""
        promised, scales = grid.choose(self.setting.x0[:, None], 0)[2][0], solution.system.scales
        margin = solution.value_scale + scales.payoff * scales.duration
        return bool(-0.05 * margin < promised - solution.value < 0.02 * margin)

    def _coarse_outcome(self) -> tuple[Grid, float | None]:
        """For one state: a coarse grid, and the stock that all its paths end at, if they do."""
        if "coarse" not in self._memo or not self._memo["coarse"][0].holds(
            self.setting.x0[:, None]
        ):
            equations = self.setting.equations
            actions = 24 if equations.continuous else 60 if equations.m == 1 else 196
            covering = np.c_[self.setting.x0, self.survey.starts[0].x]
            grid = Grid(self.setting, self.survey.scales, 64, actions, covering)
            # Composing the policy with itself ten times looks a thousand steps ahead.
            axis, ahead = grid.axes[0], grid.policy[0]
            for _ in range(10):
                ahead = np.interp(ahead, axis, ahead)
            ends = np.append(ahead[1:], np.interp(ahead[1:], axis, grid.policy[0]))
            self._memo["coarse"] = (
                grid,
                ends.mean() if np.ptp(ends) < _SAME * grid.span[0] else None,
            )
        return self._memo["coarse"]

    def _coarse_grid_agrees(self, course: Course) -> bool:
        grid, end = self._coarse_outcome()
        if end is None:
            return False
        gaps = course.x[0, -1:] - end
        if not self.setting.equations.continuous:
            periods = np.unique(np.geomspace(1, len(course), 16).astype(int)) - 1
            following = grid.choose(course.x[:, periods], 0)[1]
            gaps = np.append(gaps, following[0] - course.x[0, periods + 1])
        return bool(np.abs(gaps).max() < _SAME * grid.span[0])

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


def _is_concave(solution: Solution) -> bool:
    course = solution.course
    if solution.setting.infinite:
        # The closing of the path can give a price of zero either sign.
        course = course.head((solution.rows + len(course)) // 2)
    return is_concave(solution.setting, solution.system.scales, course)


def _ends_at(solution: Solution, root: Root) -> bool:
    end, scale = solution.long_run, solution.system.scales.x
    return end is not None and np.allclose(end.x / scale, root.x / scale, 1e-5, 1e-5)
