"""Newton's method on the first-order conditions, to rounding error and with exact corners."""

from collections.abc import Sequence

import numpy as np

from ._conditions import Conditions, Direction
from ._kernel import Array, Mask
from ._linear import Factors

_TOLERANCE = 1e-11
# An error below this that has stopped falling is the rounding in the model's own formulas.
_NOISE = 5e-9
_STEP_TOLERANCE = 1e-10
_ROUNDING = 1e-14
# A proximal term: it keeps the step finite where the solution or its multipliers are not unique.
_SHIFT = 1e-11
# An unknown farther from a bound than this share of its size is not on it, however it is pressed.
_FARTHEST_SNAP = 1e-2
# One that is nearer than this is on it but for the tolerance, and a few steps make up for that.
_NEAR_MISS, _TIDYING_STEPS = 1e-9, 6


@np.errstate(all="ignore")
def newton(
    conditions: Conditions, start: Array, iterations: int = 25, held: Mask | None = None
) -> Array | None:
    """The solution near `start` by a primal-dual active-set method, or None.

    An unknown that crosses a bound is put on it; one on a bound leaves when its residual says so.
    The unknowns `held` keep their values, and their conditions are left out.
    """
    lower, upper, scale = (
        conditions.unknowns.lower,
        conditions.unknowns.upper,
        conditions.unknowns.scale,
    )
    z = np.minimum(np.maximum(start, lower), upper)
    residual = conditions.evaluate(z)
    crossed = z != start
    factors: Factors | None = None
    errors: list[float] = []
    accurate, earlier, factorized = 0, np.inf, crossed
    for iteration in range(iterations):
        resting = conditions.resting(_ROUNDING)
        if held is not None:
            resting |= held
        size = np.maximum(np.abs(z) / scale, 1)
        right = np.where(resting, 0, -residual)
        error = np.abs(right * size).max()
        if error > _TOLERANCE and iteration > 2:
            error = conditions.errors().max(where=~resting, initial=0)
        if not np.isfinite(error):
            return None
        errors.append(error)
        if len(errors) > 6 and min(errors[-4:]) > errors[-5] / 2 and max(errors[-4:]) < _NOISE:
            return z
        if error <= _TOLERANCE:
            # On a flat ridge a small residual is not yet a small error, so the step is checked too.
            accurate += 1
            if accurate > 3 or (factors and np.abs(factors(right) / size).max() < _STEP_TOLERANCE):
                return z
        resting |= crossed
        if iteration:
            # A pull off a bound that is smaller than the error elsewhere may be that error's doing.
            on_bound, pull = (z <= lower) | (z >= upper), np.abs(right)
            resting |= on_bound & (pull < pull.max(where=~on_bound, initial=0))
        right[resting] = 0
        # Old factors serve for as long as the same bounds bind and the error falls fast.
        if factors is None or error > earlier / 1000 or (resting != factorized).any():
            factors, factorized = conditions.factorize(resting, _SHIFT / size**2), resting
        if factors is None:
            return None
        step, earlier = factors(right), error
        length = np.abs(step / size).max()
        if error <= _TOLERANCE and (length < _STEP_TOLERANCE or error < _ROUNDING / 10):
            return z
        step *= scale * min(1, 2 / length)
        for _ in range(30):
            aim = z + step
            trial = np.minimum(np.maximum(aim, lower), upper)
            residual = conditions.evaluate(trial)
            if _defined(conditions):
                break
            step /= 2
        z, crossed = trial, trial != aim
    return None


def _defined(conditions: Conditions) -> bool:
    if np.isfinite(conditions.residual.sum() + conditions.values.sum()):
        return True
    # An infinite slope does no harm where it holds an unknown on its bound.
    free = conditions.residual[~conditions.resting()]
    return bool(np.isfinite(free.sum() + conditions.values.sum()))


@np.errstate(all="ignore")
def snap(conditions: Conditions, z: Array, among: Mask | bool = True) -> Array:
    """An interior-point solution, with each unknown that is pressed against a bound put on it."""
    unknowns = conditions.unknowns
    z = np.clip(z, unknowns.lower, unknowns.upper)
    push = np.clip(conditions.evaluate(z), -_FARTHEST_SNAP, _FARTHEST_SNAP)
    pushed = z + among * push * unknowns.scale
    snapped = np.where(pushed <= unknowns.lower, unknowns.lower, z)
    snapped = np.where(pushed >= unknowns.upper, unknowns.upper, snapped)
    conditions.evaluate(snapped)
    return snapped if _defined(conditions) else z


@np.errstate(all="ignore")
def tidy(conditions: Conditions, z: Array, rounds: int = 3) -> Array:
    """A solution with its near misses of a bound or of 0 made exact, if it is then still one."""
    unknowns = conditions.unknowns
    tidied = np.where(z - unknowns.lower < _NEAR_MISS * unknowns.scale, unknowns.lower, z)
    tidied = np.where(unknowns.upper - z < _NEAR_MISS * unknowns.scale, unknowns.upper, tidied)
    tidied[
        (np.abs(tidied) < _ROUNDING * unknowns.scale) & (unknowns.lower < 0) & (unknowns.upper > 0)
    ] = 0
    if (tidied == z).all():
        return z

    conditions.evaluate(z)
    tolerance = 10 * max(conditions.errors().max(), _TOLERANCE)

    def is_solution(point: Array) -> bool:
        conditions.evaluate(point)
        return bool(conditions.errors().max() < tolerance and _defined(conditions))

    if is_solution(tidied):
        return tidied
    on_bound = (tidied <= unknowns.lower) | (tidied >= unknowns.upper)
    adjusted = newton(conditions, tidied, _TIDYING_STEPS, held=on_bound) if rounds else None
    if adjusted is None or not is_solution(adjusted):
        return z
    return tidy(conditions, adjusted, rounds - 1)


