import math

import numpy as np
import pytest
from scipy import optimize
from scipy.interpolate import CubicSpline
from support.economies import ar1_income

import solver

SMALL = {"beta": 0.88, "sigma": 4, "mu": 0.04, "return_sd": 0.25, "income_rho": 0.6, "income_sd": 0.5, "n_income": 2}


def solve(**given):
    return solver.solve(solver.Portfolio(**SMALL | given))


def gross_returns(model, scores):
    variance = math.log1p((model.return_sd / (1 + model.mu)) ** 2)
    return (1 + model.mu) * np.exp(math.sqrt(variance) * scores - variance / 2)


def searched_policies(model, wealth):
    """Savings and shares by value iteration and a search over both: no first-order condition is used.

    In a finite life they are those of the first age. The dead lose what they have, unless it is in annuities.
    """
    income, scores, shares = ar1_income(0.6, 0.5, 2), np.linspace(-4, 4, 9), np.linspace(0, 1, 101)
    chances = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
    nodes, options = (np.expm1(np.linspace(0, 1, n) ** 1.5 * 7) for n in (60, 4000))
    gross = 1 + model.r + shares[:, None] * (gross_returns(model, scores) - 1 - model.r)
    landing, friction = np.log1p(nodes[:, None, None] * gross).clip(max=7), model.friction / 2 * (shares - 0.5) ** 2

    living = 1 - model.death_rate
    price = living if model.estates == "annuities" else 1

    def utility(wealth):
        c = ((wealth + model.w * income.levels[:, None])[..., None] - price * options) / (1 + model.consumption_tax)
        return np.maximum(c, 1e-9) ** -3 / -3 - model.eta1 / model.eta0 * np.exp(-model.eta0 * options)

    now, value = utility(nodes), np.zeros((2, nodes.size))
    if model.lifespan:
        value = (((nodes + model.w * income.levels[:, None]) / (1 + model.consumption_tax)) ** -3) / -3
    for _ in range(model.lifespan - 1 if model.lifespan else 110):
        expected = CubicSpline(np.log1p(nodes), income.transition @ value, axis=1)
        by_share = model.beta * living * expected(landing) @ chances - friction
        later = CubicSpline(np.log1p(nodes), by_share.max(axis=2), axis=1)(np.log1p(options))[:, None]
        value = (now + later).max(axis=2)
    savings = options[(utility(wealth) + later).argmax(axis=2)]
    by_share = [expected(np.log1p(savings[s, :, None, None] * gross))[s] @ chances for s in range(2)]
    return savings, shares[(model.beta * living * np.array(by_share) - friction).argmax(axis=2)]


@pytest.mark.parametrize(
    "given",
    [
        {"eta1": 0},
        {"eta1": 1.0, "eta0": 1.5, "friction": 0.02},
        {"eta1": 0.5, "friction": 0.01, "lifespan": 12, "death_rate": 0.05, "w": 1.3, "consumption_tax": 0.2},
    ],
)
def test_policies_are_those_of_a_global_search(given):
    found = solve(**given)
    here = np.searchsorted(found.arrays["assets"], [0.5, 1, 2, 4, 8, 16])
    savings, share = searched_policies(found.model, found.arrays["assets"][here])
    ours = [
        found.arrays[name].reshape(-1, found.arrays["assets"].size)[:2, here] for name in ("savings", "risky_share")
    ]
    assert ours[0] == pytest.approx(savings, rel=3e-3, abs=2e-3)
    assert ours[1] == pytest.approx(share, abs=0.008)
    assert np.ptp(share) > 0.2


def test_moments_are_those_of_a_simulated_panel():
    found, random = solve(), np.random.default_rng(0)
    nodes, model, size = found.arrays["assets"], found.model, 30_000
    wealth, high = np.ones(size), np.arange(size) % 2 == 0
    for _ in range(120):
        saved, share = (
            np.where(high, *(np.interp(wealth, nodes, row) for row in found.arrays[name][::-1]))
            for name in ("savings", "risky_share")
        )
        wealth = saved * (1 + model.r + share * (gross_returns(model, random.normal(size=size)) - 1 - model.r))
        high ^= random.random(size) < 0.2
    gini = (2 * np.arange(size) + 1 - size) @ np.sort(saved) / (size * saved.sum())
    assert found.moments["mean_assets"] == pytest.approx(saved.mean(), rel=0.015)
    assert found.moments["wealth_gini"] == pytest.approx(gini, abs=0.006)
    assert found.moments["aggregate_risky_share"] == pytest.approx(share @ saved / saved.sum(), abs=0.005)
    assert found.moments["mean_risky_share"] == pytest.approx(share[saved > 0].mean(), abs=0.005)
    assert (found.arrays["distribution"] * nodes).sum() == pytest.approx(wealth.mean(), rel=0.015)


