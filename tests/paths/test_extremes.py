"""Stocks that grow or dwindle through many orders of magnitude, start empty, or end at zero."""

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm
from scipy.optimize import minimize, minimize_scalar

import bioecon as be
import textbook
from draws import cake_path
from textbook import one_stock


def decaying(gross, power, delta=0.08):
    model = one_stock(lambda X, h, t: gross * (X - h), lambda X, h, t: h**power / power, 7, delta)
    model.constraint("available", model["h"] <= model["X"])
    return model


@pytest.mark.parametrize("terminal", ["free", "infinite"])
def test_a_stock_that_falls_through_fifty_orders_of_magnitude(terminal):
    stocks, catches, value = cake_path(7, 0.4, 0.08, 0.6, 45, terminal == "infinite")
    path = be.solve(decaying(0.4, 0.6), 45, terminal=terminal)
    assert stocks[-2] < 1e-45
    np.testing.assert_allclose(path.frame.h[:-1], catches, rtol=1e-8)
    assert path.value == approx(value, rel=1e-10)


@pytest.mark.parametrize("terminal", ["free", "infinite"])
def test_a_stock_that_falls_out_of_floating_point_is_shown_as_zero(terminal):
    stocks, _, value = cake_path(7, 0.4, 0.08, 0.6, 400, terminal == "infinite")
    path, known = be.solve(decaying(0.4, 0.6), 400, terminal=terminal), stocks > 1e-70
    np.testing.assert_allclose(path.frame.X[known], stocks[known], rtol=1e-7)
    assert (path.frame.X[stocks < 1e-130] == 0).all()
    assert path.value == approx(value, rel=1e-10)
    assert "floating point" in str(path.certificate)


def test_a_herd_that_multiplies_a_billionfold_before_it_is_sold():
    """Each head is worth most if it is kept to the last period, which takes them all."""
    model = one_stock(lambda X, h, t: 2 * (X - h), lambda X, h, t: h, 3)
    path = be.solve(model, 31, terminal="free")
    np.testing.assert_allclose(path.frame.X[:-1], 3 * 2.0 ** np.arange(31), rtol=1e-12)
    assert path.value == approx(3 * (2 / 1.05) ** 30, rel=1e-12)


def test_steady_growth_is_not_taken_for_an_unbounded_problem():
    model = one_stock(lambda X, h, t: 1.2 * (X - h), lambda X, h, t: be.log(h), 1, delta=0.015)
    assert be.solve(model, 5).value == approx(cake_path(1, 1.2, 0.015, 0, 5, True)[2], rel=1e-9)


@pytest.mark.parametrize("control", ["catch", "escapement"])
def test_a_last_escapement_of_zero_under_a_logarithm(control):
    model = be.Model("gompertz", discount_rate=0.1)
    X, u = model.state("X", initial=0.6, lower=0), model.control("u", lower=0)
    left = X - u if control == "catch" else u
    model.constraint("available", u <= X)
    model.dynamics(X, left - 0.4 * left * be.log(left))
    model.maximize(be.sqrt(X - left))
    best = minimize_scalar(
        lambda S: -np.sqrt(0.6 - S) - np.sqrt(S - 0.4 * S * np.log(S)) / 1.1, bounds=(0.01, 0.59)
    )
    path = be.solve(model, 2, terminal="free")
    assert path.value == approx(-best.fun, rel=1e-9)
    assert path.frame.X[2] == approx(0, abs=1e-200)


@pytest.mark.parametrize("terminal", ["free", "infinite"])
def test_a_stock_that_is_taken_whole_where_its_unit_cost_has_a_pole(terminal):
    """It grows more slowly than money, and the cost of the whole catch is fixed."""
    model = one_stock(lambda X, h, t: 1.02 * (X - h), lambda X, h, t: (3 - 2 / X) * h, 5, delta=0.2)
    model.constraint("available", model["h"] <= model["X"])
    path = be.solve(model, 6, terminal=terminal)
    assert path.value == approx(13, rel=1e-12)
    X, h = path.frame.X.to_numpy(), path.frame.h.to_numpy()
    assert list(X) == approx([5, 0, 0, 0, 0, 0, 0], abs=1e-100)
    assert list(path.frame.payoff[1:-1]) == [0] * 5
    # The rows stay where the model is defined, so that anyone can recompute them.
    assert ((3 - 2 / X) * h)[:-1] == approx([13, 0, 0, 0, 0, 0])
    assert path.frame.shadow_X[0] == approx(3)


