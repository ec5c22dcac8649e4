"""Problems with several local optima, against value iteration."""

import numpy as np
import pytest
from pytest import approx

import bioecon as be
from textbook import one_stock


def value_iteration(payoff, delta):
    """Values on a grid, where `payoff` has a row for each state and a column for each next one."""
    value, rows = np.zeros(len(payoff)), np.arange(len(payoff))
    for _ in range(40):
        choice = (payoff + value / (1 + delta)).argmax(axis=1)
        for _ in range(300):
            value = payoff[rows, choice] + value[choice] / (1 + delta)
    return value


def shallow_lake(time):
    model = be.Model("lake", time=time, discount_rate=0.03)
    X, load = model.state("X", 0.9, lower=0), model.control("u", lower=0)
    model.dynamics(X, (int(time == "discrete") - 0.52) * X + X**2 / (1 + X**2) + load)
    model.maximize(be.log(load) - model.parameter("c", 0.7) * X**2)
    return model


def test_a_shallow_lake_is_cleaned_when_that_pays():
    weights, stocks = np.array([0.35, 0.8, 0.95, 1.25]), np.linspace(0, 3, 1501)
    load = stocks - (0.48 * stocks + stocks**2 / (1 + stocks**2))[:, None]
    benefit = np.where(load > 0, np.log(np.abs(load) + 1e-300), -1e9)
    expected = [value_iteration(benefit - c * stocks[:, None] ** 2, 0.03)[450] for c in weights]
    model = shallow_lake("discrete")
    assert [be.solve(model, params={"c": c}).value for c in weights] == approx(expected, abs=0.05)
    assert list(be.sweep(model, {"c": weights}).value) == approx(expected, abs=0.05)


def test_a_continuous_sweep_of_the_lake_changes_basin_where_separate_solves_do():
    model, weights = shallow_lake("continuous"), np.linspace(0.35, 1.1, 6)
    separate = [be.solve(model, 10, params={"c": c}) for c in weights]
    assert separate[0].long_run.X > 1 > 0.4 > separate[-1].long_run.X
    result = be.sweep(model, {"c": weights}, horizon=10)
    assert list(result.value) == approx([path.value for path in separate], rel=1e-5)


@pytest.mark.parametrize(
    ("delta", "stock", "r", "half", "amenity"),
    [
        (0.01, 0.92, 0.48, 0.125, 0.066),
        (0.15, 0.28, 0.457, 0.076, 0.03),
        (0.15, 0.26, 0.76, 0.186, 0.08),
    ],
)
def test_small_pulses_under_increasing_returns(delta, stock, r, half, amenity):
    def grown(left):
        return (1 + r) * left / (1 + r * left)

    def payoff(X, h, t=0):
        return h**2 / (half**2 + h**2) + amenity * X**2

    model = one_stock(lambda X, h, t: grown(X - h), payoff, stock, delta)
    model.constraint("available", model["h"] <= model["X"])
    left = np.linspace(0, 1, 1001)

    def choices(X):
        return np.where(left <= X, payoff(X, X - left), -1e9)

    feasible = (
        choices(stock) + value_iteration(choices(grown(left)[:, None]), delta) / (1 + delta)
    ).max()
    assert feasible <= be.solve(model).value <= 1.001 * feasible


def test_chattering_in_continuous_time_is_refused():
    """Half the time at twice the catch beats a steady catch, however fast one alternates."""
    model = one_stock(
        lambda X, h, t: 0.4 * X * (1 - X) - h,
        lambda X, h, t: h**2 / (0.02 + h**2),
        0.5,
        time="continuous",
    )
    with pytest.raises(be.SolveError):
        be.solve(model, 10)
