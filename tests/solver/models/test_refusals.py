"""What has no answer gets a reason, never a number."""

import math

import numpy as np
import pytest
from support.economies import AR1, aiyagari, household, huggett, moments, random_economy
from support.extremes import extreme_economy

import solver
from solver.equilibrium import work

NO_AR1 = dict.fromkeys(AR1)


def chain(rows, levels=(1, 2)):
    return aiyagari(**NO_AR1, income_levels=levels, income_transition=rows)


UNSOLVABLE = {
    "no risk": (aiyagari(**NO_AR1), "invalid", "no risk"),
    "zero sd": (aiyagari(income_sd=0), "invalid", "no risk"),
    "full benefits": (huggett(b=1), "invalid", "no risk"),
    "two closed classes": (chain([[1, 0], [0, 1]]), "invalid", "state 2 is never reached from state 1"),
    "an absorbing state": (chain([[1, 0], [0.1, 0.9]]), "invalid", "no risk"),
    "too persistent for Tauchen": (aiyagari(income_rho=0.99999, discretization="tauchen"), "invalid", "rouwenhorst"),
    "patient at given prices": (household(r=0.05), "no_equilibrium", "without bound"),
    "the most patient type is": (household(r=0.03, beta_spread=0.03), "no_equilibrium", "without bound"),
    "an infinite natural limit": (household(r=0, borrowing_limit="natural"), "invalid", "infinite"),
    "no credit, so no trade": (huggett(borrowing_limit=0), "no_equilibrium", "Nobody can borrow"),
    "a limit that jumps at r = 0": (huggett(b=0, borrowing_limit=30), "no_equilibrium", "No rate clears"),
    "a jump that looks like a steep slope": (
        huggett(sigma=1, b=0, job_finding=0.6, job_separation=0.1, borrowing_limit=2),
        "no_equilibrium",
        "No rate clears",
    ),
    "the same with capital": (
        aiyagari(**NO_AR1, beta=0.97, sigma=8, b=0, job_finding=0.7, job_separation=0.03, borrowing_limit=1),
        "no_equilibrium",
        "No rate clears",
    ),
    "utility is minus infinity": (household(b=0, job_finding=0.05, sigma=8, r=-0.03), "no_equilibrium", "finite"),
    "and so at every rate that could clear": (
        aiyagari(**NO_AR1, beta=0.982, sigma=10, delta=0.0275, b=0, job_finding=0.06, job_separation=0.07),
        "no_equilibrium",
        "fear of zero income",
    ),
    "a top that binds": (aiyagari(max_assets=15), "not_converged", "max_assets = 15"),
    "a top below the capital stock": (aiyagari(max_assets=2), "not_converged", "max_assets = 2"),
    "a top that binds, on given points": (aiyagari(max_assets=15, n_assets=100), "not_converged", "top binds"),
    "a top below the limit": (huggett(max_assets=-2), "invalid", "not above the borrowing limit"),
    "too little risk to resolve": (aiyagari(income_sd=1e-7, n_income=2), "not_converged", ""),
}


@pytest.mark.parametrize("name", UNSOLVABLE)
def test_an_economy_without_an_answer_has_a_status_and_a_reason(name):
    model, status, reason = UNSOLVABLE[name]
    with pytest.raises(solver.BewleyError) as raised:
        solver.solve(model)
    assert raised.value.status == status
    assert reason in str(raised.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"beta": 1.0}, "beta is 1.0, but it must be a number above 0 and below 1"),
        ({"beta": math.nan}, "beta is nan"),
        ({"beta": "0.96"}, "without quotes"),
        ({"sigma": True}, "sigma is True"),
        ({"borrowing_limit": -2}, "For a' >= -2, write borrowing_limit = 2"),
        ({"borrowing_limit": math.inf}, 'write borrowing_limit = "natural"'),
        ({"n_income": 2.5}, "a whole number"),
        ({"discretization": "gauss"}, '"rouwenhorst" or "tauchen"'),
        ({"income_innovation_sd": 0.1}, "Give only one"),
        ({"income_sd": None}, "income_sd is missing"),
        ({"b": 0.3}, "job_finding is missing"),
        ({"beta_spread": 0.06}, "each must be between 0 and 1"),
        ({"n_beta": 3}, "give beta_spread"),
        ({"benefit": "taxed"}, "nobody is out of work"),
        ({"benefit": "taxed", "b": 0.9, "job_finding": 0.1, "job_separation": 0.2}, "a tax of 180%"),
    ],
)
def test_a_bad_value_is_named_with_its_remedy(changes, message):
    with pytest.raises(solver.InvalidParameter, match=message):
        aiyagari(**changes)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[0.9, 0.3], [0.1, 0.7]], "transposed"),
        ([[0.9, 0.05], [0.2, 0.8]], "row 1 that sums to 0.95"),
        ([[1.0], [0.5, 0.5]], "2 rows of 2"),
        ([[1.1, -0.1], [0.5, 0.5]], "at least 0"),
    ],
)
def test_a_bad_matrix_is_named(rows, message):
    with pytest.raises(solver.InvalidParameter, match=message):
        chain(rows)


def test_rows_that_sum_to_one_after_rounding_are_accepted_with_a_note():
    rounded, exact = chain([[0.333] * 3] * 3, (1, 2, 4)), chain(np.full((3, 3), 1 / 3), np.array([1, 2, 4]))
    assert "after rounding" in rounded.notes()[0]
    assert not exact.notes()
    assert moments(rounded)["r"] == pytest.approx(moments(exact)["r"], abs=1e-9)


def test_welfare_is_nan_where_its_mean_is_minus_infinity():
    m = moments(household(b=0, sigma=10, job_finding=0.2, r=0.0))
    assert math.isnan(m["welfare"])
    assert math.isfinite(m["wealth_gini"])


def test_random_economies_solve_or_have_no_equilibrium():
    failures = []
    for seed in range(1000, 1150):
        try:
            assert moments(random_economy(seed))["mean_consumption"] > 0
        except solver.NoEquilibrium:
            failures.append(random_economy(seed))
    # Only the threat of zero income takes the equilibrium away.
    assert all(model.b == 0 for model in failures)


def test_work_on_one_equilibrium_is_limited_unless_the_user_fixes_the_grid(monkeypatch):
    monkeypatch.setattr(work, "_NANOSECONDS", 3e5)
    with pytest.raises(solver.NotConverged, match="gave up near r"):
        solver.solve(aiyagari())
    assert moments(aiyagari(n_assets=100))["r"] == pytest.approx(0.0288236, abs=1e-5)


@pytest.mark.parametrize("seed", [*range(8), 12, 13, 28, 48, 59, 157, 224])
def test_absurd_economies_add_up_or_have_a_reason(seed):
    try:
        m = moments(extreme_economy(seed))
    except solver.BewleyError as error:
        assert error.status != "failed"
        assert str(error).endswith(".")
    else:
        assert m["r_error"] <= 1e-5 * max(abs(m["r"]) / 10, 1)
        assert abs(m["market_residual"]) < 1e-4
        assert m["mean_consumption"] > 0


def test_wealth_that_mixes_over_many_thousand_periods_is_solved():
    """Here sweeps of the distribution seem to settle long before they have."""
    model = extreme_economy(297)
    m = moments(model)
    assert 0 < m["r"] < 1 / model.beta - 1 and abs(m["market_residual"]) < 1e-4
