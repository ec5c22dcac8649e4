"""The pulses that beat the steady states of Table 1 of Conrad (1982)."""

from matplotlib.figure import Figure

import bioecon as be


def draw(model: be.Model) -> dict[str, Figure]:
    return {"pulses": be.solve(model, 20).plot(span="all")}
