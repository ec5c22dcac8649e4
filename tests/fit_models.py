"""Made-up stocks, and a fit of them by plain SciPy that shares nothing with bioecon."""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import bioecon as be

TRUE = {"r": 0.4, "K": 1000.0, "q": 0.002}
SCHAEFER = {"observe": {"index": "cpue"}, "estimate": ["r", "K", "q"]}


def schaefer(r=0.4, K=1000, q=0.002):
    model = be.Model("schaefer", discount_rate=0.05)
    r, K, q = (model.parameter(n, v, lower=0) for n, v in zip("rKq", (r, K, q)))
    X, h = model.state("X", initial=K, lower=0), model.control("catch", lower=0)
    model.output("cpue", q * X)
    model.dynamics(X, X + r * X * (1 - X / K) - h)
    model.maximize(h - 0.001 * h**2)
    return model


def stocks(r, K, catches):
    found = [K]
    for catch in catches:
        found.append(max(found[-1] * (1 + r * (1 - found[-1] / K)) - catch, 1e-6))
    return np.array(found)


def table(seed=0, years=30, sigma=0.1):
    """A stock that is fished down and recovers, every fifteen years."""
    catches = np.resize([60, 120, 170, 200, 180, 150, 110, 70, 40, 30, 30, 40, 50, 60, 60.0], years)
    noise = np.exp(sigma * np.random.default_rng(seed).standard_normal(years))
    index = TRUE["q"] * stocks(TRUE["r"], TRUE["K"], catches)[:-1] * noise
    return pd.DataFrame(
        {"catch": catches, "index": index}, pd.RangeIndex(1990, 1990 + years, name="year")
    )


def residuals(data, r, K, q):
    found = np.log(data["index"] / (q * stocks(r, K, data["catch"])[:-1]))
    return found.dropna().to_numpy()


def nll(errors):
    return len(errors) / 2 * (np.log(2 * np.pi * np.mean(errors**2)) + 1)


def by_scipy(data, spelled=lambda *values: values, start=(0.4, 1000, 0.002)):
    """The least NLL and its arguments, which `spelled` turns into r, K and q."""
    found = least_squares(
        lambda z: residuals(data, *spelled(*np.exp(z))),
        np.log(start),
        xtol=1e-14,
        ftol=1e-14,
        gtol=1e-14,
    )
    return nll(found.fun), np.exp(found.x)
