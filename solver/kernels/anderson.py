"""Anderson acceleration of a fixed point x = g(x) (Walker and Ni 2011)."""

from typing import NamedTuple

import numpy as np

from solver.kernels.jit import Matrix, Vector, inner_kernel, record_maker, summing_kernel
from solver.kernels.small_matrices import add_mix


class History(NamedTuple):
    """The last few iterates, in ring buffers. Rows of `residuals` and `images` are differences."""

    residuals: Matrix
    images: Matrix
    last: Matrix  # the latest weighted residual, and the latest image
    gram: Matrix
    factor: Matrix


@record_maker
def new_history(size: int, memory: int) -> History:
    return History(
        np.empty((memory, size)),
        np.empty((memory, size)),
        np.empty((2, size)),
        np.empty((memory, memory)),
        np.empty((memory + 2, memory)),
    )


@inner_kernel
def accelerate(history: History, step: int, x: Vector, image: Vector, weight: Vector) -> None:
    """Overwrite `x` with the mix of recent images whose weighted residual is least.

    `image` is g(x). `step` counts the calls since the last restart, so 0 restarts.
    """
    residuals, images, last, gram, factor = history
    memory = residuals.shape[0]
    slot = (step + memory - 1) % memory
    used = min(step, memory)
    for i in range(x.size):
        residual = (image[i] - x[i]) * weight[i]
        residuals[slot, i] = residual - last[0, i]
        last[0, i] = residual
    for i in range(x.size):
        images[slot, i] = image[i] - last[1, i]
        last[1, i] = image[i]
    for i in range(x.size):
        x[i] = image[i]
    for k in range(0, used, 2):
        other = min(k + 1, used - 1)
        products = _products(residuals[k], residuals[other], residuals[slot], last[0])
        gram[slot, k], factor[memory, k], gram[slot, other], factor[memory, other] = products
        gram[k, slot], gram[other, slot] = gram[slot, k], gram[slot, other]
    _solve_normal_equations(gram, used, factor)
    add_mix(x, -1.0, factor[memory, :used], images)


@summing_kernel
def _products(a: Vector, b: Vector, x: Vector, y: Vector) -> tuple[float, float, float, float]:
    ax = ay = bx = by = 0.0
    for i in range(a.size):
        ax, ay, bx, by = ax + a[i] * x[i], ay + a[i] * y[i], bx + b[i] * x[i], by + b[i] * y[i]
    return ax, ay, bx, by


@inner_kernel
def _solve_normal_equations(gram: Matrix, used: int, factor: Matrix) -> None:
    """LDL' with a small ridge. The right side, then the answer, is the row after the factor's."""
    side, inverse = gram.shape[0], gram.shape[0] + 1
    for i in range(used):
        for j in range(i + 1):
            factor[i, j] = gram[i, j]
        factor[i, i] = gram[i, i] * (1 + 1e-11) + 1e-300
    for k in range(used):
        factor[inverse, k] = 1 / factor[k, k]
        for i in range(k + 1, used):
            ratio = factor[i, k] * factor[inverse, k]
            factor[side, i] -= ratio * factor[side, k]
            for j in range(k + 1, i + 1):
                factor[i, j] -= ratio * factor[j, k]
    for k in range(used - 1, -1, -1):
        for i in range(k + 1, used):
            factor[side, k] -= factor[i, k] * factor[side, i]
        factor[side, k] *= factor[inverse, k]
