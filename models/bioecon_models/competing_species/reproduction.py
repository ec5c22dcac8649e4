"""Two competitors against the findings of Flaaten (1990). The calibration is illustrative."""

import bioecon as be

from .._checks import params_of
from .._closed_form_tools import Record
from .._multispecies_checks import Findings, at_a_loss
from . import closed_forms


def checks(model: be.Model) -> list[Record]:
    study = Findings(model, closed_forms, section=5)
    params = params_of(model, "competitor-at-a-loss")
    best = study.optimum(params)
    return [
        *study.levels("unfished", study.unfished(), "W1 W2 stable", "7.727273 5.681818 yes"),
        *study.levels("open access", study.open_access({}), "W1 W2", "2.000000 1.500000"),
        *study.agreement("competitor-at-a-loss", best),
        study.claim("a competitor is fished at a loss", at_a_loss(params, 2), best),
        *study.yield_frontier(),
    ]
