"""How far moments are from their values on an infinitely fine grid, and how far they may be."""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from solver.distributions.summaries import WEALTH_SHARES, roughness
from solver.kernels.jit import Matrix, Vector, kernel

SHARES = dict.fromkeys(WEALTH_SHARES)  # in order, and quick to look up
GINIS = ("cash_gini", "consumption_gini")

# The error allowed, in multiples of the tolerance.
_ALLOWED = {"r": 1.0, "q": 1.0} | dict.fromkeys((*SHARES, *GINIS, "capital", "mean_assets"), 100.0)
_ALLOWED |= {"pareto_exponent": 100.0}
# These jump when an atom of households crosses a threshold, or hang on the very poorest.
_SLOW = dict.fromkeys(("share_constrained", "share_in_debt", "mean_mpc", "incomplete_markets_cost"), 1000.0)
# With jumps, errors may shrink too slowly to meet that. So many times it is accepted of chains, and of the finest grid.
LEEWAY_BY_VALUE = 30
_UNRELIABLE = 0.03  # a slow moment that is less sure than this is NaN
# These were set so that errors cover the gaps in `benchmarks.hunt --coverage`.
_SAFETY, _FOR_ATOMS = 1.3, 4  # times the last change; and more in proportion to `part_that_lasts`
# Where a change is so many times smaller than the one before, this part of its error counts: with continuous income;
# or if it has the same sign and no more than the last part of an error lasts.
_FAST_IF_SMOOTH, _COUNTS_IF_SMOOTH = 6, 0.25
_FAST, _COUNTS, _FAST_IF_LASTS = 4, 0.55, 0.3
_WITHIN_FAMILY = 3  # no Gini or share is taken to be more than this many times as accurate as another
_LASTS_PER_ROUGHNESS, _LASTS_IF_SMOOTH, _LASTS_WITH_JUMPS = 1.5, 0.1, 0.5  # see `part_that_lasts`
# A thin tail's exponent is the inverse of a small rate of growth. Its relative error is this times itself times that's.
EXPONENT_LEVERAGE = 5
# Errors are absolute up to these sizes of a Gini and of any other moment, and of assets relative to consumption.
_LARGE_GINI, _LARGE_MOMENT, _LEAST_ASSETS = 5, 10, 0.01


def grid_errors(names: tuple[str, ...], table: Matrix, part: float, least: float = 0.0, smooth: bool = False) -> Vector:
    """An upper estimate for each moment in the last row of `table`. Each row's grid is twice as fine as the one before.

    The last change bounds the error if that falls at least in proportion to the spacing. But two
    grids can agree by chance, so a `part` of the change before counts too: see `part_that_lasts`.
    No Gini or share of wealth gets less than `least`.

    Errors fall up to sixteenfold with each grid, most surely if income is `smooth`. Where the changes bear that out,
    they count for less.
    """
    return _grid_errors(table, _families(names), part, least, smooth and part <= 1.5 * _LASTS_IF_SMOOTH)


@functools.lru_cache(maxsize=64)
def _families(names: tuple[str, ...]) -> NDArray[np.int64]:
    return np.array([1 if name in SHARES else 2 if name in GINIS else 0 for name in names])


@kernel
def _grid_errors(table: Matrix, families: NDArray[np.int64], part: float, least: float, smooth: bool) -> Vector:
    coarse, middle, fine = table[max(len(table) - 3, 0)], table[-2], table[-1]
    errors, weight, largest = np.empty(fine.size), _SAFETY + _FOR_ATOMS * part, np.zeros(3)
    for j in range(fine.size):
        last, earlier = weight * abs(fine[j] - middle[j]), part * abs(middle[j] - coarse[j])
        known = last + earlier == last + earlier or fine[j] != fine[j]  # a value that a coarser grid lacks is unsure
        errors[j] = (earlier if earlier > last else last) if known else math.inf
        shrinking = (middle[j] - coarse[j]) / (fine[j] - middle[j]) if len(table) > 2 else math.nan
        if smooth and not abs(shrinking) <= _FAST_IF_SMOOTH:
            errors[j] *= _COUNTS_IF_SMOOTH
        elif part <= _FAST_IF_LASTS and _FAST < shrinking < 8 * _FAST:
            errors[j] *= _COUNTS
        if errors[j] > largest[families[j]]:
            largest[families[j]] = errors[j]
    for j in range(fine.size):  # chance agreement does not strike a whole family at once
        shared = max(largest[families[j]] / _WITHIN_FAMILY, least)
        if families[j] and errors[j] < shared:
            errors[j] = shared
    return errors


