"""Checks on a path that see the model's equations and the path's table, and nothing of a solver."""

from .checks import check
from .findings import Verification
from .value import may_turn

__all__ = ["Verification", "check", "may_turn"]
