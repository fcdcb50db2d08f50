"""The household's backward step, and its fixed point, for any budget that is given as tables.

Every household solves  spending + x' = cash(state, x),  x' >= 0,  where x is assets above the borrowing limit.
Prices, taxes, death and kinks are all in the tables. With `tastes` None, the marginal utility of spending is
spending^-sigma; otherwise see `solver.households.hours`. Arrays with no age are (state, assets).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.households.endogenous_grid import MPC, WORK_ROWS, consume, consume_again, expect, iron
from solver.households.hours import TASTE_ROWS, Tastes, to_index, to_spending
from solver.kernels.anderson import accelerate, new_history
from solver.kernels.banded import same_chances
from solver.kernels.interpolation import next_basin
from solver.kernels.jit import ONE, Indices, Matrix, Vector, inner_kernel, kernel
from solver.kernels.powers import SMALLEST, power
from solver.kernels.small_matrices import row_at

_MEMORY = 6  # of Anderson's method
_SMALL_STEP = 0.01  # in the log of marginal utility: below it, a first-order change is as good as a new power
LEAST_RESPONSE = 1e-6  # a change in spending is relative to its response to marginal utility, plus this
_LEAST_PIVOT = 1e-3  # in a Newton step, which is then at most a thousand plain ones
# The rows of the scratch array. The first are for `to_spending`.
EXPECTED, _INDEX, _CHOSEN, _RESPONSE, _BORROWING, _BORROWING_WEIGHT, SCRATCH_ROWS = range(TASTE_ROWS, TASTE_ROWS + 7)


class Tables(NamedTuple):
    """The Euler equation is  marginal utility = discount E[payoff' marginal utility'] + bequest.

    An endless life has one age, which follows itself.
    """

    nodes: Matrix  # (age, assets): x on entering each age
    cash: Matrix  # (age, state, assets)
    payoff: Matrix  # (age, state, assets): what one more unit of x is worth there
    discount: Matrix  # (age, state)
    transition: Matrix  # if it varies, each age's rows are below the last's
    bequest: Matrix  # (age, state, saving), or empty
    kink: NDArray[np.int64]  # (age): the node at which the payoff jumps, or 0
    below_kink: Matrix  # (age, state): the payoff just below that node
    least: Vector  # (state): no policy of an endless life spends less
    sigma: float
    tilt: float  # see `iron`; 0 where the budget is concave


@kernel
def backward_step(
    spending_next: Matrix, later: Tables, later_tastes: Tastes | None, now: Tables, tastes: Tastes | None, out: Matrix
) -> None:
    """Spending at each age today, (age, state, assets), given tomorrow's policy and tables.

    In a finite life, `out` may be `spending_next` itself: ages are solved from the last, so one step is a life.
    """
    ages, states, n = spending_next.shape
    marginal, index, response = np.empty((states, n)), np.zeros((states, n)), np.empty((states, n))
    scratch, work = np.empty((SCRATCH_ROWS, n)), np.empty((WORK_ROWS, n))
    cells, weight = np.empty((2, n), np.uint32), np.empty(n)
    for age in range(ages - 1, -1, -1):
        following = (age + 1) % ages
        for s in range(states):
            if ages > 1 and following == 0:
                marginal[s, :] = 0.0
            else:
                spending = spending_next[following, s]
                marginal_value(later, later_tastes, following, s, spending, index[s], response[s], scratch, marginal[s])
        for s in range(states):
            if tastes is None and _as_the_last(now, age, later, following, s):
                consume_again(scratch[_CHOSEN], now.cash[age, s], work, cells[0], weight, out[age, s])
            else:
                _choose(now, tastes, age, later, following, s, marginal, scratch, work, cells, weight, out[age, s])


@kernel
def euler_equation(spending_next: Matrix, tables: Tables, tastes: Tastes | None, age: int) -> Matrix:
    """Five arrays about one age's Euler equation, from the next age's policy, for methods other than this file's.

    They are the spending of whoever saves each node freely, its response to the log of the index, and their marginal
    utility; then tomorrow's marginal value of assets, and the response of tomorrow's spending.
    """
    states, n = spending_next.shape
    out, scratch, index = np.empty((5, states, n)), np.empty((SCRATCH_ROWS, n)), np.zeros(n)
    following = (age + 1) % tables.cash.shape[0]
    for s in range(states):
        marginal_value(tables, tastes, following, s, spending_next[s], index, out[4, s], scratch, out[3, s])
    for s in range(states):
        jump = expect_marginal(tables, age, tables, following, s, out[3], out[2, s])
        out[2, s, tables.kink[following]] *= math.sqrt(jump)
        _chosen(tables, tastes, age, s, out[2, s], scratch, out[0, s], out[1, s])
    return out


@kernel
def stationary_policy(
    z: Matrix, tables: Tables, tastes: Tastes | None, relevance: Vector, tolerance: float, sweeps: int
) -> int:
    """Iterate spending `z` in place to the fixed point of `backward_step`; return the sweeps used, or -1.

    A sweep updates one state at a time from the newest values of the others, and takes a Newton step in the state's
    effect on itself, so persistent income costs no more sweeps than fleeting income. Anderson acceleration mixes the
    sweeps. Wherever either would give something that no policy can be, the plain step is taken instead.
    At each node, the relative change times its `relevance` must fall below the `tolerance`.
    """
    states, n = z.shape
    size = states * n
    image, marginal, relative = np.empty((states, n)), np.empty((states, n)), np.empty(size)
    index, response = np.zeros((states, n)), np.empty((states, n))
    scratch, work, cells = np.empty((SCRATCH_ROWS, n)), np.empty((WORK_ROWS, n)), np.empty((2, n), np.uint32)
    weight, plain, gain = np.empty(n), np.empty(n), np.empty(n)
    z_flat, image_flat, response_flat = z.reshape(size), image.reshape(size), response.reshape(size)
    index_flat, before = index.reshape(size), np.empty(size)
    expected, chosen_response = scratch[EXPECTED], scratch[_RESPONSE]
    history, step = new_history(size, _MEMORY), 0
    for sweep in range(1, sweeps + 1):
        for s in range(states):
            marginal_value(tables, tastes, 0, s, z[s], index[s], response[s], scratch, marginal[s])
        for s in range(states if sweep == 1 else 0):
            for i in range(n):
                relative[s * n + i] = relevance[i] / (abs(response[s, i]) + LEAST_RESPONSE)
        for s in range(states):
            old, new = z[s], image[s]
            _choose(tables, tastes, 0, tables, 0, s, marginal, scratch, work, cells, weight, plain)
            stay = tables.discount[0, s] * tables.transition[s, s]
            for j in range(n):  # d chosen / d z(s), at the same node
                gain[j] = stay * marginal[s, j] * chosen_response[j] / (expected[j] * max(response[s, j], SMALLEST))
            _newton_step(old, plain, gain, work[MPC], cells[0], weight, new)
            if not _is_policy(new, tables, s):
                for i in range(n):
                    new[i] = plain[i]
            if s < states - 1 and not _nudged(tables.sigma, old, new, response[s], marginal[s]):
                marginal_value(tables, tastes, 0, s, new, index[s], response[s], scratch, marginal[s])
        unsettled = 0
        for i in range(size):
            unsettled += not abs(image_flat[i] - z_flat[i]) * relative[i] < tolerance
        for i in range(0 if tastes is None else size):
            before[i] = z_flat[i]
        accelerate(history, step, z_flat, image_flat, relative)
        step += 1
        for s in range(states):
            if not _is_policy(z[s], tables, s):
                step = 0
        if step == 0:
            for i in range(size):
                z_flat[i] = image_flat[i]
        if unsettled == 0:
            return sweep
        for i in range(0 if tastes is None else size):  # a guess that saves `to_index` a step
            index_flat[i] *= 1 + min(max((z_flat[i] - before[i]) / response_flat[i], -_SMALL_STEP), _SMALL_STEP)
    return -1


@inner_kernel
def marginal_value(
    tables: Tables,
    tastes: Tastes | None,
    age: int,
    s: int,
    spending: Vector,
    index: Vector,
    response: Vector,
    scratch: Matrix,
    out: Vector,
) -> None:
    """The marginal value of assets in one state, and the `response` of spending to the log of the index."""
    if tastes is None:
        power(spending, -tables.sigma, out)
        for i in range(out.size):
            response[i] = spending[i]
    else:
        to_index(tastes, tastes.price[age, s], tastes.wage[age, s], spending, index, response, scratch)
        power(index, -tables.sigma, out)
    payoff = tables.payoff[age, s]
    for i in range(out.size):
        out[i] *= payoff[i]


@inner_kernel
def _as_the_last(now: Tables, age: int, later: Tables, following: int, s: int) -> bool:
    """Whether state s has the future of the one before, as where they differ in a shock that is drawn afresh."""
    if s == 0 or later.kink[following] or now.bequest.size or not 0 < now.discount[age, s] == now.discount[age, s - 1]:
        return False
    row = row_at(now.transition, age, s)
    return same_chances(now.transition[row], now.transition[row - 1])


@inner_kernel
def _nudged(sigma: float, old: Vector, new: Vector, response: Vector, marginal: Vector) -> bool:
    """Move one state's `marginal` value to first order, as its spending moves. Returns whether that is close enough."""
    large = 0
    for i in range(marginal.size):
        step = sigma * (new[i] - old[i]) / max(response[i], SMALLEST)
        large += not abs(step) < _SMALL_STEP
        marginal[i] *= 1 - step
    return large == 0


