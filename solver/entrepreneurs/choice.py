"""Saving and entry, by the endogenous grid method with an upper envelope.

    V(x) = max ln(R x + w - k - psi [enters]) + W(k),    W(k) = beta (1 - death_rate) E V'(e k),    k >= 0.

A worker's W is not concave, so the Euler equation has several solutions at one x. Each is valued, with and without
entry, and the best two are kept. Where they cross within a node's cell, the node's households are split between
them, which keeps aggregates continuous in prices. W, the continuation value, is (occupation, node saved).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.common.errors import NotConverged
from solver.entrepreneurs.shocks import ENTREPRENEUR, Shocks, expect_draw
from solver.kernels.jit import Indices, Matrix, Vector, inner_kernel, kernel

_TOLERANCE = 1e-10  # in the range of one step's change in W
_STALLED = 1e-5  # where a solution comes and goes between steps, values flicker by less than this
_E_FOLDINGS, _MOST_STEPS = 40, 5e4  # iteration ends once discounting has left exp(-40) of the first error, or here


class Choices(NamedTuple):
    """Arrays are (occupation today, best or second best, node)."""

    value: Matrix
    consumption: Matrix
    savings: Matrix
    job: NDArray[np.int64]  # the occupation chosen
    run: NDArray[np.int64]  # which branch of solutions, within that occupation
    cell: Indices  # the node below the savings
    room: Matrix  # how far cash could move before this solution ceased to exist
    share: Matrix  # of the node's households


def new_choices(n: int) -> Choices:
    shape = (2, 2, n)
    value, savings, room, share = np.zeros((4, *shape))
    job, run = np.zeros((2, *shape), np.int64)
    return Choices(value, np.ones(shape), savings, job, run, np.zeros(shape, np.uint32), room, share)


def choices_at(nodes: Vector, continuation: Matrix, capital: Vector, R: float, w: float, psi: float) -> Choices:
    """`choose`, into new arrays."""
    choices = new_choices(capital.size)
    choose(nodes, continuation, capital, R, w, psi, choices)
    return choices


@kernel
def choose(nodes: Vector, continuation: Matrix, capital: Vector, R: float, w: float, psi: float, out: Choices) -> None:
    """The choices of households with rising `capital`. Entry is sure if `psi` is 0, and barred if it is infinite."""
    n, slope, cash_chosen = capital.size, np.empty(nodes.size), np.empty(nodes.size)
    for job in range(2):
        for i in range(n):
            out.value[job, 0, i] = out.value[job, 1, i] = -np.inf
    for chosen in range(2):
        _slope(nodes, continuation[chosen], slope)
        for j in range(nodes.size):
            cash_chosen[j] = nodes[j] + 1 / slope[j]
        for job in range(chosen + 1):
            cost = psi if chosen != job else 0.0
            if cost < np.inf and (chosen == ENTREPRENEUR or psi > 0):
                _offer(nodes, continuation[chosen], slope, cash_chosen, capital, R, w - cost, job, chosen, out)
    for job in range(2):
        for i in range(n):
            second = _second_share(capital, R, job, i, out) if out.value[job, 1, i] > -np.inf else 0.0
            out.share[job, 0, i], out.share[job, 1, i] = 1 - second, second


@inner_kernel
def _second_share(capital: Vector, R: float, job: int, i: int, out: Choices) -> float:
    """The part of node i's cell in which its second solution is the best. It fades as that solution nears its end."""
    below, above = max(i - 1, 0), min(i + 1, capital.size - 1)
    closing = 1 / out.consumption[job, 1, i] - 1 / out.consumption[job, 0, i]
    beside = above if closing > 0 else below
    if beside != i and (out.job[job, 0, beside], out.run[job, 0, beside]) != (out.job[job, 1, i], out.run[job, 1, i]):
        return 0.0
    to_crossing = (out.value[job, 0, i] - out.value[job, 1, i]) / abs(closing)
    half_cell = R * (capital[above] - capital[below]) / 4
    reach = min(half_cell, to_crossing + min(out.room[job, 0, i], out.room[job, 1, i]))
    return (1 - to_crossing / reach) / 2 if to_crossing < reach else 0.0


@inner_kernel
def _slope(nodes: Vector, value: Vector, out: Vector) -> None:
    """dW/dk by five-point differences in the node's index, about whose 0 the grid is symmetric.

    The envelope theorem would give it too, but marginal utility jumps where choices do, and iterating on it cycles.
    """
    n = nodes.size
    for j in range(1, n - 2):
        far = abs(j - 2)
        rise = 8 * (value[j + 1] - value[j - 1]) - (value[j + 2] - value[far])
        run = 8 * (nodes[j + 1] - nodes[j - 1]) - (nodes[j + 2] - nodes[far])
        out[j] = max(rise, 6 * min(value[j + 1] - value[j], value[j] - value[j - 1])) / run
    chord = (value[1] - value[0]) / nodes[1]
    out[0] = max(2 * chord - out[1], chord / 2)
    for j in range(n - 2, n):
        out[j] = out[n - 3] * nodes[n - 3] / nodes[j]


