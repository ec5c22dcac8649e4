"""The conditions that hold when nothing changes any more.

With f the change in the states over a period (or their rate of change), an optimal steady state
has f = 0, controls that maximise H = payoff + y.f + mu.margins, and dH/dx = delta y. The shadow
price is y in continuous time and (1 + delta) y in discrete time.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi
import numpy as np
from scipy.linalg import eigvals

from bioecon_solvers import Array, Block, Conditions, Kernel, Mask, Unknowns, newton

from .course import Course
from .equations import Equations, column
from .moves import extinct
from .readout import clean_prices, columns, long_run_regime, missing, regime
from .setting import Setting
from .survey import Scales, slopes

# Shares of a typical size: below which a stock is gone, and at which it is evaluated if it is.
_GONE, _TRACE = 1e-9, 1e-40
# A path tends to a state if it has come this near, or if in its later half it has closed the gap
# to this share of what it was, and is within the third.
_ARRIVED, _CLOSING_IN, _NEAR = 1e-6, 0.9, 0.2


def change_and_margins(
    equations: Equations, x: list, u: list, p: list
) -> tuple[casadi.SX, casadi.SX, Any]:
    """The change in the states, the limits' margins and the payoff, as CasADi expressions."""
    *following, payoff = equations.flow(x, u, p, 0.0, "casadi")
    margins = equations.mixed_margins(x, u, p, 0.0, "casadi")
    margins += equations.state_margins(
        x if equations.continuous else following, (), p, 0.0, "casadi"
    )
    change = column(following) if equations.continuous else column(following) - column(x)
    return change, column(margins), payoff


def _optimality_kernel(equations: Equations) -> Kernel:
    x, u, p, _ = equations.symbols()
    change, margins, payoff = change_and_margins(equations, x, u, p)
    mu, y = casadi.SX.sym("mu", margins.numel()), casadi.SX.sym("y", equations.n)
    hamiltonian = payoff + casadi.dot(y, change) + casadi.dot(mu, margins)
    gradient = casadi.gradient(hamiltonian, column(x + u))
    gradient[: equations.n] -= p[equations.parameters.index("delta")] * y
    residual = casadi.vertcat(gradient, -margins, -change)
    return Kernel(column([*x, *u, mu, y]), column(p), residual, payoff)


def nudged(z: Array, any_extinct: Any, unknowns: Unknowns) -> Array:
    """With a stock extinct, zeros are taken a hair higher, where ratios and logarithms exist."""
    return z + (any_extinct & (z == 0) & ~unknowns.is_multiplier) * _TRACE * unknowns.scale


class Balance:
    """Conditions in the states, the controls, the limits' multipliers and any prices, in order.

    `change_rows` are those that say that each state is at rest.
    """

    def __init__(self, setting: Setting, scales: Scales, kernel: Kernel) -> None:
        equations = setting.equations
        self.scales, self.kernel = scales, kernel
        self.n, self.variables = equations.n, equations.n + equations.m
        self.prices = slice(self.variables + len(equations.limits), kernel.width)
        self.priced = self.prices.start < kernel.width
        self.change_rows = self.prices if self.priced else slice(0, self.n)
        scale = np.r_[scales.variables, scales.payoff / scales.limits, scales.prices][
            : kernel.width
        ]
        residual_scale = scales.payoff / scale
        residual_scale[self.change_rows] = scales.x / scales.duration
        place = np.arange(kernel.width)
        lower, upper = self.bounds(setting)
        self.unknowns = Unknowns(
            lower, upper, scale, residual_scale, 0.0 * place, place >= self.variables, 1.0 * place
        )
        self.setting, self.data = setting, np.array([setting.p(0.0)], float)
        block = Block(kernel, place[None], place[None], place[:1], self.data)
        self.conditions = Conditions([block], self.unknowns)

    def bounds(self, setting: Setting) -> tuple[Any, Any]:
        lower, upper = setting.bounds(0.0)
        signs = [-np.inf if limit.is_equality else 0 for limit in setting.equations.limits]
        free = np.full(self.kernel.width, np.inf)
        return np.r_[lower, signs, -free][: len(free)], np.r_[upper, free][: len(free)]


