"""The harp seal against Conrad and Bjørndal (1989). Table 2, of pelt prices, is data only."""

from collections.abc import Iterator

import pandas as pd

import bioecon as be

from .._checks import INDEPENDENT, Erratum, cells, check, compare, crossing, params_of, solved
from .._closed_form_tools import Params, Record, Values
from . import closed_forms, history, published

_PAPER = "Conrad and Bjørndal (1989)"
_NAMES = {"stock": "X", "pups": "P", "pup_harvest": "H", "adult_harvest": "Y"}
_SWAPPED = {("low-m0", 1973): {"X": Erratum("1,573,421", "Two digits are swapped.")}}
_PAST_PEAK = Erratum("not_optimal", "It harvests past peak revenue, at a negative shadow price.")
_MULTIPLIERS = ("-5.17", "-5.06", "-4.45", "-3.28", "-1.45", "1.13")
_PRESENT_VALUES = {0.02: "70,637,843", 0.06: "24,469,318", 0.1: "15,235,613"}
_DEPLETED = {"X": 500_000, "P": 175_000}


def checks(model: be.Model) -> list[Record]:
    parts = (_harvests, _simulations, _unharvested, _table_6, _paths, _thresholds)
    return [row for part in parts for row in part(model)]


def _table(number: int) -> pd.DataFrame:
    return published.table(number, as_text=True).rename(columns=_NAMES)


def _simulated(model: be.Model, harvests: pd.DataFrame, params: Params) -> list[pd.DataFrame]:
    """The herds from 1952 on, by the closed form and by simulation."""
    herd = history.initial_state()
    frame = be.simulate(model, harvests, params=params, initial=herd).frame
    herds = closed_forms.herds(params_of(model, params), herd, harvests.to_numpy())
    return [pd.DataFrame(herds, frame.index), frame]


def _run(model: be.Model, name: str) -> Params:
    return params_of(model, {} if name == "base" else name)


def _listed_harvests() -> pd.DataFrame:
    return _table(4).astype(int).set_index("year")


def _harvests(model: be.Model) -> Iterator[Record]:
    """Tables 1 and 4 are data: they are checked against the harvests that are simulated."""
    listed = _listed_harvests()
    taken, source = _simulated(model, history.harvests(), {})[1], f"{_PAPER}, Table 4"
    for year, canada, norway, _ in published.table(1).to_numpy():
        total = taken["H"][year] + taken["Y"][year]
        item = f"{year}: both countries' harvest"
        yield check(f"{_PAPER}, Table 1", item, str(canada + norway), None, total)
    slip = Erratum("207,771", "A typing slip: Tables 1 and 3 agree on the corrected value.")
    yield check(source, "1953: H", str(listed["H"][1953]), None, taken["H"][1953], slip)
    for name, years in (("H", listed.index.drop(1953)), ("Y", listed.index)):
        printed, used = (each[name][years].sum() for each in (listed, taken))
        yield check(source, f"{name} summed over {len(years)} years", str(printed), None, used)
    runs = [_run(model, name) for name in ("base", *model.presets)]
    true, mistyped = (
        [_simulated(model, each, run) for run in runs] for each in (history.harvests(), listed)
    )
    formula, simulated = (
        max((a[side]["X"] - b[side]["X"]).abs().max() for a, b in zip(true, mistyped))
        for side in (0, 1)
    )
    yield check(INDEPENDENT, "greatest effect of that slip on a herd", "69", formula, simulated)


def _simulations(model: be.Model) -> Iterator[Record]:
    """Tables 3 and 5, which were simulated with the harvests of Table 4, slip included.

    The program is in BASIC, whose numbers carry about the seven digits that are printed.
    """
    runs = [(3, "base", _table(3))]
    runs += [(5, key.replace("_", "-"), rows) for key, rows in _table(5).groupby("scenario")]
    for number, run, table in runs:
        herds = _simulated(model, _listed_harvests(), _run(model, run))
        for year, (_, row) in zip(table["year"].astype(int), table[["X", "P"]].iterrows()):
            sides, errata = (herds[0].loc[year], herds[1].loc[year]), _SWAPPED.get((run, year))
            source, case = f"{_PAPER}, Table {number}", f"{run}, {year}"
            yield from compare(source, case, row, *sides, errata, digits="inexact")
        if run == "low-m0":
            formula, simulated = (each["X"].idxmin() for each in herds)
            erratum = Erratum("1968", "1971 has the second lowest stock.")
            yield check(_PAPER, f"{run}: year of least X", "1971", formula, simulated, erratum)


def _unharvested(model: be.Model) -> Iterator[Record]:
    cases = {
        "base": cells("X P stable", "3,032,258 293,444 yes"),
        "high-k": cells("X", "3,617,511"),
    }
    for run, printed in cases.items():
        params = _run(model, run)
        stable = closed_forms.unharvested_is_stable(params)
        formulas = closed_forms.unharvested(params) | {"stable": stable}
        found = be.unharvested(model, params=params)[0]
        numerical = {**found.values, "stable": found.stable}
        source, case = f"{_PAPER}, eqs. 3-5", f"{run}, unhunted"
        yield from compare(source, case, printed, formulas, numerical, digits="truncated")


