"""The moratorium from 1973, and the steady states of Table 2 of Conrad (1982)."""

import numpy as np
from matplotlib.figure import Figure

import bioecon as be

from .._checks import params_of
from . import published

_COLUMNS = {"X": ("stock", "stock (whales)"), "Y": ("yield", "catch (whales a year)")}


def draw(model: be.Model) -> dict[str, Figure]:
    ratios, printed = np.linspace(0, 270, 55), published.table(2)
    found = be.sweep(model, {"c": ratios * params_of(model)["p"]}, horizon=1, progress=False)
    figure = Figure(figsize=(6.8, 3.2), layout="constrained")
    for axes, (name, (column, label)) in zip(figure.subplots(1, 2), _COLUMNS.items()):
        axes.plot(ratios, found[name], label="optimal steady state")
        axes.plot(
            printed["cost_price_ratio"], printed[column], "o", color="black", markersize=3,
            label="as printed in Table 2",
        )  # fmt: skip
        axes.set(xlabel="cost over price, c/p (whales per boat-year)", ylabel=label)
    figure.suptitle(f"{model.name}: the long run against the cost of whaling")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return {"moratorium": be.solve(model, 20, start=1973).plot(), "steady-states": figure}
