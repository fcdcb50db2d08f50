"""Households that forecast the aggregate state, by the endogenous grid method.

Each solves  c + x' = gross x + income(s) + added(s, x),  x' >= 0,  where parts add the last, with utility
u(c) - F(x'). A penalty F needs log utility. Its steps are the rows of `solver.households.egm`, in another order.
A policy is the consumption that the Euler equation gives, before the penalty, to whoever saves each
node of the grid: (aggregate shock, aggregate node, own state, assets). It does not depend on
today's prices, so demand at any price follows from it.
"""

from typing import NamedTuple

import numpy as np

from solver.aggregate.chebyshev import lagrange_weight
from solver.aggregate.stiff import stiff_consumption
from solver.common.errors import NotConverged
from solver.households.endogenous_grid import WORK_ROWS, consume, expect
from solver.kernels.anderson import accelerate, new_history
from solver.kernels.jit import Matrix, Vector, inner_kernel, kernel
from solver.kernels.powers import SMALLEST, power
from solver.kernels.small_matrices import add_multiple

_MEMORY = 10  # of Anderson's method
_ACCELERATED_STEPS, _PLAIN_STEPS = 2000, 30_000  # plain steps are the fallback: slower, but surer
# Changes are relative to consumption, which can be 0. So it counts as this much more: in the mixing, and in the test.
_FLOOR_IN_WEIGHTS, _FLOOR_IN_TEST = 1e-7, 1e-4
_EXPLODED = 1e100  # consumption that shows that the iteration diverges
_UNAFFORDABLE = 1e4  # times the grid's top: stands for infinite consumption


class Households(NamedTuple):
    """What does not depend on the forecasts."""

    grid: Vector
    marginal_penalty: Vector  # F' at each node
    nodes: Vector  # of the aggregate state that the economy moves, such as log capital
    discounted: Matrix  # beta(s) P(z', s' | z, s), as (z, s, z' and s')
    sigma: float
    stiff: tuple[float, float]  # the size and decay of a penalty that needs `stiff_consumption`, or zeros


class Expectations(NamedTuple):
    """What households expect of tomorrow, one row for each of today's aggregate states."""

    shock: np.ndarray  # today's
    aggregate: Vector  # tomorrow's
    gross: Matrix  # (row, z')
    income: Matrix  # (row, z', s')
    added: Matrix  # (row, z', 2, s', saving): to cash and to the return. Its last axis is empty without parts


def solve_households(guess: Matrix, problem: Households, expectations: Expectations, tolerance: float) -> Matrix:
    """The policy under expectations whose rows run through the shocks and, fastest, the aggregate nodes."""
    for accelerated, steps in ((True, _ACCELERATED_STEPS), (False, _PLAIN_STEPS)):
        policy = guess.copy()
        if _iterate(policy, problem, expectations, tolerance, steps, accelerated):
            return policy
    raise NotConverged("The households' policy did not converge: they may be too patient for these returns.")


def consumption_at(policy: Matrix, problem: Households, aggregate: float, cash: Matrix) -> Matrix:
    """Consumption in each own state at rising `cash`, from one shock's `policy`."""
    chosen, c = np.empty((2, *policy.shape[1:])), np.empty(cash.shape)
    chosen_consumption(policy, problem, aggregate, chosen)
    consumption(chosen, problem, cash, c)
    return c


@kernel
def euler_consumption(
    policy: Matrix, problem: Households, expectations: Expectations, row: int, savings: Vector, out: Matrix
) -> None:
    """out[s, i] = (beta E[gross' c'^-sigma])^(-1/sigma) for a household in state s that saves savings[i]."""
    (states, n), shocks, added = out.shape, len(policy), expectations.added[row]
    chosen, cash, c = np.empty((2, states, problem.grid.size)), np.empty((states, n)), np.empty((states, n))
    marginal, expected = np.empty((shocks, states, n)), np.empty(n)
    for z in range(shocks):
        gross = expectations.gross[row, z]
        chosen_consumption(policy[z], problem, expectations.aggregate[row], chosen)
        fill_cash(savings, gross, expectations.income[row, z], added[z, 0], cash)
        consumption(chosen, problem, cash, c)
        power(c.reshape(c.size), -problem.sigma, marginal[z].reshape(c.size))
        for s in range(states):
            for i in range(n):
                marginal[z, s, i] *= gross + added[z, 1, s, i] if added.size else gross
    for s in range(states):
        expect(problem.discounted[expectations.shock[row]], s, marginal.reshape(-1, n), 1.0, expected)
        power(expected, -1 / problem.sigma, out[s])


