"""What is said about a store when a job ends."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import solver
from solver.continuous import is_continuous, is_unchecked
from solver.display import number
from sweep.calibration.jobs import grid_job
from sweep.cli.tables import as_text, table
from sweep.spec import Spec
from sweep.spec.entries import build
from sweep.spec.problem import search_table
from sweep.statuses import Status
from sweep.store import reading
from sweep.store.checked import CheckedStore
from sweep.store.identity import stored_grid
from sweep.wording import counted

_MOST_MOMENTS, _MOST_REASONS = 12, 8  # so that the summary fits on a screen
_ROUNDING = 1e-12  # relative: a moment that moves by less is the same everywhere
_INEQUALITY = "wealth_gini"  # a chain is checked where this is highest, since the tails matter most there


def summary(path: Path, spec: Spec) -> str:
    """The counts of statuses, the ranges of the moments, what a fixed chain costs, and how to open the store."""
    return "\n\n".join(
        filter(None, (counts(path), _ranges(path, spec), _chain_check(path, spec), _how_to_open(path, spec)))
    )


def counts(path: Path) -> str:
    """How many points have each status, and the commonest reasons."""
    store = reading.open_group(path)
    by_status = reading.count(store)
    parts = ", ".join(f"{count:,} {status.name}" for status, count in by_status.items() if count)
    reasons = [(f"{count:,}", status.name, reason) for status, count, reason in reading.failures(store)]
    more = [("", "", "... the variable `reason` has them all.")] if len(reasons) > _MOST_REASONS else []
    heading = f"{path}: {counted(sum(by_status.values()), 'point')}: {parts}."
    commonest = table(reasons[:_MOST_REASONS] + more, [0])
    return "\n".join(filter(None, (heading, commonest, _ambiguous_fits(store), store.damage.in_words(path))))


def _ranges(path: Path, spec: Spec) -> str:
    """The range of the first moments and of the error estimates, and where each is highest."""
    store = reading.open_group(path)
    grid = stored_grid(spec, store)
    moments = [variable for variable in grid_job(spec).variables if not variable.dims and variable.name in store]
    rows: list[tuple[str, ...]] = []
    for variable in moments:
        if variable.name.endswith("_error") or (not variable.diagnostic and len(rows) < _MOST_MOMENTS):
            low, high, place = _extremes(store, variable.name)
            if (low < high and not math.isclose(low, high, rel_tol=_ROUNDING)) or (low == high and spec.grid.size == 1):
                point = _in_words(grid.point(place))
                rows.append((variable.name, number(low, 4), number(high, 4), point))
    if spec.grid.size == 1:
        return table([row[:2] for row in rows], right=[1])
    return table([("", "lowest", "highest", "highest at"), *rows], right=[1, 2]) if rows else ""


def _chain_check(path: Path, spec: Spec) -> str:
    """What a fixed number of states costs, at one solved point that has one: if possible, where that can be told."""
    store = reading.open_group(path)
    grid, unchecked = stored_grid(spec, store), ""
    for place in dict.fromkeys(_solved_points(store)):
        point = grid.point(place)
        point |= {name: float(store.at(name, np.array([place]))[0]) for name in spec.free}
        model = build(spec.model, {**spec.fixed, **point})
        notes, where = solver.chain_notes(model), f"At {_in_words(point)}: " if point else ""
        text = "\n".join(as_text(where + note) for note in notes)
        if any(map(is_unchecked, notes)):
            unchecked = unchecked or text
        elif notes or not is_continuous(model):  # or else the spec may sweep the number of states too
            return text or unchecked
    return unchecked


def _solved_points(store: CheckedStore) -> list[int]:
    """The numbers of some ok points: the most unequal, and then the first and the last."""
    ends = [
        np.flatnonzero(codes == Status.ok)[[0, -1]] + block.points.start
        for block, codes in store.chunks("status")
        if Status.ok in codes
    ]
    places = [int(ends[0][0]), int(ends[-1][1])] if ends else []
    if places and _INEQUALITY in store.frame.variables:
        low, high, place = _extremes(store, _INEQUALITY)
        places = [place] * (low <= high) + places
    return places


def _in_words(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {number(x) if isinstance(x, float) else x}" for name, x in point.items())


def _how_to_open(path: Path, spec: Spec) -> str:
    names = [variable.name for variable in grid_job(spec).variables if not variable.dims]
    middle = {name: axis[len(axis) // 2].item() for name, axis in spec.grid.axes.items() if axis.dtype != object}
    at = ", ".join(f"{name}={value!r}" for name, value in middle.items())
    # As keywords, `sel` would take some names for its own, and an entry of a list is no keyword at all.
    if middle.keys() & {"method", "tolerance", "drop", "indexers"} or not all(map(str.isidentifier, middle)):
        at = repr(middle)
    query = f'ds["{names[0]}"]{f".sel({at})" if at else ""}.values' if names else "ds"
    query = f'ds["{names[0]}"].to_dataframe()' if names and spec.point_list else query
    return f"Open it in Python:\n  import xarray\n  ds = xarray.open_zarr({str(path)!r})\n  {query}"


def _ambiguous_fits(store: CheckedStore) -> str:
    """What the statuses of a grid of searches hide: a point is ok even if its answer is not the only one."""
    if not search_table(store.frame.spec) or "identified" not in store:
        return ""
    said = []
    for name, flag, meaning in (("identified", 0, "other parameters fit as well"), ("at_bound", 1, "a bound binds")):
        if name in store and (count := sum(int((values == flag).sum()) for _, values in store.chunks(name))):
            said.append(f"At {counted(count, 'point')}, {meaning}: `{name}` is {flag} there.")
    return "\n".join(said)


def _extremes(store: CheckedStore, name: str) -> tuple[float, float, int]:
    low, high, place = np.inf, -np.inf, 0
    for block, values in store.chunks(name):
        if not np.isnan(values).all():
            low = min(low, np.nanmin(values))
            if np.nanmax(values) > high:
                high, place = np.nanmax(values), block.points[np.nanargmax(values)]
    return float(low), float(high), place
