"""Closed forms of the sequential fishery.

With beta = l0 (1 - sigma), F(E1) = l1 E1 + a E1/(b + E1), alpha = 1/(1 + delta) and
X = beta E0 + F(E1), a steady optimum solves

    coexist    p1 - c1/E1 = alpha F' (p0 - c0/X)                          (eq. 20)
               p0 - c0/E0 = sigma p1 - c1/E0 + alpha beta (p0 - c0/X)     (eq. 21)
    offshore   p0 - c0/E0 = alpha (beta + sigma F')(p0 - c0/X)            (eq. 22)
    inshore    (1 - alpha beta)(p1 - c1/E1) = alpha F' (sigma p1 - c1/X)  (eq. 25)

in the regime where the idle fleet, if any, could not gain by fishing. Charles and Reed (1985).
"""

import math
from collections.abc import Iterator
from typing import Any

from .._closed_form_tools import Params, Record, Values, break_even, pick, positive_roots, record

_EQUATIONS = {"coexist": "eqs. 20, 21", "offshore": "eq. 22", "inshore": "eq. 25"}
_EXTINCT = dict.fromkeys(("X", "E0", "E1", "C0", "C1"), 0.0)


def unfished_stock(params: Params) -> float:
    """Zero when the stock cannot replace itself, and infinite when no fish ever dies."""
    l1, sigma, a, b = pick(params, "l1 sigma a b")
    mortality = 1 - _beta(params) - sigma * l1
    if mortality <= 0:
        return math.inf
    return max(a / mortality - b / sigma, 0.0) if sigma > 0 else 0.0


def sustained(params: Params, E0: float, E1: float) -> Values:
    """The steady stock, catches and rent under these escapements."""
    return _season(params, _beta(params) * E0 + _offspring(params, E1), E0, E1)


def open_access(params: Params) -> tuple[str, Values]:
    """The regime and the steady state of eqs. 8 and 9.

    Regions A to D of figure 2 are "coexist", "offshore", "inshore" and "unfished". A fleet without
    costs leads to "extinction".
    """
    p0, p1, c0, c1, sigma = pick(params, "p0 p1 c0 c1 sigma")
    floor0, floor1, unfished = break_even(c0, p0), break_even(c1, p1), unfished_stock(params)
    if min(floor0, floor1, unfished) == 0:
        return "extinction", dict(_EXTINCT)
    if unfished <= floor0 and sigma * unfished <= floor1:
        return "unfished", _season(params, unfished, unfished, sigma * unfished)
    if floor0 < unfished:
        values = sustained(params, floor0, min(sigma * floor0, floor1))
        if values["C0"] > 0:
            return "coexist" if values["C1"] > 0 else "offshore", values
    return "inshore", _inshore_only(params, floor1)


def optima(params: Params) -> list[tuple[str, Values]]:
    """Every regime and steady state that meets the first-order conditions, by falling rent.

    The regimes are named as in `open_access`. The paper assumes c0 > c1; otherwise the problem is
    not concave in E0, and there may be several.
    """
    p0, p1, c0, c1, sigma, b = pick(params, "p0 p1 c0 c1 sigma b")
    X = unfished_stock(params)
    if math.inf == X or b == 0:
        return []
    found: list[tuple[str, Values]] = []
    if X > 0:
        if p0 * X <= c0 and p1 * sigma * X <= c1:
            return [("unfished", {**_season(params, X, X, sigma * X), "shadow_X": 0.0})]
        found += [("coexist", values) for values in _coexisting(params, sigma * X)]
        found += [("offshore", values) for values in _offshore(params, X)]
        found += [("inshore", values) for values in _inshore(params, sigma * X)]
    if not found and min(X, c0, c1) == 0:
        return [("extinction", dict(_EXTINCT))]
    return sorted(found, key=lambda each: -each[1]["payoff"])


def misprinted_inshore(params: Params) -> Values:
    """Eq. 20 with E0 = X: no optimum, but what Table 1 prints in its inshore cells."""
    p0, p1, c0, c1, sigma, delta = pick(params, "p0 p1 c0 c1 sigma delta")

    def eq20(E1: Any) -> Any:
        X = _offspring(params, E1) / (1 - _beta(params))
        return p1 - c1 / E1 - _marginal_offspring(params, E1) * (p0 - c0 / X) / (1 + delta)

    return _inshore_only(params, positive_roots(eq20, sigma * unfished_stock(params))[-1])


def landings_taxes(params: Params, optimum: Values) -> tuple[float, float]:
    """The taxes t0 and t1 under which open access stops at the optimum's escapements.

    For an idle fleet this is the least tax that keeps it out, and may be negative.
    """
    p0, p1, c0, c1 = pick(params, "p0 p1 c0 c1")
    return p0 - c0 / optimum["E0"], p1 - c1 / optimum["E1"]


