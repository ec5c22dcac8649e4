"""A path in words: its phases, and where it ends up."""

from itertools import groupby

import numpy as np

from bioecon_solvers import Array

from .._paths.solution import Solution
from .._problem.readout import regime


def phases(solution: Solution, labels: Array) -> tuple[tuple[float, float, str], ...]:
    """The first row, the last row (or closing time) and a description of each phase."""
    setting, course, count = solution.setting, solution.course, solution.rows
    scales, continuous = solution.system.scales, setting.equations.continuous
    known: dict[bytes, str] = {}
    words = []
    for k, flags in enumerate(solution.binding[:, :count].T):
        if flags.tobytes() not in known:
            known[flags.tobytes()] = regime(
                setting, scales, course.x[:, k], course.u[:, k], course.times[k], flags
            )
        words.append(known[flags.tobytes()])

    values, cycle = (
        np.vstack((course.x[:, :-1], course.u)) / scales.variables[:, None],
        solution.cycle(),
    )
    lag = cycle or 1
    if solution.long_run or cycle:
        final = values[:, -lag:][:, (np.arange(count) - len(course)) % lag]
        if solution.long_run:
            final = (np.append(solution.long_run.x, solution.long_run.u) / scales.variables)[
                :, None
            ]
        moving = np.abs(values[:, :count] - final).max(axis=0) > (1e-2 if cycle else 1e-6)
        for k in range(int(np.flatnonzero(moving).max(initial=-1)) + 1, count):
            steady = "steady" if words[k] == "interior" else f"steady with {words[k]}"
            words[k] = f"a cycle of {cycle} {setting.model.period}s" if cycle else steady
    result, first = [], 0
    for text, run in groupby(words):
        after = first + len(list(run))
        result.append((labels[first].item(), labels[after - 1 + continuous].item(), text))
        first = after
    return tuple(result)
