"""The backward step of households that compare values: the best saving under each option, and then the best option.

A node stands for the households around it. Where a jump in saving or a change of option falls among them, they are
split between its two sides, so that every mean moves continuously with the prices and the parameters.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.choices.envelope import CASH, SAVED, WORK_ROWS, best_savings, cash_to_save, saving_at, savings_around
from solver.choices.values import BREAK, PER_WIDTH, between, find_bends, in_last_cell, to_utility, utility_of
from solver.households.spline import cell
from solver.kernels.jit import Matrix, Vector, inner_kernel, kernel
from solver.kernels.powers import scaled_log2

# What a step finds for each row, age, state and node. Those at a node save `LOW` or `HIGH`, and `MEAN` on average.
# Their value is that of the `BEST` saving.
CHANCE, SPENDING, MEAN, LOW, HIGH, BEST, FINDINGS = range(7)
MPC, AT_LIMIT, BORROWING, DETAILS = range(4)  # the last two are shares of those at a node
ROUNDING = 1e-9  # in cash
_TIE = 1e-9  # of a value: an option must beat an earlier one by more than iteration leaves
LEAST = 0.1  # of the first cell: whoever has nothing to consume counts as having this

Integers = NDArray[np.int64]


class Options(NamedTuple):
    """Each row of a `Menu` solves  max weight u(spending) + pleasure + worth(x'),  spending + cost(x') = cash."""

    cash: Matrix  # (row, age, state, assets)
    pleasure: Matrix  # the same, or with a single column; minus infinity where the option is closed
    weight: Matrix  # (row, age, state)
    first: Integers  # (row, age, state): the lowest node that may be saved
    future: Integers  # (row)
    statuses: int
    options: int
    aversion: float
    taste_scale: float


@kernel
def choose(
    rows: Options,
    age: int,
    worth: Matrix,
    cost: Matrix,
    zero: float,
    nodes: Vector,
    later: Vector,
    shape: Matrix,
    found: Matrix,
    details: NDArray[np.float32],
    value: Matrix,
) -> None:
    """Fill one age of `found` and `details`, and `value`, which is (status and state, assets).

    `worth` is (future and state, saving), on the `later` nodes, whose geometry is `shape`. So is `cost`, or it has a
    single row. Debt ends at the saving `zero`.
    """
    (count, _, states, n), options = rows.cash.shape, rows.options
    each, work = count // rows.statuses, np.empty((WORK_ROWS, n))  # each status's rows
    hours, knots, starts, bends = each // options, np.empty((2, 4 * n)), np.empty(n, np.uint32), np.empty((2, n))
    values, scratch, reach = np.empty((count, n)), np.empty((3, 3 * n)), np.zeros(n)
    best, chances, within = np.empty((options, n)), np.empty((options, n)), np.empty((hours, n))
    peaks, leanings = np.empty((hours, n)), np.empty((hours, n))
    for i in range(n):
        below, above = nodes[max(i, 1)] - nodes[max(i, 1) - 1], nodes[min(i + 1, n - 1)] - nodes[min(i + 1, n - 1) - 1]
        reach[i] = min((below + above) / 4, below, above)
    for s in range(states):
        known, used, debt_ends = (-1, -1, 0.0), 0, 0.0
        for place in range(count):  # rows that differ only in their status are taken together, and share a policy
            row = place % rows.statuses * each + place // rows.statuses
            ahead, first, weight = rows.future[row] * states + s, rows.first[row, age, s], rows.weight[row, age, s]
            out, prices, pleasure = found[:, row, age, s], cost[min(ahead, len(cost) - 1)], rows.pleasure[row, age, s]
            if first > n - 2 or (pleasure.size == 1 and pleasure[0] == -np.inf):
                for i in range(n):
                    values[row, i], out[SPENDING, i] = -np.inf, LEAST * later[1]
                    out[MEAN, i] = out[LOW, i] = out[HIGH, i] = later[min(first, n - 1)]
                continue
            if known != (ahead, first, weight):
                if known[0] != ahead:
                    find_bends(worth[ahead], shape, True, bends[0], bends[1])
                used = best_savings(
                    worth[ahead], prices, later, shape[BREAK], first, weight, rows.aversion, work, starts, knots
                )
                known, debt_ends = (ahead, first, weight), cash_to_save(knots, used, zero - ROUNDING)
            cash, p, cheapest = rows.cash[row, age, s], 1 - rows.aversion, prices[cell(later, 0, knots[SAVED, 0])]
            _save(knots, used, cash, nodes, reach, cheapest, debt_ends, found, details, row, age, s)
            _value(found, row, age, s, cash, worth[ahead], bends, prices, later, shape, weight, p, scratch, values[row])
            for i in range(n):
                values[row, i] += pleasure[min(i, pleasure.size - 1)] if cash[i] >= cheapest - ROUNDING else -np.inf
        for status in range(rows.statuses):
            for option in range(options):
                row = status * each + option * hours
                _peaks(values[row : row + hours], peaks, leanings)
                _pick(peaks, nodes, reach, 0.0, within, best[option])
                for i in range(n):
                    best[option, i] -= _TIE * option * abs(best[option, i]) if best[option, i] > -np.inf else 0.0
                for k in range(hours):
                    for i in range(n):
                        found[CHANCE, row + k, age, s, i] = (
                            within[k, i] * (1 - abs(leanings[k, i]))
                            + within[max(k - 1, 0), i] * max(leanings[max(k - 1, 0), i], 0.0) * (k > 0)
                            - within[min(k + 1, hours - 1), i]
                            * min(leanings[min(k + 1, hours - 1), i], 0.0)
                            * (k < hours - 1)
                        )
            _pick(best, nodes, reach, rows.taste_scale, chances, value[status * states + s])
            for k in range(each):
                for i in range(n):
                    found[CHANCE, status * each + k, age, s, i] *= chances[k // hours, i]
            _fill_in(value[status * states + s])


@inner_kernel
def _save(
    knots: Matrix,
    used: int,
    cash: Vector,
    nodes: Vector,
    reach: Vector,
    cheapest: float,
    debt_ends: float,
    found: Matrix,
    details: NDArray[np.float32],
    row: int,
    age: int,
    s: int,
) -> None:
    """What one row saves at each node."""
    n, k = cash.size, 0
    mean, lows, highs = found[MEAN, row, age, s], found[LOW, row, age, s], found[HIGH, row, age, s]
    mpc, at_limit, borrowing = (
        details[MPC, row, age, s],
        details[AT_LIMIT, row, age, s],
        details[BORROWING, row, age, s],
    )
    slope = abs(cash[1] - cash[0]) / (nodes[1] - nodes[0])
    for i in range(n):
        before = slope
        slope = abs(cash[i + 1] - cash[i]) / (nodes[i + 1] - nodes[i]) if i < n - 1 else slope
        far = max(min(reach[i] * min(before, slope), cash[i] - cheapest), 0.0) + ROUNDING * nodes[1]
        k, saved, low, high = savings_around(knots, used, k, cash[i], far)
        mean[i] = lows[i] = highs[i] = saved
        per_cash = 0.5 / far
        mpc[i] = 1 - (high - low) * per_cash
        at_limit[i] = min(max(0.5 + (knots[CASH, 0] - cash[i]) * per_cash, 0.0), 1.0)
        borrowing[i] = min(max(0.5 + (debt_ends - cash[i]) * per_cash, 0.0), 1.0)
        jump = min((high - low) * per_cash - 1, 1.0)
        if jump > 0:  # each side is followed on to the node's own cash
            low += min(low - saving_at(knots, used, k, cash[i] - 2 * far)[1], far)
            high -= min(saving_at(knots, used, k, cash[i] + 2 * far)[1] - high, far)
            lows[i], highs[i] = saved - jump * max(saved - low, 0.0), saved + jump * max(high - saved, 0.0)


@inner_kernel
def _value(
    found: Matrix,
    row: int,
    age: int,
    s: int,
    cash: Vector,
    worth: Vector,
    bends: Matrix,
    cost: Vector,
    later: Vector,
    shape: Matrix,
    weight: float,
    p: float,
    scratch: Matrix,
    out: Vector,
) -> None:
    """One row's spending, and its value before any pleasure. At a jump, that is of the better side.

    Beside a kink the nodes around a saving may be better than it. They are tried too, or errors would grow.
    """
    mean, lows, highs = found[MEAN, row, age, s], found[LOW, row, age, s], found[HIGH, row, age, s]
    spending, left, felicity, ahead = found[SPENDING, row, age, s], scratch[0], scratch[1], scratch[2]
    best, n, j, least = found[BEST, row, age, s], cash.size, 0, LEAST * later[1]
    for i in range(n):
        j, paid, ahead[i] = _at(lows[i], j, worth, bends, cost, later, shape, p)
        spending[i] = cash[i] - paid
        left[i], best[i] = max(spending[i], least), j
        for side in range(2):
            k, node = np.uint64(n + side * n + i), np.uint64(j + side)
            left[k], ahead[k] = (
                max(cash[i] - cost[node], least),
                worth[node] if cash[i] - cost[node] > least else -np.inf,
            )
    scaled_log2(left, math.log(2), felicity)
    to_utility(felicity, p)
    for i in range(3 * n):
        ahead[i] += weight * felicity[i]
    for i in range(n):
        out[i] = max(ahead[i], ahead[n + i], ahead[2 * n + i])
        if out[i] > ahead[i]:
            best[i] = later[int(best[i]) + (out[i] > ahead[n + i])]
        else:
            best[i] = lows[i]
    for i in range(n):
        if highs[i] > lows[i]:
            j, paid, worth_there = _at(highs[i], j, worth, bends, cost, later, shape, p)
            spending[i] += (mean[i] - lows[i]) / (highs[i] - lows[i]) * (cash[i] - paid - spending[i])
            for side in range(3):
                near = j + side % 2
                spent, then = (cash[i] - cost[near], worth[near]) if side < 2 else (cash[i] - paid, worth_there)
                value = then + weight * utility_of(spent, p) if spent > least else -np.inf
                if value > out[i]:
                    out[i], best[i] = value, later[near] if side < 2 else highs[i]
        spending[i] = max(spending[i], 0.0)


@inner_kernel
def _at(
    saved: float, j: int, worth: Vector, bends: Matrix, cost: Vector, later: Vector, shape: Matrix, p: float
) -> tuple[int, float, float]:
    """A saving's cell, searched for from j; what it costs; and what it is worth."""
    j = min(cell(later, j, saved), later.size - 2)
    k = np.uint64(j)
    t = (saved - later[k]) * shape[PER_WIDTH, k]
    paid = cost[k] + t * (cost[np.uint64(j + 1)] - cost[k])
    return j, paid, between(worth, bends[0], bends[1], j, in_last_cell(later, saved, p) if j == later.size - 2 else t)


