"""A solution's rows, as numbers."""

from typing import Any

import numpy as np

from bioecon_solvers import Array

from .._problem.readout import clean_prices, columns, missing
from .._problem.setting import Setting
from .prices import degenerate_periods, one_sided_prices, shadow_prices
from .solution import Solution


def table(solution: Solution) -> Array:
    """A row for each column of the frame, and a column for each time up to the horizon."""
    system, equations = solution.restore(), solution.setting.equations
    rows = table_at(solution, solution.z, solution.residual, solution.setting, system.times)
    if degenerate_periods(solution)[: solution.rows + 1].any():
        prices = one_sided_prices(solution)[:, : solution.rows + 1]
        rows[-equations.n :] = clean_prices(equations, system.scales, rows[: equations.n], prices)
    return rows + 0.0


def table_at(solution: Solution, z: Any, residual: Any, setting: Setting, times: Any) -> Any:
    """The table for unknowns, conditions and inputs next to the solution's own."""
    system, count, equations = solution.system, solution.rows, setting.equations
    x, u = z[system.states[:, : count + 1]], system.periods(z)[system.layout.u, :count]
    binds = solution.binding[2 * (equations.n + equations.m) :, :count]
    dropped = system.periods(system.conditions.unknowns.upper)[system.layout.limits, :count] == 0
    rows = np.full((len(equations.columns), count + 1), missing(z))
    rows[: -equations.n, :count] = columns(setting, x[:, :count], u, times[:count], binds, dropped)
    rows[: equations.n] = x
    prices = shadow_prices(solution, z, residual, setting, times)[:, : count + 1]
    rows[-equations.n :] = clean_prices(equations, system.scales, x, prices)
    return rows
