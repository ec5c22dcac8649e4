"""What does a rule that keeps quotas stable cost? It is added to the Pyomo model."""

import pyomo.environ as pyo

import bioecon as be

whale, start = be.load("blue-whale"), {"X": 120_000}
unconstrained = be.solve(whale, initial=start).value

for limit in (0.05, 0.1, 0.2):
    problem = be.build(whale, 40, initial=start)
    m = problem.pyomo
    m.stable = pyo.ConstraintList()
    for t in list(m.t)[1:]:
        m.stable.add(m.Y[t] <= (1 + limit) * m.Y[t - 1])
        m.stable.add(m.Y[t] >= (1 - limit) * m.Y[t - 1])
    path = be.solve(problem)
    loss = 1 - path.value / unconstrained
    print(f"within {limit:.0%} a year: first catch {path.frame.Y[0]:,.0f}, value {-loss:+.1%}")
