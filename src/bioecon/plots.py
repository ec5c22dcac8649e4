"""Figures fit for a paper. A path draws itself, with `Path.plot`.

Each function returns a matplotlib Figure, and saves it as PNG, SVG or PDF if given a `file`.
"""

from ._phase_diagram import phase_diagram
from ._plots.bands import path_bands
from ._plots.elasticities import elasticity_bars
from ._plots.feedback import feedback_rule
from ._plots.regimes import regime_map
from ._plots.sweeps import sweep_curves

__all__ = [
    "elasticity_bars",
    "feedback_rule",
    "path_bands",
    "phase_diagram",
    "regime_map",
    "sweep_curves",
]