@inner_kernel
def fill_cash(assets: Vector, gross: float, income: Vector, added: Matrix, out: Matrix) -> None:
    """`added` may be empty."""
    for s in range(income.size):
        for i in range(assets.size):
            out[s, i] = gross * assets[i] + income[s]
        for i in range(added.shape[1]):
            out[s, i] = max(out[s, i] + added[s, i], 0.0)


@inner_kernel
def chosen_consumption(policy: Matrix, problem: Households, aggregate: float, out: Matrix) -> None:
    """The consumption of whoever saves each node, at this aggregate state, from one shock's `policy`.

    out[0] is before the penalty, and out[1] after it. Between aggregate nodes it is the polynomial
    through them all, and beyond them its tangent. Where the penalty outweighs the return,
    no consumption is high enough.
    """
    nodes, (states, n) = problem.nodes, out.shape[1:]
    for s in range(states):
        for i in range(n):
            out[0, s, i] = 0.0
    for j in range(nodes.size):
        weight = lagrange_weight(nodes, j, aggregate, nodes[-1] - nodes[0])
        for s in range(states):
            add_multiple(out[0, s], weight, policy[j, s])
    grid, penalty, top = problem.grid, problem.marginal_penalty, problem.grid[-1]
    for s in range(states):
        free, penalised, least = out[0, s], out[1, s], SMALLEST
        falls = not free[0] >= least
        for i in range(n - 1):
            falls |= not free[i + 1] >= free[i]
        for i in range(n if falls else 0):  # a mix of rising policies, with some negative weights, need not rise
            least = free[i] = max(free[i], least)
        for i in range(n):
            penalised[i] = free[i] / max(1 - penalty[i] * free[i], free[i] / (_UNAFFORDABLE * (top + grid[i])))


@kernel
def consumption(chosen: Matrix, problem: Households, cash: Matrix, out: Matrix) -> None:
    """Consumption in each state at rising `cash`, given `chosen_consumption`."""
    grid, (size, decay), (states, n) = problem.grid, problem.stiff, cash.shape
    work, index, weight = np.empty((WORK_ROWS, grid.size)), np.empty(n, np.uint32), np.empty(n)
    for s in range(states):
        consume(chosen[1, s], grid, cash[s], work, index, weight, out[s])
        for i in range(n if size else 0):
            if 0 < weight[i] <= 1:
                out[s, i] = stiff_consumption(
                    chosen[0, s], grid, np.int64(index[i]), cash[s, i], out[s, i], size, decay
                )


@kernel
def _iterate(
    policy: Matrix, problem: Households, expectations: Expectations, tolerance: float, steps: int, accelerated: bool
) -> bool:
    """Iterate `policy` in place, and return whether it converged.

    A mix of steps that falls with assets, or is below half the plain step, gives way to the plain step.
    """
    size, n, nodes = policy.size, policy.shape[3], policy.shape[1]
    image, relative = np.empty(policy.shape), np.empty(size)
    flat, image_flat = policy.reshape(size), image.reshape(size)
    history, step = new_history(size, _MEMORY), 0
    for _ in range(steps):
        for row in range(expectations.shock.size):
            euler_consumption(policy, problem, expectations, row, problem.grid, image[row // nodes, row % nodes])
        if step == 0:
            for i in range(size):
                relative[i] = 1 / (image_flat[i] + _FLOOR_IN_WEIGHTS)
        unsettled = broken = 0
        for i in range(size):
            unsettled += not abs(image_flat[i] - flat[i]) < tolerance * (image_flat[i] + _FLOOR_IN_TEST)
            broken += not image_flat[i] < _EXPLODED
        if broken:
            return False
        if accelerated and unsettled:
            accelerate(history, step, flat, image_flat, relative)
            faults = 0
            for first in range(0, size, n):
                mixed, plain = flat[first:], image_flat[first:]
                for i in range(n - 1):
                    faults += not ((mixed[i] <= mixed[i + 1]) & (mixed[i + 1] > plain[i + 1] / 2))
            step = 0 if faults else step + 1
        if step == 0 or not unsettled:
            for i in range(size):
                flat[i] = image_flat[i]
        if not unsettled:
            return True
    return False
