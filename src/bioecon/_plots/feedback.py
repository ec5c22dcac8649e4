"""The feedback rule and the value function."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._errors import ModelError
from .._files.atomic import File
from .._model import Model
from .axes import finish_panel, number_ticks, panel_grid, parted_at_jumps, short_number
from .labels import Key, add_key, add_model_title, quantity_label, wrapped
from .style import COLOURS, GREY, LINE_STYLES, MARKERS, paper_style, save_figure

_LONG_RUN = "long_run_"
_MOST_PANELS = 8
_MOST_NAMED_THRESHOLDS = 6


def feedback_rule(
    policy_frame: pd.DataFrame, *, model: Model | None = None, file: File | None = None
) -> Figure:
    """The optimal controls, the outputs and the present value against one or two stocks.

    Parameters
    ----------
    policy_frame
        The result of `bioecon.policy`. Its thresholds are marked.
    model
        Supplies the title and the units.
    file
        Where to save the figure, as PNG, SVG or PDF.
    """
    columns = list(policy_frame.columns) if isinstance(policy_frame, pd.DataFrame) else []
    states = [name for name in columns if f"{_LONG_RUN}{name}" in columns]
    if len(states) not in (1, 2) or not {"payoff", "value"} <= set(columns):
        raise ModelError("feedback_rule() takes the table that bioecon.policy() returns.")
    chosen = [name for name in columns[: columns.index("payoff")] if name not in states]
    quantities = [*chosen[: _MOST_PANELS - 1], "value"]
    # A slice through two states is a rule in one.
    varied = [name for name in states if policy_frame[name].nunique() > 1] or states[:1]
    thresholds = policy_frame.attrs.get("thresholds", [])
    key: Key = {}
    with paper_style():
        figure, panels = panel_grid(len(quantities), height=2.2 if len(varied) == 1 else 2.5)
        for axes, quantity in zip(panels, quantities):
            label = wrapped(quantity_label(quantity, model))
            if len(varied) == 1:
                key |= _curve(axes, policy_frame, varied[0], quantity, thresholds)
                axes.set_ylabel(label)
            else:
                key |= _surface(axes, policy_frame, states, quantity, thresholds)
                axes.set_title(label, fontweight="normal")
                axes.set_ylabel(wrapped(quantity_label(states[1], model)))
            axes.set_xlabel(wrapped(quantity_label(varied[0], model), 36))
            finish_panel(axes, across=4 if len(varied) == 1 else 3)
        add_model_title(figure, "feedback rule", model)
        add_key(figure, key)
    return save_figure(figure, file)


def _change(threshold: dict[str, Any]) -> str:
    kind = "long run: " if threshold["kind"] == "long run" else ""
    return f"{kind}{threshold['below']} → {threshold['above']}"


def _curve(
    axes: Axes, frame: pd.DataFrame, state: str, quantity: str, thresholds: list[dict[str, Any]]
) -> Key:
    frame = frame.sort_values(state)
    x, y = parted_at_jumps(frame[state].to_numpy(float), frame[quantity].to_numpy(float))
    axes.plot(x, y, label=quantity, marker="o" if len(x) <= 15 else "")
    key: Key = {}
    for i, threshold in enumerate(thresholds):
        label, dashes = "threshold", LINE_STYLES[3]
        if len(thresholds) <= _MOST_NAMED_THRESHOLDS:
            label = f"{state} = {short_number(threshold[state], 5)}: {_change(threshold)}"
            dashes = LINE_STYLES[i + 1]
        key[label] = axes.axvline(threshold[state], color=GREY, linestyle=dashes, linewidth=0.9)
    return key


def _surface(
    axes: Axes,
    frame: pd.DataFrame,
    states: list[str],
    quantity: str,
    thresholds: list[dict[str, Any]],
) -> Key:
    table = frame.pivot(index=states[1], columns=states[0], values=quantity).astype(float)
    values = np.ma.masked_invalid(table.to_numpy())
    mesh = axes.pcolormesh(
        table.columns, table.index, values, shading="nearest", cmap="cividis", rasterized=True
    )
    number_ticks(axes.figure.colorbar(mesh, ax=axes, pad=0.03).ax.yaxis)
    places: dict[str, list[list[float]]] = {}
    named = len({_change(each) for each in thresholds}) <= _MOST_NAMED_THRESHOLDS
    for each in thresholds:
        label = _change(each) if named else f"the {each['kind']} changes"
        places.setdefault(label, []).append([each[name] for name in states])
    key: Key = {}
    for (label, points), marker, colour in zip(places.items(), MARKERS, ("white", *COLOURS[1:])):
        (key[label],) = axes.plot(
            *np.transpose(points), linestyle="", marker=marker, color=colour,
            markeredgecolor="black", markeredgewidth=0.5,
        )  # fmt: skip
    return key
