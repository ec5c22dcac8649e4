"""The Gordon-Schaefer model in continuous time.

    dX/dt = rX (1 - X/K) - Y,   Y = qEX,   0 <= E <= E_max,   payoff = (p - w) Y - cE

Conrad (1982), Lectures on Bioeconomics and the Management of Renewable Resources, Cornell Staff
Paper 82-29, lectures I-V. The constant unit cost w gives the first case of its figure 5.
"""

import bioecon as be

from .._tuna_parameters import declare_tuna_parameters


def declare() -> be.Model:
    model = be.Model(
        "gordon-schaefer",
        time="continuous",
        discount_rate=0.05,
        doc="The Gordon-Schaefer fishery of Conrad (1982), lectures I-V, in continuous time and "
        "with the yellowfin tuna's parameters. The payoff is in thousands of dollars a year.",
    )
    r, K, q, p, c = declare_tuna_parameters(model)
    w = model.parameter("w", 0, lower=0, unit="$/tonne", doc="unit cost, whatever the stock")
    E_max = model.parameter("E_max", 100, lower=0, unit="thousand days/year", doc="effort cap")

    X = model.state("X", initial=K, lower=0, unit="thousand tonnes", doc="stock")
    E = model.control("E", lower=0, upper=E_max, unit="thousand days/year", doc="effort")
    Y = model.output("Y", q * E * X, unit="thousand tonnes/year", doc="catch")

    profit = (p - w) * Y - c * E
    model.dynamics(X, r * X * (1 - X / K) - Y)
    model.maximize(profit)
    model.fleet("fishery", E, catch=Y, profit=profit)

    # The three cases of figure 5, which has no numbers. Extinction needs a last fish that is
    # worth catching, and growth slower than the discount rate.
    model.preset("extinction", {"c": 0, "w": 600, "r": 0.1, "delta": 0.15})
    model.preset("interior", {"c": 2000, "w": 0})
    model.preset("no-fishing", {"c": 7000, "w": 0})
    return model
