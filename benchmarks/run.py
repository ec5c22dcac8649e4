"""Every benchmark, as Markdown tables: run.py [NAME ...], with the names of `EVERYTHING`."""

import os

# One core, unless a benchmark asks for more.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import subprocess
import sys
import time
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import fitting
import numpy as np
import peers
import research
import uncertainty

import bioecon as be
from bioecon_models.barents_sea import closed_forms as barents_forms
from bioecon_models.blue_whale import closed_forms as whale_forms
from bioecon_models.sequential_fishery import closed_forms as sequential_forms


def timed(call, repeats=3):
    """The shortest of a few runs, and the result."""
    times = []
    for _ in range(repeats):
        begun = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - begun)
    return min(times), result


def in_turn(calls, rounds):
    """The seconds of each call in each round, and its last result.

    The calls take turns, so that a slow spell of the machine falls on all of them.
    """
    runs = [[timed(call, 1) for call in calls] for _ in range(rounds)]
    return np.array([[seconds for seconds, _ in run] for run in runs]).T, [r for _, r in runs[-1]]


def spread(ratios):
    if len(ratios) == 1:
        return f"{ratios[0]:.2g}"
    return f"{np.median(ratios):.2g} ({ratios.min():.2g} to {ratios.max():.2g})"


def table(*header):
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def error(found, exact):
    return f"{np.abs(np.divide(found, exact) - 1).max():.0e}"


