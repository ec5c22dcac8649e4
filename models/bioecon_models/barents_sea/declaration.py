"""Capelin W1, cod W2 and sea mammals W3 in the Barents Sea. The calibration is illustrative.

    dW1/dt = r1 W1 (1 - W1/K) - a12 W1 W2 - a13 W1 W3 - E1 W1
    dW2/dt = r2 W2 (1 - W2/(alpha W1)) - a23 W2 W3 - E2 W2
    dW3/dt = r3 W3 (1 - W3/(beta (W1 + W2))) - E3 W3
    payoff = sum (pi Wi - ci) Ei

Reconstructed from Flaaten (1990), A Contribution to the Economics of Multispecies Harvesting,
University of Tromsø, section 3, which gives a structure and findings but no equations or numbers.
"""

import bioecon as be

from .._multispecies import INTERACTION, MASS, RATE, Species, declare_fisheries, declare_stocks

_SPECIES = (
    Species("capelin", price=0.45, cost=2.7),
    Species("cod", price=3.1, cost=5.3),
    Species("mammals", price=4.4, cost=0.62),
)


def declare() -> be.Model:
    model = be.Model(
        "barents-sea",
        time="continuous",
        discount_rate=0.05,
        doc="Capelin, cod and sea mammals, reconstructed from the summary of Flaaten's (1990) "
        "thesis. The calibration is illustrative: it was chosen to give the summary's findings, "
        "and is neither Flaaten's nor an estimate.",
    )
    r1 = model.parameter("r1", 1.1, lower=0, unit=RATE, doc="growth rate of capelin")
    r2 = model.parameter("r2", 0.84, lower=0, unit=RATE, doc="growth rate of cod")
    r3 = model.parameter("r3", 0.091, lower=0, unit=RATE, doc="growth rate of mammals")
    K = model.parameter("K", 13, lower=0, unit=MASS, doc="carrying capacity of capelin")
    a12 = model.parameter("a12", 0.16, lower=0, unit=INTERACTION, doc="cod eating capelin")
    a13 = model.parameter("a13", 0.13, lower=0, unit=INTERACTION, doc="mammals eating capelin")
    a23 = model.parameter("a23", 0.064, lower=0, unit=INTERACTION, doc="mammals eating cod")
    alpha = model.parameter("alpha", 0.52, lower=0, doc="cod that a tonne of capelin can carry")
    beta = model.parameter("beta", 0.055, lower=0, doc="mammals that a tonne of fish can carry")

    W1, W2, W3 = declare_stocks(model, _SPECIES)
    growth = (
        r1 * W1 * (1 - W1 / K) - a12 * W1 * W2 - a13 * W1 * W3,
        r2 * W2 * (1 - W2 / (alpha * W1)) - a23 * W2 * W3,
        r3 * W3 * (1 - W3 / (beta * (W1 + W2))),
    )
    declare_fisheries(model, _SPECIES, growth)

    # At the optimum capelin earns the rent, and cod is fished at a loss.
    model.preset("valuable-capelin", {"p1": 1.8})
    # Open access leaves too little capelin to carry a cod fishery.
    model.preset("cod-fishery-ends", {"p1": 0.9})
    return model
