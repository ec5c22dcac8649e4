import numpy as np
import pytest

import bioecon as be
import random_models as known

close = pytest.approx


@pytest.fixture(scope="module")
def reed():
    model = known.escapement()
    return model, be.optimal_rule(model)


def test_the_optimal_rule_earns_its_value(reed):
    runs = be.simulate_rule(*reed, horizon=250)
    assert runs.value == close(386.3805, abs=4 * runs.value.se)
    assert runs.cut_back == 0
    assert runs.frame.loc[(3, 0), "X"] == 100
    # From the second period on, X is uniform within a fifth of G(S*).
    mean = known.beverton_holt(37.840488)
    assert runs.quantiles()["X", 0.25].iloc[1:].mean() == close(0.9 * mean, rel=1e-3)
    risk = be.simulate_rule(*reed, horizon=3, runs=4000).risk("X", below=0.9 * mean)
    assert risk == close(1 - 0.75**3, abs=4 * risk.se)


def test_rules_meet_the_same_draws(reed):
    model, best = reed
    rules = {
        "best": best,
        "by catch": be.rules.constant_escapement(37.840488, catch="h"),
        "by hand": lambda X: np.minimum(X, 37.840488),
        "a fifth": lambda X: {"h": 0.2 * X},
        "greedy": be.rules.constant_catch(1000, catch="h"),
    }
    table = be.compare_rules(model, rules, runs=50, horizon=20, below={"X": 1})
    assert table.loss[:3].tolist() == close([0, 0, 0], abs=1e-6)
    assert table.loss["a fifth"] > 20 * table.loss_se["a fifth"] > 0
    assert table.loc["greedy", ["value", "cut_back", "risk_X"]].tolist() == [100, 1, 1]
    assert table.cut_back[:4].tolist() == [0] * 4


def test_a_hockey_stick_takes_the_fleets_catch():
    model = be.load("reed")
    frame = be.simulate_rule(
        model, be.rules.hockey_stick(0.4, 70, 30), runs=5, horizon=9
    ).frame.dropna()
    assert frame.h.tolist() == close((frame.X * 0.4 * ((frame.X - 30) / 40).clip(0, 1)).tolist())


def test_the_best_escapement_is_reeds(reed):
    tuned = be.rules.best(reed[0], lambda S: lambda X: np.minimum(X, S), {"S": (10, 90)}, runs=300)
    assert tuned.coefficients["S"] == close(37.840488, rel=0.005)
    assert tuned.value == close(386.3805, abs=4 * tuned.value.se)


def test_an_environment_follows_its_chain():
    model = known.escapement(known.foreseen)
    late = be.simulate_rule(model, lambda X, R: 0.5 * X * R, horizon=40).stationary().loc["R"]
    assert late["mean"] == close(0.6 * 0.92 + 0.4 * 1.08, abs=4 * late["mean_se"])
    assert model.at_means().params["R"] == close(0.6 * 0.92 + 0.4 * 1.08)


def test_replanning_with_four_stocks_lies_below_its_bound():
    """With log utility and proportional shocks, the plan at the means eats the optimal share."""
    model = be.Model("four", discount_rate=0.25)
    X = model.state("X", initial=[1, 2, 3, 4], lower=0, index=range(4))
    c = model.control("c", lower=0, index=range(4))
    model.constraint("available", c <= X)
    model.dynamics(X, model.shock("Z", known.UNIFORM) * (X - c) ** 0.5)
    model.maximize(be.log(c).sum())
    with pytest.raises(be.ModelError, match=r"4 states.*replanning"):
        be.optimal_rule(model)
    rule = be.rules.replanning(model, runs=3)
    runs = be.simulate_rule(model, rule, runs=3)
    assert "not optimal" in repr(rule)
    assert (runs.frame["c[2]"] / runs.frame["X[2]"]).dropna().to_numpy() == close(0.6)
    assert runs.value == close(rule.bound, rel=1e-3)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda Y: Y, "unknown quantity"),
        (lambda Z: Z, "unknown quantity"),
        (lambda X: {"catch": X}, "unknown control"),
        (lambda X: min(X, 30), "np.minimum"),
        (lambda X: X * np.nan, "not a number"),
        (lambda X: X[:3], "one for each of 1000 runs"),
        (be.rules.constant_rate(0.1), "catch="),
        (0.2, "a function"),
    ],
)
def test_a_bad_rule_is_named(reed, rule, message):
    with pytest.raises(be.ModelError, match=message):
        be.simulate_rule(reed[0], rule)


def test_an_endless_wish_is_cut_back():
    assert be.simulate_rule(known.escapement(), lambda X: np.inf, runs=2, horizon=3).cut_back == 1


def test_a_best_coefficient_at_the_end_of_its_range_is_flagged():
    def escapement(level):
        return lambda X: np.minimum(X, level)

    with pytest.warns(UserWarning, match="best level, 60, is at an end"):
        be.rules.best(known.escapement(), escapement, {"level": (60, 80)}, runs=5, horizon=20)
