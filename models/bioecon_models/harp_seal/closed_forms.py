"""Closed forms of the harp seal model, without existence value or search costs.

A steady herd bears the removals (1 - M0) H + (1 - M) Y = (1 - M0) P - MX (eq. 13). The costate
equations then leave two cases. Either the shadow prices are zero, and both harvests are at the
peak of net revenue, or

    X = K/2 (1 - (M + delta)(1 + delta) / (r (1 - M0)))                   (eq. 12)

The paper has only the second. Conrad and Bjørndal (1989), sections II and IV.
"""

import math
from collections.abc import Iterable, Sequence

from .._closed_form_tools import Params, Record, Values, pick, record


def pups(params: Params, X: float) -> float:
    """Eq. 1."""
    return params["r"] * X * (1 - X / params["K"])


def herds(params: Params, initial: Values, harvests: Iterable[Sequence[float]]) -> list[Values]:
    """The opening herd, and the herd after each year's H and Y (eqs. 1 and 2)."""
    M0, M = pick(params, "M0 M")
    found = [initial]
    for H, Y in harvests:
        X, P = pick(found[-1], "X P")
        found.append({"X": (1 - M0) * (P - H) + (1 - M) * (X - Y), "P": pups(params, X)})
    return found


def unharvested(params: Params) -> Values:
    """Eqs. 3 and 4; zero when births cannot replace deaths."""
    X = params["K"] * (1 - params["M"] / _recruitment(params)) if _viable(params) else 0.0
    return {"X": X, "P": pups(params, X)}


def unharvested_is_stable(params: Params) -> bool:
    """Condition 5."""
    M = params["M"]
    return 2 > 1 + _recruitment(params) - 2 * M > 1 - M


def pup_surplus(params: Params, X: float) -> float:
    """The pups that a steady herd can spare (eq. 6)."""
    return pups(params, X) - params["M"] * X / (1 - params["M0"])


def net_revenue(params: Params, H: float, Y: float) -> float:
    """Eq. 14."""
    a, b, c, d = pick(params, "a b c d")
    return a * H - b * H**2 + c * Y - d * Y**2


def golden_rule_stock(params: Params) -> float:
    """Eq. 12, which is negative when the herd grows more slowly than money."""
    K, M, delta = pick(params, "K M delta")
    return K / 2 * (1 - (M + delta) * (1 + delta) / _recruitment(params))


def best_harvests(params: Params, X: float) -> tuple[float, float]:
    """The H and Y that hold the herd at `X`: eqs. 16 and 17, or one alone if the other is < 0."""
    a, b, c, d, M0, M = pick(params, "a b c d M0 M")
    s0, s = 1 - M0, 1 - M
    removals, tilt = s0 * pup_surplus(params, X), a * s - c * s0
    denominator = 2 * s**2 * b + 2 * s0**2 * d
    H = (tilt * s + removals * 2 * s0 * d) / denominator
    Y = (removals * 2 * s * b - tilt * s0) / denominator
    if H < 0:
        return 0.0, removals / s
    return (removals / s0, 0.0) if Y < 0 else (H, Y)


def golden_rule(params: Params) -> Values:
    """The paper's steady state (eqs. 12, 16 and 17) and its shadow prices, which may be < 0."""
    a, b, c, d, M0, M, delta = pick(params, "a b c d M0 M delta")
    X = golden_rule_stock(params)
    H, Y = best_harvests(params, X)
    # Eq. 7 or 8, whichever harvest is open, gives today's value of a seal alive next year.
    survivor = (a - 2 * b * H) / (1 - M0) if H > 0 else (c - 2 * d * Y) / (1 - M)
    return _steady(params, X, H, Y, survivor * (1 + delta), survivor * (1 - M0))


def peak_harvests(params: Params) -> tuple[float, float]:
    """The H and Y at which net revenue is greatest."""
    a, b, c, d = pick(params, "a b c d")
    return max(a, 0) / (2 * b), max(c, 0) / (2 * d)


