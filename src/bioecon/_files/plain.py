"""NumPy and pandas objects as plain Python values, and those as strict JSON."""

import dataclasses
import datetime
import json
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import ModelError


def to_json(value: object) -> str:
    """Strict JSON: NaN is null, infinities are "inf" and "-inf", a frame is a list of rows."""
    return json.dumps(plain(value), indent=2, allow_nan=False)


def plain(value: Any) -> Any:
    """`value` as the dicts, lists, text, finite numbers, booleans and None that JSON holds."""
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, float | np.floating):
        return float(value) if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, complex | np.complexfloating):
        return {"real": plain(value.real), "imag": plain(value.imag)}
    if isinstance(value, str | int):
        return value
    if isinstance(value, np.generic | np.ndarray | pd.Index):
        return plain(value.tolist())
    if isinstance(value, pd.Series) and (value.index.nlevels > 1 or not value.index.is_unique):
        value = value.to_frame("value" if value.name is None else value.name)
    if isinstance(value, pd.DataFrame):
        headers, rows = flatten(value)
        return [dict(zip(headers, row)) for row in rows]
    if isinstance(value, Mapping | pd.Series):
        return {_name(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(each) for each in value]
    if isinstance(value, set | frozenset):
        return plain(sorted(value, key=str))
    if dataclasses.is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in dataclasses.fields(value)}
    if isinstance(value, datetime.date | os.PathLike | pd.Period | pd.Interval):
        return str(value)
    raise ModelError(f"cannot write a {type(value).__name__}. Turn it into text or numbers first.")


def flatten(frame: pd.DataFrame) -> tuple[list[str], list[list[Any]]]:
    """Headers and plain rows, led by the index unless that only counts the rows."""
    index = frame.index
    columns = [(_name(name), column) for name, column in frame.items()]
    if index.names != [None] or not index.equals(pd.RangeIndex(len(frame))):
        levels = []
        for level, name in enumerate(index.names):
            values = index.get_level_values(level)
            unnamed = "index" if index.nlevels == 1 else f"level_{level}"
            header = unnamed if name is None else _name(name)
            if not any(h == header and c.tolist() == values.tolist() for h, c in columns):
                levels.append((header, values))
        columns = levels + columns
    headers = [header for header, _ in columns]
    if repeated := [header for header in headers if headers.count(header) > 1]:
        raise ModelError(f"cannot write two columns named {repeated[0]!r}. Rename one.")
    return headers, [list(row) for row in zip(*(plain(column.tolist()) for _, column in columns))]


def _name(key: object) -> str:
    return " ".join(filter(None, map(str, key))) if isinstance(key, tuple) else str(key)
