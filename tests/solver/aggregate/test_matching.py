import numpy as np
import pytest

import solver

SHORT = {"n_periods": 300, "burn_in": 100, "n_replications": 0, "law_tolerance": 1e-6}
CALM = {"tfp_good": 1, "tfp_bad": 1}


def solved(**values):
    return solver.solve(solver.Matching(**SHORT, **values))


@pytest.fixture(scope="module")
def example():
    return solved(nu2=0.6, duration_bad=4)


def test_vacancies_employment_and_dividends_follow_the_firms_equations(example):
    ds, worth = example.to_xarray(), np.zeros(2)
    for _ in range(1000):
        worth = 0.99 * np.array([[0.75, 0.25], [0.125, 0.875]]) @ (np.array([0.99, 1.01]) - 0.9 + 0.95 * worth)
    a, n, v = ds.tfp_series.values, 1 - ds.unemployment_series.values, ds.vacancies_series.values
    matches = 0.6 * (1 - n) ** 0.6 * v**0.4
    assert matches / v * np.where(a > 1, worth[1], worth[0]) == pytest.approx(1.0)
    assert n[1:] == pytest.approx((0.95 * n + matches)[:-1])
    assert ds.dividend_series.values == pytest.approx((a - 0.9) * n - v)
    assert float(ds.distribution[1].sum()) == pytest.approx(n[-1])


def test_shares_and_so_goods_clear_in_every_period(example):
    ds = example.to_xarray()
    assert example.moments["market_residual"] < 1e-8
    income = 0.9 * (1 - ds.unemployment_series) + ds.dividend_series
    assert ds.consumption_series.values == pytest.approx(income.values, abs=1e-8)


def test_explicit_aggregation_agrees_with_regression(example):
    explicit = solved(nu2=0.6, duration_bad=4, method="explicit_aggregation")
    assert explicit.arrays["share_price_series"] == pytest.approx(example.arrays["share_price_series"], rel=1e-3)


@pytest.mark.parametrize("eta1", [0, 1, 100])
def test_policies_meet_the_first_order_condition(eta1):
    solution = solved(**CALM, eta1=eta1, n_assets=800)
    c, kept, held, mass = (solution.arrays[name] for name in ("consumption", "savings", "assets", "distribution"))
    p, d, finding = (solution.moments[name] for name in ("share_price", "dividend", "job_finding_good"))
    for e, row in enumerate(np.array([[1 - finding, finding], [0.05, 0.95]])):
        seen = mass[e] > 1e-6
        tomorrow = row @ [(p + d) / np.interp(kept[e, seen], held, each) for each in c]
        penalty = eta1 * (np.exp(-2) - np.exp(-2 * kept[e, seen]))
        assert p / c[e, seen] + penalty == pytest.approx(0.99 * tomorrow, rel=2e-4)


def test_as_the_penalty_stiffens_each_holds_one_share_and_consumes_its_income():
    spreads, misses = [], []
    for eta1 in (1, 1e3, 1e7):
        ds = solved(eta1=eta1).to_xarray()
        income = 0.9 * np.array([[0], [1]]) + float(ds.dividend_series[-1])
        spreads.append(float(ds.holdings_sd))
        misses.append(float((ds.distribution * abs(ds.consumption - income)).sum()))
    assert spreads[0] > spreads[1] > 1e-4 > spreads[2]
    assert misses[0] > misses[1] > 1e-4 > misses[2]


@pytest.mark.parametrize(("eta0", "curvature"), [(2, 1e7), (50, 1e8)])
def test_a_stiff_penalty_prices_shares_at_their_discounted_dividends(eta0, curvature):
    """The penalty then averages 0 across households, and mean marginal utility is constant."""
    moments = solved(**CALM, eta0=eta0, eta1=curvature * np.exp(eta0) / eta0).moments
    assert moments["share_price"] == pytest.approx(moments["dividend"] * 0.99 / 0.01, rel=1e-3)


@pytest.mark.parametrize(
    ("values", "status", "reason"),
    [
        ({"w": 1.05}, "no_equilibrium", "never worth hiring"),
        ({"psi": 0.1}, "no_equilibrium", "more matches than there are unemployed"),
        ({"eta1": 1e12}, "invalid", "ignores their price"),
        (
            {"eta1": 1e4, "method": "explicit_aggregation", "draws": "independent"},
            "not_converged",
            "leaves the share price about",
        ),
        ({"max_rounds": 1}, "not_converged", "did not converge"),
    ],
)
def test_what_has_no_answer_has_a_status_and_a_reason(values, status, reason):
    with pytest.raises(solver.BewleyError, match=reason) as caught:
        solved(**values)
    assert caught.value.status == status
