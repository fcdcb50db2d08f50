"""A store holds one model's values, though no hash sees a data file, a library or the solver."""

import json

import numpy as np
import pytest
import xarray as xr
from support.commands import command_here, snapshot

import sweep
from sweep import version

MODEL = """
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import solver

HERE = Path({folder!r})


@dataclass(frozen=True, kw_only=True)
class Reader(solver.Model):
    x: float = solver.parameter("x")
    noise: float = solver.parameter("the s.d. of an unseeded draw", default=0.0)
    error: float = solver.parameter("the error that it states", default=0.0)
    outputs = (solver.Moment("y", "x times the rate in rate.txt"),)

    def solve(self, start):
        with open(HERE / "calls.txt", "a") as calls:
            calls.write(".")
        time.sleep(60 * (HERE / "busy").exists())
        if self.x > 90 and not (HERE / "mended").exists():
            raise RuntimeError("not yet")
        y = self.x * float((HERE / "rate.txt").read_text()) + self.noise * np.random.default_rng().normal()
        return solver.Solution(moments=dict(y=y), errors=dict(y=self.error or np.nan))
"""
GRID = "[grid]\nx = { start = 1, stop = 100, num = 100 }\n"


@pytest.fixture
def begin(client, store, tmp_path):
    """Solve 90 of 100 points at a rate of 2, and then change the rate."""

    def begin(rate, text=""):
        (tmp_path / "reader.py").write_text(MODEL.format(folder=str(tmp_path)))
        (spec := tmp_path / "spec.toml").write_text(f'model = "reader:Reader"\n{text}{GRID}')
        (tmp_path / "rate.txt").write_text("2")
        sweep.run(spec, store, client, progress=False)
        assert len((tmp_path / "calls.txt").read_text()) == 100  # a new store is not checked
        (tmp_path / "rate.txt").write_text(str(rate))
        (tmp_path / "calls.txt").unlink()
        (tmp_path / "mended").touch()
        return spec

    return begin


def results_in(store):
    return {path: data for path, data in snapshot(store).items() if "_run" not in path.parts}


def test_a_resume_is_refused_once_a_data_file_has_changed_and_goes_on_when_it_is_restored(
    begin, client, store, tmp_path
):
    spec, before = begin(2.001), results_in(store)
    refused = command_here("run", spec, "--store", store, "--retry-failed", "--scheduler", client.scheduler.address)
    assert refused.returncode == 2 and results_in(store) == before
    assert "At x = 90: y is 180 there, but y is 180.09 now" in refused.stderr
    assert "Restore that to go on, or choose another store" in refused.stderr
    (tmp_path / "rate.txt").write_text("2")
    (tmp_path / "calls.txt").unlink()
    ds = sweep.run(spec, store, workers=1, retry_failed=True, progress=False)
    np.testing.assert_array_equal(ds.y, 2 * ds.x)
    assert len((tmp_path / "calls.txt").read_text()) == 10 + 5


def test_a_time_limit_too_short_for_the_check_is_not_taken_for_a_change_in_the_model(begin, client, store, tmp_path):
    spec, before = begin(2), results_in(store)
    (tmp_path / "busy").touch()
    with pytest.raises(sweep.StoreError, match=r"each took longer than the time limit of 0\.1 s\. Give a longer"):
        sweep.run(spec, store, client, retry_failed=True, time_limit=0.1)
    assert results_in(store) == before


@pytest.mark.parametrize("rate", [3, "no number"])
def test_nothing_is_reused_once_a_data_file_has_changed(begin, client, store, tmp_path, rate):
    with pytest.raises(sweep.StoreError, match=r"(?s)no longer gives.*At x = 1: .*leave out --reuse"):
        sweep.run(begin(rate), tmp_path / "new.zarr", client, reuse=store)
    assert sweep.status(tmp_path / "new.zarr")["pending"] == 100


@pytest.mark.parametrize(("text", "near", "far"), [("error = 0.01", 2.0001, 2.01), ("noise = 0.01", 2, 2.1)])
def test_values_may_move_within_their_errors_or_their_noise_but_no_further(
    begin, client, store, tmp_path, text, near, far
):
    spec = begin(far, f"[parameters]\n{text}\n")
    with pytest.raises(sweep.StoreError, match="disagree beyond their errors"):
        sweep.run(spec, store, client, retry_failed=True)
    (tmp_path / "rate.txt").write_text(str(near))
    assert (sweep.run(spec, store, client, retry_failed=True).status == 1).all()


def test_a_search_is_not_resumed_once_a_data_file_has_changed(begin, client, tmp_path, monkeypatch):
    spec, fit = begin(2), tmp_path / "fit.zarr"
    spec.write_text('model = "reader:Reader"\n[calibrate.free]\nx = [1, 9]\n[calibrate.targets]\ny = 12\n')
    with monkeypatch.context() as patch, pytest.raises(TypeError):
        patch.setattr("sweep.store.writer.Writer.finish", None)
        sweep.calibrate(spec, fit, client, progress=False)
    (tmp_path / "rate.txt").write_text("3")
    with pytest.raises(sweep.StoreError, match="no longer gives"):
        sweep.calibrate(spec, fit, client, progress=False)
    (tmp_path / "rate.txt").write_text("2")
    assert sweep.calibrate(spec, fit, client, progress=False).parameters["x"] == pytest.approx(6)


def test_a_store_records_every_version_that_wrote_to_it_or_to_one_that_it_reused(
    begin, client, store, tmp_path, monkeypatch
):
    spec, first = begin(2), version.this_writer()
    later = first | {"scipy": "99.0"}
    monkeypatch.setattr(version, "package_versions", lambda: later)
    resumed = sweep.run(spec, store, client, retry_failed=True)
    assert json.loads(resumed.written_by) == [first, later]
    copied = sweep.run(spec, tmp_path / "new.zarr", client, reuse=store)
    assert json.loads(copied.written_by) == [first, later]
    xr.testing.assert_equal(copied.y, resumed.y)
