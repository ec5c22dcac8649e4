"""The spread of many optimal paths."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .._errors import ModelError, unknown_name
from .._files.atomic import File
from .._model import Model, specification_of
from .axes import finish_panel, panel_grid, time_ticks
from .labels import Key, add_key, add_model_title, quantity_label, wrapped
from .style import COLOURS, paper_style, save_figure

_MOST_BY_DEFAULT = 6
_BANDS = ("95%", 0.025, 0.975, 0.18), ("50%", 0.25, 0.75, 0.35)
# The figure ends this factor after every band is within this share of its range from its last
# value, but it has at least so many rows.
_AFTER, _SETTLED, _FEWEST_ROWS = 1.3, 0.01, 10


def path_bands(
    result: pd.DataFrame,
    quantities: str | Sequence[str] | None = None,
    *,
    model: Model | None = None,
    file: File | None = None,
) -> Figure:
    """The median of a sweep's optimal paths, with bands for the middle 50% and 95% of them.

    Parameters
    ----------
    result
        The result of ``bioecon.sweep(..., paths=True)``, as for a sample from a fit.
    quantities
        The columns to draw. By default they are the first six states, controls and outputs.
    model, file
        As for `sweep_curves`.
    """
    if not isinstance(result, pd.DataFrame) or "frame" not in result:
        raise ModelError(
            "path_bands() takes the table that bioecon.sweep(..., paths=True) returns."
        )
    frames = [frame for frame in result["frame"] if isinstance(frame, pd.DataFrame)]
    if not frames:
        raise ModelError("there is nothing to draw: no point of the sweep was solved.")
    usual = frames[0].loc[:, :"payoff"].columns[:-1][:_MOST_BY_DEFAULT]
    names = [quantities] if isinstance(quantities, str) else list(quantities or usual)
    for name in names:
        if name not in frames[0]:
            raise unknown_name("quantity", name, frames[0].columns)
    # Paths in continuous time have meshes of their own.
    times = max((frame.index for frame in frames), key=len).to_numpy(float)[:-1]
    paths = np.array([[np.interp(times, f.index, f[n].ffill()) for n in names] for f in frames])
    levels = [0.5, *(level for _, *ends, _ in _BANDS for level in ends)]
    quantiles = np.quantile(paths, levels, axis=0)
    shown = times <= _last_time(times, quantiles)
    times, key = times[shown], Key()
    with paper_style():
        figure, panels = panel_grid(len(names))
        for axes, name, (median, *ends) in zip(panels, names, quantiles[..., shown].swapaxes(0, 1)):
            for (text, _, _, shade), low, high in zip(_BANDS, ends[::2], ends[1::2]):
                key[f"{text} of paths"] = axes.fill_between(
                    times, low, high, alpha=shade, color=COLOURS[0], linewidth=0
                )
            (key["median"],) = axes.plot(times, median, color=COLOURS[0], linestyle="-")
            period = specification_of(model).period if model else "time"
            axes.set(xlabel=period, ylabel=wrapped(quantity_label(name, model)))
            finish_panel(axes)
            time_ticks(axes)
        missing = len(result) - len(frames)
        left_out = f"; {missing:,} more points have no solution" if missing else ""
        add_model_title(figure, f"{len(frames):,} optimal paths{left_out}", model)
        add_key(figure, key)
    return save_figure(figure, file)


def _last_time(times: np.ndarray, quantiles: np.ndarray) -> float:
    ranges = np.ptp(quantiles, axis=(0, 2))[:, None]
    is_moving = (np.abs(quantiles - quantiles[..., -1:]) > _SETTLED * ranges).any(axis=(0, 1))
    last = times[is_moving].max(initial=times[0])
    return max(times[0] + _AFTER * (last - times[0]), times[:_FEWEST_ROWS][-1])
