"""The blue whale against Tables 2 and 3 of Conrad (1982)."""

from collections.abc import Iterator, Mapping

import bioecon as be

from .._checks import INDEPENDENT, Erratum, cells, check, compare, first_change, params_of, solved
from .._closed_form_tools import Record, Values
from . import closed_forms, published

_TABLE_2, _TABLE_3 = "Conrad (1982), Table 2", "Conrad (1982), Table 3"
_STOCK_OF_1973 = 1639
_DIVIDED = "The yield was divided by the printed effort."
_ROUNDED = "It was computed from the rounded c/p, effort and yield."
_REVENUE = "Revenue is printed as profit."
_ERRATA = {
    "0": {
        "stock": Erratum("34,430", "The root of eq. 59 is imprecise."),
        "yield_per_boat": Erratum("74.2", _DIVIDED),
    },
    "9": {
        "yield_per_boat": Erratum("85.0", _DIVIDED),
        "profit_per_cost": Erratum("8.20", _ROUNDED),
    },
    "18": {
        "yield_per_boat": Erratum("94.6", _DIVIDED),
        "profit_per_cost": Erratum("4.15", _ROUNDED),
    },
    "28": {"profit_millions": Erratum("43.2", "The cause is unknown; revenue is 59.1.")},
    "49": {"profit_per_cost": Erratum("1.48", _ROUNDED)},
    "124": {
        "profit_millions": Erratum("12.5", _REVENUE),
        "moratorium_years": Erratum("11", "Year 11, with a catch of about 200, is counted closed."),
    },
    "180": {"profit_per_cost": Erratum("0.18", _ROUNDED)},
    "209": {
        "yield_per_boat": Erratum("230.6", "A slip for 227, the printed yield over 12 boats."),
        "profit_per_cost": Erratum("0.101", _ROUNDED),
        "profit_millions": Erratum("1.53", _REVENUE),
    },
    "240": {
        "yield_per_boat": Erratum("248.0", _DIVIDED),
        "profit_per_cost": Erratum("0.034", _ROUNDED),
    },
}
_PRESENT_VALUES = {"0": "910.36", "28": "628.87", "124": "146.76", "209": "13.40"}


def checks(model: be.Model) -> list[Record]:
    return [*_steady_states(model), *_closure(model), *_moratoria(model)]


def _columns(values: Mapping[str, float], cost: float) -> Values:
    """A steady state under the headings of the tables."""
    boats = values["E"] or float("nan")
    return {
        "stock": values["X"],
        "effort": values["E"],
        "yield": values["Y"],
        "yield_per_boat": values["Y"] / boats,
        "profit_per_cost": values["payoff"] / (cost * boats or float("nan")),
        "profit_millions": values["payoff"] / 1e6,
    }


def _optimum(model: be.Model, cost: float) -> Values:
    return closed_forms.steady_states(params_of(model, {"c": cost}))[0]["values"]


def _steady_states(model: be.Model) -> Iterator[Record]:
    """Table 2 chose round stocks and solved for c/p, so the solver is given that c/p unrounded."""
    table = published.table(2, as_text=True).set_index("cost_price_ratio").iloc[:-1]
    repeated = published.table(3, as_text=True).set_index("cost_price_ratio").loc[:, :"yield"]
    ratios = [closed_forms.cost_ratio_for(params_of(model), float(X)) for X in table["stock"][1:]]
    for label, ratio in zip(table.index[1:], ratios):
        item = f"c/p for a stock of {table['stock'][label]}"
        yield check(_TABLE_2, item, label, ratio, None, note="The solver is run at this c/p.")
    costs = [max(ratio, 0) * params_of(model)["p"] for ratio in (0, *ratios)]
    for label, cost, found in zip(table.index, costs, solved(model, {"c": costs}, horizon=1)):
        sides = _columns(_optimum(model, cost), cost), _columns(found, cost)
        for source, rows in ((_TABLE_2, table), (_TABLE_3, repeated)):
            if label in rows.index:
                printed = rows.loc[label].dropna()
                errata = _ERRATA.get(label)
                yield from compare(
                    source, f"c/p = {label}", printed, *sides, errata, digits="truncated"
                )


def _closure(model: be.Model) -> Iterator[Record]:
    """The last row of Table 2, at which whaling stops."""
    p = params_of(model)["p"]
    yield check(
        _TABLE_2,
        "c/p at which whaling stops",
        "250",
        closed_forms.closing_cost_ratio(params_of(model)),
        first_change(model, "c", 240 * p, 300 * p) / p,
        Erratum("258.4", "Whaling pays until c/p = bK."),
    )
    cases = (
        (INDEPENDENT, "c/p = 250", cells("X E Y", "133,308 1.9 484")),
        (_TABLE_2, "whaling stopped, c/p = 300", cells("X E Y", "136e3 0 0")),
    )
    for case, found in zip(cases, solved(model, {"c": [250 * p, 300 * p]}, horizon=1)):
        yield from compare(*case, _optimum(model, found["c"]), found)


def _moratoria(model: be.Model) -> Iterator[Record]:
    table = published.table(3, as_text=True).set_index("cost_price_ratio")
    costs = [float(label) * params_of(model)["p"] for label in table.index]
    for label, found in zip(table.index, solved(model, {"c": costs}, horizon=30, paths=True)):
        cost, case = found["c"], f"c/p = {label}"
        params = params_of(model, {"c": cost})
        formulas, numerical = _columns(_optimum(model, cost), cost), _columns(found, cost)
        formulas["moratorium_years"] = closed_forms.moratorium_years(params, _STOCK_OF_1973)
        numerical["moratorium_years"] = (found["frame"]["Y"] == 0).sum()
        printed = table.loc[label, "moratorium_years":]
        yield from compare(_TABLE_3, case, printed, formulas, numerical, _ERRATA.get(label))
        yield check(
            INDEPENDENT,
            f"{case}: present value, $ million",
            _PRESENT_VALUES[label],
            closed_forms.present_value(params, _STOCK_OF_1973) / 1e6,
            found["value"] / 1e6,
            note="The closed form is the most rapid approach, which is therefore optimal.",
        )
