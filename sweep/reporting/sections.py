"""`sweep.report`: one page about a store. What it shows follows from what the store holds."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sweep import plot
from sweep.calibration.fit import Answer, Fit, details
from sweep.errors import SpecError
from sweep.files.text import user_path
from sweep.reporting import figures
from sweep.reporting.page import Page
from sweep.results import selection
from sweep.results.files import check_target, replacing
from sweep.results.queries import failures
from sweep.results.selection import Results
from sweep.spec.problem import search_table
from sweep.statuses import Status
from sweep.summary import cautions, input_notes, tally
from sweep.version import writers
from sweep.wording import first_few, shown

_MOST_REASONS = 20  # kinds of failure: a screenful
_NOISE, _LEAST_SIZE = 1e-3, 0.01  # a moment that moves by less than this share of its size, or of this, gets no plot


def report(results: Results, file: str | os.PathLike[str]) -> None:
    """Write tables and plots of `results` to `file`, as one HTML page that needs no network.

    One point of a built-in model is solved again, for its policies and distribution. Your own is never imported.

    In a sweep's chart, the reader chooses the moment and the parameters. That holds up to 500,000 values, and says so
    if it leaves points out.
    """
    path = user_path(file)
    if path.suffix.lower() not in (".html", ".htm"):
        raise SpecError(f"{path}: a report is a web page, so its name must end in .html.")
    ds = selection.dataset(results)
    check_target(path, ds)
    with replacing(path) as partial:
        name = "" if isinstance(results, xr.Dataset) else f"{Path(results).absolute().name}: "
        page = _page(ds, f"{name}{ds.attrs.get('model', 'results')}")
        partial.write_text(page.text(), encoding="utf-8", errors="replace")


def _page(ds: xr.Dataset, title: str) -> Page:
    ds = selection.pooled(ds)
    page, codes = Page(title), selection.statuses(ds)
    is_whole = "fit" in ds.attrs and ("evaluation" in ds.dims or "draw" in ds.coords)
    fit = Answer.from_json(ds.attrs["fit"]) if is_whole else None
    _overview(page, ds, codes)
    if fit:
        _verdict(page, ds, fit)
    if "evaluation" in ds.dims:
        figures.of_search(page, ds, fit)
    elif fit:
        page.figure("The draws of each pair of parameters", plot.pairs, ds)
        fit = None  # from here on, they are points as in any sweep
    ranges = {name: _range(selection.solved(ds, name, codes)) for name in selection.moment_names(ds)}
    centre = figures.central_point(ds, codes, fit)
    varying = [name for name, (low, _, high) in ranges.items() if high - low > _NOISE * max(-low, high, _LEAST_SIZE)]
    if "evaluation" not in ds.dims and codes.size > 1:
        figures.of_points(page, ds, centre, varying)
    if (codes > Status.ok).any() and "reason" in ds:
        _failures(page, ds)
    if centre is not None:
        figures.of_one_point(page, ds, centre)
        if fit or codes.size == 1:
            point = ds.isel(centre)
            ranges = {name: (float(selection.read(point[name])),) for name in ranges}
        _moments(page, ds, ranges, f"at the {'fitted' if fit.met else 'closest'} point" if fit else "")
    page.heading("Spec")
    page.table(("key", "value"), _flattened(selection.spec_of(ds), ""))
    for versions in writers(ds.attrs):
        page.paragraph(f"Solved with {', '.join(f'{name} {version}' for name, version in versions.items())}.")
    return page


def _overview(page: Page, ds: xr.Dataset, codes: xr.DataArray) -> None:
    counts = dict(zip(Status, np.bincount(codes.values.ravel(), minlength=len(Status)).tolist(), strict=False))
    total = tally(counts, "evaluation" if "evaluation" in ds.dims else "point")
    unfinished = counts[Status.pending] or ("evaluation" in ds.dims and "fit" not in ds.attrs)
    page.paragraph(total + " The job is not finished." * bool(unfinished))
    variables = {name: variable.attrs for name, variable in ds.data_vars.items()}
    marked = cautions(ds.attrs, variables, lambda name: [selection.solved(ds, name, codes)])
    for message in (*input_notes(ds.attrs), *marked):
        page.paragraph(message)
    names = [name for name in selection.parameter_names(ds) if name not in selection.LISTS and codes.size]
    rows = [(name, _values(selection.read(ds[name])), figures.meaning(ds, name)) for name in names]
    if "evaluation" not in ds.dims:
        page.table(("parameter", "values", "meaning"), rows)


def _verdict(page: Page, ds: xr.Dataset, fit: Answer) -> None:
    page.heading("Calibration" if isinstance(fit, Fit) else type(fit).__name__)
    page.paragraph(f"{fit.headline[:-1]}: the status is {fit.status}. {fit.reason}")
    for message in fit.notes:
        page.paragraph(message)
    for block in details(fit, search_table(selection.spec_of(ds))["free"]):
        if isinstance(block, str):
            page.paragraph(block)
        elif block.header[0] == "parameter":
            rows = [(*row, figures.meaning(ds, row[0])) for row in block.rows]
            page.table((*block.header, "meaning"), rows, block.numbers)
        else:
            page.table(*block)


def _failures(page: Page, ds: xr.Dataset) -> None:
    table = failures(ds)
    names = [name for name in table.columns[:-2] if name not in selection.LISTS]
    kinds = table["reason"].astype("string[pyarrow]").str.replace(r"[-+]?\d[\d.,]*(e[-+]?\d+)?", "", regex=True)
    groups = table.groupby([table["status"], kinds], sort=False)
    rows = []
    for kind, count in groups.size().nlargest(_MOST_REASONS).items():
        group = groups.get_group(kind)
        where = "; ".join(f"{name} {_values(group[name].to_numpy(), 3)}" for name in names)
        rows.append((f"{count:,}", kind[0], where, group["reason"].iloc[0]))
    page.heading("Points without a solution")
    page.table(("points", "status", "among", "the first one's reason"), rows, [0])
    if groups.ngroups > _MOST_REASONS:
        page.paragraph(f"These are the commonest of {groups.ngroups:,} kinds of reason. sweep.failures lists them all.")


def _moments(page: Page, ds: xr.Dataset, ranges: Mapping[str, tuple[float, ...]], where: str) -> None:
    for heading, diagnostic in (("Moments", False), ("Numerical diagnostics", True)):
        names = [name for name in ranges if ("diagnostic" in ds[name].attrs) == diagnostic]
        if names := [name for name in names if not np.isnan(ranges[name][0])]:
            columns = ("value",) if len(ranges[names[0]]) == 1 else ("lowest", "median", "highest")
            digits = 3 if diagnostic else 6
            rows = [(name, *(shown(v, digits) for v in ranges[name]), figures.meaning(ds, name)) for name in names]
            page.heading(f"{heading} {where}".strip())
            page.table(("name", *columns, "meaning"), rows, range(1, len(columns) + 1))
    if undefined := [name for name, values in ranges.items() if np.isnan(values[0])]:
        page.paragraph(f"Without a value: {', '.join(undefined)}.")


def _range(values: np.ndarray) -> tuple[float, ...]:
    if not (known := values[~np.isnan(values)]).size:
        return (np.nan,) * 3
    with np.errstate(invalid="ignore"):  # between infinities
        return float(known.min()), float(np.median(known)), float(known.max())


def _values(values: np.ndarray, most: int = 8) -> str:
    numeric = values.dtype.kind in "fiu"
    distinct: Any = np.unique(values) if numeric else list(dict.fromkeys(values.ravel().tolist()))
    if len(distinct) > most and numeric:
        return f"{shown(distinct[0])} to {shown(distinct[-1])} ({len(distinct):,} values)"
    return first_few(distinct, most)


def _flattened(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and prefix in ("", "calibrate.", "optimize."):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", json.dumps(value, ensure_ascii=False)
