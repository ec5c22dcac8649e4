"""The market, the stock and the effort in four quadrants, after figure 1 of Ward (1990)."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import bioecon as be

from .._checks import params_of
from . import closed_forms

# Curves coincide in two quadrants, so the first is a pale band on which the others show.
_EXPERIMENTS: dict[str, tuple[str, dict[str, Any]]] = {
    "with bycatch": ("", {"color": "#A6D4F2", "linestyle": "-", "linewidth": 5}),
    "no bycatch, catchability doubled": ("no-bycatch-paper", {"color": "#D55E00", "ls": "--"}),
    "no bycatch, catchability fixed": ("no-bycatch-a-fixed", {"color": "#00604A", "ls": "-."}),
}
# So do some equilibria, so the square fits within the ring.
_DEMANDS: dict[str, dict[str, Any]] = {
    "elastic": {"marker": "o", "markersize": 9, "markerfacecolor": "none"},
    "inelastic": {"marker": "s", "markersize": 4},
}
_HIGHEST_PRICE, _MOST_HARVEST = 1000, 205


def draw(model: be.Model) -> dict[str, Figure]:
    figure = Figure(figsize=(6.8, 6.6), layout="constrained")
    (rent, market), (population, yields) = figure.subplots(2, 2, sharex="col", sharey="row")
    quadrants = {
        ("X", "price"): rent,
        ("h", "price"): market,
        ("X", "E"): population,
        ("h", "E"): yields,
    }
    for label, (preset, look) in _EXPERIMENTS.items():
        params = params_of(model, preset or {})
        X = np.linspace(1e-3, 1, 400) * params["K"]
        curves = closed_forms.sustained(params, X) | {"price": params["c"] / (params["a"] * X)}
        for (across, up), axes in quadrants.items():
            axes.plot(curves[across], curves[up], label=label, **look)
        for demand, marker in _DEMANDS.items():
            for each in be.open_access(model, params=params_of(model, params, demand)):
                for (across, up), axes in quadrants.items():
                    axes.plot(*each.values[[across, up]], color="black", zorder=3, **marker)
    h = np.array([0, _MOST_HARVEST])
    for demand, marker in _DEMANDS.items():
        d0, d1 = (params_of(model, demand)[name] for name in ("d0", "d1"))
        market.plot(h, (d0 - h) / d1, "-", color="0.4", linewidth=0.8)
        label = f'"{demand}" demand, and its equilibria'
        market.plot([], "-", color="0.4", linewidth=0.8, mec="black", label=label, **marker)
    market.set(title="I. Supply and demand", xlim=h, ylim=(0, _HIGHEST_PRICE))
    rent.set(title="II. Zero rent", ylabel="price", xlim=(params_of(model)["K"], 0))
    population.set(title="III. Population equilibrium", xlabel="stock", ylabel="effort")
    yields.set(title="IV. Sustained yield", xlabel="directed harvest", ylim=(105_000, 0))
    figure.suptitle("Open access with and without bycatch (Ward's arbitrary units)")
    figure.legend(*market.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return {"four-quadrants": figure}
