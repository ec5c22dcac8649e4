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
from .._problem.survey import slopes
from .._transcription.mesh import Mesh, first_mesh
from .._transcription.stage import NODES
from .solution import Solution
from .switches import breaks, on_mesh, place_switches
from .windows import StalledError

# The largest relative step between intervals. The value is far less sensitive to a control that
# enters linearly, as there only the state that it steers counts.
_CURVED_STEP, _LINEAR_STEP = 2e-3, 2e-2
# This defect, of order four, goes with an error near 1e-8 at the nodes.
_DEFECT = 1e-4
_FLOOR = 1 / 512
_MOST_INTERVALS = 40_000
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
        solution, jumps = _subdivide(solution)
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


def _subdivide(solution: Solution) -> tuple[Solution, "_Jumps"]:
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
            return solution, jumps
        too_many = len(grid) > _MOST_INTERVALS + len(mesh.base)
        finer = (
            None if too_many or not mesh.resolved else on_mesh(solution, replace(mesh, grid=grid))
        )
        if finer is None:
            break
        solution = place_switches(finer) or finer
    # Some optimal controls switch infinitely often. If the states are accurate, the path stands.
    jumps = _Jumps(solution)
    if _defects(solution, jumps.slack).max() > 2:
        raise StalledError("The path does not converge as the mesh is refined")
    solution.restore()
    return replace(solution, mesh=replace(solution.mesh, resolved=False)), jumps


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
        area = np.c_[np.zeros(equations.m), (np.abs(course.u) * np.diff(times)).cumsum(axis=1)]
        means = [np.diff(np.interp(mesh.base, times, row)) / np.diff(mesh.base) for row in area]
        typical = np.maximum(scales.u / 100, np.max(means, axis=1) / 2)[:, None]
        size = np.maximum(np.abs(course.u), typical)
        self._refuse_impulse(solution, size / typical)

        # A control that has lost all effect, as on an exhausted stock, may take any value.
        table = slopes(setting, course.x[:, :-1], course.u, times[:-1])[
            :, : equations.n + 1, equations.n :
        ]
        units = np.append(scales.x / scales.duration, scales.payoff)[:, None]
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
        self.slack = 1 / setting.weight(np.maximum(times[:-1] - setting.horizon, 0))
        steps = np.abs(np.diff(course.u)) * matters / self.size
        self.steps = steps.max(axis=0) / np.sqrt(self.slack[1:])
        self.steps[np.r_[times.searchsorted(mesh.switches), breaks(solution)] - 1] = 0

        # Well past the horizon only the value matters, so the floor rises and no switch is placed.
        self.reach = setting.horizon + 5 * min(scales.duration, 8 * (mesh.base[1] - mesh.base[0]))
        width = min(mesh.base[1] - mesh.base[0], scales.duration)
        self.floor = _FLOOR * width * np.minimum(4 * typical / size, 1).min(axis=0)
        self.floor[1:] = np.minimum(self.floor[1:], self.floor[:-1])
        late = times[:-1] > self.reach
        self.floor[late] = 0.02 * width / np.sqrt(setting.weight(times[:-1][late]))
        if setting.infinite:
            self.floor[-2 * solution.system.lag - 2 :] = np.inf

    @staticmethod
    def _refuse_impulse(solution: Solution, excess: Array) -> None:
        if excess.max() > 3e5:
            setting = solution.setting
            control, period = np.unravel_index(excess.argmax(), excess.shape)
            name = setting.equations.controls[control]
            raise UnboundedError(
                f"{setting.name}: the control {name} is unbounded at time "
                f"{setting.label(round(solution.mesh.times[period], 4))}: the best path moves the "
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
    scales = system.scales
    # A state that moves little for its size, such as a level above the sea, is judged by its range.
    size = np.maximum(np.abs(course.x[:, :-1]), scales.x[:, None])
    size = np.minimum(size, 10 * np.ptp(course.x, axis=1)[:, None] + 1e-4 * size)
    size = np.vstack(
        (size, np.full(len(t), scales.payoff * scales.duration + abs(solution.value) / 100))
    )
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
