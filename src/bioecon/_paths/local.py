"""A local optimum that is right in every period: IPOPT, then Newton, then a longer horizon."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bioecon_solvers import Array, Ipopt, newton, refine, snap

from .._errors import SolveError
from .._problem.course import Course
from .._problem.setting import Setting
from .._problem.survey import Scales, Survey
from .diagnosis import find_feasible, refuse_unbounded
from .mesh import Mesh, first_mesh
from .solution import Solution
from .system import Edits, System
from .windows import Attempt, StalledError, roll, window_span, with_window

_MOST_TAIL_PERIODS = 50_000


def tail_tolerance(setting: Setting) -> float:
    return 1e-7 if setting.equations.continuous else 1e-10


@dataclass
class LocalSolver:
    setting: Setting
    survey: Survey
    ipopt: Ipopt

    def solve(self) -> Solution:
        """Try one start after another, and say why if none leads to an optimum."""
        failures: list[StalledError] = []
        for attempt in self._attempts(failures):
            try:
                return self.run(attempt)
            except StalledError as failure:
                failures.append(failure)
                if len(failures) > 1 and (failure.course and failure.status != "infeasible"):
                    refuse_unbounded(self.setting, self.survey.scales, failure.course)
        raise SolveError(
            f"{self.setting.name}: no optimum was found from {len(failures)} starts. "
            f"{failures[0]}. Check that the payoff is bounded and smooth, and bound the states "
            "and controls to where the model is defined."
        )

    def run(self, attempt: Attempt) -> Solution:
        setting, scales = self.setting, self.survey.scales
        mesh = self.mesh()
        until = mesh.base[-1]
        if setting.infinite:
            if setting.equations.uses_time:
                mesh = with_window(setting, scales, mesh)
                until = mesh.base[-1]
            mesh = with_window(setting, scales, mesh)
        course = roll(setting, scales, self.ipopt, mesh.base, until, attempt)
        scales = scales.fitted_to(setting, course)
        lag = course.lag(scales.variables) if setting.infinite else 1
        if setting.infinite:
            # The closing cycle must lie wholly beyond the horizon.
            count = max(len(course), mesh.base.searchsorted(until) + 2 * lag + 6)
            mesh = mesh.lengthened(setting, scales, 0, count + 1 - len(mesh.base))
            mesh = replace(mesh, base=mesh.base[: count + 1], grid=mesh.base[: count + 1])
        solution = sharpen(setting, scales, mesh, course, lag, from_ipopt=True)
        if solution is None:
            raise StalledError(
                "IPOPT's answer does not meet the first-order conditions", course=course
            )
        return self.checked(solution)

    def checked(self, solution: Solution) -> Solution:
        if self.setting.infinite:
            solution = self.lengthen(solution)
        if not solution.is_maximum():
            raise StalledError("The path found is a saddle point, not a maximum")
        return solution

    def mesh(self) -> Mesh:
        return first_mesh(self.setting, self.survey.scales, self.survey.starts[0])

    def lengthen(self, solution: Solution) -> Solution:
        """Double the tail until doing so moves neither the rows nor the value."""
        setting = self.setting
        while True:
            longer = self._with_longer_tail(solution)
            solution.tail_shift = longer.tail_shift = shift_between(solution, longer)
            if solution.tail_shift <= tail_tolerance(setting):
                return solution
            tail = longer.mesh.times[-1] - setting.horizon
            if tail > window_span(setting):
                refuse_unbounded(setting, longer.system.scales, longer.course)
            if (
                tail > 30 * window_span(setting)
                or len(longer.course) - longer.rows > _MOST_TAIL_PERIODS
            ):
                raise StalledError("The path still moves when the horizon is lengthened")
            solution = longer

    def _with_longer_tail(self, solution: Solution) -> Solution:
        setting, system, course = self.setting, solution.system, solution.course
        scales, end = system.scales, course.times[-1]
        # The last periods bear the mark of the closure, so the course goes on from before them.
        unedited = len(course) - max(
            solution.rows, int(course.times.searchsorted(system.edits.end))
        )
        kept = course if solution.settled else course.head(len(course) - unedited // 4)
        lag = kept.lag(scales.variables)
        mesh = solution.mesh.lengthened(setting, scales, 2 * end - setting.horizon, 2 * lag + 6)
        added = solution.z[: system.offset]
        longer = sharpen(setting, scales, mesh, kept, lag, system.edits, added)
        if longer is None and not system.edits.end:
            times = with_window(setting, scales, replace(mesh, base=mesh.times)).base
            attempt = Attempt(kept, thorough=True)
            fresh = roll(setting, self.survey.scales, self.ipopt, times, mesh.times[-1], attempt)
            lag = fresh.lag(scales.variables)
            longer = sharpen(setting, scales, mesh, fresh, lag, from_ipopt=True)
        if longer is None:
            raise StalledError(
                "The path cannot be continued to a longer horizon", "infeasible", course
            )
        return longer

    def _attempts(self, failures: list[StalledError]) -> Iterator[Attempt]:
        best, *others = self.survey.starts
        yield Attempt(best)
        if failures[-1].status == "infeasible":
            yield Attempt(find_feasible(self.setting, self.survey, self.ipopt), thorough=True)
        yield Attempt(best, {"mu_strategy": "adaptive"}, thorough=True)
        for start in (others[1], others[len(others) // 2]):
            yield Attempt(start, thorough=True)
        if self.setting.delta:
            # A homotopy in foresight: the path of a short-sighted planner starts the real problem.
            times = self.mesh().base[:200]
            try:
                short = replace(self.setting, terminal="infinite")
                scales, myopic = self.survey.scales, Attempt(best, thorough=True, window=10)
                yield Attempt(
                    roll(short, scales, self.ipopt, times, times[len(times) // 2], myopic)
                )
            except StalledError as failure:
                failures.append(failure)
        if failures[0].status != "infeasible":
            yield Attempt(find_feasible(self.setting, self.survey, self.ipopt), thorough=True)
        # Windows fail where the far future constrains the present; then all is solved at once.
        yield Attempt(best, window=10**9)


def sharpen(
    setting: Setting,
    scales: Scales,
    mesh: Mesh,
    course: Course,
    lag: int,
    edits: Edits | None = None,
    added: Array | None = None,
    *,
    from_ipopt: bool = False,
) -> Solution | None:
    """The exact solution near a course. `added` are the values of the edits' unknowns."""
    system = System(setting, mesh.times, scales, lag, edits)
    start = system.pack(course.at(mesh.times, lag))
    if added is not None:
        start[: system.offset] = added
    z = newton(system.conditions, snap(system.conditions, start)) if from_ipopt else None
    if z is None:
        z = refine(system.conditions, start)
    return None if z is None else Solution(system, z, mesh)


def shift_between(first: Solution, second: Solution) -> float:
    """The largest relative difference in the value, or in the rows before the horizon.

    Controls are compared through the states that they lead to, as an idle one is arbitrary.
    """
    scales, gaps = first.system.scales, [abs(first.value - second.value) / first.value_scale]
    a, b = first.course.head(first.rows), second.course.head(first.rows)
    # The price of a stock on its bound need not be unique.
    lower, upper = (bound[: len(a.x)] for bound in first.setting.bounds(a.times))
    inside = (a.x - lower > 1e-9 * scales.x[:, None]) & (a.x < upper)
    for old, new, scale in (
        (a.x, b.x, scales.x),
        (a.prices * inside, b.prices * inside, scales.prices),
    ):
        gaps.append((np.abs(new - old) / np.maximum(np.abs(old), scale[:, None])).max())
    return float(max(gaps))
