"""What the multispecies declarations share: one selective fleet for each species.

    dWi/dt = growth_i(W) - hi,   hi = Ei Wi,   0 <= Ei <= E_max,   payoff = sum (pi Wi - ci) Ei

The structure follows Flaaten (1990), A Contribution to the Economics of Multispecies Harvesting,
University of Tromsø.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import bioecon as be

MASS = "million tonnes"
RATE = "1/year"
INTERACTION = "1/(million tonnes year)"


class Species(NamedTuple):
    name: str
    price: float
    cost: float


def declare_stocks(model: be.Model, species: Sequence[Species]) -> list[Any]:
    """Declare W1, W2, ..., starting from the default open-access stocks, cost over price."""
    return [
        model.state(f"W{i}", initial=cost / price, lower=0, unit=MASS, doc=name)
        for i, (name, price, cost) in enumerate(species, 1)
    ]


def declare_fisheries(model: be.Model, species: Sequence[Species], growth: Sequence[Any]) -> None:
    """Give each species its fleet and its dynamics, and maximise the fleets' joint rent."""
    E_max = model.parameter("E_max", 1, lower=0, unit=RATE, doc="cap on each fleet's effort")
    rents = []
    for i, ((name, price, cost), natural_growth) in enumerate(zip(species, growth), 1):
        p = model.parameter(f"p{i}", price, lower=0, unit="money/kg", doc=f"price of {name}")
        c = model.parameter(
            f"c{i}", cost, lower=0, unit="billion money", doc=f"cost of effort on {name}"
        )
        W = model[f"W{i}"]
        E = model.control(f"E{i}", lower=0, upper=E_max, unit=RATE, doc=f"effort on {name}")
        h = model.output(f"h{i}", E * W, unit=f"{MASS}/year", doc=f"harvest of {name}")
        rents.append((p * W - c) * E)
        model.dynamics(W, natural_growth - h)
        model.fleet(name, E, catch=h, profit=rents[-1])
    model.maximize(sum(rents))
