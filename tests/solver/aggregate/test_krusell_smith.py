import numpy as np
import pytest

import solver

SHORT = {"n_periods": 600, "burn_in": 200}
STEADY_JOBS = {"unemployment_good": 0.1, "spell_good": 2.5, "stay_ratio_good": 1, "stay_ratio_bad": 1}
STOCHASTIC_BETA = {"beta": 0.9894, "beta_step": 0.0036, "home_production": 0.07, "borrowing_limit": 2.4}


def solved(**values):
    return solver.solve(solver.KrusellSmith(**{"n_replications": 0, **values}))


def laws(moments, part):
    return [moments[f"law_{times}_{part}"] for times in ("good", "bad")]


@pytest.fixture(scope="module")
def benchmark():
    return solved()


def test_the_defaults_reproduce_the_1998_benchmark(benchmark):
    """Krusell and Smith (1998), and the replication in HARK."""
    moments = benchmark.moments
    assert laws(moments, "slope") == pytest.approx([0.962, 0.965], abs=0.002)
    assert laws(moments, "slope") == pytest.approx([0.9626, 0.9649], abs=5e-4)
    assert laws(moments, "intercept") == pytest.approx([0.0946, 0.0837], abs=1.5e-3)
    assert moments["capital"] == pytest.approx(11.61, rel=0.005)
    assert moments["wealth_gini"] == pytest.approx(0.25, abs=0.01)  # theirs is of one history of independent draws
    assert moments["r_squared"] > 0.99999
    assert moments["den_haan_max_error"] < 0.005
    assert moments["euler_error_mean"] < 1e-6


def test_the_reported_law_and_its_accuracy_follow_from_the_series(benchmark):
    moments, log_k, tfp = benchmark.moments, np.log(benchmark.arrays["capital_series"]), benchmark.arrays["tfp_series"]
    intercepts, slopes = (np.where(tfp > 1, *laws(moments, part)) for part in ("intercept", "slope"))
    good = tfp[:-1] > 1
    assert np.polyfit(log_k[:-1][good], log_k[1:][good], 1) == pytest.approx(
        [moments["law_good_slope"], moments["law_good_intercept"]], abs=1e-5
    )
    alone = [log_k[0]]
    for intercept, slope in zip(intercepts[:-1], slopes[:-1], strict=True):
        alone.append(intercept + slope * alone[-1])
    assert np.abs(alone - log_k).max() == pytest.approx(moments["den_haan_max_error"])


def test_goods_add_up_and_the_last_histogram_owns_the_capital(benchmark):
    ds = benchmark.to_xarray()
    labor = 0.3271 * np.where(ds.tfp_series > 1, 0.96, 0.9)
    assert ds.output_series.values == pytest.approx((ds.tfp_series * ds.capital_series**0.36 * labor**0.64).values)
    assert (ds.consumption_series + ds.investment_series).values == pytest.approx(ds.output_series.values, rel=1e-9)
    assert ds.distribution.min() >= 0
    assert float((ds.distribution * ds.assets).sum()) == pytest.approx(float(ds.capital_series[-1]))
    assert float(ds.distribution[0].sum()) == pytest.approx(1 - labor[-1] / 0.3271)


def test_job_chances_are_those_of_den_haan_judd_and_juillard():
    model = solver.KrusellSmith()
    joint = (model.tfp_transition[:, :, None, None] * model.job_moves()).transpose(0, 2, 1, 3).reshape(4, 4)
    published = [
        [0.525, 0.35, 0.03125, 0.09375],
        [0.038889, 0.836111, 0.002083, 0.122917],
        [0.09375, 0.03125, 0.291667, 0.583333],
        [0.009115, 0.115885, 0.024306, 0.850694],
    ]
    assert joint == pytest.approx(np.array(published), abs=1e-6)


def test_stochastic_beta_gives_the_papers_inequality():
    moments = solved(**STOCHASTIC_BETA, n_periods=3000, burn_in=300, n_assets=160, law_tolerance=1e-6).moments
    assert moments["wealth_gini"] == pytest.approx(0.82, abs=0.01)
    assert moments["capital"] == pytest.approx(11.78, rel=0.01)
    assert laws(moments, "slope") == pytest.approx([0.961, 0.961], abs=0.001)


def test_full_depreciation_and_log_utility_give_the_exact_law():
    """Every income is then a fixed share of output, and so is saving: K' = s z K^alpha."""
    moments = solved(delta=1, beta=0.9, **STEADY_JOBS, **SHORT).moments
    assert laws(moments, "slope") == pytest.approx([0.36, 0.36], abs=1e-5)
    assert -np.diff(laws(moments, "intercept")) == pytest.approx(np.log(1.01 / 0.99), abs=1e-6)
    assert moments["den_haan_max_error"] < 1e-5


