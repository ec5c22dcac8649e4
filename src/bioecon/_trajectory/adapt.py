"""Refining a continuous-time mesh until the states are accurate and the controls resolved.

Intervals are halved where the collocation misses the dynamics or a control moves too fast. A jump
never resolves: its intervals shrink to a floor, and are then replaced by one node at a switch.
"""

from dataclasses import replace

import casadi
import numpy as np

from bioecon_solvers import Array, Indices, Mask

from .._errors import UnboundedError
from .._problem.equations import Equations, column, stacked
from .._problem.period_scales import BAND
from .._problem.survey import slopes
from .._transcription.mesh import Mesh, first_mesh
from .._transcription.stage import NODES
from .failure import StalledError
from .solution import Solution
from .switches import breaks, on_mesh, place_switches

# The largest relative step between intervals. The value is far less sensitive to a control that
# enters linearly, as there only the state that it steers counts.
_CURVED_STEP, _LINEAR_STEP = 2e-3, 2e-2
# This defect, of order four, goes with an error near 1e-8 at the nodes.
_DEFECT = 1e-4
_FLOOR = 1 / 512
_MOST_INTERVALS = 40_000
# A control this many times its mean over a first interval is an impulse. One that enters linearly
# has no other reason to be so large.
_CURVED_IMPULSE, _LINEAR_IMPULSE = 3e5, 300
# A control chatters if it turns round with a jump this often within so many first intervals.
_TURNS, _CHATTER_SPAN = 4, 4
CHATTERS = (
    "Switching the control ever faster would keep raising the value, as the payoff is not concave "
    "in it, so there may be no optimum in continuous time. Discrete time has one"
)
_TO_OPENING = np.linalg.inv(np.vander(NODES, increasing=True))[0]


@np.errstate(all="ignore")
def adapt(solution: Solution) -> Solution:
    setting, coarse = solution.setting, solution
    solution = place_switches(solution) or _solved(
        solution, replace(solution.mesh, switches=np.empty(0))
    )
    for attempt in range(4):
        solution, jumps, is_fine = _subdivide(solution)
        switches = _find_switches(solution, jumps)
        if (
            attempt == 3
            or len(switches)
            == len(solution.mesh.switches)
            == np.isin(switches, solution.mesh.switches).sum()
        ):
            break
        # The fine intervals that found the switches go, unless the switches cannot do without them.
        for mesh in (
            _coarsened(solution.mesh, switches),
            replace(solution.mesh, switches=switches),
        ):
            moved = on_mesh(solution, mesh)
            if moved and (placed := place_switches(moved)):
                solution = placed
                break
        else:
            break
    if not is_fine:
        # Some optimal controls switch infinitely often. With accurate states, the path stands.
        if _defects(solution, jumps.slack).max() > 2:
            raise StalledError("The path does not converge as the mesh is refined")
        chatters = _chatters(solution, jumps)
        solution.mesh = replace(solution.mesh, refinement="chatters" if chatters else "stopped")
    if solution.value < coarse.value - 0.02 * coarse.value_scale:
        raise StalledError("The path loses value as the mesh is refined")
    if setting.step is not None:
        mesh = solution.mesh
        asked = first_mesh(setting, solution.system.scales, solution.course, setting.step).base
        grid = np.append(asked[asked < setting.horizon], mesh.grid[mesh.grid >= setting.horizon])
        solution = _solved(solution, replace(mesh, base=grid, grid=grid))
        solution = place_switches(solution) or solution
    if not solution.is_maximum():
        raise StalledError(CHATTERS)
    return solution


def _solved(solution: Solution, mesh: Mesh) -> Solution:
    moved = on_mesh(solution, mesh)
    if moved is None:
        raise StalledError("The path does not converge as the mesh is refined")
    return moved