@inner_kernel
def expect_marginal(
    now: Tables, age: int, later: Tables, following: int, s: int, marginal: Matrix, out: Vector
) -> float:
    """The right side of the Euler equation at each saving. Returns its value just below the kink over that at it."""
    row = row_at(now.transition, age, s)
    expect(now.transition, row, marginal, now.discount[age, s], out)
    for j in range(out.size if now.bequest.size else 0):
        out[j] += now.bequest[age, s, j]
    k, more = later.kink[following], 0.0
    for t in range(marginal.shape[0] if k > 0 else 0):
        jump = later.below_kink[following, t] / later.payoff[following, t, k] - 1
        more += now.transition[row, t] * marginal[t, k] * jump
    return 1 + now.discount[age, s] * more / out[k] if more != 0 else 1.0


@inner_kernel
def _chosen(
    tables: Tables,
    tastes: Tastes | None,
    age: int,
    s: int,
    expected: Vector,
    scratch: Matrix,
    out: Vector,
    response: Vector,
) -> None:
    """The spending at which marginal utility is `expected`."""
    if tastes is None:
        power(expected, -1 / tables.sigma, out)
        for j in range(out.size):
            response[j] = out[j]
    else:
        power(expected, -1 / tables.sigma, scratch[_INDEX])
        to_spending(tastes, tastes.price[age, s], tastes.saver_wage[age, s], scratch[_INDEX], out, response, scratch)