def steady_states(params: Params) -> list[Record]:
    entries = []
    for regime, values in optima(params):
        label = f"{regime}, {_EQUATIONS[regime]}" if regime in _EQUATIONS else regime
        note = ""
        if regime == "coexist" and params["c1"] > params["c0"]:
            note = "With c1 above c0, eq. 21 gives the worst split of the catch, not the best."
        entries.append(record(label, values, note))
    return entries


def _beta(params: Params) -> float:
    return params["l0"] * (1 - params["sigma"])


def _offspring(params: Params, E1: Any) -> Any:
    """F: next year's fish from this year's spawners, the survivors among them included."""
    return params["l1"] * E1 + params["a"] * E1 / (params["b"] + E1)


def _marginal_offspring(params: Params, E1: Any) -> Any:
    return params["l1"] + params["a"] * params["b"] / (params["b"] + E1) ** 2


def _season(params: Params, X: float, E0: float, E1: float) -> Values:
    p0, p1, c0, c1, sigma = pick(params, "p0 p1 c0 c1 sigma")
    C0, C1 = X - E0, sigma * E0 - E1
    rent = p0 * C0 - c0 * math.log(X / E0) + p1 * C1 - c1 * math.log(sigma * E0 / E1)
    return {"X": X, "E0": E0, "E1": E1, "C0": C0, "C1": C1, "payoff": rent}


def _inshore_only(params: Params, E1: float) -> Values:
    X = _offspring(params, E1) / (1 - _beta(params))
    return _season(params, X, X, E1)


def _coexisting(params: Params, most_spawners: float) -> Iterator[Values]:
    p0, p1, c0, c1, sigma, delta = pick(params, "p0 p1 c0 c1 sigma delta")
    beta = _beta(params)
    if c0 == c1 and beta * c0 == 0:
        return  # E0 drops out of eq. 21, so one fleet is idle or the split is arbitrary.

    def shadow(E1: Any) -> Any:
        return (1 + delta) * (p1 - c1 / E1) / _marginal_offspring(params, E1)

    def offshore_premium(E1: Any) -> Any:
        return p0 - sigma * p1 - beta * shadow(E1) / (1 + delta)

    def stock_gap(E1: Any) -> Any:
        # Eq. 20 gives X = c0/(p0 - shadow) and eq. 21 gives E0 = (c0 - c1)/premium. This is
        # X - beta E0 - F(E1) with both denominators cleared, so that it has no poles.
        premium = offshore_premium(E1)
        return c0 * premium - (p0 - shadow(E1)) * (
            beta * (c0 - c1) + _offspring(params, E1) * premium
        )

    for E1 in positive_roots(stock_gap, most_spawners):
        F, unit_cost, premium = _offspring(params, E1), p0 - shadow(E1), offshore_premium(E1)
        # Of the two ways back to E0, take the one that divides by the larger number.
        if abs(premium) > beta * abs(unit_cost):
            E0 = (c0 - c1) / premium
        elif beta * unit_cost != 0:
            E0 = (c0 / unit_cost - F) / beta
        else:
            continue
        if E1 / sigma < E0 < beta * E0 + F:
            yield {**sustained(params, E0, E1), "shadow_X": shadow(E1)}


def _offshore(params: Params, unfished: float) -> Iterator[Values]:
    p0, p1, c0, c1, sigma, delta = pick(params, "p0 p1 c0 c1 sigma delta")
    beta = _beta(params)

    def shadow(E0: Any) -> Any:
        return p0 - c0 / (beta * E0 + _offspring(params, sigma * E0))

    def eq22(E0: Any) -> Any:
        survivors = beta + sigma * _marginal_offspring(params, sigma * E0)
        return p0 - c0 / E0 - survivors * shadow(E0) / (1 + delta)

    for E0 in positive_roots(eq22, unfished):
        E1 = sigma * E0
        if p1 - c1 / E1 <= _marginal_offspring(params, E1) * shadow(E0) / (1 + delta):
            yield {**sustained(params, E0, E1), "shadow_X": shadow(E0)}


def _inshore(params: Params, most_spawners: float) -> Iterator[Values]:
    p0, p1, c0, c1, sigma, delta = pick(params, "p0 p1 c0 c1 sigma delta")
    beta = _beta(params)

    def shadow(E1: Any) -> Any:
        X = _offspring(params, E1) / (1 - beta)
        return (sigma * p1 - c1 / X) / (1 - beta / (1 + delta))

    def eq25(E1: Any) -> Any:
        return p1 - c1 / E1 - _marginal_offspring(params, E1) * shadow(E1) / (1 + delta)

    for E1 in positive_roots(eq25, most_spawners):
        values = _inshore_only(params, E1)
        if p0 - c0 / values["X"] <= shadow(E1):
            yield {**values, "shadow_X": shadow(E1)}
