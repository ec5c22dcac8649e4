"""A map of regimes over two parameters."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from .._errors import ModelError
from .._files.atomic import File
from .._model import Model
from .axes import is_geometric, number_ticks
from .labels import Key, add_key, add_model_title, quantity_label
from .style import COLOURS, WIDTH, PaperFigure, paper_style, save_figure

UNSOLVED = ("infeasible", "unbounded", "invalid", "failed")
_HATCHES = ("", "///", "...", "\\\\\\", "||", "--", "oo")


def regime_map(
    table: pd.DataFrame, *, model: Model | None = None, file: File | None = None
) -> Figure:
    """The long-run regime over two parameters, a cell for each point. Unsolved ones are white.

    Parameters
    ----------
    table
        The result of `bioecon.regime_map`.
    model
        Supplies the title and the units.
    file
        Where to save the figure, as PNG, SVG or PDF.
    """
    numeric = pd.api.types.is_numeric_dtype
    if not isinstance(table, pd.DataFrame) or table.empty or not all(map(numeric, table.axes)):
        raise ModelError("plots.regime_map() takes the table that bioecon.regime_map() returns.")
    table = table.sort_index().sort_index(axis=1)
    cells = table.fillna("failed").to_numpy(str)
    across, up = table.columns.to_numpy(float), table.index.to_numpy(float)
    x, y = cell_edges(across), cell_edges(up)
    key: Key = {}
    with paper_style():
        figure = PaperFigure(figsize=(0.8 * WIDTH, 4.6))
        axes = figure.subplots()
        for name, look in regime_looks(cells.ravel().tolist(), 0.45).items():
            region = PathPatch(_region(cells == name, x, y), label=name, **look)
            key[name] = axes.add_artist(region)
        axes.add_collection(LineCollection(_borders(cells, x, y), colors="black", linewidths=0.8))
        axes.set_xscale("log" if is_geometric(across) else "linear")
        axes.set_yscale("log" if is_geometric(up) else "linear")
        axes.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
        axes.set_xlabel(quantity_label(table.columns.name or "", model))
        axes.set_ylabel(quantity_label(table.index.name or "", model))
        axes.spines[:].set_visible(True)
        number_ticks(axes.xaxis)
        number_ticks(axes.yaxis, 6)
        add_model_title(figure, "long-run regimes", model)
        add_key(figure, key)
    return save_figure(figure, file)


def regime_looks(names: Iterable[str], strength: float) -> dict[str, dict[str, Any]]:
    """A tint of this strength for each regime, and a hatch that tells it apart in greyscale."""
    # Six colours and seven hatches repeat only after 42 regimes.
    solved, unsolved = zip(cycle(COLOURS[:6]), cycle(_HATCHES)), cycle(("xx", "++", "xxxx", "++++"))
    looks = {}
    for name in dict.fromkeys(names):
        colour, hatch = ("black", next(unsolved)) if name in UNSOLVED else next(solved)
        tint, ink = (1 - s * (1 - np.array(to_rgb(colour))) for s in (strength, 2 * strength))
        looks[name] = {
            "facecolor": "white" if name in UNSOLVED else tuple(tint),
            "edgecolor": tuple(ink),
            "hatch": hatch,
            "linewidth": 0,
        }
    return looks


def cell_edges(values: np.ndarray) -> np.ndarray:
    """The ends of sorted values, and the points halfway between them."""
    if len(values) == 1:
        return values + np.array([-0.05, 0.05]) * (abs(values[0]) or 1)
    below, above = values[:-1], values[1:]
    middles = np.sqrt(below * above) if is_geometric(values) else (below + above) / 2
    return np.r_[values[0], middles, values[-1]]


def _region(inside: np.ndarray, x: np.ndarray, y: np.ndarray) -> Outline:
    """One outline of all the cells, so that no seams show between them."""
    boxes = [
        [(x[a], y[j]), (x[b], y[j]), (x[b], y[j + 1]), (x[a], y[j + 1])]
        for j, row in enumerate(inside)
        for a, b in np.flatnonzero(np.diff(np.r_[0, row, 0])).reshape(-1, 2)
    ]
    return Outline.make_compound_path_from_polys(np.array(boxes))


def _borders(cells: np.ndarray, x: np.ndarray, y: np.ndarray) -> list[list[tuple[float, float]]]:
    upright = np.argwhere(cells[:, 1:] != cells[:, :-1])
    level = np.argwhere(cells[1:] != cells[:-1])
    return [
        *([(x[i + 1], y[j]), (x[i + 1], y[j + 1])] for j, i in upright),
        *([(x[i], y[j + 1]), (x[i + 1], y[j + 1])] for j, i in level),
    ]
