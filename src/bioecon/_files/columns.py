"""The values in a table's columns: numbers, labels and periods."""

import re
from collections.abc import Iterable
from itertools import pairwise

from .._errors import ModelError
from .decoding import require_ascii
from .grid import Cell, as_text
from .layout import Layout
from .numbers import read_with_mark, readings

_DATE = re.compile(r"(\d{4})([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3(\d{4})")
_NUMERIC_START = re.compile(r"[-+−=$€£¥(\s]*[.,]?\d|=")


def holds_numbers(cells: dict[int, Cell]) -> bool:
    """Whether any cell is a number, or an attempt at one such as "5 pct"."""
    texts = map(as_text, cells.values())
    return any(readings(t) or (_NUMERIC_START.match(t) and not _DATE.match(t)) for t in texts)


def infer_mark(table: Layout, headers: Iterable[str]) -> str | None:
    """The decimal mark that the numbers in these columns agree on, if they show one."""
    texts = {cell for h in headers for cell in table.columns[h].values() if isinstance(cell, str)}
    found = {text: readings(text) for text in texts}
    marks = {mark for each in found.values() if len(each) == 1 for mark in each}
    unclear = "".join(text for text, each in found.items() if len(set(each.values())) > 1)
    # Commas between cells go with a decimal point, and semicolons with a decimal comma. That
    # settles only the first case, but in both, a lone odd cell must not multiply others by 1000.
    usual = {",": ".", ";": ","}.get(table.grid.delimiter or "")
    if marks:
        contradicted = usual is not None and usual not in marks and usual in unclear
        return None if len(marks) > 1 or contradicted else marks.pop()
    if usual != ".":
        return None
    cells = (as_text(cell) for column in table.columns.values() for cell in column.values())
    return None if any("," in text and readings(text) for text in cells) else "."


def numbers_in(table: Layout, header: str, mark: str | None) -> list[float]:
    cells = table.columns[header]
    return [_number(cell, mark, table.at(row, header)) for row, cell in cells.items()]


def refuse_totals(table: Layout, header: str) -> None:
    """Refuse a last row that sums up the others, which would pass for one more scenario."""
    *earlier, (row, cell) = table.columns[header].items()
    if earlier and re.fullmatch(r"(?i)((grand )?totals?|sum):?", as_text(cell)):
        raise ModelError(
            f"{table.at(row, header)}: {cell!r} looks like a row of totals. "
            "Remove it or, if it is a scenario, label it otherwise."
        )


def labels_in(table: Layout, header: str) -> list[str]:
    labels = []
    for row, cell in table.columns[header].items():
        if table.grid.guessed_encoding:
            require_ascii(as_text(cell), table.at(row, header))
        # The apostrophe with which write_table keeps a spreadsheet from running the text.
        labels.append(re.sub(r"^'(?=\s*[=+\-@])", "", as_text(cell)))
    return labels


def periods_in(table: Layout, header: str, mark: str | None) -> list[int]:
    """Whole periods, in any order, of which none is missing or repeated."""
    periods = {}
    for row, cell in table.columns[header].items():
        text, where = as_text(cell), table.at(row, header)
        date = _DATE.fullmatch(text)
        period = float(date[1] or date[4]) if date else _number(cell, mark, where)
        if not period.is_integer() or abs(period) > 2**53 or (not date and "/" in text):
            raise ModelError(f"{where}: {text!r} is not a whole period, such as 1981 or 0.")
        periods[row] = int(period)
    for above, row in pairwise(sorted(periods, key=periods.__getitem__)):
        before, after = periods[above], periods[row]
        if after == before:
            raise ModelError(
                f"{table.at(row, header)}: {after} is repeated from row {above}. "
                "Give each period once."
            )
        if after != before + 1:
            raise ModelError(
                f"{table.at(row, header)}: {before + 1} is missing, between {before} and {after}. "
                "Give a row for every period: gaps are never filled in."
            )
    return list(periods.values())


def _number(cell: Cell, mark: str | None, where: str) -> float:
    if not isinstance(cell, str):
        return cell
    if not cell:
        raise ModelError(f"{where}: the cell is empty. Give a number: gaps are never filled in.")
    if cell.startswith("="):
        raise ModelError(
            f"{where}: the formula {cell} has no stored value. "
            "Open the file in a spreadsheet program and save it again."
        )
    return read_with_mark(cell, mark, where)
