"""The models with sticky prices, against sequence-jacobian's recorded results and what is never imposed."""

import dataclasses
import functools
import importlib.util
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from support.economies import AR1

import solver
from solver.models.hank import Shareholders

ONE, TWO = json.loads((Path(__file__).parents[2] / "data" / "sticky_prices.json").read_text())["responses"]

HORIZONS = {"hank": 150, "two_asset_hank": 240}  # within which the recorded responses come to rest


def model_of(case, **changes):
    return solver.MODELS[case["model"]](**case["parameters"] | case["numerics"] | changes)


def shocked(case, shock, method, **changes):
    variable, size, rho = (
        ("rstar", -0.0025, 0.61) if shock == "monetary" else ("tfp", 0.01 * case["steady"]["tfp"], 0.8)
    )
    course = {"shock_variable": variable, "shock_size": size, "shock_persistence": rho, "shock_method": method}
    return model_of(case, **course | {"horizon": HORIZONS[case["model"]]} | changes)


def test_the_steady_state_with_one_asset_matches():
    solution = solver.solve(model_of(ONE))
    for name, value in ONE["steady"].items():
        assert solution.moments[name] == pytest.approx(value, abs=solution.errors[name] + 1e-9), name
        assert solution.errors[name] < 1e-4


@pytest.mark.parametrize("r", [0.005, -0.02])
def test_with_one_asset_households_hold_the_bonds_and_report_their_hours_at_any_rate(r):
    solution = solver.solve(model_of(ONE, r=r, bonds=1, n_income=2, borrowing_limit=0.2, borrowing_premium=0.02))
    m, mass, hours = solution.moments, solution.arrays["distribution"].ravel(), solution.arrays["hours"]
    assert (m["mean_assets"], m["mean_consumption"] + m["credit_cost"]) == pytest.approx((1, 1), abs=1e-3)
    earnings, hours = (hours * solution.model.income_chain().levels[:, None]).ravel(), hours.ravel()
    gini = mass @ np.abs(earnings[:, None] - earnings) @ mass / (2 * mass @ earnings)
    assert m["earnings_gini"] == pytest.approx(gini, abs=1e-3)
    assert m["hours_cv"] == pytest.approx(np.sqrt(mass @ hours**2 / (mass @ hours) ** 2 - 1), abs=1e-3)


def test_the_steady_state_with_two_assets_matches():
    m = solver.solve(model_of(TWO)).moments
    for name, value in TWO["steady"].items():
        allowed = {"beta": 3e-5, "chi1": 0.015 * value, "share_no_liquid": 0.02}.get(name, 2e-3)
        assert m[name] == pytest.approx(value, abs=allowed), name
    uses = m["mean_consumption"] + m["investment"] + 0.2 + m["adjustment_cost"] + 0.005 * m["liquid"]
    assert uses == pytest.approx(1, abs=2e-4)
    assert m["share_poor_hand_to_mouth"] + m["share_wealthy_hand_to_mouth"] == pytest.approx(m["share_no_liquid"])


@functools.cache
def two_assets_after_a_cut():
    return solver.solve(shocked(TWO, "monetary", "linear"))


@pytest.mark.parametrize("method", ["linear", "nonlinear"])
@pytest.mark.parametrize("shock", ["monetary", "tfp"])
@pytest.mark.parametrize(("case", "allowed"), [(ONE, 3e-3), (TWO, 0.025)], ids=["one asset", "two assets"])
def test_responses_match(case, allowed, shock, method):
    is_shared = case is TWO and (shock, method) == ("monetary", "linear")
    solution = two_assets_after_a_cut() if is_shared else solver.solve(shocked(case, shock, method))
    for name, theirs in case[method][shock].items():
        level = solution.moments["mean_consumption" if name == "consumption_path" else name.removesuffix("_path")]
        assert solution.arrays[name][:20] - level == pytest.approx(theirs, abs=allowed * np.abs(theirs).max()), name
    paths, growth = solution.arrays, np.log1p(solution.arrays["inflation_path"])
    if method == "nonlinear" and case is ONE:
        costs = 1.2 / 0.2 * growth**2 * paths["output_path"] / 0.2
        assert paths["consumption_path"] + costs == pytest.approx(paths["output_path"], abs=1e-7)
    elif method == "nonlinear":
        markup, held = solution.moments["markup"], np.append(solution.moments["liquid"], paths["liquid_path"][:-1])
        costs = markup / (markup - 1) * growth**2 * paths["output_path"] / 0.2 + paths["adjustment_cost_path"]
        uses = paths["consumption_path"] + paths["investment_path"] + 0.2 + costs + 0.005 * held
        assert uses == pytest.approx(paths["output_path"], abs=1e-4)


