"""The joint transition matrix, expectations along it, and simulated panels."""

import numpy as np
import pytest
from support.economies import aiyagari, household, huggett

import solver
from solver.chains.markov import stationary_shares
from solver.distributions.sparse import stationary_vector

MODELS = {
    "huggett": huggett(),
    "types": aiyagari(n_income=3, beta_spread=0.01, n_beta=2),
    "hours": aiyagari(n_income=3, frisch=0.5),
    "life": household(lifespan=8, retirement_age=6, pension=0.5, borrowing_limit="natural"),
}


@pytest.fixture(params=MODELS)
def solution(request):
    return solver.solve(MODELS[request.param])


def test_two_policies_on_five_points_make_a_ten_by_ten_chain():
    matrix = solver.policy_transition_matrix(
        [1, 2, 3, 4, 5], [[2, 2, 3, 4, 4], [1, 2, 3, 3, 4]], [[0.8, 0.2], [0.3, 0.7]]
    )
    assert matrix.toarray().tolist() == [
        [0, 0.8, 0, 0, 0, 0, 0.2, 0, 0, 0],
        [0, 0.8, 0, 0, 0, 0, 0.2, 0, 0, 0],
        [0, 0, 0.8, 0, 0, 0, 0, 0.2, 0, 0],
        [0, 0, 0, 0.8, 0, 0, 0, 0, 0.2, 0],
        [0, 0, 0, 0.8, 0, 0, 0, 0, 0.2, 0],
        [0.3, 0, 0, 0, 0, 0.7, 0, 0, 0, 0],
        [0, 0.3, 0, 0, 0, 0, 0.7, 0, 0, 0],
        [0, 0, 0.3, 0, 0, 0, 0, 0.7, 0, 0],
        [0, 0, 0.3, 0, 0, 0, 0, 0.7, 0, 0],
        [0, 0, 0, 0.3, 0, 0, 0, 0, 0.7, 0],
    ]


def test_monthly_job_flows_give_an_unemployment_rate_of_7_83_percent():
    flows = np.array([[0.966, 0.034], [0.4, 0.6]])
    assert stationary_shares(flows).round(4).tolist() == [0.9217, 0.0783]
    solution = solver.solve(household(job_finding=0.4, job_separation=0.034, distribution="eigenvector"))
    for mass in (solution.arrays["distribution"], stationary_vector(solver.transition_matrix(solution))):
        assert mass.reshape(2, -1).sum(axis=1).round(4).tolist() == [0.0783, 0.9217]


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("assets", ([2, 1], [[1, 1]], [[1]])),
        ("savings", ([1, 2], [[0, 1]], [[1]])),
        ("savings", ([1, 2], [[1, 1, 1]], [[1]])),
        ("savings", ([1, 2], [[1, np.nan]], [[1]])),
        ("income_transition", ([1, 2], [[1, 1], [1, 2]], [[0.8, 0.3], [0.2, 0.7]])),
    ],
)
def test_a_policy_that_makes_no_chain_is_refused(name, arguments):
    with pytest.raises(solver.InvalidParameter, match=f"^{name}"):
        solver.policy_transition_matrix(*arguments)


def test_the_matrix_is_stochastic_follows_the_policy_and_keeps_the_distribution(solution):
    ds, matrix = solution.to_xarray(), solver.transition_matrix(solution)
    mass, assets = ds.distribution.values, ds.assets.broadcast_like(ds.distribution).values
    assert matrix.min() >= 0
    assert matrix.sum(axis=1) == pytest.approx(1, abs=1e-12)
    held = mass.ravel() > 1e-7
    assert (matrix @ assets.ravel())[held] == pytest.approx(ds.savings.values.ravel()[held], abs=1e-9)
    moved = (mass.ravel() @ matrix).reshape(mass.shape) - mass
    assert np.abs(moved.cumsum(axis=-1)).sum() < 0.2  # how many nodes a household is displaced by, on average


def test_expected_income_follows_the_chain_and_far_expectations_are_the_mean():
    solution = solver.solve(huggett())
    income, mean = solver.expectation(solution, "income", 6), solution.moments["mean_consumption"]
    assert abs(income - mean - 0.45**income.horizon * (income.income - mean)).max() < 1e-6
    assert solver.expectation(solution, "consumption", 300).values[-1] == pytest.approx(mean, abs=1e-5)


def test_nothing_is_expected_after_death():
    solution = solver.solve(MODELS["life"])
    expected = solver.expectation(solution, "consumption", 8)
    assert (expected.isnull() == (expected.horizon + expected.age >= 8)).all()
    at_birth = expected.isel(age=0, patience=0, asset_node=0).values[:8] @ [1 / 11, 10 / 11]
    assert at_birth == pytest.approx(solution.arrays["consumption_by_age"], rel=1e-4)


def test_a_panel_obeys_the_budget_and_has_the_solutions_means(solution):
    panel, ours = solver.simulate(solution, 20_000, 8), solution.moments
    price, gross = (ours["q"], 1) if "q" in ours else (1, 1 + ours["r"])
    assert abs(panel.consumption + price * panel.savings - gross * panel.assets - panel.income).max() < 1e-9
    assert (panel.assets.values[:, 1:] == panel.savings.values[:, :-1]).all()
    for name in ("assets", "consumption"):
        each = panel[name].mean("time").values
        assert each.mean() == pytest.approx(ours[f"mean_{name}"], abs=4 * each.std() / np.sqrt(each.size))


def test_a_panel_from_given_assets_averages_to_the_expectation():
    solution = solver.solve(household())
    start = solution.arrays["assets"][200]
    panel = solver.simulate(solution, 40_000, 6, seed=3, initial_assets=start)
    expected = solver.expectation(solution, "assets", 5).values[:, 0, :, 200] @ [1 / 11, 10 / 11]
    assert panel.assets.mean("household").values == pytest.approx(expected, abs=5e-3)
    assert panel.equals(solver.simulate(solution, 40_000, 6, seed=3, initial_assets=start))
    assert not panel.equals(solver.simulate(solution, 40_000, 6, seed=4, initial_assets=start))


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("solution", lambda solution: solver.transition_matrix(solution.model)),
        ("variable", lambda solution: solver.expectation(solution, "wealth", 1)),
        ("horizon", lambda solution: solver.expectation(solution, "assets", -1)),
        ("households", lambda solution: solver.simulate(solution, 0.5, 2)),
        ("periods", lambda solution: solver.simulate(solution, 5, 9)),
        ("initial_assets", lambda solution: solver.simulate(solution, 5, 2, initial_assets=-1)),
    ],
)
def test_a_bad_argument_is_refused_by_name(name, call):
    with pytest.raises(solver.InvalidParameter, match=f"^{name}"):
        call(solver.solve(MODELS["life"]))
