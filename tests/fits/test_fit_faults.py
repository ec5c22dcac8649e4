"""What a fit says when the data are wrong, or cannot answer the question."""

import numpy as np
import pandas as pd
import pytest

import bioecon as be
from fit_models import SCHAEFER, by_scipy, schaefer, table

close = pytest.approx


def changed(column, value, year=1995):
    data = table().astype(object)
    data.loc[year, column] = value
    return data


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (changed("index", 0), {}, "column 'index', row 1995: 0 is not positive"),
        (changed("index", "n/a"), {}, "column 'index', row 1995 must be a number"),
        (changed("catch", np.nan), {}, "column 'catch', row 1995: the value is missing"),
        (changed("catch", -999), {}, "column 'catch', row 1995: -999 is beyond"),
        (table().drop(1995), {}, "column 'catch', row 1995: the value is missing"),
        (table().head(3), {}, "3 observations, in column 'index', for 4 unknowns"),
        (table().rename(columns={"catch": "C"}), {}, "no column for the control 'catch'"),
        (table().assign(r=0.3), {}, "'r' is a series"),
        (table(), {"estimate": ["X"]}, "Write initial_X"),
        (table(), {"observe": {"indx": "cpue"}}, "Did you mean 'index'"),
        (table(), {"bounds": {"r": (-2, -1)}}, "leave no room"),
        (table(), {"priors": {"r": (0.3, 0.1)}}, "must be scipy.stats.norm"),
        (table(), {"derived": {"c": "catch"}}, "not the control"),
        (
            table().assign(survey=pd.Series({2000: 5.0})),
            {"observe": {"index": "cpue", "survey": "X"}, "relative": "survey", "starts": 1},
            "every observation in column 'survey'",
        ),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(be.ModelError, match=message):
        be.fit(schaefer(), data, **SCHAEFER | options)


def test_a_catch_that_no_allowed_stock_could_bear():
    with pytest.raises(be.InfeasibleError, match="row 1995, column 'catch' = 150000"):
        bounds = {"K": (100, 5000), "r": (0, 1)}
        be.fit(schaefer(), changed("catch", 150_000).head(10), **SCHAEFER, bounds=bounds, starts=1)


def test_an_estimate_on_its_bound():
    with pytest.warns(UserWarning, match="r is at its upper bound of 0.3"):
        fit = be.fit(schaefer(), table(), **SCHAEFER, bounds={"r": (None, 0.3)}, starts=1)
    assert fit.nll == close(by_scipy(table(), lambda K, q: (0.3, K, q), (1400, 0.002))[0])
    assert np.isnan(fit.table.se["r"])
    assert fit.table.upper["r"] == 0.3


def test_a_constraint_that_holds_the_estimates():
    model = schaefer()
    model.constraint("a fifth", model["catch"] <= model["X"] / 5)
    with pytest.warns(UserWarning, match="held by the constraint a fifth"):
        fit = be.fit(model, table(), **SCHAEFER, starts=1)
    assert (fit.frame.catch / fit.frame.X).max() == close(0.2)


def test_parameters_that_cannot_be_told_apart():
    options = {"relative": ["index"], "estimate": ["r", "K", "q"], "starts": 1}
    with pytest.warns(UserWarning, match="cannot tell q and q_index apart"):
        fit = be.fit(schaefer(), table(), **SCHAEFER | options)
    assert fit.table.loc["q"].tolist()[1:] == [np.inf, 0, np.inf]
    plain = be.fit(schaefer(), table(), **SCHAEFER, starts=1).table
    assert fit.table.loc["r"].tolist() == close(plain.loc["r"].tolist())


def test_a_parameter_without_effect():
    with pytest.warns(UserWarning, match="do not depend on delta"):
        fit = be.fit(schaefer(), table(), **SCHAEFER | {"estimate": ["r", "K", "delta"]}, starts=1)
    assert fit.table.se["delta"] == np.inf


def test_a_one_way_trip_leaves_r_undetermined():
    data = table(seed=2, years=7)
    with pytest.warns(UserWarning, match="r is undetermined"):
        fit = be.fit(schaefer(), data, **SCHAEFER, starts=2)
    assert fit.table.lower["r"] == 0
    assert by_scipy(data, lambda K, q: (0, K, q), (2000, 0.001))[0] < fit.nll + 1.92
