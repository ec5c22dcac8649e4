"""Closed forms of Spence's blue whale model.

With s = c/(pb), the stock at which whaling breaks even, the optimal stock solves

    a (A X^a - s) = (1 + delta)(X - s)                                    (eq. 59)

and the optimal path is the most rapid approach to it. Conrad (1982), lecture V and its appendix.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from .._closed_form_tools import Params, Record, Values, break_even, pick, record, root


def carrying_capacity(params: Params) -> float:
    return params["A"] ** (1 / (1 - params["a"]))


def closing_cost_ratio(params: Params) -> float:
    """The c/p from which nobody whales: bK."""
    return params["b"] * carrying_capacity(params)


def optimal_escapement(params: Params) -> float:
    """The root of eq. 59, or the break-even stock when that exceeds the carrying capacity."""
    A, a, delta = pick(params, "A a delta")
    s, K = _break_even(params), carrying_capacity(params)
    if s >= K:
        return s

    def excess_return(X: float) -> float:
        return a * (A * X**a - s) - (1 + delta) * (X - s)

    costless = (a * A / (1 + delta)) ** (1 / (1 - a))
    if excess_return(costless) <= 0:
        return costless
    return K if excess_return(K) >= 0 else root(excess_return, costless, K)


def cost_ratio_for(params: Params, X: float) -> float:
    """The c/p at which `X` is the optimal stock: eq. 59, which is linear in that ratio."""
    A, a, b, delta = pick(params, "A a b delta")
    return b * ((1 + delta) * X - a * A * X**a) / (1 + delta - a)


def sustained(params: Params, X: float) -> Values:
    """The effort, catch and profit that hold the stock at `X`."""
    A, a, b, p, c = pick(params, "A a b p c")
    E, Y = math.log(A * X**a / X) / b, A * X**a - X
    return {"X": X, "E": E, "Y": Y, "payoff": p * Y - c * E}


def open_access(params: Params) -> Values:
    """The steady state in which boats enter until a year's profit is zero."""
    A, a = pick(params, "A a")
    s, K = _break_even(params), carrying_capacity(params)
    if s >= K:
        return _unfished(params)
    if s == 0:
        return {"X": 0.0, "Y": 0.0, "payoff": 0.0}

    def margin(log_X: float) -> float:
        # Profit is zero when the logarithmic mean of the stock before and after the catch is s.
        log_growth = math.log(A) + (a - 1) * log_X
        if log_growth <= 0:
            return math.log(K / s)
        return log_X + log_growth + math.log(-math.expm1(-log_growth) / log_growth / s)

    lowest = (math.log(s / A) - 1) / a
    return sustained(params, math.exp(root(margin, lowest, math.log(K))))


def most_rapid_approach(params: Params, initial: float, years: int) -> dict[str, np.ndarray]:
    """X, E, Y and payoff in each of the first `years` years of the optimal path."""
    rows = list(islice(_approach(params, initial), years))
    return {name: np.array([row[name] for row in rows]) for name in ("X", "E", "Y", "payoff")}


def moratorium_years(params: Params, initial: float) -> float:
    """The years without a catch at the start of the optimal path; infinite if it never opens."""
    A, a = pick(params, "A a")
    target, K = optimal_escapement(params), carrying_capacity(params)
    if A * initial**a > target:
        return 0
    if target >= K or initial == 0:
        return math.inf
    # Unfished, log(K/X) shrinks by the factor a each year.
    return math.floor(math.log(math.log(K / target) / math.log(K / initial)) / math.log(a))


def present_value(params: Params, initial: float) -> float:
    """The value of the optimal path over an infinite horizon, for delta > 0."""
    delta, wait = params["delta"], moratorium_years(params, initial)
    if wait == math.inf:
        return 0.0
    *_, opening, steady = most_rapid_approach(params, initial, int(wait) + 2)["payoff"]
    return float((opening + steady / delta) / (1 + delta) ** wait)


def steady_states(params: Params) -> list[Record]:
    A, a, b, p, c, delta = pick(params, "A a b p c delta")
    if not (0 < a < 1 and A > 0):
        return []
    X = optimal_escapement(params)
    if carrying_capacity(params) <= X:
        note = "Whaling does not pay even at the carrying capacity, as c/p is at least bK."
        return [record("no whaling", {**_unfished(params), "shadow_X": 0}, note)]
    shadow = (1 + delta) * (p - c / (b * X))
    return [record("eq. 59", {**sustained(params, X), "shadow_X": shadow})]


def _break_even(params: Params) -> float:
    return break_even(params["c"], params["p"] * params["b"])


def _unfished(params: Params) -> Values:
    return {"X": carrying_capacity(params), "E": 0.0, "Y": 0.0, "payoff": 0.0}


def _approach(params: Params, X: float) -> Iterator[Values]:
    A, a, b, p, c = pick(params, "A a b p c")
    target = optimal_escapement(params)
    while True:
        grown = A * X**a
        Y = max(grown - target, 0.0)
        E = math.log(grown / target) / b if Y else 0.0
        yield {"X": X, "E": E, "Y": Y, "payoff": p * Y - c * E}
        X = min(grown, target)
