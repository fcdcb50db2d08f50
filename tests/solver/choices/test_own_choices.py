"""A user's discrete choice: what it reports, how it moves over time, and what it is told when it makes no sense."""

from dataclasses import dataclass

import numpy as np
import pytest

import solver
from solver.choices.problem import ChoiceProblem

PEOPLE = {"beta": 0.9, "sigma": 2, "income_rho": 0.8, "income_sd": 0.5, "n_income": 3}
SAVERS, MARKET = PEOPLE | {"r": 0.03}, PEOPLE | {"alpha": 0.36, "delta": 0.1}
HOUSES = {"house_price": 2.0, "rent": 0.16, "loan_to_value": 0.7, "selling_cost": 0.05, "taste_scale": 0.05}
DEFAULT = {"borrowing_limit": 1.5, "default_income_loss": 0.3, "reentry_chance": 0.3, "taste_scale": 0.2}
BUSINESS = {"ability_levels": (0, 1.2), "ability_transition": ((0.9, 0.1), (0.3, 0.7))}
BUSINESS |= {"span_of_control": 0.6, "collateral_multiple": 1.5}


class Work(solver.Part):
    cost: float = solver.parameter("the disutility of work", default=0.6)

    def choices(self):
        return {"job": solver.Choice([0, 1])}

    def income(self, h, v):
        h.earnings *= h.choice["job"]

    def utility(self, h, v):
        h.utility -= self.cost * h.choice["job"]


def having(base=solver.Household, parent=Work, **methods):
    @dataclass(frozen=True, kw_only=True)
    class Mine(base, parts=[type("Own", (parent,), methods)]):
        pass

    return Mine


def goods_left(values, suffix=""):
    """Output less its uses, in a steady state or in each period but the first."""

    def read(name, lag=0):
        found = values.get(name + suffix, 0.0)
        return found[1 - lag : len(found) - lag] if np.ndim(found) else found

    investment = read("capital") - 0.9 * read("capital", 1)
    return read("output") - read("consumption" if suffix else "mean_consumption") - investment - read("housing_cost")


def test_a_users_choice_to_work_is_ours_and_moves_the_labour_that_firms_get():
    theirs = solver.solve(having(solver.Aiyagari)(**MARKET)).moments
    ours = solver.solve(solver.Aiyagari(**MARKET, work_hours=1, work_disutility=0.6)).moments
    assert 0.5 < theirs["job_share"] < 0.99
    assert (theirs["job_share"], theirs["r"]) == pytest.approx((ours["employment_rate"], ours["r"]), abs=1e-4)
    assert goods_left(theirs) == pytest.approx(0, abs=1e-5)


def test_each_of_several_options_has_a_share_and_arrays_and_panels_agree_with_them():
    solution = solver.solve(having(choices=lambda self: {"job": solver.Choice([0, 0.4, 1])})(**SAVERS, taste_scale=0.1))
    shares = np.array([solution.moments[f"job_{k}_share"] for k in range(3)])
    assert shares.sum() == pytest.approx(1) and solution.moments["job_share"] == pytest.approx(1 - shares[0])
    data = solution.to_xarray()
    assert float((data.distribution * data.job_choice).sum()) == pytest.approx(shares @ [0, 0.4, 1], abs=1e-3)
    panel = solver.simulate(solution, 20_000, 4, seed=1)
    assert float((panel.job == 0.4).mean()) == pytest.approx(shares[1], abs=0.01)
    assert (panel.consumption + panel.savings).values == pytest.approx((1.03 * panel.assets + panel.income).values)


def test_remembered_choices_are_states_of_the_arrays_and_of_the_chain():
    solution = solver.solve(solver.Household(**SAVERS, **HOUSES))
    data, ahead = solution.to_xarray(), solver.expectation(solution, "assets", 300)
    assert float((data.distribution * data.owner_status).sum()) == pytest.approx(
        solution.moments["owner_share"], abs=1e-5
    )
    assert float(data.distribution.where((data.owner_status == 0) & (data.assets < -1e-9)).sum()) < 1e-9
    assert float(ahead[-1, 0, 0, -50]) == pytest.approx(solution.moments["mean_assets"], abs=0.01)


def test_a_share_at_a_sharp_threshold_has_a_smooth_derivative():
    costs = np.linspace(0.6, 0.61, 6).tolist()
    steps = np.diff(
        [solver.solve(having()(**SAVERS | {"n_income": 7}, cost=x, refinements=4)).moments["job_share"] for x in costs]
    )
    assert steps == pytest.approx(steps.mean(), rel=0.25) and steps.max() < 0


