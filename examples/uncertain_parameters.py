"""How sure is it that both fleets should fish, when prices and costs are uncertain?"""

import bioecon as be
from bioecon import plots

fishery = be.load("sequential-fishery")
ranges = {"p1": (0.8, 1.0), "c1": (1e5, 5e5), "delta": (0.05, 0.15)}
result = be.sweep(fishery, be.sample(ranges, 128, method="sobol", seed=0))

print(result.regime.value_counts(normalize=True).round(2))
print(result[["value", "X"]].quantile([0.05, 0.5, 0.95]).round())
plots.sweep_curves(result, ["value", "X"], model=fishery, file="uncertain-parameters.png")
