"""CRRA utility, u(c) = (c^(1 - sigma) - 1) / (1 - sigma), written to stay accurate beside sigma = 1."""

import math

import numpy as np

from solver.kernels.jit import Vector, kernel
from solver.kernels.powers import power


@kernel
def utility(c: float, sigma: float) -> float:
    return math.log(c) if sigma == 1 else math.expm1((1 - sigma) * math.log(c)) / (1 - sigma)


@kernel
def sure_consumption(c: Vector, chances: Vector, sigma: float) -> float:
    """The certain consumption whose utility is E u(c), with `chances` in any unit."""
    mean = total = 0.0
    for i in range(c.size):
        total += chances[i]
    if abs(1 - sigma) < 1e-4:
        for i in range(c.size):
            mean += chances[i] / total * utility(c[i], sigma)
        return math.exp(mean if sigma == 1 else math.log1p((1 - sigma) * mean) / (1 - sigma))
    powers = np.empty(c.size)
    power(c, 1 - sigma, powers)
    for i in range(c.size):
        mean += chances[i] * powers[i]
    return math.exp(math.log(mean / total) / (1 - sigma))
