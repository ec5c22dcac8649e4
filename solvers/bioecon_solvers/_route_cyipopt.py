"""IPOPT through cyipopt, with the derivatives of the NLP's compiled blocks."""

from contextlib import suppress
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from ._kernel import Array, Indices
from ._options import Option, Options, refusal
from ._task import Outcome, Status, Task

_STATUS: dict[int, Status] = {
    0: "solved",
    1: "solved",
    6: "solved",
    2: "infeasible",
    4: "diverged",
    -1: "limit",
    -4: "limit",
    -5: "limit",
}
_INVALID_OPTION = -12
_SILENT: Options = {"print_level": 0, "sb": "yes", "option_file_name": ""}


class _Callbacks:
    """The scaled problem as a minimisation, under the method names that cyipopt calls."""

    def __init__(self, task: Task) -> None:
        nlp, self._weight = task.nlp, task.objective_weight
        self._nlp, self._conditions, self._count = nlp, nlp.conditions, len(nlp.variables)
        rows, columns = nlp.conditions.rows, nlp.conditions.columns
        # Fixed variables are left out: their derivatives may be infinite.
        moves = np.append(task.lower < task.upper, np.zeros(len(nlp.rows), bool))
        self._fixed = ~moves[: self._count]
        self._jacobian = np.flatnonzero((rows >= self._count) & moves[columns])
        self._hessian = np.flatnonzero(moves[rows] & moves[columns] & (rows >= columns))
        in_objective = np.repeat(
            [block.inputs[0, -1] < self._count for block in nlp.conditions.blocks],
            [len(block.anchor) * len(block.kernel.rows) for block in nlp.conditions.blocks],
        )
        self._in_objective = in_objective[self._hessian]
        self._no_duals = np.zeros(len(nlp.rows))
        self._last: Array | None = None
        self.iterations = 0

    def intermediate(self, phase: int, iterations: int, *progress: float) -> bool:
        self.iterations = iterations
        return True

    def _at(self, x: Array) -> Array:
        if self._last is None or not np.array_equal(x, self._last):
            self._conditions.evaluate(np.append(x, self._no_duals) * self._nlp.scale)
            self._last = x.copy()
        return self._conditions.residual

    def _entries(self, which: Indices) -> Array:
        return -self._conditions.entries[which] * self._conditions.entry_factor[which]

    def objective(self, x: Array) -> float:
        self._at(x)
        return -self._weight * self._conditions.objective() / self._nlp.scales.objective

    def gradient(self, x: Array) -> Array:
        return np.where(self._fixed, 0, -self._weight * self._at(x)[: self._count])

    def constraints(self, x: Array) -> Array:
        return -self._at(x)[self._count :]

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        conditions = self._conditions
        return conditions.rows[self._jacobian] - self._count, conditions.columns[self._jacobian]

    def jacobian(self, x: Array) -> Array:
        self._at(x)
        return self._entries(self._jacobian)

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._conditions.rows[self._hessian], self._conditions.columns[self._hessian]

    def hessian(self, x: Array, duals: Array, objective_factor: float) -> Array:
        self._conditions.evaluate(np.append(x, -duals) * self._nlp.scale)
        self._last = None
        entries = self._entries(self._hessian)
        entries[self._in_objective] *= objective_factor * self._weight
        return entries


@np.errstate(all="ignore")
def run_cyipopt(task: Task) -> Outcome:
    import cyipopt

    start, *bounds = task.scaled()
    callbacks = _Callbacks(task)
    problem = cyipopt.Problem(len(start), len(task.rows), callbacks, *bounds)
    # MUMPS can crash on a matrix with NaN in it.
    for name, setting in {"check_derivatives_for_naninf": "yes", **task.options}.items():
        if (typed := _typed(name, setting)) is None:
            raise refusal({name: setting})
        problem.add_option(name, typed)
    x, info = problem.solve(start)
    if info["status"] == _INVALID_OPTION:
        raise refusal(task.options)
    status = _STATUS.get(info["status"], "stalled")
    message = info["status_msg"].decode().partition(". ")[0].rstrip(".")
    return task.outcome(status, message, x, info["mult_g"], callbacks.iterations)


def cyipopt_takes(options: Options) -> bool:
    """Whether IPOPT starts with these options, on a problem that is solved already."""
    typed = {name: _typed(name, setting) for name, setting in options.items()}
    if None in typed.values():
        return False
    return bool(_trial(typed).solve(np.zeros(1))[1]["status"] != _INVALID_OPTION)


@lru_cache(maxsize=256, typed=True)
def _typed(name: str, setting: Option) -> Option | None:
    """The setting in the type that IPOPT wants for this option; None if it takes neither."""
    problem = _trial({})
    # IPOPT prints a complaint at each wrong type, until a solve has set its print level.
    problem.solve(np.zeros(1))
    for form in (setting, float(setting)) if isinstance(setting, int) else (setting,):
        with suppress(TypeError):
            problem.add_option(name, form)
            return form
    return None


def _trial(options: dict[str, Any]) -> Any:
    import cyipopt

    square = SimpleNamespace(
        objective=lambda x: x[0] ** 2, gradient=lambda x: 2 * x, hessian=lambda x, _, w: [2 * w]
    )
    problem = cyipopt.Problem(1, 0, square)
    for name, setting in (options | _SILENT).items():
        problem.add_option(name, setting)
    return problem