def peak_revenue_states(params: Params) -> list[Values]:
    """The upper and the lower herd that just bear the peak harvests; none if no herd can."""
    K, M0, M = pick(params, "K M0 M")
    H, Y = peak_harvests(params)
    middle = unharvested(params)["X"] / 2
    product = ((1 - M0) * H + (1 - M) * Y) * K / _recruitment(params)
    if middle == 0 or product > middle**2:
        return []
    upper = middle + math.sqrt(middle**2 - product)
    return [_steady(params, X, H, Y, 0.0, 0.0) for X in (upper, product / upper)]


def steady_states(params: Params) -> list[Record]:
    """Eq. 12 and the two herds at peak revenue, less any that would take more seals than exist."""
    b, d, K, M0, M = pick(params, "b d K M0 M")
    if any(params.get(name, 0) for name in ("v", "sH", "sY")) or min(b, d, K, 1 - M0, 1 - M) <= 0:
        return []
    extinct = dict.fromkeys(("X", "P", "H", "Y", "payoff"), 0.0)
    if not _viable(params):
        return [record("extinction", extinct, "Births cannot replace deaths, even unhunted.")]

    peaks = peak_revenue_states(params)
    if golden_rule_stock(params) > 0:
        paper = golden_rule(params)
        entries = [record("eq. 12", paper, _golden_rule_note(paper, peaks))]
        rebuilds = paper["shadow_X"] <= 0
    else:
        herd = f"a herd below about {peaks[1]['X']:,.0f}" if peaks else "the herd"
        note = f"Eq. 12 has no positive root at this discount rate, so {herd} is hunted out."
        entries, rebuilds = [record("extinction", extinct, note)], False
    if peaks:
        upper, lower = peaks
        entries += [
            record("peak revenue, upper", upper, _upper_note(params, upper, lower)),
            record("peak revenue, lower", lower, _lower_note(rebuilds)),
        ]
    return [entry for entry in entries if entry["values"]["Y"] <= entry["values"]["X"]]


def _recruitment(params: Params) -> float:
    """Yearlings for each adult of a small herd."""
    return params["r"] * (1 - params["M0"])


def _viable(params: Params) -> bool:
    return _recruitment(params) > params["M"]


def _steady(
    params: Params, X: float, H: float, Y: float, shadow_X: float, shadow_P: float
) -> Values:
    values = {"X": X, "P": pups(params, X), "H": H, "Y": Y, "payoff": net_revenue(params, H, Y)}
    return {**values, "shadow_X": shadow_X, "shadow_P": shadow_P}


def _golden_rule_note(paper: Values, peaks: list[Values]) -> str:
    if paper["shadow_X"] < 0:
        return (
            "Eq. 12 is not where the herd goes: it harvests past peak revenue, at a negative "
            f"shadow price ({paper['shadow_X']:.3g} a seal), so a smaller hunt would earn more."
        )
    if peaks:
        return (
            f"Only a depleted herd tends to eq. 12: one above about {peaks[1]['X']:,.0f} can bear "
            "the harvest of peak revenue for ever."
        )
    return "No herd can bear the harvest of peak revenue for ever, so seals are always scarce."


def _upper_note(params: Params, upper: Values, lower: Values) -> str:
    # The two eigenvalues of eqs. 1 and 2 under constant harvests have this product.
    determinant = _recruitment(params) * (2 * upper["X"] / params["K"] - 1)
    if determinant >= 1:
        return "Revenue is at its peak, but this herd is unstable: nearby herds swing about it."
    return (
        f"A herd above about {lower['X']:,.0f} bears the harvest of peak revenue for ever and "
        "tends here, whatever the discount rate."
    )


def _lower_note(rebuilds: bool) -> str:
    fate = "is rebuilt to it" if rebuilds else "is not worth rebuilding to it"
    return f"The smallest steady herd that bears the harvest of peak revenue; a smaller one {fate}."
