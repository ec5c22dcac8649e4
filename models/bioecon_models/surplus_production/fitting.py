"""What the fit command does when it is given only a table."""

import re
from typing import Any

import pandas as pd
from pyomo.core.expr import Expr_if

import bioecon as be

# Effort or a standard error must not pass for an index, so its header has to say that it is one.
_INDEX = re.compile(r"index|[cl]pue|survey|abundance|biomass", re.IGNORECASE)
_SPREAD = re.compile(
    r"(?<![a-z])(cv|se|sd|err(or)?|var|low(er)?|upp(er)?|log|ln)(?![a-z])", re.IGNORECASE
)
# K starts at this many times the largest catch. With the declared r, MSY is then that catch.
_CATCHES = 10
# Below this shape, log(1 + shape) / shape is taken from its series.
_NEARLY_FOX = 1e-4


def indices(headers: list[str]) -> list[str]:
    return [header for header in headers if _INDEX.search(header) and not _SPREAD.search(header)]


def arguments(model: be.Model, data: pd.DataFrame) -> dict[str, Any]:
    r, K, shape = model["r"], model["K"], model["shape"]
    exponent = Expr_if(
        shape >= _NEARLY_FOX, be.log(1 + shape) / shape, 1 - shape / 2 + shape**2 / 3
    )
    at_msy = K * be.exp(-exponent)
    largest = data["catch"].max() if "catch" in data else 0
    return {
        "estimate": ["r", "K"],
        "params": {"K": float(_CATCHES * largest)} if largest > 0 else {},
        "derived": {"MSY": r * at_msy / (1 + shape), "B_MSY": at_msy, "depletion": model["B"] / K},
    }
