"""Reading the tables that ship beside a system."""

from importlib.resources import files

import pandas as pd


def read_table(package: str, name: str, *, as_text: bool = False) -> pd.DataFrame:
    """A package's CSV file. `as_text` keeps each cell as printed, to show its precision."""
    with files(package).joinpath(f"{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, dtype=str if as_text else None)
