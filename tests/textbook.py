"""Models that the package has never heard of, most with answers in closed form."""

import json
from pathlib import Path

import numpy as np

import bioecon as be


def reference(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())


def one_stock(growth, payoff, initial, delta=0.05, time="discrete", cap=None, floor=0):
    """A stock X and a catch h. `growth` and `payoff` take (X, h, t)."""
    model = be.Model("textbook", time=time, discount_rate=delta)
    X = model.state("X", initial=initial, lower=floor)
    h = model.control("h", lower=0, upper=cap)
    model.dynamics(X, growth(X, h, model.t))
    model.maximize(payoff(X, h, model.t))
    return model


def cake(delta=0.05, gross_return=1.0, time="discrete"):
    def growth(X, h, t):
        return gross_return * (X - h) if time == "discrete" else (gross_return - 1) * X - h

    return one_stock(growth, lambda X, h, t: be.log(h), 10, delta, time)


def mine(time="discrete"):
    """Hotelling's mine, with linear marginal revenue: it runs out in finite time."""

    def growth(X, h, t):
        return X - h if time == "discrete" else -h

    return one_stock(growth, lambda X, h, t: 10 * h - h**2 / 2, 50, 0.1, time)


def logistic(price=lambda t: 1, initial=0.2, r=0.5, delta=0.05, floor=0):
    """Linear revenue from a catch that is taken before the stock grows."""

    def growth(X, h, t):
        return (X - h) * (1 + r * (1 - (X - h)))

    model = one_stock(growth, lambda X, h, t: price(t) * h, initial, delta, floor=floor)
    model.constraint("available", model["h"] <= model["X"])
    return model


def depensation(time="discrete", initial=50):
    """Growth is negative below 20, so a small stock is worth mining and a large one keeping."""

    def growth(X, h, t):
        return X * int(time == "discrete") + 0.2 * X * (X / 20 - 1) * (1 - X / 100) - h

    return one_stock(growth, lambda X, h, t: h - 0.01 * h**2, initial, 0.1, time)


def regulator(time="discrete"):
    model = be.Model("regulator", time=time, discount_rate=0.05)
    x, y, u = model.state("x", initial=3), model.state("y", initial=-1), model.control("u")
    model.dynamics(x, 1.1 * x + 0.5 * y)
    model.dynamics(y, 0.2 * x + 0.9 * y + u)
    model.minimize(x**2 + 2 * y**2 + 3 * u**2)
    return model


def age_classes(count=30, curvature=0.7):
    model = be.Model("age-classes", discount_rate=0.05)
    ages = np.arange(1, count + 1)
    weight = (5 * (1 - np.exp(-0.25 * ages)) ** 3).tolist()
    caught = (1 / (1 + np.exp(3 - ages))).tolist()
    fish = [model.state(f"N{age}", initial=1e6 * 0.6**age, lower=0) for age in ages]
    F = model.control("F", lower=0, upper=0.95)
    left = [0.8 * (1 - s * F) * n for s, n in zip(caught, fish)]
    spawners = sum(w * n for w, n in zip(weight[2:], fish[2:]))
    model.dynamics(fish[0], 1e6 * spawners / (5e5 + spawners))
    for age in range(1, count):
        model.dynamics(fish[age], left[age - 1] + (left[age] if age == count - 1 else 0))
    catch = model.output("catch", F * sum(w * s * n for w, s, n in zip(weight, caught, fish)))
    model.maximize(catch**curvature if curvature < 1 else catch)
    return model


def compecon_resource():
    model = be.Model("renewable", discount_rate=1 / 9)
    s, q = model.state("s", initial=6, lower=0), model.control("q", lower=0)
    model.constraint("available", q <= s)
    model.dynamics(s, 4 * (s - q) - 0.5 * (s - q) ** 2)
    model.maximize(2 * be.sqrt(q) - 0.2 * q)
    return model


def compecon_ramsey():
    model = be.Model("ramsey", time="continuous", discount_rate=0.05)
    k, q = model.state("k", initial=1, lower=0), model.control("q", lower=0)
    model.dynamics(k, k**0.4 - 0.1 * k - q)
    model.maximize(-1 / q)
    return model


def apmonitor_fishery():
    model = be.Model("commercial-fishery", time="continuous", discount_rate=0)
    x, u = model.state("x", initial=70), model.control("u", lower=0, upper=1)
    model.dynamics(x, 0.71 * x * (1 - x / 80.5) - 20 * u)
    model.maximize((1 - 17.5 / x) * 20 * u)
    return model


def mintoc_lotka_volterra():
    model = be.Model("lotka-volterra", time="continuous", discount_rate=0)
    x, y = model.state("x", initial=0.5), model.state("y", initial=0.7)
    w = model.control("w", lower=0, upper=1)
    model.dynamics(x, x - x * y - 0.4 * x * w)
    model.dynamics(y, -y + x * y - 0.2 * y * w)
    model.minimize((x - 1) ** 2 + (y - 1) ** 2)
    return model
