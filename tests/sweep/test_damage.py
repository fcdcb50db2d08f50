"""No damaged store passes for a sound one, and the command that made it mends it."""

import random
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from click.testing import CliRunner
from support.commands import snapshot
from support.disks import before_each_write, harms, history

import sweep
from sweep.cli.results import check
from sweep.cli.summary import counts
from sweep.store import chunks, reading, writer
from sweep.store.files import read_file

SWEEP = {
    "model": "support.toy:Toy",
    "grid": {"x": [-1, 1, 2], "y": [0, 10, 20, 30]},
    "output": {"arrays": ["multiples"]},
}
FIT = {"model": "support.toy:Toy", "calibrate": {"free": {"x": [0, 10]}, "targets": {"total": 5}, "starts": 1}}


@pytest.fixture(scope="module", params=[SWEEP, FIT], ids=["sweep", "calibration"])
def made(request, client, tmp_path_factory):
    """How to make or resume a store; the finished one; and its state before each write, of several flushes."""
    job = sweep.calibrate if request.param is FIT else sweep.run
    store = tmp_path_factory.mktemp("made") / "whole.zarr"

    def finish(path):
        job(request.param, path, client, progress=False)

    with pytest.MonkeyPatch.context() as patch:
        if request.param is SWEEP:  # so that moments have one chunk, and the array two
            patch.setattr(chunks, "_BYTES", 8 * 3 * 8)
            patch.setattr(writer, "_FLUSH_BYTES", 0)
        else:
            patch.setattr(writer, "_FLUSH_BYTES", 1800)
        states = history(store, lambda: finish(store))
        yield finish, store, states


def quietly(function, *arguments):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return function(*arguments)


def assert_nothing_wrong(store, whole):
    """Every point is pending or as in `whole`, and the store is called finished only if all are."""
    state, ds = sweep.status(store), quietly(sweep.open, store).load()
    ds = ds.isel({dim: slice(size) for dim, size in whole.sizes.items()})
    solved = ds.status.values != 0
    assert solved.sum() == state["total"] - state["pending"]
    for name, variable in whole.variables.items():
        rows = ... if name in whole.coords else solved
        np.testing.assert_array_equal(ds[name].values[rows], variable.values[rows])
    assert ds.attrs.items() <= whole.attrs.items()
    notes = {name: whole.attrs[name] for name in whole.attrs.keys() & {"chain_notes"}}  # written after the last point
    assert state["state"] != "finished" or ds.assign_attrs(notes).identical(whole)
    return state


def test_any_harm_to_any_file_gives_no_wrong_value_and_is_mended(made, tmp_path):
    finish, original, states = made
    whole, rng = sweep.open(original).load(), random.Random(0)
    store, files = tmp_path / "harmed.zarr", sorted(path for path in original.rglob("*") if path.is_file())
    sound = {path.relative_to(original): path.read_bytes() for path in files if path.parent.name != "_run"}
    shutil.copytree(original, store)
    kinds = set()
    for name in sound:
        earlier = [(state / name).read_bytes() for state in states if (state / name).exists()]
        for kind, data in harms(original / name, earlier, rng).items():
            (store / name).unlink() if data is None else (store / name).write_bytes(data)
            state = assert_nothing_wrong(store, whole)
            if name.name.startswith("c.") and kind != "flipped":  # a header has bits that mean nothing
                assert state["damaged"] and state["state"] != "finished", (name, kind)
            finish(store)
            assert sweep.status(store)["state"] == "finished", (name, kind)
            if any(read_file(store / file) != data for file, data in sound.items()):  # or else it is as it was
                assert xr.open_zarr(store, chunks=None).identical(whole), (name, kind)
                shutil.copytree(original, store, dirs_exist_ok=True)
            kinds.add(kind)
    assert len(kinds) == 4


def test_a_kill_at_any_write_resumes_to_identical_values(made):
    finish, original, states = made
    whole = sweep.open(original).load()
    assert len(states) > 25
    for state in states:
        store = shutil.copytree(state, state.with_suffix(".resumed"))
        if (store / "zarr.json").exists():
            assert not assert_nothing_wrong(store, whole)["damaged"]
        finish(store)
        assert sweep.open(store).identical(whole), state


def test_a_slow_copy_of_a_running_store_keeps_only_what_is_whole(made, tmp_path):
    finish, original, states = made
    whole, rng = sweep.open(original).load(), random.Random(1)
    states = [state for state in states if (state / "zarr.json").exists()]
    for trial in range(5):
        store = shutil.copytree(states[0], tmp_path / f"{trial}.zarr")
        for name in sorted(path.relative_to(original) for path in original.rglob("*") if path.is_file()):
            if (source := rng.choice([*states, *[original] * len(states)]) / name).exists():
                shutil.copy(source, store / name)
        assert_nothing_wrong(store, whole)
        finish(store)
        assert sweep.open(store).identical(whole)


@pytest.fixture
def run(client):
    return lambda store, spec=SWEEP, **options: sweep.run(spec, store, client, progress=False, **options)


