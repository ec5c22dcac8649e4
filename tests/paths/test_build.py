"""The Pyomo model is the one that is solved."""

import numpy as np
import pyomo.core as pyo
import pytest
from pytest import approx
from scipy.optimize import minimize

import bioecon as be
import textbook


def test_an_untouched_problem_solves_as_the_model_does(whale):
    problem = be.build(whale, 30, params={"c": 54_000})
    assert be.solve(problem) == be.solve(whale, 30, params={"c": 54_000})
    assert pyo.value(problem.pyomo.X[0]) == 1639


def limited_change(problem, periods):
    m = problem.pyomo
    m.up = pyo.Constraint(range(1, periods), rule=lambda m, t: m.Y[t] <= 1.1 * m.Y[t - 1])
    m.down = pyo.Constraint(range(1, periods), rule=lambda m, t: m.Y[t] >= 0.9 * m.Y[t - 1])
    return problem


@pytest.mark.parametrize("horizon", [40, 600])
def test_an_added_constraint_binds(whale, horizon):
    start = {"X": 120_000}
    path = be.solve(limited_change(be.build(whale, horizon, initial=start), horizon))
    ratios = (path.frame.Y / path.frame.Y.shift()).dropna()
    assert ratios.min() == approx(0.9, rel=1e-10)
    assert ratios.max() <= 1.1 + 1e-10
    assert "down" in path.certificate.binding
    assert path.value < be.solve(whale, initial=start).value


def test_an_added_constraint_gives_scipys_optimum(whale, route):
    def catches(efforts):
        stock, result = 120_000, []
        for effort in efforts:
            grown = 8.356 * stock**0.8204
            stock = grown * np.exp(-0.19 * effort)
            result.append(grown - stock)
        return np.array(result)

    def loss(efforts):
        return -(6000 * catches(efforts) - 1.68e7 * efforts) @ 1.05 ** -np.arange(8) / 1e8

    def margins(efforts):
        now, before = catches(efforts)[1:], catches(efforts)[:-1]
        return np.r_[1.1 * before - now, now - 0.9 * before] / 1e4

    best = minimize(loss, np.ones(8), constraints={"type": "ineq", "fun": margins}, tol=1e-13)
    problem = limited_change(be.build(whale, 8, initial={"X": 120_000}, terminal="free"), 8)
    assert be.solve(problem, solver=route).value == approx(-1e8 * best.fun, rel=1e-8)


def test_a_constraint_over_the_whole_index_and_a_closed_start(whale):
    problem = be.build(whale, 30)
    limited_change(problem, len(problem.pyomo.t))
    catch = be.solve(problem).frame.Y.dropna()
    assert catch[0] > 0
    assert (catch / catch.shift()).max() == approx(1.1, rel=1e-9)


def test_a_late_closure_by_fixing_a_variable(whale):
    problem = be.build(whale, 500)
    problem.pyomo.E[450].fix(0)
    frame = be.solve(problem).frame
    assert frame.E[450] == 0
    assert frame.X[452] == approx(frame.X[400], rel=1e-10)
    assert frame.E[451] > frame.E[400]


def test_an_added_variable_and_a_constraint_across_all_periods():
    problem = be.build(textbook.cake(), 5, terminal="free")
    m = problem.pyomo
    m.level = pyo.Var()
    m.even = pyo.Constraint(m.t, rule=lambda m, t: m.h[t] == m.level)
    m.total = pyo.Constraint(expr=sum(m.h.values()) <= 4)
    assert list(be.solve(problem).frame.h[:5]) == approx([0.8] * 5)


def test_a_declared_constraint_can_be_switched_off():
    model = textbook.mine()
    model.constraint("cap", model["h"] <= 1)
    problem = be.build(model, 3, terminal="free")
    problem.pyomo.cap[1].deactivate()
    assert list(be.solve(problem).frame.h[:3]) == approx([1, 10, 1])


def test_continuous_time_is_indexed_by_time(schaefer):
    problem = be.build(schaefer, 10, step=0.25)
    problem.pyomo.ceiling = pyo.Constraint(expr=problem.pyomo.E[2.5] <= 1)
    assert be.solve(problem).frame.E[2.5] == approx(1)


def test_an_impossible_addition_is_named(whale):
    problem = be.build(whale, 20, start=1973)
    problem.pyomo.promise = pyo.Constraint(expr=problem.pyomo.Y[2] >= 50_000)
    with pytest.raises(be.InfeasibleError, match=r"'promise'.* 1975"):
        be.solve(problem)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: m.c.set_value(1), "params="),
        (lambda m: m.dynamics_X[3].deactivate(), r"dynamics_X\[3\]"),
        (lambda m: m.present_value.set_value(m.E[0]), "objective"),
        (lambda m: setattr(m.E[0], "domain", pyo.Integers), "integer"),
    ],
)
def test_edits_that_cannot_be_honoured_are_refused(whale, edit, message):
    problem = be.build(whale, 10)
    edit(problem.pyomo)
    with pytest.raises(be.ModelError, match=message):
        be.solve(problem)


def test_a_problem_takes_no_second_set_of_numbers(whale):
    with pytest.raises(be.ModelError, match="build"):
        be.solve(be.build(whale, 10), params={"c": 0})
