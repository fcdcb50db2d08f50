"""Which parameters matter most to a moment: Sobol's indices, from a sample in Saltelli's design."""

import contextlib
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sweep.errors import SpecError, StoreError, SweepError
from sweep.results import selection
from sweep.results.selection import Results
from sweep.spec.points import POINT
from sweep.statuses import Status
from sweep.wording import in_words

_RESAMPLES, _AT_ONCE = 200, 20  # a standard error is then good to 5%; a few at a time, to bound the memory
_ROUGH = 0.1  # a standard error beyond which an index says little
_ROUNDING = 1e-12  # relative: a moment that varies by less is constant
_SIGNAL = 3  # times the solver's error, by which a moment must vary


def sobol_indices(results: Results, moment: str) -> pd.DataFrame:
    """The share of the variance of `moment`, over the box of a `[sample]` with `sobol_indices`, due to each parameter.

    `first` is the share that the parameter explains alone, and `total` that with all its interactions. `first_se` and
    `total_se` are their standard errors, by bootstrap. Rows are in order of `total`. With a `[grid]` too, select one
    of its points first.

    One sweep serves every moment. It has `num` times (parameters + 2) points, as in Saltelli and others (2010), and the
    estimates are scipy's. The bootstrap standard errors are too large for so even a sample.
    """
    ds = selection.dataset(results)
    with contextlib.suppress(StoreError):  # a copy keeps no errors
        ds = selection.dataset(results, errors=True)
    sample = selection.spec_of(ds).get("sample", {})
    if not sample.get("sobol_indices"):
        raise SpecError("results are not of a [sample] with sobol_indices = true. For one, see: sweep example sobol")
    names, size = list(sample["bounds"]), sample["num"]
    values = _values(ds, moment, size * (len(names) + 2)).reshape(size, -1)
    rng = np.random.default_rng(0)
    with np.errstate(invalid="ignore"):  # a resample in which the moment does not vary
        draws = [_indices(values[rng.integers(size, size=(_AT_ONCE, size))]) for _ in range(_RESAMPLES // _AT_ONCE)]
    (first, total), errors = _indices(values[None])[:, 0], np.concatenate(draws, axis=1).std(axis=1, ddof=1)
    if (worst := errors.max()) > _ROUGH:
        advice = "Raise sample.num; --reuse keeps the points that are solved."
        warnings.warn(f"The indices of {moment} are rough: a standard error is {worst:.2g}. {advice}", stacklevel=2)
    columns = {"first": first, "first_se": errors[0], "total": total, "total_se": errors[1]}
    table = pd.DataFrame(columns, pd.Index(names, name="parameter"))
    return table.sort_values("total", ascending=False, kind="stable")


def _indices(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """The indices as (first or total, sample, parameter), from values as (sample, row, point of the row)."""
    from scipy import stats  # slow to import

    count, size, width = values.shape
    f_a, f_b, *mixed = np.moveaxis(values, 2, 0).copy()
    found = stats.sobol_indices(func={"f_A": f_a, "f_B": f_b, "f_AB": np.array(mixed)}, n=size)
    return np.array([found.first_order, found.total_order]).reshape(2, count, width - 2)


def _values(ds: xr.Dataset, moment: str, count: int) -> NDArray[np.float64]:
    """The moment at every point of the design. Leaving any out would bias the indices."""
    selection.chosen(moment, selection.moment_names(ds), "a moment")
    if others := [dim for dim in selection.point_dims(ds) if dim != POINT and ds.sizes[dim] > 1]:
        raise SpecError(f"results also vary along {others[0]}. In Python, select one value: ds.sel({others[0]}=...).")
    if POINT not in ds.dims or not np.array_equal(ds[POINT], np.arange(count)):
        raise SpecError(f"results must have all the {count:,} points of the sample, in order. Select none along point.")
    codes = selection.statuses(ds)
    if pending := int((codes == Status.pending).sum()):
        raise SweepError(f"{pending:,} of the {count:,} points are pending. Finish the sweep first.")
    values = selection.solved(ds, moment, codes).ravel()
    if (blank := np.flatnonzero(~np.isfinite(values))).size:
        point = ds.isel({POINT: blank[0]})
        reason = selection.read(point["reason"]).item() if "reason" in point else ""
        raise SweepError(
            f"{moment} has no value at {blank.size:,} of the {count:,} points, so it has no variance over this box. "
            f"Narrow sample.bounds. The first is {in_words(selection.place(point))}. {reason}".strip()
        )
    error = selection.read(ds[f"{moment}_error"]) if f"{moment}_error" in ds else np.nan
    noise = _SIGNAL * np.nan_to_num(error).mean() + _ROUNDING * np.abs(values).max()
    if values.std() <= noise:
        raise SweepError(f"{moment} varies by {values.std():.2g} over this box, which is within the solver's error.")
    return values
