"""Small compiled functions with exact derivatives, each evaluated at many places in one call."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import casadi
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


class Kernel:
    """One piece of a system of conditions: `residual` and `value`, of `unknowns` and `data`."""

    def __init__(
        self, unknowns: casadi.SX, data: casadi.SX, residual: casadi.SX, value: casadi.SX = 0
    ) -> None:
        self._arguments = [unknowns, data]
        self._results = [casadi.densify(casadi.SX(each)) for each in (value, residual)]
        self.width = residual.numel()
        self.function, self.rows, self.columns = self._with_jacobian(residual, unknowns, True)

    @classmethod
    def lagrangian(
        cls, variables: casadi.SX, data: casadi.SX, objective: casadi.SX, constraints: casadi.SX
    ) -> "Kernel":
        """The conditions for maximising `objective` where each constraint is >= 0 or == 0.

        The unknowns are the variables, then the multipliers. The residual is the gradient of
        objective + multipliers . constraints, then minus the constraints: with those signs each
        entry is <= 0 where its unknown rests on a lower bound.
        """
        multipliers = casadi.SX.sym("y", constraints.numel())
        gradient = casadi.gradient(objective + casadi.dot(multipliers, constraints), variables)
        unknowns = casadi.vertcat(variables, multipliers)
        return cls(unknowns, data, casadi.vertcat(gradient, -constraints), objective)

    @cached_property
    def data_derivative(self) -> tuple[casadi.Function, Indices, Indices]:
        """The derivative of the residual in the data, with its rows and columns."""
        return self._with_jacobian(self._results[1], self._arguments[1], False)

    @cached_property
    def plain(self) -> casadi.Function:
        """The value and the residual alone."""
        return casadi.Function("plain", self._arguments, self._results)

    def _with_jacobian(
        self, of: casadi.SX, by: casadi.SX, with_results: bool
    ) -> tuple[casadi.Function, Indices, Indices]:
        jacobian = casadi.jacobian(of, by)
        rows, columns = (np.array(each, np.intp) for each in jacobian.sparsity().get_triplet())
        entries = casadi.sparsity_cast(jacobian, casadi.Sparsity.dense(jacobian.nnz(), 1))
        results = [*self._results, entries] if with_results else [entries]
        return casadi.Function("kernel", self._arguments, results, {"cse": True}), rows, columns


@dataclass
class Block:
    """A kernel applied at many places; each array has a row for each place.

    The kernel reads the unknowns `inputs` and adds its residual to the conditions `targets`, with
    the weight of the unknown `anchor`.
    """

    kernel: Kernel
    inputs: Indices
    targets: Indices
    anchor: Indices
    data: Array


@lru_cache(maxsize=64)
def _mapped(function: casadi.Function, count: int) -> casadi.Function:
    return function.map(count)


class BoundCall:
    """A call of `function` at `count` places that reads and writes fixed C-ordered arrays."""

    def __init__(
        self, function: casadi.Function, count: int, arguments: list[Array], results: list[Array]
    ) -> None:
        # CasADi keeps bare pointers, so everything behind them is kept alive here.
        self._function, self._arrays = _mapped(function, count), (arguments, results)
        self._buffer, trigger = self._function.buffer()
        self.run: Callable[[], None] = trigger
        for setter, arrays in ((self._buffer.set_arg, arguments), (self._buffer.set_res, results)):
            for position, array in enumerate(arrays):
                if array.size:
                    setter(position, array.reshape(-1).data)


def evaluate_rows(function: casadi.Function, *arguments: Array) -> list[Array]:
    """The results of `function`, a row for each row of the arguments."""
    count = len(arguments[0])
    results = [np.empty((count, function.nnz_out(i))) for i in range(function.n_out())]
    if count:
        inputs = [np.ascontiguousarray(each, dtype=float) for each in arguments]
        call = BoundCall(function, count, inputs, results)
        call.run()
    return results
