"""What does it cost to put off a recovery plan for the blue whale?

Whaling goes on with a fixed fleet for some years, and only then is the stock managed optimally.
"""

import pandas as pd

import bioecon as be

whale, fleet = be.load("blue-whale"), 300
at_once = be.solve(whale).value
rows = []
for delay in (1, 2, 5, 10):
    meanwhile = be.simulate(whale, {"E": fleet}, horizon=delay)
    recovery = be.solve(whale, initial={"X": meanwhile.frame.X[delay]})
    value = meanwhile.value + recovery.value / (1 + whale.params["delta"]) ** delay
    closed = int((recovery.frame.E == 0).sum())
    rows.append({"delay": delay, "moratorium": closed, "loss_percent": 100 * (1 - value / at_once)})

table = pd.DataFrame(rows).set_index("delay")
print(table.round(1))
be.write_table(table, "cost-of-delay.tex")
