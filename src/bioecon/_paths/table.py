"""A solution's rows, as numbers."""

from typing import Any

import numpy as np
from scipy.optimize import linprog

from bioecon_solvers import Array, Mask, evaluate_rows

from .._problem.readout import clean_prices, columns
from .._problem.setting import Setting
from .solution import Solution
from .stage import discounting


def table(solution: Solution) -> Array:
    """A row for each column of the frame, and a column for each time up to the horizon."""
    system = solution.restore()
    rows = table_at(
        solution, solution.z, system.conditions.residual, solution.setting, system.times
    )
    equations = solution.setting.equations
    if (degenerate := degenerate_periods(solution))[: solution.rows + 1].any():
        prices = _one_sided_prices(solution, degenerate)[:, : solution.rows + 1]
        rows[-equations.n :] = clean_prices(equations, system.scales, rows[: equations.n], prices)
    return rows + 0.0


def table_at(solution: Solution, z: Any, residual: Any, setting: Setting, times: Any) -> Any:
    """The table for unknowns, conditions and inputs next to the solution's own."""
    system, count, equations = solution.system, solution.rows, setting.equations
    x, u = z[system.states[:, : count + 1]], system.periods(z)[system.layout.u, :count]
    binds = solution.binding[-len(equations.limits) or len(solution.binding) :, :count]
    rows = np.full(
        (len(equations.columns), count + 1), np.nan * (1 + 1j if np.iscomplexobj(z) else 1)
    )
    rows[: -equations.n, :count] = columns(setting, x[:, :count], u, times[:count], binds)
    rows[: equations.n] = x
    prices = _prices(solution, z, residual, setting, times)[:, : count + 1]
    rows[-equations.n :] = clean_prices(equations, system.scales, x, prices)
    return rows


def _prices(solution: Solution, z: Any, residual: Any, setting: Setting, times: Any) -> Any:
    """The value of one more unit of each state, to the periods from then on.

    That is the multiplier of the dynamics that lead to it, less that of any bound on it.
    """
    system = solution.system
    unknowns, states = system.conditions.unknowns, system.states
    prices = np.zeros(states.shape, z.dtype)
    prices[:, 1:] = system.periods(z)[system.layout.link] / discounting(setting, np.diff(times))[0]
    lower, upper, x = unknowns.lower[states], unknowns.upper[states], solution.z[states]
    on_bound = (x <= lower) | (x >= upper)
    on_bound[:, 0] = True
    # A fixed end state has no later periods, and is priced by what it costs to provide.
    on_bound[:, -1] &= lower[:, -1] < upper[:, -1]
    return prices + np.where(on_bound, residual[states] * unknowns.residual_scale[states], 0)


def degenerate_periods(solution: Solution) -> Mask:
    """The times at which a state lies on a bound and more binds than the controls can meet."""
    equations, binding = solution.setting.equations, solution.binding
    count = equations.n + equations.m
    held = binding[:count] | binding[count : 2 * count]
    closing = np.c_[held[: equations.n, 1:], held[: equations.n, -1:]]
    excess = closing.sum(axis=0) + binding[2 * count :].sum(axis=0) > (~held[equations.n :]).sum(
        axis=0
    )
    return np.append(held[: equations.n].any(axis=0) & excess, False)


def _one_sided_prices(solution: Solution, degenerate: Mask) -> Array:
    """Prices, with those of exhausted stocks taken for one unit more.

    There the multipliers are not unique. The one-sided derivative is the least that they allow,
    which is a small linear programme for each period, solved from the last backwards.
    """
    system, z = solution.restore(), solution.z
    layout, block, unknowns = system.layout, system.conditions.blocks[0], system.conditions.unknowns
    prices = _prices(solution, z, system.conditions.residual, solution.setting, system.times)
    n, variables = len(prices), layout.variables + len(prices)
    side = (z <= unknowns.lower) * 1 - (z >= unknowns.upper)
    if solution.setting.infinite:
        prices[:, -1] = np.where(side[system.states[:, -1]], 0, prices[:, -1])
    last_key, least = None, None
    for k in np.flatnonzero(degenerate)[::-1]:
        places = block.inputs[k]
        point = np.where(unknowns.is_multiplier[places], 0, z[places])
        _, gradient, entries = evaluate_rows(
            block.kernel.function, point[None], block.data[k, None]
        )
        matrix = np.zeros((len(places),) * 2)
        matrix[block.kernel.rows, block.kernel.columns] = entries[0]
        scale, unit = (
            unknowns.scale[places[variables:]],
            unknowns.residual_scale[places[:variables]],
        )
        slope, base = matrix[:variables, variables:] * scale, gradient[0, :variables].copy()
        base[-n:] += system.factors[k] * prices[:, k + 1]
        slope, base, signs = slope / unit[:, None], base / unit, side[places[:variables]]
        key = np.round(np.r_[slope.ravel(), base, signs], 12).tobytes()
        if key != last_key and np.isfinite(slope.sum() + base.sum()):
            fixed = (unknowns.lower == unknowns.upper)[places[:variables]]
            chosen = (np.arange(variables) >= n) & ~fixed
            free, held = chosen & (signs == 0), chosen & (signs != 0)
            slack = gradient[0, variables:] < -1e-9 * unknowns.residual_scale[places[variables:]]
            limited = unknowns.lower[places[variables:]] == 0
            ranges = [
                (0, 0 if off else None) if on else (None, None) for on, off in zip(limited, slack)
            ]
            inward = (
                side[system.states[:, k]]
                if k
                else np.where(z[places[:n]] <= solution.setting.bounds(0.0)[0][:n], 1, 0)
            )
            result = linprog(
                inward @ slope[:n],
                (signs[:, None] * slope)[held],
                (-signs * base)[held],
                slope[free],
                -base[free],
                ranges,
            )
            least = (base + slope @ result.x)[:n] * unit[:n] if result.success else None
            last_key = key
        if key == last_key and least is not None:
            prices[:, k] = least
    return prices
