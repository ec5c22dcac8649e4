"""Two fleets that fish one stock in turn: offshore on all fish, then inshore on the spawners.

    X_{t+1} = l0 (1 - sigma) E0 + l1 E1 + a E1/(b + E1),   E0 <= X,   E1 <= sigma E0
    payoff  = p0 (X - E0) - c0 log(X/E0) + p1 (sigma E0 - E1) - c1 log(sigma E0/E1)

Charles and Reed (1985), A bioeconomic analysis of sequential fisheries, Canadian Journal of
Fisheries and Aquatic Sciences 42: 952-962, eqs. 1-4.
"""

import bioecon as be


def declare() -> be.Model:
    model = be.Model(
        "sequential-fishery",
        discount_rate=1 / 9,
        doc="The offshore and inshore fleets of Charles and Reed (1985), with the Beverton-Holt "
        "recruitment and parameters of their Table 1. The controls are escapements.",
    )
    p0 = model.parameter("p0", 1, lower=0, unit="$/fish", doc="offshore price")
    p1 = model.parameter("p1", 0.9, lower=0, unit="$/fish", doc="inshore price")
    c0 = model.parameter("c0", 1e6, lower=0, unit="$", doc="offshore cost of effort")
    c1 = model.parameter("c1", 3e5, lower=0, unit="$", doc="inshore cost of effort")
    l0 = model.parameter("l0", 0.6, lower=0, upper=1, doc="survival of fish that stay offshore")
    l1 = model.parameter("l1", 0.3, lower=0, upper=1, doc="survival of spawners")
    sigma = model.parameter("sigma", 0.8, lower=0, upper=1, doc="share that moves inshore to spawn")
    a = model.parameter("a", 7e6, lower=0, unit="fish", doc="greatest recruitment")
    b = model.parameter("b", 2e6, lower=0, unit="fish", doc="spawners that give half of it")

    X = model.state("X", initial=8e6, lower=0, unit="fish", doc="stock as the season opens")
    E0 = model.control("E0", lower=0, unit="fish", doc="offshore escapement")
    E1 = model.control("E1", lower=0, unit="fish", doc="inshore escapement")
    C0 = model.output("C0", X - E0, unit="fish", doc="offshore catch")
    C1 = model.output("C1", sigma * E0 - E1, unit="fish", doc="inshore catch")
    model.constraint("offshore_escapement", E0 <= X)
    model.constraint("inshore_escapement", E1 <= sigma * E0)  # noqa: SIM300

    effort0, effort1 = be.log(X / E0), be.log(sigma * E0 / E1)
    rent0, rent1 = p0 * C0 - c0 * effort0, p1 * C1 - c1 * effort1
    model.dynamics(X, l0 * (1 - sigma) * E0 + l1 * E1 + a * E1 / (b + E1))
    model.maximize(rent0 + rent1)
    model.fleet("offshore", E0, catch=C0, profit=rent0, effort=effort0, entry="marginal")
    model.fleet("inshore", E1, catch=C1, profit=rent1, effort=effort1, entry="marginal")

    # The paper defines these life histories by which parameters are 0 or 1, and calibrates none.
    # The other values are its Table 1 example, which is of the herring's type.
    model.preset("chinook", {"l1": 0, "sigma": 0.8})
    model.preset("pink-salmon", {"l1": 0, "sigma": 1})
    model.preset("herring", {"l1": 0.3, "sigma": 0.8})
    return model
