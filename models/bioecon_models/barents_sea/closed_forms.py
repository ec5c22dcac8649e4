"""Steady states of the Barents Sea. The calibration is illustrative.

Growth per tonne, in the reconstruction after Flaaten (1990), section 3:

    g1 = r1 (1 - W1/K) - a12 W2 - a13 W3
    g2 = r2 (1 - W2/(alpha W1)) - a23 W3
    g3 = r3 (1 - W3/(beta (W1 + W2)))
"""

import numpy as np

from .. import _multispecies_forms as forms
from .._closed_form_tools import Params, Record, Values, pick


def community(params: Params) -> forms.Community:
    r1, r2, r3, K, a12, a13, a23, alpha, beta = pick(params, "r1 r2 r3 K a12 a13 a23 alpha beta")

    def growth(W: np.ndarray) -> np.ndarray:
        W1, W2, W3 = W
        g1 = r1 * (1 - W1 / K) - a12 * W2 - a13 * W3
        g2 = r2 * (1 - W2 / (alpha * W1)) - a23 * W3
        g3 = r3 * (1 - W3 / (beta * (W1 + W2)))
        return np.array([g1, g2, g3])

    def interactions(W: np.ndarray) -> np.ndarray:
        W1, W2, W3 = W
        cod_crowding, mammal_crowding = r2 / (alpha * W1), r3 / (beta * (W1 + W2))
        mammal_food = mammal_crowding * W3 / (W1 + W2)
        return np.array(
            [
                [-r1 / K, -a12, -a13],
                [cod_crowding * W2 / W1, -cod_crowding, -a23],
                [mammal_food, mammal_food, -mammal_crowding],
            ]
        )

    return forms.Community(
        ("capelin", "cod", "mammals"),
        growth,
        interactions,
        capacity=(K, alpha * K, beta * (1 + alpha) * K),
        may_vanish=(False, params["c2"] == 0 or a23 * beta * K >= r2, params["c3"] == 0),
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
