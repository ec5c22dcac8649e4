"""A Schaefer fit with the profile intervals of r, K and MSY: by bioecon, and in plain SciPy."""

import math

import numpy as np
from scipy.optimize import brentq, minimize

import bioecon as be

CATCHES = [100, 200, 250, 300, 350, 400, 450, 500, 450, 350, 300, 300] + [200.0] * 12
RISE = 1.959964**2 / 2
START = 1.1, 8500.0


def stocks(r, K):
    found = [K]
    for catch in CATCHES[:-1]:
        found.append(max(found[-1] * (1 + r * (1 - found[-1] / K)) - catch, 1e-6))
    return np.array(found)


INDEX = 4e-4 * stocks(0.37, 2900) * np.exp(0.12 * np.random.default_rng(0).standard_normal(24))


def with_bioecon():
    model = be.Model("schaefer", discount_rate=0.05)
    r, K = (model.parameter(name, value, lower=0) for name, value in zip("rK", START))
    B, catch = model.state("B", initial=K, lower=0), model.control("catch", lower=0)
    model.dynamics(B, B + r * B * (1 - B / K) - catch)
    fit = be.fit(
        model,
        {"catch": CATCHES, "index": INDEX},
        observe={"index": "B"},
        relative=["index"],
        estimate=["r", "K"],
        derived={"MSY": r * K / 4},
    )
    return fit.nll, fit.table.loc[["r", "K", "MSY"], ["lower", "upper"]].to_numpy()


def nll(log_r, log_K):
    """With q and sigma in closed form."""
    errors = np.log(INDEX / stocks(math.exp(log_r), math.exp(log_K)))
    return len(errors) / 2 * (math.log(2 * math.pi * errors.var()) + 1)


def least(cost, start):
    return minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9})


def with_scipy():
    """Nelder-Mead, as a crash of the stock leaves no gradient; and Brent's method for each end."""
    starts = np.log(START) + np.random.default_rng(0).uniform(-1.1, 1.1, (12, 2))
    best = min((least(lambda z: nll(*z), z) for z in starts), key=lambda found: found.fun)
    log_r, log_K = best.x
    profiles = [
        (log_r, lambda v: least(lambda z: nll(v, z[0]), [log_K + 0.3]).fun),
        (log_K, lambda v: least(lambda z: nll(z[0], v), [log_r + 0.3]).fun),
        (log_r + log_K, lambda v: least(lambda z: nll(v - z[0], z[0]), [log_K + 0.3]).fun),
    ]

    def end(middle, profile, step):
        while profile(middle + step) < best.fun + RISE:
            middle += step
        return brentq(lambda v: profile(v) - best.fun - RISE, middle, middle + step, xtol=1e-6)

    ends = [[end(*each, step) for step in (-0.1, 0.1)] for each in profiles]
    return best.fun, np.exp(ends) / [[1], [1], [4]]