def _subdivide(solution: Solution) -> tuple[Solution, "_Jumps", bool]:
    """The solution on as fine a mesh as can be had, and whether that is fine enough."""
    for _ in range(16):
        jumps, mesh = _Jumps(solution), solution.mesh
        widths, pressure = np.diff(mesh.times), np.zeros(len(mesh.times))
        pressure[1:-1] = jumps.steps
        pressure = np.maximum(
            np.maximum(pressure[:-1], pressure[1:]), _defects(solution, jumps.slack)
        )
        wanted = widths / np.where(pressure > 1, np.clip(pressure, 2, 8), 0.5)
        if len(mesh.switches):
            # Ringing can be told from a trend only on an arc of several intervals.
            edges = np.r_[0, mesh.switches, np.inf]
            wanted = np.minimum(
                wanted, np.diff(edges)[edges.searchsorted(mesh.times[:-1], "right") - 1] / 3
            )
        wanted = np.maximum(wanted, jumps.floor)
        grid = _halved(mesh.grid, mesh.times, np.where(wanted < widths, wanted, np.inf))
        # Halving towards a switch also cuts slivers beyond it, whose controls would be noisy.
        asked = (wanted < widths)[mesh.times.searchsorted(grid[:-1], "right") - 1]
        grid = np.union1d(mesh.grid, grid[:-1][asked])
        if len(grid) == len(mesh.grid):
            return solution, jumps, True
        too_many = len(grid) > _MOST_INTERVALS + len(mesh.base)
        finer = None if too_many else on_mesh(solution, replace(mesh, grid=grid))
        if finer is None:
            break
        solution = place_switches(finer) or finer
    return solution, _Jumps(solution), False


def _chatters(solution: Solution, jumps: "_Jumps") -> bool:
    """Whether some control jumps back and forth, again and again within a short time."""
    mesh = solution.mesh
    is_jump = (jumps.steps > 1) | np.isin(mesh.times[1:-1], mesh.switches)
    for steps in np.diff(solution.course.u) / jumps.size:
        nodes = np.flatnonzero(is_jump & (np.abs(steps) > 1))
        turns = mesh.times[1 + nodes[1:][np.diff(np.sign(steps[nodes])) != 0]]
        spans = turns[_TURNS - 1 :] - turns[: max(len(turns) - _TURNS + 1, 0)]
        if (spans < _CHATTER_SPAN * (mesh.base[1] - mesh.base[0])).any():
            return True
    return False


def _halved(grid: Array, times: Array, wanted: Array) -> Array:
    """`grid`, halved until no interval is wider than is `wanted` between the `times` it covers."""
    while True:
        both = np.union1d(grid, times)
        by_piece = wanted[times.searchsorted(both[:-1], "right") - 1]
        least = np.minimum.reduceat(by_piece, both.searchsorted(grid[:-1]))
        split = np.diff(grid) > 1.01 * least
        if not split.any():
            return grid
        grid = np.union1d(grid, (grid[:-1] + grid[1:])[split] / 2)


def curved_controls(equations: Equations) -> Mask:
    x, u, p, t = equations.symbols()
    flow = casadi.SX(column(equations.flow(x, u, p, t, "casadi")))
    return np.array(casadi.which_depends(flow, column(u), 2, False))


