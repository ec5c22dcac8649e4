"""Optimal paths of the built-in systems, against closed forms and independent references."""

import pytest
from pytest import approx

import bioecon as be
from bioecon_models.blue_whale import closed_forms as whale_forms
from bioecon_models.harp_seal import history, published
from textbook import reference

WHALE, SEAL, TUNA, CELLS = (reference(n) for n in ("whale", "seal", "tuna", "charles_reed"))


@pytest.mark.parametrize("case", WHALE["optimum"], ids=lambda case: str(case["cost_price_ratio"]))
def test_whale_moratorium_value_and_every_later_stock(whale, case):
    params = whale.params | {"c": 6000 * case["cost_price_ratio"]}
    path, closed = be.solve(whale, 2000, params=params), case["years_without_catch"]
    assert (path.frame.E.iloc[:closed] == 0).all()
    assert (path.frame.Y.iloc[:closed] == 0).all()
    assert path.frame.Y[closed] == approx(case["first_catch"], rel=1e-7)
    assert path.value == approx(case["npv"], rel=1e-9)
    later = path.frame.X.iloc[closed + 1 :]
    assert list(later) == approx([whale_forms.optimal_escapement(params)] * len(later), rel=1e-10)
    assert path.certificate.binding == {"E >= 0": ((0, closed - 1),)}
    assert path.phases[0] == (0, closed - 1, "no catch")


@pytest.mark.parametrize("name", ["blue-whale", "harp-seal", "sequential-fishery"])
def test_the_horizon_only_chooses_how_many_rows_are_shown(name):
    short, long = (be.solve(be.load(name), horizon) for horizon in (10, 500))
    assert short.frame.iloc[:10].to_numpy() == approx(long.frame.iloc[:10].to_numpy(), rel=1e-9)
    assert short.value == approx(long.value, rel=1e-10)


def test_nobody_whales_at_a_prohibitive_cost(whale):
    path = be.solve(whale, params={"c": 6000 * 300})
    assert (path.frame.E.iloc[:-1] == 0).all()
    assert path.value == 0
    assert approx(WHALE["carrying_capacity"], rel=1e-9) == path.long_run.X


def test_seal_history_gives_table_3(seal):
    harvests = history.harvests()
    harvests.loc[1953, "H"] = 207_711  # The paper's listing ran with this slip.
    frame, table = (
        be.simulate(seal, harvests, initial=history.initial_state()).frame,
        published.table(3),
    )
    assert list(frame.index) == list(range(1952, 1982))
    assert frame.X.to_numpy() == approx(table["stock"].to_numpy(), abs=1)
    assert frame.P.to_numpy() == approx(table["pups"].to_numpy(), abs=1)


@pytest.mark.parametrize("case", SEAL["historical_starts"] + SEAL["depleted_starts"])
def test_seal_paths(seal, case):
    initial = {"X": case["stock"], "P": case["pups"]}
    path = be.solve(seal, initial=initial, params={"delta": case["delta"]})
    assert path.value == approx(case["npv"], rel=1e-8 if "start" in case else 1e-6)
    assert list(path.frame.H[:3]) == approx(case["pup_harvest"], abs=2)
    assert list(path.frame.Y[:3]) == approx(case["adult_harvest"], abs=2)
    assert approx(case["long_run_stock"], rel=1e-8) == path.long_run.X
    assert path.certificate.evidence == "concavity"


@pytest.mark.parametrize("delta", [0.1866, 0.2, 0.25])
def test_a_herd_that_is_hunted_out(seal, delta):
    """Past the rate at which eq. 12 reaches zero."""
    path = be.solve(seal, 1, initial={"X": 5e5, "P": 175_000}, params={"delta": delta})
    longer = be.solve(seal, 300, initial={"X": 5e5, "P": 175_000}, params={"delta": delta})
    assert path.value == approx(longer.value, rel=1e-9)
    assert longer.frame.X[300] < 1e-6


@pytest.mark.parametrize(
    "cell", CELLS["cells"], ids=lambda c: f"{c['price_ratio']}-{c['cost_ratio']}"
)
def test_sequential_fishery(sequential, cell):
    params = {"p1": cell["price_ratio"], "c1": 1e6 * cell["cost_ratio"]}
    end = be.solve(sequential, params=params).frame.iloc[-2]
    expected = [cell[key] for key in ("stock", "offshore_escapement", "inshore_escapement", "rent")]
    assert list(end[["X", "E0", "E1", "payoff"]] / 1e6) == approx(expected, rel=1e-8)
    assert (end.C0 == 0, end.C1 == 0) == (cell["regime"] == "inshore", cell["regime"] == "offshore")
    for start, known in cell.get("starts", {}).items():
        path = be.solve(sequential, 4, params=params, initial={"X": 1e6 * float(start)})
        assert path.value / 1e6 == approx(known["npv"], rel=2e-6)
        assert list(path.frame.C0[:4] / 1e6) == approx(known["offshore_catch"], abs=1e-3)
        assert list(path.frame.C1[:4] / 1e6) == approx(known["inshore_catch"], abs=1e-3)


def test_the_offshore_fleet_fishes_at_first_and_then_leaves(sequential):
    frame = be.solve(sequential, params={"p1": 1, "c1": 3e5}, initial={"X": 8e6}).frame
    assert frame.C0[0] > 1e6
    assert (frame.C0.iloc[1:-1] == 0).all()
    assert (frame.E0.iloc[1:-1] == frame.X.iloc[1:-1]).all()


@pytest.mark.parametrize("case", TUNA["discounted"], ids=lambda c: f"{c['cost']}-{c['delta']}")
def test_tuna_pulses(tuna, case):
    params = {"c": case["cost"], "delta": case["delta"]}
    for start, stock in {"x_star": case["x_star"], "k": tuna.params["K"], "50": 50}.items():
        path = be.solve(tuna, params=params, initial={"X": stock})
        assert path.value == approx(case["starts"][start]["npv"], rel=2e-6)
        # From 50 at c = 3,500 and delta = 0.15, the reference's value is that of a 3-year cycle.
        if (start, case["cost"], case["delta"]) == ("50", 3500, 0.15):
            continue
        assert path.cycle == case["period"]
        assert sorted(path.frame.X.iloc[-path.cycle :]) == approx(case["cycle_stock"], abs=0.25)


@pytest.mark.parametrize(
    "case", TUNA["effort_caps_from_x_star"][:6], ids=lambda c: f"{c['cap']}-{c['delta']}"
)
def test_tuna_with_an_effort_cap(tuna, case):
    stock = next(c["x_star"] for c in TUNA["discounted"] if c["delta"] == case["delta"])
    params = {"delta": case["delta"], "E_max": case["max_effort"]}
    path = be.solve(tuna, params=params, initial={"X": stock})
    assert path.value == approx(case["npv"], rel=5e-6)
    if case["cap"] == "e_star":
        assert list(path.frame.X) == approx([stock] * 101, rel=1e-8)