def test_a_limit_may_depend_on_the_state():
    def income(self, h, v):
        h.limit = 0.5 * (h.productivity < 0.6) + 0.1 * (h.productivity > 0.6)

    found, none, all_ = (
        solver.solve(model).moments["welfare"]
        for model in (
            having(parent=solver.Part, income=income)(**SAVERS, lifespan=10),
            *(solver.Household(**SAVERS, lifespan=10, borrowing_limit=limit) for limit in (0.1, 0.5)),
        )
    )
    assert none + 1e-3 < found < all_ - 1e-5


@pytest.mark.parametrize("added", [HOUSES, DEFAULT, BUSINESS], ids=["houses", "default", "business"])
def test_a_path_is_flat_under_no_change_and_clears_the_goods_market_after_news(added):
    given = MARKET | added | {"tolerance": 1e-3, "horizon": 100}
    flat = solver.solve(solver.Aiyagari(**given, reform_tfp=1.0, refinements=2))
    assert flat.arrays["consumption_path"] == pytest.approx(flat.moments["mean_consumption"], rel=1e-6)
    assert flat.moments["cev_mean"] == pytest.approx(0, abs=1e-7)
    news = solver.solve(solver.Aiyagari(**given, reform_tfp=1.02, refinements=2))
    paths = {
        name: np.append(news.moments[name.replace("consumption_p", "mean_consumption_p")[:-5]], path)
        for name, path in news.arrays.items()
        if name in ("output_path", "consumption_path", "capital_path", "housing_cost_path")
    }
    assert goods_left(paths, "_path") == pytest.approx(0, abs=1e-5)
    assert 0.01 < news.moments["cev_mean"] < 0.05


def test_keeping_the_steady_plans_once_nothing_changes_gives_the_path_of_stepping_every_period(monkeypatch):
    given = SAVERS | {"lifespan": 4, "taste_scale": 0.05, "refinements": 2, "horizon": 12}
    model, equals, answers = having()(**given, reform_w=1.1, reform_delay=2), ChoiceProblem.equals, []
    monkeypatch.setattr(ChoiceProblem, "equals", lambda *both: answers.append(equals(*both)) or answers[-1])
    quick = solver.solve(model)
    assert set(answers) == {True, False}
    monkeypatch.setattr(ChoiceProblem, "equals", lambda *_: answers.clear())
    full = solver.solve(model)
    assert not answers
    for name in ("consumption_path", "job_share_path"):
        assert quick.arrays[name] == pytest.approx(full.arrays[name], rel=1e-12)
    assert quick.moments["cev_mean"] == pytest.approx(full.moments["cev_mean"], rel=1e-12)


def test_a_linear_response_of_a_share_is_that_to_a_small_shock():
    given = SAVERS | {"taste_scale": 0.05, "tolerance": 1e-3, "refinements": 3, "horizon": 100}
    given |= {"shock_variable": "w", "shock_size": 0.001, "shock_persistence": 0.7}
    linear, exact = (solver.solve(having()(**given, shock_method=method)) for method in ("linear", "nonlinear"))
    moves = [each.arrays["job_share_path"] - each.moments["job_share"] for each in (linear, exact)]
    assert np.abs(moves[0] - moves[1]).max() < 0.02 * np.abs(moves[1]).max()


def test_a_gain_is_the_share_of_consumption_that_is_worth_as_much():
    """With no wealth to be revalued and everything in proportion to the wage, the gain of the newborn is its rise."""
    given = SAVERS | {"lifespan": 6, "intertemporal_elasticity": 1.5, "reform_w": 1.1, "tolerance": 1e-4}
    assert solver.solve(solver.Household(**given)).moments["final_cev"] == pytest.approx(0.1, abs=1e-5)
    given = SAVERS | {"lifespan": 6, "sigma": 1, "reform_w": 1.1, "tolerance": 1e-4}
    assert solver.solve(having()(**given)).moments["final_cev"] == pytest.approx(0.1, abs=1e-5)


@pytest.mark.parametrize("life", [{}, {"lifespan": 5, "estates": "inherited", "bequest_weight": 2, "bequest_shift": 1}])
def test_a_gain_is_the_same_with_epstein_zin_preferences_that_are_crra(life):
    given = SAVERS | life | {"taste_scale": 0.1, "reform_w": 1.05, "horizon": 100, "refinements": 2}
    crra, same = (solver.solve(having()(**given | added)).moments for added in ({}, {"intertemporal_elasticity": 0.5}))
    assert 0.03 < same["cev_mean"] == pytest.approx(crra["cev_mean"], rel=1e-3)


def test_benefits_are_paid_to_those_out_of_a_job_whatever_they_choose():
    jobs = {"b": 0.4, "job_finding": 0.5, "job_separation": 0.1, "benefit": "taxed"}
    solution = solver.solve(having(solver.Aiyagari)(**MARKET, **jobs))
    assert float(solution.arrays["job_choice"][:, ::2].max()) == 0
    assert goods_left(solution.moments) == pytest.approx(0, abs=1e-5)