class _Jumps:
    """The step in the controls at each inner node, as a multiple of what is tolerated."""

    def __init__(self, solution: Solution) -> None:
        setting, mesh, course = solution.setting, solution.mesh, solution.course
        equations, scales, times = setting.equations, solution.system.scales, mesh.times
        sizes = solution.system.sizes
        area = np.c_[np.zeros(equations.m), (np.abs(course.u) * np.diff(times)).cumsum(axis=1)]
        means = [np.diff(np.interp(mesh.base, times, row)) / np.diff(mesh.base) for row in area]
        typical = np.maximum(scales.u / 100, np.max(means, axis=1) / 2)[:, None]
        table = slopes(setting, course.x[:, :-1], course.u, times[:-1])
        # A control that dwindles or grows with a stock is judged by its size at the time.
        local = np.minimum(sizes.u, _curvature_sizes(solution, table))
        size = np.maximum(np.abs(course.u), np.minimum(typical, local))

        # A control that has lost all effect, as on an exhausted stock, may take any value.
        table = table[..., equations.n :]
        _refuse_impulse(solution, np.abs(course.u) / typical, table)
        table = table[:, : equations.n + 1]
        units = np.vstack((sizes.x[:, :-1] / scales.duration, sizes.payoff)).T[..., None]
        effect = np.nan_to_num(np.abs(table / units).max(axis=1).T * size, nan=1)
        matters = np.minimum(effect[:, 1:], effect[:, :-1]) > 1e-7
        tolerance = np.where(equations.derived(curved_controls), _CURVED_STEP, _LINEAR_STEP)[
            :, None
        ]
        # A control that holds a limit follows a curve, even if it enters linearly.
        follows = np.zeros(course.u.shape, bool)
        for limit, binds in zip(equations.limits, solution.binding[2 * len(scales.variables) :]):
            follows[limit.control or 0] |= binds & (limit.control is not None)
        tolerance = np.where(follows[:, 1:] & follows[:, :-1], _CURVED_STEP, tolerance)
        self.size = np.maximum(size[:, 1:], size[:, :-1]) * tolerance
        self.slack = 1 / solution.tail_weights[:-1]
        steps = np.abs(np.diff(course.u)) * matters / self.size
        self.steps = steps.max(axis=0) / np.cbrt(self.slack[1:])
        self.steps[np.r_[times.searchsorted(mesh.switches), breaks(solution)] - 1] = 0

        # Well past the horizon only the value matters, so the floor rises and no switch is placed.
        self.reach = setting.horizon + 5 * min(scales.duration, 8 * (mesh.base[1] - mesh.base[0]))
        width = min(mesh.base[1] - mesh.base[0], scales.duration)
        self.floor = _FLOOR * width * np.minimum(4 * typical / size, 1).min(axis=0)
        self.floor[1:] = np.minimum(self.floor[1:], self.floor[:-1])
        late = times[:-1] > self.reach
        self.floor[late] = 0.02 * width / np.exp(solution.log_shares[:-1][late].clip(max=2) / 2)
        if setting.infinite:
            self.floor[-2 * solution.system.lag - 2 :] = np.inf


def _curvature_sizes(solution: Solution, table: Array) -> Array:
    """The change in each control that costs a typical payoff, by the Hamiltonian's curvature.

    `table` has the model's slopes on the path.
    """
    system, course = solution.restore(), solution.course
    terms = np.abs(table[:, len(course.x)].T * np.vstack((course.x[:, :-1], course.u)))
    weights = solution.setting.weight(course.times[:-1]) * np.diff(course.times)
    payoff = np.nan_to_num(terms, posinf=0).sum(axis=0) @ weights / weights.sum()
    payoff = np.clip(payoff, system.scales.payoff / BAND**4, system.scales.payoff)
    conditions = system.conditions
    on_diagonal = conditions.rows == conditions.columns
    diagonal = np.bincount(
        conditions.rows[on_diagonal], conditions.entries[on_diagonal], system.size
    )
    curvature = np.abs(system.periods(diagonal)[system.layout.u]) / np.diff(system.times)
    return np.nan_to_num(np.sqrt(payoff / curvature), nan=np.inf).clip(1e-300)


def _refuse_impulse(solution: Solution, excess: Array, table: Array) -> None:
    """Raise if a control that nothing limits grows as its interval shrinks.

    `excess` is each control over its typical size, and `table` the slopes in the controls.
    """
    setting, course = solution.setting, solution.course
    equations, n = setting.equations, setting.equations.n
    lower, upper = (bound[n:] for bound in setting.bounds(course.times[:-1]))
    margins = table[:, n + 1 : n + 1 + len(equations.mixed_margins)].T
    is_limited = (margins * course.u[:, None] < 0).any(axis=1)
    excess = excess * (np.isinf(np.where(course.u < 0, lower, upper)) & ~is_limited)
    excess /= np.where(equations.derived(curved_controls), _CURVED_IMPULSE, _LINEAR_IMPULSE)[
        :, None
    ]
    if excess.max() > 1:
        control, period = np.unravel_index(excess.argmax(), excess.shape)
        name = equations.controls[control]
        raise UnboundedError(
            f"{setting.name}: the control {name} is unbounded at time "
            f"{setting.label(round(course.times[period], 4))}: the best path moves the "
            f"stock in an instant. Give {name} a finite bound of a realistic size."
        )


