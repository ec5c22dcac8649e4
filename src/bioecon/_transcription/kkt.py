"""The current-value first-order conditions of a setting on a mesh."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bioecon_solvers import Array, Block, Conditions, Direction, Indices, Unknowns

from .._problem.course import Course
from .._problem.equations import stacked
from .._problem.moves import absent
from .._problem.setting import PROBE, Setting
from .._problem.survey import Scales
from .stage import (
    NODES,
    Layout,
    discounting,
    salvage_kernel,
    stage_data,
    stage_kernel,
    tail_kernel,
)


@dataclass
class Edits:
    """What a user added to the Pyomo model. Its unknowns come before those of the first period.

    `lower` and `upper` replace the bounds of the unknowns `changed`.
    """

    blocks: list[Block] = field(default_factory=list)
    times: Array = field(default_factory=lambda: np.empty(0))
    scale: Array = field(default_factory=lambda: np.empty(0))
    is_multiplier: Any = field(default_factory=lambda: np.empty(0, bool))
    names: list[str] = field(default_factory=list)
    changed: Indices = field(default_factory=lambda: np.empty(0, int))
    lower: Array = field(default_factory=lambda: np.empty(0))
    upper: Array = field(default_factory=lambda: np.empty(0))
    end: float = 0.0


class System:
    """With an infinite horizon, the path is closed as if its last `lag` periods repeated.

    `course` is a guess at the path, from which any trend in those periods is taken.
    """

    def __init__(
        self,
        setting: Setting,
        times: Array,
        scales: Scales,
        lag: int,
        edits: Edits | None = None,
        course: Course | None = None,
    ) -> None:
        equations = setting.equations
        self.setting, self.times, self.scales, self.lag = setting, times, scales, lag
        self.edits = edits = edits or Edits()
        self.layout = layout = equations.derived(Layout)
        self.count, self.offset = len(times) - 1, len(edits.times)
        self.size = self.offset + self.count * layout.width + equations.n
        nodes = self.offset + layout.width * np.arange(self.count + 1)
        self.states: Indices = nodes + np.arange(equations.n)[:, None]
        self._edit_nodes = np.searchsorted(times, edits.times)

        course = course if lag == 1 else None
        self._closure = _closure(setting, scales, times, lag, course) if setting.infinite else []
        data, lower, upper, log_weight, self.factors = self._inputs(setting, times)
        inputs, last = nodes[:-1, None] + layout.inputs, self.states[None, :, -1]
        blocks = [Block(equations.derived(stage_kernel), inputs, inputs, nodes[:-1], data[0])]
        if setting.infinite:
            earlier = self.states[None, :, -1 - lag]
            reads = np.hstack(
                (last, earlier, self.states[None, :, -1 - 2 * lag], earlier - equations.n)
            )
            blocks.append(Block(equations.derived(tail_kernel), reads, last, nodes[-1:], data[1]))
        else:
            blocks.append(Block(equations.derived(salvage_kernel), last, last, nodes[-1:], data[1]))
        is_multiplier = np.zeros(self.size, bool)
        is_multiplier[: self.offset] = edits.is_multiplier
        self.periods(is_multiplier)[layout.variables :] = True
        position = np.arange(self.size, dtype=float)
        position[: self.offset] = nodes[self._edit_nodes] + layout.width - equations.n - 0.5
        unknowns = Unknowns(
            lower, upper, *self._scales(course), log_weight, is_multiplier, position
        )
        self.conditions = Conditions(blocks + edits.blocks, unknowns)

    def periods(self, z: Any) -> Any:
        """A view of the unknowns, with a row for each place in the layout and a column a period."""
        return z[self.offset : self.size - len(self.states)].reshape(self.count, -1).T

    def move_to(self, setting: Setting, times: Array | None = None) -> None:
        """Take up other numbers, or other times that are as many."""
        old, new = self.setting.params, setting.params
        changed = [(i, name) for i, name in enumerate(new) if new[name] != old[name]]
        plain = all(
            name not in setting.equations.structural and type(new[name]) is float
            for _, name in changed
        )
        if plain and times is None and setting.initial == self.setting.initial:
            self.setting = setting
            for column, name in changed:
                self.conditions.blocks[0].data[:, column] = new[name]
            return
        reweigh = times is not None or setting.delta != self.setting.delta
        self.setting, self.times = setting, self.times if times is None else times
        unknowns = self.conditions.unknowns
        data, unknowns.lower, unknowns.upper, log_weight, self.factors = self._inputs(
            setting, self.times
        )
        for block, numbers in zip(self.conditions.blocks, data):
            block.data[:] = numbers
        if reweigh:
            unknowns.log_weight = log_weight
            self.conditions.reweigh()

    def direction(self, probed: Setting, times: Any) -> Direction:
        """The change in the system's inputs: the imaginary part of a probed setting or mesh."""
        data, lower, upper, log_weight, _ = self._inputs(probed, times + 0j)
        changes = [each.imag / PROBE for each in data]
        changes += [np.zeros_like(block.data) for block in self.edits.blocks]
        return Direction(changes, lower.imag / PROBE, upper.imag / PROBE, log_weight.imag / PROBE)

    def pack(self, course: Course) -> Array:
        """The unknowns that stand for a course on this mesh."""
        z, layout = np.zeros(self.size), self.layout
        z[self.states] = course.x
        periods, widths = self.periods(z), np.diff(self.times)
        periods[layout.u] = course.u
        periods[layout.limits] = course.multipliers * widths
        periods[layout.link] = course.prices[:, 1:] * self.factors
        if self.setting.equations.continuous:
            weights = discounting(self.setting, widths)[1]
            periods[layout.inner] = within_periods(course.x)
            periods[layout.collocation] = within_periods(course.prices) * np.repeat(
                weights, len(course.x), axis=0
            )
        return z

    def unpack(self, z: Array) -> Course:
        periods, layout = self.periods(z), self.layout
        prices = periods[layout.link] / self.factors
        multipliers = periods[layout.limits] / np.diff(self.times)
        prices = np.hstack((prices[:, :1], prices))
        return Course(self.times, z[self.states], periods[layout.u], prices, multipliers)

    def _inputs(self, setting: Setting, times: Any) -> tuple[list[Any], Any, Any, Any, Any]:
        """The blocks' data, the bounds, the log weights and each period's discount factor."""
        equations, layout, n = setting.equations, self.layout, len(self.states)
        factors, point_weights = discounting(setting, times[1:] - times[:-1])
        data = [stacked(stage_data(setting, times, point_weights), self.count).T.copy()]
        if setting.infinite:
            end = [factors[-1 - self.lag], *self._closure]
        else:
            end = [*setting.p(times[-1]), times[-1]]
        data.append(np.array([end]))

        lower, upper = np.full((2, self.size), [[-np.inf], [np.inf]], times.dtype)
        for bounds, declared in zip((lower, upper), setting.bounds(times)):
            self.periods(bounds)[: layout.u.stop] = declared[:, :-1]
            bounds[-n:] = declared[:n, -1]
            bounds[self.offset : self.offset + n] = setting.x0
            if not isinstance(setting.terminal, str):
                for name, value in setting.terminal.items():
                    bounds[equations.states.index(name) - n] = value
        # Fixed, because IPOPT needs room inside a bound and an extinct stock has none.
        later = self.states[absent(setting), 1:]
        upper[later] = lower[later]
        for i, limit in enumerate(equations.limits):
            self.periods(lower)[layout.limits.start + i] = -np.inf if limit.is_equality else 0
        if len(self.edits.changed):
            lower[self.edits.changed], upper[self.edits.changed] = (
                self.edits.lower,
                self.edits.upper,
            )

        by_node = np.append(0, np.log(factors).cumsum())
        log_weight = np.repeat(by_node, layout.width)[: self.size - self.offset]
        return data, lower, upper, np.append(by_node[self._edit_nodes], log_weight), factors

    def _scales(self, course: Course | None) -> tuple[Array, Array]:
        """The scale of each unknown, and of its condition."""
        scales, layout = self.scales, self.layout
        scale, widths = np.empty(self.size), np.diff(self.times)
        scale[: self.offset] = self.edits.scale
        scale[self.states] = scales.x[:, None]
        periods = self.periods(scale)
        periods[layout.u], periods[layout.link] = scales.u[:, None], scales.prices[:, None]
        periods[layout.limits] = scales.payoff * widths / scales.limits[:, None]
        if self.setting.equations.continuous:
            periods[layout.inner] = np.tile(scales.x, 3)[:, None]
            periods[layout.collocation] = np.tile(scales.prices, 3)[:, None]
        rates = course.trends() if course else None
        if rates and (moving := rates[0] * rates[2] < 0).any():
            # A stock that runs off one way and its price the other take their scales with them.
            x, prices = rates[0] * moving, rates[2] * moving
            inner = 3 * self.setting.equations.continuous
            limits = np.zeros(len(scales.limits))
            by_place = np.r_[x, rates[1], np.tile(x, inner), np.tile(prices, inner), limits, prices]
            periods *= np.exp(np.clip(by_place[:, None] * self.times[:-1], -300, 300))
            scale[self.states[:, -1]] = periods[layout.x, -1]
        residual_scale = scales.payoff * scales.duration / scale
        # A control or a limit counts in proportion to the length of its period.
        for part in (layout.u, layout.limits):
            self.periods(residual_scale)[part] *= widths / scales.duration
        return scale, residual_scale


