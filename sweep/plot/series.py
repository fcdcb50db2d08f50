"""Arrays with one dimension: transition paths, profiles by age, simulated series."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

import solver
from sweep.errors import SpecError
from sweep.plot import canvas
from sweep.results import selection
from sweep.wording import shown

_FLAT = 1e-8  # a path that moves by less shows only rounding


def paths(results: canvas.Point, array: str, by: str | None = None, *, ax: Axes | None = None) -> Axes:
    """An `array` such as "r_path" over time, for a solution or for each value of a sweep's dimension `by`.

    A dotted line is the steady state before the change. `by` is the first dimension by default, and at most
    eight of its values are drawn. Others are held at their middle values, which the title gives.
    """
    ds = results.to_xarray() if isinstance(results, solver.Solution) else selection.dataset(results)
    selection.chosen(array, series_names(ds), "a path or series")
    dims = selection.point_dims(ds)
    if not selection.point_count(ds):
        raise SpecError("results has no points. Select some.")
    if by is None and "evaluation" in dims and "fit" in ds.attrs:
        ds = canvas.as_point(ds)
    elif by is None:
        by = next((dim for dim in dims if ds.sizes[dim] > 1), None)
    else:
        selection.chosen(by, dims, "a dimension")
    ds = canvas.held(ds, [by])
    points = [ds.isel({by: i}) for i in canvas.thinned(ds.sizes[by], canvas.MOST_LINES)] if by else [ds]
    (time,), stem = selection.own_dims(ds, array), array.removesuffix("_path")
    steady = next((name for name in (stem, f"mean_{stem}") if name in selection.moment_names(ds)), None)
    ax, title = canvas.axes(ax), canvas.held_in_words(ds)
    levels = []
    for point, colour in zip(points, canvas.colours(len(points)), strict=True):
        name = shown(selection.read(point[by])) if by else ""
        if (status := selection.words(selection.statuses(point).values.ravel())[0]) != "ok":
            ax.plot([], [], "x", color=colour, label=canvas.plain(f"{name}: {status}".lstrip(": ")))
            continue
        values = selection.read(point[array])
        width = 1.5 if len(values) <= 500 else 0.5
        times = next((label for label in point.coords.values() if label.dims == (time,)), point[time])
        ax.plot(selection.read(times), values, color=colour, linewidth=width, label=canvas.plain(name, 24))
        levels += [(float(selection.read(point[steady])), colour)] if steady else []
    if levels and np.ptp([level for level, _ in levels]) <= 0.01 * np.ptp(ax.get_ylim()):
        ax.axhline(levels[0][0], color=canvas.GUIDE, linestyle=":", linewidth=1.2, label="before")
    else:
        for level, colour in levels:
            ax.axhline(level, color=colour, linestyle=":", linewidth=1)
    if np.ptp(limits := ax.get_ylim()) < _FLAT:  # or rounding would fill the picture
        ax.set_ylim(np.mean(limits) - 0.01, np.mean(limits) + 0.01)
    canvas.legend(ax, by, outside=by is not None)
    return canvas.label(ax, time, array, title)


def series_names(ds: xr.Dataset) -> list[str]:
    """The arrays with one dimension, unless that is the asset grid's."""
    nodes = selection.own_dims(ds, "assets")[-1:] if "assets" in ds.coords else ()
    return [
        name for name in selection.array_names(ds) if len(dims := selection.own_dims(ds, name)) == 1 and dims != nodes
    ]
