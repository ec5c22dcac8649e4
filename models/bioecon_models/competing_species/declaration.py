"""Gause's two competing species. The calibration is illustrative.

    dWi/dt = ri Wi (1 - Wi/Ki) - ai W1 W2 - Ei Wi,   payoff = sum (pi Wi - ci) Ei

After Flaaten (1990), A Contribution to the Economics of Multispecies Harvesting, University of
Tromsø, section 5.
"""

import bioecon as be

from .._multispecies import INTERACTION, MASS, RATE, Species, declare_fisheries, declare_stocks

_SPECIES = (Species("species1", price=1, cost=2), Species("species2", price=1, cost=1.5))


def declare() -> be.Model:
    model = be.Model(
        "competing-species",
        time="continuous",
        discount_rate=0.05,
        doc="Gause's two competitors, each with its own fleet, after Flaaten (1990), section 5. "
        "The calibration is illustrative.",
    )
    r1 = model.parameter("r1", 0.5, lower=0, unit=RATE, doc="growth rate of species 1")
    r2 = model.parameter("r2", 0.4, lower=0, unit=RATE, doc="growth rate of species 2")
    K1 = model.parameter("K1", 10, lower=0, unit=MASS, doc="carrying capacity of species 1")
    K2 = model.parameter("K2", 8, lower=0, unit=MASS, doc="carrying capacity of species 2")
    a1 = model.parameter("a1", 0.02, lower=0, unit=INTERACTION, doc="harm that species 1 suffers")
    a2 = model.parameter("a2", 0.015, lower=0, unit=INTERACTION, doc="harm that species 2 suffers")

    W1, W2 = declare_stocks(model, _SPECIES)
    growth = (r1 * W1 * (1 - W1 / K1) - a1 * W1 * W2, r2 * W2 * (1 - W2 / K2) - a2 * W1 * W2)
    declare_fisheries(model, _SPECIES, growth)

    # Species 2 is fished at a loss, to make room for its valuable competitor.
    model.preset("competitor-at-a-loss", {"p1": 3, "c1": 6, "p2": 0.4, "c2": 0.6})
    # Without costs or discounting, the optimum is on the maximum sustainable yield frontier.
    model.preset("yield-frontier", {"c1": 0, "c2": 0, "delta": 0})
    return model
