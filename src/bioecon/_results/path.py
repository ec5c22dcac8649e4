"""The result of solving or simulating."""

import os
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bioecon_solvers import Array

from .._errors import ModelError
from .._problem.readout import binding_names
from .._problem.setting import Setting
from .._trajectory.derivatives import derivatives, on_the_edge
from .._trajectory.solution import Solution
from .._trajectory.table import table
from .certificate import Certificate, spans_text
from .slopes import flagged, relative_to

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Path:
    """A path through time.

    Attributes
    ----------
    frame
        Row t has the opening states, that period's controls, outputs and payoff, and the
        current-value shadow prices. A last row has the closing states and their prices.
    value
        The present value, with all that follows the last row if the horizon is infinite.
    certificate
        The evidence for an optimum; None for a simulation.
    long_run
        The steady state that the path tends to, if it has one.
    cycle
        The length of the cycle that the path ends in, if it does.
    phases
        The first time, the last time and a description of each phase.
    name, params, initial, settings, units
        The model's name, the numbers and options used, and the unit of each column.
    """

    frame: pd.DataFrame
    value: float
    name: str
    params: dict[str, Any]
    initial: dict[str, float]
    settings: dict[str, Any]
    units: dict[str, str]
    certificate: Certificate | None = None
    long_run: pd.Series | None = None
    cycle: int | None = None
    phases: tuple[tuple[float, float, str], ...] = ()
    _solution: Solution | None = field(default=None, compare=False)

    def sensitivities(self) -> pd.DataFrame:
        """The derivative of each (time, quantity) in each parameter and ``initial_<state>``.

        A series is shifted in every period. ``attrs["one_sided"]`` lists any constraint that is
        about to bind or release.
        """
        return self._by_row(proportional=False)

    def elasticities(self) -> pd.DataFrame:
        """As `sensitivities`, in percent for one percent; NaN for a quantity that is zero."""
        return self._by_row(proportional=True)

    def value_sensitivities(self) -> pd.Series:
        """The derivative of the present value in each parameter and ``initial_<state>``."""
        return self._of_value(proportional=False)

    def value_elasticities(self) -> pd.Series:
        """As `value_sensitivities`, in percent for one percent."""
        return self._of_value(proportional=True)

    def plot(self, file: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the stocks, controls and shadow prices, and save them as PNG, SVG or PDF."""
        from .._plots.path import plot_path

        return plot_path(self, file)

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write everything to a .json file that `read_path` opens, or the frame as a table."""
        from .saved import save

        save(self, file)

    def __eq__(self, other: object) -> bool:
        def same(a: Any, b: Any) -> bool:
            return a.equals(b) if isinstance(a, pd.DataFrame | pd.Series) else bool(np.all(a == b))

        compared = [each.name for each in fields(self) if each.compare]
        return isinstance(other, Path) and all(
            same(getattr(self, n), getattr(other, n)) for n in compared
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_solution": None}

    def __repr__(self) -> str:
        period = self.settings["period"]
        lines = [f"{self.name}: present value {number_text(self.value)}"]
        for first, last, text in self.phases if len(self.phases) <= 12 else self.phases[:10]:
            text = "adjustment" if text == "interior" else text
            lines.append(
                f"  {text} in {period}{'s' * (first != last)} {spans_text(((first, last),))}"
            )
        if len(self.phases) > 12:
            lines.append(f"  and {len(self.phases) - 10} more phases")
        if self.cycle:
            lines.append(f"  the path ends in a cycle of length {self.cycle}")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        from .._display import path_html

        return path_html(self)

    def _solved(self) -> Solution:
        if self._solution is None:
            raise ModelError(
                f"{self.name}: only a path fresh from solve() has derivatives; this one was "
                "simulated, saved or pickled. Solve it again."
            )
        return self._solution

    def _by_row(self, proportional: bool) -> pd.DataFrame:
        solution = self._solved()
        probes = solution.setting.probes(proportional, with_initial=True)
        slopes = derivatives(solution, list(probes.values()))[0]
        if proportional:
            slopes = relative_to(slopes, table(solution))
        columns = solution.setting.equations.columns
        index = pd.MultiIndex.from_product([self.frame.index, columns], names=["time", "quantity"])
        rows = slopes.transpose(1, 0, 2)[solution.periods_for(len(self.frame))].reshape(
            len(index), -1
        )
        return flagged(pd.DataFrame(rows, index, list(probes)), self.name, _edges(solution))

    def _of_value(self, proportional: bool) -> pd.Series:
        solution = self._solved()
        probes = solution.setting.probes(proportional, with_initial=True)
        slopes = derivatives(solution, list(probes.values()))[1]
        if proportional:
            slopes = relative_to(slopes, np.array(self.value))
        return flagged(pd.Series(slopes, list(probes), name="value"), self.name, _edges(solution))


def _edges(solution: Solution) -> list[str]:
    """The bounds and limits that are about to bind or release before the horizon."""
    system, setting = solution.restore(), solution.setting
    edges, layout = on_the_edge(system.conditions), system.layout
    periods, names = system.periods(edges), binding_names(setting.equations)
    lower = system.periods(
        (solution.z - system.conditions.unknowns.lower) / system.conditions.unknowns.scale < 1e-8
    )
    variables = np.s_[: layout.u.stop]
    flags = np.vstack(
        (
            periods[variables] & lower[variables],
            periods[variables] & ~lower[variables],
            periods[layout.limits],
        )
    )
    found = [(name, system.times[row.argmax()]) for name, row in zip(names, flags) if row.any()]
    found += [
        (system.edits.names[i], system.edits.times[i])
        for i in np.flatnonzero(edges[: system.offset])
    ]
    return [f"{name} at time {setting.label(t)}" for name, t in found if t <= setting.horizon]


def number_text(number: float) -> str:
    return f"{number:,.0f}" if 1e6 <= abs(number) < 1e15 else f"{number:,.7g}"


def description(setting: Setting, **options: Any) -> dict[str, Any]:
    """The fields of a `Path` that say what was asked."""
    model, equations = setting.model, setting.equations
    symbols = {**model._states, **model._controls, **model._outputs}
    terminal = setting.terminal if isinstance(setting.terminal, str) else dict(setting.terminal)
    settings: dict[str, Any] = {
        "time": model.time,
        "period": model.period,
        "controls": list(equations.controls),
    }
    settings |= {"horizon": setting.horizon, "terminal": terminal, "step": setting.step}
    return {
        "name": model.name,
        "params": dict(setting.params),
        "initial": dict(zip(equations.states, setting.x0.tolist())),
        "settings": {**settings, "start": float(setting.start), "doc": model.doc, **options},
        "units": {name: symbol.unit for name, symbol in symbols.items()},
    }


def time_labels(setting: Setting, times: Array) -> Array:
    labels = setting.start + times
    whole = not setting.equations.continuous and float(setting.start).is_integer()
    return labels.astype(int) if whole else labels


def as_frame(rows: Array, labels: Array, columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(rows.T, pd.Index(labels, name="time"), columns[: len(rows)])
