"""The cells of a CSV or TSV file."""

import csv
import io
import re
from collections.abc import Iterator

from .._errors import ModelError
from .atomic import File
from .decoding import decode
from .grid import Cell, Grid, filled, is_number
from .numbers import visible

# The comma is last, as files with any other delimiter may have commas in their numbers.
_DELIMITERS = "\t;|,"
_ONE_COLUMN = "\x1f"
_SAMPLE_LENGTH = 20_000


def read_delimited(data: bytes, file: File, encoding: str | None) -> Grid:
    text, guessed = decode(data, encoding, file)
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _find_delimiter(text[:_SAMPLE_LENGTH], file)
    # Strictly, or an unclosed quote would swallow the rows after it.
    rows = {n: row for n, row in _rows(text, delimiter, file, strict=True) if filled(row)}
    return Grid(str(file), rows, delimiter, guessed)


def _find_delimiter(sample: str, file: File) -> str:
    """The first that splits off a header and about as many rows of numbers as any does."""
    scores = {}
    for delimiter in _DELIMITERS:
        rows = [row for _, row in _rows(sample, delimiter, file, strict=False)]
        numeric = [any(map(is_number, row)) for row in rows if len(row) > 1 and filled(row)]
        if delimiter == "\t" and not any(len(filled(row)) > 1 for row in rows):
            continue  # Tabs that only pad the lines.
        if not all(numeric):
            scores[delimiter] = sum(numeric)
    best = max(scores.values(), default=0)
    enough = (delimiter for delimiter, score in scores.items() if 2 * score >= best > 0)
    return next(enough, _ONE_COLUMN)


def _rows(
    text: str, delimiter: str, file: File, *, strict: bool
) -> Iterator[tuple[int, list[Cell]]]:
    text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|\Z)', '"', text)
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    number = 1
    try:
        for row in reader:
            yield number, [visible(cell) for cell in row]
            number = reader.line_num + 1
    except csv.Error as error:
        raise ModelError(
            f"{file}, row {number}: the cells cannot be told apart ({error}). "
            "Look for a stray or unclosed quotation mark."
        ) from error
