"""Years as tables write them: plainly, as seasons, as dates, and across the top."""

import re
from itertools import pairwise

from .grid import Cell, as_text, filled, is_number
from .headers import folded

TIME_HEADERS = ("year", "time", "period", "t", "yr", "season", "date")

_DATE = re.compile(
    r"(?:(\d{4})([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3(\d{4})"
    r"|(?:\d\d?[- ][A-Za-z]{3,9}\.?[- ]|[A-Za-z]{3,9}\.? \d\d?, )(\d{4}))"
    r"(?:[ T]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M|Z|[+-]\d\d:?\d\d)?)?"
)
_SEASON = re.compile(r"(\d{4}) ?[-/–] ?(\d\d|\d{4})")
# R puts an X before a header that is a number, and statistical offices a Y or brackets.
_HEADED_YEAR = re.compile(r"[XY\[]?([12]\d{3})(?:\.0|\]| \[YR\1\])?")


def year_in(text: str) -> int | None:
    """The year of a date, or that in which a season such as 1990/91 begins."""
    if date := _DATE.fullmatch(text):
        return int(date[1] or date[4] or date[5])
    season = _SEASON.fullmatch(text)
    return int(season[1]) if season and str(int(season[1]) + 1).endswith(season[2]) else None


def as_year(cell: Cell) -> int | None:
    """The year, if the cell looks like one even where no header says so."""
    plain = _HEADED_YEAR.fullmatch(as_text(cell))
    return int(plain[1]) if plain else year_in(as_text(cell))


def periods_across(row: list[Cell]) -> dict[int, int]:
    """The periods by their place, if the row could head a table whose time runs across."""
    found = {place: year for place, cell in enumerate(row) if (year := as_year(cell))}
    if not found and row and folded(as_text(row[0])) in TIME_HEADERS:
        texts = enumerate(map(as_text, row))
        found = {place: int(text) for place, text in texts if re.fullmatch(r"-?[0-9]{1,9}", text)}
    # A row that opens with a year is data, unless the next years follow it and then a name.
    if 0 in found:
        is_run = all(abs(later - year) == 1 for year, later in pairwise(found.values()))
        if not is_run or len(filled(row)) == len(found):
            return {}
    others = any(is_number(cell) for place, cell in enumerate(row) if place not in found)
    return found if len(found) > 1 and not others else {}
