"""Catch loci, growth and the steady optimum, after figure 5 of Conrad (1982)."""

import numpy as np
from matplotlib.figure import Figure

import bioecon as be

from .._checks import params_of
from . import closed_forms

_CASES = {"extinction": "Extinction", "interior": "Interior optimum", "no-fishing": "No fishing"}


def draw(model: be.Model) -> dict[str, Figure]:
    figure = Figure(figsize=(6.8, 3.1), layout="constrained")
    for axes, (preset, title) in zip(figure.subplots(1, 3), _CASES.items()):
        params = params_of(model, preset)
        r, K, delta = (params[name] for name in ("r", "K", "delta"))
        X = np.linspace(0, 1.6 * K, 400)
        axes.plot(X, closed_forms.growth(params, X), label="growth")
        if params["c"]:
            # Below the break-even stock the locus has a second branch, on which fishing loses.
            X = X[params["c"] <= (params["p"] - params["w"]) * params["q"] * X]
            axes.plot(X, closed_forms.catch_locus(params, X), label="catch locus")
        else:
            # With a unit cost that ignores the stock, the locus is upright where F' = delta.
            axes.plot(
                [max(K / 2 * (1 - delta / r), 0)] * 2, [0, 0.3 * r * K], clip_on=False, zorder=3
            )
        best = be.steady_states(model, params=params)[0].values
        axes.plot(
            best["X"], best["Y"], "o", color="black", clip_on=False, zorder=4, label="optimum"
        )
        axes.set(title=title, xlim=(0, 1.6 * K), ylim=(0, 0.3 * r * K))
    figure.axes[1].set_xlabel("stock (thousand tonnes)")
    figure.axes[0].set_ylabel("catch (thousand tonnes/year)")
    figure.legend(*figure.axes[1].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(f"{model.name}: growth, the catch locus and the optimal steady state")
    return {"catch-loci": figure}
