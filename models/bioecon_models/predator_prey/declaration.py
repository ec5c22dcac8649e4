"""A prey W1 and its predator W2: the Barents Sea without mammals. The calibration is illustrative.

    dW1/dt = r1 W1 (1 - W1/K) - a12 W1 W2 - E1 W1
    dW2/dt = r2 W2 (1 - W2/(alpha W1)) - E2 W2
    payoff = sum (pi Wi - ci) Ei

After Flaaten (1990), A Contribution to the Economics of Multispecies Harvesting, University of
Tromsø, section 4.
"""

import bioecon as be

from .._multispecies import INTERACTION, MASS, RATE, Species, declare_fisheries, declare_stocks

_SPECIES = (Species("prey", price=0.45, cost=2.7), Species("predator", price=3.1, cost=5.3))


def declare() -> be.Model:
    model = be.Model(
        "predator-prey",
        time="continuous",
        discount_rate=0.05,
        doc="Leslie's predator and prey, each with its own fleet, after Flaaten (1990), section 4. "
        "The calibration is illustrative.",
    )
    r1 = model.parameter("r1", 1.1, lower=0, unit=RATE, doc="growth rate of the prey")
    r2 = model.parameter("r2", 0.84, lower=0, unit=RATE, doc="growth rate of the predator")
    K = model.parameter("K", 13, lower=0, unit=MASS, doc="carrying capacity of the prey")
    a12 = model.parameter("a12", 0.16, lower=0, unit=INTERACTION, doc="predation")
    alpha = model.parameter("alpha", 0.52, lower=0, doc="predators that a tonne of prey can carry")

    W1, W2 = declare_stocks(model, _SPECIES)
    growth = (r1 * W1 * (1 - W1 / K) - a12 * W1 * W2, r2 * W2 * (1 - W2 / (alpha * W1)))
    declare_fisheries(model, _SPECIES, growth)

    # The predator is held below its open-access stock, at a loss, to spare a valuable prey.
    model.preset("trash-predator", {"p1": 0.9, "p2": 0.5, "c2": 0.5})
    # The prey is left to feed the predator, until the discount rate alone is raised.
    model.preset("prey-unfished", {"p1": 0.58, "delta": 0.05})
    model.preset("prey-fished", {"p1": 0.58, "delta": 0.15})
    # Without costs or discounting, the optimum is on the maximum sustainable yield frontier.
    model.preset("yield-frontier", {"c1": 0, "c2": 0, "delta": 0})
    return model
