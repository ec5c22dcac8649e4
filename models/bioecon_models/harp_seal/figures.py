"""The herd and the hunt of 1952-81, after figure 3 of Conrad and Bjørndal (1989)."""

from matplotlib.figure import Figure

import bioecon as be

from . import history, published


def draw(model: be.Model) -> dict[str, Figure]:
    frame = be.simulate(model, history.harvests(), initial=history.initial_state()).frame / 1e3
    printed = published.table(3).set_index("year") / 1e3
    figure = Figure(figsize=(6.8, 5), layout="constrained")
    herd, hunt = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    for stock, harvest, label in (("X", "Y", "seals aged one or more"), ("P", "H", "pups")):
        herd.plot(frame[stock], label=label)
        hunt.plot(frame[harvest], label=label)
    for column, label in (("stock", "as printed in Table 3"), ("pups", "")):
        herd.plot(printed[column], "o", color="black", markersize=2.5, label=label)
    herd.set(ylabel="herd (thousand seals)", ylim=0)
    figure.suptitle(f"{model.name}: the herd under the recorded hunt")
    hunt.set(xlabel="year", ylabel="harvest (thousand seals)", ylim=0)
    hunt.xaxis.set_major_formatter("{x:.0f}")
    herd.legend()
    return {"history": figure}