def test_with_two_assets_the_error_of_a_path_covers_a_finer_grid():
    model = (usual := two_assets_after_a_cut()).model
    finer = dataclasses.replace(model, refinements=usual.pinned["refinements"] + 2).graph()
    names, cut, gaps = ("output", "investment", "w", "r"), -0.0025 * 0.61 ** np.arange(model.horizon), []
    for name, exact in zip(names, finer.responses({"rstar": cut}, names).T, strict=True):
        rough = usual.arrays[f"{name}_path"] - usual.moments[name]
        gaps.append(np.abs(rough - exact).max() / np.abs(exact).max())
    assert 0.1 < max(gaps) / usual.moments["path_error"] <= 1


def test_unions_discount_as_their_households_do_when_beta_moves():
    graph = (model := model_of(TWO, refinements=2)).graph()
    beta = graph.steady["beta"] + 0.003 * 0.7 ** np.arange(60)
    v = graph.nonlinear({"beta": beta})
    cost = v["labor_disutility"] * v["labor"] ** (1 + 1 / model.frisch)
    now = model.wage_kappa * (cost - v["income"] * v["marginal_utility"] / model.wage_markup)
    assert v["wage_growth"][:-1] == pytest.approx(now[:-1] + beta[:-1] * v["wage_growth"][1:], abs=2e-9)


@pytest.mark.parametrize("taylor", [0, 0.5])
def test_a_rule_that_leaves_many_paths_has_that_status(taylor):
    with pytest.raises(solver.NoEquilibrium, match="Many paths"):
        solver.solve(shocked(ONE, "monetary", "linear", taylor=taylor, n_income=3))


@pytest.mark.parametrize(
    ("case", "quick", "kernel"),
    [
        (ONE, {"n_income": 2, "n_assets": 40}, "solver.dynamics.jacobians.expectations"),
        (TWO, {"refinements": 2}, "solver.dynamics.jacobians.Jacobians._expectations"),
    ],
)
def test_another_rule_reuses_the_jacobians_and_gives_what_it_would_alone(case, quick, kernel, monkeypatch):
    def response(**changes):
        return solver.solve(shocked(case, "monetary", "linear", horizon=20, **quick, **changes)).arrays["output_path"]

    alone = response(taylor=2)
    response(sigma=2.1, tolerance=1e-3)  # to forget that
    usual = response()
    monkeypatch.setattr(kernel, None)
    assert response(taylor=2).tolist() == alone.tolist() and alone[0] < usual[0]


def test_a_users_copy_of_the_file_is_the_same_model(tmp_path, monkeypatch):
    file = shutil.copy(sys.modules[solver.Hank.__module__].__file__, tmp_path / "my_hank.py")
    module = importlib.util.module_from_spec(spec := importlib.util.spec_from_file_location("my_hank", file))
    monkeypatch.setitem(sys.modules, "my_hank", module)
    spec.loader.exec_module(module)
    ours = shocked(ONE, "monetary", "linear", n_income=2, n_assets=40, horizon=20)
    theirs = module.Hank(**{name: getattr(ours, name) for name in ours.parameters()})
    first, second = (solver.solve(model).arrays["output_path"] - 1 for model in (theirs, ours))
    assert first == pytest.approx(second, abs=0.003 * second.max())


def test_a_users_subclass_has_the_same_steady_state():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Mine(solver.Hank):
        pass

    given = ONE["parameters"] | {"n_income": 2, "n_assets": 40}
    assert solver.solve(Mine(**given)).moments["beta"] == pytest.approx(
        solver.solve(solver.Hank(**given)).moments["beta"]
    )


