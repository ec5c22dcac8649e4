"""The numerical layer under bioecon: Pyomo NLPs, IPOPT, and Newton's method on their conditions.

This package serves bioecon alone, and its names may change in any release.
"""

from ._conditions import Conditions, Direction, Unknowns
from ._kernel import Array, Block, Indices, Kernel, Mask, evaluate_rows
from ._newton import differentiate, newton, refine, snap, tidy
from ._nlp import Nlp, Row, Scales, bounds_of, read_blocks, rows_of
from ._routes import Ipopt
from ._tape import Library, UnsupportedError, trace
from ._task import Outcome

__all__ = [
    "Array",
    "Block",
    "Conditions",
    "Direction",
    "Indices",
    "Ipopt",
    "Kernel",
    "Library",
    "Mask",
    "Nlp",
    "Outcome",
    "Row",
    "Scales",
    "Unknowns",
    "UnsupportedError",
    "bounds_of",
    "differentiate",
    "evaluate_rows",
    "newton",
    "read_blocks",
    "refine",
    "rows_of",
    "snap",
    "tidy",
    "trace",
]