def refine(conditions: Conditions, start: Array) -> Array | None:
    """The solution near `start`, also when it is not yet known which bounds bind; or None."""
    solution = newton(conditions, start)
    for barrier in (1e-7, 1e-3):
        if solution is None:
            solution = _follow_central_path(conditions, start, barrier)
    return solution


@np.errstate(all="ignore")
def _follow_central_path(conditions: Conditions, start: Array, barrier: float) -> Array | None:
    """A primal-dual interior-point iteration whose barrier shares each unknown's weight."""
    unknowns = conditions.unknowns
    scale, fixed = unknowns.scale, unknowns.lower == unknowns.upper
    sign = np.array([[1.0], [-1.0]])
    bounds = np.array([unknowns.lower, unknowns.upper])
    bounded = np.isfinite(bounds) & ~fixed

    z = np.clip(start, *bounds)
    pull = np.nan_to_num(np.abs(conditions.evaluate(z)), nan=0, posinf=0)
    margin = scale * barrier / np.maximum(pull, np.sqrt(barrier))
    margin = np.minimum(margin, (bounds[1] - bounds[0]) / 4)
    z = np.clip(z, bounds[0] + margin, bounds[1] - margin)
    gaps = np.where(bounded, sign * (z - bounds) / scale, 1)
    prices = bounded * barrier / gaps
    residual = conditions.evaluate(z)
    damping = 0.0
    handovers = [1e-19, 1e-16, 1e-13, 1e-10]
    for _ in range(150):
        size = np.maximum(np.abs(z) / scale, 1)
        factors = conditions.factorize(
            fixed, (prices / gaps).sum(axis=0) + (_SHIFT + damping) / size**2
        )
        if factors is None:
            return None
        step = factors(np.where(fixed, 0, -residual - (sign * bounded * barrier / gaps).sum(0)))
        gap_step = bounded * sign * step
        price_step = bounded * (barrier - prices * gap_step) / gaps - prices
        fraction = min(_fraction(gaps, gap_step), 2 / np.abs(step / size).max())
        for _ in range(20):
            residual = conditions.evaluate(z + fraction * step * scale)
            if np.isfinite(residual[~fixed].sum() + conditions.values.sum()):
                break
            fraction /= 2
        if not fraction > 1e-9:
            return None
        # Tapia's indicator: of a gap and its price, the one that falls faster is going to zero.
        pressed = bounded & (gap_step / gaps < price_step / prices)
        z, gaps = conditions.point, gaps + fraction * gap_step
        prices = prices + _fraction(prices, price_step) * price_step
        # Short steps are a sign of a flat or wrongly curved direction, which damping tames.
        damping = (
            min(max(10 * damping, barrier), 0.1)
            if fraction < 0.05
            else damping / 10 * (damping > 1e-13)
        )
        if fraction < 0.7:
            continue
        if barrier <= handovers[-1]:
            pressed &= gaps < 1e-2
            guess = np.where(pressed[0], bounds[0], np.where(pressed[1], bounds[1], z))
            solution = newton(conditions, guess, 12)
            handovers.pop()
            if solution is not None or not handovers:
                return solution
            residual = conditions.evaluate(z)
        barrier /= 6
    return None


def _fraction(positive: Array, step: Array) -> float:
    """The share of `step`, at most all of it, that keeps `positive` clear of zero."""
    shrinking = step < 0
    return float(np.min(-0.995 * positive[shrinking] / step[shrinking], initial=1))


@np.errstate(all="ignore")
def differentiate(
    conditions: Conditions, z: Array, directions: Sequence[Direction], held: Mask | bool = False
) -> tuple[Array, Array]:
    """The derivatives of the solution `z`, and of G there.

    One factorisation serves all directions; each has a column. Bounds that bind keep binding,
    and the unknowns `held` stay where they are.
    """
    unknowns = conditions.unknowns
    conditions.evaluate(z)
    resting = conditions.resting(_TOLERANCE) | held
    partial = conditions.partial_derivatives(directions)
    steps = np.empty_like(partial)
    for column, direction in enumerate(directions):
        bound = np.where(z <= unknowns.lower, direction.lower, direction.upper)
        steps[:, column] = np.where(resting, bound / unknowns.scale, 0)

    def change() -> Array:
        return partial + np.column_stack([conditions.times(step) for step in steps.T])

    size = np.maximum(np.abs(z) / unknowns.scale, 1)
    factors = conditions.factorize(resting, _SHIFT / size**2)
    if factors is None:
        steps[:] = np.nan
    else:
        # The second pass takes out the bias of the proximal term.
        for _ in range(2):
            steps -= factors(np.where(resting[:, None], 0, change()))
    return steps * unknowns.scale[:, None], change()