def test_a_moment_that_a_users_part_drops_from_ours_is_not_reported_as_zero():
    class Mine(Shareholders):
        outputs = Shareholders.outputs[:1]

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Model(solver.Hank, parts=[Mine]):
        pass

    names = {output.name for output in Model(**ONE["parameters"]).reports()}
    assert names & {"beta", "labor_disutility"} == {"beta"}


@pytest.mark.parametrize(
    ("case", "fields", "message"),
    [
        (ONE, {"beta": 0.98}, "beta is no parameter of Hank"),
        (ONE, {"labor_tax": 0.1}, "labor_tax is no parameter of Hank"),
        (
            ONE,
            {"shock_variable": "r", "shock_size": 1e-3, "shock_persistence": 0.5, "n_income": 2},
            "r is not exogenous",
        ),
        (ONE, {"shock_variable": "beta", "shock_path": [-2], "n_income": 2}, "too large: beta falls to"),
        (TWO, {"liquid": 15}, "must be above both"),
        (TWO, {"wealth": 12}, "value of profits"),
        (TWO, {"spending": 0.7}, "take all the wages"),
        (TWO, {"shock_size": 0.1}, "shock_variable is missing"),
        (TWO, {"shock_variable": "markup", "shock_path": [0, -0.5], "refinements": 2}, "too large: markup falls to"),
        (TWO, {"shock_variable": "beta", "shock_path": [-2], "refinements": 2}, "too large: beta falls to"),
    ],
)
def test_a_mistake_is_explained(case, fields, message):
    with pytest.raises(solver.InvalidParameter, match=message):
        solver.solve(model_of(case, **fields))


TWO_ASSETS = {
    "beta": 0.94,
    "sigma": 2,
    "r_illiquid": 0.04,
    "r_liquid": 0.0,
    "chi0": 0.5,
    "chi1": 2,
    **AR1,
    "n_income": 2,
}


def test_an_illiquid_asset_that_pays_no_more_is_hardly_held():
    """The households are then those with one asset."""
    two = solver.solve(
        solver.TwoAssetHousehold(**TWO_ASSETS | {"r_illiquid": 0.0401, "r_liquid": 0.04, "chi1": 1})
    ).moments
    one = solver.solve(solver.Household(beta=0.94, sigma=2, r=0.04, **AR1 | {"n_income": 2})).moments
    assert two["mean_assets"] == pytest.approx(one["mean_assets"], rel=0.01)
    assert two["wealth_gini"] == pytest.approx(one["wealth_gini"], abs=0.01)


@pytest.mark.parametrize("chi2", [2, 1.6])
def test_with_two_assets_budgets_add_up_and_errors_cover_a_finer_grid(chi2):
    solution = solver.solve(model := solver.TwoAssetHousehold(**TWO_ASSETS, chi2=chi2))
    m, ds = solution.moments, solution.to_xarray()
    assert m["mean_consumption"] + m["adjustment_cost"] == pytest.approx(1 + 0.04 * m["illiquid"], abs=1e-4)
    assert float((ds.distribution * ds.illiquid_assets).sum()) == pytest.approx(m["illiquid"], rel=0.03)
    fine = solver.solve(dataclasses.replace(model, refinements=solution.pinned["refinements"] + 2)).moments
    for name in ("liquid", "illiquid", "wealth_gini", "liquid_gini", "consumption_gini"):
        assert abs(m[name] - fine[name]) <= solution.errors[name], name


def test_with_two_assets_fake_news_equals_brute_force():
    households = solver.TwoAssetHousehold(**TWO_ASSETS, refinements=2).household_block()
    jacobians, alone = households.jacobian(households.inputs, 20), solver.dynamics.Graph([households])
    for name in households.inputs:
        impulse = 1e-6 * (np.arange(20) == 3)
        up, calm = (alone.nonlinear({name: households.steady[name] + size * impulse}) for size in (1, 0))
        for output in households.outputs:
            found = jacobians[output][name]
            assert found[:, 3] == pytest.approx((up[output] - calm[output]) / 1e-6, abs=2e-3 * np.abs(found).max())
