"""Exact derivatives of a steady state, by the implicit function theorem."""

import numpy as np
import pandas as pd

from bioecon_solvers import Direction, differentiate

from .._errors import ModelError
from .._problem.balance import Root
from .._problem.readout import binding_names
from .._problem.setting import PROBE
from .._results.slopes import flagged, relative_to
from .._trajectory.derivatives import on_the_edge


@np.errstate(all="ignore")
def slopes_of(root: Root, proportional: bool) -> pd.DataFrame:
    """Derivatives or elasticities, with a row for each quantity and a column for each parameter."""
    balance = root.balance
    setting, conditions = balance.setting, balance.conditions
    if not root.isolated:
        raise ModelError(f"{setting.name}: a continuum of steady states has no derivatives.")
    probes = setting.probes(proportional, with_initial=False)
    directions = []
    for probe in probes.values():
        data, lower, upper = (np.imag(a) / PROBE for a in ([probe.p(0.0)], *balance.bounds(probe)))
        directions.append(Direction([data], lower, upper, np.zeros_like(lower)))
    steps, changes = differentiate(conditions, root.z, directions, held=root.undetermined)
    residual, near = conditions.residual, on_the_edge(conditions) & ~root.undetermined
    slopes = np.column_stack(
        [
            root.values_at(root.z + 1j * PROBE * step, residual + 1j * PROBE * change, probe).imag
            for step, change, probe in zip(steps.T, changes.T, probes.values())
        ]
    )
    slopes = relative_to(slopes / PROBE, root.values()) if proportional else slopes / PROBE + 0.0
    count, unknowns = balance.variables, balance.unknowns
    low = (root.z - unknowns.lower < 1e-8 * unknowns.scale)[:count]
    flags = np.r_[near[:count] & low, near[:count] & ~low, near[count : balance.prices.start]]
    edges = [name for name, flag in zip(binding_names(setting.equations), flags) if flag]
    return flagged(
        pd.DataFrame(slopes, setting.equations.columns, list(probes)), setting.name, edges
    )
