"""IPOPT through cyipopt, with the derivatives of the NLP's compiled blocks."""

import numpy as np

from ._kernel import Array, Indices
from ._tape import UnsupportedError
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
    problem = cyipopt.Problem(len(start), len(task.rows), _Callbacks(task), *bounds)
    # MUMPS can crash on a matrix with NaN in it.
    for name, setting in {"check_derivatives_for_naninf": "yes", **task.options}.items():
        for form in (setting, float(setting)) if type(setting) is int else (setting,):
            try:
                problem.add_option(name, form)
                break
            except TypeError:
                continue
        else:
            raise UnsupportedError(f"IPOPT does not take the option {name} = {setting!r}.")
    x, info = problem.solve(start)
    message = info["status_msg"].decode().partition(". ")[0].rstrip(".")
    if info["status"] == _INVALID_OPTION:
        raise UnsupportedError(f"IPOPT cannot use these options: {message}.")
    return task.outcome(_STATUS.get(info["status"], "stalled"), message, x, info["mult_g"])
