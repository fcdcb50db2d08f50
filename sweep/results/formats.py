"""What each file format needs. A table's writer returns what the user should be told."""

import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from pandas.io.stata import StataParser

from solver.common.display import shortened

# What a spreadsheet would take for a formula: anything but a number that begins with one of these signs.
_FORMULA = re.compile(r"(?![+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\Z)(\s*[=+\-@]|[\t\r])")
_STATA_NAME, _STATA_LABEL, _STATA_LARGEST = 32, 80, 2.0**1023
_STATA_RESERVED = StataParser().RESERVED_WORDS


class Table(NamedTuple):
    frame: pd.DataFrame
    meanings: Mapping[str, str]
    attrs: Mapping[Any, Any]


def write_csv(table: Table, path: Path) -> list[str]:
    """UTF-8, with the shortest digits that read back as the same number, and NaN as an empty cell."""
    import pyarrow.csv

    frame, guarded = table.frame.rename(columns=_inert), False
    for name in [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]:
        if changes := {text: _inert(text) for text in frame[name].unique() if _inert(text) != text}:
            frame[name], guarded = frame[name].map(changes).fillna(frame[name]), True
    pyarrow.csv.write_csv(pyarrow.Table.from_pandas(frame, preserve_index=False), path)
    return ["text that a spreadsheet would run as a formula has a ' before it."] if guarded else []


def write_parquet(table: Table, path: Path) -> list[str]:
    """The store's attributes are the file's metadata, and each column has its `long_name`."""
    import pyarrow.parquet

    arrow = pyarrow.Table.from_pandas(table.frame, preserve_index=False)
    fields = [field.with_metadata({"long_name": table.meanings[field.name]}) for field in arrow.schema]
    schema = pyarrow.schema(fields, {str(key): str(value) for key, value in table.attrs.items()})
    pyarrow.parquet.write_table(arrow.cast(schema), path)
    return []


def write_stata(table: Table, path: Path) -> list[str]:
    """Format 118, of Stata 14 and later, with each meaning as the variable's label."""
    names = _stata_names(table.frame.columns)
    frame = table.frame.rename(columns=names)
    notes = [f"{old} is named {new}, as Stata requires." for old, new in names.items() if old != new]
    for name in frame.select_dtypes("floating"):
        frame[name] = frame[name].astype(float)  # Stata's own floats have a narrower range than our errors
        if (beyond := frame[name].abs() >= _STATA_LARGEST).any():
            frame[name] = frame[name].mask(beyond)
            notes.append(f"{name} is infinite in {beyond.sum():,} rows, which are missing here: Stata has no infinity.")
    labels = {new: table.meanings[old] if old == new else f"{old}: {table.meanings[old]}" for old, new in names.items()}
    frame.to_stata(
        path,
        write_index=False,
        version=118,
        data_label=shortened(f"bewley-sweep: {table.attrs.get('model', 'results')}", _STATA_LABEL),
        variable_labels={name: shortened(label, _STATA_LABEL) for name, label in labels.items()},
    )
    return notes


def write_netcdf(ds: xr.Dataset, path: Path) -> None:
    """netCDF 4, laid out as the store is: `status` keeps its codes, and their words in `flag_meanings`."""
    for name, variable in list(ds.variables.items()):
        if variable.dtype == object:
            text = [str(value).replace("\0", "\N{REPLACEMENT CHARACTER}") for value in variable.values.flat]
            ds[name] = (variable.dims, np.array(text, object).reshape(variable.shape), variable.attrs)
    if "flag_values" in ds.get("status", xr.DataArray()).attrs:
        ds["status"].attrs["flag_values"] = np.array(ds["status"].attrs["flag_values"], np.int8)
    content: Any = io.BytesIO()  # since HDF5 crashes the process if a write to disk fails
    ds.to_netcdf(content, engine="h5netcdf")
    path.write_bytes(content.getbuffer())


def _inert(text: Any) -> Any:
    return f"'{text}" if isinstance(text, str) and _FORMULA.match(text) else text


def _stata_names(names: Iterable[str]) -> dict[str, str]:
    """Names that Stata takes stay as they are; the others are mended, cut, and numbered if they then collide."""
    mended = {name: re.sub(r"\W", "_", name) for name in names}
    mended = {old: f"_{new}" if new[0].isdigit() or new in _STATA_RESERVED else new for old, new in mended.items()}
    taken = {old for old, new in mended.items() if old == new and len(new) <= _STATA_NAME}
    for old in [name for name in mended if name not in taken]:
        new, number = mended[old][:_STATA_NAME], 1
        while new in taken:
            number += 1
            new = f"{mended[old][: _STATA_NAME - 1 - len(str(number))]}_{number}"
        mended[old] = new
        taken.add(new)
    return mended
