"""The evidence that a path is the optimum."""

from dataclasses import dataclass

import numpy as np

from bioecon_solvers import Array, Mask

from .._problem.integration import integrate
from .._problem.readout import binding_names
from .._search.search import Found
from .._trajectory.solution import Solution

Span = tuple[float, float]


@dataclass(frozen=True)
class Certificate:
    """Checks on a path. Each residual is the worst of any period, relative and in current value.

    Attributes
    ----------
    dynamics, constraints, stationarity, complementarity
        How far the first-order conditions are from holding.
    second_order
        Whether no small feasible change improves the value.
    horizon_shift
        How far the rows and the value move when the tail is doubled; None for a finite horizon.
    mesh_error
        The largest gap between an interval's closing states and those from an adaptive integrator;
        None in discrete time.
    evidence
        Why no better path is expected: "concavity", "grid", "multistart", or "local" for no reason.
    search
        The same, as a sentence.
    binding
        For each bound or constraint that binds, the first and last row of each spell.
    solver
        The route to IPOPT that was used.
    """

    dynamics: float
    constraints: float
    stationarity: float
    complementarity: float
    second_order: bool
    horizon_shift: float | None
    mesh_error: float | None
    evidence: str
    search: str
    binding: dict[str, tuple[Span, ...]]
    solver: str

    def __str__(self) -> str:
        lines = [
            f"residuals: dynamics {self.dynamics:.0e}, constraints {self.constraints:.0e}, "
            f"stationarity {self.stationarity:.0e}, complementarity {self.complementarity:.0e}",
            f"second-order condition: {'holds' if self.second_order else 'FAILS'}",
        ]
        if self.horizon_shift is not None:
            lines.append(f"a longer horizon moves the path by {self.horizon_shift:.0e}")
        if self.mesh_error is not None:
            lines.append(f"mesh error: {self.mesh_error:.0e}")
        spells = [f"{name} in {spans_text(spans)}" for name, spans in self.binding.items()]
        lines += [f"binding: {'; '.join(spells) or 'nothing'}", f"search: {self.search}"]
        return "\n".join(lines).replace("0e+00", "0")

    __repr__ = __str__


def spans_text(spans: tuple[Span, ...]) -> str:
    texts = [f"{a:.6g}" if a == b else f"{a:.6g}-{b:.6g}" for a, b in spans]
    return ", ".join(texts if len(texts) <= 6 else [*texts[:4], "...", texts[-1]])


def spells(flags: Mask, labels: Array, continuous: bool) -> tuple[Span, ...]:
    """The runs of true flags. In continuous time each ends where its last interval does."""
    edges = np.flatnonzero(np.diff(np.r_[0, flags, 0])).reshape(-1, 2)
    return tuple((labels[a].item(), labels[b - 1 + continuous].item()) for a, b in edges)


@np.errstate(all="ignore")
def certify(found: Found, rows: Array, labels: Array, solver: str) -> Certificate:
    """Recompute every check from the table `rows`, as the user gets it."""
    solution = found.solution
    setting, count = solution.setting, solution.rows
    equations, n = setting.equations, setting.equations.n
    binding = _binding(solution, labels)
    second_order = solution.is_maximum()

    system, z = solution.restore(), solution.z.copy()
    conditions, scales, t = system.conditions, system.scales, system.times[:count]
    x, u = rows[:n], rows[n : n + equations.m, :count]
    z[system.states[:, : count + 1]] = x
    if not equations.continuous:
        system.periods(z)[system.layout.u, :count] = u
    conditions.evaluate(z)
    errors, unknowns = conditions.errors(), conditions.unknowns
    limited = unknowns.is_multiplier & (unknowns.lower > -np.inf)
    is_dynamics = unknowns.is_multiplier & ~limited
    is_dynamics[: system.offset] = system.periods(is_dynamics)[system.layout.limits] = False
    is_constraint = unknowns.is_multiplier & ~is_dynamics
    slack = limited & (conditions.residual < 0)
    on_bound = ~unknowns.is_multiplier & ((z <= unknowns.lower) | (z >= unknowns.upper))
    outside = np.maximum(unknowns.lower - z, z - unknowns.upper) / unknowns.scale

    def worst(where: Mask) -> float:
        return float(errors[where].max(initial=0))

    mesh_error = None
    if equations.continuous:
        size = np.append(scales.x, scales.payoff * scales.duration)
        closing = integrate(setting, x[:, :-1], u, t, np.diff(system.times[: count + 1]), size)[:n]
        mesh_error = float(
            (np.abs(closing - x[:, 1:]) / np.maximum(np.abs(closing), scales.x[:, None])).max()
        )
    return Certificate(
        dynamics=worst(is_dynamics),
        constraints=max(worst(is_constraint & ~slack), float(outside.max()), 0.0),
        stationarity=worst(~unknowns.is_multiplier & ~on_bound),
        complementarity=worst(slack | on_bound),
        second_order=second_order,
        horizon_shift=solution.tail_shift,
        mesh_error=mesh_error,
        evidence=found.evidence,
        search=found.account,
        binding=binding,
        solver=solver,
    )


def _binding(solution: Solution, labels: Array) -> dict[str, tuple[Span, ...]]:
    equations, count = solution.setting.equations, solution.rows
    flags: dict[str, Mask] = {}
    for name, row in zip(binding_names(equations), solution.binding[:, :count]):
        flags[name] = flags.get(name, False) | row
    system = solution.restore()
    edits, periods = system.edits, system.times.searchsorted(system.edits.times)
    met = edits.is_multiplier & (system.conditions.residual[: system.offset] > -1e-11)
    for i in np.flatnonzero(met & (periods < count)):
        flags.setdefault(edits.names[i], np.zeros(count, bool))[periods[i]] = True
    return {
        name: spells(row, labels, equations.continuous) for name, row in flags.items() if row.any()
    }
