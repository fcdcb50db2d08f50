"""Lifetime utility, as the sure and lasting consumption v that would give as much.

v is nearly linear in assets and finite at zero consumption, where utility itself is neither, so it
interpolates well. A consumption equivalent is a ratio of two such values, less 1.
"""

import math

import numpy as np

from solver.dynamics.steps import Conditions, fill_cash, transition_at
from solver.errors import NotConverged
from solver.households.endogenous_grid import expect
from solver.households.utility import utility
from solver.kernels.anderson import accelerate, new_history
from solver.kernels.interpolation import interpolate_rows
from solver.kernels.jit import Matrix, Vector, kernel
from solver.kernels.powers import SMALLEST, power

_NEAR_LOG = 1e-2  # closer to sigma = 1 than this, c^(1 - sigma) loses digits that u(c) keeps
_MEMORY = 8
_SWEEPS = 20_000


def steady_value(c: Matrix, cash: Matrix, transition: Matrix, grid: Vector, beta: float, sigma: float) -> Matrix:
    """v, (income state, assets), under a lasting policy."""
    for sweeps, accelerated in ((_SWEEPS // 10, True), (_SWEEPS + int(30 / (1 - beta)), False)):
        v = c + 0.1
        if _settles(v, c, cash, transition, grid, beta, sigma, sweeps, accelerated):
            return v
    raise NotConverged("Lifetime utility did not converge.")


@kernel
def path_value(v_after: Matrix, c: Matrix, conditions: Conditions, beta: Vector, grid: Vector, sigma: float) -> Matrix:
    """v in period 0 under the policies `c`, given `v_after` in the period after their last."""
    v, cash = v_after, np.empty(v_after.shape)
    for t in range(c.shape[0] - 1, -1, -1):
        fill_cash(conditions, t, grid, cash)
        v = _value_step(v, c[t], cash, transition_at(conditions, t), grid, beta[t], sigma)
    return v


def share_above_zero(gain: Matrix, mass: Matrix) -> float:
    """The mass with a positive `gain`. The first node is an atom; each other stands for those around it."""
    between = (gain[..., 1:] + gain[..., :-1]) / 2
    ends = between, np.concatenate([between[..., 1:], gain[..., -1:]], axis=-1)
    low, high = np.minimum(*ends), np.maximum(*ends)
    part = np.divide(high, high - low, out=(high > 0) * 1.0, where=(low < 0) & (high > 0))
    part = np.concatenate([gain[..., :1] > 0, part], axis=-1)
    return round(float(np.clip((part * mass).sum() / mass.sum(), 0.0, 1.0)), 9)


@kernel
def _settles(
    v: Matrix,
    c: Matrix,
    cash: Matrix,
    transition: Matrix,
    grid: Vector,
    beta: float,
    sigma: float,
    sweeps: int,
    accelerated: bool,
) -> bool:
    flat, weight = v.reshape(v.size), np.empty(v.size)
    for i in range(flat.size):
        weight[i] = 1 / flat[i]
    history, step = new_history(v.size, _MEMORY), 0
    for _ in range(sweeps):
        image = _value_step(v, c, cash, transition, grid, beta, sigma).reshape(v.size)
        unsettled = faults = 0
        for i in range(flat.size):
            unsettled += not abs(image[i] - flat[i]) * weight[i] < 1e-12
        accelerate(history, step, flat, image, weight)
        for i in range(flat.size):
            faults += not flat[i] > 0.5 * image[i]
        step = step + 1 if accelerated and faults == 0 else 0
        if step == 0 or unsettled == 0:
            for i in range(flat.size):
                flat[i] = image[i]
        if unsettled == 0:
            return True
    return False


@kernel
def _value_step(
    v_next: Matrix, c: Matrix, cash: Matrix, transition: Matrix, grid: Vector, beta: float, sigma: float
) -> Matrix:
    """u(v) = (1 - beta) u(c) + beta E u(v')."""
    states, n = c.shape
    v, next_utility, sure = np.empty((states, n)), np.empty((states, n)), np.empty((1, n))
    now, later, chosen = np.empty(n), np.empty(n), np.empty(n)
    for s in range(states):
        _to_utility(v_next[s], sigma, next_utility[s])
    for s in range(states):
        expect(transition, s, next_utility, 1.0, later)
        _from_utility(later, sigma, sure[0])
        for i in range(n):
            chosen[i] = max(cash[s, i] - c[s, i], 0.0)
        _to_utility(interpolate_rows(grid, sure, chosen)[0], sigma, later)
        for i in range(n):
            chosen[i] = c[s, i]
        # Nobody chooses to starve, so a first node with next to nothing stands for those just above it.
        chosen[0] = max(chosen[0], chosen[1] / 2)
        _to_utility(chosen, sigma, now)
        for i in range(n):
            now[i] = (1 - beta) * now[i] + beta * later[i]
        _from_utility(now, sigma, v[s])
    return v


@kernel
def _to_utility(c: Vector, sigma: float, out: Vector) -> None:
    """Utility, up to a linear change that `_from_utility` undoes."""
    if abs(1 - sigma) >= _NEAR_LOG:
        power(c, 1 - sigma, out)
        return
    for i in range(c.size):
        out[i] = utility(max(c[i], SMALLEST), sigma)


@kernel
def _from_utility(u: Vector, sigma: float, out: Vector) -> None:
    if abs(1 - sigma) >= _NEAR_LOG:
        power(u, 1 / (1 - sigma), out)
        return
    for i in range(u.size):
        out[i] = math.exp(u[i] if sigma == 1 else math.log1p((1 - sigma) * u[i]) / (1 - sigma))