def test_every_reader_notices_a_lost_chunk(run, store, tmp_path, capsys):
    whole = run(store).load()
    (store / "total" / "c.0.0").unlink()
    state = sweep.status(store)
    assert [state[key] for key in ("ok", "invalid", "lost", "damaged")] == [0, 4, 8, ["total/c.0.0"]]
    assert "a chunk of total is damaged or missing" in " ".join(counts(store).split())  # it is wrapped
    assert CliRunner().invoke(check, [str(store)]).exit_code == 1
    with pytest.warns(UserWarning, match="8 results are lost"):
        assert sweep.open(store).multiples.isnull().all()
    for write, name in ((sweep.export, "out.csv"), (sweep.report, "out.html")):
        with pytest.raises(sweep.StoreError, match="8 results are lost"):
            write(store, tmp_path / name)
    before, wider = snapshot(store), run(tmp_path / "new.zarr", reuse=store)
    assert "8 results are lost" in capsys.readouterr().err and snapshot(store) == before
    assert wider.reused.sum() == 4 and wider.total.identical(whole.total)
    assert run(store).identical(whole)
    assert "every result matches" in CliRunner().invoke(check, [str(store)]).output


def test_only_the_points_that_changed_are_solved_again(run, store, capsys):
    whole = run(store).load()
    zarr.open_group(store)["total"][1, 2] += 1e-13
    with pytest.warns(UserWarning):
        assert np.argwhere(sweep.open(store).status.values == 0).tolist() == [[1, 2]]
    assert run(store).identical(whole)
    assert "Points to solve again: 1." in capsys.readouterr().err


def test_a_kill_at_any_write_of_a_mending_resumes_too(run, store):
    whole = run(store).load()
    for name in ("zarr.json", "x/c.0", "multiples/c.0.0.0"):
        (store / name).write_bytes(b"junk")
    for state in history(store, lambda: run(store)):
        assert_nothing_wrong(state, whole)
        assert run(state).identical(whole)


def test_a_chunk_that_is_purged_in_mid_run_is_not_sealed_over(run, store, tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_FLUSH_BYTES", 0)
    spec, purged = SWEEP | {"grid": {"x": [1, 2, 3], "y": [0, 1, 2, 3]}}, []

    def purge(target):
        if target.parent.name == "status" and not purged and (store / "total" / "c.0.0").exists():
            purged.append((store / "total" / "c.0.0").unlink())

    with before_each_write(purge), pytest.raises(sweep.SweepError, match="removed or altered while this job ran"):
        run(store, spec)
    assert 0 < assert_nothing_wrong(store, whole := run(tmp_path / "whole.zarr", spec).load())["lost"] < 12
    assert run(store, spec).identical(whole)


def test_a_chunk_that_is_lost_after_opening_is_an_error_when_it_is_read(run, store):
    ds = run(store)
    (store / "total" / "c.0.0").unlink()
    with pytest.raises(sweep.StoreError, match="chunk of total"):
        ds.total.load()


def test_what_a_quick_check_passes_over_is_caught_on_reading_and_by_a_full_one(run, store, monkeypatch):
    monkeypatch.setattr(reading, "QUICK_BYTES", 0)
    whole, chunk = run(store).load(), store / "multiples" / "c.0.0.0"
    chunk.write_bytes(chunk.read_bytes()[:-2] + b"??")
    assert not sweep.status(store)["damaged"]
    with pytest.raises(sweep.StoreError, match="chunk of multiples"):
        sweep.open(store).load()
    assert CliRunner().invoke(check, [str(store)]).exit_code == 1
    assert run(store).identical(whole)


@pytest.mark.parametrize("table", [{"grid": {"x": [1, 2]}}, {"sample": {"num": 2, "bounds": {"x": [0, 1]}}}])
def test_a_coordinate_that_is_lost_with_its_spare_comes_from_the_spec(run, store, table):
    spec = {"model": "support.toy:Toy", **table}
    whole = run(store, spec).load()
    for name in ("x/c.0", "_check/x.c.0.spare"):
        (store / name).unlink()
    with pytest.raises(sweep.StoreError, match="chunk of x"):
        quietly(sweep.open, store).load()
    assert run(store, spec).identical(whole)


def test_what_users_do_to_a_store_with_xarray_is_no_damage(run, store, tmp_path):
    whole = run(store).load()
    with warnings.catch_warnings(action="ignore"):
        whole.to_zarr(tmp_path / "copy.zarr")
        whole[["total"]].sel(x=[1, 2], y=10).to_zarr(tmp_path / "part.zarr", consolidated=False)
        whole.assign(twice=2 * whole.total)[["twice"]].drop_vars(["x", "y"]).to_zarr(store, mode="a")
    with warnings.catch_warnings(action="error"):
        assert sweep.open(store).twice.equals(2 * whole.total)
        assert sweep.open(tmp_path / "copy.zarr").identical(whole)
    with warnings.catch_warnings(action="ignore"):  # xarray's, of metadata that is not consolidated
        sweep.export(tmp_path / "part.zarr", tmp_path / "part.csv")
    assert pd.read_csv(tmp_path / "part.csv").total.tolist() == [11, 12]
    assert sweep.status(store)["state"] == sweep.status(tmp_path / "copy.zarr")["state"] == "finished"
    assert run(tmp_path / "new.zarr", reuse=tmp_path / "copy.zarr").reused.all()


def test_a_path_that_looks_like_a_chain_of_urls_exports(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("run::1.zarr")
    sweep.export("run::1.zarr", "out.csv")
    assert pd.read_csv("out.csv").total.max() == 32


def test_zarrs_configuration_changes_no_byte_of_a_store(run, store, tmp_path):
    run(store)
    other, written = tmp_path / "other.zarr", set()
    with zarr.config.set({"array.write_empty_chunks": True, "default_zarr_format": 2}), before_each_write(written.add):
        run(other)
    files = {path for path in other.rglob("*") if path.is_file() and path.name != "lock"}
    assert files == written  # each went through the synced rename
    assert all(path.read_bytes() == (store / path.relative_to(other)).read_bytes() for path in files)
