"""Each row of the table of operations, against Python's own arithmetic."""

import math
import operator

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest

from bioecon_solvers import OPERATIONS, trace

PLAIN = {
    "sum": lambda a, b, c: a + b + c,
    "neg": operator.neg,
    "prod": operator.mul,
    "div": operator.truediv,
    "pow": math.pow,
    "<=": operator.le,
    "<": operator.lt,
    "==": operator.eq,
    "abs": abs,
    "Expr_if": lambda condition, a, b: a if condition else b,
}
COUNTS = {"sum": 3, "Expr_if": 3} | dict.fromkeys(["prod", "div", "pow", "<=", "<", "=="], 2)


def plain(name):
    return PLAIN.get(name) or getattr(math, name)


def point(name):
    return [1.7 if name == "acosh" else 0.7, 1.3, -0.4][: COUNTS.get(name, 1)]


def slope(name, step=1e-6):
    first, *rest = point(name)
    return (plain(name)(first + step, *rest) - plain(name)(first - step, *rest)) / (2 * step)


@pytest.mark.parametrize("name", OPERATIONS)
def test_numpy_gives_the_value_and_by_a_complex_step_the_slope(name):
    first, *rest = point(name)
    result = complex(OPERATIONS[name].numpy(np.complex128(first, 1e-30), *rest))
    assert result.real == pytest.approx(float(plain(name)(first, *rest)), rel=1e-14)
    assert result.imag * 1e30 == pytest.approx(slope(name), abs=1e-8)


@pytest.mark.parametrize("name", OPERATIONS)
def test_casadi_gives_the_value_and_the_slope(name):
    symbols = [casadi.SX.sym("s") for _ in point(name)]
    result = OPERATIONS[name].casadi(*symbols)
    function = casadi.Function("f", symbols, [result, casadi.gradient(result, symbols[0])])
    expected = float(plain(name)(*point(name))), slope(name)
    assert [float(each) for each in function(*point(name))] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("name", OPERATIONS)
def test_a_pyomo_expression_is_traced_and_replayed(name):
    block = pyo.ConcreteModel()
    block.v = pyo.Var(range(len(point(name))), initialize=dict(enumerate(point(name))))
    tape, variables, _, _ = trace([OPERATIONS[name].pyomo(*block.v.values())])
    expected = pytest.approx(float(plain(name)(*point(name))), rel=1e-14)
    assert float(pyo.value(tape.replay(variables, [], "pyomo")[0])) == expected
    for library in ("numpy", "pyomo"):
        assert float(tape.replay([each.value for each in variables], [], library)[0]) == expected


@pytest.mark.parametrize("name", [name for name, each in OPERATIONS.items() if each.slope])
def test_the_curvature_rule_is_the_derivative(name):
    formula = OPERATIONS[name].slope(*point(name), lambda other, a: plain(other)(a))
    assert formula == pytest.approx(slope(name), abs=1e-8)


@pytest.mark.parametrize("name", OPERATIONS)
def test_an_interval_holds_every_sampled_value(name):
    generator, checked = np.random.default_rng(0), 0
    ends = [-np.inf, -7, -2, -1, -0.5, -0.0, 0.0, 0.3, 1, 2, 3, 9, np.inf]
    for _ in range(120):
        boxes = [np.sort(generator.choice(ends, 2)) for _ in point(name)]
        if name == "pow" and generator.random() < 0.7:
            boxes[1] = np.full(2, generator.choice([-3, -2, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3]))
        if any(np.isinf(box[0]) and box[0] == box[1] for box in boxes):
            continue
        with np.errstate(all="ignore"):
            low, high = OPERATIONS[name].interval(*map(tuple, boxes))
        assert low <= high
        finite = np.clip(boxes, -30, 30)
        for shares in generator.choice([0, 1, *generator.random(4)], (8, len(boxes))):
            inside = np.clip(finite[:, 0] + shares * (finite[:, 1] - finite[:, 0]), *finite.T)
            try:
                value = plain(name)(*inside.tolist())
            except (ValueError, ZeroDivisionError):
                continue
            slack, checked = 1e-14 * abs(value), checked + 1
            assert low - slack <= value <= high + slack, (boxes, inside)
    assert checked > 50
