"""Writing the rows of a reproduction. They hold evidence; ``bioecon reproduce`` judges it."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bioecon as be

from ._closed_form_tools import Params, Record, Values, root

INDEPENDENT = "independent calculation"
"""The source of a value that no paper prints, found by a program that shares no code with this."""


class Erratum(NamedTuple):
    corrected: str
    cause: str


def check(
    source: str,
    item: str,
    printed: str | None,
    closed_form: Any,
    numerical: Any,
    erratum: Erratum | None = None,
    *,
    note: str = "",
    digits: str = "rounded",
) -> Record:
    """One row. A claim is printed as "yes" or "no", and its results are true or false."""
    return {
        "source": source,
        "item": item,
        "printed": printed,
        "closed_form": _plain(closed_form),
        "numerical": _plain(numerical),
        "digits": digits,
        "corrected": erratum.corrected if erratum else None,
        "note": erratum.cause if erratum else note,
    }


def compare(
    source: str,
    case: str,
    printed: Mapping[str, str | None],
    closed_form: Mapping[str, Any],
    numerical: Mapping[str, Any],
    errata: Mapping[str, Erratum] | None = None,
    **options: Any,
) -> list[Record]:
    """A row for each printed quantity of one case. The options are those of `check`."""
    return [
        check(
            source,
            f"{case}: {name}",
            text,
            closed_form.get(name),
            numerical[name],
            (errata or {}).get(name),
            **options,
        )
        for name, text in printed.items()
    ]


def cells(names: str, texts: str | None = None) -> dict[str, str | None]:
    """Printed values by name, from two lists split at spaces; without `texts`, none is printed."""
    keys = names.split()
    return dict(zip(keys, texts.split(), strict=True)) if texts else dict.fromkeys(keys)


def params_of(model: be.Model, *changes: str | Params) -> Values:
    """The model's parameters after some changes: values by name, or the name of a preset."""
    params: dict[str, Any] = model.params
    for change in changes:
        params.update(model.presets[change] if isinstance(change, str) else change)
    return params


def solved(model: be.Model, points: Any, **options: Any) -> list[Record]:
    """The rows of a sweep over a list of points. One that was not solved stops the checks."""
    result = be.sweep(model, pd.DataFrame(points), progress=False, **options)
    for reason in result["reason"][result["status"] != "ok"]:
        raise be.SolveError(reason)
    return result.to_dict("records")


def crossing(function: Callable[[float], float], lower: float, upper: float) -> float:
    """Where a closed form changes sign; NaN if it does not."""
    return root(function, lower, upper) if function(lower) * function(upper) < 0 else math.nan


def first_change(model: be.Model, name: str, low: float, high: float, **params: float) -> float:
    """The value of a parameter at which the solver's long-run regime changes; NaN if none does."""
    changes = be.regime_changes(model, name, low, high, points=2, horizon=1, params=params)
    return changes[name].iloc[0] if len(changes) else math.nan


def _plain(result: Any) -> float | str | None:
    if isinstance(result, bool | np.bool_):
        return "yes" if result else "no"
    return result if result is None or isinstance(result, str) else float(result)
