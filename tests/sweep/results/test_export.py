"""Exported files, read back by other readers than those that wrote them."""

import csv
import errno
import shutil

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
import xarray
import zarr
from support import bowl
from support.commands import command_here, snapshot

import sweep
from sweep.results import exporting, formats

READERS = {
    "csv": lambda path: pd.read_csv(path, converters={"r": lambda text: float(text or "nan")}, dtype={"reason": str}),
    "parquet": pd.read_parquet,
    "dta": pd.read_stata,
}


@pytest.mark.parametrize("extension", READERS)
@pytest.mark.parametrize(
    "name", ["capital", "single", "file", "all failed", "calibration", "calibrated grid", "reform"]
)
def test_a_table_has_every_point_to_the_last_digit(stores, tmp_path, name, extension):
    sweep.export(stores(name), tmp_path / f"out.{extension}")
    table, ds = READERS[extension](tmp_path / f"out.{extension}"), xarray.open_zarr(stores(name))
    np.testing.assert_array_equal(table.r, ds.r.values.ravel())
    assert list(table.status) == [ds.status.flag_meanings.split()[code] for code in ds.status.values.ravel()]
    assert list(table.reason.fillna("")) == ds.reason.values.ravel().tolist()
    for dim in ds.status.dims:
        assert list(table[dim]) == ds[dim].broadcast_like(ds.status).values.ravel().tolist()


@pytest.mark.parametrize("name", ["bowl", "capital", "single", "file", "sample", "calibration", "reform"])
def test_netcdf_is_the_store(stores, tmp_path, name):
    sweep.export(stores(name), tmp_path / "out.nc")
    copy, ds = xarray.load_dataset(tmp_path / "out.nc"), sweep.open(stores(name))
    assert (copy.attrs, set(copy.coords), set(copy.data_vars)) == (ds.attrs, set(ds.coords), set(ds.data_vars))
    for variable in ds.variables:
        np.testing.assert_array_equal(copy[variable].values.tolist(), ds[variable].values.tolist())
    assert sweep.failures(copy).values.tolist() == sweep.failures(ds).values.tolist()


def test_text_is_no_formula_in_csv_and_negative_numbers_are_left_alone(stores, tmp_path):
    sweep.export(stores("bowl"), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["word"] for row in rows} == {"'=cmd|'/c calc'!A0", "-2", "<i>$\\oops$"}
    assert {row["reason"] for row in rows if row["status"] == "no_equilibrium"} == {f"'{bowl.REASON}"}
    assert min(float(row["x"]) for row in rows) == -2


