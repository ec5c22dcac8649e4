"""Elasticities as bars."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .._errors import ModelError
from .._files.atomic import File
from .._model import Model
from .axes import number_ticks, short_number
from .labels import add_model_title, quantity_label
from .style import COLOURS, WIDTH, PaperFigure, paper_style, save_figure

_MOST_BARS = 25


def elasticity_bars(
    series: pd.Series, *, model: Model | None = None, file: File | None = None
) -> Figure:
    """The elasticities of one quantity, largest first. Beyond 25, the smallest are left out.

    Parameters
    ----------
    series
        Elasticities by parameter: ``path.value_elasticities()``, or one row of
        ``state.elasticities()``. Its name says what they are of.
    model
        Supplies the title.
    file
        Where to save the figure, as PNG, SVG or PDF.
    """
    if not isinstance(series, pd.Series) or not pd.api.types.is_numeric_dtype(series):
        raise ModelError(
            "elasticity_bars() takes a Series of numbers by parameter, such as "
            "path.value_elasticities() or state.elasticities().loc['X']."
        )
    known = series[np.isfinite(series)]
    if known.empty:
        raise ModelError("there is nothing to draw: a quantity that is zero has no elasticities.")
    shown = known.sort_values(key=abs, ascending=False, kind="stable").iloc[:_MOST_BARS]
    shown = shown.mask(shown.abs() < 1e-9 * shown.abs().max(), 0.0)
    label = f"elasticity{_subject(series.name)} (% for 1% more of the parameter)"
    if len(shown) < len(known):
        label += f"\nthe largest {len(shown)} of {len(known)}"
    if series.attrs.get("one_sided"):
        label += "\none-sided: a constraint is about to bind or release"
    with paper_style():
        figure = PaperFigure(figsize=(0.85 * WIDTH, 1.3 + 0.22 * len(shown)))
        axes, places = figure.subplots(), np.arange(len(shown))
        colours = [COLOURS[int(value < 0)] for value in shown]
        bars = axes.barh(places, shown.to_numpy(), height=0.68, color=colours)
        axes.bar_label(bars, [short_number(value, 3) for value in shown], padding=3, fontsize=8)
        axes.axvline(0, color="black", linewidth=0.7)
        axes.set_yticks(places, [str(name) for name in shown.index])
        axes.set_ylim(len(shown) - 0.4, -0.6)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        axes.margins(x=0.16)
        axes.set_xlabel(label)
        number_ticks(axes.xaxis, 7)
        add_model_title(figure, "elasticities", model)
    return save_figure(figure, file)


def _subject(name: object) -> str:
    """A row of a path's elasticities is named by its time and quantity."""
    if isinstance(name, tuple) and len(name) == 2:
        return f"{_subject(name[1])} at time {name[0]}"
    return "" if name is None else f" of {quantity_label(str(name), None)}"