LIFE = {"lifespan": 20, "retirement_age": 14, "pension": 0.4, "age_profile": np.linspace(0.7, 1.3, 14)}
BEQUESTS = {"death_rate": 0.02, "bequest_weight": 2, "bequest_shift": 0.5}


@pytest.mark.parametrize(
    "more",
    [
        {},
        LIFE,
        {"lifespan": 2, "retirement_age": 1, "pension": 0.3},
        LIFE | {"pension": 0, "w": 2, "equivalence_scale": np.linspace(1, 1.5, 20)},
        LIFE | {"death_rate": 0.02, "population_growth": 0.01, "labor_tax": 0.2, "balance": "transfer_output"},
        LIFE | BEQUESTS | {"estates": "shared", "inheritance_age": 8},
        BEQUESTS | {"estates": "inherited", "consumption_tax": 0.1},
        {"type_shares": [0.3, 0.7], "type_patience": [-0.02, 0], "labor_tax": 0.3, "tax_progressivity": 0.15},
    ],
)
@pytest.mark.parametrize("mu", [0.02, 0.03])
def test_without_a_premium_or_a_penalty_it_is_the_household_model(more, mu):
    shared = {"beta": 0.95, "sigma": 2, "r": 0.03, "income_rho": 0.9, "income_sd": 0.4, "n_income": 3} | more
    found, plain = solve(**shared, mu=mu, eta1=0), solver.solve(solver.Household(**shared))
    assert found.moments["aggregate_risky_share"] == pytest.approx(0, abs=1e-8)
    for name in found.errors.keys() & plain.errors.keys() - {"pareto_exponent"}:
        allowed = found.errors[name] + plain.errors[name] + 1e-9
        assert found.moments[name] == pytest.approx(plain.moments[name], abs=allowed), name
    for name in ("assets_by_age", "consumption_by_age") if "lifespan" in more else ():
        assert found.arrays[name] == pytest.approx(plain.arrays[name], rel=2e-3, abs=1e-3)


def test_a_simulated_cohort_has_the_profiles_reported_and_takes_less_risk_as_it_nears_retirement():
    found = solve(**LIFE, beta=0.96, sigma=6, eta1=0)
    panel, share = solver.simulate(found, 30_000, 20), found.arrays["risky_share_by_age"]
    assert panel.savings.mean("household")[:-1].values == pytest.approx(found.arrays["assets_by_age"][1:], rel=0.02)
    assert panel.consumption.mean("household").values == pytest.approx(found.arrays["consumption_by_age"], rel=0.01)
    assert panel.risky_share.where(panel.savings > 0).mean("household").values[5:15] == pytest.approx(
        share[5:15], abs=0.02
    )
    assert share[3] > share[8] > share[13] > found.moments["merton_share"]


def test_shared_estates_are_what_the_dead_leave_with_its_returns():
    found = solve(death_rate=0.05, estates="shared", n_assets=200)
    arrays = found.arrays
    left = 0.05 * (arrays["distribution"] * arrays["savings"] * (1.01 + 0.03 * arrays["risky_share"])).sum()
    assert arrays["distribution"].sum(axis=1) @ arrays["income"] == pytest.approx(1 + left, abs=1e-5)


def test_the_tail_with_deaths_is_the_histograms():
    found = solve(sigma=1.5, beta=0.97, mu=0.07, return_sd=0.2, death_rate=0.04, n_assets=400)
    nodes, mass = found.arrays["assets"], found.arrays["distribution"].sum(axis=0)
    far = (nodes > 1e4) & (nodes < 1e5)
    assert found.moments["pareto_exponent"] == pytest.approx(
        -np.polyfit(*np.log([nodes[far], mass[far]]), 1)[0], abs=0.02
    )


@pytest.mark.parametrize(
    ("method", "does"),
    [
        ("taxes", lambda h: setattr(h, "taxes", h.taxes + 0.2 * h.capital_income)),
        ("taxes", lambda h: setattr(h, "taxes", h.taxes + 0.2 * np.maximum(h.capital_income - 5, 0))),
        ("taxes", lambda h: setattr(h, "taxes", h.taxes + 0.2 * np.minimum(h.capital_income, 0))),
        ("flows", lambda h: {"returns": h.capital_income}),
        ("statistics", lambda h: {"returns": h.capital_income.mean()}),
    ],
)
def test_a_part_cannot_read_a_return_that_is_not_remembered(method, does):
    members = {method: lambda self, h, v: does(h), "outputs": (solver.Moment("returns", "mean capital income"),)}

    class Reading(solver.Portfolio, parts=[type("OnCapital", (solver.Part,), members)]):
        pass

    with pytest.raises(solver.InvalidParameter, match="own return is not remembered"):
        solver.solve(Reading(r=0, n_income=2))


