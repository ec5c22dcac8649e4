"""Closed forms of the yellowfin tuna: the Gordon-Schaefer model in discrete time.

The steady states are those of continuous time, with shadow prices larger by 1 + delta (eq. 30).
But the whole catch is costed at the opening stock, so a year's rent

    W(X, X') = (p - c/(qX)) (X + F(X) - X')                               (eq. 37)

is not separable, and eq. 49 is a local optimum only if -W_XX >= 2 sqrt(1 + delta) |W_XX'|.
Conrad (1982), lectures III-V, which do not give that condition.
"""

import math

from .._closed_form_tools import Params, Record, pick
from ..gordon_schaefer import closed_forms as continuous
from ..gordon_schaefer.closed_forms import (
    catch_locus,
    golden_rule_stock,
    growth,
    maximum_sustainable_rent,
    maximum_sustainable_yield,
    open_access,
    quota_price,
    sustained,
    tax_revenue,
    user_cost,
    yield_effort,
)

__all__ = [
    "catch_locus",
    "golden_rule_stock",
    "growth",
    "maximum_sustainable_rent",
    "maximum_sustainable_yield",
    "most_rapid_approach_value",
    "open_access",
    "quota_price",
    "second_order_ratio",
    "steady_states",
    "sustained",
    "tax_revenue",
    "user_cost",
    "yield_effort",
]


def second_order_ratio(params: Params) -> float:
    """The left side of the second-order condition over its right: below 1, a pulse beats eq. 49."""
    r, K, q, c, delta = pick(params, "r K q c delta")
    if c == 0:
        return math.inf
    X = golden_rule_stock(params)
    cross = c / (q * X**2)
    own = 2 * cross * (1 - r * X / K) - 2 * user_cost(params) * r / K
    return -own / (2 * math.sqrt(1 + delta) * cross)


def most_rapid_approach_value(params: Params, initial: float) -> float:
    """The present value of eq. 40 without an effort cap, for delta > 0. It is seldom optimal."""
    q, p, c, delta = pick(params, "q p c delta")
    target, X = golden_rule_stock(params), initial
    value, weight = 0.0, 1.0
    while target != X and X > 0 and weight > 1e-18:
        grown = X + growth(params, X)
        value += weight * (p - c / (q * X)) * max(grown - target, 0.0)
        X, weight = min(grown, target), weight / (1 + delta)
    steady_rent = sustained(params, X)["payoff"] if target == X else 0.0
    return value + weight * steady_rent * (1 + delta) / delta


def steady_states(params: Params) -> list[Record]:
    entries = continuous.steady_states(params)
    for entry in entries:
        if "shadow_X" in entry["values"]:
            entry["values"]["shadow_X"] *= 1 + params["delta"]
        # A pulse needs room above the steady effort, which a cap at that effort denies it.
        if entry["label"] == "eq. 49" and entry["values"]["E"] < params["E_max"] * (1 - 1e-9):
            ratio = second_order_ratio(params)
            if ratio < 1:
                entry["note"] = (
                    f"Eq. 49 fails the second-order condition (a ratio of {ratio:.3g}, below 1): "
                    "a catch is costed at the opening stock, so fishing in pulses earns more."
                )
    return entries
