"""The search for the highest maximum of the likelihood.

Each start is first fitted by weighted least squares, whose objective has no pole at a perfect fit,
and then with the sigmas free. Starts weigh the series differently, as indices that conflict give
the likelihood a peak for each.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.stats import qmc

from bioecon_solvers import Array, Ipopt, StalledError, checkpoint

from .._errors import InfeasibleError, ModelError, SolveError
from .._problem.equations import stacked
from .curvature import Optimum, verified
from .history import History, guessed, mesh_of, rows_of, through_the_data
from .likelihood import LEAST_SIGMA, Likelihood
from .problem import FitProblem
from .program import Program, Readings

_log = logging.getLogger("bioecon")

# So many points are drawn for each start, within these factors of the declared values.
_DRAWS_FOR_A_START, _NEAREST, _FARTHEST = 4, 3.0, 100.0
# The sigma of least squares, and the factor by which it is less for a series that is favoured.
_FIRST_SIGMA, _FAVOURED = 0.3, 5.0
# The prices of breaking an equation by its state's whole size. The first weighs as an observation.
_PRICES = np.geomspace(1, 1e4, 5) / (2 * _FIRST_SIGMA**2)
# Solutions whose costs differ by less than this are the same.
SAME_COST = 1e-6
# Least squares with one weighting agree far more closely, and then need not be finished twice.
_SAME_SQUARES = 1e-9
# So many starts must all fail before the data are called more than the stock can bear.
_FEASIBILITY_STARTS = 3
# A mesh is halved until no estimate moves by this share; it has at most so many intervals.
_RESOLVED, _MOST_INTERVALS = 1e-6, 5000


class Search:
    """On one mesh."""

    def __init__(self, problem: FitProblem, ipopt: Ipopt, guess: History) -> None:
        self.problem, self.ipopt = problem, ipopt
        self.likelihood = likelihood = Likelihood(problem, guess)
        self.program = Program(likelihood, ipopt).maximize([-term for term in likelihood.terms])
        self.fitted = Readings(likelihood, likelihood.fitted)

    def least_squares(self, z: Array) -> Array | None:
        """The maximum with the sigmas and the observations of `z`; None if IPOPT finds none."""
        lower, upper = self._holding(z)
        result = self.program.solve(z, lower, upper)
        _log.debug("least squares: %s in %d iterations", result.status, result.iterations)
        is_found = result.status == "solved" and self.program.is_feasible(result.variables)
        if not is_found:
            with suppress(StalledError):
                return verified(self.program, result, lower, upper).z
        return result.variables if is_found else None

    def eased(self, z: Array) -> list[Array]:
        """Starts from fits in which the equations may be broken at a price, which rises.

        At first each period is then fitted nearly on its own, and that has few local maxima even
        where the dynamics are chaotic.
        """
        likelihood, program, found = self.likelihood, Program(self.likelihood, self.ipopt), []
        program.drop_the_model()
        price = program.variable()
        gaps = [row.expression for row in likelihood.rows if row.is_equality]
        program.maximize([*(-each for each in likelihood.terms), *(-price * g**2 for g in gaps)])
        for each in _PRICES:
            lower, upper = (np.r_[bound, each] for bound in self._holding(z))
            result = program.solve(np.r_[z, each], lower, upper)
            if result.status == "solved":
                found.append(z := result.variables[:-1])
        return found[-1:] + found[:1]

    def _holding(self, z: Array) -> tuple[Array, Array]:
        """The bounds that fix the sigmas and the observations as they are in `z`."""
        lower, upper = self.likelihood.lower.copy(), self.likelihood.upper.copy()
        for fixed in self.likelihood.sigmas, self.likelihood.observations:
            lower[fixed] = upper[fixed] = z[fixed]
        return lower, upper

    def maximum(self, z: Array) -> Optimum:
        """The local one, from the sigmas that suit the residuals at `z`."""
        likelihood, z = self.likelihood, z.copy()
        count = len(likelihood.series_of)
        squares = np.bincount(likelihood.series_of, self.residuals(z)[:count] ** 2)
        variances = (squares / np.bincount(likelihood.series_of)).clip(LEAST_SIGMA**2)
        z[likelihood.sigmas] = np.log(variances) / 2
        result = self.program.solve(z, likelihood.lower, likelihood.upper)
        _log.debug("maximum: %s in %d iterations", result.status, result.iterations)
        return verified(self.program, result, likelihood.lower, likelihood.upper)

    def residuals(self, z: Array) -> Array:
        return z[self.likelihood.observations] - self.fitted(z)

    def moved_here(self, other: "Search", z: Array) -> Array:
        """Another mesh's variables."""
        theirs = other.likelihood
        sigmas = np.exp(z[theirs.sigmas])
        return self.likelihood.packed(theirs.estimates_at(z), sigmas, theirs.history_at(z))


