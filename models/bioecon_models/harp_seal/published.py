"""The harp seal's tables as printed, errors included.

1. Harvests by country, from Bowen (1982) and Norway's Director General of Fisheries.
2. Pelt prices, from the Director General of Fisheries.
3. The herd simulated from 1952 to 1981.
4. The harvests in the listing of the simulation program, which mistypes 1953's pups.
5. Two more simulations, here with one year of one simulation a row.
6. Eqs. 12, 16 and 17 at six discount rates.

Conrad and Bjørndal (1989), A Bioeconomic Model of the Harp Seal in the Northwest Atlantic, Cornell
Working Paper 89-5.
"""

import pandas as pd

from .._tables import read_table


def table(number: int, *, as_text: bool = False) -> pd.DataFrame:
    """The table of that number. `as_text` keeps each cell as printed, to show its precision."""
    return read_table(__package__, f"table{number}", as_text=as_text)
