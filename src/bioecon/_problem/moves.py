"""What can be done from a state: the range of each control, and where one step leads.

Everything here works on arrays of states at once, for starting paths and dynamic programming.
"""

from typing import Any

import casadi
import numpy as np

from bioecon_solvers import Array, Library, Mask

from .equations import Equations, Values, column, stacked
from .setting import Setting


def _room(equations: Equations, x: Values, u: Values, p: Values, t: Any, on: Library) -> list[Any]:
    """All that must be >= 0 for the controls to be allowed. An equality counts twice."""
    margins = equations.mixed_margins(x, u, p, t, on)
    if not equations.continuous:
        following = equations.flow(x, u, p, t, on)[:-1]
        margins += equations.state_margins(following, (), p, t + 1, on)
    room = margins + [-m for m, limit in zip(margins, equations.limits) if limit.is_equality]
    if not equations.continuous:
        bounds, count = equations.bounds((), (), p, t + 1, on), equations.n + equations.m
        room += [v - bounds[i] for i, v in enumerate(following) if equations.has_lower[i]]
        room += [bounds[count + i] - v for i, v in enumerate(following) if equations.has_upper[i]]
    return room


def _cuts(equations: Equations) -> list[list[int]]:
    """For each control, the entries of `_room` that are linear in it and use no later control."""
    x, u, p, t = equations.symbols()
    cuts: list[list[int]] = [[] for _ in u]
    for entry, room in enumerate(map(casadi.SX, _room(equations, x, u, p, t, "casadi"))):
        used = np.flatnonzero(casadi.which_depends(room, column(u), 1, False))
        if len(used) and casadi.is_linear(room, u[used[-1]]):
            cuts[used[-1]].append(entry)
    return cuts


def controls_at(setting: Setting, x: Values, t: float, shares: Values, scale: Array) -> list[Any]:
    """Controls that lie the given shares of the way through their ranges, first control first.

    A range much wider than the control's `scale` is sampled more densely near zero.
    """
    equations, p, t = setting.equations, setting.p(t), np.float64(t)
    lower, upper = setting.bounds(t)
    u: list[Any] = list(np.clip(scale, lower[equations.n :], upper[equations.n :]))
    for j, entries in enumerate(equations.derived(_cuts)):
        low, high = lower[equations.n + j], upper[equations.n + j]
        if entries:
            here = _room(equations, x, u, p, t, "numpy")
            there = _room(equations, x, [*u[:j], u[j] + scale[j], *u[j + 1 :]], p, t, "numpy")
            for entry in entries:
                slope = (there[entry] - here[entry]) / scale[j]
                root = u[j] - here[entry] / slope
                low = np.where(slope > 0, np.maximum(low, root), low)
                high = np.where(slope < 0, np.minimum(high, root), high)
            low = np.minimum(low, upper[equations.n + j])
            high = np.maximum(high, low)
        centre, width = np.minimum(np.maximum(low, 0), high), 3 * scale[j]
        first = -np.minimum(1 - width / (width + centre - low), 0.98)
        last = np.minimum(1 - width / (width + high - centre), 0.98)
        place = first + shares[j] * (last - first)
        u[j] = np.minimum(np.maximum(centre + width * place / (1 - np.abs(place)), low), high)
    return u


def advance(setting: Setting, x: Values, u: Values, t: float, width: float) -> tuple[Array, Array]:
    """The next states, and the payoff valued at `t`. One Runge-Kutta step in continuous time."""
    flow, p = setting.equations.flow, setting.p(t)
    shape = np.broadcast_shapes(*(np.shape(each) for each in (*x, *u)))
    result = stacked(flow(x, u, p, np.float64(t)), shape)
    if not setting.equations.continuous:
        return result[:-1], result[-1]
    start, rates = stacked(list(x), shape), [result]
    for part in (0.5, 0.5, 1.0):
        inner = start + part * width * rates[-1][:-1]
        rates.append(stacked(flow(inner, u, p, np.float64(t + part * width)), shape))
        rates[-1][-1] *= setting.weight(part * width)
    total = width * (rates[0] + 2 * rates[1] + 2 * rates[2] + rates[3]) / 6
    # A step too long for its dynamics could make stock out of nothing, so it counts as undefined.
    size = np.abs(start) + np.abs(total[:-1]) + 1e-300
    first, second = (np.abs((rates[i + 1] - rates[i])[:-1] / size).max(axis=0) for i in range(2))
    total[-1] = np.where(second > 0.9 * first + 1e-9 / width, np.nan, total[-1])
    return start + total[:-1], total[-1]


def shortfall(
    setting: Setting, x: Values, u: Values, following: Array, t: float, width: float, scales: Any
) -> Array:
    """The largest relative violation of a limit or a bound in one step; NaN if undefined."""
    equations, end = setting.equations, np.float64(t + width)
    margins = equations.mixed_margins(x, u, setting.p(t), np.float64(t))
    margins += equations.state_margins(following, (), setting.p(end), end)
    worst = np.zeros(following.shape[1:])
    for margin, limit, scale in zip(margins, equations.limits, scales.limits):
        worst = np.maximum(worst, (np.abs(margin) if limit.is_equality else -margin) / scale)
    for state, low, high, scale in zip(following, *setting.bounds(end), scales.x):
        worst = np.maximum(worst, np.maximum(low - state, state - high) / scale)
    return worst


@np.errstate(all="ignore")
def extinct(setting: Setting, x: Array, scale: Array) -> Mask:
    """Which stocks (the rows of `x`) are zero, with no control that could bring them back."""
    equations = setting.equations
    gone = (x == 0) & (setting.bounds(0.0)[0][: len(x), None] == 0)
    if not gone.any():
        return gone
    shares = np.random.default_rng(0).choice([0, 0.5, 1], (equations.m, 1, 24))
    u = controls_at(setting, x[..., None], 0.0, shares, scale)
    growth = stacked(equations.flow(x[..., None], u, setting.p(0.0), 0.0)[:-1], (x.shape[1], 24))
    return gone & ~(growth > 0).any(axis=2)


def absent(setting: Setting) -> Mask:
    """Which stocks are extinct from the start, whatever the others come to."""
    x0 = setting.x0.real
    gone = (x0 == 0) & (not setting.last_change and not setting.equations.uses_time)
    while gone.any():
        x = np.where(gone, 0, np.where(x0 == 0, 1, x0))[:, None] * [0.01, 0.3, 1, 3, 100]
        still = gone & extinct(setting.unprobed(), x, np.ones(setting.equations.m)).all(axis=1)
        if (still == gone).all():
            break
        gone = still
    return gone
