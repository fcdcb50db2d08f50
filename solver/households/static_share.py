"""The choice between two assets for one period."""

import numpy as np

from solver.kernels.jit import Vector


def best_share(first: Vector, second: Vector, chances: Vector, sigma: float, friction: float, target: float) -> float:
    """The share in [0, 1] that maximizes E u(share first + (1 - share) second) - (friction/2)(share - target)^2."""
    from scipy.optimize import brentq  # slow to import

    def slope(share: float) -> float:
        wealth = share * first + (1 - share) * second
        worst = wealth.min()  # the slope is divided by marginal utility there, which may overflow
        gain = chances @ ((first - second) * (worst / wealth) ** sigma)
        return float(gain - friction * (share - target) * worst**sigma)

    if slope(0.0) <= 0:
        return 0.0
    return 1.0 if slope(1.0) >= 0 else float(brentq(slope, 0.0, 1.0, xtol=1e-14, maxiter=1000))


def independent(first: Vector, second: Vector, chances: Vector) -> tuple[Vector, Vector, Vector]:
    """Every pair of two independent returns that share one rule's `chances`, and the chance of each pair."""
    return np.repeat(first, second.size), np.tile(second, first.size), np.outer(chances, chances).ravel()
