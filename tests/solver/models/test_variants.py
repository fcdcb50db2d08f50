"""Quadratic utility, random-walk income, chosen hours and the discounted limit; and what does not go together."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import brentq
from support.economies import JOBS, aiyagari, household, huggett, moments

import solver
import sweep

NO_JOBS = dict.fromkeys(JOBS)


def quadratic_life(risk, limit):
    chain = {"income_levels": [1 - risk, 1 + risk], "income_transition": [[0.7, 0.3], [0.3, 0.7]]}
    tastes = {"utility": "quadratic", "sigma": 0.5, "r": 1 / 0.96 - 1, "lifespan": 12}
    return solver.solve(household(**NO_JOBS, **chain, **tastes, borrowing_limit=limit)).to_xarray()


def test_quadratic_utility_without_a_limit_is_certainty_equivalent():
    ds, ahead = quadratic_life(0.1, "natural"), np.arange(12)
    for age in (0, 5, 10):
        at, left = ds.sel(age=age, patience=0), ahead[: 12 - age]
        expected_income = (0.96**left).sum() + (at.income - 1) * ((0.96 * 0.4) ** left).sum()
        annuity = (expected_income + at.assets / 0.96) / (0.96**left).sum()
        assert abs(at.consumption - annuity).where(at.distribution > 1e-9).max() < 1e-8
    assert ds.assets_by_age.values == pytest.approx(0, abs=1e-8)


def test_quadratic_utility_with_a_limit_saves_more_as_risk_rises():
    savings = [float(quadratic_life(risk, 0).mean_assets) for risk in (0.0, 0.1, 0.2)]
    assert savings[0] == pytest.approx(0, abs=1e-9)
    assert savings[1] > 0.05
    assert savings[2] == pytest.approx(2 * savings[1], rel=1e-3)  # the problem is homogeneous in the risk


def test_an_endless_quadratic_household_meets_its_euler_equation_and_lowers_the_rate():
    solution = solver.solve(huggett(utility="quadratic", sigma=1))
    ds, ours = solution.to_xarray(), solution.moments
    assert ours["bliss"] == pytest.approx(2 * ours["mean_consumption"])
    assert ours["r"] < 1 / 0.96 - 1 - 1e-3
    tomorrow = ours["bliss"] - solver.expectation(solution, "consumption", 1).sel(horizon=1)
    wedge = ours["bliss"] - ds.consumption - 0.96 * (1 + ours["r"]) * tomorrow
    assert abs(wedge).where((ds.savings > -1 + 1e-9) & (ds.distribution > 1e-9)).max() < 1e-3
    assert wedge[0, 0, 0] > 0.1
    assert float((ds.value * ds.distribution).sum()) == pytest.approx(ours["welfare"], rel=1e-4)


@pytest.mark.parametrize("sigma", [2, 0.5], ids=["by income", "by wealth"])
def test_reaching_the_bliss_point_is_refused(sigma):
    with pytest.raises(solver.InvalidParameter, match="bliss point"):
        solver.solve(aiyagari(utility="quadratic", sigma=sigma))


WALK = {"permanent_sd": 0.1, "permanent_growth": 0.03}


def test_a_random_walk_alone_leaves_the_impatient_consuming_their_income():
    ours = moments(household(**NO_JOBS, **WALK))  # Deaton (1991)
    assert (ours["mean_assets"], ours["share_constrained"], ours["mean_consumption"]) == pytest.approx((0, 1, 1))


def test_ratios_to_permanent_income_give_a_plan_in_levels_that_adds_up_and_is_optimal():
    solution = solver.solve(household(**WALK, b=0.1))
    panel = solver.simulate(solution, 100_000, 3)
    assert abs(panel.consumption + panel.savings - 1.02 * panel.assets - panel.income).max() < 1e-9
    assert panel.assets.values[:, 1:] == pytest.approx(panel.savings.values[:, :-1])
    shocks = np.diff(np.log(panel.permanent_income.values))
    assert (np.exp(shocks).mean(), shocks.std()) == pytest.approx((1.03, 0.1), abs=1e-3)
    free = panel.savings.values[:, 1] > 0
    discount = 0.96 * 1.02 * (panel.consumption.values[free, 2] / panel.consumption.values[free, 1]) ** -2
    assert discount.mean() == pytest.approx(1, abs=4 * discount.std() / np.sqrt(free.sum()))
    assert "welfare" not in solution.moments


def test_growth_without_risk_is_a_change_of_beta_and_r():
    walking = moments(household(permanent_sd=1e-6, permanent_growth=0.01, n_permanent=2))
    level = moments(household(beta=0.96 / 1.01, r=1.02 / 1.01 - 1))
    assert walking["mean_assets"] == pytest.approx(level["mean_assets"], rel=1e-4)


def test_a_random_walk_with_patient_households_has_no_distribution():
    with pytest.raises(solver.NoEquilibrium, match="grow without bound"):
        solver.solve(household(permanent_sd=0.2))


def test_a_ratio_with_no_variance_is_solved_but_not_below_a_top_that_binds():
    fat = {"permanent_sd": 0.1, "permanent_growth": 0.002, "n_permanent": 2}
    ours, growth = moments(household(**fat)), 1.002 * np.exp([-0.1, 0.1]) / np.cosh(0.1)
    assert 1 < ours["pareto_exponent"] < 2
    assert np.mean(((0.96 * 1.02) ** 0.5 / growth) ** ours["pareto_exponent"]) == pytest.approx(1)
    with pytest.raises(solver.NotConverged, match="top binds"):
        solver.solve(household(**fat, max_assets=1000))


HOURS = aiyagari(frisch=0.5, labor_disutility=1.5, n_income=3)
# From sequence-jacobian 1.0.0, as below but on 3,000 points.
PEER = {"r": 0.0290648, "capital": 5.146530, "labor": 0.796478, "mean_hours": 0.796882}


def sequence_jacobian_hours(points):
    from sequence_jacobian import grids
    from sequence_jacobian.hetblocks.hh_labor import hh

    skills, _, chain = grids.markov_rouwenhorst(0.9, 0.4, 3)
    fixed = {"Pi": chain, "a_grid": grids.asset_grid(0, 100, points), "T": np.zeros(3)}
    fixed |= {"beta": 0.96, "eis": 0.5, "frisch": 0.5, "vphi": 1.5}

    def at(r):
        per_hour = (0.36 / (r + 0.08)) ** (1 / 0.64)
        solved = hh.steady_state({**fixed, "r": r, "we": 0.64 * per_hour**0.36 * skills})
        labor = float(skills @ (solved.internals["hh"]["D"] * solved.internals["hh"]["n"]).sum(axis=1))
        return solved["A"] - per_hour * labor, {
            "r": r,
            "capital": solved["A"],
            "labor": labor,
            "mean_hours": solved["N"],
        }

    return at(brentq(lambda r: at(r)[0], 0.027, 0.031, xtol=1e-8))[1]


def test_hours_in_equilibrium_match_sequence_jacobians_recorded_figures():
    ours = moments(HOURS)
    assert {name: ours[name] for name in PEER} == pytest.approx(PEER, rel=2e-5, abs=1e-6)


def test_hours_in_equilibrium_match_sequence_jacobian():
    pytest.importorskip("sequence_jacobian")
    ours, theirs = moments(HOURS), sequence_jacobian_hours(500)
    assert {name: ours[name] for name in theirs} == pytest.approx(theirs, rel=2e-4, abs=1e-5)


@pytest.mark.parametrize("model", [HOURS, huggett(frisch=2, bond="coupon", b=0.0)], ids=["aiyagari", "huggett"])
def test_hours_meet_their_first_order_condition_and_budgets_add_up(model):
    ds = solver.solve(model).to_xarray()
    wanted = (ds.income * np.maximum(ds.consumption, 1e-9) ** -2 / model.labor_disutility) ** model.frisch
    assert abs(ds.hours - wanted).max() < 1e-9
    assert abs(ds.consumption + ds.savings - (1 + ds.r) * ds.assets - ds.income * ds.hours).max() < 1e-9
    assert float((ds.distribution * ds.assets).sum()) == pytest.approx(float(ds.mean_assets), abs=1e-4)
    assert float((ds.distribution * ds.value).sum()) == pytest.approx(float(ds.welfare), rel=1e-3)


VARIANTS = {
    "hours": HOURS,
    "quadratic": huggett(utility="quadratic", sigma=1),
    "random walk": household(**WALK),
    "random walk in a finite life": household(**WALK, lifespan=20, retirement_age=15, pension=0.5),
}
CHECKS = [("method", "vfi"), ("method", "time_iteration"), ("method", "ecm")]
CHECKS += [("distribution", "iterate"), ("distribution", "eigenvector"), ("distribution", "monte_carlo")]
UNSUPPORTED = {
    "hours": ("frisch", ["vfi"]),
    "quadratic": ("utility", ["vfi"]),
    "random walk in a finite life": ("lifespan", ["ecm", "eigenvector", "monte_carlo"]),
}


@pytest.mark.parametrize(("setting", "word"), CHECKS)
@pytest.mark.parametrize("variant", VARIANTS)
def test_each_method_confirms_each_variant_or_is_refused_by_name(variant, setting, word):
    culprit, words = UNSUPPORTED.get(variant, ("", []))
    if word in words:
        with pytest.raises(solver.InvalidParameter, match=f'{setting} is "{word}", .* with {culprit}'):
            dataclasses.replace(VARIANTS[variant], **{setting: word})
        return
    tuned, other = (
        solver.solve(VARIANTS[variant]),
        solver.solve(dataclasses.replace(VARIANTS[variant], **{setting: word})),
    )
    for name in ("r", "mean_assets", "cash_gini"):
        assert abs(other.moments[name] - tuned.moments[name]) <= other.errors[name] + tuned.errors[name]


def test_the_discounted_limit_is_b_over_one_less_beta():
    ours = moments(huggett(borrowing_limit="discounted"))
    assert ours["effective_borrowing_limit"] == pytest.approx(0.4 / 0.04)
    assert ours["r"] == pytest.approx(moments(huggett(borrowing_limit=10))["r"], abs=1e-9)
    assert ours["effective_borrowing_limit"] < 0.4 / (1 - ours["q"])


@pytest.mark.parametrize(
    ("make", "changes", "words"),
    [
        (aiyagari, {"frisch": 1, "borrowing_limit": "natural"}, "frisch .* borrowing_limit"),
        (household, {"frisch": 1, **WALK}, "frisch .* permanent_sd"),
        (household, {"utility": "quadratic", **WALK}, "utility .* permanent_sd"),
        (household, {"borrowing_limit": 1, **WALK}, "borrowing_limit .* permanent_sd"),
        (household, {"permanent_growth": 0.01}, "permanent_growth .* permanent_sd"),
        (huggett, {"borrowing_limit": "discounted", "lifespan": 9}, "lifespan .* borrowing_limit"),
        (huggett, {"method": "vfi", "reform_b": 0.5}, "method .* a reform"),
        (huggett, {"seed": 1}, "seed .* distribution"),
        (huggett, {"labor_disutility": 2}, "labor_disutility .* frisch"),
        (huggett, {"retirement_age": 5}, "retirement_age .* lifespan"),
        (huggett, {"lifespan": 4, "retirement_age": 5}, "retirement_age .* lifespan"),
        (huggett, {"lifespan": 4, "pension": 0.5}, "pension .* retirement_age"),
        (huggett, {"lifespan": 4, "age_profile": [1, 2]}, "age_profile has 2 values"),
        (huggett, {"lifespan": 2, "age_profile": [0, 0]}, "nobody has any income"),
        (aiyagari, {"lifespan": 4, "retirement_age": 2, "pension": 1}, "pension .* tax of 100%"),
        (aiyagari, {"r_min": 0.01}, "r_max is missing"),
        (aiyagari, {"r_min": 0.02, "r_max": 0.01}, "r_min .* r_max"),
    ],
)
def test_what_does_not_go_together_is_refused_by_name(make, changes, words):
    with pytest.raises(solver.InvalidParameter, match=words):
        make(**changes)


def test_methods_and_lifespans_sweep(client, store):
    spec = {
        "model": "huggett",
        "parameters": {"beta": 0.96, "sigma": 2, "borrowing_limit": 1, **JOBS},
        "grid": {"lifespan": [5, 8], "method": ["egm", "vfi", "ecm"]},
        "output": {"arrays": ["consumption"]},
    }
    ds = sweep.run(spec, store=store, client=client)
    assert ds.status.sel({"method": "ecm"}).values.tolist() == [2, 2]
    assert ds.r.sel({"method": "vfi"}).values == pytest.approx(ds.r.sel({"method": "egm"}).values, abs=1e-5)
    assert ds.consumption_by_age.sel({"method": "egm"}).count("age").values.tolist() == [5, 8]
    assert ds.consumption.dims[2:] == ("patience", "age", "income_state", "asset_node")
