"""Unfinished stores of earlier releases open whole, resume as the economies that they began, and can be reused."""

import json
import warnings

import numpy as np
import pytest
import xarray as xr
from support.curves import best_spec
from support.releases import begun

import sweep
from sweep.calibration import ledger
from sweep.calibration.specs import read_spec
from sweep.job import variables_of
from sweep.submission.work import Work

EACH = [(1, "grid"), (2, "grid"), (2, "deficit"), (2, "risks"), (2, "walk")]


def assert_same_economies(ds, finished):
    for name in ("r", "mean_assets", "wealth_gini"):
        np.testing.assert_allclose(ds[name], finished[name], rtol=2e-3)


@pytest.mark.parametrize(("format_version", "name"), EACH)
def test_a_sweep_opens_whole_and_resumes_as_the_economy_that_it_began(client, tmp_path, format_version, name):
    spec, store, finished = begun(tmp_path, format_version, name)
    with warnings.catch_warnings(action="error"):
        before = sweep.open(store).load()
    assert set(before.status.values.flat) == {0, 1}
    after = sweep.run(spec, store, client, progress=False)
    assert (after.status == 1).all()
    assert_same_economies(after, finished)
    old, new = (ds.reset_coords().where(before.status == 1) for ds in (before, after))
    xr.testing.assert_equal(new, old)
    first, last = (each["bewley-sweep"] for each in json.loads(after.written_by))
    assert first == f"0.{format_version}.0" and last.startswith(sweep.__version__)
    assert sweep.status(store)["damaged"] == []
    if name == "grid":  # its spec names no chain
        (note,) = json.loads(after.chain_notes)
        assert "n_income = 7 only" in note and "A new one that reuses nothing" in note and "leave out" not in note
    one = sweep.solution(after.isel(dict.fromkeys(after.status.dims, 0)))
    assert one.moments["mean_assets"] == pytest.approx(np.ravel(finished["mean_assets"])[0], rel=2e-3)


@pytest.mark.parametrize("format_version", [1, 2])
def test_a_sweep_resumes_though_its_diagnostics_are_no_longer_made(client, tmp_path, monkeypatch, format_version):
    spec, store, finished = begun(tmp_path, format_version, "grid")
    monkeypatch.setattr("sweep.job.variables_of", lambda spec: tuple(v for v in variables_of(spec) if not v.diagnostic))
    ds = sweep.run(spec, store, client, progress=False)
    assert int(ds.grid_points.isnull().sum()) == 2 and sweep.status(store)["damaged"] == []
    assert_same_economies(ds, finished)


@pytest.mark.parametrize(("format_version", "name"), EACH[:2])
def test_its_points_are_reused_with_nan_for_what_it_never_had(client, tmp_path, format_version, name):
    spec, store, finished = begun(tmp_path, format_version, name)
    old, new = sweep.open(store), sweep.run(spec, tmp_path / "new.zarr", client, reuse=store)
    assert (new.reused == old.status).all() and (new.other_equilibria.isnull() == new.reused).all()
    xr.testing.assert_equal(new.r.where(new.reused), old.r)
    assert_same_economies(new, finished)


def test_a_deficit_that_nobody_pays_for_is_not_carried_into_a_new_store(client, tmp_path):
    spec, store, finished = begun(tmp_path, 2, "deficit")
    assert np.sign(finished["spending_output"]).tolist() == [1, 1, -1, -1]
    new = sweep.run(spec, tmp_path / "new.zarr", client, reuse=store)
    assert (new.reused.values.tolist(), new.status.values.tolist()) == ([1, 1, 0, 0], [1, 1, 2, 2])


@pytest.mark.parametrize(("format_version", "name"), [(1, "fit"), (2, "fit"), (2, "optimum")])
def test_a_search_resumes_to_the_answer_that_it_was_heading_for(client, tmp_path, format_version, name):
    spec, store, finished = begun(tmp_path, format_version, name)
    before = sweep.open(store).load()
    answer = (sweep.calibrate if name == "fit" else sweep.optimize)(spec, store, client, progress=False)
    assert answer.status == finished["status"]
    assert answer.parameters == pytest.approx(finished["parameters"], rel=1e-4)
    assert not any("leave out" in note for note in answer.notes)
    after, stored = sweep.open(store), int(np.count_nonzero(before.status))
    xr.testing.assert_equal(after.r[:stored], before.r[:stored])
    if name == "fit":  # it was stopped halfway through a slope, which must not mix two solvers' values
        assert before.stage[stored - 1] == after.stage[stored] == 2 and after.beta[stored] == before.beta[stored - 1]
        later = sweep.solve({"from_fit": store})
        assert later.moments["capital_output"] == pytest.approx(3.2, rel=1e-3)
        with pytest.raises(sweep.SpecError, match="balance is missing"):
            sweep.solve({"from_fit": store, "reform": {"transfer_output": 0.1}})


@pytest.mark.parametrize("format_version", [1, 2])
def test_a_default_that_has_changed_is_kept_where_it_has_a_use(tmp_path, format_version):
    spec, store, _ = begun(tmp_path, format_version, "entrepreneurs")
    work = Work.of(spec, store, False, None)
    assert work.missing() == 2
    assert [work.job.economy({"aggregate_shocks": on}).hp_smoothing for on in (True, False)] == [1600, 6.25]
    assert read_spec(spec).economy({"aggregate_shocks": True}).hp_smoothing == 6.25


def test_a_slope_takes_no_point_from_another_version(client, store, monkeypatch):
    spec, solve = best_spec({"x": [0, 1]}, maximize="laffer", start={"x": 0.3}, starts=1), ledger.Ledger.solve

    def only_once(self, *given):
        if self.length:
            raise KeyboardInterrupt
        return solve(self, *given)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ledger.Ledger, "solve", only_once)
        sweep.optimize(spec, store, client)
    monkeypatch.setattr(ledger, "writers", lambda _: ["an older one"])
    assert sweep.optimize(spec, store, client).status == "ok"
    ds = sweep.open(store).load()
    assert (ds.x == 0.3).sum() == 2
    slopes = set(ds.x[ds.stage == 2].values.tolist())
    assert len(slopes & set(ds.x[ds.stage == 1].values.tolist())) > 1  # no later slope takes a stored step either
