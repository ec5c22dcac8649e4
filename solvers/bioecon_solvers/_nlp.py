"""Reading a Pyomo NLP: expressions of one shape are compiled once and evaluated together."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import casadi
import numpy as np
from pyomo.core import Objective, maximize, value
from pyomo.core.expr import SumExpression

from ._conditions import Conditions, Unknowns
from ._kernel import Array, Block, Kernel
from ._tape import Tape, UnsupportedError, trace


class Row(NamedTuple):
    """One side of a Pyomo constraint: `expression` is `sign` * (body - bound), >= 0 or == 0."""

    constraint: Any
    expression: Any
    sign: int
    is_equality: bool


def rows_of(constraint: Any) -> list[Row]:
    lower, body, upper = constraint.to_bounded_expression()
    if constraint.equality:
        return [Row(constraint, body - lower, 1, True)]
    sides = [(lower, 1), (upper, -1)]
    return [
        Row(constraint, body - bound if sign > 0 else bound - body, sign, False)
        for bound, sign in sides
        if bound is not None and np.isfinite(value(bound))
    ]


def bounds_of(variable: Any) -> tuple[float, float]:
    if variable.fixed:
        return variable.value, variable.value
    if not variable.is_continuous():
        raise UnsupportedError(f"{variable.name} is an integer variable, which IPOPT cannot solve.")
    lower, upper = variable.bounds
    return -np.inf if lower is None else lower, np.inf if upper is None else upper


def read_blocks(terms: Sequence[tuple[Any, int | None]], index: Mapping[int, int]) -> list[Block]:
    """Blocks for objective terms, given with None, and for rows, given with their multiplier.

    `index` maps the id of each Pyomo variable to its place among the unknowns.
    """
    groups: dict[tuple[Tape, bool], list[tuple[list[int], list[float]]]] = defaultdict(list)
    for expression, multiplier in terms:
        tape, variables, data, _ = trace([expression], numbers_as_data=True)
        try:
            inputs = [index[id(variable)] for variable in variables]
        except KeyError:
            raise UnsupportedError(f"{expression} uses a variable of another model.") from None
        if multiplier is not None:
            inputs.append(multiplier)
        if inputs:
            numbers = [each if type(each) is float else value(each) for each in data]
            groups[tape, multiplier is not None].append((inputs, numbers))
    blocks = []
    for (tape, is_row), members in groups.items():
        places = np.array([inputs for inputs, _ in members])
        numbers_by_place = np.array([numbers for _, numbers in members], float)
        blocks.append(Block(_kernel(tape, is_row), places, places, places[:, -1], numbers_by_place))
    return blocks


@lru_cache(maxsize=512)
def _kernel(tape: Tape, is_row: bool) -> Kernel:
    variables, data = (
        casadi.SX.sym(kind, sum(name == kind for name, _ in tape.steps))
        for kind in ("variable", "datum")
    )
    result = casadi.SX(
        tape.replay(casadi.vertsplit(variables), casadi.vertsplit(data), "casadi")[0]
    )
    if is_row:
        return Kernel.lagrangian(variables, data, casadi.SX(0), result)
    return Kernel.lagrangian(variables, data, result, casadi.SX(0, 1))


@dataclass
class Scales:
    variables: Array
    rows: Array
    objective: float


class Nlp:
    """A Pyomo model, with its variables and rows in the caller's order and at the caller's scale.

    Its unknowns are the variables, then the rows' multipliers, and it always maximises.
    """

    def __init__(
        self, model: Any, variables: Sequence[Any], rows: Sequence[Row], scales: Scales
    ) -> None:
        self.model, self.variables, self.rows, self.scales = model, variables, rows, scales
        self.objective = next(model.component_data_objects(Objective, active=True))
        self.sense = 1 if self.objective.sense == maximize else -1
        total = self.objective.expr
        terms = total.args if isinstance(total, SumExpression) else [total]
        count = len(variables)
        blocks = read_blocks(
            [(term if self.sense > 0 else -term, None) for term in terms]
            + [(row.expression, count + i) for i, row in enumerate(rows)],
            {id(variable): i for i, variable in enumerate(variables)},
        )
        self.lower, self.upper = np.array([bounds_of(variable) for variable in variables], float).T
        self.row_upper = np.array([0 if row.is_equality else np.inf for row in rows])
        self.scale = np.append(scales.variables, scales.objective / scales.rows)
        place = np.arange(len(self.scale), dtype=float)
        unknowns = Unknowns(
            np.append(self.lower, np.where(self.row_upper == 0, -np.inf, 0)),
            np.append(self.upper, np.full(len(rows), np.inf)),
            self.scale,
            scales.objective / self.scale,
            np.zeros_like(place),
            place >= count,
            place,
        )
        self.conditions = Conditions(blocks, unknowns)
