"""Stores of format 1, as its first version wrote them. The archives must never be made again.

Each holds a store, its spec, and every variable's dimensions and values as JSON.
"""

import json
import shutil
import tarfile
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support.commands import command_here, snapshot, toy_spec

import solver
import sweep


def unpack(name, folder):
    with tarfile.open(Path(__file__).parents[1] / "data" / f"format1_{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / f"{name}.toml", folder / f"{name}.zarr"


def edit(store, change):
    root = json.loads((store / "zarr.json").read_text())
    change(root["attributes"], root["consolidated_metadata"]["metadata"])
    (store / "zarr.json").write_text(json.dumps(root))
    shutil.rmtree(store / "_check", ignore_errors=True)


def forget(store, output, table, key):
    """Make the store one from before its model had this output and this parameter."""

    def change(attrs, arrays):
        del arrays[output]
        for name in ("spec", "defaults"):
            tables = json.loads(attrs[name])
            del tables[table][key]
            attrs[name] = json.dumps(tables)

    edit(store, change)
    shutil.rmtree(store / output)


@pytest.mark.parametrize("name", ["sweep", "fit"])
@pytest.mark.parametrize("opener", [sweep.open, xr.open_zarr])
def test_a_store_opens_whole_with_its_recorded_values(tmp_path, name, opener):
    _, store = unpack(name, tmp_path)
    recorded = json.loads(store.with_suffix(".json").read_text())
    with warnings.catch_warnings(action="error"):
        ds = opener(store).load()
    assert ds.attrs["format_version"] == 1
    assert set(ds.variables) == set(recorded)
    for variable, (dims, values) in recorded.items():
        assert list(ds[variable].dims) == dims
        np.testing.assert_array_equal(ds[variable].values.tolist(), values)


@pytest.mark.parametrize("older", [False, True], ids=["as it is", "before an output and a parameter"])
def test_the_sweep_resumes_and_keeps_what_it_had(client, tmp_path, older):
    spec, store = unpack("sweep", tmp_path)
    if older:
        forget(store, "mean_mpc", "parameters", "borrowing_limit")
    before = sweep.open(store).load()
    assert before.status.values.tolist() == [[1, 5], [1, 0], [3, 3]]
    assert sweep.run(spec, store, client).status.sel(beta=0.95, sigma=2) == 1
    after = sweep.run(spec, store, client, retry_failed=True)
    assert after.status.values.tolist() == [[1, 1], [1, 1], [3, 3]]
    xr.testing.assert_equal(after.sel(sigma=1), before.sel(sigma=1))
    jobs = {"b": 0.4, "job_finding": 0.5, "job_separation": 0.05}
    alone = solver.solve(solver.Household(r=0.02, beta=0.95, sigma=2, n_assets=30, **jobs))
    assert float(after.mean_assets.sel(beta=0.95, sigma=2)) == pytest.approx(alone.moments["mean_assets"], rel=1e-4)
    assert float(after.distribution.sel(beta=0.95, sigma=2).sum()) == pytest.approx(1)
    if older:
        assert command_here("run", spec, "--store", store).returncode == 0


def test_a_store_with_arrays_of_another_shape_is_refused(client, tmp_path):
    spec, store = unpack("sweep", tmp_path)
    edit(store, lambda _, arrays: arrays["distribution"]["shape"].__setitem__(-1, 29))
    with pytest.raises(sweep.StoreError, match="keeps distribution with shape"):
        sweep.run(spec, store, client)


def test_the_calibration_gives_its_fit_without_solving(tmp_path):
    spec, store = unpack("fit", tmp_path)
    before = snapshot(store)
    fit = sweep.calibrate(spec, store)
    assert fit.met and fit.moments["mean_assets"] == pytest.approx(0.5, abs=1e-4)
    assert fit.parameters["beta"] == sweep.open(store).beta.sel(evaluation=fit.evaluation)
    assert snapshot(store) == before


def test_an_unfinished_calibration_of_the_release_resumes_to_its_answer(client, tmp_path):
    spec, store = unpack("fit", tmp_path)
    released, before = sweep.calibrate(spec, store), sweep.open(store).load()

    def unfinish(attrs, arrays):
        del attrs["fit"]
        for array in arrays.values():
            array["shape"][0] = arrays["evaluation"]["chunk_grid"]["configuration"]["chunk_shape"][0]

    edit(store, unfinish)
    fit = sweep.calibrate(spec, store, client, progress=False)
    assert fit.status == released.status and fit.parameters == pytest.approx(released.parameters, rel=1e-5)
    assert sweep.open(store).mean_assets[: released.evaluations].equals(before.mean_assets)


def test_a_calibration_resumes_after_its_model_has_gained_an_output(client, store, tmp_path):
    spec = toy_spec(tmp_path, "[calibrate.free]\nx = [0, 10]\n[calibrate.targets]\ntotal = 5")
    fit = sweep.calibrate(spec, store, client)
    forget(store, "run", "numerics", "length")
    edit(store, lambda attrs, _: attrs.update(format_version=1) or attrs.pop("fit"))
    assert sweep.calibrate(spec, store, client).parameters == fit.parameters


def test_status_gives_a_stored_calibrations_verdict(tmp_path):
    assert "The targets are met at" in command_here("status", unpack("fit", tmp_path)[1]).stdout


@pytest.mark.parametrize(
    ("file", "harm"),
    [
        ("r/c.0.0", "deleted"),
        ("wealth_gini/c.0.0", "deleted"),
        ("reason/c.0.0", "deleted"),
        ("beta/c.0", "deleted"),
        ("beta/c.0", "cut short"),
        ("mean_mpc/c.0.0", "cut short"),
        ("status/c.0.0", "cut short"),
    ],
)
def test_damage_to_a_store_without_checksums_is_noticed_and_mended(client, tmp_path, file, harm):
    spec, store = unpack("sweep", tmp_path)
    before = sweep.open(store).load()
    (store / file).unlink() if harm == "deleted" else (store / file).write_bytes((store / file).read_bytes()[:-3])
    assert sweep.status(store)["damaged"] == [file]
    with pytest.raises(sweep.StoreError, match="is damaged or missing"):
        sweep.export(store, tmp_path / "out.csv")
    after = sweep.run(spec, store, client, retry_failed=True)
    assert after.status.values.tolist() == [[1, 1], [1, 1], [3, 3]] and after.beta.identical(before.beta)
    for name in ("r", "wealth_gini", "mean_mpc"):
        np.testing.assert_allclose(after[name][:, 0], before[name][:, 0], atol=0.02)
    (store / "welfare" / "c.0.0").unlink()  # which only the checksums that it has gained can show
    assert sweep.status(store)["damaged"] == ["welfare/c.0.0"]


def test_a_calibration_without_checksums_finds_its_lost_evaluations_again(client, tmp_path):
    spec, store = unpack("fit", tmp_path)
    (store / "beta" / "c.0").unlink()
    assert sweep.status(store)["state"] == "stopped"
    fit = sweep.calibrate(spec, store, client, progress=False)
    assert fit.met and fit.parameters["beta"] == sweep.open(store).beta.sel(evaluation=fit.evaluation)
