"""Means of a table over groups of households: by quintile of wealth, by income state and by age."""

import numpy as np

from solver.common.caching import lazy
from solver.kernels.jit import Matrix, Vector

QUINTILES = 5
_EDGES = np.array([-np.inf, *np.arange(1, QUINTILES) / QUINTILES, np.inf])[:, None]  # as shares of all households
_EMPTY_GROUP, _EMPTY_LEVEL = 1e-14, 1e-12  # masses that are only rounding
_DIGITS = 12  # assets at different ages that agree to so many are equal


class Groups:
    """`mass` is (patience type, age, state, assets), and `assets` is (age, assets).

    Unless `ranked`, the assets do not order households by wealth, and the quintiles are NaN.
    """

    def __init__(self, mass: Matrix, assets: Matrix, ranked: bool = True) -> None:
        self.mass, self.assets, self.ranked = mass, assets, ranked

    def means(self, table: Matrix, weighted: Matrix | None = None) -> dict[str, Vector]:
        """Each group's mean of `table`, by the name of the grouping; NaN for a group with nobody in it.

        Totals are over `weighted`, if given.
        """
        totals = ((self.mass if weighted is None else weighted) * table).sum(axis=0)
        by_node, heads = totals.sum(axis=1), self._heads
        found = {
            "wealth": (by_node.ravel() @ self._quintiles, heads["wealth"]),
            "income": (totals.sum(axis=(0, 2)), heads["income"]),
            "age": (by_node.sum(axis=1), heads["age"]),
        }
        return {by: x / np.where(n > _EMPTY_GROUP, n, np.nan) for by, (x, n) in found.items()}

    @lazy
    def _heads(self) -> dict[str, Vector]:
        by_state = self.mass.sum(axis=(0, 3))
        by_wealth = np.full(QUINTILES, by_state.sum() / QUINTILES * self.ranked)
        return {"wealth": by_wealth, "income": by_state.sum(axis=0), "age": by_state.sum(axis=1)}

    @lazy
    def _quintiles(self) -> Matrix:
        """(age and node, quintile): the share of each that is in each. Those with equal assets are split alike."""
        mass = self.mass.sum(axis=(0, 2)).ravel()
        if (self.assets == (first := self.assets[0])).all() and (first[1:] > first[:-1]).all():
            level = np.arange(mass.size) % first.size
        else:
            level = np.unique(self.assets.round(_DIGITS), return_inverse=True)[1].ravel()
        at_level = np.bincount(level, mass / mass.sum())
        up_to = np.concatenate([[0.0], at_level.cumsum()])
        below = 1.0 * (up_to[1:] <= _EDGES)  # a level with next to no mass is on one side of each edge
        capped = np.minimum(up_to, _EDGES[1:-1])
        np.divide(capped[:, 1:] - capped[:, :-1], at_level, out=below[1:-1], where=np.abs(at_level) > _EMPTY_LEVEL)
        return (below[1:] - below[:-1]).take(level, axis=1).T
