"""Surplus production, in which a uniform shock multiplies what is left after the catch."""

from scipy import stats

import bioecon as be

from ..surplus_production.declaration import stock_and_escapement

DOC = "Surplus production with good and bad years. Their spread and the economics are illustrative."


def declare() -> be.Model:
    model = be.Model("random-surplus-production", discount_rate=0.05, doc=DOC)
    B, escapement = stock_and_escapement(model)
    spread = model.parameter("spread", 0.2, lower=0, upper=1, doc="largest relative shock")
    luck = model.shock("luck", stats.uniform(-1, 2), doc="the year's conditions")
    model.dynamics(B, (1 + spread * luck) * escapement)
    return model
