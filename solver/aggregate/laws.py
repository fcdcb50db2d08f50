"""Laws of motion, linear within each aggregate state: their fit and their accuracy.

A law is an array (state, 1 + regressors), intercept first. To forecast several outcomes, give it
and the sample's `outcomes` a last axis for them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.common.errors import NotConverged
from solver.kernels.jit import Matrix, Vector

_STILL = 1e-9  # a series that varies less than this varies by rounding alone
_COLLINEAR = 1e-14  # and so does a mix of regressors with less than this share of the largest variance


class Sample(NamedTuple):
    """What a law should predict, one row for each period."""

    states: NDArray[np.int64]  # the row of the law that applies
    regressors: Matrix  # (period, regressor), without the constant
    outcomes: Vector
    weights: Vector | None = None  # equal, unless given


def forecasts(law: Matrix, sample: Sample) -> Vector:
    """Each period's outcome as the law predicts it from that period's regressors."""
    rows = law[sample.states]
    return np.asarray(rows[:, 0] + np.einsum("tk,tk...->t...", sample.regressors, rows[:, 1:]))


def in_units(law: Matrix, unit: float) -> Matrix:
    """A law in the log of capital over `unit`, as one in the log of capital itself."""
    return np.column_stack([law[:, 0] + (1 - law[:, 1]) * math.log(unit), law[:, 1]])


def stable_root(trace: float, determinant: float) -> float:
    """The smaller eigenvalue of a 2 by 2 linearised system: the slope of a representative agent's law."""
    return (trace - math.sqrt(trace**2 - 4 * determinant)) / 2


def regress(sample: Sample, prior: Matrix) -> Matrix:
    """The law that fits best, by least squares. A slope on a regressor that never moves stays that of `prior`."""
    law, misses = prior.copy(), sample.outcomes - forecasts(prior, sample)
    for state in range(len(law)):
        here = sample.states == state
        if not here.any():
            raise NotConverged("One aggregate state never occurs in the history of shocks. Raise n_periods.")
        weights = np.ones(here.sum()) if sample.weights is None else sample.weights[here]
        weights = weights / weights.sum()
        mean = weights @ sample.regressors[here]
        centred = sample.regressors[here] - mean
        variances, axes = np.linalg.eigh((weights * centred.T) @ centred)
        moving = variances > max(_STILL**2, _COLLINEAR * variances.max(initial=0.0))
        level = weights @ misses[here]
        inverse = (axes[:, moving] / variances[moving]) @ axes[:, moving].T
        slopes = inverse @ ((weights * centred.T) @ (misses[here] - level))
        law[state, 0] += level - mean @ slopes
        law[state, 1:] += slopes
    return law


def r_squared(law: Matrix, sample: Sample) -> float:
    """The lowest R^2 over states and outcomes. NaN if no outcome moves."""
    misses, fits = sample.outcomes - forecasts(law, sample), []
    for state in np.unique(sample.states):
        here = sample.states == state
        variance = np.atleast_1d(sample.outcomes[here].var(axis=0))
        error = np.atleast_1d((misses[here] ** 2).mean(axis=0))
        fits += [1 - missed / total for missed, total in zip(error, variance, strict=True) if total > _STILL**2]
    return float(min(fits, default=np.nan))


def gap_moments(gaps: Vector) -> dict[str, float]:
    """The reported summaries of the gaps, in logs, between a simulation and the law run on its own forecasts."""
    return {"den_haan_max_error": float(gaps.max()), "den_haan_mean_error": float(gaps.mean())}


def den_haan_errors(law: Matrix, sample: Sample) -> Vector:
    """The gaps between a simulation and the law run on its own forecasts, never corrected (den Haan 2010).

    The periods must be consecutive, and the first outcomes must be the next period's regressors, in their order.
    """
    rows = law.reshape(*law.shape[:2], -1)
    outcomes = sample.outcomes.reshape(len(sample.states), -1)
    alone, now = np.empty_like(outcomes), sample.regressors[0]
    for t, state in enumerate(sample.states):
        alone[t] = rows[state, 0] + now @ rows[state, 1:]
        now = alone[t, : now.size]
    return np.abs(alone - outcomes).reshape(sample.outcomes.shape)
