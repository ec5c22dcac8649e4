"""The surplus production model, with Clark's (1971) cost of fishing a stock down.

    A = B + r B (1 - (B/K)^shape) / shape,   B(t + 1) = A - catch,   catch <= most A
    payoff = price (catch - cost K log(A / (A - catch)))

A shape of 1 is Schaefer's (1954) model, and its limit at 0 is Fox's (1970). Any other is Pella and
Tomlinson's (1969).
"""

from typing import Any

from pyomo.core.expr import Expr_if

import bioecon as be

DOC = "Surplus production, for fitting to catches and an index. The economics are illustrative."
# Below this shape the quotient loses its digits, and three terms of its series have them all.
_NEARLY_FOX = 1e-4


def declare() -> be.Model:
    model = be.Model("surplus-production", discount_rate=0.05, doc=DOC)
    model.dynamics(*stock_and_escapement(model))
    return model


def stock_and_escapement(model: be.Model) -> tuple[Any, Any]:
    """Declare all but the dynamics."""
    r = model.parameter("r", 0.4, lower=0, doc="intrinsic growth rate")
    K = model.parameter("K", 1000, lower=0, doc="carrying capacity")
    shape = model.parameter("shape", 1, lower=0, doc="1 for Schaefer, 0 for Fox")
    price = model.parameter("price", 1, lower=0, doc="price of the catch")
    cost = model.parameter("cost", 0.1, lower=0, doc="share of K at which fishing breaks even")
    most = model.parameter("most", 0.95, lower=0, upper=1, doc="largest share that can be caught")
    B = model.state("B", initial=K, lower=0, doc="biomass")
    catch = model.control("catch", lower=0)
    available = B + model.output("growth", r * B * crowding(B / K, shape), doc="surplus production")
    escapement = available - catch
    model.constraint("catchable", catch <= most * available)
    model.maximize(
        profit := price * (catch - cost * K * (effort := be.log(available / escapement)))
    )
    model.fleet("fishery", catch, catch=catch, profit=profit, effort=effort, entry="marginal")
    model.preset("fox", {"shape": 0})
    return B, escapement


def crowding(share: Any, shape: Any) -> Any:
    """(1 - share^shape) / shape, and its limit."""
    power = shape * be.log(share)
    series = -be.log(share) * (1 + power / 2 + power**2 / 6)
    return Expr_if(shape >= _NEARLY_FOX, (1 - share**shape) / shape, series)
