"""Interval arithmetic: f([a, b]) holds f(x) for every x in [a, b] at which f is defined.

An interval is a pair (low, high) of numbers, or of arrays with an entry for each of many boxes.
Ends may be infinite, and are never NaN. They are rounded to nearest, so that 1 - exp(-x) keeps its
sign at x = 0, and an enclosure is therefore exact to rounding error only. Callers silence NumPy's
floating-point warnings.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Interval = tuple[Any, Any]
Rule = Callable[..., Interval]

WHOLE: Interval = (-np.inf, np.inf)
NONNEGATIVE: Interval = (0.0, np.inf)
_LARGEST, _SMALLEST = np.finfo(float).max, np.finfo(float).tiny


def _ends(low: Any, high: Any) -> Interval:
    """After an overflow, no end is NaN and no interval lies wholly at infinity."""
    return np.fmin(np.fmax(low, -np.inf), _LARGEST), np.fmax(np.fmin(high, np.inf), -_LARGEST)


def _either(condition: Any, a: Interval, b: Interval) -> Interval:
    low, high = (np.where(np.asarray(condition), *ends)[()] for ends in zip(a, b))
    return low, high


def hull(a: Interval, b: Interval) -> Interval:
    return np.minimum(a[0], b[0]), np.maximum(a[1], b[1])


def add(*terms: Interval) -> Interval:
    return _ends(sum(term[0] for term in terms), sum(term[1] for term in terms))


def negate(a: Interval) -> Interval:
    return -a[1], -a[0]


def scale(factor: float, a: Interval) -> Interval:
    """`a` times a finite number other than zero."""
    return (factor * a[0], factor * a[1]) if factor > 0 else (factor * a[1], factor * a[0])


def multiply(a: Interval, b: Interval) -> Interval:
    corners = np.array(np.broadcast_arrays(*(x * y for x in a for y in b)), float)
    # An infinite end is never reached, so its product with zero is zero.
    corners[np.isnan(corners)] = 0
    return _ends(corners.min(axis=0), corners.max(axis=0))


def divide(a: Interval, b: Interval) -> Interval:
    return multiply(a, raised(b, -1.0))


def absolute(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def raised(a: Interval, exponent: float) -> Interval:
    """`a` to a fixed power."""
    if exponent == 1:
        return a
    if exponent % 2 == 0:
        a = absolute(a)
    elif exponent % 1:
        a = np.maximum(a[0], 0.0), np.maximum(a[1], 0.0)
    # The sign of a zero decides the side from which a pole is approached.
    first, last = np.power(a[0] + 0.0, exponent), np.power(-(0.0 - a[1]), exponent)
    if exponent >= 0:
        return _ends(first, last)
    return _either((a[0] < 0) & (a[1] > 0), WHOLE, _ends(*hull((first, first), (last, last))))


def power(a: Interval, b: Interval) -> Interval:
    if np.ndim(b[0]) == np.ndim(b[1]) == 0 and b[0] == b[1]:
        return raised(a, float(b[0]))
    return _either(a[0] < 0, WHOLE, exp(multiply(b, rising(np.log, NONNEGATIVE)(a))))


def rising(function: Callable[[Any], Any], domain: Interval = WHOLE) -> Rule:
    """The rule for a function that never falls."""

    def rule(a: Interval) -> Interval:
        low, high = (np.minimum(np.maximum(end, domain[0]), domain[1]) for end in a)
        return _ends(function(low), function(high))

    return rule


def exp(a: Interval) -> Interval:
    # An underflow to [0, 0] would cancel any other factor, however large.
    return _ends(np.exp(a[0]), np.maximum(np.exp(a[1]), _SMALLEST))


def cosh(a: Interval) -> Interval:
    return rising(np.cosh)(absolute(a))


def acos(a: Interval) -> Interval:
    return np.arccos(np.clip(a[1], -1, 1)), np.arccos(np.clip(a[0], -1, 1))


def _meets(a: Interval, point: float, period: float) -> Any:
    """Whether `a` holds `point` plus a whole number of periods."""
    return np.ceil((a[0] - point) / period) <= np.floor((a[1] - point) / period)


def wave(function: Callable[[Any], Any], crest: float) -> Rule:
    """The rule for the sine or the cosine, which is 1 at `crest`."""

    def rule(a: Interval) -> Interval:
        first, last = function(a[0]), function(a[1])
        low = np.where(_meets(a, crest + np.pi, 2 * np.pi), -1.0, np.minimum(first, last))
        high = np.where(_meets(a, crest, 2 * np.pi), 1.0, np.maximum(first, last))
        return low[()], high[()]

    return rule


def tan(a: Interval) -> Interval:
    return _either(_meets(a, np.pi / 2, np.pi), WHOLE, (np.tan(a[0]), np.tan(a[1])))


def at_most(a: Interval, b: Interval) -> Interval:
    """A condition is 1 where it holds and 0 where it fails."""
    return 1.0 * (a[1] <= b[0]), 1.0 * (a[0] <= b[1])


def less(a: Interval, b: Interval) -> Interval:
    return 1.0 * (a[1] < b[0]), 1.0 * (a[0] < b[1])


def equal(a: Interval, b: Interval) -> Interval:
    return multiply(at_most(a, b), at_most(b, a))


def choose(condition: Interval, a: Interval, b: Interval) -> Interval:
    least, most = absolute(condition)
    return _either(least > 0, a, _either(most == 0, b, hull(a, b)))
