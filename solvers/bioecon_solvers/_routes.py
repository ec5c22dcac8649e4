"""One way to call IPOPT, and the choice among the three routes to it."""

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from ._kernel import Array, Mask
from ._nlp import Nlp
from ._route_casadi import run_casadi
from ._route_cyipopt import run_cyipopt
from ._route_executable import find_executable, run_executable
from ._task import Outcome, Task

_DEFAULTS = {
    "tol": 1e-9,
    "max_iter": 600,
    # With thousands of bounds, IPOPT's own first barrier would swamp a discounted objective.
    "mu_init": 1e-3,
    # IPOPT would otherwise step just outside a bound, where x**0.8 is undefined.
    "bound_relax_factor": 0.0,
    "diverging_iterates_tol": 1e15,
}


@dataclass(frozen=True)
class Ipopt:
    """IPOPT by one route: "cyipopt", "casadi", "ipopt" or the path of an executable."""

    route: str
    options: Mapping[str, Any] = field(default_factory=dict)
    verbose: bool = False

    @classmethod
    def choose(
        cls, route: str | os.PathLike[str], options: Mapping[str, Any] | None, verbose: bool
    ) -> "Ipopt":
        """That route, if it works here. CasADi's stands in for a missing cyipopt."""
        route = os.fspath(route)
        if route == "cyipopt":
            try:
                import_module("cyipopt")
            except (ImportError, OSError) as error:
                notice = f"cyipopt cannot be imported ({error}); using CasADi's IPOPT."
                warnings.warn(notice, stacklevel=2)
                route = "casadi"
        elif route != "casadi":
            route = find_executable(route)
        return cls(route, dict(options or {}), verbose)

    def solve(self, nlp: Nlp, start: Array, hints: Mapping[str, Any] | None = None) -> Outcome:
        """Solve from `start`. The user's options override `hints`, and those the defaults."""
        volume = {"print_level": 5} if self.verbose else {"print_level": 0, "sb": "yes"}
        options = {**_DEFAULTS, **volume, **(hints or {}), **self.options}
        every_row = np.ones(len(nlp.rows), bool)
        task = Task(nlp, start, nlp.lower, nlp.upper, every_row, 1.0, options)
        return self._runner(partial(run_executable, self.route))(task)

    def find_feasible(
        self, nlp: Nlp, start: Array, lower: Array, upper: Array, rows: Mask
    ) -> Outcome:
        """Look for any point within these bounds that meets these rows; always in this process."""
        options = {**_DEFAULTS, "print_level": 0, "sb": "yes", "tol": 1e-7, "max_iter": 300}
        options["expect_infeasible_problem"] = "yes"
        return self._runner(run_casadi)(Task(nlp, start, lower, upper, rows, 0.0, options))

    def _runner(self, otherwise: Callable[[Task], Outcome]) -> Callable[[Task], Outcome]:
        return {"cyipopt": run_cyipopt, "casadi": run_casadi}.get(self.route, otherwise)
