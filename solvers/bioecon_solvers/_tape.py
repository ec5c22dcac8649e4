"""Pyomo expressions as flat tapes, replayed on NumPy arrays, CasADi symbols or Pyomo objects."""

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any, Literal, NamedTuple

import casadi
import numpy as np
from pyomo.core import expr as pyomo_expr
from pyomo.core.expr.numvalue import native_numeric_types

Library = Literal["numpy", "casadi", "pyomo"]
Step = tuple[str, Any]

_FUNCTIONS = (
    *("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("asin", "acos", "atan", "asinh", "acosh", "atanh", "ceil", "floor"),
)
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "sum": lambda *terms: reduce(operator.add, terms) if terms else 0.0,
    "prod": operator.mul,
    "mon": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
    "neg": operator.neg,
    "<=": operator.le,
    "<": operator.lt,
    "==": operator.eq,
}


def _operations(module: Any, absolute: Any, choose: Any) -> dict[str, Callable[..., Any]]:
    functions = {name: getattr(module, name) for name in _FUNCTIONS}
    return {**_ARITHMETIC, **functions, "abs": absolute, "Expr_if": choose}


_LIBRARIES = {
    # This form of abs keeps the imaginary part that complex-step derivatives need.
    "numpy": _operations(np, lambda a: a * np.sign(np.real(a)), np.where),
    "casadi": _operations(casadi, casadi.fabs, casadi.if_else),
    "pyomo": _operations(pyomo_expr, abs, pyomo_expr.Expr_if),
}


class UnsupportedError(ValueError):
    """The model or the options ask for something that these solvers cannot do."""


class Tape(NamedTuple):
    """The shape of some expressions. Equal tapes differ only in their variables and data."""

    steps: tuple[Step, ...]
    results: tuple[int, ...]

    def values(self, variables: Sequence[Any], data: Sequence[Any], library: Library) -> list[Any]:
        """The value of every step."""
        operations, values = _LIBRARIES[library], []
        for name, argument in self.steps:
            if name == "variable":
                values.append(variables[argument])
            elif name == "datum":
                values.append(data[argument])
            elif name == "number":
                values.append(argument)
            else:
                values.append(operations[name](*[values[each] for each in argument]))
        return values

    def replay(self, variables: Sequence[Any], data: Sequence[Any], library: Library) -> list[Any]:
        values = self.values(variables, data, library)
        return [values[each] for each in self.results]


class Trace(NamedTuple):
    """A tape, the Pyomo objects at its leaves, and the Pyomo node behind each step."""

    tape: Tape
    variables: list[Any]
    data: list[Any]
    nodes: list[Any]


def trace(expressions: Iterable[Any], *, numbers_as_data: bool = False) -> Trace:
    """Record expressions. With `numbers_as_data`, those that differ in numbers share a tape."""
    steps: list[Step] = []
    variables: list[Any] = []
    data: list[Any] = []
    nodes: list[Any] = []
    seen: dict[int, int] = {}

    def record(node: Any, name: str, argument: Any) -> int:
        steps.append((name, argument))
        nodes.append(node)
        return len(steps) - 1

    def leaf(node: Any, name: str, group: list[Any]) -> int:
        group.append(node)
        return record(node, name, len(group) - 1)

    def visit(node: Any, literal: bool = not numbers_as_data) -> int:
        if type(node) in native_numeric_types:
            return record(node, "number", float(node)) if literal else leaf(node, "datum", data)
        if id(node) in seen:
            return seen[id(node)]
        if not node.is_expression_type():
            is_variable = node.is_variable_type()
            step = leaf(node, "variable", variables) if is_variable else leaf(node, "datum", data)
        elif node.is_named_expression_type():
            step = visit(node.expr)
        elif (name := _operation_name(node)) == "pow":
            # A literal exponent lets x**2 be differentiated at 0 and below.
            step = record(node, name, (visit(node.args[0]), visit(node.args[1], True)))
        else:
            step = record(node, name, tuple([visit(each) for each in node.args]))
        seen[id(node)] = step
        return step

    results = tuple([visit(each) for each in expressions])
    return Trace(Tape(tuple(steps), results), variables, data, nodes)


def _operation_name(node: Any) -> str:
    if isinstance(node, pyomo_expr.RelationalExpression):
        if isinstance(node, pyomo_expr.InequalityExpression):
            return "<" if node.strict else "<="
        name = "==" if isinstance(node, pyomo_expr.EqualityExpression) else "range"
    else:
        name = node.getname()
    if name not in _LIBRARIES["numpy"]:
        raise UnsupportedError(f"the expression {node} cannot be differentiated.")
    return name
