"""The one way in which an attempt at a local optimum fails."""

from typing import Literal

from .._problem.course import Course

Cause = Literal["stalled", "infeasible", "diverged", "limit", "tail", "pulses"]


class StalledError(Exception):
    """One attempt came to nothing; another may not. `course` is where it had got to."""

    def __init__(self, message: str, cause: Cause = "stalled", course: Course | None = None):
        super().__init__(message)
        self.cause, self.course = cause, course
