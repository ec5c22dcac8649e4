"""Scenario tables and time series from CSV, TSV and xlsx files."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .._errors import ModelError, unknown_name
from .atomic import File
from .columns import infer_mark, is_numeric, labels_in, numbers_in, refuse_totals
from .decoding import require_ascii
from .headers import LABEL_HEADERS, column_option, match_headers
from .layout import Layout
from .leftovers import with_account
from .numbers import decimal_mark
from .opening import open_table
from .series import require_some, series_of


def read_table(
    file: File,
    *,
    columns: Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    headers: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Read a table of scenarios, one to a row, from a CSV, TSV or xlsx file.

    Parameters
    ----------
    file
        Its encoding and delimiter are detected; titles, comments and empty rows are skipped.
    columns
        The names that the model knows, such as ``list(model.params)``. Headers match them in
        any letter case or spacing, and any other column of numbers is then an error.
    decimal
        ``"."`` or ``","``, for a file whose numbers do not show which (is 1,234 a decimal?).
    encoding
        A code page such as ``"cp1252"``, for labels in a file that is not Unicode.
    sheet
        The name of a sheet, for a workbook in which several hold numbers.
    headers
        The file's header for some of our names, such as ``{"c": "Cost per boat"}``.
    where
        The rows to take, by their value in some columns, such as ``{"stock": "cod"}``. A list
        allows any of its values.

    Returns
    -------
    DataFrame
        Numbers as floats. Columns of text, and those with a header such as ``label``, ``name``,
        ``scenario`` or ``note``, are kept as text.

    Raises
    ------
    ModelError
        For anything empty, unreadable or ambiguous, with its row and column.
    """
    table = open_table(
        file, columns, LABEL_HEADERS, encoding=encoding, sheet=sheet, headers=headers, where=where
    )
    names, left = _numeric_names(table, columns)
    require_some(table, names, columns)
    kept = [header for header in table.columns if header not in left]
    for header in kept:
        refuse_totals(table, header)
    mark = decimal_mark(decimal) or infer_mark(table, names)
    taken = {header: names.get(header, header) for header in kept}
    values: dict[str, list[float] | list[str]] = {}
    for header, name in taken.items():
        if table.grid.guessed_encoding and header not in table.stated:
            require_ascii(name, table.at_header)
        values[name] = (
            numbers_in(table, header, mark) if header in names else labels_in(table, header)
        )
    replaced = [header for header in left if header not in table.picked]
    notices = [f"{table.at_header}: left out {h!r} for another column." for h in replaced]
    for notice in (*table.notices, *notices):
        warnings.warn(notice, stacklevel=2)
    return with_account(pd.DataFrame(values), table, taken)


def read_series(
    file: File,
    *,
    columns: Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    headers: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
    missing: bool = False,
) -> pd.DataFrame:
    """Read a harvest history or a price series from a CSV, TSV or xlsx file.

    Parameters
    ----------
    file
        A table with a column headed ``year``, ``time``, ``period``, ``t``, ``yr``, ``season`` or
        ``date``, or with the years across the top. A path that `write_table` wrote will do. Its
        closing row, which has no controls, is left out unless the times are fractional.
    columns
        The names to look for, in any letter case or spacing. Only these are returned, in this
        order, and not all need be there. Another column of numbers is left out with a warning,
        or is an error if it looks like a misspelling. By default all with numbers are returned.
    decimal, encoding, sheet, headers, where
        As for `read_table`. ``headers={"year": "Jahr"}`` names the time column.
    missing
        Whether these are observations, in which a blank, an NA or a period without a row is NaN.

    Returns
    -------
    DataFrame
        Floats, indexed by consecutive periods in rising order. ``attrs["taken"]`` has the name of
        each header that was read, and ``attrs["left"]`` the other headers.

    Raises
    ------
    ModelError
        For a missing or repeated period, and for an empty, unreadable or ambiguous cell;
        and for a column of units or stocks that changes from row to row.
    """
    table = open_table(
        file, columns, by_time=True, encoding=encoding, sheet=sheet, headers=headers, where=where
    )
    frame, notices = series_of(table, columns, decimal=decimal, missing=missing)
    for notice in notices:
        warnings.warn(notice, stacklevel=2)
    return frame


def _numeric_names(
    table: Layout, columns: Sequence[str] | None
) -> tuple[dict[str, str], list[str]]:
    """The name of each column of numbers, and the headers that have given way or only pick rows."""
    free = [header for header in table.columns if header not in table.stated]
    if columns is None:
        names = {header: header for header in free if is_numeric(table, header)}
    else:
        names = match_headers(free, list(columns), table.at_header)
    left = [h for h in free if names.get(h, h) in table.stated.values()]
    for header in free:
        if header in names or header in left or not is_numeric(table, header):
            continue
        if header not in table.picked:
            unknown = unknown_name("column", header, columns or (), table.at_header)
            raise ModelError(
                f"{unknown} Say which it is with {column_option('NAME', header)}. To keep it as "
                "text, head it 'label' or 'note'."
            )
        left.append(header)
    return {h: name for h, name in names.items() if h not in left} | table.stated, left
