"""Steady states of species that interact, each fished by its own fleet.

With growth per tonne g(W), a steady effort is E = g(W), and the shadow prices solve

    delta shadow_i = p_i E_i + sum_j shadow_j W_j dg_j/dW_i.

A fleet is idle, fishing or at its cap as its margin p_i - c_i/W_i - shadow_i is negative, zero or
positive: the golden rules, with their boundary regimes. Open access is the same with shadow prices
of zero. Flaaten (1990), sections 3-5. SciPy solves each regime's equations from several starts.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import minimize_scalar, root

from ._closed_form_tools import Params, Record, Values, record

_STARTING_SHARES = (0.08, 0.6)
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Community:
    """A system's biology at given parameter values.

    Attributes
    ----------
    growth, interactions
        g(W), and its derivatives with a row for each g_i.
    capacity
        The largest steady stock of each species.
    may_vanish
        Whether the others can do without a species, and it might be unable to return.
    """

    names: tuple[str, ...]
    growth: Callable[[np.ndarray], np.ndarray]
    interactions: Callable[[np.ndarray], np.ndarray]
    capacity: tuple[float, ...]
    may_vanish: tuple[bool, ...]


def unfished(community: Community, params: Params) -> list[Values]:
    """The equilibria without fishing that no absent species could invade."""
    return _Fishery(community, {**params, "E_max": 0.0}, managed=False).equilibria()


def open_access(community: Community, params: Params) -> list[Values]:
    """The equilibria in which each fleet breaks even, is idle at a loss, or is at its cap."""
    return _Fishery(community, params, managed=False).equilibria()


def golden_rules(community: Community, params: Params) -> list[Values]:
    """The steady states that meet the first-order conditions, by falling rent.

    There may be none: undiscounted, it can pay to drive a pest ever closer to extinction.
    """
    return _Fishery(community, params, managed=True).equilibria()


def steady_states(community: Community, params: Params) -> list[Record]:
    if min(community.capacity) <= 0:
        return []
    return [_described(community, params, values) for values in golden_rules(community, params)]


def yield_frontier(
    community: Community, r1: float, harm: float, h1: float, *, predator: bool
) -> float:
    """The largest steady h2 beside the harvest `h1`, whatever the effort cap; NaN if there is none.

    It is for two species with g1 = r1 (1 - W1/K) - harm W2. Two stocks W1 then yield h1: a
    predator does best with the larger, and a competitor with the smaller.
    """
    K = community.capacity[0]
    spare_growth = r1 - 2 * math.sqrt(r1 * h1 / K)
    if spare_growth < 0:
        return math.nan
    most = community.capacity[1]
    if harm > 0 and (predator or h1 > 0):
        most = min(most, spare_growth / harm)

    def h2(W2: float) -> float:
        middle = max(K * (1 - harm * W2 / r1) / 2, 0.0)
        spread = math.sqrt(max(middle**2 - h1 * K / r1, 0.0))
        W1 = middle + spread if predator else middle - spread
        return W2 * community.growth(np.array([W1, W2]))[1]

    best = minimize_scalar(lambda W2: -h2(W2), bounds=(0, most), options={"xatol": 1e-12 * most})
    return max(-float(best.fun), 0.0)


class _Fishery:
    """A community and its fleets, under a sole owner (`managed`) or open access."""

    def __init__(self, community: Community, params: Params, *, managed: bool) -> None:
        self.community, self.managed = community, managed
        self.numbers = range(1, len(community.names) + 1)
        self.r, self.p, self.c = (
            np.array([params[f"{letter}{i}"] for i in self.numbers], dtype=float)
            for letter in "rpc"
        )
        self.E_max, self.delta = params["E_max"], params["delta"]
        self.capacity = np.array(community.capacity)
        self.price_scale = float(self.p.max()) or 1.0

    def equilibria(self) -> list[Values]:
        found: list[tuple[np.ndarray, np.ndarray]] = []
        for choice in product(*map(self._roles, range(len(self.r)))):
            regime = np.array(choice)
            for W in self._solutions(regime):
                new = not any(np.allclose(W, other, rtol=1e-7, atol=0) for _, other in found)
                if new and self._consistent(regime, W):
                    found.append((regime, W))
        return sorted((self._values(*each) for each in found), key=lambda each: -each["payoff"])

    def _roles(self, i: int) -> list[str]:
        possible = {
            "idle": True,
            "capped": 0 < self.E_max < self.r[i],
            "fishing": self.E_max > 0 and (self.managed or min(self.p[i], self.c[i]) > 0),
            "absent": self.community.may_vanish[i],
        }
        return [role for role, is_possible in possible.items() if is_possible]

    def _costate(self, regime: np.ndarray, W: np.ndarray, E: np.ndarray) -> tuple[np.ndarray, ...]:
        """The shadow prices, and what is left of each golden rule at those prices.

        A fishing fleet's margin is zero, which prices its species. The other rules are linear in
        the other prices. Under open access, the rule is that the margin itself is zero.
        """
        unit_rents = self._unit_rents(W)
        if not self.managed:
            return np.zeros_like(W), unit_rents
        matrix = self.delta * np.eye(len(W)) - self.community.interactions(W).T * W
        shadows = np.where(regime == "fishing", unit_rents, 0.0)
        rest = (regime == "idle") | (regime == "capped")
        if rest.any():
            known = self.p * E - matrix @ shadows
            shadows[rest] = np.linalg.solve(matrix[rest][:, rest], known[rest])
        return shadows, matrix @ shadows - self.p * E

    def _unit_rents(self, W: np.ndarray) -> np.ndarray:
        return self.p - self.c / np.where(W > 0, W, 1.0)

    def _solutions(self, regime: np.ndarray) -> Iterator[np.ndarray]:
        present, fishing = regime != "absent", regime == "fishing"
        bound = np.where(regime == "capped", self.E_max, 0.0)

        def stocks(log_shares: np.ndarray) -> np.ndarray:
            W = np.zeros(len(regime))
            W[present] = self.capacity[present] * np.exp(log_shares)
            return W

        def gaps(log_shares: np.ndarray) -> np.ndarray:
            W = stocks(log_shares)
            g = self.community.growth(W)
            _, rules = self._costate(regime, W, g)
            return np.where(fishing, rules / self.price_scale, g - bound)[present]

        if not present.any():
            return
        for start in product(np.log(_STARTING_SHARES), repeat=int(present.sum())):
            # A start may run off to where nothing is finite; the test of the result rejects it.
            with np.errstate(all="ignore"):
                try:
                    result = root(gaps, start, options={"xtol": 1e-14, "maxfev": 120, "factor": 1})
                except np.linalg.LinAlgError:
                    continue
            if np.all(np.abs(result.fun) < 1e-12) and np.all(np.abs(result.x) < 20):
                yield stocks(result.x)

    def _efforts(self, regime: np.ndarray, W: np.ndarray) -> np.ndarray:
        bound = np.where(regime == "capped", self.E_max, 0.0)
        return np.where(regime == "fishing", self.community.growth(W), bound)

    def _consistent(self, regime: np.ndarray, W: np.ndarray) -> bool:
        """Whether every inequality of the regime holds."""
        E = self._efforts(regime, W)
        margins = (self._unit_rents(W) - self._costate(regime, W, E)[0]) / self.price_scale
        # Only a fleet without costs keeps hunting a species that is all but gone.
        pressure = np.where(self.c == 0, self.E_max, 0.0)
        holds = {
            "idle": (margins <= _TOLERANCE) | (self.E_max == 0),
            "capped": margins >= -_TOLERANCE,
            "fishing": (E > 0) & (self.E_max > E),
            "absent": self.community.growth(W) <= pressure,
        }
        return all(holds[role][i] for i, role in enumerate(regime))

    def _values(self, regime: np.ndarray, W: np.ndarray) -> Values:
        E = self._efforts(regime, W)
        shadows, _ = self._costate(regime, W, E)
        values = {"payoff": float((self.p * W - self.c) @ E)}
        for i, number in enumerate(self.numbers):
            values |= {f"W{number}": float(W[i]), f"h{number}": float(E[i] * W[i])}
            # Free effort on an absent species is arbitrary.
            if W[i] > 0 or self.c[i] > 0 or self.E_max == 0:
                values[f"E{number}"] = float(E[i])
            if self.managed and W[i] > 0:
                values[f"shadow_W{number}"] = float(shadows[i])
        return dict(sorted(values.items()))


def _described(community: Community, params: Params, values: Values) -> Record:
    corners, losses = [], []
    for i, name in enumerate(community.names, 1):
        W, E = values[f"W{i}"], values.get(f"E{i}", 0.0)
        if W == 0:
            corners.append(f"{name} extinct")
        elif E == 0:
            corners.append(f"{name} unfished")
        elif params["E_max"] == E:
            corners.append(f"{name} at the effort cap")
        if E > 0 and params[f"p{i}"] * W < params[f"c{i}"]:
            losses.append(name)
    note = f"Effort on {' and '.join(losses)} runs at a loss, and needs a subsidy."
    return record(", ".join(["golden rule", *corners]), values, note if losses else "")
