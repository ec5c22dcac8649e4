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


def equilibria(kind: str) -> list[tuple[dict[str, float], dict[str, str | None]]]:
    """The parameters, and X, Y and E as printed, of each "msy", "optimum" or "open_access" row."""
    names = {"cost": "c", "stock": "X", "yield": "Y", "effort": "E"}
    rows = table(1, as_text=True).rename(columns=names).groupby("equilibrium").get_group(kind)
    return [
        (row[["delta", "c"]].dropna().astype(float).to_dict(), row[["X", "Y", "E"]].to_dict())
        for _, row in rows.iterrows()
    ]