def _scarce(states: list[be.SteadyState]) -> be.SteadyState:
    """The living herd whose shadow price is not zero, which the paper's eq. 12 describes."""
    for state in states:
        if state.values["X"] > 0 and state.values["shadow_X"] != 0:
            return state
    raise be.SolveError("harp-seal: no steady state has a living herd with a shadow price.")


def _table_6(model: be.Model) -> Iterator[Record]:
    table = _table(6).rename(columns={"net_revenue": "payoff"}).set_index("delta")
    for (label, printed), multiplier in zip(table.iterrows(), _MULTIPLIERS):
        params, case = params_of(model, {"delta": float(label)}), f"delta = {label}"
        states = be.steady_states(model, params=params)
        state, formulas = _scarce(states), closed_forms.golden_rule(params)
        source, past_peak = f"{_PAPER}, Table 6", multiplier.startswith("-")
        yield from compare(source, case, printed, formulas, state.values, digits="truncated")
        verdicts = "optimal" if formulas["shadow_X"] > 0 else "not_optimal", state.verdict
        erratum = _PAST_PEAK if past_peak else None
        yield check(source, f"{case}: verdict", "optimal", *verdicts, erratum)
        expected = {"shadow_X": multiplier, "saddle": "no" if past_peak else "yes"}
        numerical = {**state.values, "saddle": state.saddle}
        yield from compare(INDEPENDENT, case, expected, formulas, numerical)
    yield from _peak_revenue(params, states)


def _peak_revenue(params: Params, states: list[be.SteadyState]) -> Iterator[Record]:
    cases = {
        "upper": cells("X P H Y payoff", "2,208,489 395,653 137,111.5 37,549.4 1,385,056"),
        "lower": cells("X", "823,769"),
    }
    found = [state.values for state in states if state.values["shadow_X"] == 0]
    found.sort(key=lambda values: -values["X"])
    yield check(INDEPENDENT, "herds at peak revenue", "2", None, len(found))
    for (side, printed), formulas, numerical in zip(
        cases.items(), closed_forms.peak_revenue_states(params), found
    ):
        yield from compare(INDEPENDENT, f"peak revenue, {side} herd", printed, formulas, numerical)


def _paths(model: be.Model) -> Iterator[Record]:
    rates, params = list(_PRESENT_VALUES), params_of(model)
    peak = closed_forms.net_revenue(params, *closed_forms.peak_harvests(params))
    upper, lower = closed_forms.peak_revenue_states(params) or ({}, {})
    for year, herd in ((1952, history.initial_state()), (1981, None)):
        for delta, found in zip(rates, solved(model, {"delta": rates}, horizon=1, initial=herd)):
            printed = {"value": _PRESENT_VALUES[delta], "X": "2,208,489"}
            formulas = upper | {"value": peak * (1 + delta) / delta}
            case = f"from {year}, delta = {delta}, long run"
            yield from compare(INDEPENDENT, case, printed, formulas, found)
    herds = _table(3)[["X", "P"]].astype(float).add_prefix("initial_")
    least = min(found["value"] for found in solved(model, herds, horizon=1))
    item = "least value from any herd of Table 3, that of peak revenue for ever"
    yield check(INDEPENDENT, item, _PRESENT_VALUES[0.06], peak * (1 + 1 / params["delta"]), least)
    ends = {
        0.02: (cells("value X", "68.545e6 823,769"), lower),
        0.1: (cells("value X", "13.883e6 758,065"), _eq_12(params, 0.1)),
    }
    for found in solved(model, {"delta": list(ends)}, horizon=1, initial=_DEPLETED):
        case = f"from 500,000 seals, delta = {found['delta']}, long run"
        yield from compare(INDEPENDENT, case, *ends[found["delta"]], found)


def _eq_12(params: Params, delta: float) -> Values:
    return closed_forms.golden_rule({**params, "delta": delta})


def _thresholds(model: be.Model) -> Iterator[Record]:
    """The discount rates at which the shadow price, the pup harvest and the herd of eq. 12 vanish.

    The solver's figure is one Newton step from a steady state close by.
    """
    cases = {"shadow_X": (0.092, "0.09196"), "H": (0.1853, "0.18540"), "X": (0.186, "0.18631")}
    for name, (nearby, printed) in cases.items():
        state = _scarce(be.steady_states(model, params={"delta": nearby}))
        slope = state.sensitivities().loc[name, "delta"] or float("nan")
        formula = _vanishing_rate(params_of(model), name)
        numerical = nearby - state.values[name] / slope
        yield check(INDEPENDENT, f"delta at which {name} reaches 0", printed, formula, numerical)
    formula, numerical = (
        each["H"] == 0 < each["Y"] for each in (_eq_12(params_of(model), nearby), state.values)
    )
    yield check(INDEPENDENT, f"delta = {nearby}: only adults are hunted", "yes", formula, numerical)


def _vanishing_rate(params: Params, name: str) -> float:
    return crossing(lambda delta: 1.0 if _eq_12(params, delta)[name] > 0 else -1.0, 0, 0.2)
