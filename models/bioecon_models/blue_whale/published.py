"""The blue whale's tables as printed, errors included.

Table 2 has the optimum for each c/p, and Table 3 the moratorium. Conrad (1982), Lectures on
Bioeconomics and the Management of Renewable Resources, Cornell Staff Paper 82-29, who adapted them
from Spence (1974).
"""

import pandas as pd

from .._tables import read_table


def table(number: int, *, as_text: bool = False) -> pd.DataFrame:
    """The table of that number. `as_text` keeps each cell as printed, to show its precision."""
    return read_table(__package__, f"table{number}", as_text=as_text)
