"""Starting paths for a multistart search."""

import numpy as np

from bioecon_solvers import Array

from .._problem.course import Course
from .._problem.equations import stacked
from .._problem.moves import advance, controls_at
from .._problem.setting import Setting
from .._problem.survey import Scales

_PERIODS = 300


def towards(setting: Setting, scales: Scales, x: Array, u: Array) -> Course:
    """A path that closes in on a steady state, whether or not the dynamics allow it."""
    times = scales.duration * np.arange(30.0)
    states = x[:, None] + (setting.x0 - x)[:, None] * 0.6 ** np.arange(30)
    return Course.unpriced(times, states, np.tile(u[:, None], 29), len(scales.limits))


@np.errstate(all="ignore")
def pulses(setting: Setting, scales: Scales, count: int) -> list[Course]:
    """The best of many seeded patterns of rest and heavy use, one for each cycle length."""
    equations, generator = setting.equations, np.random.default_rng(0)
    lengths = np.repeat(np.arange(2, 16), 24)
    phases = generator.integers(0, lengths)
    # Rest is the bottom of a control's range for a catch, and the top for an escapement.
    rest = generator.choice([0.0, 0.0, 1.0], (equations.m, len(lengths)))
    busy = generator.uniform(0.1, 0.95, rest.shape)
    width = scales.duration / 2 if equations.continuous else 1.0
    lower, upper = (bound[: equations.n, None] for bound in setting.bounds(0.0))
    states, controls, value = (
        [np.tile(setting.x0[:, None], len(lengths))],
        [],
        np.zeros(len(lengths)),
    )
    for period in range(_PERIODS):
        t, shares = period * width, np.where(period % lengths == phases, busy, rest)
        u = stacked(controls_at(setting, states[-1], t, shares, scales.u), len(lengths))
        following, payoff = advance(setting, states[-1], u, t, width)
        value += payoff * setting.weight(t)
        states.append(np.clip(following, lower, upper))
        controls.append(u)
    value[~np.isfinite(value + np.sum(states, axis=(0, 1)))] = -np.inf
    ranked = [i for i in np.argsort(-value) if np.isfinite(value[i])]
    best_by_length = {lengths[i]: i for i in reversed(ranked)}
    chosen = [i for i in ranked if best_by_length[lengths[i]] == i][:count]
    x_all, u_all, times = (
        np.stack(states, 1),
        np.stack(controls, 1),
        width * np.arange(_PERIODS + 1.0),
    )
    return [
        Course.unpriced(times, x_all[..., i], u_all[..., i], len(scales.limits)) for i in chosen
    ]
