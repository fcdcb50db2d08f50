"""What can be told of a store of format 1, which has no seals.

A chunk that is cut or altered fails its own checksum. One that is missing or stale looks like results without a
value, so it shows only where version 0.1.0, the last to write this format, always gave one. The names below are
facts about that version, and do not follow the models.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.statuses import Status
from sweep.store.arrays import Array
from sweep.store.frame import Frame

_STATIONARY = {"r", "w", "q", "mean_assets", "mean_consumption", "effective_borrowing_limit", "grid_points"}
_FIRM = {"r", "w", "capital", "output", "capital_output", "mean_consumption"}
_ALWAYS = {
    **dict.fromkeys(("household", "huggett", "aiyagari"), _STATIONARY | _FIRM | {"distribution", "consumption"}),
    **dict.fromkeys(("krusell_smith", "matching", "entrepreneurs"), _FIRM),
    "money": {"price_level", "real_balances"},
    "portfolio": {"merton_share", "grid_points"},
    "static_portfolio": {"share"},
}
_TOGETHER = {"wealth_gini", *(f"top{n}_share" for n in (1, 5, 10)), *(f"lorenz{n}" for n in (20, 40, 60, 80))}
_MANY_MOMENTS = 4  # a user's model with fewer may well have a solution at which none has a value


def gaps(frame: Frame, columns: Mapping[str, NDArray[Any]], codes: NDArray[np.int8]) -> dict[str, NDArray[np.bool_]]:
    """For each of these variables, the points that lack a value which they must have had."""
    blank = {name: frame.variables[name].is_blank(rows) for name, rows in columns.items()}
    always, ok = _ALWAYS.get(frame.attrs["model"], set()), codes == Status.ok
    needed = dict.fromkeys(always & blank.keys(), ok)
    if always and (shares := _TOGETHER & blank.keys()):
        needed |= dict.fromkeys(shares, ok & ~np.all([blank[name] for name in shares], axis=0))
    if always and "reason" in blank:
        needed["reason"] = codes > Status.ok
    if "evaluation" in frame.status.dims and "calibrate" in (spec := frame.spec):
        needed |= dict.fromkeys({"stage", *spec["calibrate"]["free"]} & blank.keys(), codes != Status.pending)
    moments = [name for name, array in frame.variables.items() if array.dtype.kind == "f" and not array.row_shape]
    if len(moments) >= _MANY_MOMENTS and blank.keys() >= set(moments):
        empty = ok & np.all([blank[name] for name in moments], axis=0)
        needed |= {name: needed.get(name, False) | empty for name in moments}
    return {name: points & blank[name] for name, points in needed.items()}


def may_be_unwritten(frame: Frame, coordinate: Array) -> bool:
    """Whether a coordinate may lack its chunk because all its values are 0, false or empty."""
    if coordinate.dtype.kind == "f":
        return False
    if coordinate.name not in frame.status.dims:
        return True
    axis = frame.spec["grid"].get(coordinate.name, [0])
    return coordinate.shape == (1,) and not any(axis)
