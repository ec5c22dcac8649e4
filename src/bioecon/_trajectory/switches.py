"""Placing mesh nodes exactly where a control jumps.

A jump inside an interval makes the controls after it ring. A node in the right place ends that.
Between two bounds the right place is where the Hamiltonian is continuous. Next to a singular arc
that condition is too flat to use, and the right place is where the ringing itself vanishes.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bioecon_solvers import Array, Indices, differentiate, refine, tidy

from .._problem.setting import PROBE, Setting
from .._transcription.mesh import Mesh
from .._transcription.stage import discounting
from .polish import polish
from .solution import Solution

# Switches this many apart hardly affect each other, so they can be probed together.
_PROBES = 64


@dataclass(frozen=True)
class _Switch:
    """`before` and `after` are up to three periods of the arc on each side, nearest first."""

    node: int
    control: int
    before: Indices
    after: Indices
    between_bounds: bool


class SwitchConditions:
    """One equation for each switch of a solution."""

    def __init__(self, solution: Solution) -> None:
        self._solution, mesh, u = solution, solution.mesh, solution.course.u
        equations = solution.setting.equations
        count = equations.n + equations.m
        lower, upper, limits = np.split(solution.binding, [count, 2 * count])
        held = (lower | upper)[equations.n :]
        for limit, binds in zip(equations.limits, limits):
            if limit.control is not None and not limit.is_equality:
                held[limit.control] |= binds
        self.nodes = mesh.times.searchsorted(mesh.switches)
        edges = np.union1d([0, len(mesh.times) - 1, *self.nodes], breaks(solution))
        self._switches, self.real = [], []
        for node, place in zip(self.nodes, edges.searchsorted(self.nodes)):
            before = np.arange(node - 1, edges[place - 1] - 1, -1)[:3]
            after = np.arange(node, edges[place + 1])[:3]
            left, right = before[:2][-1], after[:2][-1]
            jumps = np.abs(u[:, right] - u[:, left]) / solution.system.scales.u
            control = int(np.argmax(jumps * np.where(held[:, left] | held[:, right], 1, 1e-6)))
            # With the same bounds binding on both sides, the arc that it ended has vanished.
            sides = solution.binding[:, before], solution.binding[:, after]
            self.real.append(bool((np.hstack(sides) != sides[0][:, :1]).any()))
            both = bool(held[control, left] and held[control, right])
            self._switches.append(_Switch(node, control, before, after, both))

    def residuals(self, z: Any, times: Any, setting: Setting) -> Any:
        system = self._solution.system
        periods, layout = system.periods(z), system.layout
        widths, middles = times[1:] - times[:-1], (times[1:] + times[:-1]) / 2
        factors = discounting(setting, widths[self.nodes - 1])[0]
        results = []
        for switch, factor in zip(self._switches, factors):
            k, u = switch.node, periods[layout.u]
            if switch.between_bounds:
                sides = [switch.before[:2][-1], switch.after[:2][-1]]
                *rates, payoff = setting.equations.flow(
                    periods[layout.x, k], u[:, sides], setting.p(times[k]), times[k]
                )
                prices = periods[layout.link, k - 1] / factor
                hamiltonian = payoff + sum(a * b for a, b in zip(prices, rates)) + np.zeros(2)
                results.append((hamiltonian[0] - hamiltonian[1]) / system.scales.payoff)
            else:
                lead = u[switch.control]
                area = sum(
                    _ringing(lead, middles, s) * widths[s[0]] for s in (switch.before, switch.after)
                )
                results.append(
                    area / system.scales.u[switch.control] / widths[k - 1 : k + 1].real.mean()
                )
        return np.array(results)

    def probes(self, count: int) -> Array:
        """Shifts of the mesh's times, a row each, that together move every switch once."""
        shifts = np.zeros((min(count, len(self.nodes)), len(self._solution.mesh.times)))
        shifts[np.arange(len(self.nodes)) % len(shifts), self.nodes] = 1
        return shifts

    def jacobian(self) -> Array:
        """The residuals' derivative in the switches' times."""
        solution, shifts = self._solution, self.probes(_PROBES)
        system, setting, times = solution.restore(), solution.setting, solution.mesh.times
        directions = [system.direction(setting, times + 1j * PROBE * shift) for shift in shifts]
        steps, _ = differentiate(system.conditions, solution.z, directions)
        slopes = self.slopes(steps, shifts, [setting] * len(shifts))
        index = np.arange(len(self.nodes))
        near = (len(shifts) == len(index)) | (np.abs(index[:, None] - index) < _PROBES / 2)
        return np.where(near, slopes[:, index % len(shifts)], 0)

    def slopes(self, steps: Array, shifts: Array, settings: list[Setting]) -> Array:
        """The residuals' derivative along each column of `steps`, with its shift and setting."""
        z, times = self._solution.z, self._solution.mesh.times
        columns = [
            self.residuals(z + 1j * PROBE * step, times + 1j * PROBE * shift, setting).imag / PROBE
            for step, shift, setting in zip(steps.T, shifts, settings)
        ]
        return np.column_stack(columns)


