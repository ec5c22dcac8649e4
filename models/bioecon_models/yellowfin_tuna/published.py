"""The yellowfin tuna's table as printed, errors included.

Table 1, here with one case a row, has the maximum sustainable yield, eq. 49 and open access. Conrad
(1982), Lectures on Bioeconomics and the Management of Renewable Resources, Cornell Staff Paper
82-29.
"""

import pandas as pd

from .._tables import read_table


def table(number: int, *, as_text: bool = False) -> pd.DataFrame:
    """The table of that number. `as_text` keeps each cell as printed, to show its precision."""
    return read_table(__package__, f"table{number}", as_text=as_text)
