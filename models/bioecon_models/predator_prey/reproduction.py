"""Predator and prey against the findings of Flaaten (1990). The calibration is illustrative."""

import bioecon as be

from .._checks import params_of
from .._closed_form_tools import Record
from .._multispecies_checks import Findings, at_a_loss
from . import closed_forms


def checks(model: be.Model) -> list[Record]:
    study, trash = Findings(model, closed_forms, section=4), params_of(model, "trash-predator")
    patient, impatient = (study.optimum(trash | {"delta": delta}) for delta in (0.05, 0.1))
    entered = study.open_access(trash)
    spared, fished = (
        study.optimum(params_of(model, name)) for name in ("prey-unfished", "prey-fished")
    )
    return [
        *study.levels("unfished", study.unfished(), "W1 W2 stable", "6.554822 3.408508 yes"),
        *study.levels("open access", study.open_access({}), "W1 W2", "6.000000 1.709677"),
        *study.agreement("trash-predator", patient),
        study.claim(
            "a trash predator is held below its open-access stock",
            lambda best, free: best["W2"] < free["W2"],
            patient,
            entered,
        ),
        study.claim("it is fished at a loss", at_a_loss(trash, 2), patient),
        study.claim(
            "it rises with delta, and the prey falls",
            lambda low, high: low["W2"] < high["W2"] and low["W1"] > high["W1"],
            patient,
            impatient,
        ),
        *study.agreement("prey-unfished", spared),
        *study.agreement("prey-fished", fished),
        study.claim(
            "an unfished prey is fished at a higher delta",
            lambda low, high: low["E1"] == 0 < high["E1"],
            spared,
            fished,
        ),
        *study.yield_frontier(),
    ]
