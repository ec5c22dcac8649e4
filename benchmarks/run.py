"""Every benchmark, as Markdown tables: run.py [sweeps] [cold] [elasticities] [growth] [workers]."""

import os

# One core, unless a benchmark asks for more.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import peers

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


def per_added_point(sweep, points, repeats):
    whole, result = timed(lambda: sweep(points), repeats)
    return (whole - timed(lambda: sweep(points[:1]), repeats)[0]) / (len(points) - 1), result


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
        repeats = 1 if model.time == "continuous" else 7
        ours, result = per_added_point(
            lambda v, m=model, p=parameter: be.sweep(m, {p: v}), values, repeats
        )
        methods = {"bioecon": (ours, result[stock])}
        methods["CasADi, warm IPOPT"] = per_added_point(peers.Peer(peer).sweep, inputs, repeats)
        if name == "blue-whale":
            methods["Pyomo, rebuilt"] = per_added_point(
                lambda v: [peers.pyomo_whale(*p) for p in v], inputs, 1
            )
        for method, (seconds, found) in methods.items():
            label = f"{name}, {len(values)} values of {parameter}"
            row(label, method, f"{1e3 * seconds:.2f}", f"{seconds / ours:.2g}", error(found, exact))


def cold():
    table("One solve of the whale", "ms", "Times CasADi's", "Error in X(50)")
    steady = whale_forms.steady_states(be.load("blue-whale").params)[0]["values"]
    theirs = timed(lambda: peers.Peer(peers.whale, False).sweep([[168_000, steady["shadow_X"]]]), 5)
    methods = {"CasADi, build and solve": theirs}
    for search in ("local", "auto"):
        call = lambda s=search: be.solve(be.load("blue-whale"), search=s).frame.X[50]  # noqa: E731
        methods[f"bioecon, a new model, `search={search!r}`"] = timed(call, 5)
    for method, (seconds, found) in methods.items():
        row(method, f"{1e3 * seconds:.0f}", f"{seconds / theirs[0]:.1f}", error(found, steady["X"]))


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
    for name in ("blue-whale", "harp-seal", "age-classes"):
        for horizon in (100, 1000, 10_000):
            command = [sys.executable, Path(__file__).with_name("growth.py"), name, str(horizon)]
            seconds, megabytes, residual = map(float, subprocess.check_output(command).split())
            row(name, f"{horizon:,}", f"{seconds:.2f}", f"{megabytes:.0f}", f"{residual:.0e}")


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


if __name__ == "__main__":
    everything = {each.__name__: each for each in (sweeps, cold, elasticities, growth, workers)}
    for chosen in sys.argv[1:] or everything:
        everything[chosen]()
