"""Groups of households under a reform or a shock: what each gains, and what it consumes on the way."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from sweep.errors import SpecError
from sweep.plot import canvas
from sweep.results import selection

GROUPINGS = {"wealth": "quintile of wealth", "income": "income state", "age": "age", "cohort": "period of birth"}
_LABELLED = 12  # up to so many bars carry their share in favour
_STILL = 0.01  # of the largest move: later periods show nothing new


def gains(point: canvas.Point, by: str = "wealth", *, ax: Axes | None = None) -> Axes:
    """The mean consumption equivalent `by` "wealth" quintile, "income" state, "age" or future "cohort".

    The share of each group that is in favour stands at its bar, or for many groups is a line.
    """
    ds, cev = _by_group(point, "cev_by_{}", by)
    cev = cev[: _periods_to_draw(cev[:, None])] if by == "cohort" else cev
    ax, groups = canvas.axes(ax), np.arange(cev.size) + (by == "wealth")
    bars = ax.bar(groups, cev, color=[canvas.MODEL if gain > 0 else canvas.DATA for gain in cev], width=0.85)
    ax.axhline(0, color=canvas.GUIDE, linewidth=0.8)
    if (name := f"in_favor_by_{by}") in ds:
        in_favor = selection.read(ds[name])[: cev.size]
        if cev.size <= _LABELLED:
            ax.bar_label(bars, [f"{share:.0%} for" if share == share else "" for share in in_favor], fontsize="small")
            ax.margins(y=0.08)
        else:
            votes = ax.twinx()
            votes.plot(groups, in_favor, color="black", linewidth=1.2)
            votes.set(ylim=(-0.02, 1.02), ylabel="share in favour (line)")
            votes.spines["top"].set_visible(False)
    return _labelled(ax, GROUPINGS[by], "consumption equivalent", canvas.held_in_words(ds))


def consumption(point: canvas.Point, by: str = "wealth", *, ax: Axes | None = None) -> Axes:
    """Mean consumption over time `by` "wealth" quintile, "income" state or "age", relative to where each ends."""
    ds, paths = _by_group(point, "consumption_by_{}_path", by)
    with np.errstate(all="ignore"):
        moves = (paths / paths[-1] - 1)[: _periods_to_draw(paths)]
    ax, shown = canvas.axes(ax), canvas.thinned(paths.shape[1], canvas.MOST_LINES)
    for group, colour in zip(shown, canvas.colours(len(shown)), strict=True):
        ax.plot(moves[:, group], color=colour, label=str(group + (by == "wealth")))
    canvas.legend(ax, GROUPINGS[by], outside=True)
    return _labelled(ax, "time", "consumption, from its level in the last period", canvas.held_in_words(ds))


def _by_group(point: canvas.Point, form: str, by: str) -> tuple[xr.Dataset, np.ndarray]:
    """The point, and its array for this grouping, without the padding that a store may have."""
    ds, name = canvas.as_point(point), form.format(selection.chosen(by, list(GROUPINGS), "a grouping"))
    if name not in ds:
        raise SpecError(
            f"There is no {name} here. It needs a reform or a shock in an economy with such groups; for a stored "
            "point that did not keep it, pass sweep.solution(ds.sel(...))."
        )
    values = selection.read(ds[name])
    if not (known := np.argwhere(np.isfinite(values))).size:
        raise SpecError(f"{name} has no value at this point: see its status, and the manual on when welfare has none.")
    return ds, values[tuple(slice(last + 1) for last in known.max(axis=0))]


def _periods_to_draw(paths: np.ndarray) -> int:
    return max(int(1.2 * canvas.last_move(paths, _STILL)), 10)


def _labelled(ax: Axes, x: str, y: str, title: str) -> Axes:
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(PercentFormatter(1.0))
    return canvas.label(ax, x, y, title)
