import numpy as np
import pytest

import solver
from solver.chains.markov import rouwenhorst

SHORT = {"n_periods": 400, "burn_in": 100, "n_replications": 0, "n_income": 3}


def solved(**values):
    return solver.solve(solver.Money(**{**SHORT, **values}))


@pytest.mark.parametrize("method", ["regression", "explicit_aggregation", "representative_agent"])
def test_without_own_risk_the_price_is_the_representative_agents(method):
    """But for the curvature of 1/a, which the linear forecast misses."""
    for sd in (0.02, 0.001):
        solution = solved(income_sd=0, beta=0.96, mu=0.1, money_supply=7, tfp_sd=sd, method=method)
        exact = 7 * (1 - 0.96) / (0.1 * solution.arrays["output_series"])
        assert solution.arrays["price_series"] == pytest.approx(exact, rel=2 * sd**2)
        assert solution.moments["wealth_gini"] < 1e-5


def test_with_two_states_the_linear_forecast_and_that_price_are_exact():
    solution = solved(income_sd=0, n_tfp=2, tfp_sd=0.1)
    assert solution.arrays["price_series"] == pytest.approx(1 / solution.arrays["output_series"], rel=1e-6)
    assert solution.moments["den_haan_max_error"] < 1e-7


@pytest.mark.parametrize("method", ["regression", "explicit_aggregation", "representative_agent"])
def test_the_market_clears_in_every_period_however_poor_the_forecast(method):
    solution = solved(method=method, money_supply=3, tfp_sd=0.1)
    ds = solution.to_xarray()
    assert solution.moments["market_residual"] < 1e-8
    assert float((ds.distribution * ds.savings).sum()) == pytest.approx(3, rel=1e-6)
    assert float((ds.distribution * ds.consumption).sum()) == pytest.approx(float(ds.output_series[-1]), rel=1e-6)
    assert (solution.moments["den_haan_max_error"] > 0.1) == (method == "representative_agent")


def test_policies_meet_the_first_order_condition():
    solution = solved(tfp_sd=0, mu=0.05, beta=0.95, n_assets=600)
    c, kept, held = (solution.arrays[name] for name in ("consumption", "savings", "assets"))
    chances, price = rouwenhorst(0.9, 3)[1], solution.moments["price_level"]
    for s, row in enumerate(chances):
        tomorrow = row @ [1 / (price * np.interp(kept[s], held, each)) for each in c]
        assert 1 / (price * c[s]) == pytest.approx(0.05 / kept[s] + 0.95 * tomorrow, rel=1e-4)


def test_aggregate_shocks_leave_nominal_output_as_it_is_without_them():
    """With log utility and a fixed supply of money, P a is constant in the exact solution."""
    calm = solved(tfp_sd=0).moments
    for method in ("regression", "explicit_aggregation"):
        shaken = solved(method=method)
        nominal = shaken.arrays["price_series"] * shaken.arrays["output_series"]
        assert nominal == pytest.approx(calm["price_level"], rel=2 * 0.02**2)
        assert shaken.moments["wealth_gini"] == pytest.approx(calm["wealth_gini"], abs=1e-4)


def test_own_risk_raises_the_demand_for_money():
    balances = [solved(income_sd=sd).moments["real_balances"] for sd in (0, 0.2, 0.6)]
    assert balances[0] < balances[1] < balances[2]


def test_the_default_ar1_gives_way_to_any_other_risk():
    assert (solver.Money().income_rho, solver.Money().income_sd) == (0.9, 0.4)
    assert solver.Money(income_innovation_sd=0.1).income_sd is None
    assert solved(b=0, job_finding=0.5, job_separation=0.05, n_income=None).arrays["distribution"].shape[0] == 2


def test_an_endowment_must_be_positive():
    with pytest.raises(solver.InvalidParameter, match="no endowment in the lowest state"):
        solver.Money(tfp_sd=0.5)
