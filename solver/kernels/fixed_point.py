"""The fixed point of any step, by Anderson's method with plain steps to fall back on."""

from collections.abc import Callable

import numpy as np

from solver.common.errors import NotConverged
from solver.kernels.anderson import accelerate, new_history
from solver.kernels.jit import Matrix

_MEMORY = 8  # of Anderson's method
_PLAIN, _ACCELERATED = (0, 30, 200, 600), 200  # the steps of each kind in each attempt


def fixed_point(
    step: Callable[[Matrix], Matrix], x: Matrix, tolerance: float, floor: float, plausible: Callable[[Matrix], bool]
) -> Matrix:
    """Iterate until no element changes by more than `tolerance`, relative to its size plus `floor`.

    Anderson's method mixes the steps, and restarts whenever its mix is not `plausible`. Plain
    steps always approach the solution, so ever more of them are taken each time that it stalls.
    """
    history = new_history(x.size, _MEMORY)
    for plain in _PLAIN:
        mixed, safe = 0, x
        for count in range(plain + _ACCELERATED):
            image = step(x)
            weight = 1 / (np.abs(image) + floor)
            if (np.abs(image - x) * weight).max() < tolerance:
                return image
            if count < plain:
                x = safe = image
                continue
            if mixed == 0:
                scale = weight.ravel()
            x = x.copy()
            accelerate(history, mixed, x.reshape(-1), image.reshape(-1), scale)
            mixed, x = (mixed + 1, x) if plausible(x) else (0, image)
        x = safe
    raise NotConverged('An iteration on policies, values or estates did not settle. If method is set, try "egm".')
