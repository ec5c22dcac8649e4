"""The Barents Sea against the findings of Flaaten (1990). The calibration is illustrative."""

from collections.abc import Iterator

import bioecon as be

from .._checks import check, params_of
from .._closed_form_tools import Record
from .._multispecies_checks import Findings, Outcome, at_a_loss
from . import closed_forms

_LEVELS = "W1 W2 W3 h1 h2 h3"
_MAMMAL_PARAMETERS = ["r3", "a13", "a23", "beta", "p3", "c3"]


def checks(model: be.Model) -> list[Record]:
    study, state = Findings(model, closed_forms, section=3), be.steady_states(model)[0]
    best = Outcome(study.golden_rule({}), dict(state.values))
    unfished, entered = study.unfished(), study.open_access({})
    return [
        *study.levels("unfished", unfished, "W1 W2 W3 stable", "6.276554 3.135086 0.517640 yes"),
        *study.levels(
            "open access", entered, _LEVELS, "6.000000 1.709677 0.140909 1.802647 0.633750 0.008562"
        ),
        *study.levels(
            "optimum", best, _LEVELS, "7.925867 2.600508 0.102065 0.000000 0.789134 0.007651"
        ),
        *study.levels(
            "optimum", best, "shadow_W1 shadow_W2 shadow_W3", "0.255894 1.061936 -1.674551"
        ),
        study.claim("capelin is best left unfished", lambda a: a["E1"] == 0, best),
        study.claim(
            "capelin exceeds its unfished level", lambda a, b: a["W1"] > b["W1"], best, unfished
        ),
        study.claim("mammals are hunted at a loss", at_a_loss(params_of(model), 3), best),
        study.claim(
            "open access takes too much capelin", lambda a, b: a["E1"] < b["E1"], best, entered
        ),
        study.claim(
            "open access hunts mammals too lightly", lambda a, b: a["E3"] > b["E3"], best, entered
        ),
        check(
            study.source,
            "the mammal hunt needs a subsidy",
            "yes",
            best.closed_form["shadow_W3"] < 0,
            state.taxes()["landings_tax"]["mammals"] < 0,
        ),
        *_other_economies(study, best),
        *_present_values(study, best, entered, unfished),
        *_elasticities(study, state),
    ]


def _other_economies(study: Findings, best: Outcome) -> Iterator[Record]:
    model, impatient = study.model, study.optimum({"delta": 0.07})
    texts = "7.927126 2.592831 0.110695 0.000000 0.789647 0.008146"
    yield from study.levels("optimum, delta = 0.07", impatient, _LEVELS, texts)
    yield study.claim("mammals rise with delta", lambda a, b: a["W3"] < b["W3"], best, impatient)

    params = params_of(model, "valuable-capelin")
    valuable = study.optimum(params)
    texts = "5.383146 1.651016 0.046478 2.014903 0.563963 0.003721"
    yield from study.levels("optimum, p1 = 1.8", valuable, _LEVELS, texts)
    yield study.claim("p1 = 1.8: cod is fished at a loss", at_a_loss(params, 2), valuable)
    yield study.claim(
        "p1 = 1.8: capelin earns the rent",
        lambda a: params["p1"] * a["h1"] - params["c1"] * a["E1"] > a["payoff"] > 0,
        valuable,
    )

    ended = study.open_access(params_of(model, "cod-fishery-ends"))
    texts = "3.000000 1.543252 0.140909 1.742746 0.000000 0.005592"
    yield from study.levels("open access, p1 = 0.9", ended, _LEVELS, texts)
    yield study.claim("p1 = 0.9: open access ends the cod fishery", lambda a: a["E2"] == 0, ended)


def _present_values(
    study: Findings, best: Outcome, entered: Outcome, unfished: Outcome
) -> Iterator[Record]:
    staying = {"value": best.closed_form["payoff"] / params_of(study.model)["delta"]}
    for case, start, formulas, value in (
        ("the optimum", best, staying, "16.50398"),
        ("open access", entered, {}, "15.309"),
        ("unfished", unfished, {}, "17.39"),
    ):
        initial = {name: start.numerical[name] for name in ("W1", "W2", "W3")}
        path = be.solve(study.model, 100, initial=initial)
        end = Outcome(best.closed_form | formulas, {**path.frame.iloc[-2], "value": path.value})
        yield from study.levels(f"from {case}", end, "value", value)
        texts = "7.92587 2.60051 0.10207 0.000000"
        yield from study.levels(f"from {case}, after 100 years", end, "W1 W2 W3 E1", texts)


def _elasticities(study: Findings, state: be.SteadyState) -> Iterator[Record]:
    def by_differences(name: str, step: float = 1e-4) -> float:
        value = params_of(study.model)[name]
        up, down = (study.golden_rule({name: value * (1 + h)})["payoff"] for h in (step, -step))
        return (up - down) / (up + down) / step

    exact = state.elasticities().loc["payoff"]
    formulas = {name: by_differences(name) for name in ("K", "p2")}
    yield from study.levels(
        "elasticity of steady rent", Outcome(formulas, exact), "K p2", "1.82 2.96"
    )
    largest = Outcome({}, {"largest": exact[_MAMMAL_PARAMETERS].abs().max()})
    yield from study.levels(
        "elasticity of steady rent in mammal parameters", largest, "largest", "0.07"
    )
