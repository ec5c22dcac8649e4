"""IPOPT as CasADi ships it."""

import casadi
import numpy as np

from ._tape import UnsupportedError
from ._task import Outcome, Status, Task

_STATUS: dict[str, Status] = {
    "Solve_Succeeded": "solved",
    "Solved_To_Acceptable_Level": "solved",
    "Feasible_Point_Found": "solved",
    "Infeasible_Problem_Detected": "infeasible",
    "Diverging_Iterates": "diverged",
    "Maximum_Iterations_Exceeded": "limit",
    "Maximum_CpuTime_Exceeded": "limit",
    "Maximum_WallTime_Exceeded": "limit",
}


def run_casadi(task: Task) -> Outcome:
    nlp = task.nlp
    start, lower, upper, row_lower, row_upper = task.scaled()
    # Fixed variables become numbers: their derivatives may be infinite.
    moves = np.flatnonzero(lower < upper)
    x = casadi.SX.sym("x", len(moves))
    unknowns = casadi.SX(np.append(start, np.zeros(len(nlp.rows))))
    unknowns[moves] = x
    unknowns *= nlp.scale
    objective, rows = casadi.SX(0), casadi.SX.zeros(len(nlp.rows))
    for block in nlp.conditions.blocks:
        count, width = block.inputs.shape
        inputs = casadi.reshape(unknowns[block.inputs.ravel()], width, count)
        values, residuals = block.kernel.plain.map(count)(inputs, casadi.DM(block.data.T))
        objective += casadi.sum2(values)
        if block.inputs[0, -1] >= len(start):
            rows[block.inputs[:, -1] - len(start)] = -residuals[-1, :].T
    problem = {
        "x": x,
        "f": casadi.densify(-task.objective_weight * objective / nlp.scales.objective),
        "g": casadi.densify(rows / nlp.scales.rows),
    }
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    try:
        solver = casadi.nlpsol("nlp", "ipopt", problem, {"ipopt": task.options, **quiet})
        result = solver(
            x0=start[moves], lbx=lower[moves], ubx=upper[moves], lbg=row_lower, ubg=row_upper
        )
    except RuntimeError as error:
        reason = str(error).strip().splitlines()[-1].rpartition(": ")[2]
        raise UnsupportedError(f"IPOPT cannot use these options: {reason}") from error
    status = solver.stats()["return_status"]
    start[moves] = result["x"].full().ravel()
    message, duals = status.replace("_", " ").capitalize(), result["lam_g"].full().ravel()
    return task.outcome(_STATUS.get(status, "stalled"), message, start, duals)