def test_a_price_that_rises_from_nothing_while_the_fleet_is_idle():
    """Only the salvage counts, and each period keeps 0.3 of a change in the stock."""
    model = one_stock(lambda X, h, t: 0.3 * X + 0.7 - h, lambda X, h, t: -0.1 * h, 0.2, delta=0.01)
    model.salvage(model["X"])
    path = be.solve(model, 40, terminal="free")
    exact = (0.3 / 1.01) ** np.arange(40, -1, -1)
    np.testing.assert_allclose(path.frame.shadow_X, exact, rtol=1e-6, atol=1e-9)


def slow_grower(initial):
    model = one_stock(lambda X, h, t: 1.05 * (X - h), lambda X, h, t: h, initial, delta=0.2)
    model.constraint("available", model["h"] <= model["X"])
    return model


@pytest.mark.parametrize("horizon", [20, 100])
def test_a_stock_that_would_be_mined_out_is_kept_for_a_fixed_end(horizon):
    """All goes at once, but for what will grow into the closing stock."""
    path = be.solve(slow_grower(3), horizon, terminal={"X": 1})
    assert path.value == approx(3 - 1.05**-horizon, rel=1e-9)


def test_an_extinct_stock_can_end_at_nothing_else():
    assert be.solve(slow_grower(0), 10, terminal={"X": 0}).value == 0
    with pytest.raises(be.InfeasibleError, match="X = 1"):
        be.solve(slow_grower(0), 10, terminal={"X": 1})


def test_a_doomed_stock_that_never_pays_is_left_alone():
    model = one_stock(lambda X, h, t: 0.5 * (X - h), lambda X, h, t: (1 - 4 / X) * h, 3)
    model.constraint("available", model["h"] <= model["X"])
    path = be.solve(model, 60)
    np.testing.assert_allclose(path.frame.X, 3 * 0.5 ** np.arange(61), rtol=1e-12)
    assert (path.value, path.long_run.X) == (0, 0)


def test_a_catch_that_loses_its_digits_as_the_stock_dies():
    model = be.Model("doomed", discount_rate=0.1)
    X, E = model.state("X", initial=1, lower=0), model.control("E", lower=0, upper=2)
    model.dynamics(X, 0.3 * X * be.exp(-E))
    model.maximize(be.sqrt(X - X * be.exp(-E)) - E)

    def loss(logs):
        efforts = np.exp(logs)
        stocks = np.r_[1, np.cumprod(0.3 * np.exp(-efforts))[:-1]]
        return -(np.sqrt(-stocks * np.expm1(-efforts)) - efforts) @ 1.1 ** -np.arange(20.0)

    best = minimize(loss, np.log(0.2 * 0.3 ** np.arange(20)), method="Powell", tol=1e-13)
    path = be.solve(model, 50)
    assert path.value == approx(-best.fun, rel=1e-6)
    assert (path.frame.X > 0).all()


def test_a_nursery_that_starts_empty_under_a_root():
    """Nothing can be sold for two periods. From then on each cohort is sold as it comes."""
    model = be.Model("nursery", discount_rate=0.1)
    young, old = (model.state(name, initial=0, lower=0) for name in ("young", "old"))
    planted, sold = model.control("planted", lower=0), model.control("sold", lower=0)
    model.constraint("available", sold <= old)
    model.dynamics(young, planted)
    model.dynamics(old, young + 0.5 * (old - sold))
    model.maximize(2 * be.sqrt(sold) - planted)
    path = be.solve(model, 8)
    assert list(path.frame.sold[:-1]) == approx([0, 0, *[1.1**-4] * 6])
    assert path.value == approx(1.1**-4 * 11)


