"""The parameter values at which the long-run regime changes."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bioecon_solvers import Array

from .._errors import ModelError
from .._model import Model, specification_of
from .._symbols import finite_number
from .design import points_of
from .study import make_study
from .sweep import sweep
from .tracker import Row
from .walker import Walker

Side = tuple[Array, Row]

# A change is placed to this share of the range, which is about what a solution can tell.
_ACCURACY = 1e-9


def regime_map(model: Model, grid: Mapping[str, Any], **options: Any) -> pd.DataFrame:
    """The long-run regime over two parameters: the first across, the second down.

    A point that could not be solved shows its status. The options are those of `sweep`.
    """
    if not isinstance(grid, Mapping) or len(grid) != 2:
        raise ModelError("a regime map takes a mapping with the values of exactly two parameters.")
    result = sweep(model, grid, **options).drop_duplicates(list(grid))
    across, down = grid
    result["regime"] = result["regime"].where(result["status"] == "ok", result["status"])
    return result.pivot(index=down, columns=across, values="regime")


def regime_changes(
    model: Model, name: str, low: float, high: float, *, points: int = 17, **options: Any
) -> pd.DataFrame:
    """The parameter values where the long-run regime changes, and the regimes `below` and `above`.

    The range is scanned at `points` values, and each change is narrowed by bisection to a billionth
    of the range. The options are those of `sweep` that describe the problem.
    """
    specification_of(model).require_complete()
    low, high = (finite_number(end, f"{model.name}: an end of the range") for end in (low, high))
    if low >= high or points < 2:
        raise ModelError(f"{model.name}: the range must rise, and be scanned at 2 points or more.")
    values = points_of(model, {name: np.linspace(low, high, points)})[0].to_numpy()
    walker = Walker(make_study(model, [name], values, **options))
    sides = list(zip(values, (row for rows in walker.walk(values) for row in rows)))

    def label(row: Row) -> str:
        return str(row.get("regime", row["status"]))

    changes = [
        (point[0], label(below), label(above))
        for pair in itertools.pairwise(sides)
        for point, below, above in boundaries(
            walker, *pair, lambda a, b: label(a) == label(b), _ACCURACY * (points - 1)
        )
    ]
    return pd.DataFrame(changes, columns=[name, "below", "above"])


def boundaries(
    walker: Walker, left: Side, right: Side, same: Callable[[Row, Row], bool], share: float
) -> Iterator[tuple[Array, Row, Row]]:
    """Each point between two where rows stop being the `same`, to this share of the distance."""
    if same(left[1], right[1]):
        return
    point = (left[0] + right[0]) / 2
    if share >= 1:
        yield point, left[1], right[1]
        return
    middle = point, walker.at(point)
    yield from boundaries(walker, left, middle, same, 2 * share)
    yield from boundaries(walker, middle, right, same, 2 * share)
