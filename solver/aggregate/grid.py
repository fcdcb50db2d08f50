"""Asset grids that are fine both near the borrowing limit and around mean holdings."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from solver.distributions.histogram import lottery, save
from solver.kernels.interpolation import interpolate
from solver.kernels.jit import Matrix, Vector

_BISECTIONS = 60  # enough to place a node to its last digit
_FURTHEST = 200.0  # of acosh(1 + x/bend): far beyond any grid, and short of overflow


@dataclass(frozen=True)
class CentredGrid:
    """Nodes evenly spaced in acosh(1 + x/bend) + asinh((x - centre)/spread), from 0 to at least `top`.

    One is at `centre`, so that identical households can be an atom. A stiff penalty can hold
    everyone within a millionth of it, which a grid that is fine only at 0 would not resolve.
    """

    centre: float
    spread: float
    top: float
    size: int
    bend: float  # below it nodes are spaced quadratically, and above it geometrically

    @functools.cached_property
    def nodes(self) -> Vector:
        to_centre, to_top = self._distance(np.array([self.centre, self.top]))
        below = max(math.floor((self.size - 1) * to_centre / to_top), 1)
        wanted = np.arange(self.size) * (to_centre / below)
        low, high = np.zeros(self.size), np.minimum(wanted, _FURTHEST)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            nodes = 2 * self.bend * np.sinh(middle / 2) ** 2
            short = self._distance(nodes) < wanted
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        nodes[below] = self.centre
        return np.asarray(nodes)

    def tail(self, marginal: Vector) -> float:
        """The share of this histogram's wealth that lies in the upper half of the range."""
        wealth = np.abs(marginal) * self.nodes
        return float(wealth[self.nodes > self.top / 2].sum() / wealth.sum())

    def policy_on(self, other: "CentredGrid", values: Matrix) -> Matrix:
        """Functions of assets, in the last axis, on another grid."""
        return interpolate(self.nodes, values, other.nodes)

    def mass_on(self, other: "CentredGrid", mass: Matrix, holdings: Vector | None = None) -> Matrix:
        """A histogram on another grid, with those at each node given these rising `holdings` instead."""
        holdings = self.nodes if holdings is None else holdings
        draw, moved = lottery(other.nodes, holdings[None]), np.empty((len(mass), other.size))
        for row, out in zip(mass, moved, strict=True):
            save(row, draw.below[0], draw.shares[0], out)
        return moved

    def _distance(self, x: Vector) -> Vector:
        """From 0 to x, on the scale in which the nodes are evenly spaced."""
        from_zero = 2 * np.arcsinh(np.sqrt(x / (2 * self.bend)))
        return from_zero + np.arcsinh((x - self.centre) / self.spread) + math.asinh(self.centre / self.spread)
