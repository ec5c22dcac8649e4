"""The yellowfin tuna against Table 1 of Conrad (1982), and the pulses that beat that table."""

import copy
from collections.abc import Iterator

import numpy as np

import bioecon as be

from .._checks import INDEPENDENT, Erratum, check, compare, params_of, solved
from .._closed_form_tools import Record
from . import closed_forms, published

_TEXT, _TABLE = "Conrad (1982), lecture V", "Conrad (1982), Table 1"
_PULSE = Erratum("not_optimal", "A catch is costed at the opening stock, so pulses earn more.")
# The gain of the pulse over staying at eq. 49, in percent, and its cycle; by delta and cost.
_PULSES: dict[float, dict[float, tuple[str, str]]] = {
    0.0: {2000: ("7.4", "2"), 2500: ("13.7", "2"), 3000: ("25.6", "3"), 3500: ("43.0", "3")},
    0.05: {2000: ("8.1", "2"), 2500: ("14.9", "3"), 3000: ("27.4", "3"), 3500: ("44.9", "3")},
    0.1: {2000: ("8.8", "2"), 2500: ("16.6", "3"), 3000: ("29.0", "3"), 3500: ("46.8", "3")},
    0.15: {2000: ("9.5", "2"), 2500: ("18.1", "3"), 3000: ("30.5", "3"), 3500: ("49.3", "4")},
    0.2: {2000: ("10.4", "3"), 2500: ("19.3", "3"), 3000: ("31.9", "3"), 3500: ("52.6", "4")},
}
_GAIN = "gain over staying, %"

Cells = dict[tuple[float, float], Record]


def checks(model: be.Model) -> list[Record]:
    points = [{"delta": delta, "c": c} for delta, costs in _PULSES.items() for c in costs]
    steady = {(row["delta"], row["c"]): row for row in solved(model, points, target="steady")}
    msy = be.msy(model)
    return [
        *_maximum_yield(model, msy.to_dict()),
        *_golden_rules(model, steady),
        *_open_access(model, msy["X"]),
        *_pulses(model, steady),
        _rapid_approach(model),
        *_restricted_pulses(model, steady, msy["E"]),
    ]


def _case(delta: float, cost: float) -> str:
    return f"delta = {delta:g}, c = {cost:g}"


def _maximum_yield(model: be.Model, msy: Record) -> list[Record]:
    ((_, printed),) = published.equilibria("msy")
    errata = {"E": Erratum("46.9497", "It was probably computed from the rounded yield.")}
    formulas = closed_forms.maximum_sustainable_yield(params_of(model))
    return compare(_TABLE, "MSY", printed, formulas, msy, errata)


def _golden_rules(model: be.Model, steady: Cells) -> Iterator[Record]:
    for point, printed in published.equilibria("optimum"):
        params, cell = params_of(model, point), (point["delta"], point["c"])
        formulas = closed_forms.sustained(params, closed_forms.golden_rule_stock(params))
        yield from compare(_TABLE, _case(*cell), printed, formulas, steady[cell])
        verdict = "not_optimal" if closed_forms.second_order_ratio(params) < 1 else "local"
        item = f"{_case(*cell)}: verdict"
        yield check(_TABLE, item, "optimal", verdict, steady[cell]["verdict"], _PULSE)


def _open_access(model: be.Model, msy_stock: float) -> Iterator[Record]:
    p, q, K = (params_of(model)[name] for name in "pqK")
    below = Erratum("no", "The text misreads its table: the dividing cost is 3,132.")
    for point, printed in published.equilibria("open_access"):
        c, formulas = point["c"], closed_forms.open_access(params_of(model, point))
        case, found = f"open access, c = {c:g}", be.open_access(model, params=point)[0].values
        yield from compare(_TABLE, case, printed, formulas, found)
        sides = formulas["X"] > K / 2, found["X"] > msy_stock
        erratum = below if c in (2500, 3000) else None
        yield check(_TEXT, f"{case}: X above MSY's", "yes" if c > 2000 else "no", *sides, erratum)
    inverted = Erratum("196.23", "The text has cp/q for the c/(pq) of eq. 15 and the table.")
    yield check(_TEXT, f"{case}: X as cp/q", "3.316e8", formulas["X"], found["X"], inverted)
    # The open-access stock is proportional to the cost.
    dividing = p * q * K / 2, c * msy_stock / found["X"]
    yield check(INDEPENDENT, "c at which open access gives MSY", "3,132", *dividing)