def test_a_given_chain_takes_the_place_of_the_usual_income():
    chain = {"income_levels": [0.5, 1.5], "income_transition": [[0.9, 0.1], [0.1, 0.9]]}
    assert solver.solve(solver.Portfolio(**chain, n_assets=60)).arrays["income"] == pytest.approx([0.5, 1.5])


def test_our_tax_on_capital_is_refused():
    with pytest.raises(solver.InvalidParameter, match="capital_tax is no parameter"):
        solver.Portfolio(capital_tax=0.2)


@pytest.mark.parametrize("friction", [0, 0.01])
def test_the_share_falls_with_return_risk(friction):
    shares = [solve(return_sd=sd, friction=friction).moments["mean_risky_share"] for sd in (0.15, 0.2, 0.25, 0.3)]
    assert (np.diff(shares) < 0).all()


@pytest.mark.parametrize("sigma", [1, 4])
def test_the_very_rich_hold_the_merton_samuelson_share(sigma):
    found, scores = solve(sigma=sigma), np.linspace(-8, 8, 401)
    excess = gross_returns(found.model, scores) - 1.01
    exact = optimize.brentq(lambda a: np.exp(-(scores**2) / 2) @ (excess * (1.01 + a * excess) ** -sigma), 0, 1)
    assert exact == pytest.approx(0.03 / (sigma * 0.25**2), rel=0.1)
    assert found.moments["merton_share"] == pytest.approx(exact, abs=1e-8)
    assert found.moments["richest_risky_share"] == pytest.approx(exact, abs=2e-4)
    gaps = found.arrays["risky_share"][:, found.arrays["assets"] > 30] - exact
    assert gaps[:, 0].min() > 0.02
    assert (np.diff(gaps) < 1e-6).all()


def test_the_friction_can_be_lowered_step_by_step_to_zero():
    found = [solve(friction=friction).moments for friction in (1e4, 1, 0.1, 1e-2, 1e-6, 0)]
    assert (np.diff([each["mean_risky_share"] for each in found[:-1]]) > 0).all()
    shares = [each["aggregate_risky_share"] for each in found]
    assert (shares[0], shares[-2]) == pytest.approx((0.5, shares[-1]), abs=2e-4)


def test_the_histogram_has_the_pareto_tail_reported_and_its_top_does_not_bind():
    given = {"sigma": 1, "beta": 0.95, "mu": 0.05, "return_sd": 0.2}
    found = solve(**given, n_assets=400)
    nodes, mass = found.arrays["assets"], found.arrays["distribution"].sum(axis=0)
    far = (nodes > 1e4) & (nodes < 1e5)
    slope = np.polyfit(np.log(nodes[far]), np.log(mass[far]), 1)[0]
    assert 1 < found.moments["pareto_exponent"] < 1.2
    assert found.moments["pareto_exponent"] == pytest.approx(-slope, abs=0.02)
    assert found.errors["mean_assets"] < 2e-3 * found.moments["mean_assets"]  # against a tenth of the top
    assert abs(found.moments["budget_residual"]) < 1e-5


def test_infinite_mean_wealth_leaves_only_what_needs_no_mean():
    found = solve(sigma=1, beta=0.95, mu=0.06, return_sd=0.2).moments
    assert 0 < found["pareto_exponent"] < 1
    assert np.isnan([found[name] for name in ("mean_assets", "wealth_gini", "aggregate_risky_share")]).all()
    assert found["median_wealth"] > 0


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"beta": 0.99, "r": 0.03}, "no stationary distribution"),
        ({"beta": 0.99, "sigma": 0.5}, "utility has no bound"),
        ({"sigma": 10, "friction": 0.1}, "move target_share"),
    ],
)
def test_what_has_no_distribution_says_why(given, reason):
    with pytest.raises(solver.NoEquilibrium, match=reason):
        solve(**given)


@pytest.mark.parametrize("seed", range(6))
def test_random_economies_agree_with_a_finer_grid(seed):
    random = np.random.default_rng(seed).uniform
    given = {"beta": random(0.85, 0.92), "sigma": random(1, 4), "return_sd": random(0.1, 0.25), "eta1": random(0, 2)}
    given |= {"income_rho": random(0, 0.95), "friction": seed % 2 * 10 ** random(-5, 0), "n_income": 3}
    found, finer = solve(**given).moments, solve(**given, n_assets=700).moments
    for name in ("wealth_gini", "aggregate_risky_share", "mean_assets"):
        assert found[name] == pytest.approx(finer[name], rel=1e-3, abs=1e-3)
    assert finer["euler_error_mean"] < found["euler_error_mean"] < 1e-4
