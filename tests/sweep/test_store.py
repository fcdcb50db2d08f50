import dataclasses
import itertools
import json
import math
import time
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from support.commands import snapshot, toy_spec
from support.disks import full_after

import sweep
from sweep.job import Job, Variable
from sweep.runner import layout_of
from sweep.spec import load_spec
from sweep.store import layout
from sweep.store.chunks import blocks, chunk_shape

GRID = '[output]\narrays = ["multiples"]\n[grid]\nx = [1, 2, 3]\ny = [0, 10]\n'


@pytest.mark.parametrize(
    "shape", [(), (5,), (10**6,), (100,) * 3, (10,) * 6, (3, 33_000, 11), (31, 32_769), (999, 1001)]
)
def test_chunks_are_runs_of_points_and_a_million_points_make_few(shape):
    numbers = np.arange(math.prod(shape)).reshape(shape)
    found = list(blocks(range(numbers.size), shape, chunk_shape(shape)))
    assert all(np.array_equal(np.ravel(numbers[block.slices]), block.points) for block in found)
    assert sum(len(block.points) for block in found) == numbers.size
    assert len(found) <= 36
    assert max(len(block.points) for block in found) < 100_000


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("axes", [{}, {"x": [0.5, 1.0], "N": [1, 2], "on": [True, False], "limit": ["natural"]}])
def test_the_metadata_is_what_zarr_itself_writes(tmp_path, axes):
    spec = load_spec(toy_spec(tmp_path, GRID))
    coordinates = {name: layout.Coordinate((name,), np.array(values), name) for name, values in axes.items()}
    grid = {"dims": tuple(axes), "shape": tuple(map(len, axes.values())), "coordinates": coordinates}
    variables = Variable("r", "", estimated=True), Variable("pair", "", ("side",), (2,)), Variable("why", "", text=True)
    files = {}
    wanted = dataclasses.replace(layout_of(spec, Job.of(spec), reusing=True), variables=variables, **grid)
    layout.create(tmp_path, wanted, files.__setitem__)
    ours = json.loads(files["zarr.json"])
    nodes = dict(ours["consolidated_metadata"]["metadata"])

    group = zarr.open_group(tmp_path / "theirs.zarr", zarr_format=3, attributes=ours["attributes"])
    group.create_group("_errors", attributes=nodes.pop("_errors")["attributes"])
    kinds = {"N": int, "on": bool, "_errors/r": np.float32, "status": np.int8, "reused": np.int8}
    kinds |= dict.fromkeys(("limit", "why", "reason"), str)
    for name, node in nodes.items():
        group.create_array(
            name,
            shape=node["shape"],
            chunks=node["shape"],
            dtype=(kind := kinds.get(name, float)),
            fill_value=np.nan if np.dtype(kind).kind == "f" else kind(),
            compressors=zarr.codecs.ZstdCodec(level=1, checksum=True),
            chunk_key_encoding={"name": "default", "separator": "."},
            dimension_names=node.get("dimension_names", ()),
            attributes=node["attributes"],
        )
    zarr.consolidate_metadata(group.store)
    assert json.loads((tmp_path / "theirs.zarr" / "zarr.json").read_text()) == ours


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (GRID.replace("10", "11"), r"grid.y is \[0.0, 10.0\] there, but \[0.0, 11.0\] here"),
        (GRID + "[numerics]\nlength = 4", "numerics.length is 3 there, but 4 here"),
        (GRID.replace('"multiples"', ""), "output.arrays"),
        (GRID.replace("x = [1, 2, 3]\n", "") + "x = [1, 2, 3]", "in the order x, y"),
    ],
)
def test_another_spec_is_refused_with_nothing_touched(client, store, tmp_path, change, message):
    sweep.run(toy_spec(tmp_path, GRID), store, client)
    before = snapshot(store)
    with pytest.raises(sweep.StoreError, match=message):
        sweep.run(toy_spec(tmp_path, change), store, client)
    assert snapshot(store) == before


def test_the_same_spec_in_other_words_finds_nothing_to_do(client, store, tmp_path):
    sweep.run(toy_spec(tmp_path, GRID), store, client)
    before = snapshot(store)
    sweep.run(
        toy_spec(tmp_path, GRID.replace("[1, 2, 3]", "{start=1, stop=3, num=3}") + "[numerics]\nlength = 3"), store
    )
    assert snapshot(store) == before


