"""From a file to its table, with the rows and the names that the user has chosen."""

from collections.abc import Mapping, Sequence

from .across import row_of_years, turned
from .atomic import File
from .decoding import read_bytes
from .delimited import read_delimited
from .headers import folded
from .layout import Layout, find_table, table_under
from .selection import checked_entries, with_names, with_rows
from .workbook import is_workbook, read_workbook
from .years import TIME_HEADERS


def open_table(
    file: File,
    columns: Sequence[str] | None,
    likely: Sequence[str] = (),
    *,
    by_time: bool = False,
    encoding: str | None = None,
    sheet: str | None = None,
    headers: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
) -> Layout:
    """The table that has some of `columns`, and maybe `likely` headers too."""
    headers, where = checked_entries(headers, "headers"), checked_entries(where, "where")
    wanted = {folded(str(name)) for name in (*(columns or ()), *headers.values())}
    known = wanted | set(map(folded, (*likely, *where, *TIME_HEADERS * by_time)))
    data = read_bytes(file)
    if is_workbook(data):
        grid = read_workbook(data, file, sheet)
    else:
        grid = read_delimited(data, file, encoding, known)
    stated = [str(header) for name, header in headers.items() if name.casefold() in TIME_HEADERS]
    if by_time and (top := row_of_years(grid, {*TIME_HEADERS, *map(folded, stated)})):
        table = turned(with_rows(table_under(grid, top), where), wanted)
    else:
        table = with_rows(find_table(grid, known), where)
    return with_names(table, headers, columns)
