"""A finfish stock that is caught for a market and killed as bycatch by shrimp trawlers.

    dX/dt = rX (1 - X/K) - h - bEX,   h = aEX,   price = (d0 - h)/d1
    payoff = (d0 h - h^2/2)/d1 - cE

Ward (1990), Reduction in Shrimp Bycatch, NOAA Technical Memorandum NMFS-SEFC-274, eqs. 1-3 and the
appendix. The paper has open access only: the payoff, the area under the demand curve less cost,
and the discount rate are additions.
"""

import bioecon as be


def declare() -> be.Model:
    model = be.Model(
        "shrimp-bycatch",
        time="continuous",
        discount_rate=0.05,
        doc="The finfish fishery with shrimp bycatch of Ward (1990), whose parameters are "
        "arbitrary and have no units. The payoff is consumers' and producers' surplus.",
    )
    r = model.parameter("r", 0.25, lower=0, doc="intrinsic growth rate")
    K = model.parameter("K", 3000, lower=0, doc="carrying capacity")
    c = model.parameter("c", 1.75, lower=0, doc="cost of effort")
    a = model.parameter("a", 2.5e-6, lower=0, doc="catchability in the directed fishery")
    b = model.parameter("b", 2.5e-6, lower=0, doc="catchability as bycatch")
    d0 = model.parameter("d0", 200, lower=0, doc="demand at a price of zero")
    d1 = model.parameter("d1", 0.15, lower=0, doc="fall in demand for each unit of price")

    X = model.state("X", initial=K, lower=0, doc="finfish stock")
    E = model.control("E", lower=0, doc="effort; the same in both fisheries")
    h = model.output("h", a * E * X, doc="directed harvest")
    bycatch = model.output("bycatch", b * E * X, doc="finfish discarded by shrimp trawlers")
    price = model.output("price", (d0 - h) / d1, doc="price that clears the market")

    model.dynamics(X, r * X * (1 - X / K) - h - bycatch)
    model.maximize((d0 * h - h**2 / 2) / d1 - c * E)
    model.fleet("finfish", E, catch=h, profit=price * h - c * E)

    # The demand curves of the appendix. Its program sets the alternative, then overwrites it.
    model.preset("inelastic", {"d0": 200, "d1": 0.15})
    model.preset("elastic", {"d0": 8400, "d1": 10})
    model.preset("alternative", {"d0": 2400, "d1": 9.2764})
    # The paper's program doubles a as it removes b.
    model.preset("no-bycatch-paper", {"a": 5e-6, "b": 0})
    model.preset("no-bycatch-a-fixed", {"a": 2.5e-6, "b": 0})
    model.preset("three-equilibria", {"a": 5e-6, "b": 0, "d0": 225, "d1": 0.18})
    return model
