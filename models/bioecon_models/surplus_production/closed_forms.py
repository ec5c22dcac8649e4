"""Clark's optimal escapement. With A(B) the stock after growth, it solves

(1 + delta) (1 - cost K / B) = A'(B) (1 - cost K / A(B)).
"""

from typing import Any

import numpy as np
from scipy.special import boxcox

from .._closed_form_tools import Params, Record, pick, positive_roots, record


def steady_states(params: Params) -> list[Record]:
    """Those with a catch."""
    r, K, shape, price, cost, delta = pick(params, "r K shape price cost delta")

    def available(B: Any) -> Any:
        return B - r * B * boxcox(B / K, shape)

    def gain_from_one_more(B: Any) -> Any:
        slope = available(B) / B - r * (B / K) ** shape
        return slope * (1 - cost * K / available(B)) - (1 + delta) * (1 - cost * K / B)

    found = []
    for B in positive_roots(gain_from_one_more, K) if r and K else ():
        catch = available(B) - B
        payoff = price * (catch - cost * K * np.log(available(B) / B))
        values = {"B": B, "catch": catch, "payoff": payoff}
        if cost * K < B < K:
            shadow = (1 + delta) * price * (1 - cost * K / B)
            found.append(record("Clark's escapement", values | {"shadow_B": shadow}))
    return found
