"""Calibrations on Dask: what is stored, resuming, grids, and the command."""

import json
import shutil
import warnings
from importlib import resources

import numpy as np
import pytest
import support.curves
import xarray
from support.commands import command, command_here, snapshot, solved_so_far, start, wait_until
from support.curves import curves_spec, fit_here
from support.economies import FIRM, PROCESS, SEVEN

import solver
import sweep
from sweep.calibration.jobs import Trial
from sweep.spec import load_spec

FREE = {"x": [0, 4], "y": [-2, 2]}
TARGETS = {"square": 2, "third": 3}


def curves_file(folder, text):
    shutil.copy(support.curves.__file__, folder)
    (folder / "spec.toml").write_text(f'model = "curves:Curves"\n{text}')
    return folder / "spec.toml"


def test_the_example_hits_the_us_gini_and_capital_ratio(store, tmp_path):
    """On five states, to be quick. The tutorial runs it as it is, and fails if the targets are missed."""
    text = (resources.files("sweep") / "examples" / "calibrate.toml").read_text()
    (spec := tmp_path / "calibrate.toml").write_text(f"{text}[numerics]\nn_income = 5\n")
    done = command("calibrate", spec, "--store", store, "--json", "--workers", 1)
    fit = json.loads(done.stdout)
    assert (done.returncode, fit["status"]) == (0, "ok")
    assert fit["targets"] == {"wealth_gini": 0.8, "capital_output": 3.0}
    assert fit["standard_errors"] == {"beta": None, "beta_spread": None}
    model = solver.Aiyagari(**fit["parameters"], **FIRM, sigma=1.5, income_rho=0.9, income_sd=0.5, n_income=5)
    moments = solver.solve(model).moments
    for name, target in fit["targets"].items():
        assert moments[name] == pytest.approx(target, abs=1e-5)
        assert fit["moments"][name] == pytest.approx(moments[name], rel=1e-12)


def test_every_evaluation_is_in_an_ordinary_store(client, store):
    spec = curves_spec(FREE, TARGETS, {"edge": 3}) | {"output": {"arrays": ["pair"]}}
    fit = sweep.calibrate(spec, store, client, progress=False)
    assert fit.to_json() == fit_here(spec).to_json()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ds = xarray.open_zarr(store).load()
    assert ds.identical(xarray.open_zarr(store, consolidated=False))
    assert ds.sizes["evaluation"] == fit.evaluations == sweep.status(store)["total"]
    assert np.array_equal(ds.status, np.where(ds.x > 3, 3, 1)) and (ds.x > 3).any()
    solved = ds.where(ds.status == 1, drop=True)
    assert np.array_equal(solved.square, solved.x**2) and np.array_equal(solved.pair[:, 1], solved.y)
    assert ds.x.sel(evaluation=fit.evaluation) == fit.parameters["x"] == json.loads(ds.fit)["parameters"]["x"]
    before = snapshot(store)
    assert sweep.calibrate(json.loads(ds.spec), store, client).to_json() == fit.to_json()
    assert snapshot(store) == before


def test_killed_calibration_resumes_without_solving_again_to_the_same_store(tmp_path, store):
    log = tmp_path / "log"
    tables = "[calibrate]\nstarts = 1\nfree = { x = [0, 4], y = [-2, 2] }\ntargets = { square = 2, third = 3 }"
    spec = curves_file(tmp_path, f"[parameters]\nlog = '{log}'\n{tables}")
    with start("calibrate", spec, "--store", store, "--workers", 1) as process:
        wait_until(lambda: solved_so_far(store))
        process.kill()
    ds = sweep.open(store).load()
    assert sweep.status(store)["pending"] and "fit" not in ds.attrs
    stored = {f"{x!r} {y!r}" for x, y in zip(*(ds[k][ds.status == 1].values.tolist() for k in "xy"), strict=True)}
    assert stored <= set(log.read_text().splitlines())
    log.unlink()
    fit = sweep.calibrate(spec, store, workers=2, progress=False)
    done = sweep.open(store).load()
    centres = {f"{x!r} {y!r}" for x, y in zip(*(done[k][done.stage == 2].values.tolist() for k in "xy"), strict=True)}
    again = stored & set(log.read_text().splitlines()) - centres  # which are solved once more, on a grid held still
    assert len(again) <= 5  # to see that the model is the same
    sweep.calibrate(spec, tmp_path / "unbroken.zarr", workers=3, progress=False)
    assert fit.status == "ok" and sweep.open(store).identical(sweep.open(tmp_path / "unbroken.zarr"))