@inner_kernel
def _peaks(values: Matrix, peaks: Matrix, leanings: Matrix) -> None:
    """The best value within half a step of each row's hours, on a parabola; and how many steps from them it lies."""
    count, n = values.shape
    for k in range(count):
        for i in range(n):
            peaks[k, i], leanings[k, i] = values[k, i], 0.0
    for k in range(count - 2):
        for i in range(n):
            low, high = values[k, i], values[k + 1, i]
            bend = 2 * high - low - values[k + 2, i]
            bend = min(bend, 2 * low - high - values[k - 1, i]) if k > 0 else bend
            if 0 < bend < np.inf and low + high > -np.inf:
                up, down = min(0.5 + (high - low) / bend, 0.5), min(0.5 + (low - high) / bend, 0.5)
                above, below = (
                    low + up * (high - low + bend * (1 - up) / 2),
                    high + down * (low - high + bend * (1 - down) / 2),
                )
                if up > 0 and above > peaks[k, i]:
                    peaks[k, i], leanings[k, i] = above, up
                if down > 0:
                    peaks[k + 1, i], leanings[k + 1, i] = below, -down


@inner_kernel
def _pick(values: Matrix, nodes: Vector, reach: Vector, scale: float, chances: Matrix, out: Vector) -> None:
    """The chance of each option, and the value of having them all, with Gumbel shocks of this `scale` and mean 0."""
    count, n = values.shape
    for i in range(n):
        out[i] = values[0, i]
    for d in range(count):
        for i in range(n):
            out[i], chances[d, i] = max(out[i], values[d, i]), 1.0 if count == 1 else 0.0
    for i in range(n if count > 1 else 0):
        best = 0
        while best < count - 1 and values[best, i] != out[i]:
            best += 1
        before, after = max(i - 1, 0), min(i + 1, n - 1)
        if values[best, before] == out[before] and values[best, after] == out[after]:
            chances[best, i] = 1.0
            continue
        for other in (before, after):
            _share_out(values, i, other, reach[i] / max(abs(nodes[other] - nodes[i]), reach[i]), best, chances)
    for i in range(n if count > 1 and scale > 0 else 0):
        if out[i] > -np.inf:
            _add_tastes(values, i, nodes, reach[i], scale, chances, out)


