"""The hunt of 1952-80 and the herd that it began with.

The harvests are Bowen's (1982) and the herd is that of Lett et al. (1979), both as given in Conrad
and Bjørndal (1989), Table 3. That table has the right 207,771 pups for 1953, although its stocks
were simulated with 207,711.
"""

import pandas as pd

from .._tables import read_table

FIRST_YEAR = 1952


def initial_state() -> dict[str, float]:
    """The herd of 1952."""
    return {"X": 2_530_208.0, "P": 566_323.0}


def harvests() -> pd.DataFrame:
    """The pups H and the older seals Y taken, by year."""
    return read_table(__package__, "harvests").set_index("year")
