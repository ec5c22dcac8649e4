"""The maximum sustainable yield frontier, after Flaaten (1990). Calibrations are illustrative."""

from collections.abc import Mapping

from matplotlib.figure import Figure

import bioecon as be

from ._multispecies import MASS

_POINTS = 30
"""How many steady states a figure solves for, shared among its frontiers."""


def draw_frontier(
    model: be.Model, species: tuple[str, str], holds: Mapping[str, Mapping[str, float]]
) -> dict[str, Figure]:
    """A frontier of h1 and h2 for each labelled set of held stocks, with the economic outcomes."""
    figure = Figure(figsize=(5.4, 4), layout="constrained")
    axes = figure.subplots()
    for label, hold in holds.items():
        frontier = be.yield_frontier(model, "h1", "h2", hold=hold, points=_POINTS // len(holds))
        axes.plot(frontier["h1"], frontier["h2"], label=label)
    held = list(next(iter(holds.values())))
    for label, marker, values in (
        ("optimum", "o", be.steady_states(model)[0].values),
        ("open access", "s", be.open_access(model)[0].values),
    ):
        # An outcome has its own level of what the frontiers hold.
        label += "".join(f", with {name} = {values[name]:.2g}" for name in held)
        axes.plot(values["h1"], values["h2"], marker, color="black", clip_on=False, label=label)
    xlabel, ylabel = (f"harvest of {name} ({MASS}/year)" for name in species)
    axes.set(xlabel=xlabel, ylabel=ylabel, xlim=0, ylim=0)
    figure.suptitle(f"{model.name}: sustainable yield frontier\nThe calibration is illustrative.")
    axes.legend(loc="lower left")
    return {"yield-frontier": figure}