def search(
    problem: FitProblem, ipopt: Ipopt, starts: int, seed: int
) -> tuple[Search, list[Optimum]]:
    """The distinct local maxima, with the highest first, on a mesh that is fine enough for it."""
    is_continuous = problem.base.equations.continuous
    starts = max(starts, len(problem.record.series) + 1) if starts > 1 else starts
    for parts in (2, 8) if is_continuous else (1,):
        here, points = _starts(problem, ipopt, mesh_of(problem, parts), starts, seed)
        if optima := distinct_optima(here, points, at_least=starts):
            return resolved(here, optima, parts) if is_continuous else (here, optima)
    raise _failure(here, points[:_FEASIBILITY_STARTS])


def resolved(here: Search, optima: list[Optimum], parts: int) -> tuple[Search, list[Optimum]]:
    """In continuous time: the same on ever finer meshes, until the best no longer moves."""
    problem, count = here.problem, len(here.problem.axes)
    while len(mesh := mesh_of(problem, parts := 2 * parts)) <= _MOST_INTERVALS:
        best, coarse = optima[0], here.likelihood
        guess = guessed(problem, coarse.estimates_at(best.z), mesh)
        finer = Search(problem, here.ipopt, guess)
        here, optima = (
            finer,
            distinct_optima(finer, [finer.moved_here(here, each.z) for each in optima]),
        )
        if not optima:
            break
        moved = np.abs(optima[0].z[:count] - best.z[:count])
        # An estimate that the data hardly determine moves with any rounding.
        slack = 1 + np.linalg.norm(best.spread[:count], axis=1)
        is_flat = np.abs(best.flat[:count]).max(axis=1, initial=0) > _RESOLVED
        if (is_flat | (moved < _RESOLVED * slack)).all():
            return here, optima
    raise SolveError(
        f"{problem.name}: the estimates do not settle as the mesh is refined. The model may be too "
        "stiff or have a kink at these values. Bound the estimates, or start elsewhere."
    )


def distinct_optima(
    here: Search, points: list[Array], known: Sequence[Optimum] = (), at_least: int | None = None
) -> list[Optimum]:
    """Those from these starts and the `known` ones, with the highest first.

    After `at_least` so many starts, the search ends once it is settled.
    """
    problem, found = here.problem, list(known)
    by_squares: dict[float, Optimum] = {}

    def starts() -> Iterator[Array]:
        for tried, z in enumerate(points):
            if at_least and tried >= at_least:
                if found and (at_least == 1 or _is_settled(here, found)):
                    return
                if tried == at_least:
                    yield from here.eased(points[0])
            yield z

    for z in starts():
        checkpoint()
        if (solved := here.least_squares(z)) is None:
            continue
        squares = here.program.cost(solved)
        same = [each for cost, each in by_squares.items() if abs(cost - squares) < _SAME_SQUARES]
        with suppress(StalledError):
            by_squares[squares] = same[0] if same else here.maximum(solved)
            found.append(by_squares[squares])
    sound = sorted(
        (o for o in found if _unbounded_series(problem, o) is None), key=lambda o: o.cost
    )
    if found and not sound:
        series = problem.record.series[_unbounded_series(problem, found[0]) or 0]
        raise ModelError(
            f"{problem.name}: the estimates can meet every observation in column {series.column!r} "
            f"exactly, as it has only {len(series.rows)}, and so its sigma has no estimate. Give "
            "that sigma, or leave the column out."
        )
    distinct: list[Optimum] = []
    for each in sound:
        if distinct and each.cost - distinct[-1].cost <= SAME_COST:
            distinct[-1] = replace(distinct[-1], reached=distinct[-1].reached + each.reached)
        else:
            distinct.append(each)
    return distinct


def _is_settled(here: Search, found: list[Optimum]) -> bool:
    """Whether most starts, and at least two, led to one maximum that is free of the bounds."""
    best = min(found, key=lambda each: each.cost)
    agreeing = sum(each.cost < best.cost + SAME_COST for each in found)
    is_held = any(place < len(here.problem.axes) for place in best.sides) or bool(best.binding)
    return agreeing > max(len(found) / 2, 1) and not is_held


def _unbounded_series(problem: FitProblem, optimum: Optimum) -> int | None:
    """One that is met exactly for want of observations, so that the likelihood has no maximum."""
    count = len(problem.axes)
    is_short = [len(series.rows) <= count for series in problem.record.series]
    return next(
        (j for j, is_so in enumerate(is_short) if is_so and count + j in optimum.sides), None
    )


