"""The best feasible path seen so far. No optimum may be worth less."""

from dataclasses import dataclass

import numpy as np

from .._problem.course import Course
from .._problem.policies import sure_values, whole_horizon
from .._problem.rollout import under_controls
from .._problem.setting import Setting
from .._problem.survey import Scales
from .._trajectory.solution import Solution

# Values that differ by less than these shares are the same: the accuracy of a solution's value,
# and of one on a first mesh in continuous time, which is yet to be refined.
_DISCRETE, _CONTINUOUS = 1e-8, 1e-5


@dataclass
class BestFeasible:
    """`value` is what `course` is sure to be worth, by simulation, and `source` its origin."""

    setting: Setting
    scales: Scales
    value: float = -np.inf
    course: Course | None = None
    source: str = ""

    def see(self, courses: list[Course], source: str) -> None:
        if not courses:
            return
        times = whole_horizon(self.setting, self.scales)
        whole = [each.at(times, each.lag(self.scales.variables)) for each in courses]
        values = sure_values(self.setting, self.scales, times, np.array([c.u for c in whole]))
        if values.max() > self.value:
            run = under_controls(self.setting, self.scales, times, whole[values.argmax()].u[None])
            self.value, self.course, self.source = values.max(), run.course(0), source

    def beats(self, solution: Solution) -> bool:
        share = _CONTINUOUS if self.setting.equations.continuous else _DISCRETE
        return bool(self.value > solution.value + share * solution.value_scale)
