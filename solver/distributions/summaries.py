"""Statistics of histograms on an asset grid, one histogram a row."""

import math
from typing import Any, NamedTuple

import numpy as np

from solver.distributions.statistics import (
    AT_MIDPOINTS,
    LEFT_AT_NODES,
    MIDPOINTS,
    gini,
    lorenz,
    median_and_share_below,
    merge_rows,
    split_row,
    subdivide,
)
from solver.kernels.jit import Matrix, Vector, inner_kernel, kernel, summing_kernel
from solver.kernels.small_matrices import add_multiple

_BOTTOMS, _TOPS = (20, 40, 60, 80), {"10": 0.1, "5": 0.05, "1": 0.01, "01": 0.001}
BINS, _MOST_BINS = 4096, 16384  # with fewer, the steps of a Gini show in its linear responses
FEW_BINS = 1024  # enough where no response is taken: the inequality within them is about 2e-7
_TOP_TENTH = 0.9  # of a grid's range: where `top_mass` begins
FRACTIONS = np.array([*(bottom / 100 for bottom in _BOTTOMS), *(1 - top for top in _TOPS.values())])
BOTTOMS = len(_BOTTOMS)  # of those, which are followed by the tops
_LORENZ, _TOP_SHARES = [f"lorenz{bottom}" for bottom in _BOTTOMS], [f"top{top}_share" for top in _TOPS]
WEALTH_SHARES = ("wealth_gini", *_LORENZ, *_TOP_SHARES)


class Inequality(NamedTuple):
    gini: float
    curve: Vector  # Lorenz's, at `FRACTIONS`
    median: float

    def shares(self) -> dict[str, float]:
        """The Gini, Lorenz points and top shares, by the names in `WEALTH_SHARES`."""
        held = self.curve.tolist()
        return dict(zip(WEALTH_SHARES, [self.gini, *held[:BOTTOMS], *[1 - x for x in held[BOTTOMS:]]], strict=True))


def wealth_moments(assets: Vector, marginal: Vector) -> dict[str, float]:
    """`WEALTH_SHARES` and share_in_debt of one histogram."""
    wealth_gini, curve, median, in_debt = wealth_statistics(assets[None], marginal[None], FRACTIONS)
    return Inequality(wealth_gini, curve, median).shares() | {"share_in_debt": in_debt}


@kernel
def top_mass(nodes: Vector, mass: Matrix) -> float:
    """The share of households in the top tenth of the grid's range. Dips count as mass, so that they cannot hide it."""
    flat, total = mass.ravel(), 0.0
    for i in range(flat.size):
        total += abs(flat[i]) if nodes[i % nodes.size] > _TOP_TENTH * nodes[-1] else 0.0
    return total


def euler_moments(gaps: Matrix, saves: np.ndarray, mass: Matrix) -> dict[str, float]:
    """The mean and the largest Euler error, from `gaps` of 1 - implied consumption / consumption.

    Where a household `saves` nothing, a wish to consume more is no error.
    """
    errors, near = np.where(saves, np.abs(gaps), np.maximum(gaps, 0.0)), np.abs(mass)
    return {
        "euler_error_mean": float(np.vdot(near, errors)),
        "euler_error_max": float(errors.max(where=near > 1e-9, initial=0.0)),
    }


