"""The bycatch fishery against Ward (1990), which prints conclusions and a figure but no table."""

from collections.abc import Iterator

import bioecon as be

from .._checks import INDEPENDENT, Erratum, cells, check, compare, params_of
from .._closed_form_tools import Params, Record
from . import closed_forms

_PAPER = "Ward (1990)"
_DOUBLED = "The program doubles the directed catchability a when it removes b."
# Price, h, X and E by demand and experiment; with bycatch where none is named.
_MARKETS: dict[tuple[str, ...], str] = {
    ("elastic",): "832.44 75.65 840.9 35,985",
    ("elastic", "no-bycatch-paper"): "830.95 90.52 421.2 42,980",
    ("elastic", "no-bycatch-a-fixed"): "824.78 152.15 848.7 71,710",
    ("inelastic",): "826.98 75.95 846.5 35,892",
    ("inelastic", "no-bycatch-paper"): "182.13 172.68 1,921.7 17,972",
    ("inelastic", "no-bycatch-a-fixed"): "324.29 151.36 2,158.6 28,048",
    ("alternative",): "255.52 29.73 2,739.6 4,341",
    ("alternative", "no-bycatch-paper"): "238.52 187.41 1,467.4 25,543",
    ("alternative", "no-bycatch-a-fixed"): "252.94 53.63 2,767.5 7,751",
}
# How the market responds when bycatch is removed.
_RESPONSES = (
    (_PAPER, "elastic", "no-bycatch-paper", cells("h X E", "rises falls rises")),
    (_PAPER, "inelastic", "no-bycatch-paper", cells("price h X E", "falls rises rises falls")),
    (_PAPER, "elastic", "no-bycatch-a-fixed", cells("X", "falls")),
    (INDEPENDENT, "elastic", "no-bycatch-a-fixed", cells("price", "falls")),
    (INDEPENDENT, "inelastic", "no-bycatch-a-fixed", cells("price X", "falls rises")),
    (INDEPENDENT, "alternative", "no-bycatch-a-fixed", cells("price X", "falls rises")),
)
_TURNING = {-1: "rises", -1.93: "rises", -2: "three equilibria", -2.13: "falls"}


def checks(model: be.Model) -> list[Record]:
    parts = (_markets, _responses, _demand_elasticities, _supply, _optimal_tax)
    return [row for part in parts for row in part(model)]


def _equilibria(model: be.Model, params: Params) -> list[list[Record]]:
    """Every market equilibrium, by the closed form and by the solver."""
    found = be.open_access(model, params=params)
    return [closed_forms.open_access(params), [each.values.to_dict() for each in found]]


def _market(model: be.Model, *presets: str) -> list[Record]:
    return [side[0] for side in _equilibria(model, params_of(model, *presets))]


def _direction(before: float, after: float) -> str:
    return "rises" if after > before else "falls"


def _markets(model: be.Model) -> Iterator[Record]:
    three = (
        "215.48 186.21 1,624.3 22,929",
        "451.18 143.79 775.7 37,071",
        "583.33 120.00 600.0 40,000",
    )
    cases = [(key, (texts,)) for key, texts in _MARKETS.items()]
    for presets, expected in (*cases, (("three-equilibria",), three)):
        case, sides = ", ".join(presets), _equilibria(model, params_of(model, *presets))
        formula_count, count = map(len, sides)
        yield check(INDEPENDENT, f"{case}: equilibria", str(len(expected)), formula_count, count)
        for i, (texts, formulas, found) in enumerate(zip(expected, *sides), 1):
            label = f"{case}, no. {i}" if len(expected) > 1 else case
            yield from compare(INDEPENDENT, label, cells("price h X E", texts), formulas, found)


def _responses(model: be.Model) -> Iterator[Record]:
    for source, demand, experiment, printed in _RESPONSES:
        formulas, found = (
            {name: _direction(before[name], after[name]) for name in printed}
            for before, after in zip(_market(model, demand), _market(model, demand, experiment))
        )
        disputed = source == _PAPER and experiment == "no-bycatch-a-fixed"
        errata = {"X": Erratum("rises", _DOUBLED)} if disputed else None
        case = f"{demand}, from bycatch to {experiment}"
        yield from compare(source, case, printed, formulas, found, errata)


def _demand_elasticities(model: be.Model) -> Iterator[Record]:
    slope = params_of(model, "inelastic")["d1"]
    formula, found = (-slope * each["price"] / each["h"] for each in _market(model, "inelastic"))
    yield check(INDEPENDENT, "elasticity of the inelastic demand", "-1.63", formula, found)
    erratum = Erratum("no", "At the start it lies in the range that the paper cites as elastic.")
    yield check(_PAPER, "that demand is inelastic", "yes", formula > -1, found > -1, erratum)

    start = _market(model, "elastic")[1]
    for elasticity, expected in _TURNING.items():
        line = {
            "d0": (1 - elasticity) * start["h"],
            "d1": -elasticity * start["h"] / start["price"],
        }
        formula, found = (
            "three equilibria" if len(side) == 3 else _direction(start["X"], side[0]["X"])
            for side in _equilibria(model, params_of(model, "no-bycatch-paper", line))
        )
        item = f"no-bycatch-paper, demand of elasticity {elasticity} at the start: X"
        yield check(INDEPENDENT, item, expected, formula, found)


def _supply(model: be.Model) -> Iterator[Record]:
    """Where the supply curve bends back, and whether the population curve (eq. 4) moves."""
    for experiment, harvest, stock in (
        ("", "93.75", "1,800.0"),
        ("no-bycatch-paper", "187.50", "1,800.0"),
        ("no-bycatch-a-fixed", "187.50", "2,400.0"),
    ):
        params, case = params_of(model, experiment or {}), experiment or "with bycatch"
        formula = closed_forms.supply_landmarks(params)["max_harvest"]
        found = be.msy(model, "h", params=params)["h"]
        yield check(INDEPENDENT, f"{case}: greatest supply", harvest, formula, found)
        path = be.simulate(model, {"E": 20_000}, params=params, horizon=200, step=200)
        sides = closed_forms.sustained_stock(params, 20_000), path.frame["X"].iloc[-1]
        yield check(INDEPENDENT, f"{case}: steady X at E = 20,000", stock, *sides)


def _optimal_tax(model: be.Model) -> Iterator[Record]:
    source = f"{_PAPER}, extended"
    optimum, state = closed_forms.optima(params_of(model))[0], be.steady_states(model)[0]
    taxes = state.taxes()["landings_tax"]
    yield from compare(source, "greatest surplus", cells("X E shadow_X"), optimum, state.values)
    tax = closed_forms.landings_tax(params_of(model), optimum)
    yield check(source, "landings tax", None, tax, taxes["finfish"])
    taxed = be.open_access(model, landings_tax=taxes)[0].values
    yield check(source, "X of open access under the tax", None, optimum["X"], taxed["X"])
    path = be.solve(model, 200, initial={"X": _market(model)[1]["X"]})
    reached = path.frame["X"].iloc[-1]
    yield check(
        source, "X on the best path 200 years after open access", None, optimum["X"], reached
    )