@np.errstate(all="ignore")
def _closure(
    setting: Setting, scales: Scales, times: Array, lag: int, course: Course | None
) -> list[float]:
    """The data of the tail: the prices' trend, the pull, and the weights that extrapolate."""
    earliest, earlier, last = times[[-1 - 2 * lag, -1 - lag, -1]]
    ones, stretch = np.ones(len(scales.x)), (last - earlier) / (earlier - earliest)
    closure = np.array([ones, scales.prices / scales.x, ones + stretch, ones * stretch])
    if course is not None:
        of_states, _, of_prices = course.trends()
        end = course.at(times[-2:])
        pull = np.abs(end.prices[:, -1] / end.x[:, -1])
        # A price that merely fades is on its way to a steady state, and a stock whose worth keeps
        # up with the discounting is a bubble.
        grows = (
            (of_prices != 0) & ((of_prices > 0) | (of_states > 0)) & (pull > 0) & (pull < np.inf)
        )
        grows &= of_prices + of_states < 0.9 * setting.force
        inflation, growth = np.exp(np.array([of_prices, of_states]) * (last - earlier))
        closure = np.where(grows, [inflation, pull, growth, 0 * ones], closure)
    return closure.ravel().tolist()


def within_periods(at_nodes: Array) -> Array:
    """Values at the collocation points, on straight lines between the nodes."""
    return np.vstack([at_nodes[:, :-1] + node * np.diff(at_nodes) for node in NODES])
