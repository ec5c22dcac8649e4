"""The times that divide a path into periods."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from bioecon_solvers import Array

from .._problem.course import Course
from .._problem.equations import stacked
from .._problem.jumps import jump_times
from .._problem.setting import Setting
from .._problem.survey import Scales


@dataclass(frozen=True)
class Mesh:
    """A grid, and the times at which a control jumps to or from a bound.

    `base` is the grid before any refinement. `pinned` are times that must stay nodes. `refinement`
    says whether that had to stop early, and if so whether for a control that chatters.
    """

    base: Array
    grid: Array
    pinned: Array
    switches: Array = field(default_factory=lambda: np.empty(0))
    refinement: Literal["complete", "stopped", "chatters"] = "complete"

    @cached_property
    def times(self) -> Array:
        """Both together. A grid time gives way to a switch that would leave only a sliver."""
        if not len(self.switches):
            return self.grid
        after = np.clip(self.grid.searchsorted(self.switches), 1, len(self.grid) - 1)
        share = (self.switches - self.grid[after - 1]) / (self.grid[after] - self.grid[after - 1])
        nearest = self.grid[np.where(share < 0.5, after - 1, after)]
        least = np.where(np.isin(nearest, self.base), 0.01, 0.25)
        dropped = np.setdiff1d(nearest[np.minimum(share, 1 - share) < least], self.pinned)
        return np.union1d(np.setdiff1d(self.grid, dropped), self.switches)

    def with_switches_moved(self, move: Array) -> "Mesh":
        """Each switch moves as far as it can without meeting a neighbour or going astray."""
        edges = np.r_[self.grid[0], self.switches, self.grid[-1]]
        room = 0.45 * np.minimum(np.diff(edges), 4 * (self.base[1] - self.base[0]))
        return replace(self, switches=self.switches + np.clip(move, -room[:-1], room[1:]))

    def is_like(self, other: "Mesh") -> bool:
        """Whether both have as many periods, with the switches at the same nodes."""
        ours, theirs = (mesh.times.searchsorted(mesh.switches) for mesh in (self, other))
        return len(self.times) == len(other.times) and np.array_equal(ours, theirs)

    def head(self, count: int) -> "Mesh":
        """The first `count` periods, as a plain grid."""
        return Mesh(self.times[: count + 1], self.times[: count + 1], self.pinned)

    def lengthened(self, setting: Setting, scales: Scales, end: float, more: int = 0) -> "Mesh":
        """This mesh, continued to `end` and by at least `more` periods."""
        widths = tail_widths(
            setting, scales, self.base[-1] - self.base[-2], end - self.base[-1], more
        )
        added = self.base[-1] + widths.cumsum()
        return replace(self, base=np.append(self.base, added), grid=np.append(self.grid, added))


def first_mesh(setting: Setting, scales: Scales, start: Course, width: float | None = None) -> Mesh:
    """An even mesh as far as the horizon and, if time goes on, as far as any series."""
    end = max(setting.horizon, setting.last_change) if setting.infinite else setting.horizon
    if not setting.equations.continuous:
        grid = np.arange(end + 1.0)
        return Mesh(grid, grid, grid[[0, -1]])
    width = width or _default_width(setting, scales, start)
    pinned = np.union1d([setting.horizon, end], np.arange(min(setting.last_change, end) // 1 + 1))
    pinned = np.union1d(pinned, jump_times(setting, end))
    grid = np.round(np.arange(0, setting.horizon, width), 12)
    grid = np.append(grid, np.arange(setting.horizon, end, max(width, 0.25)))
    nearest = pinned[np.abs(grid[:, None] - pinned).argmin(axis=1)]
    grid = np.union1d(grid[np.abs(grid - nearest) > 0.01 * min(width, 1)], pinned)
    return Mesh(grid, grid, pinned)


def tail_widths(setting: Setting, scales: Scales, last: float, span: float, more: int) -> Array:
    """Periods that cover `span`. In continuous time they widen, as little happens so late."""
    if not setting.equations.continuous:
        return np.ones(max(int(np.ceil(span)), more, 0))
    widest = min(0.5 / setting.delta, 6 * scales.duration)
    if setting.equations.uses_time:
        widest = _forcing_width(setting, scales.x, scales.u)
    widths: list[float] = []
    while span > 0 or len(widths) < more:
        last = min(last * 1.2, widest)
        widths.append(last)
        span -= last
    return np.array(widths)


def _default_width(setting: Setting, scales: Scales, start: Course) -> float:
    """A power of two, so that whole periods are rows, with 50 to 400 steps to the horizon."""
    width = min(setting.horizon / 50, max(min(scales.duration * 1.5, 1), setting.horizon / 200))
    if setting.equations.uses_time:
        width = min(width, _forcing_width(setting, start.x[:, -1], start.u[:, -1]))
    if setting.delta:
        width = min(width, 0.5 / setting.delta)
    return float(2 ** np.floor(np.log2(width)))


@np.errstate(all="ignore")
def _forcing_width(setting: Setting, x: Array, u: Array) -> float:
    """The widest power of two over which the model's own dependence on time is nearly linear."""
    equations, generator = setting.equations, np.random.default_rng(0)
    t = generator.uniform(0, max(setting.horizon, 10), 200)

    def forcing(t: Array) -> Array:
        p = setting.p(0.0)
        terms = [*equations.flow(x, u, p, t), *equations.margins(x, u, p, t)]
        terms += equations.bounds((), (), p, t)
        return np.nan_to_num(stacked(terms, len(t)), nan=0, posinf=0, neginf=0)

    spread = np.ptp(forcing(t), axis=1)[:, None]
    for width in 2.0 ** np.arange(1, -8, -1):
        # An uneven split, so that a season which fits the width exactly does not pass unseen.
        bend = 0.6 * forcing(t) + 0.4 * forcing(t + width) - forcing(t + 0.4 * width)
        if (np.abs(bend) <= 0.05 * spread + 1e-12 * np.abs(forcing(t))).all():
            break
    return float(min(width, 0.5 / (setting.delta or 1e-9)))
