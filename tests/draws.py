"""Seeded random problems, each with an answer that shares no code with bioecon."""

from dataclasses import dataclass, field

import casadi
import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.optimize import linprog

import bioecon as be


@dataclass
class Draw:
    """`value` is exact to `tolerance`, or with `is_floor` only that of some feasible path."""

    model: be.Model
    horizon: float
    terminal: object
    value: float
    tolerance: float = 1e-9
    columns: dict = field(default_factory=dict)
    is_floor: bool = False


def wide(dice, low, high):
    return float(np.exp(dice.uniform(np.log(low), np.log(high))))


def utility(power, c, log=be.log):
    return log(c) if power == 0 else c**power / power


def harvested(model, dice, stock):
    """The catch and the escapement, under one of the ways in which people write them."""
    X, form = model.state("X", initial=stock, lower=0), dice.integers(4)
    if form == 0:
        share = model.control("share", lower=0, upper=1)
        return share * X, (1 - share) * X
    u = model.control("u", lower=0)
    if form < 3:
        model.constraint("available", u <= X)
    return (X - u, u) if form == 1 else (u, X - u)


def cake_path(stock, gross, delta, power, periods, infinite):
    """X' = gross (X - h) under isoelastic utility: the stocks, the catches and the value."""
    ratio = (gross**power / (1 + delta)) ** (1 / (1 - power))
    left = np.full(periods, np.inf) if infinite else np.arange(periods, 0, -1)
    shares = (1 - ratio) / (1 - ratio**left)
    stocks = stock * np.r_[1, np.cumprod(gross * (1 - shares))]
    catches = shares * stocks[:-1]
    if infinite and power == 0:
        value = (1 + delta) / delta * (np.log(catches[0]) + np.log(gross * ratio) / delta)
    elif infinite:
        value = utility(power, catches[0]) / (1 - ratio)
    else:
        value = utility(power, catches, np.log) @ (1 + delta) ** -np.arange(periods, dtype=float)
    return stocks, catches, value


def growth_and_decay(dice):
    """A stock that grows or decays through up to sixty orders of magnitude."""
    delta, power = wide(dice, 0.01, 0.3), float(dice.choice([-1, 0, 0, 0.3, 0.5, 0.7]))
    gross, stock = wide(dice, 0.3, 2.5), wide(dice, 1e-6, 1e9)
    ratio = (gross**power / (1 + delta)) ** (1 / (1 - power))
    infinite = ratio < 0.97 and dice.random() < 0.3
    # A catch that is written as a difference of stocks cannot be much below a millionth of them.
    rate = max(abs(np.log10(gross * min(ratio, 1))), 10 * np.log10(ratio))
    periods = int(min(dice.choice([3, 10, 40, 120]), 60 / rate))
    model = be.Model("cake", discount_rate=delta)
    catch, left = harvested(model, dice, stock)
    model.dynamics(model["X"], gross * left)
    model.maximize(utility(power, model.output("h", catch)))
    stocks, catches, value = cake_path(stock, gross, delta, power, periods, infinite)
    terminal = "infinite" if infinite else "free"
    return Draw(model, periods, terminal, value, 1e-8, {"X": stocks[:-1], "h": catches})


def last_fish(dice):
    """Levhari and Mirman's fishery, whose last escapement is zero under a root."""
    delta, alpha, size = wide(dice, 0.01, 0.3), dice.uniform(0.2, 0.9), wide(dice, 1e-3, 1e6)
    stock, periods = size * wide(dice, 0.01, 2), int(dice.choice([1, 2, 10, 60]))
    model = be.Model("last fish", discount_rate=delta)
    catch, left = harvested(model, dice, stock)
    model.dynamics(model["X"], size * (left / size) ** alpha)
    model.maximize(be.log(model.output("h", catch)))
    catches = []
    for remaining in range(periods, 0, -1):
        catches.append(stock / ((alpha / (1 + delta)) ** np.arange(remaining)).sum())
        stock = size * ((stock - catches[-1]) / size) ** alpha
    value = np.log(catches) @ (1 + delta) ** -np.arange(periods, dtype=float)
    return Draw(model, periods, "free", value, 1e-9, {"h": np.array(catches)})