class Optimality(Balance):
    def __init__(self, setting: Setting, scales: Scales) -> None:
        super().__init__(setting, scales, setting.equations.derived(_optimality_kernel))

    def __reduce__(self) -> tuple:
        return Optimality, (self.setting, self.scales)

    def near(self, start: Array) -> "Root | None":
        """The steady state that Newton's method reaches from `start`."""
        z = newton(self.conditions, start)
        return None if z is None else Root(self, z)

    def after(self, course: Course) -> "Root | None":
        """The steady state that a course tends to, with any stock that dies out at exactly zero."""
        factor = 1 if self.setting.equations.continuous else 1 + self.setting.delta
        ends = course.x[:, -2], course.u[:, -1], course.multipliers[:, -1], course.prices[:, -1]
        start = np.concatenate((*ends[:-1], ends[-1] / factor))
        root, small = self.near(start), _GONE * self.scales.x
        is_near = root is not None and _approaches(course, root.x, self.scales)
        falls = (ends[0] < _CLOSING_IN * course.x[:, len(course) // 2]) | (ends[0] < small)
        dying = falls & (self.unknowns.lower[: self.n] == 0)
        if root and is_near:
            dying &= root.x < small
        dying &= extinct(self.setting, np.where(dying, 0, ends[0])[:, None], self.scales.u)[:, 0]
        if dying.any():
            return self._without(dying, start, course)
        return root if is_near else None

    @np.errstate(all="ignore")
    def _without(self, dying: Mask, start: Array, course: Course) -> "Root | None":
        """The steady state in which these stocks are zero, if the course tends to it."""
        late, earlier = np.vstack((course.x[:, :-1], course.u)).T[[-1, len(course) // 2]]
        # A stock that falls by no steady share of itself may be levelling off.
        rates = np.log(np.abs(late / earlier))
        is_gone = np.abs(late) < _GONE * self.scales.variables
        if not (is_gone | (late < _NEAR * np.maximum(earlier, self.scales.variables)))[: self.n][
            dying
        ].all():
            return None
        vanishing = np.zeros(len(start), bool)
        vanishing[: self.variables] = is_gone | (
            rates < np.nan_to_num(rates[: self.n][dying]).max() / 10
        )
        vanishing[: self.n] = dying
        vanishing[self.n : self.variables] &= self._draws_only_on(dying, start)
        held = vanishing | dying.all()
        held[self.prices] |= dying
        for i, limit in enumerate(self.setting.equations.limits):
            held[self.variables + i] |= limit.control is not None and held[self.n + limit.control]
        start = np.where(held & self.unknowns.is_multiplier, 0, start)
        start[vanishing] = _TRACE * self.unknowns.scale[vanishing]
        z = start if held.all() else newton(self.conditions, start, held=held)
        if z is None:
            return None
        root = Root(self, np.where(vanishing, 0, z).clip(self.unknowns.lower, self.unknowns.upper))
        return root if _approaches(course, root.x, self.scales) else None

    def _draws_only_on(self, stocks: Mask, z: Array) -> Mask:
        return ~acts_on(self.setting, self.scales, z[: self.n], z[self.n : self.variables], ~stocks)


def _approaches(course: Course, x: Array, scales: Scales) -> bool:
    gaps = (np.abs(course.x.T - x) / np.maximum(scales.x, np.abs(x))).max(axis=1)
    return bool(gaps[-1] < _ARRIVED or gaps[-1] < min(_CLOSING_IN * gaps[len(gaps) // 2], _NEAR))


@np.errstate(all="ignore")
def acts_on(setting: Setting, scales: Scales, x: Array, u: Array, stocks: Mask) -> Mask:
    """Which controls move any of these stocks, next to this point."""
    x, u = (
        np.where(v == 0, _TRACE * size, v)[:, None] for v, size in ((x, scales.x), (u, scales.u))
    )
    table = slopes(setting, x, u, np.zeros(1))[0, : len(x), len(x) :]
    return np.abs(table * scales.u / scales.x[:, None])[stocks].max(axis=0, initial=0) > _GONE


@dataclass(frozen=True)
class Root:
    """A solution of a balance. One that is not `isolated` stands for a whole continuum."""

    balance: Balance
    z: Array
    isolated: bool = True

    @property
    def x(self) -> Array:
        return self.z[: self.balance.n]

    @property
    def u(self) -> Array:
        return self.z[self.balance.n : self.balance.variables]

    @cached_property
    def extinct(self) -> Mask:
        return extinct(self.balance.setting, self.x[:, None], self.balance.scales.u)[:, 0]

    @property
    def undetermined(self) -> Mask:
        """The extinct stocks and their prices, of which the conditions say nothing."""
        flags = np.zeros(len(self.z), bool)
        flags[: self.balance.n] = flags[self.balance.change_rows] = self.extinct
        return flags

    @cached_property
    def binding(self) -> Mask:
        """Which lower bounds, upper bounds and limits bind."""
        balance, values = self.balance, self.z[: self.balance.variables]
        margins = balance.conditions.evaluate(self.z)[balance.variables : balance.prices.start]
        lower, upper = balance.unknowns.lower[: len(values)], balance.unknowns.upper[: len(values)]
        return np.r_[values <= lower, values >= upper, np.abs(margins) < 1e-11]

    @property
    def regime(self) -> str:
        balance = self.balance
        setting, scales, binding = balance.setting, balance.scales, self.binding
        if not self.extinct.any():
            words = regime(setting, scales, self.x, self.u, 0.0, binding)
            return (
                long_run_regime(words, scales, self.z[balance.prices]) if balance.priced else words
            )
        gone = [f"{name} = 0" for name in np.array(setting.equations.states)[self.extinct]]
        if self.extinct.all():
            return ", ".join(gone)
        # What binds on a stock that is gone is an accident of how it went.
        lives = np.r_[~self.extinct, acts_on(setting, scales, self.x, self.u, ~self.extinct)]
        limits = [
            c.control is None or lives[balance.n + c.control] for c in setting.equations.limits
        ]
        words = regime(
            setting, scales, self.x, self.u, 0.0, binding & np.r_[lives, lives, limits].astype(bool)
        )
        return ", ".join(gone if words == "interior" else [*gone, words])

    def values(self) -> Array:
        """A number for each column of a path's frame; without the prices if it has none."""
        return (
            self.values_at(self.z, self.balance.conditions.evaluate(self.z), self.balance.setting)
            + 0.0
        )

    @np.errstate(all="ignore")
    def values_at(self, z: Any, residual: Any, setting: Setting) -> Any:
        """The values for unknowns, scaled conditions and parameters next to this root's own."""
        balance, equations, n = self.balance, setting.equations, self.balance.n
        x, u, binds = (
            z[:n, None],
            z[n : balance.variables, None],
            self.binding[2 * balance.variables :, None],
        )
        values = columns(setting, x, u, np.zeros(1), binds)[:, 0]
        if not balance.priced:
            return values
        prices = z[balance.prices]
        if not equations.continuous:
            on_bound = self.binding[:n] | self.binding[balance.variables :][:n]
            pushed = np.where(on_bound, residual[:n] * balance.unknowns.residual_scale[:n], 0)
            prices = (1 + setting.delta) * prices + pushed
        prices = clean_prices(equations, prices, balance.scales.prices)
        return np.append(values, np.where(self.extinct, missing(z), prices))

    def course(self) -> Course:
        balance = self.balance
        factor = 1 if balance.setting.equations.continuous else 1 + balance.setting.delta
        x, prices = (
            np.tile(each[:, None], 2) for each in (self.x, self.z[balance.prices] * factor)
        )
        multipliers = self.z[balance.variables : balance.prices.start, None]
        return Course(np.arange(2.0), x, self.u[:, None], prices, multipliers)

    @cached_property
    def jacobian(self) -> Array:
        """Scaled, with the condition of each control or multiplier on a bound replaced by it."""
        conditions, unknowns = self.balance.conditions, self.balance.unknowns
        conditions.evaluate(nudged(self.z, self.extinct.any(), unknowns))
        matrix = np.zeros((conditions.size,) * 2)
        matrix[conditions.rows, conditions.columns] = conditions.entries * conditions.entry_factor
        held = (self.z <= unknowns.lower) | (self.z >= unknowns.upper)
        held[: self.balance.n] = False
        # Where a constraint is just met, it binds even with a multiplier of zero.
        held &= ~unknowns.is_multiplier | (conditions.residual < -1e-11)
        matrix[held], matrix[:, held] = 0, 0
        matrix[held, held] = 1
        return matrix

    @cached_property
    @np.errstate(all="ignore")
    def eigenvalues(self) -> np.ndarray:
        """Of the linearised states and prices (or of the states alone), smallest first.

        A most rapid approach shows as 0 and infinity in discrete time, and is left out in
        continuous time. With a stock extinct they are those of the states under fixed controls,
        and there are none if a constraint ties the controls to the states.
        """
        balance, n = self.balance, self.balance.n
        continuous, duration = balance.setting.equations.continuous, balance.scales.duration
        fixed, moving = self.jacobian.copy(), np.zeros_like(self.jacobian)
        states, count = np.arange(n), n
        if not continuous:
            # Back from rates over the typical duration to changes over one period.
            fixed[np.union1d(states, np.arange(len(fixed))[balance.change_rows])] /= duration
        if balance.priced and self.extinct.any():
            if self.binding[2 * balance.variables :].any():
                return np.empty(0, complex)
            fixed, moving = -fixed[balance.prices, :n] + np.eye(n) * (not continuous), -np.eye(n)
        elif not balance.priced:
            fixed[states, states] += not continuous
            moving[states, states] = -1
        else:
            count, prices, growth = 2 * n, states + balance.prices.start, 1 + balance.setting.delta
            moving[prices, states] = 1
            if continuous:
                moving[states, prices] = 1
            else:
                fixed[prices, states] -= 1
                moving[:n], fixed[:n] = fixed[:n], 0
                moving[states, prices] += growth
                fixed[states, prices] = -growth
            unknowns = balance.unknowns
            held = states[(self.x <= unknowns.lower[:n]) | (self.x >= unknowns.upper[:n])]
            fixed[held], moving[held] = np.eye(len(fixed))[held], 0
        if not np.isfinite(fixed + moving).all():
            return np.empty(0, complex)
        values = eigvals(fixed, -moving)
        values = values[np.argsort(np.abs(values))][:count]
        if continuous:
            return np.sort_complex(values[np.abs(values) < 1e5] / duration)
        values = np.where(np.abs(values) < 1e9, values, np.inf)
        return np.where(np.abs(values) > 1e-9, values, 0)

    @property
    def attracts(self) -> bool:
        """Whether nearby paths lead here: a saddle point with prices, a stable point without."""
        values, balance = self.eigenvalues, self.balance
        continuous = balance.setting.equations.continuous
        stable = (
            values.real * balance.scales.duration < -1e-9
            if continuous
            else np.abs(values) < 1 - 1e-9
        )
        if not balance.priced or self.extinct.any():
            return bool(len(values) and stable.all())
        return bool(stable.sum() == len(values) / 2)
