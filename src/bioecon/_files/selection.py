"""What the user says of a table: which column is which, and which rows to take."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import pairwise
from numbers import Real
from typing import Any

from .._errors import ModelError, unknown_name
from .decoding import ENCODING_OPTION
from .grid import Cell, as_text
from .headers import match_headers
from .layout import Layout
from .numbers import readings, visible
from .years import TIME_HEADERS

# An error lists this many of a column's values, which fill about a line.
_MOST_LISTED = 8


class Shared(dict[str, Any]):
    """The entries of an option that serves all of a command's tables.

    One that is `optional` need not fit the table at hand. `used` gathers those that fitted one.
    """

    def __init__(self, entries: Mapping[str, Any]) -> None:
        super().__init__(entries)
        self.optional, self.used = set(entries), set[str]()

    def over(self, own: Mapping[str, Any]) -> "Shared":
        """These in place of one table's `own` entries, which must fit it."""
        merged = Shared({**own, **self})
        merged.optional, merged.used = self.optional - set(own), self.used
        return merged


def checked_entries(given: Any, keyword: str) -> Mapping[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
        example = '{"h": "Catch"}' if keyword == "headers" else '{"stock": "cod"}'
        raise ModelError(f"{keyword}= takes a mapping such as {example}, not {given!r}.")
    return given


def with_names(table: Layout, headers: Mapping[str, str], known: Collection[str] | None) -> Layout:
    """The table with the names that `headers` gives to its columns."""
    stated: dict[str, str] = {}
    for name, wanted in headers.items():
        if known is not None and name not in known and name.casefold() not in TIME_HEADERS:
            if _is_optional(headers, name):
                continue
            raise unknown_name(
                "name", name, [*known, "year"], f"{table.grid.source}, {name}={wanted}"
            )
        if (header := _column(table, headers, name, str(wanted))) is None:
            continue
        if header in stated:
            raise ModelError(
                f"{table.at_header}: column {header!r} is given as both {stated[header]!r} and "
                f"{name!r}. Give each a column of its own."
            )
        stated[header] = name
    return replace(table, stated=stated)


def with_rows(table: Layout, where: Mapping[str, Any]) -> Layout:
    """The rows that have every one of these values; of a list, any."""
    for key, value in where.items():
        if (header := _column(table, where, key, key)) is None:
            continue
        cells = table.columns[header]
        values = value if isinstance(value, list | tuple | set | range) else [value]
        rows = {row for each in values for row in _rows_with(table, header, each)}
        if not rows:
            raise ModelError(f"{table.at_header}: no value is given for the column {header!r}.")
        _refuse_merged_cells(table, header, rows)
        columns = {
            name: {row: column[row] for row in cells if row in rows}
            for name, column in table.columns.items()
        }
        table = replace(table, columns=columns, picked=(*table.picked, header))
    return table


def listed(cells: Collection[Cell]) -> str:
    texts = list(dict.fromkeys(map(as_text, cells)))
    return ", ".join([*map(repr, texts[:_MOST_LISTED]), *["..."] * (len(texts) > _MOST_LISTED)])


def _is_optional(entries: Mapping[str, Any], key: str) -> bool:
    return isinstance(entries, Shared) and key in entries.optional


def _column(table: Layout, entries: Mapping[str, Any], key: str, wanted: str) -> str | None:
    """The header that the entry `key` asks for, in any letter case or spacing."""
    if found := match_headers(list(table.columns), [visible(wanted)], table.at_header):
        if isinstance(entries, Shared):
            entries.used.add(key)
        return next(iter(found))
    if _is_optional(entries, key):
        return None
    unknown = unknown_name("series" if table.turned else "column", wanted, table.columns)
    is_reversed = key != wanted and key in table.columns
    hint = " The model's name comes first, and then the file's header." * is_reversed
    raise ModelError(f"{table.at_header}: {unknown}{hint}{_encoding_hint(table, wanted)}")


def _rows_with(table: Layout, header: str, value: Any) -> list[int]:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    text = as_text(float(value)) if is_number else visible(str(value))
    texts = {row: as_text(cell) for row, cell in table.columns[header].items()}
    rows = [row for row, each in texts.items() if each.casefold() == text.casefold()]
    # By value only if the text is not there, as the areas 4.1 and 4.10 differ.
    if not rows and (number := readings(text).get(".")) is not None:
        rows = [row for row, each in texts.items() if set(readings(each).values()) == {number}]
    if not rows:
        raise ModelError(
            f"{table.at_header}: no row has {text!r} in the column {header!r}, which holds "
            f"{listed(texts.values())}.{_encoding_hint(table, text)}"
        )
    return rows


def _refuse_merged_cells(table: Layout, header: str, rows: set[int]) -> None:
    """A spreadsheet often names a stock only in the first of its rows."""
    cells = table.columns[header]
    below = [row for above, row in pairwise(cells) if above in rows and cells[above] != ""]
    if below and all(cells[row] == "" and row not in rows for row in below):
        raise ModelError(
            f"{table.at(below[0], header)}: the cell is empty, so it is unclear whether the row "
            "belongs with the one above. Fill the column in every row."
        )


def _encoding_hint(table: Layout, text: str) -> str:
    is_doubtful = table.grid.guessed_encoding and not text.isascii()
    return f" The file is not UTF-8: give {ENCODING_OPTION}." * is_doubtful
