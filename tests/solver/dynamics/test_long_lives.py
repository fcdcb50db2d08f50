"""A path too large to keep is worked out in parts, to the same values; a hopeless one is refused at once."""

import numpy as np
import pytest
from support.economies import aiyagari

import solver
from solver.dynamics import jacobians, passes

SHORT = {"n_income": 2, "n_assets": 40, "lifespan": 12, "retirement_age": 9, "horizon": 100}


@pytest.mark.parametrize(
    "given",
    [
        SHORT | {"reform_tfp": 1.05, "beta_spread": 0.01, "n_beta": 2},
        SHORT
        | {
            "borrowing_limit": 0.2,
            "shock_variable": "borrowing_limit",
            "shock_size": -0.02,
            "shock_persistence": 0.5,
            "shock_method": "linear",
        },
    ],
    ids=["a reform", "a linear response"],
)
def test_a_path_in_parts_equals_the_path_kept_whole(monkeypatch, given):
    whole = solver.solve(aiyagari(**given))
    monkeypatch.setattr(passes, "_MOST_KEPT", 0)
    monkeypatch.setattr(jacobians, "_CELLS_AT_ONCE", 5000)
    in_parts = solver.solve(aiyagari(**given))
    assert in_parts.moments["cev_mean"] == pytest.approx(whole.moments["cev_mean"], abs=1e-8)
    for name in ("capital_path", "wealth_gini_path", "cev_by_cohort"):
        np.testing.assert_allclose(in_parts.arrays[name], whole.arrays[name], rtol=0, atol=1e-8)


@pytest.mark.parametrize("sizes", [{"n_income": 200}, {"n_income": 7, "reform_tfp": 1.05}])
def test_sizes_that_are_hopeless_together_are_refused_before_any_solve(sizes):
    with pytest.raises(solver.InvalidParameter, match="kinds of household"):
        aiyagari(**sizes, lifespan=2000)