def equalities(dice):
    """A cake whose catch is tied to a second control, and split by shares that sum to one."""
    delta, gross, periods = wide(dice, 0.02, 0.2), wide(dice, 0.8, 1.3), int(dice.choice([5, 30]))
    stock, tastes = wide(dice, 0.1, 100), dice.dirichlet(np.full(dice.integers(2, 5), 3))
    infinite = dice.random() < 0.4
    model = be.Model("tied", discount_rate=delta)
    X = model.state("X", initial=stock, lower=0)
    controls = {
        name: model.control(name, lower=0) for name in ["h", "effort"][:: dice.choice([1, -1])]
    }
    h, effort = controls["h"], controls["effort"]
    ties = [h == X * (1 - be.exp(-effort)), h * (1 + effort) == effort * X, h**2 == effort * X**2]
    model.constraint("catch", ties[dice.integers(3)])
    shares = [model.control(f"share{i}", lower=0, upper=1) for i in range(len(tastes))]
    model.constraint("whole", sum(shares) == 1)
    model.dynamics(X, gross * (X - h))
    model.maximize(be.log(h) + sum(float(a) * be.log(s) for a, s in zip(tastes, shares)))
    _, catches, value = cake_path(stock, gross, delta, 0, periods, infinite=True)
    years = (1 + delta) / delta
    if not infinite:
        # This salvage value differs by a constant from what the cake is worth for ever.
        model.salvage(years * be.log(X))
        weight = (1 + delta) ** -periods
        value -= weight * cake_path(1, gross, delta, 0, 1, infinite=True)[2]
        years *= 1 - weight
    value += years * tastes @ np.log(tastes)
    columns = {"h": catches, "share0": np.full(periods, tastes[0])}
    return Draw(model, periods, "infinite" if infinite else "free", value, 1e-8, columns)


def empty_classes(dice):
    """A forest with some age classes empty. With a root it is bounded by tangents, from above."""
    count, periods, delta = (
        int(dice.integers(3, 9)),
        int(dice.choice([4, 12, 25])),
        wide(dice, 0.02, 0.3),
    )
    areas = dice.random(count) * (dice.random(count) < 0.4)
    areas[dice.integers(count)] = 1
    volumes = (1 - np.exp(-4 * np.arange(1, count + 1) / count)) ** 3
    power = float(dice.choice([1, 0.5, 0.8]))
    model = be.Model("forest", discount_rate=delta)
    x = [model.state(f"x{i}", initial=area, lower=0) for i, area in enumerate(areas)]
    h = [model.control(f"h{i}", lower=0) for i in range(count)]
    left = [a - b for a, b in zip(x, h)]
    for i, following in enumerate([sum(h), *left[:-2], left[-2] + left[-1]]):
        model.constraint(f"standing{i}", h[i] <= x[i])
        model.dynamics(x[i], following)
    timber = sum(float(v) * cut for v, cut in zip(volumes, h))
    model.maximize(timber if power == 1 else timber**power)

    # The unknowns are the cuts and then each period's payoff, and the areas are linear in them.
    ageing, planting = np.eye(count, k=-1), np.zeros((count, count))
    ageing[-1, -1] = planting[0] = 1
    standing, effect, rows, limits = areas, np.zeros((count, periods * (count + 1))), [], []
    for t in range(periods):
        cut = np.eye(count, effect.shape[1], t * count)
        rows, limits = [*rows, *(cut - effect)], [*limits, *standing]
        standing, effect = ageing @ standing, ageing @ (effect - cut) + planting @ cut
    timbers = np.c_[np.kron(np.eye(periods), volumes), np.zeros((periods, periods))]
    payoffs = np.eye(periods, effect.shape[1], periods * count)
    weights, at = (1 + delta) ** -np.arange(periods, dtype=float), np.full(periods, 0.1)
    for _ in range(1 if power == 1 else 25):
        rows += [*(payoffs - power * at[:, None] ** (power - 1) * timbers)]
        limits += [*((1 - power) * at**power)]
        best = linprog(-weights @ payoffs, rows, limits)
        at = (timbers @ best.x).clip(at / 30)
    return Draw(model, periods, "free", -best.fun, 1e-9 if power == 1 else 3e-7)


