"""Finding the table among the titles, comments and footnotes of a grid."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from statistics import median_high

from .._errors import ModelError
from .grid import Cell, Grid, as_text, filled, is_number
from .headers import folded

_HEADER_WITHIN_ROWS = 200
_FOOTNOTE = re.compile(r"(sources?|notes?)\s*:", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """`columns` holds the cells under each header, by their row in the file."""

    grid: Grid
    header_row: int
    columns: dict[str, dict[int, Cell]]

    @property
    def at_header(self) -> str:
        return f"{self.grid.source}, row {self.header_row}"

    def at(self, row: int, header: str) -> str:
        return f"{self.grid.source}, row {row}, column {header!r}"


def find_table(grid: Grid, known: Iterable[str]) -> Layout:
    """The table in `grid`, whose header is likely to hold some `known` names."""
    header_row = _find_header(grid, {folded(name) for name in known})
    headers = _headers(grid.rows[header_row])
    body = _body(grid, header_row)
    if not body:
        raise ModelError(f"{grid.source}: there are no rows below the header in row {header_row}.")
    columns: dict[str, dict[int, Cell]] = {}
    for place in range(max(len(headers), *map(len, body.values()))):
        header = headers[place] if place < len(headers) else ""
        cells = {number: row[place] if place < len(row) else "" for number, row in body.items()}
        if header in columns:
            raise ModelError(
                f"{grid.source}, row {header_row}: two columns are headed {header!r}. "
                "Rename or remove one."
            )
        if header:
            columns[header] = cells
        elif not (place == 0 and _counts_rows(cells)):
            _require_empty(grid, place, cells)
    _refuse_split_numbers(grid, body, len(headers))
    return Layout(grid, header_row, columns)


def _headers(row: list[Cell]) -> list[str]:
    # NumPy writes the header as a comment.
    return [re.sub(r"^#\s*(?=\S)", "", as_text(row[0])), *map(as_text, row[1:])]


def _find_header(grid: Grid, known: set[str]) -> int:
    """Of the rows of text above the data, that with the most known names, then the most cells."""
    if not grid.rows:
        raise ModelError(f"{grid.source} is empty.")
    top = dict(islice(grid.rows.items(), _HEADER_WITHIN_ROWS))
    numeric = {n: len(filled(row)) for n, row in top.items() if any(map(is_number, row))}
    # A preamble may hold numbers too ("Version,2"), but in rows narrower than the data.
    usual = median_high(numeric.values() or [0])
    first_data = next(
        (n for n, width in numeric.items() if width >= usual or is_number(filled(top[n])[0])),
        math.inf,
    )

    def rank(number: int) -> tuple[int, bool, int, int]:
        cells = filled(top[number])
        matches = sum(folded(header) in known for header in _headers(top[number]))
        # Of equals, one below a gap or a lone title wins, but not a row of units.
        opens_block = len(cells) == 1 or number - 1 not in top
        return matches, str(cells[0])[0] != "#", len(cells), number if opens_block else -number

    candidates = [number for number in top if number < first_data and number not in numeric]
    if not candidates:
        raise ModelError(
            f"{grid.source}, row {first_data}: there is no header above these numbers. Put a row "
            "of column names there, and separate cells by commas, semicolons or tabs."
        )
    return max(candidates, key=rank)


def _body(grid: Grid, header_row: int) -> dict[int, list[Cell]]:
    rows = {n: row for n, row in grid.rows.items() if n > header_row and not _is_comment(row)}
    wide = len(filled(grid.rows[header_row])) > 1
    last = next((n for n in reversed(rows) if any(map(is_number, rows[n]))), None)
    below = [n for n in rows if last is not None and n > last]
    # A lone label right below the data is a row whose numbers were forgotten, not a footnote.
    if below:
        first = filled(rows[below[0]])
        apart = wide and len(first) == 1 and below[0] - 1 not in grid.rows
        if _FOOTNOTE.match(str(first[0])) or (apart and not re.match(r"[\d=]", str(first[0]))):
            return {n: row for n, row in rows.items() if n < below[0]}
    return rows


def _is_comment(row: list[Cell]) -> bool:
    """Not so a label such as #1 beside its numbers, or a spreadsheet's #N/A or #####."""
    return bool(re.match(r"#+(\s|[a-zA-Z][a-z])|#$", str(row[0]))) and not any(map(is_number, row))


def _counts_rows(cells: dict[int, Cell]) -> bool:
    """Whether these are the row numbers that pandas and R write without a header."""
    texts = [as_text(cell) for cell in cells.values()]
    return any(texts == [str(first + i) for i in range(len(texts))] for first in (0, 1))


def _require_empty(grid: Grid, place: int, cells: dict[int, Cell]) -> None:
    for number, cell in cells.items():
        if cell != "":
            hint = " A number with a comma in it needs quotes." if grid.delimiter == "," else ""
            raise ModelError(
                f"{grid.source}, row {number}, column {place + 1}: {as_text(cell)!r} has no "
                f"header. Name the column or remove it.{hint}"
            )


def _refuse_split_numbers(grid: Grid, body: dict[int, list[Cell]], width: int) -> None:
    """An unquoted 1,234 can push its digits into an empty last column, and leave one long row."""
    if grid.delimiter != "," or len({len(row) for row in body.values()}) == 1:
        return
    for number, row in body.items():
        if len(row) > width and is_number(row[width - 1]):
            raise ModelError(
                f"{grid.source}, row {number}: there are {len(row)} cells under a header of "
                f"{width}. Remove the stray comma, or quote the number that has a comma in it."
            )
