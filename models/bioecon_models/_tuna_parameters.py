"""The estimates for Eastern Tropical Atlantic yellowfin tuna in Conrad (1982), eq. 52.

The discrete and the continuous Gordon-Schaefer systems share them.
"""

from typing import Any

import bioecon as be


def declare_tuna_parameters(model: be.Model) -> tuple[Any, ...]:
    """Declare r, K, q, p and c, and return their symbols in that order."""
    return (
        model.parameter("r", 1.2883, lower=0, unit="1/year", doc="intrinsic growth rate"),
        model.parameter("K", 351.2244, lower=0, unit="thousand tonnes", doc="carrying capacity"),
        model.parameter("q", 0.01372, lower=0, unit="1/thousand days", doc="catchability"),
        model.parameter("p", 1300, lower=0, unit="$/tonne", doc="price"),
        model.parameter("c", 2000, lower=0, unit="$/day", doc="cost of effort"),
    )
