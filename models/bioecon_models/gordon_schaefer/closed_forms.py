"""Closed forms of the Gordon-Schaefer model.

With F(X) = rX (1 - X/K), the net price p - w and z = c/((p - w) qK), the optimal stock is

    X = K/4 (z + 1 - delta/r + sqrt((z + 1 - delta/r)^2 + 8 z delta/r))   (eq. 49)

Conrad (1982), lectures I-V. Steady stocks, efforts and yields are the same in discrete time, so
those functions take the yellowfin tuna's parameters too, which have no w.
"""

import math
from typing import Any

from scipy.integrate import quad

from .._closed_form_tools import Params, Record, Values, break_even, pick, record


def growth(params: Params, X: Any) -> Any:
    """Eq. 2."""
    return params["r"] * X * (1 - X / params["K"])


def yield_effort(params: Params, E: Any) -> Any:
    """The sustainable yield of an effort up to r/q (eq. 8)."""
    r, K, q = pick(params, "r K q")
    return q * K * E * (1 - q * E / r)


def sustained(params: Params, X: float) -> Values:
    """The effort, yield and rent that hold the stock at `X`, whatever the effort cap."""
    r, K, q, c = pick(params, "r K q c")
    E, Y = r * (1 - X / K) / q, growth(params, X)
    return {"X": X, "E": E, "Y": Y, "payoff": _net_price(params) * Y - c * E}


def maximum_sustainable_yield(params: Params) -> Values:
    return sustained(params, params["K"] / 2)


def maximum_sustainable_rent(params: Params) -> Values:
    """Eq. 17, within the effort cap."""
    return _attainable(params, (params["K"] + _break_even(params)) / 2)


def open_access(params: Params) -> Values:
    """Eq. 15, within the effort cap."""
    return _attainable(params, _break_even(params))


def catch_locus(params: Params, X: Any) -> Any:
    """The catch at which holding `X` earns the discount rate (eq. 33), for c > 0."""
    r, K, q, c, delta = pick(params, "r K q c delta")
    return (delta - r * (1 - 2 * X / K)) * (_net_price(params) * q * X - c) * X / c


def golden_rule_stock(params: Params) -> float:
    """Eq. 49, or K when fishing never pays. It ignores the effort cap."""
    r, K, delta = pick(params, "r K delta")
    z = _break_even(params) / K
    if z >= 1:
        return K
    linear, constant = z + 1 - delta / r, 8 * z * delta / r
    radical = math.sqrt(linear**2 + constant)
    # The second form is the same root, without the cancellation.
    return K / 4 * (linear + radical if linear >= 0 else constant / (radical - linear))


def user_cost(params: Params) -> float:
    """The rent on a tonne at eq. 49, which is also the optimal landings tax (eqs. 44, 45)."""
    X = golden_rule_stock(params)
    unit_cost = params["c"] / (params["q"] * X) if params["c"] else 0.0
    return max(_net_price(params) - unit_cost, 0.0)


def tax_revenue(params: Params) -> float:
    """Eq. 47."""
    return user_cost(params) * growth(params, golden_rule_stock(params))


def quota_price(params: Params, tax: float = 0.0) -> float:
    """The price of a tonne of the optimal quota under a landings tax (eqs. 43, 48)."""
    return max(user_cost(params) - tax, 0.0)


def approach_time(params: Params, initial: float) -> float:
    """The years that no effort, or full effort, takes to reach eq. 49; infinite if it cannot."""
    r, K, q = pick(params, "r K q")
    target = golden_rule_stock(params)
    if initial == target:
        return 0.0
    net_rate = r - q * _approach_effort(params, initial)
    rate_at_target = net_rate - r * target / K
    if min(initial, target) == 0 or rate_at_target * (target - initial) <= 0:
        return math.inf
    # 1/X follows a linear equation, and changes at a constant speed when the net rate is zero.
    duration = (target / initial - 1) / rate_at_target
    return math.log1p(net_rate * duration) / net_rate if net_rate else duration


def approach_stock(params: Params, initial: float, time: float) -> float:
    """The stock at `time` on the most rapid approach to eq. 49."""
    if time >= approach_time(params, initial):
        return golden_rule_stock(params)
    r, K, q = pick(params, "r K q")
    net_rate = r - q * _approach_effort(params, initial)
    decay = math.exp(-abs(net_rate) * time)
    crowding = initial * r / K * ((1 - decay) / abs(net_rate) if net_rate else time)
    return initial / (decay + crowding) if net_rate > 0 else initial * decay / (1 + crowding)


def present_value(params: Params, initial: float) -> float:
    """The value of the most rapid approach to eq. 49, for delta > 0.

    It is the optimum when that stock is below K and the effort cap can hold it.
    """
    q, c, delta = pick(params, "q c delta")
    E, arrival = _approach_effort(params, initial), approach_time(params, initial)

    def discounted_rent(time: float) -> float:
        X = approach_stock(params, initial, time)
        return math.exp(-delta * time) * (_net_price(params) * q * X - c) * E

    on_the_way = quad(discounted_rent, 0, arrival, epsabs=0, epsrel=1e-11)[0] if E else 0.0
    steady_rent = sustained(params, golden_rule_stock(params))["payoff"]
    return float(on_the_way + math.exp(-delta * arrival) * steady_rent / delta)


def steady_states(params: Params) -> list[Record]:
    r, K, q, E_max, delta = pick(params, "r K q E_max delta")
    if min(r, K, q) <= 0:
        return []
    X = golden_rule_stock(params)
    if X >= K:
        note = "Fishing does not pay even at the carrying capacity."
        return [record("no fishing", {**sustained(params, K), "shadow_X": 0}, note)]
    values = _attainable(params, X)
    if values["X"] > X:
        shadow = _net_price(params) * q * E_max / (delta + r * values["X"] / K)
        note = f"Eq. 49 needs an effort of {sustained(params, X)['E']:.6g}, above the cap."
        return [record("effort cap", {**values, "E": E_max, "shadow_X": shadow}, note)]
    if X == 0:
        # Effort is left out: it costs nothing and catches nothing, so any level will do.
        note = "The last fish is worth catching, and the stock grows no faster than money."
        return [record("extinction", {"X": 0, "Y": 0, "payoff": 0}, note)]
    return [record("eq. 49", {**values, "shadow_X": user_cost(params)})]


def _net_price(params: Params) -> float:
    return params["p"] - params.get("w", 0.0)


def _break_even(params: Params) -> float:
    return break_even(params["c"], _net_price(params) * params["q"])


def _attainable(params: Params, X: float) -> Values:
    """The steady state nearest to `X` that an effort between zero and the cap can hold."""
    r, K, q, E_max = pick(params, "r K q E_max")
    return sustained(params, min(max(X, K * (1 - q * E_max / r)), K))


def _approach_effort(params: Params, initial: float) -> float:
    return params["E_max"] if initial > golden_rule_stock(params) else 0.0
