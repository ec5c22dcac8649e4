"""Derivatives and elasticities as labelled tables."""

import warnings
from typing import TypeVar

import numpy as np
import pandas as pd

from bioecon_solvers import Array

Table = TypeVar("Table", pd.DataFrame, pd.Series)


@np.errstate(all="ignore")
def relative_to(slopes: Array, levels: Array) -> Array:
    """Proportional changes, with the parameter as the last axis; NaN at a level of 0."""
    return slopes / np.where(levels == 0, np.nan, levels)[..., None] + 0.0


def flagged(table: Table, model: str, edges: list[str]) -> Table:
    """The table, with the constraints that make it one-sided in `attrs` and in a warning."""
    table.attrs["one_sided"] = edges
    if edges:
        warnings.warn(
            f"{model}: these derivatives are one-sided, as {', '.join(edges[:5])} is about to bind "
            "or release. They hold on the side where what binds now goes on binding.",
            stacklevel=4,
        )
    return table
