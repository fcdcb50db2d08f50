import math

import numpy as np
import pytest
from scipy.stats import gamma

from solver.distributions.statistics import gini, lorenz, median_and_share_below, merge_rows, subdivide


@pytest.mark.parametrize("seed", range(5))
def test_gini_is_half_the_mean_difference_over_the_mean(seed):
    rng = np.random.default_rng(seed)
    values, weights = np.sort(rng.normal(1, 3, (5, 11))), rng.uniform(0, 9, (5, 11))
    v, w = values.ravel(), weights.ravel() / weights.sum()
    assert gini(*merge_rows(values, weights)) == pytest.approx(w @ np.abs(v[:, None] - v) @ w / (2 * w @ v))


def test_inequality_needs_a_positive_mean():
    assert math.isnan(gini(np.array([-2.0, 1.0]), np.ones(2)))
    assert np.isnan(lorenz(np.array([-1.0, 1.0]), np.ones(2), np.array([0.5]))).all()


def test_lorenz_splits_an_atom():
    assert lorenz(np.array([-1.0, 3.0]), np.array([2.0, 2.0]), np.array([0.25, 0.75, 1])) == pytest.approx(
        [-0.25, 0.25, 1]
    )


def test_a_subdivided_coarse_histogram_recovers_its_densitys_statistics():
    u = np.linspace(0, 4.5, 60)
    values, mass = (np.cosh(u) - 1)[None], (gamma.pdf(np.cosh(u) - 1, 3) * np.sinh(u) * u[1])[None]
    assert abs(gini(values[0], mass[0]) - 5 / 16) > 3e-4
    for _ in range(3):
        values, mass = subdivide(values, mass)
    assert gini(values[0], mass[0]) == pytest.approx(5 / 16, abs=3e-5)
    assert median_and_share_below(values[0], mass[0], 2.0) == pytest.approx(
        (gamma.median(3), gamma.cdf(2, 3)), abs=1e-4
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_far_node_that_holds_nobody_leaves_the_gini_alone(seed):
    values, weights = np.sort(np.random.default_rng(seed).random((2, 500)))
    assert gini(np.append(values, 1e14), np.append(weights, 0.0)) == gini(values, weights)
