"""Widening a sweep into a new store."""

import itertools

import numpy as np
import pytest
import xarray as xr
from support.commands import snapshot, toy_spec
from support.disks import full_after

import sweep
from sweep.store import reuse

ARRAY = '[output]\narrays = ["multiples"]\n'
OLD = "[grid]\nx = [-1, 1, 2]\ny = [0, 10]\n"
WIDER = "[grid]\ny = [0, 5, 10, 15]\nx = [2, 3, 1, -1]\n"
SAMPLE = "[sample]\nnum = 5\n[sample.bounds]\nx = [0, 1]\ny = [0, 1]\n"


@pytest.fixture
def run(client, tmp_path):
    def run(text, name, old=None):
        return sweep.run(toy_spec(tmp_path, text), tmp_path / name, client, reuse=old and tmp_path / old).load()

    return run


@pytest.mark.parametrize(
    ("old", "new", "count"),
    [
        (OLD, WIDER, 6),
        (OLD, f"{OLD}length = [2, 3, 5]\n", 6),
        (f"{OLD}length = [2, 3, 5]\n", OLD, 6),
        ("[parameters]\ny = 10\n[grid]\nx = [1, 2]\n", WIDER, 2),
        ("[parameters]\ny = 10\nx = 3\n", WIDER, 1),
        (OLD, "[parameters]\ny = 10\nx = 2\n", 1),
        (SAMPLE, SAMPLE.replace("5", "12") + "[grid]\nlength = [3, 4]\n", 5),
        (OLD, '[points]\nfile = "points.csv"\n', 2),
        ('[points]\nfile = "points.csv"\n', WIDER, 3),
    ],
)
def test_matching_points_are_copied_and_the_store_is_as_if_solved_afresh(run, tmp_path, capsys, old, new, count):
    (tmp_path / "points.csv").write_text("y,x\n10,2\n5,2\n0,1\n")
    run(old + ARRAY, "old")
    before = snapshot(tmp_path / "old")
    wider = run(new + ARRAY, "new", "old")
    assert f"Reused {count} point" in capsys.readouterr().err
    assert wider.reused.sum() == count
    xr.testing.assert_identical(wider.drop_vars(["reused", "run"]), run(new + ARRAY, "afresh").drop_vars("run"))
    assert snapshot(tmp_path / "old") == before


def test_only_the_rest_is_solved_and_failed_points_are_among_them(run, tmp_path):
    """The toy raises at x = 2 only while a file is absent, and `run` counts the solves before it in its tile."""
    fixed = f'[parameters]\nraises_at = 2\nunless = "{tmp_path / "mended"}"\n'
    assert run(f"{fixed}[grid]\nx = [1, 2, 3]", "old").status.values.tolist() == [1, 5, 1]
    (tmp_path / "mended").touch()
    wider = run(f"{fixed}[grid]\nx = [1, 2, 3, 4]", "new", "old")
    assert wider.reused.values.tolist() == [1, 0, 1, 0]
    assert wider.total.values.tolist() == [1, 2, 3, 4]
    assert wider.run.values.tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize(
    ("new", "why"),
    [
        (f"[numerics]\nlength = 4\n{WIDER}", "numerics.length is 3 there, but 4 here"),
        ("[grid]\nx = [1, 2]\ny = [0, 10, 20]\n" + ARRAY, "it does not keep multiples"),
        ("[grid]\nx = [1.0000001]", "it has solved none of the points"),
        ("[grid]\ny = [0]\n[calibrate.free]\nx = [0, 3]\n[calibrate.targets]\ntotal = 1", "calibrate."),
    ],
)
def test_it_says_why_nothing_could_be_reused(run, capsys, new, why):
    run(OLD, "old")
    ds = run(new, "new", "old")
    assert f"old: {why}" in capsys.readouterr().err
    assert not ds.reused.any() and ds.status.all()


