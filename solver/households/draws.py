"""The random returns by which savings are multiplied, as quadrature rules."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.chains.markov import gauss_hermite as normal_chain
from solver.kernels.jit import Matrix, Vector

_REACH = 6.0  # of an even rule, in standard deviations
_FEWEST_DRAWS, _MOST_DRAWS = 8, 200  # on each side of its middle; between those, two for each cell of the grid


class Draws(NamedTuple):
    """A random number as a quadrature rule."""

    values: Vector
    chances: Vector


@functools.lru_cache(maxsize=16)
def gauss_hermite(n: int) -> Draws:
    """A standard normal, on the nodes that income shocks have."""
    nodes, _, chances = normal_chain(n)
    return Draws(nodes, chances)


def log_sd(mean: float, sd: float) -> float:
    """The s.d. of the log of a lognormal that has this mean and s.d. in levels."""
    return math.sqrt(math.log1p((sd / mean) ** 2))


def lognormal(mean: float, sd: float, normal: Draws) -> Draws:
    """A lognormal with this mean and s.d. in levels. The rule's mean is exact."""
    values = np.exp(log_sd(mean, sd) * normal.values)
    return Draws(values * (mean / (normal.chances @ values)), normal.chances)


@dataclass(frozen=True, kw_only=True)
class Investment:
    """A stage between saving s and the next period's assets, s (1 + share (draw / safe - 1)). The draw is lognormal.

    Households that go by their first-order conditions choose the share. For those that compare values it is 1, and the
    draw's mean may differ by their next status.
    """

    means: tuple[float, ...]
    sd: float
    safe: float = 1.0  # the gross return that the budget then pays on assets, if the draw is in place of it
    nodes: int | None = None  # Gauss and Hermite's. They would stumble over jumps in a policy, which need even ones
    friction: float = 0.0  # the share costs (friction/2)(share - target)^2 in utility
    target: float = 0.0
    eta0: float = 1.0  # and savings cost (eta1/eta0) exp(-eta0 s)
    eta1: float = 0.0

    def excess(self, step: float = math.inf) -> tuple[Matrix, Vector]:
        """draw / safe - 1, rising along a row for each mean, and its chances; for a grid with this `step` in logs."""
        if self.nodes is None:
            count = min(max(math.ceil(2 * _REACH * log_sd(1.0, self.sd) / step), _FEWEST_DRAWS), _MOST_DRAWS)
            scores = np.linspace(-_REACH, _REACH, 2 * count + 1)
            normal = Draws(scores, (density := np.exp(-(scores**2) / 2)) / density.sum())
        else:
            normal = gauss_hermite(self.nodes)
        draws = np.array([lognormal(mean, self.sd, normal).values for mean in self.means])
        return draws / self.safe - 1, normal.chances

    def growth(self, share: float = 1.0, status: int = 0) -> Draws:
        """That of savings with this `share` in the draw."""
        excess, chances = self.excess()
        return Draws(1 + share * excess[status], chances)
