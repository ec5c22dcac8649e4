"""Spence's blue whale model.

    X_{t+1} = A X^a - Y,   Y = A X^a (1 - e^(-bE)),   payoff = pY - cE

Conrad (1982), Lectures on Bioeconomics and the Management of Renewable Resources, Cornell Staff
Paper 82-29, lecture V, eqs. 53-57.
"""

import bioecon as be


def declare() -> be.Model:
    model = be.Model(
        "blue-whale",
        discount_rate=0.05,
        doc="Spence's (1974) model of the blue whale, as given in Conrad (1982), lecture V. "
        "It starts from the stock estimated for 1973.",
    )
    A = model.parameter("A", 8.356, lower=0, doc="scale of growth")
    a = model.parameter("a", 0.8204, lower=0, upper=1, doc="elasticity of growth")
    b = model.parameter("b", 0.0019, lower=0, unit="1/boat", doc="catchability")
    p = model.parameter("p", 6000, lower=0, unit="$/whale", doc="price")
    c = model.parameter("c", 168_000, lower=0, unit="$/boat-year", doc="cost of effort")

    X = model.state("X", initial=1639, lower=0, unit="whales", doc="stock")
    E = model.control("E", lower=0, unit="boats", doc="effort")
    Y = model.output("Y", A * X**a * (1 - be.exp(-b * E)), unit="whales", doc="catch")

    profit = p * Y - c * E
    model.dynamics(X, A * X**a - Y)
    model.maximize(profit)
    model.fleet("whalers", E, catch=Y, profit=profit, entry="average")
    return model