def test_another_version_of_the_model_gives_nothing(run, client, tmp_path, capsys):
    run(OLD, "old")
    (tmp_path / "toy.py").write_text((tmp_path / "toy.py").read_text().replace("self.x + self.y", "self.x - self.y"))
    ds = sweep.run(tmp_path / "toy.toml", tmp_path / "new", client, reuse=tmp_path / "old")
    assert "the model's code has changed" in capsys.readouterr().err
    assert ds.total.sel(x=1, y=10) == -9


def test_widening_in_place_is_refused_and_the_way_is_named(run, tmp_path):
    run(OLD, "old")
    before = snapshot(tmp_path / "old")
    for store, old, message in [
        ("old", None, "--store NEW --reuse"),
        ("old", "old", "another path"),
        ("old/new", "old", "another path"),
        ("new", "nowhere", "no such store"),
    ]:
        with pytest.raises(sweep.StoreError, match=message):
            run(WIDER, store, old)
    assert snapshot(tmp_path / "old") == before
    assert not (tmp_path / "new").exists()


def test_widening_cut_short_at_any_write_resumes_to_the_same_values(run, monkeypatch):
    monkeypatch.setattr(reuse, "_BATCH_POINTS", 5)
    run(OLD, "old")
    whole = run(WIDER, "whole", "old")
    for room in itertools.count(9):
        with full_after(room):
            try:
                run(WIDER, f"{room}", "old")
                break
            except sweep.SweepError:
                pass
        xr.testing.assert_identical(run(WIDER, f"{room}", "old"), whole)
    assert room > 18


def test_a_store_that_was_begun_without_reuse_can_take_it_up(run, client, tmp_path, monkeypatch):
    run(OLD, "old")
    with monkeypatch.context() as patch, pytest.raises(TypeError):
        patch.setattr("sweep.runner.dispatch", None)
        run(WIDER, "new")
    xr.testing.assert_identical(run(WIDER, "new", "old"), run(WIDER, "whole", "old"))


def test_a_built_in_model_keeps_its_values_across_words_new_outputs_and_a_swept_price(client, tmp_path):
    parameters = {"beta": 0.9, "sigma": 2, "b": 0.4, "job_finding": 0.5, "job_separation": 0.05}
    old = {"model": "household", "parameters": parameters, "grid": {"r": [0.01, 0.02], "borrowing_limit": [0, 1]}}
    first = sweep.run(old, tmp_path / "old", client)
    grid = {"borrowing_limit": ["natural", 1, 0], "utility": ["crra", "quadratic"]}
    new = old | {"parameters": parameters | {"r": 0.02}, "grid": grid}
    ds = sweep.run(new, tmp_path / "new", client, reuse=tmp_path / "old")
    assert ds.reused.values.tolist() == [[0, 0], [1, 0], [1, 0]]
    same = ds.sel(utility="crra", borrowing_limit=["0", "1"])
    np.testing.assert_array_equal(same.mean_assets, first.mean_assets.sel(r=0.02))
    assert same.r.values.tolist() == [0.02, 0.02]


@pytest.mark.filterwarnings("ignore")  # xarray's and zarr's, on saving
@pytest.mark.parametrize(
    ("text", "edit", "count"),
    [
        (WIDER, lambda ds: ds.sel(x=2), 0),
        (SAMPLE, lambda ds: ds.isel(point=1), 0),
        (WIDER, lambda ds: ds.drop_vars("x"), 0),
        (WIDER, lambda ds: ds.sel(x=[2]), 4),
        (WIDER, lambda ds: ds.where(ds.x > 1), 8),
        (WIDER + ARRAY, lambda ds: ds.transpose("x", "y", "k").chunk(x=2, y=2, k=1), 16),
    ],
)
def test_a_copy_that_xarray_saved_gives_each_point_its_own_values_or_none(run, tmp_path, text, edit, count):
    whole = run(text, "whole")
    edit(whole.drop_encoding()).to_zarr(tmp_path / "copy")
    new = run(text, "new", "copy")
    assert new.reused.sum() == count
    assert new.drop_vars(["reused", "run"]).equals(whole.drop_vars("run"))