def test_a_house_covers_a_mortgage_in_an_estate_and_is_worth_its_price_beside_discount_bonds():
    heirs = {"death_rate": 0.04, "estates": "inherited", "bequest_weight": 1}
    assert solver.solve(solver.Household(**SAVERS, **HOUSES, **heirs)).moments["mean_debt"] > 0.05
    solution = solver.solve(solver.Huggett(**PEOPLE, **HOUSES, bond="discount"))
    found, mean = solution.moments, (solution.arrays["net_worth"] * solution.arrays["distribution"]).sum()
    assert (found["mean_wealth"], mean) == pytest.approx([2 * found["owner_share"]] * 2, abs=1e-4)


def test_a_change_in_the_cost_of_work_has_no_gain_since_it_changes_tastes():
    reports = having()(**SAVERS, reform_cost=0.5).reports()
    assert next(output for output in reports if output.name == "cev_mean").undefined


def test_epstein_zin_goes_with_a_random_walk():
    given = SAVERS | {"permanent_sd": 0.1, "n_permanent": 3, "death_rate": 0.05}
    crra, same, more_averse = (
        solver.solve(solver.Household(**given | added))
        for added in ({}, {"intertemporal_elasticity": 0.5}, {"intertemporal_elasticity": 0.5, "sigma": 4})
    )
    for name in ("mean_assets", "wealth_gini"):
        assert same.moments[name] == pytest.approx(crra.moments[name], abs=same.errors[name] + crra.errors[name])
    assert more_averse.moments["mean_assets"] > 1.2 * crra.moments["mean_assets"]


def closing(when):
    def utility(self, h, v):
        h.allowed = ~when(h)

    return {"utility": utility}


def worth(utility):
    def method(self, h, v):
        h.utility += utility

    return {"utility": method}


FOR_GOOD = {"choices": lambda self: {"job": solver.Choice([0.9, 1], remembered=True)}}
FOR_GOOD |= closing(lambda h: h.choice["job"] != h.state["job"])


@pytest.mark.parametrize(
    ("methods", "given", "error", "message"),
    [
        (closing(lambda h: h.productivity < 0.6), {}, solver.NoEquilibrium, "no open option"),
        (closing(lambda h: (h.age == 0) & (h.assets < 1)), {"lifespan": 4}, solver.NoEquilibrium, "no open option"),
        (FOR_GOOD, {}, solver.NoEquilibrium, "2 groups"),
        ({}, {"sigma": 0.5, "r": 0.3}, solver.NoEquilibrium, "without bound"),
        (worth(np.inf), {}, solver.InvalidParameter, "no bound"),
        (worth(3.0), {"intertemporal_elasticity": 0.4}, solver.BewleyError, "Epstein-Zin"),
        ({"choices": lambda self: {"job": [0, 1]}}, {}, solver.InvalidParameter, "solver.Choice"),
        ({"choices": lambda self: {"job": solver.Choice([1, 1])}}, {}, solver.InvalidParameter, "different numbers"),
        ({"choices": lambda self: {"job": solver.Choice(["no", "yes"])}}, {}, solver.InvalidParameter, "numbers"),
        ({}, {"permanent_sd": 0.1, "death_rate": 0.05}, solver.InvalidParameter, "permanent_sd cannot go"),
        ({}, {"method": "vfi"}, solver.InvalidParameter, "method cannot go"),
    ],
)
def test_a_choice_that_makes_no_sense_gets_a_status_and_a_reason(methods, given, error, message):
    with pytest.raises(error, match=message):
        solver.solve(having(**methods)(**SAVERS | given))


def test_taste_shocks_need_a_choice():
    with pytest.raises(solver.InvalidParameter, match="no discrete choice"):
        solver.Household(**SAVERS, taste_scale=0.1)


def test_a_chain_of_a_given_size_gets_its_note_where_there_is_a_choice():
    given = {"r": 0.03, "beta": 0.9, "sigma": 2, "income_rho": 0.9, "income_sd": 0.4, "n_income": 5}
    (note,) = solver.chain_notes(solver.Household(**given, work_hours=1, work_disutility=0.3))
    assert "wealth_gini is" in note


def test_cash_on_hand_is_counted_before_a_house_is_bought():
    life = {"r": 0.02, "beta": 0.98, "sigma": 2, "lifespan": 6, "income_rho": 0.9, "income_sd": 0.4, "n_income": 2}
    solution = solver.solve(solver.Household(**life, house_price=3, rent=0.3, loan_to_value=0.9))
    assert solution.moments["owner_share"] > 0.5
    assert 0 < solution.moments["cash_gini"] < solution.moments["wealth_gini"]
