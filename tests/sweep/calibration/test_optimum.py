"""The best value of a moment, against closed forms and a fine sweep; and what is said when there is none."""

import json
import math
import shutil

import numpy as np
import pytest
import support.curves
from support.commands import command, snapshot
from support.curves import best_spec, fit_here
from support.economies import FIRM

import solver
import sweep
from sweep.spec import load_spec


def best(*arguments, **settings):
    return fit_here(best_spec(*arguments, **settings))


def test_the_top_of_a_laffer_curve_is_at_two_thirds():
    found = best({"x": [0, 1]}, maximize="laffer")
    assert found.status == "ok" and found.parameters["x"] == pytest.approx(2 / 3, abs=1e-4)
    assert found.value == pytest.approx(2 / 3**1.5) and found.evaluations < 40


def test_a_curved_valley_is_followed_to_its_end():
    found = best({"x": [-2, 3], "y": [-1, 4]}, maximize="bent")
    assert found.status == "ok" and found.parameters == pytest.approx({"x": 1, "y": 1}, abs=0.005)


@pytest.mark.parametrize(("sense", "turns"), [("maximize", 4), ("minimize", 0)])
def test_the_best_of_several_peaks_is_found_and_the_others_named(sense, turns):
    found = best({"x": [-1, 5]}, **{sense: "waves"})
    angle = math.acos(-0.1 / 3) * (1 if sense == "maximize" else -1)
    assert found.status == "ok" and found.parameters["x"] == pytest.approx((angle + turns * math.pi) / 3, abs=1e-4)
    assert "Another search ended at" in found.notes[0]


def test_a_lone_start_climbs_its_own_hill_and_says_so():
    found = best({"x": [-1, 5]}, maximize="waves", start={"x": 0.3}, starts=1)
    assert found.parameters["x"] == pytest.approx(math.acos(-0.1 / 3) / 3, abs=1e-4) and "alone" in found.notes[0]


def test_a_bound_that_binds_is_named():
    found = best({"x": [-2, 0.5], "y": [-1, 4]}, maximize="bent")
    assert (found.status, found.met, found.binding) == ("at_bound", True, {"x": "upper"})
    assert found.parameters == pytest.approx({"x": 0.5, "y": 0.25}, abs=1e-4)


def test_equal_peaks_are_both_given():
    found = best({"x": [-2, 3]}, maximize="twins")
    assert found.status == "not_unique"
    assert sorted(point["x"] for point in [found.parameters, *found.alternatives]) == pytest.approx([-1, 1], abs=1e-4)


@pytest.mark.parametrize(("goal", "named"), [("laffer", "to y,"), ("ridge", "x and y"), ("level", "x and y")])
def test_parameters_that_do_not_matter_are_named(goal, named):
    found = best({"x": [0, 1], "y": [0, 2]}, maximize=goal)
    assert found.status == "not_identified" and named in found.reason and math.isnan(found.errors["y"])


@pytest.mark.parametrize(
    ("goal", "fixed", "status", "words"),
    [
        ("laffer", {"edge": 0.4}, "not_converged", "past the edge"),
        ("cliff", {}, "not_converged", "kink or a jump"),
        ("laffer", {"edge": -1}, "no_equilibrium", "past the edge"),
    ],
)
def test_what_is_no_peak_never_passes_for_one(goal, fixed, status, words):
    found = best({"x": [0, 1]}, fixed, maximize=goal)
    assert (found.status, found.met) == (status, False) and words in found.reason


def test_the_solvers_error_blurs_the_peak():
    found = fit_here(best_spec({"x": [0, 1]}, maximize="laffer") | {"numerics": {"error": 1e-3}})
    curvature = 1.5 * math.sqrt(3)
    assert found.errors["x"] == pytest.approx(math.sqrt(2e-3 / curvature), rel=0.01) and "Within" in found.notes[0]


def test_the_best_capital_tax_beats_every_point_of_a_fine_sweep():
    fixed = FIRM | {"beta": 0.96, "sigma": 2, "income_rho": 0.9, "income_sd": 0.6, "balance": "transfer_output"}
    asked = {"maximize": "welfare", "free": {"capital_tax": [-0.3, 0.8]}}
    found = fit_here({"model": "aiyagari", "parameters": fixed, "numerics": {"n_income": 3}, "optimize": asked})
    taxes = np.linspace(-0.3, 0.8, 23)
    swept = [solver.solve(solver.Aiyagari(**fixed, n_income=3, capital_tax=tax)).moments["welfare"] for tax in taxes]
    assert found.status == "ok" and found.value >= max(swept) - found.errors["welfare"]
    assert found.parameters["capital_tax"] == pytest.approx(taxes[np.argmax(swept)], abs=0.03)


def test_it_is_stored_resumed_and_reported_as_a_calibration_is(client, store, tmp_path):
    spec = best_spec({"x": [-2, 3], "y": [-1, 4]}, maximize="bent", starts=1)
    found = sweep.optimize(spec, store, client, progress=False)
    whole, before = sweep.open(store).load(), snapshot(store)
    assert found.to_json() == fit_here(spec).to_json() and whole.bent[found.evaluation] == found.value
    assert sweep.optimize(json.loads(whole.spec), store).to_json() == found.to_json() and snapshot(store) == before
    (store / "bent" / "c.0").unlink()
    assert sweep.optimize(spec, store, client, progress=False).to_json() == found.to_json()
    assert sweep.open(store).identical(whole) and sweep.status(store)["state"] == "finished"
    assert sweep.solution(store, support.curves.Hills).model.x == found.parameters["x"]
    sweep.report(store, tmp_path / "best.html")
    assert "The highest bent is" in (tmp_path / "best.html").read_text()
    with pytest.raises(sweep.StoreError, match=r"optimize\.m"):
        sweep.optimize(best_spec({"x": [-2, 3], "y": [-1, 4]}, minimize="bent", starts=1), store, client)
    with pytest.raises(sweep.SpecError, match="Use sweep optimize"):
        sweep.calibrate(spec, store, client)


def test_the_command_finds_the_best_point_at_each_point_of_a_grid(tmp_path, store):
    shutil.copy(support.curves.__file__, tmp_path)
    tables = "[grid]\ncentre = [0.5, 1, 3]\n[optimize]\nmaximize = 'bent'\nfree = { x = [0, 2], y = [0, 5] }"
    (tmp_path / "spec.toml").write_text(f'model = "curves:Hills"\n{tables}')
    done = command("optimize", tmp_path / "spec.toml", "--store", store, "--workers", 1)
    assert done.returncode == 0 and "At 1 point, a bound binds" in done.stdout
    ds = sweep.open(store)
    assert ds.x.values == pytest.approx([0.5, 1, 2], abs=0.005) and ds.at_bound.values.tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({}, "needs one moment"),
        ({"maximize": "bent", "minimize": "twins"}, "needs one moment"),
        ({"maximize": "bend"}, "Did you mean bent?"),
        ({"maximize": "x"}, "a parameter that the spec varies"),
        ({"maximize": "bent", "start": {"x": 7}}, "outside its bounds"),
        ({"maximize": "bent", "start": {"y": 0}}, "is not free"),
    ],
)
def test_a_wrong_table_is_refused_with_its_remedy(asked, message):
    with pytest.raises(sweep.SpecError, match=message):
        load_spec(best_spec({"x": [0, 1]}, **asked))