def sweeps():
    table("Sweep", "Method", "ms per added point", "Times bioecon's", "Error in the steady stock")
    cases = [
        ("blue-whale", "c", np.linspace(0, 1e6, 200), "X", whale_forms, peers.whale),
        (
            "sequential-fishery",
            "p1",
            np.linspace(0.7, 1.1, 200),
            "X",
            sequential_forms,
            peers.sequential,
        ),
        ("barents-sea", "p2", np.linspace(2.9, 3.3, 100), "W2", barents_forms, peers.barents),
    ]
    for name, parameter, values, stock, forms, peer in cases:
        model = be.load(name)
        steady = [forms.steady_states(model.params | {parameter: v})[0]["values"] for v in values]
        exact = [each[stock] for each in steady]
        inputs = [
            [v, *(each[key] for key in each if "shadow" in key)] for v, each in zip(values, steady)
        ]
        methods = {
            "bioecon": (lambda v, m=model, p=parameter, s=stock: be.sweep(m, {p: v})[s], values),
            "CasADi, warm IPOPT": (peers.Peer(peer).sweep, inputs),
        }
        if name == "blue-whale":
            methods["Pyomo, rebuilt"] = lambda v: [peers.pyomo_whale(*p) for p in v], inputs[::20]
        calls = [
            partial(f, part) for f, points in methods.values() for part in (points, points[:1])
        ]
        seconds, results = in_turn(calls, 5 if model.time == "continuous" else 15)
        added = [[len(points) - 1] for _, points in methods.values()]
        seconds = (seconds[::2] - seconds[1::2]) / added
        for method, own, found in zip(methods, seconds, results[::2]):
            label = f"{name}, {len(values)} values of {parameter}"
            ratio = "1" if method == "bioecon" else spread(own / seconds[0])
            gap = error(found, exact[:: len(exact) // len(found)])
            row(label, method, f"{1e3 * np.median(own):.2f}", ratio, gap)


def cold():
    table("One solve of the whale", "ms", "Times CasADi's", "Error in X(50)")
    steady = whale_forms.steady_states(be.load("blue-whale").params)[0]["values"]
    inputs = [[168_000, steady["shadow_X"]]]
    methods = {"CasADi, build and solve": lambda: peers.Peer(peers.whale, False).sweep(inputs)}
    for search in ("local", "auto"):
        methods[f"bioecon, a new model, `search={search!r}`"] = lambda s=search: be.solve(
            be.load("blue-whale"), search=s
        ).frame.X[50]
    seconds, results = in_turn(methods.values(), 21)
    for method, own, found in zip(methods, seconds, results):
        ratio = "1" if method.startswith("CasADi") else spread(own / seconds[0])
        row(method, f"{1e3 * np.median(own):.0f}", ratio, error(found, steady["X"]))


def models():
    table(
        "Model", "bioecon, s", "Times CasADi's", "Times a local solve's", "Evidence",
        "Value less the reference", "The same for CasADi",
    )  # fmt: skip
    warnings.filterwarnings("ignore", ".*jumps back and forth")
    ratios = []
    for case in research.CASES:
        cycles = (1, 3, 4, 5, 6) if case.name.startswith("pulse") else (1,)

        def theirs(times=case.times, case=case, cycles=cycles):
            return max(map(peers.Plain(case, times).value, cycles))

        def ours(search="auto", case=case):
            return be.solve(case.model(), case.horizon, search=search)

        rounds = 1 if len(cycles) > 1 else 3
        seconds, (path, _, plain) = in_turn([ours, partial(ours, "local"), theirs], rounds)
        last = case.times[-1] - case.times[-2]
        longer = np.append(case.times, np.arange(case.times[-1] + last, 400 + last, last))
        reference = theirs(longer) if len(cycles) == 1 else plain
        if case.continuous:
            halved = np.union1d(longer, (longer[1:] + longer[:-1]) / 2)
            reference += (theirs(halved) - reference) * 4 / 3
        ratios.append(np.median(seconds[0] / seconds[2]))
        row(
            case.name, f"{np.median(seconds[0]):.1f}", spread(seconds[0] / seconds[2]),
            f"{np.median(seconds[0] / seconds[1]):.1f}", path.certificate.evidence,
            *(f"{value / reference - 1:+.0e}" for value in (path.value, plain)),
        )  # fmt: skip
    row("geometric mean", "", f"{np.exp(np.log(ratios).mean()):.2g}", *[""] * 4)


def elasticities():
    table(
        "All Barents path elasticities", "s", "Times the exact ones'", "Largest gap in the stocks'"
    )
    model, options = be.load("barents-sea"), {"step": 0.5, "search": "local"}
    path = be.solve(model, **options)
    seconds, exact = timed(path.elasticities)
    row("exact", f"{seconds:.3f}", "1", "")
    base = path.params | {f"initial_{name}": value for name, value in path.initial.items()}
    points = [
        base | {name: value * factor}
        for name, value in base.items()
        for factor in (1.00001, 0.99999)
    ]

    def solved(point):
        initial = {name: point[f"initial_{name}"] for name in path.initial}
        return be.solve(
            model, params={n: point[n] for n in path.params}, initial=initial, **options
        ).frame

    methods = {
        "central differences, by `solve`": lambda: [solved(point) for point in points],
        "central differences, by `sweep`": lambda: list(
            be.sweep(model, points, paths=True, **options).frame
        ),
    }
    stocks = list(path.initial)
    for method, call in methods.items():
        slow, frames = timed(call, 1)
        gaps = [
            (up[stocks].to_numpy() - down[stocks].to_numpy()) / 2e-5 / path.frame[stocks].to_numpy()
            - exact[name].unstack()[stocks].to_numpy()
            for name, up, down in zip(base, frames[::2], frames[1::2])
        ]
        row(method, f"{slow:.1f}", f"{slow / seconds:.0f}", f"{np.abs(gaps).max():.0e}")


def growth():
    table("Model", "Horizon", "s", "Peak MB", "Largest residual")
    runs = {
        "blue-whale": (100, 10_000),
        "harp-seal": (100, 10_000),
        "30": (100, 10_000),
        "100": (100,),
    }
    for name, horizons in runs.items():
        for horizon in horizons:
            command = [sys.executable, Path(__file__).with_name("growth.py"), name, str(horizon)]
            seconds, megabytes, residual = map(float, subprocess.check_output(command).split())
            label = f"{name} age classes" if name.isdigit() else name
            row(label, f"{horizon:,}", f"{seconds:.2f}", f"{megabytes:.0f}", f"{residual:.0e}")


def workers():
    table("Whale, 100,000 points", "s", "Speed-up", "Largest gap in the value")
    model, grid = (
        be.load("blue-whale"),
        {"delta": np.linspace(0.02, 0.1, 50), "c": np.linspace(0, 1e6, 2000)},
    )
    one, two = (
        timed(lambda n=count: be.sweep(model, grid, workers=n).value, 1) for count in (1, 2)
    )
    row("1 worker", f"{one[0]:.1f}", "1", "")
    row(
        "2 workers, start-up included",
        f"{two[0]:.1f}",
        f"{one[0] / two[0]:.2f}",
        error(two[1], one[1]),
    )


def rules():
    table("Reed's rule", "s", "Times bioecon's", "Error in the escapement")
    methods = {
        "bioecon": partial(uncertainty.with_bioecon, 1),
        "bioecon, two linked stocks": partial(uncertainty.with_bioecon, 2),
        "NumPy, tuned": uncertainty.with_numpy,
    }
    if find_spec("quantecon"):
        uncertainty.with_quantecon(20)  # Numba compiles at the first call.
        methods["`quantecon.DiscreteDP`, 700 states"] = uncertainty.with_quantecon
    seconds, results = in_turn(methods.values(), 3)
    for method, own, found in zip(methods, seconds, results):
        ratio = "1" if method == "bioecon" else spread(own / seconds[0])
        row(method, f"{np.median(own):.2f}", ratio, f"{uncertainty.error(found):.0e}")
    table("10,000 runs of 100 years", "ms", "Times NumPy's")
    rule = be.optimal_rule(model := uncertainty.patches(1))
    ours = partial(be.simulate_rule, model, rule, runs=10_000, horizon=100)
    seconds, _ = in_turn([uncertainty.plain_runs, ours], 9)
    row("a plain NumPy loop", f"{1e3 * np.median(seconds[0]):.0f}", "1")
    row("bioecon", f"{1e3 * np.median(seconds[1]):.0f}", spread(seconds[1] / seconds[0]))


def fits():
    table("A Schaefer fit with its intervals", "s", "Times SciPy's", "NLL", "Gap in the intervals")
    seconds, results = in_turn([fitting.with_scipy, fitting.with_bioecon], 7)
    gap = np.abs(results[1][1] / results[0][1] - 1).max()
    row("SciPy, 12 starts", f"{np.median(seconds[0]):.2f}", "1", f"{results[0][0]:.7f}", "")
    ratio = spread(seconds[1] / seconds[0])
    row("bioecon", f"{np.median(seconds[1]):.2f}", ratio, f"{results[1][0]:.7f}", f"{gap:.0e}")


EVERYTHING = {
    each.__name__: each
    for each in (models, sweeps, cold, elasticities, rules, fits, growth, workers)
}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or EVERYTHING:
        EVERYTHING[chosen]()
