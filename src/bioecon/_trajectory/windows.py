"""A first path from IPOPT, one window at a time.

IPOPT's tolerance applies to present values, so it says nothing of periods whose weight is tiny.
Each window therefore spans a limited range of weights, and the next starts afresh inside it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bioecon_solvers import Array, Ipopt, Outcome

from .._problem.course import Course
from .._problem.setting import Setting
from .._problem.survey import Scales, survey
from .._transcription.kkt import System
from .._transcription.mesh import Mesh
from .._transcription.nlp import current_values, transcribe

_SMALLEST_WEIGHT = 1e-5
_TRUSTED_SHARE = 0.7
_FEWEST_PERIODS, _MOST_PERIODS = 8, 300

STAY_NEAR = {"mu_init": 1e-7, "bound_push": 1e-6, "bound_frac": 1e-6}
"""IPOPT's options for a start that is already close to the optimum that is wanted."""


class StalledError(Exception):
    """One attempt came to nothing; another may not. `course` is where it had got to."""

    def __init__(self, message: str, status: str = "stalled", course: Course | None = None) -> None:
        super().__init__(message)
        self.status, self.course = status, course


def window_span(setting: Setting) -> float:
    """The length of time over which the weight falls to the smallest that IPOPT is trusted with."""
    return -np.log(_SMALLEST_WEIGHT) / setting.force if setting.delta else np.inf


def _most_periods(setting: Setting, scales: Scales) -> int:
    """A window's limit, which leaves slow dynamics the time to settle."""
    return (
        _MOST_PERIODS
        if setting.equations.continuous
        else int(np.clip(12 * scales.duration, _MOST_PERIODS, 12_000))
    )


def with_window(setting: Setting, scales: Scales, mesh: Mesh) -> Mesh:
    """The mesh, continued by one window."""
    span = min(window_span(setting), 1e3 * _MOST_PERIODS * scales.duration)
    if not setting.equations.continuous:
        span = min(span, _most_periods(setting, scales))
    longer = mesh.lengthened(setting, scales, mesh.base[-1] + span, _FEWEST_PERIODS)
    return longer.head(len(mesh.times) - 1 + _most_periods(setting, scales))


@dataclass(frozen=True)
class Attempt:
    """One way to run IPOPT.

    `thorough` solves every window, even where the path has settled. `tethered` keeps the states of
    the first window near the start's, so that IPOPT cannot wander off to another optimum.
    """

    start: Course
    hints: Mapping[str, Any] = field(default_factory=dict)
    thorough: bool = False
    window: int | None = None
    tethered: bool = False


def roll(
    setting: Setting, scales: Scales, ipopt: Ipopt, times: Array, until: float, attempt: Attempt
) -> Course:
    """A course on the first of `times`, as far as `until` if they leave room for it."""
    done: Course | None = None
    start, window_setting, last = attempt.start, setting, len(times) - 1
    while True:
        first = len(done) if done else 0
        stop = _window_end(setting, scales, times, first, attempt.window)
        final = stop == last and not setting.infinite
        if not final:
            window_setting = replace(window_setting, terminal="infinite")
        guess = start.at(times[first : stop + 1])
        part = _solve(
            window_setting, scales, ipopt, guess, attempt.hints, attempt.tethered and not first
        )
        trusted = part.times[0] + _TRUSTED_SHARE * (part.times[-1] - part.times[0])
        kept = part if final else part.head(max(int(part.times.searchsorted(trusted)) - 1, 1))
        done = done.then(kept) if done else kept
        if final or (setting.infinite and (done.times[-1] >= until or stop == last)):
            return done
        lag = kept.lag(scales.variables)
        if not (attempt.thorough or setting.equations.uses_time):
            done = _skip_ahead(setting, scales, done, lag, times, until)
            if setting.infinite and done.times[-1] >= until:
                return done
        if attempt.start.times[-1] < done.times[-1] + (part.times[-1] - part.times[0]) / 2:
            start = done.at(times, lag)
        window_setting, scales, fresh = _restart(setting, scales, done)
        start = fresh or start


def _window_end(
    setting: Setting, scales: Scales, times: Array, first: int, length: int | None
) -> int:
    last = len(times) - 1
    stop = int(times.searchsorted(times[first] + window_span(setting)))
    if length:
        stop = first + length
    elif setting.infinite:
        stop = min(
            stop, first + _most_periods(setting, scales) * (1 + setting.equations.continuous)
        )
    stop = max(stop, first + _FEWEST_PERIODS)
    return last if stop > last - 3 or not setting.delta else stop


def _solve(
    setting: Setting,
    scales: Scales,
    ipopt: Ipopt,
    start: Course,
    hints: Mapping[str, Any],
    tethered: bool,
) -> Course:
    system = System(setting, start.times, scales, 1)
    if tethered:
        unknowns, states = system.conditions.unknowns, system.states[:, 1:]
        x = np.clip(start.x[:, 1:], unknowns.lower[states], unknowns.upper[states])
        reach = 0.15 * np.abs(x) + 0.03 * scales.x[:, None]
        unknowns.lower[states] = np.maximum(unknowns.lower[states], x - reach)
        unknowns.upper[states] = np.minimum(unknowns.upper[states], x + reach)
    nlp, places = transcribe(system, start).nlp()
    outcome = ipopt.solve(nlp, system.pack(start)[places[: len(nlp.variables)]], hints)
    course = system.unpack(current_values(system, places, outcome))
    require_solved(outcome, course)
    return course


def require_solved(outcome: Outcome, course: Course) -> None:
    """Newton's method has the last word, so an iterate at which IPOPT merely stalled may pass."""
    finite = np.isfinite(outcome.variables).all() and np.isfinite(outcome.multipliers).all()
    if outcome.status not in ("solved", "stalled") or not finite:
        raise StalledError(f"IPOPT reported: {outcome.message}", outcome.status, course)


def _skip_ahead(
    setting: Setting, scales: Scales, done: Course, lag: int, times: Array, until: float
) -> Course:
    """Repeat the end of a course for as long as nothing ahead could disturb it."""
    now = done.times[-1]
    periods = np.arange(max(int(now) - 1, 0), setting.last_change + 1.0)
    changes = [periods[1:][np.diff(v) != 0] for v in setting.p(periods) if np.ndim(v)]
    ahead = np.concatenate([*changes, [] if setting.infinite else [setting.horizon]])
    if len(ahead) and done.mismatch(lag, scales.variables) > 1e-4:
        return done
    target = ahead.min() - window_span(setting) / 2 if len(ahead) else until
    count = min(int(times.searchsorted(target)), len(times) - 1)
    return done.at(times[: count + 1], lag) if count > len(done) else done


def _restart(
    setting: Setting, scales: Scales, done: Course
) -> tuple[Setting, Scales, Course | None]:
    """The problem from the end of `done` on, rescaled if the states have changed in size."""
    now, x = done.times[-1], done.x[:, -1]
    lower, upper = (bound[: len(x)] for bound in setting.bounds(now))
    x = np.where(x - lower < 1e-7 * scales.x, lower, np.minimum(x, upper))
    setting = setting.starting_at(x)
    ratio = np.abs(x) / scales.x
    if ratio.max() > 30 or 0 < ratio.max() < 1 / 30:
        found = survey(setting, now)
        return setting, found.scales, found.starts[0]
    late = done.at(done.times[-min(len(done), 12) - 1 :])
    return setting, replace(scales, payoff=scales.fitted_to(setting, late).payoff), None
