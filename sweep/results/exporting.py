"""`sweep.export`: results as a file for other tools."""

import json
import math
import os
from collections.abc import Container, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sweep.calibration.fit import Answer
from sweep.errors import SpecError
from sweep.files.text import user_path
from sweep.progress import note
from sweep.results import formats, latex, selection
from sweep.results.files import check_target, replacing
from sweep.results.selection import Results
from sweep.statuses import Status

MOST_VALUES = 200_000_000  # an export is built in memory, and these take 1.6 GB for each copy
_MOST_PRINTED = 20_000  # values and errors in LaTeX, whose memory ends soon after
_TABLES = {".csv": formats.write_csv, ".parquet": formats.write_parquet, ".dta": formats.write_stata}


def export(
    results: "Results | Answer | pd.DataFrame",
    file: str | os.PathLike[str],
    variables: Sequence[str] | None = None,
    *,
    errors: bool = False,
) -> None:
    """Write `results` to `file`: CSV (.csv), Parquet (.parquet), Stata (.dta), netCDF (.nc) or LaTeX (.tex).

    A table has a row for each point, with its parameters, status, moments and reason. `variables` chooses
    among the moments and arrays; with an array, a table has a row for each of its elements at each point.
    With `errors`, each moment of a store is followed by NAME_error. For a selection, use `sweep.open(S, errors=True)`.
    In LaTeX, errors set the digits instead. That also takes a search's result or its store, and any DataFrame.

    CSV is UTF-8 with every digit, and NaN is an empty cell. Parquet has the store's attributes and each column's
    meaning as metadata. Stata's file is for version 14 and later, with meanings as labels; long names are cut, and
    infinity becomes missing. netCDF has the whole store, with its arrays. LaTeX has four digits at most, and any
    standard error in parentheses. An export may have 200 million values.
    """
    path = user_path(file)
    if (suffix := path.suffix.lower()) not in (*_TABLES, ".nc", ".tex"):
        raise SpecError(f"{path}: its extension must say which format to write: .csv, .parquet, .dta, .nc or .tex.")
    named = [variables] if isinstance(variables, str) else variables or []
    if suffix == ".tex":
        check_target(path, xr.Dataset())
        text = _as_latex(results, named, path)
        with replacing(path) as partial:
            partial.write_text(text, encoding="utf-8", errors="replace")
        return
    if isinstance(results, Answer | pd.DataFrame):
        raise SpecError(f"{path}: a {type(results).__name__} is exported only to .tex. For this format, give a store.")
    ds = selection.dataset(results, errors)
    check_target(path, ds)
    moments, arrays = _scalar_names(ds), selection.array_names(ds)
    if variables:
        names = [selection.chosen(name, map(str, ds.variables), "a variable") for name in named]
    else:
        names = moments + (arrays if suffix == ".nc" or not moments else [])
    if errors:
        lacking = [name for name in names if name in moments and f"{name}_error" not in ds]
        if isinstance(results, xr.Dataset) and (lacking := [n for n in lacking if "diagnostic" not in ds[n].attrs]):
            note(f"{path}: has no error for {lacking[0]}. Select from sweep.open(S, errors=True) to have them all.")
        names = [each for name in names for each in (name, f"{name}_error") if each in ds.variables]
    codes, notes = (_to_netcdf if suffix == ".nc" else _to_table)(ds, names, path)
    if not variables and (left_out := [name for name in arrays if name not in names]):
        notes.append(
            f"left out, since a row holds no arrays: {', '.join(left_out)}. "
            f"Export to .nc, or name some of them, as in --variable {left_out[0]}."
        )
    if pending := int((codes == Status.pending).sum()):
        notes.append(f"{pending:,} of its {codes.size:,} points are still pending, and have no values.")
    for message in notes:
        note(f"{path}: {message}")


def _as_latex(results: "Results | Answer | pd.DataFrame", named: Sequence[str], path: Path) -> str:
    if isinstance(results, pd.DataFrame):
        frame = results.reset_index(drop=results.index.names == [None] and results.index.dtype.kind == "i")
        labels = [name for name in frame if name not in results]
        names = [selection.chosen(name, frame, "a column") for name in named] or [*results]
        return latex.of_frame(frame[_with_margins([*labels, *names], frame)], labels)
    if not isinstance(results, Answer):
        ds = selection.with_errors(results)
        drawn = np.shape(json.loads(ds.attrs.get("fit", "{}")).get("draws", ()))
        is_whole = ds.sizes.get("evaluation", 0) > 1 or (ds.sizes.get("chain"), ds.sizes.get("draw")) == drawn
        if "fit" not in ds.attrs or named or not is_whole:
            return _points_as_latex(ds, named, path)
        results = Answer.from_json(ds.attrs["fit"])
    if not results.met:
        note(f"{path}: {results.headline} {results.reason}")
    return latex.of_answer(results)


