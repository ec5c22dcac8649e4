"""The yield frontier of capelin and cod, for given mammals. The calibration is illustrative."""

from matplotlib.figure import Figure

import bioecon as be

from .._frontier_figure import draw_frontier


def draw(model: be.Model) -> dict[str, Figure]:
    holds = {f"frontier with W3 = {W3} million tonnes of mammals": {"W3": W3} for W3 in (0.05, 0.3)}
    return draw_frontier(model, ("capelin", "cod"), holds)
