"""CRRA utility, u(c) = (c^(1 - sigma) - 1) / (1 - sigma), written to stay accurate beside sigma = 1."""

import math

import numpy as np

from solver.kernels.jit import Vector, kernel, summing_kernel
from solver.kernels.powers import power

_NEAR_LOG = 1e-4  # this near to sigma = 1, plain powers would lose four digits


@kernel
def utility(c: float, sigma: float) -> float:
    return math.log(c) if sigma == 1 else math.expm1((1 - sigma) * math.log(c)) / (1 - sigma)


@kernel
def sure_consumption(c: Vector, chances: Vector, sigma: float) -> float:
    """The certain consumption whose utility is E u(c), with `chances` in any unit."""
    powers = np.empty(c.size)
    if abs(1 - sigma) < _NEAR_LOG:
        for i in range(c.size):
            powers[i] = utility(c[i], sigma)
        mean = _mean(powers, chances)
        return math.exp(mean if sigma == 1 else math.log1p((1 - sigma) * mean) / (1 - sigma))
    power(c, 1 - sigma, powers)
    return math.exp(math.log(_mean(powers, chances)) / (1 - sigma))


@summing_kernel
def _mean(values: Vector, weights: Vector) -> float:
    amount = total = 0.0
    for i in range(values.size):
        amount, total = amount + weights[i] * values[i], total + weights[i]
    return amount / total
