"""Functions for expressions. Each also takes a plain number."""

from pyomo.core.expr import cos, exp, log, sin, sqrt

__all__ = ["cos", "exp", "log", "sin", "sqrt"]