@pytest.mark.parametrize(
    "values",
    [
        {"sigma": 3, "b": 0.2, "benefit": "taxed", "borrowing_limit": 1},
        {"b": 0.3, "beta_spread": 0.01, "n_beta": 2},
        {"b": 0.1, "sigma": 2, "borrowing_limit": "natural"},
    ],
)
def test_without_aggregate_shocks_it_is_aiyagaris_economy(values):
    values = {"beta": 0.95, "sigma": 1, "alpha": 0.3, "delta": 0.08, **values}
    ours = solved(tfp_good=1, tfp_bad=1, labor_endowment=1, **STEADY_JOBS, **SHORT, **values).moments
    theirs = solver.solve(solver.Aiyagari(job_finding=0.4, job_separation=0.4 / 9, **values)).moments
    assert ours["r"] == pytest.approx(theirs["r"], abs=1e-5)
    assert ours["effective_borrowing_limit"] == pytest.approx(theirs["effective_borrowing_limit"], rel=1e-3)
    for name in ("wealth_gini", "top10_share", "consumption_gini"):
        assert ours[name] == pytest.approx(theirs[name], abs=2e-3)


def test_explicit_aggregation_agrees_with_regression(benchmark):
    explicit = solved(method="explicit_aggregation").moments
    assert laws(explicit, "slope") == pytest.approx(laws(benchmark.moments, "slope"), abs=0.0015)
    assert explicit["capital"] == pytest.approx(benchmark.moments["capital"], rel=0.002)
    assert explicit["den_haan_max_error"] < 0.005


def test_finer_grids_change_the_gini_by_less_than_its_estimated_error():
    default, fine = solved(**SHORT).moments, solved(**SHORT, n_assets=400, n_aggregate=7).moments
    assert abs(default["wealth_gini"] - fine["wealth_gini"]) < default["wealth_gini_error"] < 1e-3
    assert default["capital"] == pytest.approx(fine["capital"], rel=1e-5)


def test_results_depend_on_the_seed_and_on_nothing_else():
    values = {"beta": 0.95, "delta": 0.1, "n_replications": 0, **SHORT}
    cold, other = solved(**values).moments, solved(**values, seed=1)
    assert solver.solve(solver.KrusellSmith(**values), start=other).moments == cold
    assert other.moments["capital"] != cold["capital"]


def test_shocks_that_carry_capital_far_stay_on_its_grid():
    large = {"tfp_good": 1.2, "tfp_bad": 0.8, "duration_good": 30, "duration_bad": 30}
    solution = solved(beta=0.95, delta=0.1, sigma=3, b=0.1, borrowing_limit="natural", **large, **SHORT)
    assert solution.arrays["capital_series"].max() > 2 * solution.arrays["capital_series"].min()
    assert solution.moments["euler_error_mean"] < 1e-4
    assert solution.moments["market_residual"] < 1e-8


@pytest.mark.parametrize(
    ("values", "status", "reason"),
    [
        ({"max_rounds": 2}, "not_converged", "did not converge in 2 rounds"),
        ({"duration_good": 1e6}, "not_converged", "Bad times make up 0"),
        ({"beta": 0.92, "beta_step": 0.03, "b": 0.7}, "not_converged", "too concentrated"),
        ({"b": 1}, "invalid", "no risk"),
        ({"b": 10, "benefit": "taxed"}, "invalid", "needs a tax of 111%"),
        ({"spell_bad": 10}, "invalid", "stay_ratio_bad gives a chance of 1.12"),
        ({"unemployment_bad": 0.3}, "invalid", "of losing work when bad times turn good"),
        ({"tfp_bad": 1.1}, "invalid", "Swap them"),
        ({"beta_step": 0.01}, "invalid", "between 0 and 1"),
        ({"beta_step": 0.001, "beta_spread": 0.001}, "invalid", "Give only one"),
        ({"beta_duration": 50}, "invalid", "no effect without beta_step"),
        ({"borrowing_limit": -2}, "invalid", "write borrowing_limit = 2"),
    ],
)
def test_what_has_no_answer_has_a_status_and_a_reason(values, status, reason):
    with pytest.raises(solver.BewleyError, match=reason) as caught:
        solved(**SHORT, **values)
    assert caught.value.status == status


def test_inequality_that_does_not_settle_is_nan_and_the_law_is_kept():
    history = {"n_periods": 3000, "burn_in": 300, "draws": "independent"}
    moments = solved(b=0.95, beta=0.97, delta=0.08, **history, law_tolerance=1e-6).moments
    assert np.isnan([moments["wealth_gini"], moments["top1_share"], moments["consumption_gini"]]).all()
    assert moments["wealth_gini_error"] > 0.03
    assert moments["den_haan_max_error"] < 0.002
