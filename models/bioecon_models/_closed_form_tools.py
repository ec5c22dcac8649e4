"""Types and root-finding for the closed forms, which share no code with the solver."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar

Params = Mapping[str, float]
Values = dict[str, float]
Record = dict[str, Any]


def record(label: str, values: Mapping[str, float], note: str = "") -> Record:
    """One entry of a system's ``steady_states``."""
    entry: Record = {"label": label, "values": {name: float(x) for name, x in values.items()}}
    return {**entry, "note": note} if note else entry


def pick(params: Params, names: str) -> list[float]:
    return [float(params[name]) for name in names.split()]


def break_even(cost: float, revenue_per_stock: float) -> float:
    """The stock below which effort loses money; infinite when the catch is worth nothing."""
    return cost / revenue_per_stock if revenue_per_stock > 0 else np.inf


def root(function: Callable[[Any], Any], lower: float, upper: float) -> float:
    """The root in a bracket, to full relative precision."""
    return float(brentq(function, lower, upper, xtol=1e-300, maxiter=500))


def positive_roots(function: Callable[[Any], Any], upper: float) -> list[float]:
    """The roots in (0, upper] of a smooth function that takes arrays, in rising order."""
    grid = upper * np.concatenate([np.geomspace(1e-14, 0.01, 400)[:-1], np.linspace(0.01, 1, 600)])
    # Two roots can hide between neighbouring points, but then a turning point lies between them.
    slopes = np.sign(np.diff(function(grid)))
    turns = [
        minimize_scalar(
            lambda x, sign=slopes[i + 1]: sign * function(x),
            bounds=(grid[i], grid[i + 2]),
            options={"xatol": 1e-12 * grid[i]},
        ).x
        for i in np.flatnonzero(slopes[:-1] * slopes[1:] < 0)
    ]
    grid = np.union1d(grid, turns)
    positive = np.array([function(x) > 0 for x in grid])
    return [root(function, grid[i], grid[i + 1]) for i in np.flatnonzero(np.diff(positive))]
