"""Closed forms of the finfish fishery with shrimp bycatch.

Under open access the stock is c/(a price), and the market clears where the steady harvest

    h = a/(a + b) rX (1 - X/K)                                            (eqs. 4, 5)

meets demand. Ward (1990). The steady state of greatest discounted surplus, which the paper calls
for but does not derive, has the shadow price

    a/(a + b) (price - c/(aX)) = price aE/(delta + rX/K).
"""

from typing import Any

from .._closed_form_tools import Params, Record, Values, break_even, pick, positive_roots, record


def sustained_stock(params: Params, E: Any) -> Any:
    """Eq. 4."""
    r, K, a, b = pick(params, "r K a b")
    return K * (1 - (a + b) * E / r)


def sustained_harvest(params: Params, E: Any) -> Any:
    """Eq. 5."""
    return params["a"] * E * sustained_stock(params, E)


def open_access_effort(params: Params, price: float) -> float:
    """Eq. 7, and zero below the entry price."""
    X = break_even(params["c"], price * params["a"])
    return _effort(params, min(X, params["K"]))


def supply(params: Params, price: float) -> float:
    """The steady harvest of open access at a price: the backward-bending supply curve."""
    return sustained_harvest(params, open_access_effort(params, price))


def supply_landmarks(params: Params) -> Values:
    """The price at which boats enter, that at which supply bends back, and the harvest there."""
    r, K, c, a, b = pick(params, "r K c a b")
    entry = c / (a * K)
    return {"entry_price": entry, "bend_price": 2 * entry, "max_harvest": a / (a + b) * r * K / 4}


def sustained(params: Params, X: Any) -> Values:
    """The effort, harvest, bycatch, price and surplus that hold the stock at `X`."""
    c, a, b, d0, d1 = pick(params, "c a b d0 d1")
    E = _effort(params, X)
    h = a * E * X
    market = {"h": h, "bycatch": b * E * X, "price": _price(params, X)}
    return {"X": X, "E": E, **market, "payoff": (d0 * h - h**2 / 2) / d1 - c * E}


def open_access(params: Params, tax: float = 0.0) -> list[Values]:
    """Every market equilibrium with a living stock under a landings tax, by falling stock."""
    K, c, a = pick(params, "K c a")

    def profit_per_effort(X: Any) -> Any:
        return (_price(params, X) - tax) * a * X - c

    stocks = positive_roots(profit_per_effort, K)
    if profit_per_effort(K) <= 0 and K not in stocks:
        stocks.append(K)
    return [sustained(params, X) for X in reversed(stocks)]


def optima(params: Params) -> list[Values]:
    """Every living steady state that meets the first-order conditions, by falling stock."""
    r, K, c, a, b, delta = pick(params, "r K c a b delta")
    if _price(params, K) * a * K <= c:
        return [{**sustained(params, K), "shadow_X": 0.0}]

    def shadow(X: Any) -> Any:
        return (a * _price(params, X) - c / X) / (a + b)

    def excess_return(X: Any) -> Any:
        return _price(params, X) * a * _effort(params, X) - shadow(X) * (delta + r * X / K)

    stocks = reversed(positive_roots(excess_return, K))
    return [{**sustained(params, X), "shadow_X": shadow(X)} for X in stocks]


def landings_tax(params: Params, optimum: Values) -> float:
    """The tax that makes an optimum an open-access equilibrium.

    Each fish landed kills b/a more as bycatch, and pays for those too.
    """
    return optimum["shadow_X"] * (1 + params["b"] / params["a"])


def steady_states(params: Params) -> list[Record]:
    r, K, c, a, d0, d1, delta = pick(params, "r K c a d0 d1 delta")
    if min(r, K, a, d1) <= 0:
        return []
    entries = [
        record("golden rule" if values["E"] else "no fishing", values, _note(params, values))
        for values in optima(params)
    ]
    if c == 0 and delta >= r and d0 > 0:
        note = "The last fish costs nothing to catch, and the stock grows no faster than money."
        extinct = {"X": 0, "h": 0, "bycatch": 0, "price": d0 / d1, "payoff": 0}
        entries.append(record("extinction", extinct, note))
    return entries


def _effort(params: Params, X: Any) -> Any:
    r, K, a, b = pick(params, "r K a b")
    return r * (1 - X / K) / (a + b)


def _price(params: Params, X: Any) -> Any:
    return (params["d0"] - params["a"] * _effort(params, X) * X) / params["d1"]


def _note(params: Params, values: Values) -> str:
    if not values["E"]:
        return "No buyer will pay the cost of fishing, even at the carrying capacity."
    if values["h"] > params["d0"] * (1 + 1e-9):
        return "It lands more than buyers want at a price of zero, so it is not an optimum."
    return f"A landings tax of {landings_tax(params, values):.6g} makes it a market equilibrium."
