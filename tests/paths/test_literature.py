"""Models from neighbouring fields, each against its closed form."""

import numpy as np
import pytest
from pytest import approx

import bioecon as be


def test_advertising_with_a_root_of_the_untapped_market():
    """The value is linear in the market share, with a slope that solves a quadratic."""
    margin, response, decay, delta = 3, 0.8, 0.3, 0.1
    model = be.Model("advertising", time="continuous", discount_rate=delta)
    x, u = model.state("x", initial=0, lower=0, upper=1), model.control("u", lower=0)
    model.dynamics(x, response * u * be.sqrt(1 - x) - decay * x)
    model.maximize(margin * x - u**2)
    slope = np.roots([response**2 / 4, delta + decay, -margin]).max()
    path = be.solve(model, 15)
    assert path.value == approx((slope * response) ** 2 / 4 / delta, rel=1e-6)
    np.testing.assert_allclose(path.frame.shadow_x, slope, rtol=1e-5)


def test_growth_in_which_consumption_is_proportional_to_capital():
    """That is so when the elasticity of marginal utility equals capital's share."""
    share, wear, delta = 0.3, 0.06, 0.04
    model = be.Model("growth", time="continuous", discount_rate=delta)
    k, c = model.state("k", initial=1e-3, lower=0), model.control("c", lower=0)
    model.dynamics(k, k**share - wear * k - c)
    model.maximize(c ** (1 - share) / (1 - share))
    rate = (delta + (1 - share) * wear) / share
    expected = rate**-share * (1e-3 ** (1 - share) / (1 - share) + 1 / delta)
    assert be.solve(model, 40).value == approx(expected, rel=1e-6)


def test_capital_and_an_exhaustible_resource_in_discrete_time():
    """With full depreciation and logarithms, saving and depletion are constant shares."""
    beta = 1 / 1.04
    model = be.Model("capital and oil", discount_rate=0.04)
    K, S = model.state("K", initial=0.5, lower=0), model.state("S", initial=2e9, lower=0)
    c, R = model.control("c", lower=0), model.control("R", lower=0)
    Y = model.output("Y", 1.02**model.t * K**0.3 * R**0.1)
    model.dynamics(K, Y - c)
    model.dynamics(S, S - R)
    model.maximize(be.log(c))
    frame = be.solve(model, 150).frame[:-1]
    np.testing.assert_allclose(frame.c / frame.Y, 1 - 0.3 * beta, rtol=1e-7)
    np.testing.assert_allclose(frame.R, (1 - beta) * 2e9 * beta ** np.arange(150), rtol=1e-7)


def test_an_invader_with_concave_damage_is_eradicated():
    """Costs are concave in what is left, so the choice is between all and nothing."""
    model = be.Model("invader", discount_rate=0.05)
    X, removed = model.state("X", initial=4, lower=0), model.control("removed", lower=0)
    model.constraint("present", removed <= X)
    model.dynamics(X, 1.3 * (X - removed) / (1 + 0.003 * (X - removed)))
    model.minimize(be.sqrt(X) + 2 * removed)
    path = be.solve(model, 10)
    assert path.value == approx(2 + 8, rel=1e-12)
    assert (path.frame.X[1:] == 0).all()
    assert path.long_run.X == 0


def test_fullers_problem_is_warned_of_as_chattering():
    """From the switching curve x = -c v |v|, each arc is the last one scaled by a fixed ratio."""
    c = np.sqrt((np.sqrt(33) - 1) / 24)
    ratio = np.sqrt((1 - 2 * c) / (1 + 2 * c))
    model = be.Model("fuller", time="continuous", discount_rate=0)
    x, v = model.state("x", initial=c), model.state("v", initial=-1)
    u = model.control("u", lower=-1, upper=1)
    model.dynamics(x, v)
    model.dynamics(v, u)
    model.minimize(x**2)
    first_arc = (np.polynomial.Polynomial([c, -1, 0.5]) ** 2).integ()(1 + ratio)
    with pytest.warns(UserWarning, match="infinitely often"):
        path = be.solve(model, 3, terminal="free")
    assert path.value == approx(first_arc / (1 - ratio**5), rel=1e-6)
