"""The single columns that a scenario file refers to: a series, or a vector."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

from .._errors import ModelError, unknown_name
from .atomic import File
from .columns import infer_mark, is_path, labels_in, numbers_in
from .headers import match_headers
from .layout import ROW_NAMES, Layout
from .leftovers import has_mixed_units, notices_of_text, with_account
from .numbers import decimal_mark
from .opening import open_table
from .periods import time_header
from .series import frame_by_time


def read_column(
    file: File, column: str, *, decimal: str | None = None, **options: Any
) -> pd.Series:
    """One series out of a file whose other numbers are of no concern."""
    table = open_table(file, [column], by_time=True, **options)
    time = time_header(table, [column])
    header = _find(table, [column], time, '{ file = "...", column = "..." }')[column]
    series = frame_by_time(table, time, {header: column}, decimal)[column]
    if series.index.dtype.kind == "f":
        raise ModelError(f"{table.at_header}: a parameter's series needs whole periods.")
    others = [h for h in table.columns if h not in (time, header) and not is_path(table)]
    for notice in (*table.notices, *notices_of_text(table, others)):
        warnings.warn(notice, stacklevel=2)
    return with_account(series, table, {time: "time", header: column})


def read_vector(
    file: File,
    column: str,
    *,
    index: Sequence[str] | None = None,
    decimal: str | None = None,
    **options: Any,
) -> pd.Series:
    """One column, by the labels in the columns `index`: by default the first of several."""
    wanted = [*(index or ()), column]
    table = open_table(file, wanted, **options)
    found = _find(table, wanted, None, '{ file = "...", column = "...", index = "..." }')
    headers = [header for header in table.columns if header not in table.picked] or [found[column]]
    if index is None and (
        (headers[0] == found[column] and headers[1:]) or ROW_NAMES in table.skipped
    ):
        fault = "has no header" if ROW_NAMES in table.skipped else "holds the values"
        raise ModelError(
            f"{table.at_header}: the first column {fault}, so the labels are not known. "
            'Name their column with index = "...", or take the rows in order with index = [].'
        )
    keys = [found[name] for name in index] if index is not None else headers[: len(headers) > 1]
    mark = decimal_mark(decimal) or infer_mark(table, [found[column]])
    values = numbers_in(table, found[column], mark)
    labels = [[_label(text) for text in labels_in(table, header)] for header in keys]
    for header in headers:
        if header not in (*keys, found[column]) and has_mixed_units(table, header):
            notice = f"{table.at_header}: left out {header!r}, whose units differ between the rows."
            warnings.warn(notice, stacklevel=2)
    vector = pd.Series(
        values, pd.Index(list(zip(*labels)) if labels[1:] else labels[0]) if labels else None
    )
    return with_account(vector, table, dict.fromkeys(keys, "labels") | {found[column]: column})


def _find(table: Layout, wanted: list[str], time: str | None, example: str) -> dict[str, str]:
    """The header of each name."""
    headers = [header for header in table.columns if header != time]
    names = match_headers([h for h in headers if h not in table.stated], wanted, table.at_header)
    found = {name: header for header, name in (names | table.stated).items()}
    if missing := [name for name in wanted if name not in found]:
        unknown = unknown_name("column", missing[0], headers, table.at_header)
        raise ModelError(f"{unknown} Name it as in {example}.")
    return found


def _label(text: str) -> int | float | str:
    """A spreadsheet holds the age 3 as the number 3.0."""
    if not re.fullmatch(r"-?(0|[1-9]\d*)([.,]\d+)?", text):
        return text
    number = float(text.replace(",", "."))
    return int(number) if number.is_integer() else number
