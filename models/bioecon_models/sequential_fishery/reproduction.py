"""The sequential fishery against Charles and Reed (1985). Stocks are shown in millions."""

from collections.abc import Iterator, Mapping

import bioecon as be

from .._checks import (
    INDEPENDENT,
    Erratum,
    cells,
    check,
    compare,
    crossing,
    first_change,
    params_of,
    solved,
)
from .._closed_form_tools import Params, Record, pick
from . import closed_forms, published

_PAPER = "Charles and Reed (1985)"
_LEVELS = ("X", "E0", "E1")
_WRONG_MARGIN = "The cell solves eq. 20 with E0 = X instead of eq. 25."
# For each inshore cell: the true X and E1, and the stock above which the offshore fleet fishes.
# In the last, the wrong equation gives the right E1 to the digits printed.
_INSHORE = {
    ("1.0", "0.1"): ("4.561", "1.927", "8.53"),
    ("1.0", "0.3"): ("4.738", "2.060", "6.33"),
    ("0.9", "0.1"): ("4.571", None, "4.60"),
}
_EXAMPLES = {"inshore": (1.0, 0.1), "coexist": (0.9, 0.3), "offshore": (0.9, 0.5)}


def checks(model: be.Model) -> list[Record]:
    parts = (_table_1, _thresholds, _open_access, _taxes, _dynamics, _life_histories)
    return [row for part in parts for row in part(model)]


def _point(model: be.Model, price_ratio: float | str, cost_ratio: float | str) -> dict[str, float]:
    p0, c0 = pick(params_of(model), "p0 c0")
    return {"p1": float(price_ratio) * p0, "c1": float(cost_ratio) * c0}


def _case(price_ratio: float | str, cost_ratio: float | str) -> str:
    return f"p1/p0 = {price_ratio}, c1/c0 = {cost_ratio}"


def _described(values: Mapping[str, float]) -> Record:
    fishing = values["C0"] > 0, values["C1"] > 0
    regime = (("unfished", "inshore"), ("offshore", "coexist"))[int(fishing[0])][int(fishing[1])]
    return {name: values[name] / 1e6 for name in _LEVELS} | {"regime": regime}


def _optimum(params: Params) -> Record:
    regime, values = closed_forms.optima(params)[0]
    return _described(values) | {"regime": regime}


def _table_1(model: be.Model) -> Iterator[Record]:
    table, source = published.table(1, as_text=True), f"{_PAPER}, Table 1"
    table = table.set_index(["price_ratio", "cost_ratio"]).set_axis([*_LEVELS, "regime"], axis=1)
    points = [_point(model, *key) for key in table.index]
    results = solved(model, points, target="steady")
    for (key, printed), point, found in zip(table.iterrows(), points, results):
        params, errata = params_of(model, point), {}
        if key in _INSHORE:
            X, E1, _ = _INSHORE[key]
            corrected = {"X": X, "E0": X, "E1": E1}
            errata = {n: Erratum(text, _WRONG_MARGIN) for n, text in corrected.items() if text}
            misprint = _described(closed_forms.misprinted_inshore(params))
            for name in ("X", "E1"):
                item = f"{_case(*key)}: {name} by eq. 20 with E0 = X"
                yield check(source, item, printed[name], misprint[name], None)
        yield from compare(
            source, _case(*key), printed, _optimum(params), _described(found), errata
        )
        yield check(source, f"{_case(*key)}: verdict", "optimal", None, found["verdict"])


def _thresholds(model: be.Model) -> Iterator[Record]:
    def boundary(name: str, low: float, high: float, **fixed: float) -> list[float]:
        def excluded(value: float) -> float:
            regimes = dict(closed_forms.optima(params_of(model, fixed, {name: value})))
            return 1 if "offshore" in regimes else -1

        return [crossing(excluded, low, high), first_change(model, name, low, high, **fixed)]

    p0, c0 = pick(params_of(model), "p0 c0")
    formula, numerical = (cost / c0 for cost in boundary("c1", 0.55 * c0, 0.9 * c0, p1=p0))
    item = "c1/c0 above which the inshore fleet is excluded at equal prices"
    erratum = Erratum("0.6554", "The digits were cut off.")
    yield check(f"{_PAPER}, figure 5", item, "0.65", formula, numerical, erratum)
    formula, numerical = boundary("sigma", 0.4, 0.7, c1=0)
    item = "sigma below which a costless inshore fleet is excluded"
    erratum = Erratum("0.5578", "The cause is unknown; perhaps it was read from the figure.")
    yield check(f"{_PAPER}, figure 6", item, "0.54", formula, numerical, erratum)