@inner_kernel
def _choose(
    now: Tables,
    tastes: Tastes | None,
    age: int,
    later: Tables,
    following: int,
    s: int,
    marginal: Matrix,
    scratch: Matrix,
    work: Matrix,
    cells: Indices,
    weight: Vector,
    out: Vector,
) -> None:
    """Spending in one state: the stage of shocks, and then that of saving."""
    jump = expect_marginal(now, age, later, following, s, marginal, scratch[EXPECTED])
    choose_saving(now, tastes, age, later, following, s, jump, scratch, work, cells, weight, out)


@inner_kernel
def choose_saving(
    now: Tables,
    tastes: Tastes | None,
    age: int,
    later: Tables,
    following: int,
    s: int,
    jump: float,
    scratch: Matrix,
    work: Matrix,
    cells: Indices,
    weight: Vector,
    out: Vector,
) -> None:
    """Spending, from what is `EXPECTED`. `cells[0]` and `weight` get the place of each saving, as from `consume`.

    Where debt is dearer than saving pays, borrowers and savers each get a smooth problem of their own, in which the
    other side's payoff has no jump. Whoever would save in the first and borrow in the second stays at the kink.
    """
    expected, chosen, cash, nodes = scratch[EXPECTED], scratch[_CHOSEN], now.cash[age, s], later.nodes[following]
    k = later.kink[following]
    if expected[0] == 0:  # the last age, with nobody to leave anything to
        for i in range(out.size):
            out[i] = cash[i]
        return
    if jump < 1:
        expected[k] *= math.sqrt(jump)
    for j in range(k, out.size if jump > 1 else k):
        expected[j] *= jump
    for side in range(2 if jump > 1 else 1):
        for i in range(out.size if side == 1 else 0):
            scratch[_BORROWING, i], scratch[_BORROWING_WEIGHT, i], cells[1, i] = out[i], weight[i], cells[0, i]
            expected[i] /= jump
        _chosen(now, tastes, age, s, expected, scratch, chosen, scratch[_RESPONSE])
        if now.tilt > 0:
            iron(nodes, chosen, now.tilt, work)
        consume(chosen, nodes, cash, work, cells[0], weight, out)
    for i in range(out.size if jump > 1 else 0):
        if cash[i] - scratch[_BORROWING, i] < nodes[k]:
            out[i], weight[i], cells[0, i] = scratch[_BORROWING, i], scratch[_BORROWING_WEIGHT, i], cells[1, i]
        elif cash[i] - out[i] <= nodes[k]:
            out[i], weight[i], cells[0, i] = cash[i] - nodes[k], 0.0, k


