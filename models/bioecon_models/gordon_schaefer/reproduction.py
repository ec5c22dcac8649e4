"""The Gordon-Schaefer model against Conrad (1982). In continuous time its optima are optimal."""

from collections.abc import Iterator

import bioecon as be

from .._checks import cells, check, compare, params_of, solved
from .._closed_form_tools import Record
from ..yellowfin_tuna import published
from . import closed_forms

_PAPER = "Conrad (1982)"


def checks(model: be.Model) -> list[Record]:
    parts = (_table_1, _sustainable_yields, _taxes, _figure_5, _approaches)
    return [row for part in parts for row in part(model)]


def _table_1(model: be.Model) -> Iterator[Record]:
    source, optima = f"{_PAPER}, Table 1", published.equilibria("optimum")
    results = solved(model, [point for point, _ in optima], target="steady")
    for (point, printed), found in zip(optima, results):
        formulas = closed_forms.steady_states(params_of(model, point))[0]["values"]
        case = f"delta = {point['delta']:g}, c = {point['c']:g}"
        yield from compare(source, case, printed, formulas, found)
    for point, printed in published.equilibria("open_access"):
        formulas = closed_forms.open_access(params_of(model, point))
        found = be.open_access(model, params=point)[0].values
        yield from compare(source, f"open access, c = {point['c']:g}", printed, formulas, found)


def _sustainable_yields(model: be.Model) -> Iterator[Record]:
    params = params_of(model)
    for effort in (20, 70):
        settled = be.simulate(model, {"E": effort}, horizon=100, step=50).frame["Y"].iloc[1]
        formula = closed_forms.yield_effort(params, effort)
        yield check(f"{_PAPER}, eq. 8", f"steady Y at E = {effort}", None, formula, settled)
    sides = closed_forms.maximum_sustainable_yield(params), be.msy(model)
    yield from compare(f"{_PAPER}, Table 1", "MSY", cells("X Y", "175.61 113.12"), *sides)
    undiscounted = be.steady_states(model, params={"delta": 0})[0].values
    sides = closed_forms.maximum_sustainable_rent(params), undiscounted
    yield from compare(f"{_PAPER}, eq. 17", "greatest steady rent", cells("E payoff"), *sides)


def _taxes(model: be.Model) -> Iterator[Record]:
    params, state = params_of(model), be.steady_states(model)[0]
    X, Y = state.values["X"], state.values["Y"]
    yield check(f"{_PAPER}, eq. 49", "verdict", "optimal", None, state.verdict)
    yield check(
        f"{_PAPER}, eq. 33", "catch locus at X*", None, closed_forms.catch_locus(params, X), Y
    )
    levies = state.taxes().iloc[0]
    taxed = be.open_access(model, landings_tax=state.taxes()["landings_tax"])[0].values
    for item, formula, numerical in (
        ("user cost", closed_forms.user_cost(params), state.values["shadow_X"]),
        ("landings tax", closed_forms.user_cost(params), levies["landings_tax"]),
        ("tax revenue", closed_forms.tax_revenue(params), levies["landings_tax"] * Y),
        ("quota price", closed_forms.quota_price(params), levies["quota_price"]),
        ("X of open access under the tax", closed_forms.golden_rule_stock(params), taxed["X"]),
    ):
        yield check(f"{_PAPER}, eqs. 43-48", item, None, formula, numerical)


def _figure_5(model: be.Model) -> Iterator[Record]:
    def outcome(values: Record) -> str:
        return "extinction" if values["X"] == 0 else "interior" if values["Y"] else "no-fishing"

    for name in model.presets:
        params = params_of(model, name)
        formula = outcome(closed_forms.steady_states(params)[0]["values"])
        numerical = outcome(be.steady_states(model, params=params)[0].values)
        yield check(f"{_PAPER}, figure 5", f"outcome of preset {name}", name, formula, numerical)


def _approaches(model: be.Model) -> Iterator[Record]:
    for X in (50, 350):
        path = be.solve(model, 10, initial={"X": X})
        formulas = {
            "years to reach X*": closed_forms.approach_time(params_of(model), X),
            "present value": closed_forms.present_value(params_of(model), X),
        }
        numerical = dict(zip(formulas, (path.phases[0][1], path.value)))
        case = f"most rapid approach from X = {X}"
        yield from compare(
            f"{_PAPER}, figure 6", case, dict.fromkeys(formulas), formulas, numerical
        )
