"""Mending a histogram whose four-node shares dip below zero beside an atom."""

import numpy as np

from solver.kernels.jit import Vector


def without_dips(mass: Vector, nodes: Vector) -> Vector:
    """A non-negative histogram with the same total and mean, by making the cumulative distribution rise."""
    from scipy.optimize import isotonic_regression  # slow to import

    widths, total = np.diff(nodes), mass.sum()
    below = isotonic_regression(mass.cumsum()[:-1], weights=widths).x
    below = _from_zero(below, widths)
    below = total - _from_zero(total - below[::-1], widths[::-1])[::-1]
    return np.maximum(np.diff(below, prepend=0.0, append=total), 0.0)


def _from_zero(rising: Vector, widths: Vector) -> Vector:
    """A rising step function without its negative start, whose area is taken from what follows."""
    area = (rising * widths).cumsum()
    return np.where(area > 0, np.minimum(rising, area / widths), 0.0)
