"""A local optimum that is right in every period: IPOPT, then Newton, then a longer horizon."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bioecon_solvers import Array, Ipopt, newton, refine, snap, tidy

from .._errors import SolveError
from .._problem.course import Course
from .._problem.setting import Setting
from .._problem.survey import Scales, Survey
from .._transcription.kkt import Edits, System
from .._transcription.mesh import Mesh, first_mesh
from .diagnosis import find_feasible, refuse_steep_start, refuse_unbounded
from .solution import Solution
from .windows import Attempt, StalledError, roll, window_span, with_window

_MOST_TAIL_PERIODS = 100_000
_TOLERABLE_SHIFT = 1e-6


def tail_tolerance(setting: Setting) -> float:
    return 1e-6 if setting.equations.continuous else 1e-10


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
                refuse_steep_start(self.setting, self.survey.starts[0])
                certain = len(failures) > 1 or failure.status == "tail"
                if certain and failure.course and failure.status != "infeasible":
                    refuse_unbounded(self.setting, self.survey.scales, failure.course)
            if sum(each.status == "tail" for each in failures) > 1:
                break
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
            mesh = mesh.head(count)
        early = _before_vanishing(setting, scales, course)
        solution = sharpen(setting, scales, mesh, early, 1) if early else None
        solution = solution or sharpen(setting, scales, mesh, course, lag, from_ipopt=True)
        if solution is None and setting.delta:
            solution = _creep(setting, scales, mesh, course.head(min(len(course), 16)))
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
            try:
                longer = self._doubled(solution)
            except StalledError:
                # The last doubling may already have shown the rows to be good enough.
                if solution.tail_shift is not None and solution.tail_shift < _TOLERABLE_SHIFT:
                    return solution
                raise
            solution.tail_shift = longer.tail_shift = shift_between(solution, longer)
            if solution.tail_shift <= tail_tolerance(setting):
                _refuse_bubble(solution, longer)
                return solution
            solution = longer

    def _doubled(self, solution: Solution) -> Solution:
        setting, tail = self.setting, solution.mesh.times[-1] - self.setting.horizon
        if solution.tail_shift is not None and tail > window_span(setting):
            refuse_unbounded(setting, solution.system.scales, solution.course)
        if solution.tail_shift is not None and (
            tail > 12 * window_span(setting) + 10 * solution.system.lag
            or solution.system.count - solution.rows > _MOST_TAIL_PERIODS
        ):
            raise StalledError("The path still moves when the horizon is lengthened", "tail")
        return self.with_longer_tail(solution)

    def with_longer_tail(self, solution: Solution) -> Solution:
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
            longer = _creep(setting, scales, mesh, kept)
        if longer is None and not system.edits.end:
            times = with_window(setting, scales, mesh).base
            attempt = Attempt(kept, thorough=True)
            fresh = roll(setting, self.survey.scales, self.ipopt, times, mesh.times[-1], attempt)
            lag = fresh.lag(scales.variables)
            longer = sharpen(setting, scales, mesh, fresh, lag, from_ipopt=True)
        if longer is None:
            raise StalledError("The path cannot be continued to a longer horizon", "tail", course)
        return longer

    def _attempts(self, failures: list[StalledError]) -> Iterator[Attempt]:
        best, *others = self.survey.starts
        yield Attempt(best)
        if failures[-1].status in ("infeasible", "tail"):
            yield Attempt(find_feasible(self.setting, self.survey, self.ipopt), thorough=True)
        yield Attempt(best, {"mu_strategy": "adaptive"}, thorough=True)
        for start in (others[1], others[len(others) // 2]):
            yield Attempt(start, thorough=True)
        if self.setting.delta:
            # A homotopy in foresight: the path of a short-sighted planner starts the real problem.
            times = with_window(self.setting, self.survey.scales, self.mesh()).base[:200]
            try:
                short = replace(self.setting, terminal="infinite")
                scales, myopic = self.survey.scales, Attempt(best, thorough=True, window=10)
                yield Attempt(
                    roll(short, scales, self.ipopt, times, times[len(times) // 2], myopic)
                )
            except StalledError as failure:
                failures.append(failure)
        if failures[0].status not in ("infeasible", "tail"):
            yield Attempt(find_feasible(self.setting, self.survey, self.ipopt), thorough=True)
        # Windows fail where the far future constrains the present; then all is solved at once.
        yield Attempt(best, window=10**9)


def _before_vanishing(setting: Setting, scales: Scales, course: Course) -> Course | None:
    """The course up to where a stock dwindles away, if one does so without ever running out.

    From there on its controls matter too little for IPOPT to have chosen them.
    """
    x = course.x[setting.bounds(0.0)[0][: len(course.x)] == 0]
    share = x / np.maximum.accumulate(x, axis=1).clip(1e-300)
    for row in share[share[:, -1] < 1e-4]:
        count = int(np.argmax(row < 1e-3))
        if count > 1 and row[count] > 1e-6 and row[min(count + 1, len(course))] > 1e-6:
            early = course.head(count)
            u = early.u
            for bound in setting.bounds(early.times[:-1]):
                near = np.abs(u - bound[len(course.x) :]) < 1e-2 * scales.u[:, None]
                u = np.where(near, bound[len(course.x) :], u)
            return replace(early, u=u)
    return None


def _creep(setting: Setting, scales: Scales, mesh: Mesh, course: Course) -> Solution | None:
    """A homotopy in the horizon, from the end of `course` to that of the mesh.

    It gets through many changes in what binds, a few at a time.
    """
    endless, total = replace(setting, terminal="infinite"), len(mesh.times) - 1
    stride, failures = min((total - len(course)) // 2, 16), 0
    while stride >= 1 and failures < 8:
        count, lag = len(course) + 2 + stride, course.lag(scales.variables)
        if count >= total and (solution := sharpen(setting, scales, mesh, course, lag)):
            return solution
        if count < total and (solution := sharpen(endless, scales, mesh.head(count), course, lag)):
            course, stride = solution.course.head(count - 2), 2 * stride
        else:
            stride, failures = min(stride, total - len(course)) // 3, failures + 1
    return None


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
    remeshing: bool = False,
) -> Solution | None:
    """The exact solution near a course. `added` are the values of the edits' unknowns.

    When `remeshing`, the states may move far, as a short arc that was smeared takes its shape.
    """
    system = System(setting, mesh.times, scales, lag, edits, course)
    start = system.pack(course.at(mesh.times, lag))
    if added is not None:
        start[: system.offset] = added
    if setting.equations.continuous:
        # A course has no collocation points. They are solved for first, with all else held.
        held = np.ones(system.size, bool)
        system.periods(held)[system.layout.inner.start : system.layout.collocation.stop] = False
        filled = newton(system.conditions, start, 8, held)
        start = start if filled is None else filled
    z = newton(system.conditions, snap(system.conditions, start)) if from_ipopt else None
    if z is None:
        z = refine(system.conditions, start)
    if z is None:
        return None
    # Newton's method is drawn to any solution of the conditions, however far or poor.
    early = system.states[:, mesh.times <= course.times[len(course) // 2]]
    strayed = np.abs(z - start)[early] > 0.3 * np.maximum(np.abs(start[early]), scales.x[:, None])
    if strayed.any() and not (remeshing or system.edits.end):
        return None
    return Solution(system, tidy(system.conditions, z), mesh)


def _refuse_bubble(solution: Solution, longer: Solution) -> None:
    """The transversality condition: the present value of what is left at the end must fade."""
    before, after = (
        np.abs(each.course.prices[:, -1]) * each.factors.prod() for each in (solution, longer)
    )
    lower, upper = (bound[: len(after)] for bound in longer.setting.bounds(longer.mesh.times[-1]))
    room = [
        np.minimum(
            np.minimum(s.course.x[:, -1] - lower, upper - s.course.x[:, -1]), s.system.scales.x
        )
        for s in (solution, longer)
    ]
    fading = longer.factors[len(solution.factors) :].prod()
    stuck = (after > 0.999 * before) & (after * room[1] > 1e-4 * longer.value_scale)
    # A stock that has run out, or soon will, may keep its present price.
    if fading < 0.99 and (stuck & (room[1] > 0.999 * room[0])).any():
        raise StalledError("The path found hoards a stock that it never uses")


def shift_between(first: Solution, second: Solution) -> float:
    """The largest relative difference in the value, or in the states and prices of the rows.

    Controls are compared through the states that they lead to, as an idle one is arbitrary.
    """
    scales = first.system.scales
    old, new = first.course.head(first.rows), second.course.head(first.rows)
    size = np.maximum(np.abs(old.x), scales.x[:, None])
    price = np.maximum(np.abs(old.prices), scales.prices[:, None])
    lower, upper = (bound[: len(size)] for bound in first.setting.bounds(old.times))
    # A stock on its bound has no unique price, but one that is tiny and dear does.
    room = np.minimum(old.x - lower, upper - old.x) * price / (scales.payoff * scales.duration)
    in_prices = np.abs(new.prices - old.prices) / price * np.minimum(1e4 * room, 1)
    in_value = abs(first.value - second.value) / first.value_scale
    dear = np.abs(old.x) + scales.payoff * scales.duration / price
    return float(
        np.max([in_value, in_prices.max(), (np.abs(new.x - old.x) / np.minimum(size, dear)).max()])
    )