def as_table(levels: Sequence[Mapping[str, float]]) -> tuple[tuple[str, ...], Matrix]:
    """The names of the last level's moments, and a row of their values for each level."""
    names = tuple(levels[-1])
    return names, np.array([[level[name] for name in names] for level in levels], float)


def worst_error(
    moments: Mapping[str, float], errors: Mapping[str, float], allowed: Mapping[str, float]
) -> tuple[float, str]:
    """The largest error as a multiple of what is `allowed`, and its moment. One that is NaN has nothing to meet."""
    excesses = [(errors[name] / bound, name) for name, bound in allowed.items() if not math.isnan(moments[name])]
    return max(excesses, default=(0.0, ""))


def allowed_errors(
    moments: Mapping[str, float], tolerance: float, slow: float = 0.0, only: str | None = None
) -> dict[str, float]:
    """What `tolerance` allows a household built from parts. Slow moments get `slow` times theirs, or have no bound."""
    of_shares = _scale("wealth_gini", moments) if "wealth_gini" in moments else 1.0
    multiples = _ALLOWED | {name: slow * multiple for name, multiple in _SLOW.items()} if slow else _ALLOWED
    return {
        name: multiple * tolerance * (of_shares if name in SHARES else _scale(name, moments))
        for name, multiple in multiples.items()
        if name in moments and (only is None or only == name)
    }


def chain_errors(moments: Mapping[str, float], other: Mapping[str, float], weight: float) -> dict[str, float]:
    """`weight` times the change to `other` chains. A value that those lack is unsure."""
    changes = {name: weight * abs(value - moments[name]) for name, value in other.items()}
    for family in (SHARES, GINIS):  # as with grids
        shared = max((x for name in family if (x := changes.get(name, 0.0)) == x), default=0.0) / _WITHIN_FAMILY
        changes |= {name: shared for name in family if changes.get(name, shared) < shared}
    return {name: math.inf if x != x and math.isfinite(moments[name]) else x for name, x in changes.items()}


def chain_excess(
    moments: Mapping[str, float],
    errors: Mapping[str, float],
    of_grid: Mapping[str, float],
    allowed: Mapping[str, float],
) -> float:
    """The chains' worst error as a multiple of what is `allowed`. Any below the grid's is allowed: that hides it."""
    return worst_error(moments, errors, {name: max(most, of_grid[name]) for name, most in allowed.items()})[0]


def blank_unreliable(moments: Mapping[str, float], errors: Mapping[str, float]) -> dict[str, float]:
    """NaN for a slow moment that is still uncertain by more than 0.03, rather than a plausible number."""
    blank = [name for name in _SLOW if not errors[name] <= _UNRELIABLE * _scale(name, moments)]
    blank += (
        ["welfare"] if "incomplete_markets_cost" in blank and not math.isnan(moments["incomplete_markets_cost"]) else []
    )
    return {**moments, **dict.fromkeys(blank, math.nan)}


def part_that_lasts(mass: Matrix, total: float, jumps: bool) -> float:
    """The part of an error that outlasts a halving of the spacing, from a histogram of this `total`.

    It is a tenth where that is smooth and errors fall sixteenfold, and all where it is a row of atoms. Where a choice
    `jumps`, errors fall only with the square of the spacing, and unevenly.
    """
    least = _LASTS_WITH_JUMPS if jumps else _LASTS_IF_SMOOTH
    return min(max(_LASTS_PER_ROUGHNESS * roughness(mass) / total, least), 1.0)


def _scale(name: str, moments: Mapping[str, float]) -> float:
    """The size to which the error of this moment is relative."""
    if name in ("capital", "mean_assets"):
        return max(abs(moments[name]), _LEAST_ASSETS * moments.get("mean_consumption", 0.0))
    if name == "pareto_exponent":
        return EXPONENT_LEVERAGE * moments[name] ** 2
    if name == "incomplete_markets_cost":
        return max(1 - moments[name], 1e-300)
    if name in SHARES:  # as mean wealth nears zero, the Gini grows without bound, and its error with its square
        return max(moments["wealth_gini"] / _LARGE_GINI, 1.0) ** 2
    return max(abs(moments[name]) / _LARGE_MOMENT, 1.0)