def _defects(solution: Solution, slack: Array) -> Array:
    """How far the rates at each interval's opening lie off the curve through its inner points."""
    setting, system, course = solution.setting, solution.system, solution.course
    n, t, widths = setting.equations.n, course.times[:-1], np.diff(course.times)
    inner, p = system.periods(solution.z)[system.layout.inner], setting.p(t)
    gap = -stacked(setting.equations.flow(course.x[:, :-1], course.u, p, t), len(t))
    for i, (node, share) in enumerate(zip(NODES, _TO_OPENING)):
        rates = setting.equations.flow(inner[i * n : (i + 1) * n], course.u, p, t + node * widths)
        gap += share * stacked(rates, len(t))
    sizes = system.sizes
    # A state that moves little for its size, such as a level above the sea, is judged by its range.
    size = np.maximum(np.abs(course.x[:, :-1]), sizes.x[:, :-1] / BAND)
    size = np.minimum(size, 10 * np.ptp(course.x, axis=1)[:, None] + 1e-4 * size)
    size = np.vstack((size, sizes.payoff * system.scales.duration))
    defect = np.nan_to_num(np.abs(gap) * widths / size, posinf=1).max(axis=0)
    return (defect / _DEFECT / slack) ** 0.25


def _find_switches(solution: Solution, jumps: _Jumps) -> Array:
    """A time for each run of unresolved steps across which a bound starts or stops binding."""
    times, u, known = solution.mesh.times, solution.course.u, solution.mesh.switches
    nodes: Indices = np.union1d(np.flatnonzero(jumps.steps > 1) + 1, times.searchsorted(known))
    nodes = nodes[times[nodes] <= jumps.reach]
    if not len(nodes):
        return np.empty(0)
    apart = (np.diff(nodes) > 3) | (np.diff(times[nodes]) > 8 * jumps.floor[nodes[:-1]])
    fixed, switches = times[breaks(solution)], []
    for run in np.split(nodes, np.flatnonzero(apart) + 1):
        first, last = run[0], run[-1]
        before, after = u[:, first - 1], u[:, last]
        net = np.abs(after - before) / jumps.size[:, first - 1]
        # The intervals next to the run may themselves be part of the jump.
        sides = solution.binding.take([first - 2, last + 1], axis=1, mode="clip")
        if net.max() > 1 and (sides[:, 0] != sides[:, 1]).any():
            c = net.argmax()
            area = (u[c, first:last] - after[c]) @ np.diff(times[first : last + 1])
            time = np.clip(times[first] + area / (before[c] - after[c]), times[first], times[last])
            if not (np.abs(fixed - time) < 4 * jumps.floor[first]).any():
                switches.append(time)
    return np.array(switches)


def _coarsened(mesh: Mesh, switches: Array) -> Mesh:
    """The mesh with these switches, and back to its base near those that are new."""
    new = np.setdiff1d(switches, mesh.switches)
    place = np.interp(mesh.grid, mesh.base, np.arange(len(mesh.base)))
    centres = np.interp(new, mesh.base, np.arange(len(mesh.base)))
    far = (np.abs(place[:, None] - centres) > 2).all(axis=1)
    # Two levels of halving stay, so that the arcs keep their shape.
    kept = far | (np.abs(place * 4 - np.round(place * 4)) < 1e-9)
    return replace(mesh, grid=mesh.grid[kept], switches=switches)
