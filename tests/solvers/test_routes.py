"""The three routes to IPOPT."""

import sys

import numpy as np
import pytest
from pytest import approx

import bioecon as be
import textbook


@pytest.mark.parametrize(
    ("model", "initial"),
    [
        (be.load("blue-whale"), {"X": 1639}),
        (be.load("harp-seal"), {"X": 5e5, "P": 175_000}),
        (be.load("sequential-fishery"), {"X": 8e6}),
        (be.load("gordon-schaefer"), {"X": 50}),
        (textbook.regulator(), {"x": 3}),
    ],
    ids=repr,
)
def test_the_first_shadow_price_is_the_slope_of_the_value(model, initial, route):
    name, stock = next(iter(initial.items()))
    up, path, down = (
        be.solve(model, 5, initial=initial | {name: stock * factor}, solver=route, search="local")
        for factor in (1.0001, 1, 0.9999)
    )
    assert path.frame[f"shadow_{name}"].iloc[0] == approx(
        (up.value - down.value) / 2e-4 / stock, rel=1e-5
    )


def test_each_route_returns_multipliers_of_one_sign(route):
    import pyomo.core as pyo

    from bioecon_solvers import Ipopt, Nlp, Scales, rows_of

    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.budget, m.tie = pyo.Constraint(expr=m.x + m.y <= 2), pyo.Constraint(expr=m.x - m.y == 1)
    m.cost = pyo.Objective(expr=(m.x - 3) ** 2 + (m.y - 1) ** 2)
    scales = Scales(np.array([2.0, 0.5]), np.array([3.0, 7.0]), 10.0)
    nlp = Nlp(m, [m.x, m.y], rows_of(m.budget) + rows_of(m.tie), scales)
    outcome = Ipopt.choose(route, None, False).solve(nlp, np.zeros(2))
    assert outcome.status == "solved"
    assert [*outcome.variables, *outcome.multipliers] == approx([1.5, 0.5, 2, -1], abs=1e-6)


def test_output_is_silent_unless_asked_for(whale, route, capfd):
    be.solve(whale, 5, solver=route, terminal="free", search="local")
    assert capfd.readouterr() == ("", "")
    be.solve(whale, 5, solver=route, terminal="free", search="local", verbose=True)
    assert "iter" in capfd.readouterr().out


def test_options_reach_ipopt_and_a_cut_off_solve_is_no_solution(whale, route):
    with pytest.raises(be.SolveError, match=r"(?i)iteration"):
        be.solve(
            whale, 12, solver=route, terminal="free", search="local", solver_options={"max_iter": 1}
        )


@pytest.mark.parametrize("solver", ["cyipopt", "casadi"])
def test_an_unknown_option_is_bad_input(whale, solver):
    with pytest.raises(be.ModelError, match="max_itr"):
        be.solve(whale, solver=solver, solver_options={"max_itr": 5})


def test_casadi_stands_in_for_a_missing_cyipopt(whale, monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    with pytest.warns(UserWarning, match="using CasADi"):
        assert be.solve(whale, 5).certificate.solver == "casadi"


def test_the_executable_is_found_where_idaes_puts_it(whale, executable, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    with pytest.raises(be.ModelError, match="idaes get-extensions"):
        be.solve(whale, solver="ipopt")
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "ipopt").symlink_to(executable)
    assert be.solve(whale, 5, solver="ipopt").value == approx(628_873_895.58)
