"""Judging a steady state: is staying there the best that can be done from it?"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bioecon_solvers import Ipopt

from .._concavity import concavity
from .._dynamic_programming.grid import Grid
from .._errors import ModelError, SolveError
from .._problem.balance import Root
from .._problem.setting import Setting
from .._results.path import number_text
from .._search.search import Found, Search
from .._trajectory.solution import root_is_maximum

VERDICTS = ("optimal", "local", "not_optimal")
_REMNANT = 1e-3


def judge(root: Root, ipopt: Ipopt) -> tuple[str, str]:
    """The verdict, and the reason for it."""
    verdict, reason = _judge_extinction(root, ipopt) if root.extinct.any() else _judge(root, ipopt)
    if not root.isolated:
        reason += " It is one of a continuum of steady states."
    return verdict, reason


def _judge(root: Root, ipopt: Ipopt) -> tuple[str, str]:
    setting, scales = root.balance.setting, root.balance.scales
    equations = setting.equations
    if not root_is_maximum(root):
        prices = zip(equations.states, root.z[root.balance.prices] / scales.prices)
        negative = [name for name, price in prices if price < -1e-9]
        hint = (
            f" The shadow price of {negative[0]} says that less of it would be better."
            if negative
            else ""
        )
        return (
            "not_optimal",
            f"The second-order condition fails: a small swing around it beats staying.{hint}",
        )
    if (concave := concavity(setting, scales, root.course())) and concave.proved:
        return (
            "optimal",
            f"The problem is concave at its prices ({concave.account}), so its conditions suffice.",
        )
    if setting.delta == 0:
        return (
            "local",
            "The second-order condition holds; with delta = 0 no wider comparison is made.",
        )
    found = _search_from(setting.starting_at(root.x), root, ipopt)
    if found is None:
        return "local", "The second-order condition holds, but no wider search could be completed."
    payoff = equations.flow(root.x, root.u, setting.p(0.0), 0.0)[-1]
    staying = payoff / setting.delta * (1 if equations.continuous else 1 + setting.delta)
    gain = (found.solution.value - staying) / found.solution.value_scale
    if gain > (1e-6 if equations.continuous else 1e-8):
        values = (number_text(each * equations.sense) for each in (found.solution.value, staying))
        return (
            "not_optimal",
            "A feasible path from it has a present value of {}, against {} for staying.".format(
                *values
            ),
        )
    if found.evidence == "grid" and gain > -1e-6:
        return "optimal", "Dynamic programming on a grid finds no better path from it than staying."
    return "local", "The second-order condition holds, and no other start led to a better path."


def _judge_extinction(root: Root, ipopt: Ipopt) -> tuple[str, str]:
    """With nothing left there is no choice to judge, so a small remnant is judged in its place."""
    setting, scales = root.balance.setting, root.balance.scales
    names = ", ".join(np.array(setting.equations.states)[root.extinct])
    found, recovers = (
        None,
        f"Nothing brings {names} back from zero, but a small remnant is worth keeping.",
    )
    if root.extinct.all() and len(root.x) <= 2 and setting.delta > 0:
        setting = setting.starting_at(_REMNANT * scales.x)
        # A coarse grid is enough to see a remnant recover, which is the usual case.
        grid = Grid(setting, scales, 64 if len(root.x) == 1 else 16, 64, setting.x0[:, None])
        if (grid.courses(setting.x0, 120)[0][0].x[:, -10:].min(axis=1) > 0.05 * scales.x).any():
            return "local", recovers
        found = _search_from(setting, root, ipopt)
    if found is None:
        return (
            "local",
            f"With {names} extinct the conditions hold; "
            "whether a remnant would be worth keeping is not judged.",
        )
    if (found.solution.course.x[:, -1] > _REMNANT * scales.x / 10).any():
        return "local", recovers
    if found.evidence in ("grid", "concavity"):
        method = "dynamic programming on a grid" if found.evidence == "grid" else "concavity"
        return (
            "optimal",
            f"From a small remnant the best path runs {names} down to zero, by {method}.",
        )
    return "local", f"From a small remnant the best path found runs {names} down to zero."


def _search_from(setting: Setting, root: Root, ipopt: Ipopt) -> Found | None:
    horizon = 10 * root.balance.scales.duration if setting.equations.continuous else 10
    with suppress(SolveError, ModelError):
        search = Search(replace(setting, horizon=horizon), ipopt)
        if root.extinct.any():
            return search.run("auto")
        staying = search.staying(root)
        found = search.confirm(staying[0]) if staying and len(root.x) == 1 else None
        return found or search.widely(staying, with_pulses=not setting.equations.continuous)
    return None
