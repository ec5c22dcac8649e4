"""The columns that a reader leaves out, and what the user must hear of them."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

import pandas as pd

from .._errors import ModelError
from .columns import STOCK_HEADERS, UNIT_HEADERS, is_numeric
from .grid import as_text, is_gap
from .headers import NOTE_HEADERS, folded, where_option
from .layout import Layout
from .selection import listed

_Values = TypeVar("_Values", pd.DataFrame, pd.Series)

_UNITS = {
    *("g", "kg", "t", "mt", "kt", "lb", "lbs", "ton", "tons", "tonne", "tonnes", "pounds"),
    *("1000t", "000t", "'000t", "kilotonnes", "thousands", "millions", "numbers"),
}


def notices_of_text(table: Layout, headers: Iterable[str]) -> list[str]:
    """What to say of the text among these columns. Rows of mixed units or stocks are an error."""
    notices = []
    for header in headers:
        if is_numeric(table, header) or header in table.picked:
            continue
        _refuse_mixture(table, header)
        cells = table.columns[header].values()
        changes = len({folded(as_text(cell)) for cell in cells}) > 1
        if header in table.unnamed or (changes and folded(header) not in NOTE_HEADERS):
            holds = listed([cell for cell in cells if cell != ""])
            notices.append(f"{table.at_header}: left out {header!r}, which holds {holds}.")
    return notices


def has_mixed_units(table: Layout, header: str) -> bool:
    kinds = _kinds(table, header)
    return len(kinds) > 1 and (folded(header) in UNIT_HEADERS or set(kinds) <= _UNITS)


def with_account(values: _Values, table: Layout, taken: Mapping[str, str]) -> _Values:
    """`values`, with the name of each header that was taken, and the headers that were left."""
    left: list[str] = [h for h in table.columns if h not in taken]
    values.attrs.update(taken=dict(taken), left=[*table.skipped, *left])
    return values


def account(file: object, taken: Mapping[str, str], left: Iterable[str]) -> str:
    """One line on every column of a file."""
    took = (f"{h!r}" if h == name else f"{h!r} as {name}" for h, name in taken.items())
    rest = ", ".join(map(repr, left))
    return f"{file}: took {', '.join(took)}; left out {rest or 'nothing'}."


def _kinds(table: Layout, header: str) -> dict[str, int]:
    """The first row of each different text in a column."""
    kinds: dict[str, int] = {}
    for row, cell in table.columns[header].items():
        if not is_gap(cell):
            kinds.setdefault(folded(as_text(cell)), row)
    return kinds


def _refuse_mixture(table: Layout, header: str) -> None:
    rows = list(_kinds(table, header).values())
    is_units = has_mixed_units(table, header)
    if not (is_units or (rows[1:] and folded(header) in STOCK_HEADERS)):
        return
    first, other = (as_text(table.columns[header][row]) for row in rows[:2])
    advice = (
        "Units are never converted: put every row in one unit"
        if is_units
        else "If both are one stock, give it one name"
    )
    raise ModelError(
        f"{table.at(rows[1], header)}: {first!r} changes to {other!r}. {advice}, or pick rows "
        f"with {where_option(header, first)}."
    )