def _start(cell: Record) -> Record:
    return {"delta": cell["delta"], "c": cell["c"], "initial_X": cell["X"]}


def _gain(value: float, cell: Record) -> float:
    return 100 * (value * cell["delta"] / (1 + cell["delta"]) / cell["payoff"] - 1)


def _pulses(model: be.Model, steady: Cells) -> Iterator[Record]:
    discounted = [key for key in steady if key[0] > 0]
    paths = dict(zip(discounted, solved(model, [_start(steady[k]) for k in discounted], horizon=1)))
    for (delta, cost), cell in steady.items():
        if delta > 0:
            found = _gain(paths[delta, cost]["value"], cell), paths[delta, cost]["cycle"]
        else:
            found = _undiscounted_pulse(model, cell)
        for name, printed, result in zip((_GAIN, "cycle, years"), _PULSES[delta][cost], found):
            yield check(INDEPENDENT, f"{_case(delta, cost)}: {name}", printed, None, result)


def _rapid_approach(model: be.Model) -> Record:
    params = params_of(model)
    beaten = be.solve(model, 1).value > closed_forms.most_rapid_approach_value(params, params["K"])
    item = "the most rapid approach from K is optimal"
    return check(
        "Conrad (1982), eq. 40", item, "yes", None, not beaten, Erratum("no", _PULSE.cause)
    )


def _undiscounted_pulse(model: be.Model, cell: Record) -> tuple[float, float]:
    """The gain in mean rent, and the length, of the middle cycle of a long finite path."""
    params = {"delta": 0, "c": cell["c"]}
    frame = be.solve(model, 36, params=params, terminal="free").frame
    fished = np.flatnonzero(frame["Y"] > 0)
    previous, year = fished[len(fished) // 2 - 1 : len(fished) // 2 + 1]
    return 100 * (frame["payoff"][year] / (year - previous) / cell["payoff"] - 1), year - previous


def _restricted_pulses(model: be.Model, steady: Cells, msy_effort: float) -> Iterator[Record]:
    """The least and the greatest gain under each effort cap, and a catch limited to the stock."""
    limited = copy.deepcopy(model)
    limited.constraint("catch_within_stock", limited["Y"] <= limited["X"])
    cases = (
        ((0.2, 2000), "E_MSY", "4"),
        ((0.2, 3500), "E_MSY", "42"),
        ((0.05, 2000), "1.1 E*", "0.1"),
        ((0.2, 3500), "1.1 E*", "3.4"),
        ((0.05, 2000), "E*", "0.0000"),
    )
    for key, cap, printed in cases:
        cell = steady[key]
        E_max = {"E_MSY": msy_effort, "1.1 E*": 1.1 * cell["E"], "E*": cell["E"]}[cap]
        (found,) = solved(model, [_start(cell) | {"E_max": E_max}], horizon=1)
        item = f"{_case(*key)}, effort up to {cap}: {_GAIN}"
        yield check(INDEPENDENT, item, printed, None, _gain(found["value"], cell))
    (found,) = solved(limited, [_start(steady[0.2, 2000])], horizon=1)
    item, gain = f"{_case(0.2, 2000)}, Y <= X: {_GAIN}", _gain(found["value"], steady[0.2, 2000])
    yield check(INDEPENDENT, item, _PULSES[0.2][2000][0], None, gain)
