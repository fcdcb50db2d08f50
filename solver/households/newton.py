"""The stationary policy by Newton's method, for households so patient that sweeps stall.

Each step solves for spending in all future periods at once, so the number of steps does not
grow as the period shortens. Arrays are (state, assets).
"""

import numpy as np

from solver.households.egm import LEAST_RESPONSE, Tables, backward_step, euler_equation
from solver.households.hours import Tastes
from solver.kernels.banded import MOST_ENTRIES, band_of, factor, solve_backward
from solver.kernels.interpolation import cubic_shares, four_nodes, locate
from solver.kernels.jit import Indices, Matrix
from solver.kernels.powers import SMALLEST

_STEPS = 60
_LARGEST_FALL, _LARGEST_RISE = 0.75, 3.0  # in one step, spending changes by a factor of about 4 at most


def newton_policy(z: Matrix, tables: Tables, tastes: Tastes | None, tolerance: float) -> bool:
    """Iterate spending `z` in place to the fixed point of `backward_step`; return whether it got there."""
    stepped = np.empty_like(z)
    for _ in range(_STEPS):
        backward_step(z[None], tables, tastes, tables, tastes, z[None])  # this mends the last step's kinks
        backward_step(z[None], tables, tastes, tables, tastes, stepped[None])
        below, shares, marginal, response = _derivative(z, tables, tastes)
        if (np.abs(stepped - z) < tolerance * (response + LEAST_RESPONSE)).all():
            return True
        if (band := band_of(below)).entries > MOST_ENTRIES:
            return False
        change = (stepped - z) / response
        solve_backward(band, factor(band, below, shares, tables.transition, marginal, 1.0), change)
        if not np.isfinite(change).all():
            return False
        trial = np.clip(
            z + response * np.clip(change, -_LARGEST_FALL, _LARGEST_RISE), tables.least[:, None], tables.cash[0]
        )
        z[:] = trial if tables.tilt else np.maximum.accumulate(trial, axis=1)
    return False


def _derivative(z: Matrix, tables: Tables, tastes: Tastes | None) -> tuple[Indices, Matrix, Matrix, Matrix]:
    """d log index(s, i) / d log index'(t, k), as the factors of `solver.kernels.banded`; and dz / d log index."""
    (states, n), grid = z.shape, tables.nodes[0]
    chosen, chosen_response, expected, marginal, response = euler_equation(z, tables, tastes, 0)
    response = np.maximum(response, SMALLEST)
    below, shares, weight = np.empty((states, n), np.uint32), np.empty((states, n, 4)), np.empty(n)
    for s in range(states):
        cash_chosen = chosen[s] + grid
        if tables.tilt:
            cash_chosen = np.maximum.accumulate(cash_chosen - tables.tilt * grid) + tables.tilt * grid
        locate(cash_chosen, tables.cash[0, s], below[s], weight)
        cubic_shares(cash_chosen, below[s], weight, shares[s])
        saved = np.where(weight > 0, (np.diff(grid) / np.diff(cash_chosen))[below[s]], 0.0)  # 1 - mpc
        nodes = four_nodes(below[s], n)
        shares[s] *= (tables.discount[0, s] * saved / response[s])[:, None] * chosen_response[s, nodes]
        shares[s] /= expected[s, nodes]
    return below, shares, marginal, response