def test_a_changed_model_file_is_refused(client, store, tmp_path):
    spec = toy_spec(tmp_path, GRID)
    sweep.run(spec, store, client)
    (tmp_path / "toy.py").write_text((tmp_path / "toy.py").read_text().replace("self.x + self.y", "self.x - self.y"))
    with pytest.raises(sweep.StoreError, match="has changed"):
        sweep.run(spec, store, client)


@pytest.mark.parametrize("occupant", ["a folder", "a file", "another zarr", "a store without its metadata"])
def test_what_is_not_a_store_is_refused_with_nothing_touched(client, store, tmp_path, occupant):
    spec = toy_spec(tmp_path, GRID)
    if occupant == "a folder":
        store.mkdir()
        (store / "thesis.tex").write_text("years of work")
    elif occupant == "a file":
        store.write_text("years of work")
    elif occupant == "another zarr":
        xr.Dataset({"r": ("x", [1.0])}).to_zarr(store, consolidated=False)
    else:
        sweep.run(spec, store, client)
        (store / "zarr.json").unlink()
        (store / "_check" / "zarr.json.spare").unlink()
    before = snapshot(tmp_path)
    with pytest.raises(sweep.StoreError, match="is not a bewley-sweep store"):
        sweep.run(spec, store, client)
    assert snapshot(tmp_path) == before


def test_a_disk_that_fills_at_any_write_leaves_a_store_that_resumes(client, tmp_path):
    spec = toy_spec(tmp_path, GRID)
    whole = sweep.run(spec, tmp_path / "whole.zarr", client)
    for room in itertools.count():
        store = tmp_path / f"{room}.zarr"
        with full_after(room):
            try:
                sweep.run(spec, store, client)
                break
            except sweep.SweepError as error:
                assert "No space left on device" in str(error)
        xr.testing.assert_identical(sweep.run(spec, store, client), whole)
    assert room > 12


def test_a_grid_larger_than_the_disk_is_refused_before_anything_is_made(store, tmp_path):
    axis = "{ start = 0, stop = 1, num = 90000 }"
    spec = toy_spec(
        tmp_path, f'[numerics]\nlength = 100000\n[output]\narrays = ["multiples"]\n[grid]\nx = {axis}\ny = {axis}'
    )
    with pytest.raises(sweep.StoreError, match="MB free"):
        sweep.run(spec, store)
    assert not store.exists()


@pytest.mark.parametrize(("age", "running"), [(5, True), (600, False)])
def test_a_writer_on_another_host_is_known_by_its_heartbeat(client, store, tmp_path, age, running):
    sweep.run(toy_spec(tmp_path, GRID), store, client)
    beat = {"host": "node17", "pid": 1, "time": time.time() - age, "folder": (store / "_run").stat().st_ino}
    (store / "_run" / "writer.json").write_text(json.dumps(beat))
    assert sweep.status(store)["running"] is running


def test_a_later_format_is_named(client, store, tmp_path):
    sweep.run(toy_spec(tmp_path, GRID), store, client)
    root = store / "zarr.json"
    root.write_text(root.read_text().replace('"format_version": 2', '"format_version": 99'))
    (store / "_check" / "zarr.json.spare").unlink()
    with pytest.raises(sweep.StoreError, match="has format 99"):
        sweep.open(store)


def test_a_layout_knows_how_many_files_its_store_will_have(client, store, tmp_path):
    spec = load_spec(toy_spec(tmp_path, GRID.replace("[1, 2, 3]", "[-1, 2, 3]")))
    sweep.run(spec, store, client)
    unwritten = 2  # the toy gives its two moments no errors
    assert len(snapshot(store)) == layout_of(spec, Job.of(spec)).most_files - unwritten


def test_zarr_has_no_warning_for_a_store_in_any_version_that_we_declare(client, store, tmp_path):
    declared = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]["dependencies"]
    (lowest,) = (line.removeprefix("zarr>=") for line in declared if line.startswith("zarr"))
    assert tuple(map(int, lowest.split("."))) >= (3, 1, 1)  # 3.1.0 warns of every variable of text
    with warnings.catch_warnings(action="error", category=UserWarning):
        sweep.export(sweep.run(toy_spec(tmp_path, GRID), store, client), tmp_path / "out.csv")
