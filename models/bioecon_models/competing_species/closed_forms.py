"""Steady states of two competing species. The calibration is illustrative.

Growth per tonne in Gause's model, after Flaaten (1990), section 5:

    g1 = r1 (1 - W1/K1) - a1 W2,   g2 = r2 (1 - W2/K2) - a2 W1
"""

import numpy as np

from .. import _multispecies_forms as forms
from .._closed_form_tools import Params, Record, Values, pick


def community(params: Params) -> forms.Community:
    r1, r2, K1, K2, a1, a2 = pick(params, "r1 r2 K1 K2 a1 a2")

    def growth(W: np.ndarray) -> np.ndarray:
        W1, W2 = W
        return np.array([r1 * (1 - W1 / K1) - a1 * W2, r2 * (1 - W2 / K2) - a2 * W1])

    def interactions(W: np.ndarray) -> np.ndarray:
        return np.array([[-r1 / K1, -a1], [-a2, -r2 / K2]])

    return forms.Community(
        ("species1", "species2"), growth, interactions, capacity=(K1, K2), may_vanish=(True, True)
    )


def unfished(params: Params) -> list[Values]:
    """The equilibria without fishing that no absent species could invade."""
    return forms.unfished(community(params), params)


def open_access(params: Params) -> list[Values]:
    """The equilibria in which each fleet breaks even, is idle at a loss, or is at its cap."""
    return forms.open_access(community(params), params)


def steady_states(params: Params) -> list[Record]:
    """The golden rules, boundary regimes included, by falling rent."""
    return forms.steady_states(community(params), params)


def yield_frontier(params: Params, h1: float) -> float:
    """The largest steady h2 beside the harvest `h1`; NaN if `h1` is too large."""
    return forms.yield_frontier(community(params), params["r1"], params["a1"], h1, predator=False)