@inner_kernel
def _newton_step(
    old: Vector, plain: Vector, gain: Vector, mpc: Vector, index: Indices, weight: Vector, out: Vector
) -> None:
    """Solve d = (plain - old) + J d, where J is the derivative of a linearly interpolated step; out = old + d."""
    for i in range(out.size):
        out[i] = 0.0
    start = 0
    while start < out.size:
        rest, stop = next_basin(index, start)
        low_low, low_high = _derivative(rest, gain, mpc, index, weight)
        high_low, high_high = _derivative(rest + 1, gain, mpc, index, weight)
        low, high = plain[rest] - old[rest], plain[rest + 1] - old[rest + 1]
        determinant = max((1 - low_low) * (1 - high_high) - low_high * high_low, _LEAST_PIVOT**2)
        out[rest] = ((1 - high_high) * low + low_high * high) / determinant
        out[rest + 1] = (high_low * low + (1 - low_low) * high) / determinant
        for i in range(rest - 1, start - 1, -1):
            j = np.uint64(index[i])
            on_low, on_high = _derivative(i, gain, mpc, index, weight)
            scale = 1 / max(1 - on_low, _LEAST_PIVOT) if index[i] == i else 1.0
            out[i] = scale * (plain[i] - old[i] + on_low * out[j] + on_high * out[j + ONE])
        for i in range(rest + 2, stop):
            j = np.uint64(index[i])
            on_low, on_high = _derivative(i, gain, mpc, index, weight)
            scale = 1 / max(1 - on_high, _LEAST_PIVOT) if index[i] == i - 1 else 1.0
            out[i] = scale * (plain[i] - old[i] + on_high * out[j + ONE] + on_low * out[j])
        start = stop
    for i in range(out.size):
        out[i] += old[i]


@inner_kernel
def _derivative(i: int, gain: Vector, mpc: Vector, index: Indices, weight: Vector) -> tuple[float, float]:
    """How consumption at node i moves with tomorrow's at the two nodes around its saving."""
    j, high = np.uint64(index[np.uint64(i)]), weight[np.uint64(i)]
    free = 1 - mpc[j] if high > 0 else 0.0
    high = min(high, 1.0)
    return free * (1 - high) * gain[j], free * high * gain[j + ONE]


@inner_kernel
def _is_policy(z: Vector, tables: Tables, s: int) -> bool:
    """Spending rises, if the budget is concave, from its least. That rules out 0, which solves Euler's equation."""
    least, faults = tables.least[s] - 1e-9 * abs(tables.least[s]) - 1e-100, 0
    if tables.tilt > 0:
        for i in range(z.size):
            faults += not z[i] > least
    else:
        for i in range(z.size - 1):
            faults += not z[i] < z[i + 1]
    return faults == 0 and z[0] > least
