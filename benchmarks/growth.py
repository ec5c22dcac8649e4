"""Time and peak memory of one solve, in a process of its own: growth.py MODEL HORIZON."""

import resource
import sys
import time
from pathlib import Path

import numpy as np

import bioecon as be


def age_classes(count=30):
    model = be.Model("age-classes", discount_rate=0.05)
    ages = np.arange(1, count + 1)
    weights, selectivity = 5 * (1 - np.exp(-ages / 4)) ** 3, 1 / (1 + np.exp(3 - ages))
    N = np.array([model.state(f"N{age}", initial=1e6 * 0.6**age, lower=0) for age in ages], object)
    F = model.control("F", lower=0, upper=0.95)
    survivors = [0.8 * (1 - s * F) * n for s, n in zip(selectivity, N)]
    spawners = weights[2:] @ N[2:]
    following = [1e6 * spawners / (5e5 + spawners), *survivors[:-2], survivors[-2] + survivors[-1]]
    for state, expression in zip(N, following):
        model.dynamics(state, expression)
    model.maximize((F * ((weights * selectivity) @ N)) ** 0.7)
    return model


def peak_megabytes():
    # On Linux, getrusage would report the peak of the parent process.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


if __name__ == "__main__":
    name, horizon = sys.argv[1], int(sys.argv[2])
    model = age_classes() if name == "age-classes" else be.load(name)
    be.solve(be.load("sequential-fishery"), 1)
    begun = time.perf_counter()
    certificate = be.solve(model, horizon, search="local").certificate
    seconds, megabytes = time.perf_counter() - begun, peak_megabytes()
    print(seconds, megabytes, max(certificate.dynamics, certificate.stationarity))
