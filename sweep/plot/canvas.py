"""What the plots share: axes, colours, text, and the choice of what to draw."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.markers import MarkerStyle
from matplotlib.ticker import ScalarFormatter

import solver
from solver.common.display import shortened
from sweep.results import selection
from sweep.results.solving import one_point
from sweep.statuses import Status
from sweep.typesetting import typeset
from sweep.wording import in_words

Point: TypeAlias = "solver.Solution | selection.Results"

MODEL, DATA, GUIDE = "#1f5fa8", "#d1495b", "#8a8a8a"
# For each status: the colour of its cell, and its marker.
MARKS: dict[Status, tuple[str, Any]] = {
    Status.pending: ("#ffffff", "."),
    Status.invalid: ("#e4e4e4", MarkerStyle("v", fillstyle="none")),
    Status.no_equilibrium: ("#c4c4c4", "x"),
    Status.not_converged: ("#f6c9a8", "+"),
    Status.failed: ("#f0a3ac", "*"),
    Status.not_met: ("#d9c8ec", "1"),
}
Z95 = 1.96  # standard errors on each side of a 95% interval
MOST_LINES = 8  # beyond which their colours cannot be told apart
MOST_VECTORS = 2000  # more marks than this are drawn as a picture, even in a vector format


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.2)) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # it chooses a backend, which a caller with axes of their own may not want

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    return ax


def plain(text: Any, most: int = 60) -> str:
    """Text that matplotlib shows as it is, and does not read as mathematics."""
    return shortened(re.sub(r"[\x00-\x1f\x7f]", " ", str(text)), most).replace("$", r"\$")


def named(text: str, most: int = 60) -> str:
    """As `plain`, but with its names as a paper prints them."""
    return typeset(shortened(text, most), plain)


def label(ax: Axes, x: str, y: str, title: str = "") -> Axes:
    ax.set(xlabel=named(x), ylabel=named(y))
    wrapped = textwrap.fill(plain(title.replace(" = ", "\xa0=\xa0"), 200), 66)
    wrapped = re.sub(r"\w+(?=\xa0=)", lambda name: named(name[0]), wrapped)
    ax.set_title(wrapped, loc="left", fontsize="small", color="#555555")
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(ticks := axis.get_major_formatter(), ScalarFormatter):
            ticks.set_useOffset(False)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Axes, title: str | None = None, outside: bool = False) -> None:
    if ax.get_legend_handles_labels()[0]:
        where: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if outside else {}
        ax.legend(title=title and named(title), frameon=False, fontsize="small", title_fontsize="small", **where)


def colours(count: int) -> Sequence[Any]:
    """Colours for lines that have an order."""
    return [MODEL] if count == 1 else list(matplotlib.colormaps["viridis"](np.linspace(0.05, 0.85, count)))


def thinned(count: int, most: int) -> list[int]:
    """At most `most` of `count` positions, evenly spread, with the first and the last."""
    return sorted({round(position) for position in np.linspace(0, count - 1, min(count, most))})


def last_move(paths: np.ndarray, share: float) -> int:
    """The last period in which any of `paths`, as (time, path), is further from its end than `share` of its most."""
    away = np.nan_to_num(np.abs(paths - paths[-1]))
    return int(np.flatnonzero((away > share * away.max(axis=0)).any(axis=1)).max(initial=0))


def held(ds: xr.Dataset, drawn: Iterable[str | None]) -> xr.Dataset:
    """`ds` with each dimension of its points that is not `drawn` at its middle value."""
    kept = set(drawn)
    return ds.isel({dim: (ds.sizes[dim] - 1) // 2 for dim in selection.point_dims(ds) if dim not in kept})


def held_in_words(ds: xr.Dataset) -> str:
    values = {name: value for name, value in selection.place(ds).items() if not ds[name].dims}
    return f"at {in_words(values)}" if values else ""


def as_point(point: Point) -> xr.Dataset:
    """A solution, or one stored point, as a dataset."""
    return point.to_xarray() if isinstance(point, solver.Solution) else one_point(selection.dataset(point))