@np.errstate(all="ignore")
def _starts(
    problem: FitProblem, ipopt: Ipopt, mesh: Array, count: int, seed: int
) -> tuple[Search, list[Array]]:
    """The declared values first, and then the drawn points under which the stock survives."""
    points = [(each, guessed(problem, each, mesh)) for each in _drawn(problem, count, seed)]
    points[1:] = sorted(points[1:], key=lambda point: not point[1].is_whole)
    points = [(_with_catchabilities(problem, *point), point[1]) for point in points]
    estimates, guess = next((point for point in points if point[1].is_whole), points[0])
    own = problem.own_count
    axes = [a.starting_at(v) for a, v in zip(problem.axes[own:], estimates[own:].tolist())]
    here = Search(replace(problem, axes=[*problem.axes[:own], *axes]), ipopt, guess)
    # After the first, each start favours one series.
    series = len(problem.record.series)
    weights = np.arange(len(points))[:, None] % (series + 1) == np.arange(1, series + 1)
    sigmas = _FIRST_SIGMA * _FAVOURED ** (weights.mean(axis=1, keepdims=True) - weights)
    moved = (through_the_data(problem, *point) for point in points)
    packed = [here.likelihood.packed(v, sigma, h) for (v, h), sigma in zip(moved, sigmas)]
    if not (packed := [z for z in packed if np.isfinite(here.program.cost(z))]):
        raise _undefined(here, estimates, guess)
    return here, packed


def _drawn(problem: FitProblem, count: int, seed: int) -> Iterator[Array]:
    """The declared values, and points ever farther around them."""
    axes, size = problem.axes, _DRAWS_FOR_A_START * count
    yield np.array([axis.start for axis in axes])
    shares = qmc.Halton(len(axes), rng=seed).random(size)
    for row, factor in zip(shares, np.geomspace(_NEAREST, _FARTHEST, size)):
        values = []
        for axis, share in zip(axes, row):
            place, reach = axis.place(axis.start), np.log(factor)
            low, high = max(place - reach, axis.limit(0)), min(place + reach, axis.limit(1))
            values.append(axis.value(low + share * (high - low)))
        yield np.array(values)


def _modelled(problem: FitProblem, estimates: Array, history: History, j: int) -> Array:
    """The quantity of the j-th series, at the times of its observations."""
    model, times = problem.at(estimates), problem.record.times[problem.record.series[j].rows]
    values, n = history.at(times), model.equations.n
    return stacked(problem.observed[j](values[:n], values[n:], model.p(times), times), len(times))[
        0
    ]


def _with_catchabilities(problem: FitProblem, estimates: Array, history: History) -> Array:
    """Each relative series starts at the level of its observations."""
    ratios = np.array(
        [
            np.abs(series.values).mean() / np.abs(_modelled(problem, estimates, history, j)).mean()
            for j, series in enumerate(problem.record.series)
            if series.is_relative
        ]
    )
    return np.r_[
        estimates[: problem.own_count], np.where((ratios > 0) & (ratios < np.inf), ratios, 1)
    ]


def _undefined(here: Search, estimates: Array, guess: History) -> ModelError:
    problem = here.problem
    for j, series in enumerate(problem.record.series):
        values = _modelled(problem, estimates, guess, j)
        if (is_bad := ~np.isfinite(values) | (series.is_lognormal & (values <= 0))).any():
            return ModelError(
                f"{problem.name}: column {series.column!r}, row "
                f"{problem.record.labels[series.rows[is_bad.argmax()]]:.10g}: the model's "
                f"{series.quantity} is {values[is_bad][0]:g} there, at every start that was tried. "
                "Leave that observation out, use normal errors, or start elsewhere."
            )
    return ModelError(f"{problem.name}: a prior is undefined at every start that was tried.")


def _failure(here: Search, points: list[Array]) -> SolveError:
    """Why there is no maximum: the first row of the data that no estimates can bear, if any."""
    problem, likelihood, record = here.problem, here.likelihood, here.problem.record
    times = np.array([limit.time for limit in likelihood.row_limits])
    is_state = [limit.name in problem.base.equations.states for limit in likelihood.row_limits]
    rows = rows_of(problem, np.where(is_state, np.nextafter(times, 0), times))

    def can_bear(last: int) -> bool:
        for z in list(points):
            arguments = here.program.nlp, z, likelihood.lower, likelihood.upper, rows <= last
            if (result := here.ipopt.find_feasible(*arguments)).status == "solved":
                points.insert(0, result.variables)
                return True
        return False

    low, high = -1, len(record.times) - 2
    equations = problem.base.equations
    can_run_out = equations.has_lower[: equations.n].any() or equations.constraints
    if not can_run_out or can_bear(high):
        return SolveError(
            f"{problem.name}: no maximum of the likelihood was found. "
            "Give starting values nearer the truth, bounds, or more starts."
        )
    while high - low > 1:
        low, high = (middle, high) if can_bear(middle := (low + high) // 2) else (low, middle)
    cells = ", ".join(f"{name!r} = {each[high]:g}" for name, each in record.drivers.items())
    return InfeasibleError(
        f"{problem.name}: row {record.labels[high]:.10g}{f', column {cells}' if cells else ''}: no "
        "estimates within their bounds were found under which the stock could bear this, after the "
        "rows before it. Check the value and its units, or widen the bounds."
    )
