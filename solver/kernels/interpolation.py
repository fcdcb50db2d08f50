"""Interpolation on rising nodes at rising points, by one merge pass."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.kernels.jit import ONE, Indices, Matrix, Vector, inner_kernel, kernel


@inner_kernel
def locate(nodes: Vector, points: Vector, index: Indices, weight: Vector) -> None:
    """Write each point as (1 - weight) nodes[index] + weight nodes[index + 1].

    Both vectors rise. Beyond the nodes, the weight leaves [0, 1] and so extrapolates.
    """
    j = np.uint64(0)
    last = np.uint64(nodes.size - 2)
    for i in range(points.size):
        while j < last and nodes[j + ONE] < points[i]:
            j += ONE
        index[i] = j
        weight[i] = (points[i] - nodes[j]) / (nodes[j + ONE] - nodes[j])


@inner_kernel
def cubic_shares(nodes: Vector, index: Indices, weight: Vector, out: Matrix) -> None:
    """Lagrange weights, (point, 4), on nodes first .. first + 3, for points placed by `locate`.

    `first` is `first_of_four(index, nodes.size)`. Beyond the nodes the weights are linear.
    """
    for i in range(index.size):
        j = np.uint64(index[i])
        k = first_of_four(j, nodes.size)
        x0, x1, x2, x3 = nodes[k], nodes[k + ONE], nodes[k + ONE + ONE], nodes[k + ONE + ONE + ONE]
        x = nodes[j] + weight[i] * (nodes[j + ONE] - nodes[j])
        d01, d02, d03, d12, d13, d23 = x0 - x1, x0 - x2, x0 - x3, x1 - x2, x1 - x3, x2 - x3
        low, high = (x - x0) * (x - x1), (x - x2) * (x - x3)
        out[i, 0] = (x - x1) * high / (d01 * d02 * d03)
        out[i, 1] = -(x - x0) * high / (d01 * d12 * d13)
        out[i, 2] = low * (x - x3) / (d02 * d12 * d23)
        out[i, 3] = -low * (x - x2) / (d03 * d13 * d23)
        if weight[i] < 0:
            out[i, 0], out[i, 1], out[i, 2], out[i, 3] = 1 - weight[i], weight[i], 0.0, 0.0
        elif weight[i] > 1:
            out[i, 0], out[i, 1], out[i, 2], out[i, 3] = 0.0, 0.0, 1 - weight[i], weight[i]


@inner_kernel
def first_of_four(j: Any, size: int) -> np.uint64:
    """The first of the four nodes around the cell from node j to node j + 1."""
    return np.uint64(min(max(int(np.int64(j)) - 1, 0), size - 4))


@inner_kernel
def spread(values: Vector, index: Indices, shares: Matrix, out: Vector) -> None:
    """Add each of the `values` to `out`, in its `shares` on the four nodes around its cell."""
    a = b = c = d = 0.0  # what is due to the four nodes from k. Held back, since the next value mostly adds to three
    k, two = first_of_four(index[0], out.size), ONE + ONE
    for i in range(values.size):
        first, x = first_of_four(index[i], out.size), values[i]
        if first == k + ONE:
            out[k], a, b, c, d = out[k] + a, b, c, d, 0.0
        elif first != k:
            out[k], out[k + ONE], a, b = out[k] + a, out[k + ONE] + b, 0.0, 0.0
            out[k + two], out[k + two + ONE], c, d = out[k + two] + c, out[k + two + ONE] + d, 0.0, 0.0
        a, b, c, d, k = a + shares[i, 0] * x, b + shares[i, 1] * x, c + shares[i, 2] * x, d + shares[i, 3] * x, first
    out[k], out[k + ONE] = out[k] + a, out[k + ONE] + b
    out[k + two], out[k + two + ONE] = out[k + two] + c, out[k + two + ONE] + d


@kernel
def interpolate_rows(nodes: Vector, values: Matrix, points: Vector) -> Matrix:
    """Each row of `values`, known at `nodes`, at rising `points`: cubic, or linear where that overshoots."""
    index, weight, shares = np.empty(points.size, np.uint32), np.empty(points.size), np.empty((points.size, 4))
    locate(nodes, points, index, weight)
    cubic_shares(nodes, index, weight, shares)
    out = np.empty((values.shape[0], points.size))
    for i in range(points.size):
        j, w, inside = np.uint64(index[i]), weight[i], 0 <= weight[i] <= 1
        k, (a, b, c, d) = first_of_four(j, nodes.size), (shares[i, 0], shares[i, 1], shares[i, 2], shares[i, 3])
        for s in range(values.shape[0]):
            row = values[s]
            value = a * row[k] + b * row[k + ONE] + (c * row[k + ONE + ONE] + d * row[k + ONE + ONE + ONE])
            low, high = row[j], row[j + ONE]
            overshoots = inside & (not (value - low) * (high - value) > 0)
            out[s, i] = low + w * (high - low) if overshoots else value
    return out


def interpolate(nodes: Vector, values: Matrix, points: Vector) -> Matrix:
    """`interpolate_rows` along the last axis of an array of any shape."""
    return interpolate_rows(nodes, values.reshape(-1, nodes.size), points).reshape(*values.shape[:-1], points.size)


def four_nodes(below: Indices, size: int) -> NDArray[np.int64]:
    """The four nodes around each cell, in a new last axis: `first_of_four` and the next three."""
    return np.asarray(np.clip(below.astype(np.int64) - 1, 0, size - 4)[..., None] + np.arange(4))


@inner_kernel
def next_basin(index: Indices, start: int) -> tuple[int, int]:
    """Split the nodes of a rising map i -> (index[i], index[i] + 1) by where they lead.

    Returns (rest, stop): nodes start .. rest - 1 lead up and nodes rest + 2 .. stop - 1 lead down,
    all towards the pair (rest, rest + 1), which leads to itself. Visiting them in that order
    solves a linear system on the map exactly, in one pass.
    """
    rest = start
    while index[rest + 1] > rest:
        rest += 1
    stop = rest + 2
    while stop < index.size and index[stop] < stop:
        stop += 1
    return rest, stop