def _ringing(control: Any, middles: Any, side: Indices) -> Any:
    """How far the period next to a switch lies off the line through the two beyond it."""
    if len(side) < 3:
        return control[side[0]] - control[side[-1]]
    near, middle, far = side
    slope = (control[middle] - control[far]) / (middles[middle] - middles[far])
    return control[near] - control[middle] - slope * (middles[near] - middles[middle])


def breaks(solution: Solution) -> Indices:
    """The nodes at which a series changes, and a control may therefore jump."""
    times = solution.mesh.times
    changes = [np.flatnonzero(np.diff(v)) + 1 for v in solution.setting.p(times) if np.ndim(v)]
    return np.unique(np.concatenate([np.empty(0, int), *changes]))


@np.errstate(all="ignore")
def place_switches(solution: Solution) -> Solution | None:
    """The solution with each switch where it belongs, by Newton's method; None if it fails."""
    jacobian, error = None, np.inf
    for _ in range(14):
        if not len(solution.mesh.switches):
            return solution
        conditions = SwitchConditions(solution)
        if not all(conditions.real):
            fewer = on_mesh(
                solution, replace(solution.mesh, switches=solution.mesh.switches[conditions.real])
            )
            return fewer and place_switches(fewer)
        residuals = conditions.residuals(solution.z, solution.mesh.times, solution.setting)
        earlier, error = error, np.abs(residuals).max()
        # Next to a very short period, rounding puts a floor under the ringing.
        if error < 1e-9 or earlier / 3 < error < 1e-5:
            return solution
        if jacobian is None or error > earlier / 30:
            jacobian = conditions.jacobian()
        if not np.isfinite(jacobian).all():
            return None
        move = np.linalg.lstsq(jacobian, -residuals, rcond=1e-13)[0]
        if np.abs(move).max() < 1e-12 * solution.system.scales.duration:
            return solution
        moved = with_switches_moved(solution, move, solution.setting)
        if moved is None:
            return None
        solution = moved
    return None


def with_switches_moved(solution: Solution, move: Array, setting: Setting) -> Solution | None:
    """The solution for `setting` on the mesh with its switches moved."""
    old, system, course = solution.mesh, solution.system, solution.course
    mesh = old.with_switches_moved(move)
    if mesh.is_like(old):
        system.move_to(setting, mesh.times)
        z = refine(system.conditions, solution.z)
        if z is None:
            return None
        return Solution(system, tidy(system.conditions, z), mesh, solution.tail_shift)
    edges = (np.r_[0, each.switches, each.grid[-1]] for each in (old, mesh))
    retimed = replace(course, times=np.interp(old.times, *edges))
    moved = polish(setting, system.scales, mesh, retimed, system.lag, remeshing=True)
    return moved and replace(moved, tail_shift=solution.tail_shift)


def on_mesh(solution: Solution, mesh: Mesh) -> Solution | None:
    """The solution on another mesh that ends as its own does."""
    system = solution.system
    moved = polish(
        solution.setting, system.scales, mesh, solution.course, system.lag, remeshing=True
    )
    return moved and replace(moved, tail_shift=solution.tail_shift)
