"""Steady states of a prey and its predator. The calibration is illustrative.

Growth per tonne, after Flaaten (1990), section 4:

    g1 = r1 (1 - W1/K) - a12 W2,   g2 = r2 (1 - W2/(alpha W1))
"""

import numpy as np

from .. import _multispecies_forms as forms
from .._closed_form_tools import Params, Record, Values, pick


def community(params: Params) -> forms.Community:
    r1, r2, K, a12, alpha = pick(params, "r1 r2 K a12 alpha")

    def growth(W: np.ndarray) -> np.ndarray:
        W1, W2 = W
        return np.array([r1 * (1 - W1 / K) - a12 * W2, r2 * (1 - W2 / (alpha * W1))])

    def interactions(W: np.ndarray) -> np.ndarray:
        W1, W2 = W
        crowding = r2 / (alpha * W1)
        return np.array([[-r1 / K, -a12], [crowding * W2 / W1, -crowding]])

    return forms.Community(
        ("prey", "predator"),
        growth,
        interactions,
        capacity=(K, alpha * K),
        may_vanish=(False, params["c2"] == 0),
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
    """The largest steady harvest of predators beside `h1` of prey; NaN if `h1` is too large."""
    return forms.yield_frontier(community(params), params["r1"], params["a12"], h1, predator=True)
