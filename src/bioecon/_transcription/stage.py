"""One period of the NLP, written once for Pyomo, CasADi and NumPy.

In continuous time a period is a mesh interval. The controls are constant on it, and the states
follow three-point Gauss collocation, of order six. The discount factor is integrated by the same
rule, so a steady state of the model is an exact steady state of the NLP on any mesh.
"""

from functools import lru_cache
from typing import Any

import casadi
import numpy as np
from numpy.polynomial import legendre

from bioecon_solvers import Kernel, Library

from .._problem.equations import Equations, Values, column
from .._problem.setting import Setting
from .closing import Roots, smoothed

_roots, _weights = legendre.leggauss(3)
NODES, WEIGHTS = (_roots + 1) / 2, _weights / 2
_powers = np.arange(1, 4)
_TABLEAU = (NODES[:, None] ** _powers / _powers) @ np.linalg.inv(np.vander(NODES, increasing=True))
_SLOPES = np.linalg.inv(_TABLEAU)
_CLOSING = WEIGHTS @ _SLOPES


class Layout:
    """Where each kind of unknown lies within a period. The next period's states follow it."""

    def __init__(self, equations: Equations) -> None:
        n, inner = equations.n, 3 * equations.n * equations.continuous
        ends = np.cumsum([0, n, equations.m, inner, inner, len(equations.limits), n]).tolist()
        self.x, self.u, self.inner, self.collocation, self.limits, self.link = map(
            slice, ends[:-1], ends[1:]
        )
        self.variables, self.width = ends[3], ends[-1]
        self.inputs = np.r_[
            : self.variables, self.width : self.width + n, self.variables : self.width
        ]


def discounting(setting: Setting, widths: Any) -> tuple[Any, Any]:
    """Each period's discount factor, and the weights of its collocation points (a row each)."""
    if not setting.equations.continuous:
        return np.full(len(widths), 1 / (1 + setting.delta)), np.empty((0, len(widths)))
    decay = setting.delta * widths
    inner = np.linalg.solve(np.eye(3) + decay[:, None, None] * _TABLEAU, np.ones(3))
    return 1 - decay * (inner @ WEIGHTS), (inner * WEIGHTS).T


def stage_data(setting: Setting, times: Any, point_weights: Any) -> list[Any]:
    """The numbers that `stage` takes, for every period."""
    data = [*setting.p(times[:-1]), times[:-1], times[1:] - times[:-1], *point_weights]
    return data + (setting.p(times[1:]) if len(setting.equations.state_margins) else [])


def stage(
    equations: Equations, x: Values, u: Values, inner: Values, data: Values, on: Library
) -> tuple[Any, list[Any], list[Any], list[Any]]:
    """A period's payoff, collocation equations, limits' margins and closing states."""
    n, count = equations.n, len(equations.parameters)
    p, (t, width) = data[:count], data[count : count + 2]
    collocation = []
    if equations.continuous:
        points = [inner[i * n : (i + 1) * n] for i in range(3)]
        rises = [[point[k] - x[k] for point in points] for k in range(n)]
        payoffs, margins_by_point = [], []
        for point, node, slope in zip(points, NODES.tolist(), _SLOPES.tolist()):
            *rates, earned = equations.flow(point, u, p, t + node * width, on)
            collocation += [width * rates[k] - _combine(slope, rises[k]) for k in range(n)]
            payoffs.append(earned)
            margins_by_point.append(equations.mixed_margins(point, u, p, t + node * width, on))
        weights = data[count + 2 : count + 5]
        payoff = width * _combine(weights, payoffs)
        margins = [_combine(weights, each) for each in zip(*margins_by_point)]
        closing = [x[k] + _combine(_CLOSING.tolist(), rises[k]) for k in range(n)]
    else:
        *closing, payoff = equations.flow(x, u, p, t, on)
        margins = equations.mixed_margins(x, u, p, t, on)
    if len(equations.state_margins):
        # On the closing expression, not the next variable: the shadow price then excludes them.
        margins += equations.state_margins(closing, (), data[-count:], t + width, on)
    return payoff, collocation, margins, closing


def _combine(weights: Values, terms: Values) -> Any:
    return weights[0] * terms[0] + weights[1] * terms[1] + weights[2] * terms[2]


@lru_cache(maxsize=16)
def closing_kernel(equations: Equations, roots: Roots) -> Kernel:
    return stage_kernel(equations, roots)


def stage_kernel(equations: Equations, roots: Roots = ()) -> Kernel:
    x, u, p, _ = equations.symbols()
    count = len(p) * (2 if len(equations.state_margins) else 1) + 2 + 3 * equations.continuous
    inner, following, data = (
        [casadi.SX.sym("s") for _ in range(size)]
        for size in (3 * len(x) * equations.continuous, len(x), count)
    )
    payoff, collocation, margins, closing = stage(equations, x, u, inner, data, "casadi")
    if roots:
        closing = smoothed(equations, roots, closing, x, u, data[: len(p)], data[len(p)])
    links = [end - start for end, start in zip(closing, following)]
    rows = column(collocation + margins + links)
    return Kernel.lagrangian(
        column(x + u + inner + following), column(data), casadi.SX(payoff), rows
    )


def salvage_kernel(equations: Equations) -> Kernel:
    x, _, p, t = equations.symbols()
    value = casadi.SX(equations.salvage(x, (), p, t, "casadi")[0])
    return Kernel.lagrangian(column(x), column([*p, t]), value, column([]))


def tail_kernel(equations: Equations) -> Kernel:
    """The price of the last states: what it was one cycle earlier, less a pull towards their trend.

    This is exact in any steady state, cycle, even drift or balanced growth. The pull settles the
    last period when the payoff is linear, where a price alone would leave it undetermined.
    """
    last, earlier, earliest, link = (casadi.SX.sym("s", equations.n) for _ in range(4))
    inflation, pull, ahead, behind = (casadi.SX.sym("d", equations.n) for _ in range(4))
    factor = casadi.SX.sym("factor")
    price = inflation * link / factor - pull * (last - ahead * earlier + behind * earliest)
    data = casadi.vertcat(factor, inflation, pull, ahead, behind)
    return Kernel(casadi.vertcat(last, earlier, earliest, link), data, price)