def _open_access(model: be.Model) -> Iterator[Record]:
    both_lose = Erratum("unfished", "The test ignores that neither fleet may be able to profit.")
    p0, p1 = pick(params_of(model), "p0 p1")
    for case, regime, floor0, floor1, errata in (
        ("figure 2, region A", "coexist", 2, 1, {}),
        ("figure 2, region B", "offshore", 2, 3, {}),
        ("figure 2, region C", "inshore", 6, 1, {}),
        ("figure 2, region D", "unfished", 10, 9, {}),
        ("test for the inshore fleet", "inshore", 10, 7, {"regime": both_lose}),
    ):
        costs = {"c0": floor0 * 1e6 * p0, "c1": floor1 * 1e6 * p1}
        formulas = _described(closed_forms.open_access(params_of(model, costs))[1])
        found = _described(be.open_access(model, params=costs)[0].values)
        item = f"open access, c0/p0 = {floor0}, c1/p1 = {floor1}"
        printed = {"regime": regime, "X": None}
        yield from compare(f"{_PAPER}, {case}", item, printed, formulas, found, errata)


def _taxes(model: be.Model) -> Iterator[Record]:
    source = f"{_PAPER}, landings taxes"
    for key in (*_EXAMPLES.values(), (0.3, 0.9)):
        params = params_of(model, _point(model, *key))
        optimum = closed_forms.optima(params)[0][1]
        taxes = be.steady_states(model, params=params)[0].taxes()["landings_tax"]
        formulas = dict(zip(taxes.index, closed_forms.landings_taxes(params, optimum)))
        yield from compare(source, f"{_case(*key)}, tax", dict.fromkeys(formulas), formulas, taxes)
        taxed = _described(be.open_access(model, params=params, landings_tax=taxes)[0].values)
        case = f"{_case(*key)}, open access under the taxes"
        yield from compare(source, case, cells("X E0 E1"), _described(optimum), taxed)
        if key == _EXAMPLES["inshore"]:
            item = f"{_case(*key)}: value lost to constant taxes from 8 million, %"
            yield check(INDEPENDENT, item, "0.73", None, _loss(model, params, *taxes))
    sides = formulas["inshore"] < 0, taxes["inshore"] < 0
    yield check(INDEPENDENT, f"{_case(*key)}: the idle fleet's tax is negative", "yes", *sides)


def _loss(model: be.Model, params: Params, t0: float, t1: float) -> float:
    """The percentage of present value lost when each fleet fishes down to its taxed break-even."""
    p0, p1, c0, c1, sigma, delta = pick(params, "p0 p1 c0 c1 sigma delta")
    X, value, seasons = 8e6, 0.0, 12
    best = be.solve(model, 1, params=params, initial={"X": X}).value
    for year in range(seasons):
        E0 = min(X, c0 / (p0 - t0))
        escapements = {"E0": E0, "E1": min(sigma * E0, c1 / (p1 - t1))}
        season = be.simulate(model, escapements, params=params, initial={"X": X}, horizon=1)
        X, rent = season.frame["X"].iloc[-1], season.value / (1 + delta) ** year
        value += rent
    # The stock has settled by now, so the last season repeats.
    return 100 * (1 - (value + rent / delta) / best)


def _dynamics(model: be.Model) -> Iterator[Record]:
    for key, (*_, entry) in _INSHORE.items():
        rule = be.policy(model, {"X": [4e6, 9e6]}, params=_point(model, *key))
        stocks = [each["X"] / 1e6 for each in rule.attrs["thresholds"]] or [float("nan")]
        item = f"{_case(*key)}: X above which the offshore fleet fishes"
        yield check(INDEPENDENT, item, entry, None, stocks[-1])
    for regime, ratios in _EXAMPLES.items():
        params = params_of(model, _point(model, *ratios))
        for found in solved(
            model, {"initial_X": [5e4, 12e6]}, params=params, horizon=20, paths=True
        ):
            case = f"{_case(*ratios)}, from {found['initial_X'] / 1e6:g}"
            sides = _optimum(params), _described(found)
            yield from compare(INDEPENDENT, f"{case}, long run", cells("X"), *sides)
            if regime == "offshore":
                fishes = (found["frame"]["C1"] > 0).any()
                yield check(INDEPENDENT, f"{case}: the inshore fleet fishes", "no", None, fishes)


def _life_histories(model: be.Model) -> Iterator[Record]:
    for name, found in zip(model.presets, solved(model, list(model.presets.values()), horizon=1)):
        sides = _optimum(params_of(model, name)), _described(found)
        yield from compare(f"{_PAPER}, eqs. 20-26", name, cells("X E1 regime"), *sides)
