"""The fit command's defaults are those of the model without shocks."""

from ..surplus_production.fitting import arguments, indices

__all__ = ["arguments", "indices"]
