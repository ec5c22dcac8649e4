"""Reading a command's tables, with a line on standard error for the columns of each."""

import warnings
from collections.abc import Mapping
from typing import Any

import click
import pandas as pd

from .._files.columns import is_path
from .._files.headers import folded, match_headers
from .._files.leftovers import account
from .._files.opening import open_table
from .._files.scenario import Scenario
from .._files.series import series_of
from .._specification import Specification


def list_columns(file: object, table: pd.DataFrame) -> None:
    """Say what a reader took from `file` for this table, and what it left."""
    click.echo(account(file, table.attrs["taken"], table.attrs["left"]), err=True)


def list_references(scenario: Scenario) -> None:
    for file in dict.fromkeys(file for file, _, _ in scenario.tables):
        uses = [(taken, left) for each, taken, left in scenario.tables if each == file]
        took = {header: name for taken, _ in uses for header, name in taken.items()}
        rest = dict.fromkeys(header for _, left in uses for header in left if header not in took)
        click.echo(account(file.name, took, rest), err=True)


def read_history(
    file: str, columns: list[str], specification: Specification, reading: Mapping[str, Any]
) -> pd.DataFrame:
    """Controls or parameters by time.

    In a history C is more likely the catch than the cost c, so there the case of a symbol counts.
    """
    options = dict(reading)
    decimal = options.pop("decimal")
    table = open_table(file, columns, by_time=True, **options)
    controls = set(map(folded, specification.controls)) - set(map(folded, specification.parameters))
    has_controls = any(name in specification.controls for name in columns)
    is_history = has_controls or any(folded(header) in controls for header in table.columns)
    frame, notices = series_of(
        table,
        columns,
        decimal=decimal,
        exact=specification.parameters if is_history else (),
        instants=has_controls and specification.time == "continuous",
    )
    _tell(file, frame, notices)
    return frame


def read_guess(
    file: str, known: list[str], reading: Mapping[str, Any], *, instants: bool
) -> pd.DataFrame:
    """The `known` columns. A guess may have any others, and they draw no warning."""
    options = dict(reading)
    decimal = options.pop("decimal")
    table = open_table(file, known, by_time=True, **options)
    frame, notices = series_of(table, None, decimal=decimal, instants=instants)
    names = {name: name for name in frame if name in known}
    if not is_path(table):
        others = [
            name for name in frame if name not in names and folded(name) in map(folded, known)
        ]
        names |= match_headers(others, [n for n in known if n not in names], table.at_header)
    time, *headers = (read := frame.attrs["taken"])
    taken = {time: read[time]} | {h: names[read[h]] for h in headers if read[h] in names}
    left = [*(header for header in headers if header not in taken), *frame.attrs["left"]]
    frame = frame[list(names)].rename(columns=names)
    frame.attrs = {"taken": taken, "left": left}
    _tell(file, frame, notices)
    return frame


def _tell(file: str, frame: pd.DataFrame, notices: list[str]) -> None:
    list_columns(file, frame)
    for notice in notices:
        warnings.warn(notice, stacklevel=2)
