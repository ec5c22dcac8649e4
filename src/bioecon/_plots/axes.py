"""Panels, their ticks and their ranges."""

from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from .style import COLOURS, LINE_STYLES, WIDTH, PaperFigure

MOST_NAMED_LINES = 6
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def short_number(number: float, digits: int = 4) -> str:
    """A number for a label: 49,920, 0.05 or 2.5×10⁻⁶."""
    if number and not 1e-4 <= abs(number) < 1e9:
        return _scientific(number, digits)
    return f"{float(f'{number + 0.0:.{digits}g}'):,.12g}".replace("-", "−")


def _scientific(number: float, digits: int) -> str:
    if not number or not np.isfinite(number):
        return f"{abs(number):g}"
    mantissa, exponent = f"{number:.{digits - 1}e}".split("e")
    factor = f"{float(mantissa):.12g}×".replace("-", "−").removeprefix("1×")
    return factor + _power_of_ten(int(exponent))


def _power_of_ten(exponent: int) -> str:
    return f"10{str(exponent).translate(_SUPERSCRIPTS)}"


class PlainTicks(Formatter):
    """Whole numbers on the ticks themselves: no offset in a corner, and no mathtext."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return short_number(x, 9)

    def format_ticks(self, values: list[float]) -> list[str]:
        if self.axis is None or not len(values):
            return [self(value) for value in values]
        largest = np.abs(self.axis.get_view_interval()).max()
        if isinstance(self.axis, Axis) and self.axis.get_scale() == "log":
            return [self(value) for value in values]
        ticks = np.where(np.abs(values) < 1e-12 * largest, 0, values)
        exponent = 0 if 1e-3 <= largest < 1e6 else int(np.floor(np.log10(largest)))
        ticks, largest = ticks / 10.0**exponent, largest / 10.0**exponent
        exact = (n for n in range(12) if np.allclose(ticks.round(n), ticks, 0, 1e-10 * largest))
        decimals, power = next(exact, 12), f"×{_power_of_ten(exponent)}" if exponent else ""
        return [f"{t:,.{decimals}f}{power}".replace("-", "−") if t else "0" for t in ticks]


def number_ticks(axis: Axis, most: int = 5) -> None:
    if axis.get_scale() == "linear":
        axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))
    elif np.ptp(np.log10(axis.get_view_interval())) < 2:
        # Too few powers of ten to read the scale by.
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(PlainTicks())
    axis.set_minor_formatter(NullFormatter())


def finish_panel(axes: Axes, across: int = 4) -> None:
    """Set readable ticks, and a range in which rounding error does not look like change."""
    low, high = axes.dataLim.intervaly
    if np.isfinite([low, high]).all() and high - low <= 1e-6 * abs(high):
        margin = 0.1 * abs(high) or 1
        axes.set_ylim(low - margin, high + margin)
    number_ticks(axes.xaxis, across)
    number_ticks(axes.yaxis)


def panel_grid(count: int, height: float = 2.2) -> tuple[Figure, list[Axes]]:
    """A figure with this many panels, two abreast."""
    columns = min(count, 2)
    rows = ceil(count / columns)
    size = (WIDTH, 0.7 + height * rows) if count > 1 else (0.75 * WIDTH, 3.8)
    figure = PaperFigure(figsize=size)
    # An odd panel out takes the whole of the last row.
    places = [(place, place) for place in range(1, count)] + [(count, rows * columns)]
    return figure, [figure.add_subplot(rows, columns, place) for place in places]


def line_looks(count: int) -> list[dict[str, Any]]:
    """A colour and a dash for each line; for more than a legend can tell apart, dark to light."""
    if count <= MOST_NAMED_LINES:
        return [{"color": COLOURS[i], "linestyle": LINE_STYLES[i]} for i in range(count)]
    shades = colormaps["viridis"](np.linspace(0, 0.9, count))
    return [{"color": tuple(shade), "linestyle": "-", "linewidth": 0.9} for shade in shades]


def add_line_scale(axes: Sequence[Axes], names: Sequence[str], label: str = "") -> None:
    """A colour bar in place of a legend, for the many lines of `line_looks`."""
    count = len(names)
    colours = ListedColormap([look["color"] for look in line_looks(count)])
    scale = ScalarMappable(Normalize(-0.5, count - 0.5), colours)
    bar = axes[0].figure.colorbar(scale, ax=axes, label=label, pad=0.02, aspect=15 + 3 * len(axes))
    places = np.linspace(0, count - 1, 5).round().astype(int)
    bar.set_ticks(places.tolist(), labels=[names[i] for i in places])


def is_geometric(values: np.ndarray) -> bool:
    """Whether sorted values rise by a steady ratio, and so read best on a logarithmic axis."""
    if len(values) < 4 or values[0] <= 0 or values[-1] < 10 * values[0]:
        return False
    steps = np.diff(np.log(values))
    return bool(steps.max() < 1.5 * steps.min())


def parted_at_jumps(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A curve with a gap wherever it jumps, as a slanted line would show values it never takes."""
    slopes = np.abs(np.nan_to_num(np.diff(y) / np.diff(x)))
    if len(slopes) < 8 or np.isnan(y).all():
        return x, y
    beside = np.maximum(np.r_[np.inf, slopes[:-1]], np.r_[slopes[1:], np.inf])
    large = np.abs(np.diff(y)) > 0.1 * (np.nanmax(y) - np.nanmin(y)) + 1e-5 * np.nanmax(np.abs(y))
    places = np.flatnonzero(large & (slopes > 5 * beside)) + 1
    return np.insert(x, places, x[places]), np.insert(y, places, np.nan)


def time_ticks(axes: Axes, most: int = 4) -> None:
    """1981, and not 1,981."""
    axes.xaxis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=True))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.8g}"))