@kernel
def histogram_gini(values: Matrix, mass: Matrix, fewest: int = BINS) -> float:
    """The Gini of `values` that are smooth along each row.

    They are sorted into thousands of bins, narrowest at the lowest value. The inequality within those is about 1e-8.
    """
    rows, n = values.shape
    lowest, mean = _lowest_and_mean(values, mass)
    if not (0 < mean < np.inf and 0 < mean - lowest < np.inf):
        return 0.0 if 0 < mean < np.inf and mean <= lowest else math.nan
    count, halves, places = (
        min(max(values.size * fewest // 2048, fewest), _MOST_BINS),
        np.empty((4, n + 2)),
        np.empty(n, np.int32),
    )
    bins = np.zeros((count + 1, 2))  # households, and what they have above the lowest
    for s in range(rows):
        split_row(values[s], mass[s], halves)
        _sort_into(bins, values[s], halves[LEFT_AT_NODES], n, lowest, mean, places)
        _sort_into(bins, halves[MIDPOINTS], halves[AT_MIDPOINTS], n - 1, lowest, mean, places)
    total = above = ranked = 0.0
    for k in range(count + 1):
        ranked += bins[k, 1] * (2 * total + bins[k, 0])
        total, above = total + bins[k, 0], above + bins[k, 1]
    return (ranked / total - above) / (above + lowest * total)


@summing_kernel
def _lowest_and_mean(values: Matrix, mass: Matrix) -> tuple[float, float]:
    lowest, amount, total = np.inf, 0.0, 0.0
    for s in range(len(values)):
        for i in range(values.shape[1]):
            amount, total = amount + mass[s, i] * values[s, i], total + mass[s, i]
        for i in range(values.shape[1]):
            if values[s, i] < lowest:
                lowest = values[s, i]
    return lowest, amount / total


@inner_kernel
def _sort_into(bins: Matrix, values: Vector, mass: Vector, n: int, lowest: float, mean: float, places: Any) -> None:
    """Half of the bins lie below the mean."""
    for i in range(n):
        above = values[i] - lowest
        places[i] = (len(bins) - 1) * above / (above + (mean - lowest))
    for i in range(n):
        place = min(np.uint64(places[i]), np.uint64(len(bins) - 1))
        bins[place, 0] += mass[i]
        bins[place, 1] += mass[i] * (values[i] - lowest)


@kernel
def wealth_statistics(assets: Matrix, mass: Matrix, fractions: Vector) -> tuple[float, Vector, float, float]:
    """The Gini, the Lorenz curve at `fractions`, the median, and the share in debt. All rows' mass sums to 1."""
    for _ in range(3):
        assets, mass = subdivide(assets, mass)
    in_debt = 0.0
    for row in range(assets.shape[0]):
        in_debt += median_and_share_below(assets[row], mass[row], 0.0)[1]
    ordered, weights = merge_rows(assets, mass)
    return (
        gini(ordered, weights),
        lorenz(ordered, weights, fractions),
        median_and_share_below(ordered, weights, 0.0)[0],
        in_debt,
    )


@kernel
def cross_section_statistics(
    mass: Matrix, assets: Matrix, cash: Matrix, consumption: Matrix, income: Matrix, bins: int = BINS
) -> tuple[float, Vector, float, float, float, float, float]:
    """`wealth_statistics` at `FRACTIONS`, the Ginis of cash and consumption, and the correlation of income and assets.

    `mass` and `consumption` are (type, age, state, assets), each type's mass sums to 1, and `assets` is (age, assets).
    `cash` and `income` have a row for each age and state, of each type or for all; `income` may have one column.
    """
    types, ages, states, n = mass.shape
    alike = True
    for age in range(1, ages):
        for i in range(n):
            alike &= assets[age, i] == assets[0, i]
    everyone, by_age = mass.reshape(types * ages * states, n), np.zeros((1 if alike else ages, n))
    rows, held = np.zeros((len(cash), n)), np.zeros((len(cash) // states, n))
    for row in range(len(everyone)):
        add_multiple(by_age[0 if alike else row // states % ages], 1 / types, everyone[row])
        add_multiple(rows[row % len(cash)], 1 / types, everyone[row])
    for row in range(len(held)):
        add_multiple(held[row], 1.0, assets[row % ages])
    wealth_gini, curve, median, in_debt = wealth_statistics(assets[: len(by_age)], by_age, FRACTIONS.copy())
    ginis = histogram_gini(cash, rows, bins), histogram_gini(consumption.reshape(everyone.shape), everyone, bins)
    return wealth_gini, curve, median, in_debt, ginis[0], ginis[1], correlation(income, held, rows)


@kernel
def over_nodes(mass: Matrix) -> Vector:
    """The marginal distribution of a histogram that is (type, age, state, assets), with types of equal mass."""
    rows, marginal = mass.reshape(-1, mass.shape[3]), np.zeros(mass.shape[3])
    for row in range(len(rows)):
        add_multiple(marginal, 1 / len(mass), rows[row])
    return marginal


@summing_kernel
def dot(x: Vector, y: Vector) -> float:
    """The inner product. Called from Python, it takes a third of numpy's time."""
    total = 0.0
    for i in range(x.size):
        total += x[i] * y[i]
    return total


@summing_kernel
def correlation(income: Matrix, assets: Matrix, mass: Matrix) -> float:
    """The correlation of income and assets; NaN if everyone has the same of either.

    Each row of `assets` serves equally many consecutive rows of `mass`.
    `income` may have a single column.
    """
    rows, n = mass.shape
    mean_income = mean_assets = covariance = income_variance = asset_variance = 0.0
    each, varies = rows // assets.shape[0], income.shape[1] > 1
    for s in range(rows):
        held, flat = assets[s // each], income[s, 0]
        for i in range(n):
            mean_income += mass[s, i] * (income[s, i] if varies else flat)
            mean_assets += mass[s, i] * held[i]
    for s in range(rows):
        held, flat = assets[s // each], income[s, 0]
        for i in range(n):
            y, a = (income[s, i] if varies else flat) - mean_income, held[i] - mean_assets
            covariance += mass[s, i] * y * a
            income_variance += mass[s, i] * y * y
            asset_variance += mass[s, i] * a * a
    return (
        covariance / math.sqrt(income_variance * asset_variance)
        if min(income_variance, asset_variance) > 1e-18
        else math.nan
    )


@summing_kernel
def roughness(mass: Matrix) -> float:
    """The total of absolute second differences above the first node: near 0 for a density of mass 1, 4 for atoms."""
    total = 0.0
    for s in range(mass.shape[0]):
        for i in range(mass.shape[1] - 3):
            total += abs(mass[s, i + 1] - 2 * mass[s, i + 2] + mass[s, i + 3])
    return total


@summing_kernel
def saved_above(top: float, saved: Vector, mass: Vector) -> float:
    """The mean excess of savings over `top`. Dips count as mass, so that they cannot hide it."""
    total = 0.0
    for i in range(mass.size):
        total += abs(mass[i]) * max(saved[i] - top, 0.0)
    return total
