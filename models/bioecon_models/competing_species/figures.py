"""The yield frontier of two competitors. The calibration is illustrative."""

from matplotlib.figure import Figure

import bioecon as be

from .._frontier_figure import draw_frontier


def draw(model: be.Model) -> dict[str, Figure]:
    return draw_frontier(model, ("species 1", "species 2"), {"frontier": {}})
