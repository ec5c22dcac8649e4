"""Dynamic programming as a source of starts, and as a check on a local optimum."""

import numpy as np

from bioecon_solvers import Array

from .._dynamic_programming.grid import Grid
from .._problem.course import Course
from .._problem.setting import Setting
from .._problem.survey import Scales, Survey
from .._trajectory.solution import Solution

# Shares of a grid's span: within which stocks are the same, and below which they are a remnant.
_SAME, _REMNANT = 0.04, 1e-3
# Nodes for each state, and actions, by the numbers of states and of controls.
_SIZES = {(1, 1): (900, 120), (1, 2): (400, 500), (2, 1): (56, 40), (2, 2): (44, 144)}
# A grid is made coarser if more periods than this need a value function of their own.
_FEW_PERIODS = 120
# Shares of the span by which paths are pushed, to find the other side of a threshold.
_BIASES = (0.006, -0.006, 0.03, -0.03)
# A path is followed until the discount factor is e to the minus this, within so many periods.
_SPAN, _MOST_PERIODS = 12, 300
# A grid whose values are off by this share is too coarse to vouch for anything. Its paths may
# beat an optimum by the second share, through its errors in what follows their last period.
_UNSOUND, _EXCESS = 0.05, 5e-3


class CoarseGrid:
    """Dynamic programming for one stationary state, in a few milliseconds.

    `end` is the stock at which all its paths end, or None if they cycle or part.
    """

    def __init__(self, setting: Setting, survey: Survey, like: "CoarseGrid | None" = None) -> None:
        equations = setting.equations
        actions = 24 if equations.continuous else 60 if equations.m == 1 else 196
        covering = np.c_[setting.x0, survey.starts[0].x]
        grid = Grid(setting, survey.scales, 64, actions, covering, like.grid if like else None)
        if like and grid.reach[0] - grid.low[0] < 0.5 * grid.span[0]:
            # The borrowed box has become too wide to tell paths apart.
            grid = Grid(setting, survey.scales, 64, actions, covering)
        self.grid: Grid = grid
        self._control_scale = survey.scales.u
        # Composing the policy with itself fourteen times looks 16,000 steps ahead.
        axis, ahead = grid.axes[0], grid.policy[0]
        for _ in range(14):
            ahead = np.interp(ahead, axis, ahead)
        ahead = ahead[axis - grid.low[0] > _REMNANT * grid.span[0]]
        ends = np.append(ahead, np.interp(ahead, axis, grid.policy[0]))
        self.end = ends.mean() if np.ptp(ends) < _SAME * grid.span[0] else None

    def agrees_with(self, course: Course) -> bool:
        """Whether it ends where the course does and, in discrete time, chooses as it does."""
        grid, near = self.grid, _SAME * self.grid.span[0]
        if self.end is None or abs(course.x[0, -1] - self.end) > near:
            return False
        if grid.setting.equations.continuous:
            return True
        periods = np.unique(np.geomspace(1, len(course), 24).astype(int)) - 1
        # Just either side of the end, a rule that alternates between rest and use shows itself.
        beside = np.clip(course.x[:, -1:] + near * np.array([-0.4, 0.4]), grid.low, grid.high)
        u, following = grid.choose(np.c_[course.x[:, periods], beside], 0)[:2]
        strays = np.abs(following[0, :-2] - course.x[0, periods + 1]).max() > near
        last = course.u[:, [-1, -1]]
        # A smooth rule also changes there, but by less than the difference between rest and use.
        is_smooth = np.abs(u[:, -2:] - last) < 0.6 * np.abs(last)
        own = np.c_[course.u[:, periods], np.where(is_smooth, u[:, -2:], last)]
        return not (strays or _controls_differ(u, own, self._control_scale))


def _controls_differ(first: Array, second: Array, scale: Array) -> bool:
    size = np.maximum(np.abs(second).max(axis=1), scale)
    return bool((np.abs(first - second).max(axis=1) > 0.25 * size).any())


def fine_grid(setting: Setting, scales: Scales, known: list[Solution], old: Grid | None) -> Grid:
    """A grid that covers the known solutions: the `old` one, if it does."""
    equations = setting.equations
    covering = np.hstack([setting.x0[:, None], *(each.course.x for each in known)])
    if old and old.holds(covering):
        return old
    points, actions = _SIZES[equations.n, min(equations.m, 2)]
    zooms = 2 if equations.n == equations.m == 1 and not equations.continuous else 0
    periods = setting.last_change if setting.infinite else setting.horizon
    is_brief = zooms and periods <= _FEW_PERIODS and not (setting.infinite and equations.uses_time)
    if equations.continuous or not (setting.stationary or is_brief):
        points, actions = (
            int(points / 3 ** (1 / equations.n)),
            max(actions // 3, 60 if zooms else 0),
        )
    return Grid(setting, scales, points, actions, covering, zooms=zooms)


@np.errstate(all="ignore")
def grid_starts(
    grid: Grid, setting: Setting, scales: Scales, known: list[Solution]
) -> tuple[list[tuple[Course, float]], float]:
    """The grid's paths that are not yet known, with what each earns; and the most of any."""
    shares = np.kron(_BIASES, np.eye(len(grid.span)))
    biases = np.c_[np.zeros(len(grid.span)), grid.span[:, None] * shares]
    periods = int(min(_SPAN / (setting.force * grid.width + 1e-9), _MOST_PERIODS)) + 8
    paths = sorted(grid.courses(setting.x0, periods, biases), key=lambda each: -each[1])
    seen = [(each.course, each.value) for each in known]
    margin = abs(paths[0][1]) + scales.payoff * scales.duration
    for course, value in paths:
        if value < paths[0][1] - _UNSOUND * margin:
            break
        times = course.times[: max(len(course) // 2, 2)]
        ours, others = course.at(times), [each.at(times) for each, _ in seen]
        apart = [(np.abs(ours.x - other.x).T / grid.span).max() > 2 * _SAME for other in others]
        if not setting.equations.continuous:
            apart = [a or _controls_differ(ours.u, o.u, scales.u) for a, o in zip(apart, others)]
        if all(apart) or value - 1e-6 * abs(value) > max(earned for _, earned in seen):
            seen.append((course, value))
    return seen[len(known) :], paths[0][1]


@np.errstate(all="ignore")
def vouches_for(grid: Grid, best: Solution, earned: float) -> bool:
    """Whether the grid values the solution about rightly, given what its own paths `earned`."""
    promised, scales = grid.choose(best.setting.x0[:, None], 0)[2][0], best.system.scales
    margin = best.value_scale + scales.payoff * scales.duration
    is_sound = abs(promised - earned) < _UNSOUND * margin
    return bool(is_sound and -_UNSOUND < (earned - best.value) / margin < _EXCESS)


def account_of(grid: Grid, best: Solution) -> str:
    setting, size = grid.setting, " x ".join(str(len(axis)) for axis in grid.axes)
    ranges = zip(setting.equations.states, grid.low, grid.high)
    box = ", ".join(f"{name} from {low:.4g} to {high:.4g}" for name, low, high in ranges)
    caveat = "" if setting.infinite or grid.reaches_end else ", the last periods apart"
    gain = grid.resolution(best.course, best.value)
    share = f" ({100 * gain / abs(best.value):.2g}%)" if gain < abs(best.value) else ""
    return (
        f"no better path by dynamic programming on {size} nodes ({box}){caveat}, which could miss "
        f"a gain of about {gain:.2g}{share}"
    )
