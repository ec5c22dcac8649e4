"""The numerical layer under bioecon: Pyomo NLPs, IPOPT, and Newton's method on their conditions.

This package serves bioecon alone, and its names may change in any release.
"""

from . import intervals
from ._conditions import Conditions, Direction, Unknowns
from ._interrupts import interruptible
from ._kernel import Array, Block, Indices, Kernel, Mask, evaluate_rows
from ._newton import differentiate, newton, refine, snap, tidy
from ._nlp import Nlp, Row, Scales, bounds_of, read_blocks, rows_of
from ._operations import OPERATIONS
from ._routes import Ipopt
from ._tape import LEAVES, Library, Tape, UnsupportedError, term_text, trace
from ._task import Outcome

__all__ = [
    "LEAVES",
    "OPERATIONS",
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
    "Tape",
    "Unknowns",
    "UnsupportedError",
    "bounds_of",
    "differentiate",
    "evaluate_rows",
    "interruptible",
    "intervals",
    "newton",
    "read_blocks",
    "refine",
    "rows_of",
    "snap",
    "term_text",
    "tidy",
    "trace",
]