def test_an_empty_age_class_is_not_extinction():
    """Cutting at age 1 earns 1 a period, and at age 2 or 3 no more than 1.5 in two."""
    model = be.Model("coppice", discount_rate=0.05)
    x = [model.state(f"x{i}", initial=area, lower=0) for i, area in enumerate([1, 0, 0])]
    h = [model.control(f"h{i}", lower=0) for i in range(3)]
    for i, following in enumerate([sum(h), x[0] - h[0], x[1] - h[1] + x[2] - h[2]]):
        model.constraint(f"standing{i}", h[i] <= x[i])
        model.dynamics(x[i], following)
    model.maximize(be.log(h[0] + 1.5 * h[1] + 1.5 * h[2]))
    best = be.steady_states(model)[0]
    assert (best.verdict, best.values.x1, best.values.x2) == ("optimal", 0, 0)
    assert be.solve(model, 5).frame.filter(like="shadow").notna().all(axis=None)


@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_a_stock_that_tends_to_zero_is_reported_as_that(time):
    """With marginal utility infinite at 0, a stock is run down for ever once delta passes r."""
    model = one_stock(
        lambda X, h, t: X * int(time == "discrete") + 0.3 * X * (1 - X) - h,
        lambda X, h, t: be.sqrt(h),
        0.5,
        time=time,
    )
    path = be.solve(model, 10, params={"delta": 0.5})
    assert path.frame.X.min() > 0
    assert (path.long_run.X, path.long_run.h) == (0, 0)
    rows = be.sweep(model, {"delta": [0.1, 0.2, 0.4, 0.5, 0.6]}, horizon=10)
    assert list(rows.regime) == ["interior"] * 2 + ["extinct"] * 3
    assert list(rows.X) == approx([1 / 3, 1 / 6, 0, 0, 0], rel=1e-9, abs=0)


def test_mining_out_is_one_change_of_regime():
    model = one_stock(lambda X, h, t: X + 0.4 * X * (1 - X) - h, lambda X, h, t: h - h**2, 0.3)
    changes = be.regime_changes(model, "delta", 0.05, 1)
    assert list(changes.delta) == approx([0.4], abs=1e-3)
    assert (changes.below[0], changes.above[0]) == ("interior", "extinct")


def test_states_that_decay_towards_zero_keep_their_digits():
    frame = be.solve(textbook.regulator(), 100).frame
    weights = np.linalg.solve(frame[["x", "y"]][:2], frame.u[:2])
    assert abs(frame.x[99]) < 1e-12
    np.testing.assert_allclose(frame.u[:-1], frame[["x", "y"]][:-1] @ weights, rtol=1e-6)


@pytest.mark.parametrize(("time", "count"), [("discrete", 9), ("continuous", 4)])
def test_the_front_of_an_invasion(time, count):
    """A pest seeps down a chain of patches. All is linear, and culling it never pays."""
    model = be.Model("invasion", time=time, discount_rate=0.1)
    x = [model.state(f"x{i}", initial=float(i == 0), lower=0) for i in range(count)]
    cull = model.control("cull", lower=0, upper=0.5)
    matrix = 0.02 * (np.eye(count, k=-1) - np.eye(count)) + np.eye(count) * (time == "discrete")
    for i, row in enumerate(matrix.tolist()):
        model.dynamics(x[i], sum(a * v for a, v in zip(row, x) if a) - cull * x[i])
    model.minimize(sum(x) + 100 * cull)
    path = be.solve(model, 12, terminal="free")
    whole = np.linalg.matrix_power(matrix, 12) if time == "discrete" else expm(12 * matrix)
    assert (path.frame.cull.iloc[:-1] == 0).all()
    assert list(path.frame.iloc[-1, :count]) == approx(whole[:, 0], rel=1e-6, abs=0)