@inner_kernel
def _offer(
    nodes: Vector,
    value: Vector,
    slope: Vector,
    cash_chosen: Vector,
    capital: Vector,
    R: float,
    income: float,
    job: int,
    chosen: int,
    out: Choices,
) -> None:
    """Rank every local optimum in one occupation: one for each run of nodes on which cash rises with savings."""
    last, start = nodes.size - 1, 0
    while start < last:
        stop = start
        while stop < last and cash_chosen[stop] < cash_chosen[stop + 1]:
            stop += 1
        low = cash_chosen[start] if start > 0 else -np.inf
        high = cash_chosen[stop] if stop < last else np.inf
        j = start
        for i in range(capital.size if low < high else 0):
            cash = R * capital[i] + income
            if not max(low, 0.0) < cash <= high:
                continue
            while j < stop - 1 and cash_chosen[j + 1] < cash:
                j += 1
            k, later = 0.0, value[0]
            if cash > cash_chosen[j]:
                t = (cash - cash_chosen[j]) / (cash_chosen[j + 1] - cash_chosen[j])
                width, rise = nodes[j + 1] - nodes[j], value[j + 1] - value[j]
                k = nodes[j] + t * width
                if t <= 1:  # Hermite's cubic
                    bend = (1 - t) * (slope[j] * width - rise) - t * (slope[j + 1] * width - rise)
                    later = value[j] + t * (rise + (1 - t) * bend)
                else:
                    later = value[last] + slope[last] * nodes[last] * math.log(k / nodes[last])
            total = math.log(cash - k) + later
            if total > out.value[job, 1, i]:
                place = _make_place(total, job, i, out)
                out.value[job, place, i], out.consumption[job, place, i] = total, cash - k
                out.savings[job, place, i], out.job[job, place, i], out.run[job, place, i] = k, chosen, start
                out.cell[job, place, i], out.room[job, place, i] = j, min(cash - max(low, 0.0), high - cash)
        start = stop + 1


@inner_kernel
def _make_place(total: float, job: int, i: int, out: Choices) -> int:
    """The rank of a new solution. If it is the best, the old best becomes second."""
    if total <= out.value[job, 0, i]:
        return 1
    out.value[job, 1, i], out.consumption[job, 1, i] = out.value[job, 0, i], out.consumption[job, 0, i]
    out.savings[job, 1, i], out.job[job, 1, i] = out.savings[job, 0, i], out.job[job, 0, i]
    out.cell[job, 1, i], out.room[job, 1, i] = out.cell[job, 0, i], out.room[job, 0, i]
    out.run[job, 1, i] = out.run[job, 0, i]
    return 0


def solve_continuation(
    continuation: Matrix, shocks: Shocks, R: Vector, w: Vector, moves: Matrix, discount: float, psi: float
) -> None:
    """Solve for W in place. Its first axis is the aggregate state, which has prices `R` and `w` and `moves`."""
    change = _iterate(continuation, shocks, R, w, moves, discount, psi, _TOLERANCE, new_choices(shocks.nodes.size))
    if not change < _STALLED:
        raise NotConverged(f"The households' values did not settle near r = {R.mean() - 1:.4g}. Raise n_assets.")


@kernel
def _iterate(
    continuation: Matrix,
    shocks: Shocks,
    R: Vector,
    w: Vector,
    moves: Matrix,
    discount: float,
    psi: float,
    tolerance: float,
    scratch: Choices,
) -> float:
    """Iterate W in place until the range of its change is below `tolerance`, and return that range."""
    states, nodes, n = R.size, shocks.nodes, shocks.nodes.size
    arriving, image, lowest, highest = np.empty(continuation.shape), np.empty(n), 0.0, 0.0
    for _ in range(int(min(_E_FOLDINGS / (1 - discount), _MOST_STEPS))):
        for s in range(states):
            choose(nodes, continuation[s], nodes, R[s], w[s], psi, scratch)
            for job in range(2):
                expect_draw(shocks, job, scratch.value[job, 0], arriving[s, job])
        lowest, highest, total = np.inf, -np.inf, 0.0
        for s in range(states):
            for job in range(2):
                for j in range(n):  # the value of the rich is ln(x)/(1 - discount)
                    image[j] = shocks.log_drift[job, j] * discount / (1 - discount)
                for t in range(states):
                    chance = discount * moves[s, t]
                    for j in range(n if chance != 0.0 else 0):
                        image[j] += chance * arriving[t, job, j]
                for j in range(n):
                    gain = image[j] - continuation[s, job, j]
                    lowest, highest, total = min(lowest, gain), max(highest, gain), total + gain
                    continuation[s, job, j] = image[j]
        if not abs(total) < np.inf:
            return np.inf
        if highest - lowest < tolerance:
            break
    flat = continuation.reshape(continuation.size)
    for i in range(flat.size):  # no choice depends on the level, so its slow convergence is summed at once
        flat[i] += highest * discount / (1 - discount)
    return highest - lowest
