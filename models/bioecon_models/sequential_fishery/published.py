"""The sequential fishery's table as printed, errors included.

Table 1, here with one cell a row, has the optimum for ten pairs of p1/p0 and c1/c0. Its three
inshore cells solve eq. 20 instead of eq. 25. Charles and Reed (1985), A bioeconomic analysis of
sequential fisheries, Canadian Journal of Fisheries and Aquatic Sciences 42: 952-962.
"""

import pandas as pd

from .._tables import read_table


def table(number: int, *, as_text: bool = False) -> pd.DataFrame:
    """The table of that number. `as_text` keeps each cell as printed, to show its precision."""
    return read_table(__package__, f"table{number}", as_text=as_text)
