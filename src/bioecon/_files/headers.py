"""Matching the headers of a table to the names that a model knows."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from .._errors import ModelError


def folded(name: str) -> str:
    """`name` without regard to letter case and spacing."""
    return re.sub(r"[\s_]", "", name).casefold()


def match_headers(headers: Sequence[str], known: Sequence[str], where: str) -> dict[str, str]:
    """The known name of each header that has one; an exact match wins."""
    matches = {}
    for header in headers:
        fits = [name for name in dict.fromkeys(known) if folded(name) == folded(header)]
        if header in fits:
            matches[header] = header
        elif len(fits) > 1:
            raise ModelError(
                f"{where}: column {header!r} could be {' or '.join(map(repr, fits))}. "
                "Spell it exactly as one of them."
            )
        elif fits and fits[0] not in headers:
            if rivals := [other for other, name in matches.items() if name == fits[0]]:
                raise ModelError(
                    f"{where}: columns {rivals[0]!r} and {header!r} both stand for {fits[0]!r}. "
                    "Rename or remove one."
                )
            matches[header] = fits[0]
    return matches


def refuse_near_miss(header: str, absent: Sequence[str], where: str) -> None:
    """Refuse a header that is a misspelling of an `absent` name, or that name with a unit."""
    names = {folded(name): name for name in absent}
    # A unit is never just dropped: "H (thousands)" is not H.
    bare = folded(re.split(r"[(\[,]", header)[0])
    if near := get_close_matches(bare, names, n=1, cutoff=0.75):
        raise ModelError(
            f"{where}: column {header!r} resembles {names[near[0]]!r}. If it is that, in the "
            f"model's units, head it {names[near[0]]!r}; otherwise rename or remove it."
        )
