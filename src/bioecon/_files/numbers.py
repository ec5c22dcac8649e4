"""Numbers as people write them, alone and in NAME=VALUE options."""

import math
import re
import unicodedata
from collections.abc import Container, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

from .._errors import ModelError
from .._limits import MAX_SWEEP_POINTS, require_within

DECIMAL_OPTION = "--decimal . or --decimal , (decimal= in Python or a scenario file)"

_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | {"’": "'"}
    # Full-width ASCII. Wholesale normalisation would also turn 10² into 102.
    | {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
)
_CURRENCY = re.compile(r"^([+-]?)[$€£¥] ?| ?[$€£¥]$")
_GRAMMARS = {
    mark: re.compile(
        rf"""(?P<sign>[+-]?) (?=[{mark}]?\d)
        (?P<whole> \d+(?:_\d+)* | (?:
            [1-9]\d{{0,2}} (?P<gap>[{other}\ ']) \d{{3}} (?:(?P=gap)\d{{3}})*
            | [1-9]\d? (?:[{other}]\d\d)+ (?<=,\d\d),\d{{3}}  # Lakhs and crores.
        ) (?![eE]) )?
        (?: [{mark}] (?P<part>\d+(?:_\d+)*) | (?<=\d)(?=[{mark}])\. )?
        (?: [eE] (?P<power>[+-]?\d{{1,4}}) )? (?P<percent>\ ?%)?""",
        re.VERBOSE | re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def decimal_mark(decimal: str | None) -> str | None:
    marks = {None: None, ".": ".", "point": ".", ",": ",", "comma": ","}
    if decimal not in marks:
        raise ModelError(f"{decimal!r} is not a decimal mark. Give {DECIMAL_OPTION}.")
    return marks[decimal]


def readings(text: str) -> dict[str, float]:
    """The finite value of `text` under each decimal mark that gives it one."""
    parts = [part.strip() for part in text.translate(_LOOKALIKES).split("/")]
    values = {mark: _quotient(parts, mark) for mark in _GRAMMARS}
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def read_with_mark(text: str, mark: str | None, where: str) -> float:
    """The value of `text` under `mark`; without a mark, its only possible value."""
    found = readings(text)
    if not found:
        raise ModelError(f"{where}: {text!r} is not a finite number, such as 0.05, 1e6, 5% or 1/9.")
    if mark is None:
        if len(set(found.values())) > 1:
            raise ModelError(
                f"{where}: {text!r} is {found['.']:.15g} if the decimal mark is a point and "
                f"{found[',']:.15g} if it is a comma. Say which with {DECIMAL_OPTION}."
            )
        return next(iter(found.values()))
    if mark not in found:
        raise ModelError(
            f"{where}: {text!r} is not a number when the decimal mark is {mark!r}. "
            f"Correct it, or choose {DECIMAL_OPTION}."
        )
    return found[mark]


def parse_number(text: str, where: str, *, decimal: str | None = None) -> float:
    """A typed number, in which a lone point is a decimal point."""
    mark, found = decimal_mark(decimal), readings(text)
    if "." in found and "," not in text.translate(_LOOKALIKES):
        # A decimal comma may have been asked for only for the sake of a file.
        if mark == "," and found.get(",", found["."]) != found["."]:
            raise ModelError(
                f"{where}: {text!r} is unclear with --decimal , in force. "
                "Write it without the point, or with a decimal comma."
            )
        mark = "."
    return read_with_mark(text, mark, where)


def parse_assignments(
    texts: Sequence[str], *, decimal: str | None = None, vectors: Container[str] = ()
) -> dict[str, Any]:
    """``NAME=VALUE`` options by name. One of the `vectors` may have a list, ``V1,V2,...``."""
    found: dict[str, Any] = {}
    for name, value, where in _named(texts, "NAME=VALUE, as in delta=0.05"):
        # A list must have the vector's length, so a comma that is misread cannot pass unseen.
        separator = ";" if ";" in value or decimal_mark(decimal) == "," else ","
        items = value.split(separator) if name in vectors else [value]
        numbers = [parse_number(each, where, decimal=decimal) for each in items]
        found[name] = numbers if numbers[1:] else numbers[0]
    return found


def parse_texts(texts: Sequence[str], form: str) -> dict[str, str]:
    """``NAME=TEXT`` options by name. An error shows the `form`."""
    return {name: value for name, value, _ in _named(texts, form)}


def parse_limits(text: str, where: str, *, decimal: str | None = None) -> tuple[Any, Any]:
    """``LOW:HIGH``, of which either may be left out."""
    if text.count(":") != 1:
        raise ModelError(f"{where}: write a range as LOW:HIGH, not {text!r}.")
    low, high = (
        parse_number(end, where, decimal=decimal) if end.strip() else None
        for end in text.split(":")
    )
    return low, high


def parse_ends(
    texts: Sequence[str], *, decimal: str | None = None, vectors: Container[str] = ()
) -> dict[str, Any]:
    """As `parse_assignments`, with ranges too."""
    return {
        name: parse_limits(value, where, decimal=decimal)
        if ":" in value
        else parse_assignments([where], decimal=decimal, vectors=vectors)[name]
        for name, value, where in _named(texts, "STATE=VALUE or STATE=LOW:HIGH")
    }


def parse_ranges(
    texts: Sequence[str], *, decimal: str | None = None
) -> dict[str, tuple[float, float]]:
    """``NAME=LOW:HIGH`` options by name."""
    ranges = {}
    for name, value, where in _named(texts, "NAME=LOW:HIGH, as in delta=0.02:0.1"):
        if value.count(":") != 1:
            raise ModelError(f"{where}: write a range as LOW:HIGH, as in delta=0.02:0.1.")
        low, high = (parse_number(end, where, decimal=decimal) for end in value.split(":"))
        if low >= high:
            raise ModelError(f"{where}: the low end must come first, and be below the high end.")
        ranges[name] = low, high
    return ranges


def parse_vary(texts: Sequence[str], *, decimal: str | None = None) -> dict[str, list[float]]:
    """The axes of a grid, from ``NAME=START:STOP:COUNT`` and ``NAME=V1,V2,...`` options."""
    grid: dict[str, list[float]] = {}
    for name, value, where in _named(texts, "NAME=START:STOP:COUNT or NAME=V1,V2"):
        grid[name] = (_evenly_spaced if ":" in value else _listed)(value, where, decimal)
        points = math.prod(map(len, grid.values()))
        require_within(f"{where}: the number of points", points, MAX_SWEEP_POINTS)
    return grid


def visible(text: str) -> str:
    """`text` without the padding and zero-width characters that pasting leaves."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\u2060\ufeff]", "", text))
    return text.strip()


def _quotient(parts: list[str], mark: str) -> float:
    if len(parts) == 1:
        return _value(parts[0], mark)
    # 2000/01 and 01/02 are a season and a date.
    if len(parts) > 2 or any(re.match(r"0\d", part) for part in parts):
        return math.nan
    return _value(parts[0], mark) / (_value(parts[1], mark) or math.nan)


def _value(text: str, mark: str) -> float:
    match = _GRAMMARS[mark].fullmatch(_CURRENCY.sub(r"\1", text, count=1))
    if not match:
        return math.nan
    whole = re.sub(r"\D", "", match["whole"] or "0")
    # Moving the exponent makes 7% the same double as 0.07, which dividing by 100 may not.
    power = int(match["power"] or 0) - (2 if match["percent"] else 0)
    value = float(f"{match['sign']}{whole}.{match['part'] or 0}e{power}")
    return value if math.isfinite(value) else math.nan


def _named(texts: Sequence[str], form: str) -> Iterator[tuple[str, str, str]]:
    seen = set()
    for text in texts:
        name, _, value = map(visible, text.partition("="))
        if not name or not value:
            raise ModelError(f"{text!r}: write {form}.")
        if name in seen:
            raise ModelError(f"{name!r} is given twice. Give it once.")
        seen.add(name)
        yield name, value, visible(text)


def _evenly_spaced(text: str, where: str, decimal: str | None) -> list[float]:
    if text.count(":") != 2:
        raise ModelError(f"{where}: write START:STOP:COUNT, as in c=0:1e6:200.")
    start, stop, count = (parse_number(part, where, decimal=decimal) for part in text.split(":"))
    if count < 2 or not count.is_integer():
        raise ModelError(
            f"{where}: in START:STOP:COUNT the last is the number of points, "
            "a whole number of at least 2, and not a step."
        )
    require_within(f"{where}: the number of points", count, MAX_SWEEP_POINTS)
    # In whole numbers, so that 0:0.1:11 holds 0.03 and not 0.030000000000000002.
    (a, b), (c, d) = (Fraction(repr(end)).as_integer_ratio() for end in (start, stop))
    steps = int(count) - 1
    return [(a * d * (steps - i) + c * b * i) / (b * d * steps) for i in range(steps + 1)]


def _listed(text: str, where: str, decimal: str | None) -> list[float]:
    if ";" in text or "," not in text:
        items = text.removesuffix(";").split(";")
        return [parse_number(item, where, decimal=decimal) for item in items]
    unclear = ModelError(
        f"{where}: it is unclear which commas separate the values. "
        'Separate them with semicolons, in quotes: "NAME=V1;V2".'
    )
    items = text.removesuffix(",").split(",")
    if decimal_mark(decimal) == "," or any(re.match(r"0\d", item) for item in items):
        raise unclear
    values = [parse_number(item, where) for item in items]
    # 50,100,200 is a list, but 1,250,2,750 is more likely two numbers than four.
    in_order = sorted(set(values)) in (values, values[::-1])
    if not in_order and any(readings(f"{left},{right}") for left, right in pairwise(items)):
        raise unclear
    return values
