import dataclasses

import pytest
from support.economies import JOBS, aiyagari, huggett, moments

import solver

SHOCK = {"shock_variable": "b", "shock_size": 0.1, "shock_persistence": 0.5}
CHAIN = {"income_levels": [1, 2], "income_transition": [[0.9, 0.1], [0.1, 0.9]]}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"reform_b": -1}, "reform_b is -1, but it must be a number at least 0"),
        ({"reform_borrowing_limit": -2}, "write borrowing_limit = 2"),
        ({"reform_income_sd": 0.2}, "reform_income_sd changes income_sd, which has no value"),
        ({"reform_phase_in": 3}, "reform_phase_in is given, but the reform changes nothing"),
        ({"reform_beta": 0.999, "beta_spread": 0.02}, "reform_beta leads to a fault: beta_spread"),
        ({**CHAIN, "reform_income_levels": [1, 2, 3]}, "must keep all 2"),
        ({**CHAIN, "reform_income_transition": [[0.5, 0.1], [0.1, 0.9]]}, "reform_income_transition has a row 1"),
        ({"reform_b": 1}, "reform_b leads to a fault: income has no risk"),
        ({"reform_b": 0.5, **SHOCK}, "not both"),
        ({"reform_lifespan": 50, "lifespan": 40}, "reform_lifespan changes the number of ages"),
        ({"reform_b": []}, "reform_b has 0 periods"),
        ({"reform_b": [0.5, -1]}, "reform_b is .* but it must be"),
        ({"reform_b": 0.5, "reform_budget": "constant"}, "there is no government"),
        ({"reform_labor_tax": 0.1, "balance": "labor_tax"}, "reform_labor_tax is set, but balance"),
        ({**CHAIN, "reform_income_transition": [[80, 20], [10, 90]], "reform_phase_in": 2}, "both are in per cent"),
        ({"type_shares": [0.5, 0.5], "reform_type_shares": [0.4, 0.6]}, "mass of a permanent type"),
        ({"start_assets": [0, 1]}, "start_distribution is missing"),
        ({"start_assets": [0, 1], "start_distribution": [[1, 1, 1]]}, "must have 1 row or 2"),
        ({"start_assets": [-2, 2], "start_distribution": [[1, 1]]}, "owe more than anyone may"),
        ({"start_assets": [0, 1], "start_distribution": [[1, 1]]}, "every bond is somebody's debt"),
        (SHOCK | {"shock_path": [1, 0.5]}, "Give only one"),
        (SHOCK | {"shock_variable": "labor_tax", "balance": "labor_tax"}, "which balance makes adjust"),
        ({"horizon": 50}, "horizon is set, but there is no path"),
        ({"shock_size": 0.1}, "shock_variable is missing"),
        (SHOCK | {"shock_persistence": None}, "shock_persistence is missing"),
        (SHOCK | {"shock_variable": "tfp"}, 'shock_variable is "tfp", but it must be .* or "b" or'),
        (SHOCK | {"shock_variable": "income_sd"}, "which has no number"),
        (SHOCK | {"shock_size": -0.5}, "shock_size is -0.5, which is too large: b is -0.09"),
        (SHOCK | {"shock_size": 1, "shock_persistence": -0.9}, "too large"),
        (SHOCK | {"shock_persistence": 0.9999}, "outlasts the longest horizon"),
    ],
)
def test_a_reform_or_shock_that_makes_no_sense_is_explained(fields, message):
    with pytest.raises(solver.InvalidParameter, match=message):
        solver.solve(huggett(**fields))


def test_an_economy_that_may_be_true_only_of_steady_states_is_refused():
    class WithDebt(solver.Huggett):
        def economy(self):
            return super().economy()

    plain = {"beta": 0.96, "sigma": 2, "borrowing_limit": 1, **JOBS}
    for attempt in (lambda: solver.solve(WithDebt(**plain, **SHOCK)), WithDebt(**plain).graph):
        with pytest.raises(solver.InvalidParameter, match=r"WithDebt has its own economy.*holds_in_every_period"):
            attempt()


@pytest.mark.parametrize(
    "model", [huggett(reform_borrowing_limit=0.2), aiyagari(borrowing_limit=2, reform_borrowing_limit=0, n_income=3)]
)
def test_a_limit_that_some_cannot_meet_is_refused_until_it_is_phased_in(model):
    model = dataclasses.replace(model, horizon=10, tolerance=1e-3)
    with pytest.raises(solver.NoEquilibrium, match=r"cannot meet the borrowing limit.*phase_in"):
        solver.solve(model)
    limits = solver.solve(dataclasses.replace(model, reform_phase_in=7)).arrays["effective_borrowing_limit_path"]
    step = (model.borrowing_limit - model.reform_borrowing_limit) / 8
    assert limits[:10] == pytest.approx([model.borrowing_limit - step * min(t, 8) for t in range(1, 11)])


def test_a_reform_with_no_steady_state_says_which_end_has_none():
    with pytest.raises(solver.NoEquilibrium, match="After the reform: Nobody can borrow"):
        solver.solve(huggett(reform_borrowing_limit=0))


def test_coupon_debt_that_makes_every_path_explode_is_refused_even_to_first_order():
    """Debtors at the limit cut back by more when interest falls due than savers do when it is agreed."""
    economy = {"beta": 0.9914, "sigma": 1, "borrowing_limit": 17.6, "income_rho": 0.9678, "income_sd": 0.9}
    shock = {"shock_variable": "income_sd", "shock_size": 0.01, "shock_persistence": 0.5, "n_income": 5}
    economy |= {"n_assets": 60, "horizon": 100, "tolerance": 1e-3}
    with pytest.raises(solver.NoEquilibrium, match=r'No path leads.*bond = "discount"'):
        solver.solve(solver.Huggett(**economy, **shock, bond="coupon"))
    assert moments(solver.Huggett(**economy, **shock))["path_residual"] < 1e-8


@pytest.mark.parametrize("horizon", [1, 300])
def test_many_paths_are_refused_however_few_periods_are_reported(horizon):
    """The symbol of this economy's Jacobian winds twice around 0 (Onatski 2006), but its swings grow slowly."""
    jobs = {"b": 0.1, "job_finding": 0.385, "job_separation": 0.088, "reform_b": 0.08}
    skills = {"income_rho": 0.888, "income_sd": 0.562, "n_income": 3}
    with pytest.raises(solver.NoEquilibrium, match="Many paths"):
        solver.solve(solver.Huggett(beta=0.924, sigma=15, borrowing_limit=2, **jobs, **skills, horizon=horizon))


def test_a_fixed_top_that_binds_is_reported():
    windfall = SHOCK | {"shock_variable": "tfp", "shock_size": 9.0, "shock_method": "nonlinear"}
    with pytest.raises(solver.NotConverged, match="max_assets"):
        solver.solve(aiyagari(n_income=2, max_assets=45, **windfall, horizon=20, tolerance=1e-3))
