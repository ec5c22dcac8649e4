"""Which fleets fish at the optimum: figures 5 and 6 of Charles and Reed (1985)."""

import numpy as np
from matplotlib.figure import Figure

import bioecon as be
from bioecon import plots

from .._checks import params_of

_REGIMES = {
    "inshore idle": "offshore only",
    "interior solution": "both fleets",
    "offshore idle": "inshore only",
}
_POINTS = 11


def draw(model: be.Model) -> dict[str, Figure]:
    prices, shares = np.linspace(0.6, 1.2, _POINTS), np.linspace(0.4, 1, _POINTS)
    return {
        "regimes-by-price": _map(model, "p1", prices, "inshore price, p1 ($/fish)"),
        "regimes-by-spawning": _map(model, "sigma", shares, "spawning fraction, sigma"),
    }


def _map(model: be.Model, name: str, values: np.ndarray, label: str) -> Figure:
    c0 = params_of(model)["c0"]
    grid = {name: values, "c1": c0 * np.linspace(0, 0.95, _POINTS)}
    table = be.regime_map(model, grid, locate=True, horizon=1, progress=False)
    figure = plots.regime_map(table, model=model)
    for text in figure.legends[0].get_texts():
        text.set_text(_REGIMES.get(text.get_text(), text.get_text()))
    ratios = np.linspace(0, 0.8, 5)
    figure.axes[0].set_yticks(c0 * ratios, [f"{ratio:g}" for ratio in ratios])
    figure.axes[0].set(xlabel=label, ylabel="inshore over offshore cost, c1/c0")
    return figure