@inner_kernel
def _share_out(values: Matrix, i: int, other: int, far: float, best: int, chances: Matrix) -> None:
    """Give half of node i to the options that are best in turn, as it goes so `far` of the way to an `other` node."""
    done = 0.0
    for _ in range(len(values)):  # each rises faster than the one before
        ends, following, slope = 1.0, best, _change(values, best, i, other) * far
        for d in range(len(values)):
            gaining, behind = _change(values, d, i, other) * far - slope, values[best, i] - values[d, i]
            if values[d, i] > -np.inf and gaining > 1e-13 * abs(slope) and behind < ends * gaining:
                ends, following = max(behind / gaining, done), d
        chances[best, i] += (ends - done) / 2
        done, best = ends, following
        if done == 1:
            break


@inner_kernel
def _change(values: Matrix, d: int, i: int, other: int) -> float:
    """In an option's value from node i to the other; or, if it is closed there, as it changes on the far side."""
    if values[d, other] > -np.inf:
        return values[d, other] - values[d, i]
    opposite = 2 * i - other
    return (
        values[d, i] - values[d, opposite] if 0 <= opposite < values.shape[1] and values[d, opposite] > -np.inf else 0.0
    )


@inner_kernel
def _add_tastes(
    values: Matrix, i: int, nodes: Vector, reach: float, scale: float, chances: Matrix, out: Vector
) -> None:
    """Logit chances at node i, but for shocks so small beside a cell that the split of the node is smoother."""
    total, best, second = 0.0, 0, -1
    for d in range(1, len(values)):
        if values[d, i] > values[best, i]:
            best, second = d, best
        elif second < 0 or values[d, i] > values[second, i]:
            second = d
    if values[second, i] == -np.inf:
        return
    apart = np.inf
    for other in (max(i - 1, 0), min(i + 1, nodes.size - 1)):
        if other != i:
            gaining = abs(_change(values, best, i, other) - _change(values, second, i, other))
            apart = min(apart, gaining * reach / abs(nodes[other] - nodes[i]))
    kept = min(max(2 - 4 * scale / (apart + 1e-300), 0.0), 1.0)
    for d in range(len(values)):
        total += 1.0 if d == best else math.exp((values[d, i] - out[i]) / scale)
    for d in range(len(values)):
        odds = 1.0 if d == best else math.exp((values[d, i] - out[i]) / scale)
        chances[d, i] = kept * chances[d, i] + (1 - kept) * odds / total
    out[i] += scale * math.log(total)


@inner_kernel
def _fill_in(value: Vector) -> None:
    """Nobody may save so as to reach a node with no open option. Any finite value will do there."""
    above = 0.0
    for i in range(value.size - 1, -1, -1):
        above = value[i] = value[i] if value[i] > -np.inf else above
