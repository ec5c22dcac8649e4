"""What the multispecies reproductions share. Their calibrations are illustrative.

Flaaten (1990) reports findings but no numbers, so the rows test the solver, not the thesis.
"""

from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, NamedTuple

import bioecon as be

from ._checks import cells, check, compare, params_of
from ._closed_form_tools import Params, Record


class Outcome(NamedTuple):
    """One steady state, found both ways."""

    closed_form: Record
    numerical: Record


class Findings:
    """A model beside its closed forms, and the rows that compare the two."""

    def __init__(self, model: be.Model, closed_forms: ModuleType, section: int) -> None:
        self.model, self.closed_forms = model, closed_forms
        self.source = f"Flaaten (1990), section {section}; illustrative calibration"

    def unfished(self) -> Outcome:
        found = be.unharvested(self.model)[0]
        formulas = self.closed_forms.unfished(params_of(self.model))[0]
        return Outcome(formulas, {**found.values, "stable": found.stable})

    def open_access(self, changes: Params) -> Outcome:
        found = be.open_access(self.model, params=changes)[0].values
        return Outcome(
            self.closed_forms.open_access(params_of(self.model, changes))[0], dict(found)
        )

    def golden_rule(self, changes: Params) -> Record:
        return self.closed_forms.steady_states(params_of(self.model, changes))[0]["values"]

    def optimum(self, changes: Params) -> Outcome:
        found = be.steady_states(self.model, params=changes)[0].values
        return Outcome(self.golden_rule(changes), dict(found))

    def claim(self, item: str, holds: Callable[..., Any], *outcomes: Outcome) -> Record:
        """A finding of the thesis, which must hold of the closed forms and of the solver's."""
        formula, numerical = (bool(holds(*side)) for side in zip(*outcomes))
        return check(self.source, item, "yes", formula, numerical)

    def levels(self, case: str, outcome: Outcome, names: str, texts: str) -> list[Record]:
        """The values that the calibration was made to give."""
        return compare("illustrative calibration", case, cells(names, texts), *outcome)

    def agreement(self, case: str, outcome: Outcome) -> list[Record]:
        return compare("illustrative calibration", case, cells("W1 W2 h1 h2"), *outcome)

    def yield_frontier(self) -> Iterator[Record]:
        """The frontier of two species, and the optimum without costs or discounting on it."""
        costless = self.optimum(params_of(self.model, "yield-frontier")).numerical
        levels = [costless["h1"], costless["h1"] / 2]
        frontier = be.yield_frontier(self.model, "h1", "h2", points=levels)["h2"]
        formulas = [self.closed_forms.yield_frontier(params_of(self.model), h1) for h1 in levels]
        item = "without costs or discounting, the optimum's h2 is on the yield frontier"
        yield check(self.source, item, None, formulas[0], costless["h2"])
        for h1, formula, found in zip(levels, formulas, frontier):
            yield check(self.source, f"yield frontier at h1 = {h1:.3g}: h2", None, formula, found)


def at_a_loss(params: Params, species: int) -> Callable[[Record], bool]:
    """The test of whether a steady state fishes that species for less than it costs."""
    price, cost = params[f"p{species}"], params[f"c{species}"]
    return lambda values: values[f"E{species}"] > 0 and price * values[f"W{species}"] < cost
