"""Randomly drawn problems. Set BIOECON_DRAWS to the number of seeds for a longer run."""

import os

import numpy as np
import pytest
from pytest import approx

import bioecon as be
from draws import FAMILIES, draw


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(int(os.environ.get("BIOECON_DRAWS", 4))))
@pytest.mark.parametrize("family", FAMILIES)
def test_a_drawn_problem(family, seed):
    problem = draw(family, seed)
    path = be.solve(problem.model, problem.horizon, terminal=problem.terminal)
    if problem.is_floor:
        assert path.value >= problem.value - problem.tolerance * abs(problem.value)
        assert path.value == approx(problem.value, rel=5e-3, abs=1e-6)
    else:
        assert path.value == approx(problem.value, rel=problem.tolerance, abs=0)
    for name, expected in problem.columns.items():
        np.testing.assert_allclose(path.frame[name].iloc[:-1], expected, rtol=1e-7)