def _points_as_latex(ds: xr.Dataset, named: Sequence[str], path: Path) -> str:
    names = [selection.chosen(name, map(str, ds.variables), "a variable") for name in named]
    names = names or [name for name in selection.moment_names(ds) if "diagnostic" not in ds[name].attrs]
    kept, _ = _columns(ds, _with_margins(names, ds.variables))
    frame = _table(ds, [name for name in kept if name != "reason"], path, _MOST_PRINTED)[1].frame
    if not named:
        frame = frame.drop(columns=[name for name in names if frame[name].isna().all()])
    if lacking := [name for name in names if name in frame and f"{name}_error" not in frame]:
        note(f"{path}: has no error to set the digits of {lacking[0]}. Select from sweep.open(S, errors=True).")
    if "status" in frame:
        frame["status"] = frame["status"].str.replace("_", " ")
    fixed = [name for name in selection.parameter_names(ds) if len(frame) > 1 and ds[name].size == 1]
    plain = ["status"] if "status" in frame and (frame["status"] == "ok").all() else []
    return latex.of_frame(frame.drop(columns=[*fixed, *plain]), map(str, ds.coords))


def _with_margins(names: Sequence[str], known: Container[Any]) -> list[str]:
    margins = [each for name in names for each in (f"{name}_error", f"{name}_se") if each in known]
    return list(dict.fromkeys([*names, *margins]))


def _scalar_names(ds: xr.Dataset) -> list[str]:
    """The moments, and then any other result with one value for each point, such as text."""
    others = {*selection.parameter_names(ds), *selection.array_names(ds), "status", "reason"}
    return list(dict.fromkeys([*selection.moment_names(ds), *(str(name) for name in ds if name not in others)]))


def _columns(ds: xr.Dataset, names: list[str]) -> tuple[list[str], list[str]]:
    """All that a file of `names` holds, in order; and the dimensions that they have within a point."""
    inner = list(dict.fromkeys(dim for name in names for dim in selection.own_dims(ds, name)))
    labels = sorted(name for name in map(str, ds.coords) if set() < set(selection.own_dims(ds, name)) <= set(inner))
    columns = dict.fromkeys([*selection.parameter_names(ds), *inner, *labels, "status", *names, "reason"])
    return [name for name in columns if name in ds.variables or name in ds.dims], inner


def _to_netcdf(ds: xr.Dataset, names: list[str], path: Path) -> tuple[NDArray[np.int8], list[str]]:
    kept, _ = _columns(ds, names)
    _check_size(path, sum(ds[name].size for name in kept), MOST_VALUES)
    codes, loaded = _in_memory(ds, [name for name in kept if name in ds.variables])
    with replacing(path) as partial:
        formats.write_netcdf(loaded, partial)
    return codes, []


def _to_table(ds: xr.Dataset, names: list[str], path: Path) -> tuple[NDArray[np.int8], list[str]]:
    """Write the file. Returns the statuses that it holds, and what the user should be told."""
    codes, table = _table(ds, _columns(ds, names)[0], path, MOST_VALUES)
    with replacing(path) as partial:
        return codes, _TABLES[path.suffix.lower()](table, partial)


def _table(ds: xr.Dataset, kept: list[str], path: Path, most: int) -> tuple[NDArray[np.int8], formats.Table]:
    arrays = [name for name in kept if selection.own_dims(ds, name)]
    dims = (*selection.point_dims(ds), *_columns(ds, arrays)[1])
    if arrays and not any(set(dims) <= set(ds[name].dims) for name in arrays):
        names = ", ".join(name for name in arrays if name in ds.data_vars)
        raise SpecError(f"{path}: {names} differ in their dimensions. Export them apart, or to .nc.")
    _check_size(path, math.prod(ds.sizes[dim] for dim in dims) * len(kept), most)
    codes, loaded = _in_memory(ds, kept)
    meanings = {name: str(ds[name].attrs.get("long_name", "")) for name in kept}
    return codes, formats.Table(_frame(loaded, kept, dims), meanings, ds.attrs)


def _check_size(path: Path, values: int, most: int) -> None:
    if values > most:
        raise SpecError(
            f"{path}: would hold {values:,} values, but the limit is {most:,}. "
            "Choose some with --variable, or in Python export a selection of the points."
        )


def _in_memory(ds: xr.Dataset, names: list[str]) -> tuple[NDArray[np.int8], xr.Dataset]:
    """`names` in memory. A running sweep writes values before their status, so those of pending points are blank."""
    codes = selection.statuses(ds).variable
    pending, fixed = codes == Status.pending, selection.parameter_names(ds)
    variables: dict[str, Any] = {}
    for name in names:
        array = ds[name]
        values = codes.values if name == "status" else selection.read(array)
        if name not in (*fixed, "status") and values.dtype.kind in "fO" and set(codes.dims) <= set(array.dims):
            blank = pending.set_dims(array.sizes).values
            values = np.where(blank, np.nan if values.dtype.kind == "f" else "", values) if blank.any() else values
        variables[name] = (array.dims, values, array.attrs)
    coordinates = {name: variables.pop(name) for name in names if name in ds.coords or name in ds.dims}
    return codes.values, xr.Dataset(variables, coordinates, ds.attrs)


def _frame(ds: xr.Dataset, names: list[str], dims: tuple[str, ...]) -> pd.DataFrame:
    columns = {name: selection.spread(ds, name, dims).ravel() for name in names}
    if "status" in columns:
        columns["status"] = np.asarray(selection.words(columns["status"]), object)
    return pd.DataFrame(columns, copy=False)