def test_other_targets_or_data_are_refused_but_the_same_data_may_move(client, store, tmp_path):
    def spec(name, text, **changes):
        (tmp_path / name).write_text(text)
        data = {"file": tmp_path / name, "wealth": 1, "moments": ["wealth_gini"], "bootstrap": 50}
        calibrate = {"free": {"beta": [0.9, 0.97]}, "data": data, "starts": 1, **changes}
        return {
            "model": "aiyagari",
            "parameters": {"sigma": 2, **FIRM, **PROCESS},
            "numerics": SEVEN,
            "calibrate": calibrate,
        }

    rows = "\n".join(str(n * n) for n in range(40))
    fit = sweep.calibrate(spec("a.csv", rows), store, client, progress=False)
    before = snapshot(store)
    assert str(tmp_path) not in json.dumps(sweep.open(store).attrs)
    assert sweep.calibrate(spec("b.csv", f"wealth\r\n{rows}"), store, client).parameters == fit.parameters
    with pytest.raises(sweep.StoreError, match="have changed"):
        sweep.calibrate(spec("a.csv", f"{rows}\n7"), store, client)
    with pytest.raises(sweep.StoreError, match=r"calibrate\.targets\.r"):
        sweep.calibrate(spec("a.csv", rows, targets={"r": 0.03}), store, client)
    assert snapshot(store) == before


def test_each_point_of_a_grid_is_calibrated(client, store, tmp_path):
    calibrate = {"free": {"beta": [0.9, 0.98]}, "targets": {"capital_output": {"value": 3, "se": 0.1}}}
    base = {"model": "aiyagari", "parameters": FIRM | PROCESS, "numerics": {"n_income": 3}, "calibrate": calibrate}
    spec = base | {"grid": {"sigma": [1, 3, 20, -1]}, "output": {"arrays": ["distribution"]}}
    ds = sweep.calibrate(spec, store, client, progress=False)
    assert ds.identical(sweep.run(spec, tmp_path / "run.zarr", client, progress=False))
    assert ds.status.values.tolist() == [1, 1, 6, 2] and "lower bound of beta" in ds.reason.values[2]
    assert ds.beta[2:].isnull().all() and ds.beta[0] > ds.beta[1]  # the prudent need less patience to save as much
    at = ds.sel(sigma=3)
    alone = fit_here(base | {"parameters": FIRM | PROCESS | {"sigma": 3}})
    assert (at.beta, at.beta_se, at.identified) == (alone.parameters["beta"], alone.standard_errors["beta"], 1)
    assert at.r == pytest.approx(0.36 / 3 - 0.08, abs=1e-6) and at.distribution.sum() == pytest.approx(1)


def test_missed_targets_exit_with_1_and_a_table(client, tmp_path, store):
    spec = curves_file(tmp_path, "[calibrate]\nfree = { x = [0, 2] }\ntargets = { square = 9 }")
    done = command_here("calibrate", spec, "--store", store, "--scheduler", client.scheduler.address)
    assert done.returncode == 1 and "the upper binds" in done.stdout and "not met" in done.stdout
    assert ["square", "9", "4", "-5", "1e-09"] in [line.split() for line in done.stdout.splitlines()]
    for arguments in (["solve", spec], ["run", spec, "--store", tmp_path / "other.zarr"]):
        done = command_here(*arguments)
        assert done.returncode == 2 and "sweep calibrate" in done.stderr


def test_a_grid_reports_its_missed_and_ambiguous_points(client, tmp_path, store):
    tables = "[grid]\nedge = [-5, 0, 9]\n[calibrate]\nfree = { x = [-3, 3] }\ntargets = { square = 4 }"
    spec = curves_file(tmp_path, tables)
    swept = command_here("run", spec, "--store", store, "--scheduler", client.scheduler.address)
    assert swept.returncode == 0 and "At 1 point, other parameters fit as well" in swept.stdout
    done = command_here("calibrate", spec, "--store", store, "--json")
    fits = json.loads(done.stdout)
    assert (done.returncode, fits["status"], fits["statuses"]) == (1, "not_met", ["no_equilibrium", "ok", "ok"])
    assert fits["parameters"]["x"][:2] == [None, pytest.approx(-2)] and fits["moments"]["identified"] == [None, 1, 0]


def test_stored_evaluations_are_weighed_as_new_ones_are():
    trial = Trial.of(load_spec(curves_spec(FREE, TARGETS)))
    row = {variable.name: np.ones(1) for variable in trial.variables} | {"status": [1], "reason": [""], "pinned": [""]}
    found = trial.evaluation(row | {"x": [1.0], "y": [1.0], "objective": np.array([99.0])}, 0, 0)
    assert found.objective == pytest.approx((1 / 2) ** 2 + (2 / 3) ** 2)
