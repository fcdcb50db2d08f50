"""Inequality in one period's histogram."""

import numpy as np

from solver.distributions.statistics import gini, lorenz, median_and_share_below, merge_rows, subdivide
from solver.distributions.summaries import FRACTIONS, Inequality
from solver.kernels.jit import Matrix, Vector


def wealth_gini(assets: Vector, marginal: Vector) -> float:
    return max(gini(*_smoothed(assets, marginal)), 0.0)


def wealth_moments(assets: Vector, marginal: Vector) -> dict[str, float]:
    values, mass = _smoothed(assets, marginal)
    curve = np.minimum(lorenz(values, mass, FRACTIONS), FRACTIONS)  # dips could carry it past equality
    return {
        **Inequality(wealth_gini(assets, marginal), curve, np.nan).shares(),
        "share_in_debt": median_and_share_below(values, mass, 0.0)[1],
    }


def gini_of(values: Matrix, mass: Matrix) -> float:
    """Of something that rises with assets in each own state."""
    return max(gini(*merge_rows(*subdivide(values, mass))), 0.0)


def _smoothed(assets: Vector, marginal: Vector) -> tuple[Vector, Vector]:
    values, mass = assets[None], marginal[None]
    for _ in range(2):
        values, mass = subdivide(values, mass)
    return values[0], mass[0]
