"""Series by period out of a table: which columns they are, and their numbers."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import pandas as pd

from .._errors import ModelError
from .._limits import MAX_HORIZON, require_within
from .columns import infer_mark, is_numeric, is_path, numbers_in
from .decoding import require_ascii
from .headers import (
    column_option,
    folded,
    is_other_symbol,
    is_symbol,
    match_headers,
    refuse_near_miss,
)
from .layout import Layout
from .leftovers import notices_of_text, with_account
from .numbers import decimal_mark
from .periods import require_every_period, time_header, times_in


def series_of(
    table: Layout,
    columns: Sequence[str] | None,
    *,
    decimal: str | None = None,
    missing: bool = False,
    exact: Collection[str] = (),
    instants: bool = False,
) -> tuple[pd.DataFrame, list[str]]:
    """The series, and the notices that go with them.

    A short symbol among `exact` matches only in its own letter case. With `instants` the times
    need not be whole.
    """
    known = list(columns or ())
    time = time_header(table, known)
    names = {header: name for header, name in table.stated.items() if header != time}
    free = [h for h in table.columns if h != time and h not in names and h not in table.unnamed]
    absent = [name for name in known if name not in names.values()]
    notices = list(table.notices)
    if columns is None:
        numeric = [h for h in free if is_numeric(table, h) and h not in table.picked]
        if replaced := [header for header in numeric if header in names.values()]:
            notices.append(f"{table.at_header}: left out {_quoted(replaced)} for another column.")
        names |= {header: header for header in numeric if header not in replaced}
        names = {header: names[header] for header in table.columns if header in names}
    elif is_path(table):
        # Its names are exact, and a state X must not be taken for a parameter x.
        names |= {header: header for header in free if header in absent}
    else:
        names, more = _matched(table, free, known, names, exact)
        notices += more
    require_some(table, names, columns, time)
    frame = frame_by_time(table, time, names, decimal, missing=missing, instants=instants)
    if not is_path(table):
        notices += notices_of_text(table, [h for h in table.columns if h not in (time, *names)])
    if columns is not None:
        frame = frame[sorted(frame.columns, key=known.index)]
    return with_account(frame, table, {time: "time"} | names), notices


def frame_by_time(
    table: Layout,
    time: str,
    names: dict[str, str],
    decimal: str | None,
    *,
    missing: bool = False,
    instants: bool = False,
) -> pd.DataFrame:
    mark = decimal_mark(decimal) or infer_mark(table, [time, *names])
    times = times_in(table, time, mark, whole=not (instants or is_path(table)))
    first, last = min(times.values()), max(times.values())
    is_whole = all(each.is_integer() for each in times.values())
    # A path in continuous time has rows at any instants, and the closing one ends the last step.
    is_mesh = not is_whole or (instants and is_path(table) and last - first >= len(times))
    *earlier, closing = times
    gaps = times if missing else [closing] if is_mesh and is_path(table) else []
    if not (is_mesh or missing):
        require_every_period(table, time, times)
        if is_path(table) and earlier and any(table.columns[h][closing] == "" for h in names):
            opening = {h: {row: table.columns[h][row] for row in earlier} for h in names}
            table, times = replace(table, columns=opening), {row: times[row] for row in earlier}
    if table.grid.guessed_encoding:
        for name in names.values():
            if name not in table.stated.values():
                require_ascii(name, table.at_header)
    label = folded(table.stated.get(time, time))
    index = pd.Index([each if is_mesh else int(each) for each in times.values()], name=label)
    values = {name: numbers_in(table, header, mark, gaps) for header, name in names.items()}
    frame = pd.DataFrame(values, index).sort_index()
    if missing and not is_mesh:
        require_within(f"{table.grid.source}: the number of periods", last - first, MAX_HORIZON)
        frame = frame.reindex(pd.Index(list(range(int(first), int(last) + 1)), name=label))
    return frame


def require_some(
    table: Layout, names: dict[str, str], columns: Sequence[str] | None, time: str | None = None
) -> None:
    if names:
        return
    wanted, advice = "holds numbers", "Check the header"
    if columns:
        others = [h for h in table.columns if h != time and is_numeric(table, h)] or ["HEADER"]
        name = next((n for n in columns if folded(n) == folded(others[0])), "NAME")
        wanted = f"is one of {', '.join(columns)}"
        advice += f", or say which is which with {column_option(name, others[0])}"
    raise ModelError(
        f"{table.at_header}: none of the columns {_quoted(table.columns)} {wanted}. {advice}."
    )


def _matched(
    table: Layout, free: list[str], known: list[str], stated: dict[str, str], exact: Collection[str]
) -> tuple[dict[str, str], list[str]]:
    """The names of the headers, and notices of those that are left or are in doubt."""
    absent = [name for name in known if name not in stated.values()]
    barred = {
        header: name
        for header in free
        for name in absent
        if name in exact and header not in known and is_other_symbol(header, name)
        if not any(folded(other) == folded(header) and other not in exact for other in absent)
    }
    open_headers = [h for h in free if h not in barred and (h in absent or h not in known)]
    found = match_headers(open_headers, absent, table.at_header)
    unused = [h for h in free if h not in found and h not in table.picked and is_numeric(table, h)]
    for header in unused:
        if header in open_headers:
            refuse_near_miss(
                header, [n for n in absent if n not in found.values()], table.at_header
            )
    notices = []
    if unused:
        hints = "".join(
            f" {header!r} is not taken for {name!r}; if it is that, give "
            f"{column_option(name, header)}."
            for header, name in barred.items()
            if header in unused and name not in found.values()
        )
        notices.append(
            f"{table.at_header}: left out {_quoted(unused)}; the columns that can be used are "
            f"{', '.join(known)}.{hints}"
        )
    # A file that has other series, or spells some symbols as the model does, may mean another.
    if unused or any(header == name and is_symbol(name) for header, name in found.items()):
        notices += [
            f"{table.at_header}: took {header!r} for {name!r}, though the letter case differs. "
            f"If that is right, say so with {column_option(name, header)}; if not, rename it."
            for header, name in found.items()
            if is_other_symbol(header, name) and not exact
        ]
    # Where the file's letter case is not the model's, it shows nothing.
    if any(is_other_symbol(header, name) for header, name in found.items()):
        notices += [
            f"{table.at_header}: took {header!r} for the parameter, though other symbols are not "
            f"in the model's letter case. If that is right, say so with "
            f"{column_option(name, header)}; if not, rename it."
            for header, name in found.items()
            if name in exact and is_symbol(name)
        ]
    return stated | found, notices


def _quoted(headers: Collection[str]) -> str:
    return ", ".join(map(repr, headers))
