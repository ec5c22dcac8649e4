"""Mangasarian's sufficient condition: with it, any solution of the first-order conditions is best.

The payoff must be concave, and so must each rate of change and each limit once it is multiplied by
its price. The Hessians are exact, and are tested at sample points that span the feasible region.
"""

import casadi
import numpy as np

from bioecon_solvers import Array, evaluate_rows

from .course import Course
from .equations import Equations, column, stacked
from .moves import controls_at
from .setting import Setting
from .survey import Scales

SAMPLES = 600


def _hessians(equations: Equations) -> list[tuple[int, casadi.Function]]:
    """For each nonlinear rate, payoff, limit and salvage: its place, and its Hessian's function."""
    x, u, p, t = equations.symbols()
    parts = equations.flow(x, u, p, t, "casadi") + equations.margins(x, u, p, t, "casadi")
    functions = []
    for place, part in enumerate(parts + equations.salvage(x, (), p, t, "casadi")):
        hessian = casadi.hessian(casadi.SX(part), column(x + u))[0]
        used = sorted(set(hessian.sparsity().row()))
        kinked = not casadi.SX(part).is_smooth()
        if used or kinked:
            # A kink has no Hessian, so it is given one that cannot pass.
            matrix = casadi.diag(casadi.SX([1, -1])) if kinked else hessian[used, used]
            inputs = [column([*x, *u, *p, t])]
            functions.append((place, casadi.Function("hessian", inputs, [casadi.densify(matrix)])))
    return functions


@np.errstate(all="ignore")
def is_concave(setting: Setting, scales: Scales, course: Course) -> bool:
    equations = setting.equations
    weights = setting.weight(course.times)
    prices = [*(course.prices * weights / scales.prices[:, None]), np.ones(1)]
    prices += [*(course.multipliers * weights[:-1] * scales.limits[:, None] / scales.payoff)]
    prices.append(np.full(1, float(not setting.infinite)))
    # Most problems that are not concave show it on the path itself, which is cheaper to look at.
    on_path = stacked(
        [*course.x[:, -2], *course.u[:, -1], *setting.p(course.times[-2]), course.times[-2]], 1
    ).T
    return _curves_rightly(equations, prices, on_path, 0) and _curves_rightly(
        equations, prices, _sample(setting, scales, course), SAMPLES // 10
    )


def _curves_rightly(equations: Equations, prices: list[Array], points: Array, fewest: int) -> bool:
    """Whether each part is concave where its price is positive, and convex where negative."""
    for place, function in equations.derived(_hessians):
        rising, falling = prices[place].max() > 1e-9, prices[place].min() < -1e-9
        if not (rising or falling):
            continue
        (entries,) = evaluate_rows(function, points)
        entries = entries[np.isfinite(entries).all(axis=1)]
        matrices = entries.reshape(len(entries), *function.size_out(0))
        # Unit diagonals make the test blind to units; a cross term beside a zero one fails it.
        root = np.sqrt(np.abs(np.diagonal(matrices, axis1=1, axis2=2))) + 1e-75
        values = np.linalg.eigvalsh(matrices / root[:, :, None] / root[:, None, :])
        if len(entries) < fewest or (rising & (values > 1e-9) | falling & (values < -1e-9)).any():
            return False
    return True


def _sample(setting: Setting, scales: Scales, course: Course) -> Array:
    equations, generator = setting.equations, np.random.default_rng(0)
    lower, upper = (bound[: equations.n, None] for bound in setting.bounds(0.0))
    reach = 10 * np.maximum(np.abs(course.x).max(axis=1), scales.x)[:, None]
    low, high = np.maximum(lower, -reach), np.minimum(upper, reach)
    # A high power crowds points near the lower bound, where depensation would show.
    power = generator.choice([1, 3, 8], SAMPLES)
    x = low + (high - low) * generator.random((equations.n, SAMPLES)) ** power
    shares = generator.random((equations.m, SAMPLES)) ** generator.choice([1, 4], SAMPLES)
    u = controls_at(setting, x, 0.0, shares, scales.u)
    t = generator.choice(course.times, SAMPLES)
    return stacked([*x, *u, *setting.p(t), t], SAMPLES).T
