"""Cheap signs that a local optimum may not be the global one."""

import numpy as np

from bioecon_solvers import Array, Indices

from .._dynamic_programming.grid import Grid
from .._problem.balance import Root
from .._problem.course import Course
from .._problem.equations import stacked
from .._problem.moves import controls_at
from .._problem.setting import Setting
from .._problem.survey import Survey
from .._trajectory.adapt import curved_controls
from .._trajectory.solution import Solution, root_is_maximum

# Stocks count as the same on a grid when they are within this share of its span.
SAME = 0.04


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
        ends = np.append(ahead[1:], np.interp(ahead[1:], axis, grid.policy[0]))
        self.end = ends.mean() if np.ptp(ends) < SAME * grid.span[0] else None

    def agrees_with(self, course: Course) -> bool:
        """Whether it ends where the course does and, in discrete time, chooses as it does."""
        grid, near = self.grid, SAME * self.grid.span[0]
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
        return not (strays or controls_differ(u, own, self._control_scale))


def controls_differ(first: Array, second: Array, scale: Array) -> bool:
    size = np.maximum(np.abs(second).max(axis=1), scale)
    return bool((np.abs(first - second).max(axis=1) > 0.25 * size).any())


@np.errstate(all="ignore")
def misses_best_control(solution: Solution) -> bool:
    """Whether a distant control earns more at the path's own prices.

    In continuous time the maximum principle forbids that. In discrete time it is only a sign.
    """
    setting, equations = solution.setting, solution.setting.equations
    # Along a control that enters linearly, the first-order conditions have already looked.
    if not equations.derived(curved_controls).any():
        return False
    last = max(solution.rows, solution.system.count // 2)
    periods = np.union1d(np.geomspace(1, last, 12), np.linspace(1, last, 8)).astype(int) - 1
    # The prices leave out what a limit on the states is worth, or one that holds on average.
    unpriced = len(equations.limits if equations.continuous else equations.state_margins)
    periods = np.unique(
        periods[~solution.binding[len(solution.binding) - unpriced :, periods].any(axis=0)]
    )
    groups = periods[:, None] if setting.last_change or equations.uses_time else [periods]
    misses = sum((_regret(solution, group) > 2e-3).sum() for group in groups if len(group))
    # An interval that holds a jump is a miss of the mesh's own making.
    return bool(misses >= (3 if equations.continuous else 1))


def _regret(solution: Solution, k: Indices) -> Array:
    """The most that other controls add to the Hamiltonian, in periods that are alike in time."""
    setting, scales, course = solution.setting, solution.system.scales, solution.course
    equations, t = setting.equations, course.times[k[0]]
    x, prices = course.x[:, k], course.prices[:, k + 1] * solution.factors[k]
    if equations.continuous:
        x, prices = ((each[:, k] + each[:, k + 1]) / 2 for each in (course.x, course.prices))
        t = (t + course.times[k[0] + 1]) / 2
    x, own, shape = x[..., None], course.u[:, k, None], (len(k), 48)
    shares = np.random.default_rng(0).uniform(-0.1, 1, (equations.m, 1, 48)).clip(0) ** 2
    u = stacked(controls_at(setting, x, t, shares, scales.u), shape)
    u = np.where(equations.derived(curved_controls)[:, None, None], u, own)
    u[..., :1] = own
    flow = stacked(equations.flow(x, u, setting.p(t), t), shape)
    allowed = (stacked(equations.mixed_margins(x, u, setting.p(t), t), shape) >= 0).all(axis=0)
    earned = flow[-1] + (prices[..., None] * flow[:-1]).sum(axis=0)
    gains = np.nan_to_num(earned - earned[:, :1], nan=0, posinf=0)
    return gains.max(axis=1, where=allowed, initial=0) / scales.payoff


def has_rival(solution: Solution, roots: list[Root]) -> bool:
    """Whether any steady state suggests an outcome other than the one that the path has."""
    living = [root for root in roots if not root.extinct.any()]
    rivals = living + [root for root in roots if root.extinct.any() and root.attracts]
    if len(rivals) > 1 or not all(root.attracts and root_is_maximum(root) for root in living):
        return True
    return bool(rivals) and solution.setting.infinite and not ends_at(solution, rivals[0])


def ends_at(solution: Solution, root: Root) -> bool:
    end, scale = solution.long_run, solution.system.scales.x
    return end is not None and np.allclose(end.x / scale, root.x / scale, 1e-5, 1e-5)
