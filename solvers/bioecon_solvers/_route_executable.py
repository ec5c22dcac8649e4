"""IPOPT as an executable that speaks AMPL's protocol: an .nl file in, a .sol file out."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from pyomo.core import Suffix
from pyomo.opt import ReaderFactory, ResultsFormat
from pyomo.repn.plugins.nl_writer import NLWriter, NLWriterInfo

from ._kernel import Array
from ._tape import UnsupportedError
from ._task import Outcome, Status, Task

# AMPL's result codes, by their hundreds.
_STATUS: dict[int, Status] = {0: "solved", 1: "solved", 2: "infeasible", 3: "diverged", 4: "limit"}


def find_executable(name: str) -> str:
    """The executable of that name or path: on PATH, or where idaes-pse puts its own."""
    if "IDAES_DATA" in os.environ:
        idaes = Path(os.environ["IDAES_DATA"])
    elif os.name == "nt":
        idaes = Path(os.environ.get("LOCALAPPDATA", "")) / "idaes"
    else:
        idaes = Path.home() / ".idaes"
    found = shutil.which(os.path.expanduser(name)) or shutil.which(name, path=idaes / "bin")
    if found is None:
        raise UnsupportedError(
            f"there is no solver executable {name!r} on PATH or in {idaes / 'bin'}. The solver is "
            "'cyipopt', 'casadi', 'ipopt' (see `idaes get-extensions`) or an executable's path."
        )
    return os.path.abspath(found)


def run_executable(executable: str, task: Task) -> Outcome:
    import pyomo.environ  # noqa: F401 (registers the reader of .sol files)

    with tempfile.TemporaryDirectory() as folder:
        problem, answer = Path(folder, "problem.nl"), Path(folder, "problem.sol")
        info = _write(task, problem)
        options = [f"{name}={setting}" for name, setting in task.options.items()]
        try:
            run = subprocess.run(
                [executable, str(problem), "-AMPL", *options],
                capture_output=True,
                text=True,
                errors="replace",
                cwd=folder,
                stdin=subprocess.DEVNULL,
            )
        except OSError as error:
            raise UnsupportedError(f"{executable} cannot be run: {error.strerror}.") from error
        if task.options["print_level"]:
            print(run.stdout, end="")
        if not answer.exists():
            said = (run.stderr.strip() or run.stdout.strip())[-400:]
            raise UnsupportedError(f"{executable} wrote no solution file. {said}".strip())
        results = ReaderFactory(ResultsFormat.sol)(str(answer), suffixes=["dual"])
    return _outcome(task, info, results)


def _write(task: Task, file: Path) -> NLWriterInfo:
    """Write the scaled model, and leave the Pyomo model as it was."""
    nlp, scales = task.nlp, task.nlp.scales
    factors = Suffix(direction=Suffix.EXPORT)
    theirs = nlp.model.component("scaling_factor")
    values = [variable.value for variable in nlp.variables]
    nlp.model.del_component("scaling_factor")
    nlp.model.scaling_factor = factors
    try:
        factors[nlp.objective] = 1 / scales.objective
        for row, scale in zip(nlp.rows, scales.rows):
            factors[row.constraint] = 1 / float(scale)
        start = np.clip(task.start, task.lower, task.upper)
        for variable, scale, guess in zip(nlp.variables, scales.variables, start):
            factors[variable] = 1 / float(scale)
            variable.set_value(float(guess), skip_validation=True)
        with file.open("w", newline="") as stream:
            # Presolve would drop rows, and their multipliers with them.
            return NLWriter().write(nlp.model, stream, scale_model=True, linear_presolve=False)
    finally:
        nlp.model.del_component(factors)
        if theirs is not None:
            nlp.model.scaling_factor = theirs
        for variable, old in zip(nlp.variables, values):
            variable.set_value(old, skip_validation=True)


def _outcome(task: Task, info: NLWriterInfo, results: object) -> Outcome:
    nlp, solver, solutions = task.nlp, results.solver, results.solution  # type: ignore[attr-defined]
    x, duals = task.scaled()[0], np.zeros(len(nlp.rows))
    if len(solutions):
        found, marginal = solutions(0).variable, solutions(0).constraint
        place = {id(variable): i for i, variable in enumerate(nlp.variables)}
        for i, variable in enumerate(info.variables):
            x[place[id(variable)]] = found.get(f"v{i}", {}).get("Value", np.nan)
        dual_of = {
            id(constraint): marginal.get(f"c{i}", {}).get("Dual", 0.0)
            for i, constraint in enumerate(info.constraints)
        }
        duals = np.array([row.sign * dual_of.get(id(row.constraint), 0.0) for row in nlp.rows])
    status = _STATUS.get(int(solver.id) // 100, "stalled")
    message = str(solver.message).replace("\\x3a", ":")
    # Executables differ in the sign of their duals, so the conditions themselves decide it.
    outcomes = [task.outcome(status, message, x, sign * duals) for sign in (1, -1)]
    return min(outcomes, key=lambda each: _misfit(task, each.variables, each.multipliers))


@np.errstate(all="ignore")
def _misfit(task: Task, variables: Array, multipliers: Array) -> float:
    unknowns = task.nlp.conditions.unknowns
    z = np.append(variables, multipliers)
    pushed = z + task.nlp.conditions.evaluate(z) * unknowns.scale
    return float(
        np.nansum(abs(np.clip(pushed, unknowns.lower, unknowns.upper) - z) / unknowns.scale)
    )
