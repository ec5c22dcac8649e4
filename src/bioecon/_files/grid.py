"""A table's cells as they lie in the file, before any is given a meaning."""

from dataclasses import dataclass

from .numbers import readings

Cell = str | float
"""Trimmed text, which is "" in an empty cell, or a number that a workbook holds as one."""


@dataclass(frozen=True)
class Grid:
    """`rows` holds the rows that are not empty, by their number in the file."""

    source: str
    rows: dict[int, list[Cell]]
    delimiter: str | None = None
    guessed_encoding: bool = False


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(readings(cell))


def filled(row: list[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")
