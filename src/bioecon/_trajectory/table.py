"""A solution's rows, as numbers."""

from typing import Any

import numpy as np

from bioecon_solvers import Array, Mask

from .._problem.readout import clean_prices, columns, missing
from .._problem.setting import Setting
from .._problem.survey import UNDERFLOW
from .prices import degenerate_periods, one_sided_prices, shadow_prices
from .solution import Solution

# Below this share of a column's largest, a number comes from a trace of stock alone.
_TRACE = 1e-20


def table(solution: Solution) -> Array:
    """A row for each column of the frame, and a column for each time up to the horizon."""
    system, equations = solution.restore(), solution.setting.equations
    rows = table_at(solution, solution.z, solution.residual, solution.setting, system.times)
    if degenerate_periods(solution)[: solution.rows + 1].any():
        prices = one_sided_prices(solution)[:, : solution.rows + 1]
        rows[-equations.n :] = clean_prices(
            equations, prices, system.sizes.prices[:, : len(prices.T)]
        )
    return rows + 0.0


def table_at(solution: Solution, z: Any, residual: Any, setting: Setting, times: Any) -> Any:
    """The table for unknowns, conditions and inputs next to the solution's own."""
    system, count, equations = solution.system, solution.rows, setting.equations
    x, u = z[system.opening_states[:, :count]], system.periods(z)[system.layout.u, :count]
    closing = z[system.states[:, : count + 1]]
    if system.exhausted and system.scales.remnant > UNDERFLOW:
        _follow_remnants(setting, system.exhausted.states, closing, u, times)
        x = closing[:, :-1]
    binds = solution.binding[2 * (equations.n + equations.m) :, :count]
    is_dropped = (system.conditions.unknowns.upper == 0) & ~system.stuck
    dropped = system.periods(is_dropped)[system.layout.limits, :count]
    rows = np.full((len(equations.columns), count + 1), missing(z))
    rows[: -equations.n, :count] = columns(setting, x, u, times[:count], binds, dropped)
    rows[: equations.n] = closing
    if (empty := system.exhausted) and system.scales.remnant == UNDERFLOW:
        # What is left in these rows comes from the trace at which the model was evaluated.
        shown, gone = rows[: -equations.n], (empty.states | empty.cut)[:, : count + 1]
        largest = np.nan_to_num(np.abs(shown)).max(axis=1, keepdims=True)
        shown[gone.any(axis=0) & (np.abs(shown) < _TRACE * np.maximum(largest, _TRACE))] = 0
        rows[: equations.n][gone] = 0
    prices = shadow_prices(solution, z, residual, setting, times)[:, : count + 1]
    rows[-equations.n :] = clean_prices(equations, prices, system.sizes.prices[:, : count + 1])
    return rows


def _follow_remnants(setting: Setting, remnants: Mask, x: Any, u: Any, times: Any) -> None:
    """Fill in the stocks that are no longer optimised, by their dynamics."""
    for k in np.flatnonzero(remnants[:, 1 : x.shape[1]].any(axis=0)):
        following = setting.equations.flow(x[:, k], u[:, k], setting.p(times[k]), times[k])
        x[:, k + 1] = np.where(remnants[:, k + 1], following[:-1], x[:, k + 1])
