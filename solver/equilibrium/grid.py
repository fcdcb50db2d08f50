"""Asset grids: quadratic near the borrowing limit, where policies bend, and geometric far from it."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from solver.common.caching import lazy
from solver.kernels.interpolation import interpolate, interpolate_rows
from solver.kernels.jit import Matrix, Vector, kernel

_FEWEST_NODES = 8
_CROWDING = 20  # beside zero assets, nodes are as near as this many times smaller a limit would put them
_TYPICAL_WEALTH = 8  # roughly, in units of a grid's scale: mass that is misplaced there counts double


@dataclass(unsafe_hash=True)  # it never changes, but a frozen class takes longer to make
class Grid:
    """Nodes x = scale (cosh u - 1) at u = 0, step, 2 step, ...: assets above the limit, in mean incomes.

    Raising the top adds nodes and moves none, so results do not jump when the solver extends a grid.
    """

    scale: float
    step: float
    size: int
    zero: float = 0.0  # if above 0, more nodes crowd around this x, at which debt ends

    @classmethod
    def reaching(cls, top: float, scale: float, step: float, zero: float = 0.0) -> "Grid":
        """The shortest grid with this step that reaches `top`."""
        return cls(scale, step, max(math.ceil(_u(top, scale, zero) / step - 1e-9) + 1, _FEWEST_NODES), zero)

    def to(self, top: float, step: float | None = None) -> "Grid":
        """One like it that is `reaching` this `top`."""
        return Grid.reaching(top, self.scale, step or self.step, self.zero)

    @classmethod
    def ending_at(cls, top: float, scale: float, size: int, zero: float = 0.0) -> "Grid":
        return cls(scale, _u(top, scale, zero) / (size - 1), size, zero)

    def sized(self, top: float, size: int) -> "Grid":
        """One like it that is `ending_at` this `top`."""
        return Grid.ending_at(top, self.scale, size, self.zero)

    def respaced(self, factor: float) -> "Grid":
        """One that reaches as far, with nodes this many times as far apart."""
        size = max(math.ceil((self.size - 1) / factor) + 1, _FEWEST_NODES)
        return Grid(self.scale, factor * self.step, size, self.zero)

    @lazy
    def nodes(self) -> Vector:
        if not self.zero:
            return self.scale * _unit_nodes(self.step, self.size)
        return _crowded_nodes(self.scale, self.step, self.size, self.zero)

    @property
    def importance(self) -> Vector:
        """How much a unit of misplaced mass matters at each node: more where it holds more wealth."""
        return 1 + self.nodes / (self.scale * _TYPICAL_WEALTH) if self.zero else _importance(self.step, self.size)

    @property
    def top(self) -> float:
        return float(self.nodes[-1])

    def policy_on(self, other: "Grid", values: Matrix) -> Matrix:
        """Functions of assets, in the last axis, on another grid."""
        return interpolate(self.nodes, values, other.nodes)

    def mass_on(self, other: "Grid", mass: Matrix) -> Matrix:
        """Histograms, in the last axis, on another grid of about the same scale. Each keeps its total."""
        edges, new_edges = _edges(self.step, self.size), _edges(other.step, other.size)
        new_edges = np.minimum(new_edges, edges[-1]) if new_edges[-2] > edges[-1] else new_edges
        moved = _rebin(edges, mass.reshape(-1, self.size), new_edges)
        return moved.reshape(*mass.shape[:-1], other.size)


def _u(x: float, scale: float, zero: float) -> float:
    return math.acosh(1 + x / scale) + (float(_crowding(x, zero)) if zero else 0.0)


def _crowding(x: Any, zero: float) -> Any:
    """What is added to u."""
    debt = x / zero - 1
    return np.arcsinh(_CROWDING * debt) - np.arcsinh(debt) + math.asinh(_CROWDING) - math.asinh(1)


@functools.lru_cache(maxsize=32)
def _crowded_nodes(scale: float, step: float, size: int, zero: float) -> Vector:
    """By bisection on what u would be without the crowding."""
    u = np.arange(size) * step
    low, high = np.zeros(size), u
    for _ in range(55):
        middle = (low + high) / 2
        is_beyond = middle + _crowding(x := 2 * scale * np.sinh(middle / 2) ** 2, zero) > u
        low, high = np.where(is_beyond, low, middle), np.where(is_beyond, middle, high)
    return x


@functools.lru_cache(maxsize=256)
def _unit_nodes(step: float, size: int) -> Vector:
    return 2 * np.sinh(np.arange(size) * (step / 2)) ** 2


@functools.lru_cache(maxsize=256)
def _importance(step: float, size: int) -> Vector:
    return 1 + _unit_nodes(step, size) / _TYPICAL_WEALTH


@functools.lru_cache(maxsize=256)
def _edges(step: float, size: int) -> Vector:
    return (np.arange(size) + 0.5) * step


@kernel
def _rebin(edges: Vector, mass: Matrix, new_edges: Vector) -> Matrix:
    """Interpolate the cumulative distribution, known at the cells' upper edges."""
    below = np.empty(mass.shape)
    for s in range(mass.shape[0]):
        total = 0.0
        for i in range(edges.size):
            total += mass[s, i]
            below[s, i] = total
    moved = interpolate_rows(edges, below, new_edges)
    for s in range(mass.shape[0]):
        moved[s, -1] = below[s, -1]
        for i in range(new_edges.size - 1, 0, -1):
            moved[s, i] -= moved[s, i - 1]
    return moved