@pytest.mark.parametrize("text", ["+1+1", "-2+3", "@SUM(A1)", " =1", "\t1", "\r=1", "-1\n=2"])
def test_every_sign_of_a_formula_is_guarded_in_cells_and_headers(tmp_path, text):
    formats.write_csv(formats.Table(pd.DataFrame({text: [text, "-1.5e-3"]}), {}, {}), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [[f"'{text}"], [f"'{text}"], ["-1.5e-3"]]


def test_stata_gets_short_distinct_names_and_labels_and_says_what_changed(stores, tmp_path, capsys):
    sweep.export(stores("bowl"), tmp_path / "out.dta")
    with pd.read_stata(tmp_path / "out.dta", iterator=True) as reader:
        table, labels = reader.read(), reader.variable_labels()
    one, two = bowl.LONG[:32], f"{bowl.LONG[:30]}_2"
    assert (labels[one], labels[two], labels["y"]) == (f"{bowl.LONG}_one: 1/x", f"{bowl.LONG}_two: 2", "a lift")
    assert table[one][table.x == 0].isna().all()
    assert bowl.REASON in set(table.reason)
    said = capsys.readouterr().err
    assert f"is named {two}" in said
    assert "infinite in 6 rows" in said


def test_parquet_carries_the_spec_and_the_meanings(stores, tmp_path):
    sweep.export(stores("bowl"), tmp_path / "out.parquet")
    schema = pyarrow.parquet.read_schema(tmp_path / "out.parquet")
    assert schema.metadata[b"spec"].decode() == sweep.open(stores("bowl")).spec
    assert schema.field("y").metadata[b"long_name"] == b"a lift"


def test_arrays_are_said_to_be_left_out_and_take_rows_when_named(stores, tmp_path):
    done = command_here("export", stores("bowl"), tmp_path / "new" / "out.CSV")
    assert (done.returncode, "left out" in done.stderr, "--variable ramp" in done.stderr) == (0, True, True)
    sweep.export(stores("bowl"), tmp_path / "long.csv", ["ramp", "height"])
    table = pd.read_csv(tmp_path / "long.csv").query("status == 'ok'")
    assert len(table) == 5 * 2 * 3 * 3
    assert (table.ramp == table.y + table.x * table.k).all()
    point = sweep.open(stores("capital")).isel(beta=0, sigma=0, borrowing_limit=0)
    sweep.export(point, tmp_path / "mass.csv", ["distribution"])
    table = pd.read_csv(tmp_path / "mass.csv")
    assert table.distribution @ table.assets == pytest.approx(float(point.capital), rel=1e-4)


def test_values_written_before_their_status_are_not_exported(stores, tmp_path, capsys):
    running = shutil.copytree(stores("bowl"), tmp_path / "running.zarr")
    zarr.open_array(running / "status")[0] = 0
    with pytest.warns(UserWarning, match="count as pending"):  # no writer is there to catch up
        sweep.export(running, tmp_path / "out.csv")
    table = pd.read_csv(tmp_path / "out.csv").query("x == 3")
    assert (set(table.status), table.height.count(), table.reason.count()) == ({"pending"}, 0, 0)
    assert "9 of its 54 points are still pending" in capsys.readouterr().err


def test_nothing_is_written_into_or_over_a_store_or_an_input(stores, tmp_path):
    store = shutil.copytree(stores("bowl"), tmp_path / "store.nc")
    (tmp_path / "link").symlink_to(store)
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "survey.csv").write_text("wealth\n1\n")
    ds = sweep.open(store).assign_attrs(spec='{"calibrate": {"data": {"file": "data/survey.csv"}}}')
    before = snapshot(tmp_path)
    for name in ("store.nc", "store.nc/height/a.csv", "link/new/a.csv", "folder.csv", "survey.csv", "a.xlsx"):
        with pytest.raises(sweep.SpecError, match=name):
            sweep.export(ds, tmp_path / name)
    assert snapshot(tmp_path) == before


def test_a_full_disk_leaves_the_old_file_and_nothing_else(stores, tmp_path, monkeypatch):
    def fill_up(table, path):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setitem(exporting._TABLES, ".csv", fill_up)
    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(sweep.SweepError, match="No space left"):
        sweep.export(stores("bowl"), tmp_path / "out.csv")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]


def test_a_damaged_chunk_is_named(stores, tmp_path):
    store = shutil.copytree(stores("bowl"), tmp_path / "damaged.zarr")
    next((store / "height").glob("c*")).write_bytes(b"junk")
    for write, name in ((sweep.export, "out.csv"), (sweep.report, "out.html")):
        with pytest.raises(sweep.StoreError, match="chunk of height is damaged"):
            write(store, tmp_path / name)
    assert list(tmp_path.iterdir()) == [store]


@pytest.mark.parametrize("name", ["out.csv", "out.nc", "out.html"])
def test_too_large_a_store_is_refused_before_it_is_read(tmp_path, name):
    huge = xarray.Dataset({"status": (("x", "y"), np.broadcast_to(np.int8(1), (100_000, 100_000)))})
    with pytest.raises(sweep.SpecError, match="the limit"):
        (sweep.report if name.endswith("html") else sweep.export)(huge, tmp_path / name)
