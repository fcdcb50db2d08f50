"""Statistics of histograms on an asset grid, one histogram a row."""

import math
from typing import NamedTuple

import numpy as np

from solver.distributions.statistics import gini, lorenz, median_and_share_below, merge_rows, subdivide
from solver.kernels.jit import Matrix, Vector, kernel, summing_kernel

_BOTTOMS, _TOPS = (20, 40, 60, 80), {"10": 0.1, "5": 0.05, "1": 0.01, "01": 0.001}
_FEWEST_BINS, _MOST_BINS = 4096, 16384  # with fewer, the steps of a Gini show in its linear responses
FRACTIONS = np.array([*(bottom / 100 for bottom in _BOTTOMS), *(1 - top for top in _TOPS.values())])
_LORENZ, _TOP_SHARES = [f"lorenz{bottom}" for bottom in _BOTTOMS], [f"top{top}_share" for top in _TOPS]
WEALTH_SHARES = ("wealth_gini", *_LORENZ, *_TOP_SHARES)


class Inequality(NamedTuple):
    gini: float
    curve: Vector  # Lorenz's, at `FRACTIONS`
    median: float

    def shares(self) -> dict[str, float]:
        """By the names in `WEALTH_SHARES`."""
        held = self.curve.tolist()
        shares = dict(zip(WEALTH_SHARES, [self.gini, *held], strict=False))
        for name in _TOP_SHARES:
            shares[name] = 1 - shares[name]
        return shares


def wealth_moments(assets: Vector, marginal: Vector) -> dict[str, float]:
    """`WEALTH_SHARES` and share_in_debt of one histogram."""
    wealth_gini, curve, median, in_debt = wealth_statistics(assets[None], marginal[None], FRACTIONS)
    return Inequality(wealth_gini, curve, median).shares() | {"share_in_debt": in_debt}


def top_mass(nodes: Vector, mass: Matrix) -> float:
    """The share of households in the top tenth of the grid's range. Dips count as mass, so that they cannot hide it."""
    return float(np.abs(mass[..., nodes > 0.9 * nodes[-1]]).sum())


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
def histogram_gini(values: Matrix, mass: Matrix) -> float:
    """The Gini of `values` that are smooth along each row.

    They are sorted into thousands of bins, narrowest at the lowest value. The inequality within those is about 1e-8.
    """
    fine_values, fine_mass = subdivide(values, mass)
    points, weights = fine_values.ravel(), fine_mass.ravel()
    bins, lowest, mean, total = min(max(points.size, _FEWEST_BINS), _MOST_BINS), np.inf, 0.0, 0.0
    for i in range(points.size):
        lowest, mean, total = min(lowest, points[i]), mean + weights[i] * points[i], total + weights[i]
    middle = mean / total - lowest
    if not (0 < mean < np.inf and 0 < middle < np.inf):
        return 0.0 if 0 < mean < np.inf and middle <= 0 else math.nan
    heads, amounts = np.zeros(bins + 1), np.zeros(bins + 1)
    for i in range(points.size):
        above = points[i] - lowest
        place = np.uint64(bins * above / (above + middle))
        heads[place] += weights[i]
        amounts[place] += weights[i] * above
    below = spread = 0.0
    for k in range(bins + 1):
        spread += amounts[k] * (2 * below + heads[k] - total)
        below += heads[k]
    return spread / (total * mean)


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
    mass: Matrix, assets: Matrix, cash: Matrix, consumption: Matrix, income: Matrix
) -> tuple[float, Vector, float, float, float, float, float]:
    """`wealth_statistics` at `FRACTIONS`, the Ginis of cash and consumption, and the correlation of income and assets.

    `mass` and `consumption` are (type, age, state, assets), each type's mass sums to 1, and `assets` is (age, assets).
    `cash` and `income` have a row for each age and state, of each type or for all; `income` may have one column.
    """
    types, ages, states, n = mass.shape
    alike = True
    for age in range(1, ages):
        alike &= assets[age, 0] == assets[0, 0] and assets[age, 1:].sum() == assets[0, 1:].sum()
    everyone, by_age = mass.reshape(types * ages * states, n), np.zeros((1 if alike else ages, n))
    rows, held = np.zeros((len(cash), n)), np.empty((len(cash) // states, n))
    for row in range(len(everyone)):
        age, at = row // states % ages, row % len(cash)
        for i in range(n):
            by_age[0 if alike else age, i] += everyone[row, i] / types
            rows[at, i] += everyone[row, i] / types
            held[at // states, i] = assets[age, i]
    wealth_gini, curve, median, in_debt = wealth_statistics(assets[: len(by_age)], by_age, FRACTIONS.copy())
    ginis = histogram_gini(cash, rows), histogram_gini(consumption.reshape(everyone.shape), everyone)
    return wealth_gini, curve, median, in_debt, ginis[0], ginis[1], correlation(income, held, rows)


@kernel
def group_means(mass: Matrix, values: Matrix) -> tuple[Vector, Vector]:
    """Each row's mass, and its mean value."""
    totals, means = np.zeros(len(mass)), np.zeros(len(mass))
    for row in range(len(mass)):
        for i in range(mass.shape[1]):
            totals[row] += mass[row, i]
            means[row] += mass[row, i] * values[row, i]
        means[row] /= totals[row]
    return totals, means


@summing_kernel
def correlation(income: Matrix, assets: Matrix, mass: Matrix) -> float:
    """NaN if everyone has the same of either. Rows run through the rows of `assets`, each for equally many.

    `income` may have a single column.
    """
    rows, n = mass.shape
    mean_income = mean_assets = covariance = income_variance = asset_variance = 0.0
    each, varies = rows // assets.shape[0], int(income.shape[1] > 1)
    for s in range(rows):
        for i in range(n):
            mean_income += mass[s, i] * income[s, i * varies]
            mean_assets += mass[s, i] * assets[s // each, i]
    for s in range(rows):
        for i in range(n):
            y, a = income[s, i * varies] - mean_income, assets[s // each, i] - mean_assets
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
