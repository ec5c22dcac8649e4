"""Yellowfin tuna: the Gordon-Schaefer model in discrete time.

    X_{t+1} = X + rX (1 - X/K) - Y,   E = Y/(qX) <= E_max,   payoff = pY - cE

Conrad (1982), Lectures on Bioeconomics and the Management of Renewable Resources, Cornell Staff
Paper 82-29, eqs. 21, 22 and 52. The effort cap is an addition.
"""

import bioecon as be

from .._tuna_parameters import declare_tuna_parameters


def declare() -> be.Model:
    model = be.Model(
        "yellowfin-tuna",
        discount_rate=0.05,
        doc="Yellowfin tuna of the Eastern Tropical Atlantic, in the discrete-time problem of "
        "Conrad (1982), lectures III and V. The payoff is in thousands of dollars.",
    )
    r, K, q, p, c = declare_tuna_parameters(model)
    # Emptying the sea takes at most (1 + r)/q = 167 thousand days, so the default never binds.
    E_max = model.parameter(
        "E_max", 1e4, lower=0, unit="thousand days", doc="effort cap; the default never binds"
    )

    X = model.state("X", initial=K, lower=0, unit="thousand tonnes", doc="stock")
    Y = model.control("Y", lower=0, unit="thousand tonnes", doc="catch")
    E = model.output("E", Y / (q * X), unit="thousand days", doc="effort")
    model.constraint("effort_cap", Y <= q * E_max * X)  # noqa: SIM300

    profit = p * Y - c * E
    model.dynamics(X, X + r * X * (1 - X / K) - Y)
    model.maximize(profit)
    model.fleet("tuna", Y, catch=Y, profit=profit, effort=E)
    return model
