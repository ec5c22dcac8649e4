"""The values in a table's columns: numbers and labels."""

import math
import re
from collections.abc import Container, Iterable

from .._errors import ModelError
from .decoding import require_ascii
from .grid import Cell, as_text, is_gap
from .headers import LABEL_HEADERS, folded
from .layout import Layout
from .numbers import read_with_mark, readings
from .years import year_in

UNIT_HEADERS = ("unit", "units", "unitname", "unitofmeasure", "uom")
STOCK_HEADERS = ("stock", "stockid", "stockname", "stockcode", "fishstock", "species", "taxon")

_FLAG_HEADERS = ("flag", "flags", "status")
_FAULTS = ("inf", "#ref!", "#div/0!", "#value!", "#name?")
_NUMERIC_START = re.compile(r"[-+−=$€£¥(\s]*[.,]?\d|=")


def is_numeric(table: Layout, header: str) -> bool:
    """Whether the column is meant for numbers: it has one, an attempt such as "5 pct", or gaps."""
    texts = [as_text(cell) for cell in table.columns[header].values()]
    if folded(header) in LABEL_HEADERS or header in table.unnamed:
        return False
    if folded(header) in (*UNIT_HEADERS, *STOCK_HEADERS, *_FLAG_HEADERS):
        # "1000 t" and the stock 3NO only begin as numbers do.
        return any(map(readings, texts))
    if all(is_gap(text) or text.casefold() in _FAULTS for text in texts):
        return True
    return any((readings(t) or _NUMERIC_START.match(t)) and not year_in(t) for t in texts)


def is_path(table: Layout) -> bool:
    """Whether bioecon wrote it: "payoff" is a reserved name, and a closing row has none."""
    return list(table.columns.get("payoff", {}).values())[-1:] == [""]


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


def numbers_in(
    table: Layout, header: str, mark: str | None, gaps: Container[int] = ()
) -> list[float]:
    """The column's numbers. In the rows `gaps`, a blank or an NA is NaN."""
    return [
        math.nan if row in gaps and is_gap(cell) else number_in(cell, mark, table.at(row, header))
        for row, cell in table.columns[header].items()
    ]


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


def number_in(cell: Cell, mark: str | None, where: str) -> float:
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
