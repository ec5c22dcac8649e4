"""Open access, and the taxes that correct it."""

import pytest
from pytest import approx

import bioecon as be
from bioecon_models.sequential_fishery import closed_forms
from textbook import reference

CELLS, WARD = reference("charles_reed")["cells"], reference("ward")
DEMANDS = {"inelastic": (200, 0.15), "elastic": (8400, 10), "alternative": (2400, 9.2764)}


@pytest.mark.parametrize(
    ("c0", "c1", "regime"),
    [
        (1e6, 3e5, "interior"),
        (1e6, 9e5, "inshore idle"),
        (5e6, 3e5, "offshore idle"),
        (1e7, 6.3e6, "no catch"),
    ],
)
def test_four_regions_of_the_sequential_fishery(sequential, c0, c1, regime):
    params = sequential.params | {"c0": c0, "c1": c1}
    (found,) = be.open_access(sequential, params=params)
    expected = closed_forms.open_access(params)[1]
    assert found.regime == regime
    assert dict(found.values[list(expected)]) == approx(expected, rel=1e-9, abs=1e-6)


@pytest.mark.parametrize("cell", CELLS, ids=lambda c: f"{c['price_ratio']}-{c['cost_ratio']}")
def test_taxes_lead_open_access_to_the_optimum(sequential, cell):
    params = {"p1": cell["price_ratio"], "c1": 1e6 * cell["cost_ratio"]}
    best = be.steady_states(sequential, params=params)[0]
    regimes = {"coexist": "interior", "inshore": "offshore idle", "offshore": "inshore idle"}
    assert (best.verdict, best.regime) == ("optimal", regimes[cell["regime"]])
    assert list(best.taxes().landings_tax) == approx([cell["t0"], cell["t1"]], rel=1e-8)
    for kind in ("landings_tax", "effort_tax"):
        (taxed,) = be.open_access(sequential, params=params, **{kind: best.taxes()[kind]})
        assert approx(1e6 * cell["stock"], rel=1e-8) == taxed.values.X
        assert best.rent_lost(taxed) == approx(0, abs=1e-2)


@pytest.mark.parametrize("market", WARD["markets"], ids=lambda m: f"{m['demand']}-{m['case']}")
def test_wards_markets(market):
    model, (d0, d1) = be.load("shrimp-bycatch"), DEMANDS[market["demand"]]
    params = {"a": market["a"], "b": market["b"], "d0": d0, "d1": d1}
    (found,), (expected,) = be.open_access(model, params=params), market["equilibria"]
    keys = {"price": "price", "h": "harvest", "X": "stock", "E": "effort"}
    assert list(found.values[list(keys)]) == approx(
        [expected[key] for key in keys.values()], rel=1e-8
    )


def test_three_market_equilibria_and_the_tax_that_ends_them():
    model = be.load("shrimp-bycatch")
    params = model.presets["three-equilibria"]
    expected = [each["stock"] for each in WARD["three_equilibria_example"]["equilibria"]]
    assert [each.values.X for each in be.open_access(model, params=params)] == approx(
        expected, rel=1e-8
    )
    best = be.steady_states(model, params=params)[0]
    taxed = be.open_access(model, params=params, landings_tax=best.taxes().landings_tax)
    assert approx(best.values.X, rel=1e-9) == taxed[0].values.X


def test_the_barents_sea(barents):
    (ended,) = be.open_access(barents, params={"p1": 0.9})
    assert list(ended.values[["W1", "W2", "W3", "h2"]]) == approx(
        [3, 1.543252, 0.140909, 0], rel=1e-5
    )
    best = be.steady_states(barents)[0]
    taxes = best.taxes()
    assert taxes.at["mammals", "landings_tax"] == approx(-1.674551, rel=1e-6)
    assert taxes.at["mammals", "quota_price"] == 0
    (taxed,) = be.open_access(barents, landings_tax=taxes.landings_tax)
    assert list(taxed.values[:3]) == approx(list(best.values[:3]), rel=1e-8)


def test_a_cap_leaves_rent_and_all_of_it_is_lost_without_one(schaefer):
    (capped,) = be.open_access(schaefer, params={"E_max": 20})
    assert (capped.values.E, capped.active) == (20, ("E <= E_max",))
    best, (free,) = be.steady_states(schaefer)[0], be.open_access(schaefer)
    assert approx(2000 / 1300 / 0.01372) == free.values.X
    assert best.rent_lost(free) == approx(best.values.payoff)
