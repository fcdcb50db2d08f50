"""Statistics of any quantity across the households of a histogram."""

import math

import numpy as np
from numpy.typing import ArrayLike

from solver.distributions.summaries import histogram_gini
from solver.kernels.jit import Matrix

_SAME_FOR_ALL = 1e-9  # an s.d. below this, relative to the mean, is rounding


class Distribution:
    """The living, each counted once. Tables broadcast to (age, state, assets).

    With `among`, a table of true and false, a statistic is of those for whom it is true; it is NaN if there are none.
    """

    def __init__(self, mass: Matrix) -> None:
        self._mass = mass

    def mean(self, table: ArrayLike, among: ArrayLike = True) -> float:
        return float((self._weights(among) * np.where(among, table, 0.0)).sum())

    def sd(self, table: ArrayLike, among: ArrayLike = True) -> float:
        return math.sqrt(max(self._covariance(table, table, among), 0.0))

    def correlation(self, first: ArrayLike, second: ArrayLike, among: ArrayLike = True) -> float:
        """NaN if either is the same for all."""
        sds = [self.sd(table, among) for table in (first, second)]
        if not all(sd > _SAME_FOR_ALL * abs(self.mean(t, among)) for sd, t in zip(sds, (first, second), strict=True)):
            return math.nan
        return self._covariance(first, second, among) / math.prod(sds)

    def gini(self, table: ArrayLike, among: ArrayLike = True) -> float:
        """NaN without a positive mean."""
        weights = self._weights(among)
        values, nodes = np.where(among, table, 0.0) + np.zeros(weights.shape), weights.shape[-1]
        return histogram_gini(values.reshape(-1, nodes), weights.reshape(-1, nodes))

    def _weights(self, among: ArrayLike) -> Matrix:
        mass = np.where(among, self._mass, 0.0)
        return mass / total if (total := mass.sum()) > 0 else mass + math.nan

    def _covariance(self, first: ArrayLike, second: ArrayLike, among: ArrayLike) -> float:
        deviations = [np.asarray(table, float) - self.mean(table, among) for table in (first, second)]
        return self.mean(deviations[0] * deviations[1], among)
