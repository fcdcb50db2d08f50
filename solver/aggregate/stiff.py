"""Choices under a stiff penalty, F'(x) = size (1 - exp(decay (1 - x))).

Such a penalty takes consumption from next to nothing to infinity within a few nodes, so it cannot
be interpolated. What the Euler equation gives before the penalty stays smooth: interpolate that,
and solve the first-order condition exactly.
"""

import math
from typing import Any

from solver.kernels.interpolation import first_of_four
from solver.kernels.jit import Vector, inner_kernel

_MOST_STEPS = 100
_LAST_STEP = 1e-7  # of the shortest scale in the problem; Newton's method leaves an error of about its square
_ROUNDING = 2e-16
_FAR_BELOW = 1e-3  # of cash: less consumption would be lost in rounding if it were found by subtraction


@inner_kernel
def stiff_consumption(
    free: Vector, grid: Vector, j: Any, cash: float, guess: float, size: float, decay: float
) -> float:
    """The c at which c (1/free(x) - F'(x)) = 1, with x = cash - c in cell j: Newton's method within a bracket."""
    width, rise = grid[j + 1] - grid[j], free[j + 1] - free[j]
    left, right = _bows(free, grid, j)
    low, high = grid[j], min(grid[j + 1], cash)
    x = min(max(cash - guess, low), high)
    for _ in range(_MOST_STEPS):
        w = (x - grid[j]) / width
        bow = left + w * (right - left)
        expected = 1 / (free[j] + w * (rise + (1 - w) * bow))
        slope = (rise + (1 - 2 * w) * bow + w * (1 - w) * (right - left)) / width
        bent, c = math.expm1(decay * (1 - x)), cash - x
        worth, falling = expected + size * bent, size * decay * (1 + bent) + slope * expected**2
        step = (c * worth - 1) / (abs(worth) + c * falling)
        low, high = (x, high) if step > 0 else (low, x)
        if abs(step) < _LAST_STEP * min(width, 1 / decay, x) + _ROUNDING * x or high - low <= 2 * _ROUNDING * x:
            return 1 / (worth - falling * step) if c < _FAR_BELOW * cash and worth * cash > 1 else c - step
        x = x + step if low < x + step < high else (low + high) / 2
    return cash - x


@inner_kernel
def _bows(values: Vector, grid: Vector, j: Any) -> tuple[float, float]:
    """How the cubic through four nodes leaves the chord of cell j at each end, limited so that it rises."""
    k = int(first_of_four(j, grid.size))
    x0, x1, x2, x3 = grid[k], grid[k + 1], grid[k + 2], grid[k + 3]
    middle = (values[k + 2] - values[k + 1]) / (x2 - x1)
    second = (middle - (values[k + 1] - values[k]) / (x1 - x0)) / (x2 - x0)
    third = (((values[k + 3] - values[k + 2]) / (x3 - x2) - middle) / (x3 - x1) - second) / (x3 - x0)
    width, rise = grid[j + 1] - grid[j], max(values[j + 1] - values[j], 0.0)
    left = -(width**2) * (second + third * (2 * grid[j] + grid[j + 1] - x0 - x1 - x2))
    return min(max(left, -rise), rise), min(max(left - width**3 * third, -rise), rise)
