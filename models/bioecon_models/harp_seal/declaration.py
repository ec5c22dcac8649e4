"""The harp seal of the Northwest Atlantic.

    P_{t+1} = rX (1 - X/K)
    X_{t+1} = (1 - M0)(P - H) + (1 - M)(X - Y)
    payoff  = aH - bH^2 + cY - dY^2 + v log(1 + X) - sH H/(1 + P) - sY Y/(1 + X)

Conrad and Bjørndal (1989), A Bioeconomic Model of the Harp Seal in the Northwest Atlantic, Cornell
Working Paper 89-5, eqs. 1, 2 and 14. Section IV proposes an existence value and stock-dependent
costs but gives no formula, so the terms in v, sH and sY are this project's.
"""

import bioecon as be


def declare() -> be.Model:
    model = be.Model(
        "harp-seal",
        discount_rate=0.06,
        doc="The Northwest Atlantic harp seal of Conrad and Bjørndal (1989), in Canadian dollars "
        "of 1976. It starts from their simulated herd of 1981.",
    )
    r = model.parameter("r", 0.4, lower=0, doc="pups per adult in a small herd")
    K = model.parameter("K", 4e6, lower=0, unit="seals", doc="herd at which no pups are born")
    M0 = model.parameter("M0", 0.225, lower=0, upper=1, doc="first-year mortality")
    M = model.parameter("M", 0.075, lower=0, upper=1, doc="adult mortality")
    a = model.parameter("a", 15, unit="$/pup", doc="net revenue of the first pup")
    b = model.parameter("b", 5.47e-5, lower=0, unit="$/pup^2", doc="curvature of the pups' cost")
    c = model.parameter("c", 19, unit="$/seal", doc="net revenue of the first adult")
    d = model.parameter("d", 2.53e-4, lower=0, unit="$/seal^2", doc="curvature of the adults' cost")
    v = model.parameter("v", 0, unit="$", doc="existence value: the weight of log(1 + X)")
    sH = model.parameter("sH", 0, lower=0, unit="$", doc="search cost: sH/(1 + P) for each pup")
    sY = model.parameter("sY", 0, lower=0, unit="$", doc="search cost: sY/(1 + X) for each adult")

    X = model.state("X", initial=1_298_529, lower=0, unit="seals", doc="seals aged one or more")
    P = model.state("P", initial=347_478, lower=0, unit="pups", doc="pups born")
    H = model.control("H", lower=0, unit="pups", doc="harvest of pups")
    Y = model.control("Y", lower=0, unit="seals", doc="harvest of adults")
    model.constraint("pups_available", H <= P)
    model.constraint("adults_available", Y <= X)

    model.dynamics(X, (1 - M0) * (P - H) + (1 - M) * (X - Y))
    model.dynamics(P, r * X * (1 - X / K))
    net_revenue = a * H - b * H**2 + c * Y - d * Y**2
    # One animal is added to each stock, to keep these terms finite when the herd is gone.
    existence_value = v * be.log(1 + X)
    search_cost = sH * H / (1 + P) + sY * Y / (1 + X)
    model.maximize(net_revenue + existence_value - search_cost)

    # The other two parameter sets that the paper simulates (Table 5).
    model.preset("high-k", {"K": 5e6, "r": 0.35})
    model.preset("low-m0", {"M0": 0.075})
    return model
