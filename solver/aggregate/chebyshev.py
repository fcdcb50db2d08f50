"""The aggregate states at which households are solved, and the polynomial that joins their solutions."""

import math

import numpy as np

from solver.kernels.jit import Vector, inner_kernel


def chebyshev_nodes(middle: float, reach: float, size: int) -> Vector:
    """Chebyshev's extrema, from `middle` - `reach` to `middle` + `reach`."""
    return np.asarray(middle - reach * np.cos(np.linspace(0, math.pi, size)) if size > 1 else np.array([middle]))


@inner_kernel
def lagrange_weight(nodes: Vector, j: int, x: float, beyond: float) -> float:
    """The weight of node j in the polynomial through `nodes`, at x.

    Outside the nodes it follows its tangent for the distance `beyond`, and is then constant.
    """
    inside, weight, slope = min(max(x, nodes[0]), nodes[nodes.size - 1]), 1.0, 0.0
    for k in range(nodes.size):
        if k != j:
            factor = (inside - nodes[k]) / (nodes[j] - nodes[k])
            weight, slope = weight * factor, slope * factor + weight / (nodes[j] - nodes[k])
    return weight + min(max(x - inside, -beyond), beyond) * slope