def reinvestment(dice):
    """Reinvest until a date, and sell from then on: the maximum principle in closed form."""
    growth, stock = wide(dice, 0.05, 2), wide(dice, 1e-3, 1e6)
    delta, end = growth * float(dice.choice([0, 0.2, 0.6])), wide(dice, 2, 40) / growth
    model = be.Model("timber", time="continuous", discount_rate=delta)
    x, u = model.state("x", initial=stock, lower=0), model.control("u", lower=0, upper=1)
    model.dynamics(x, growth * x * u)
    model.maximize(x * (1 - u))
    switch = max(end + np.log(1 - delta / growth) / delta if delta else end - 1 / growth, 0)
    value = stock * np.exp(growth * switch) * quad(lambda t: np.exp(-delta * t), switch, end)[0]
    return Draw(model, end, "free", value, 1e-6)


def continuous_cake(dice):
    """Consumption changes at the steady rate (growth - delta) / (1 - power), and leaves nothing."""
    delta, growth, end = wide(dice, 0.01, 0.2), dice.uniform(-0.3, 0.3), wide(dice, 2, 50)
    power, stock = float(dice.choice([-1, 0, 0.5])), wide(dice, 1e-2, 1e5)
    model = be.Model("cake", time="continuous", discount_rate=delta)
    x, c = model.state("x", initial=stock, lower=0), model.control("c", lower=0)
    model.dynamics(x, growth * x - c)
    model.maximize(utility(power, c / stock) + 10 * (power == 0))
    rate = (growth - delta) / (1 - power)
    first = 1 / quad(lambda t: np.exp((rate - growth) * t), 0, end, epsrel=1e-12)[0]

    def discounted(t):
        return np.exp(-delta * t) * (
            utility(power, first * np.exp(rate * t), np.log) + 10 * (power == 0)
        )

    return Draw(model, end, "free", quad(discounted, 0, end, epsrel=1e-12)[0], 2e-6)


def continuous_fishery(dice):
    """A finite fishery, against the controls that plain CasADi finds, integrated by SciPy."""
    r, cost, delta, end = (
        wide(dice, 0.2, 2),
        dice.uniform(0, 0.4),
        dice.choice([0, 0.05, 0.2]),
        wide(dice, 2, 30),
    )
    stock, most, crowding = (
        dice.uniform(0.05, 1.2),
        r * wide(dice, 0.4, 3),
        dice.choice([0, 0.05, 0.5]),
    )
    salvage, shape = dice.choice([0, 0.5]), dice.choice([1, 2.4])

    def flow(x, E):
        return r * x * (1 - x**shape) - E * x, (x - cost) * E - crowding * E**2

    model = be.Model("fishery", time="continuous", discount_rate=delta)
    x, E = model.state("x", initial=stock, lower=0), model.control("E", lower=0, upper=most)
    model.dynamics(x, flow(x, E)[0])
    model.maximize(flow(x, E)[1])
    model.salvage(salvage * x)

    count, plain = 100, casadi.Opti()
    states, efforts, width = plain.variable(count + 1), plain.variable(count), end / count
    rates, payoffs = flow((states[1:] + states[:-1]) / 2, efforts)
    plain.subject_to([casadi.diff(states) == width * rates, states[0] == stock])
    plain.subject_to([plain.bounded(0, efforts, most), states >= 0])
    weights = width * np.exp(-delta * width * (np.arange(count) + 0.5))
    plain.minimize(-casadi.dot(weights, payoffs) - np.exp(-delta * end) * salvage * states[-1])
    plain.set_initial(states, stock)
    quiet = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0}
    plain.solver("ipopt", {"print_time": False, "detect_simple_bounds": True}, quiet)
    point = [stock, 0]
    for k, effort in enumerate(plain.solve().value(efforts).clip(0, most)):

        def change(t, y, effort=effort):
            return np.array(flow(y[0], effort)) * [1, np.exp(-delta * t)]

        point = solve_ivp(change, width * np.r_[k, k + 1], point, rtol=1e-10, atol=1e-13).y[:, -1]
    value = point[1] + np.exp(-delta * end) * salvage * point[0]
    return Draw(model, end, "free", value, 2e-6, is_floor=True)


FAMILIES = {
    family.__name__: family
    for family in (
        growth_and_decay,
        last_fish,
        equalities,
        empty_classes,
        reinvestment,
        continuous_cake,
        continuous_fishery,
    )
}


def draw(family, seed):
    return FAMILIES[family](np.random.default_rng([seed, list(FAMILIES).index(family)]))
