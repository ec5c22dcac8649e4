"""The yield frontier of a prey and its predator. The calibration is illustrative."""

from matplotlib.figure import Figure

import bioecon as be

from .._frontier_figure import draw_frontier


def draw(model: be.Model) -> dict[str, Figure]:
    return draw_frontier(model, ("prey", "predators"), {"frontier": {}})
