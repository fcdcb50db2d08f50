"""The best saving at every level of cash, where its value need not be concave: the maximum is the global one.

Each cell of savings is chosen at the cash that makes marginal utility equal to the value's slope across it, as in the
endogenous grid method. Where that cash does not rise from cell to cell, a stretch of cells is jumped over, at the one
cash at which its two ends are as good. The result changes continuously with the values, and needs no derivative.
"""

import numpy as np

from solver.kernels.jit import Indices, Matrix, Vector, inner_kernel
from solver.kernels.powers import power

_COST, _MIDDLE, _CASH, _LEFT, _MARGINAL, WORK_ROWS = range(6)
CASH, SAVED = range(2)  # the rows of a policy's knots, of which there are at most four a node
_NEVER = 1e6  # times the top of the grid: the cash at which a saving that is worth nothing would be chosen
_STANDS_OUT = 3.0  # a node that is chosen over so many times its neighbour's range of cash is a kink, where some stay
_FROM_LIMIT = 1.5  # the cash for each unit saved, on leaving the limit
_SETTLED = 1e-6  # of consumption: the error after such a step is its square
_LONG = 8  # cells: a stretch of so many takes in its neighbours several at a time


@inner_kernel
def best_savings(
    worth: Vector,
    cost: Vector,
    nodes: Vector,
    breaks: Vector,
    first: int,
    weight: float,
    aversion: float,
    work: Matrix,
    starts: Indices,
    knots: Matrix,
) -> int:
    """Maximise  weight u(cash - cost) + worth  over the nodes from `first` on, and between them.

    The policy is straight between `knots`, whose number is returned. Two at the same cash are a jump. A kink is
    to be expected at any of the `breaks`.
    """
    n, least, middle, cash = nodes.size, work[_COST], work[_MIDDLE], work[_CASH]
    least[n - 1], never = cost[n - 1], _NEVER * (1 + nodes[n - 1])
    for j in range(n - 2, first - 1, -1):  # nobody owes more to get less
        least[j] = min(cost[j], least[j + 1])
    while first < n - 2 and least[first + 1] == least[first]:
        first += 1
    for j in range(first, n - 1):
        middle[j] = (least[j] + least[j + 1]) / 2
        work[_MARGINAL, j] = min((worth[j + 1] - worth[j]) / (weight * (least[j + 1] - least[j]) + 1e-200), 1e150)
    power(work[_MARGINAL, first : n - 1], -1 / aversion, cash[first : n - 1])
    for j in range(first, n - 1):
        cash[j] = min(middle[j] + cash[j], never)
    count, end = 0, first  # of stretches, each with its first node in `starts`, and its cash; and the last one's end
    while end < n - 1:
        starts[count], at, end = end, cash[end], end + 1
        while count > 0 and at <= cash[first + count - 1]:
            count -= 1
            start = int(np.int64(starts[count]))
            at = _indifferent(start, end, (worth[end] - worth[start]) / weight, aversion, at, never, work)
            if end - start >= _LONG:
                count, end, at = _widened(count, end, at, worth, first, weight, aversion, never, work, starts)
        cash[first + count] = at
        count += 1
    starts[count] = n - 1
    return _knots(nodes, breaks, starts, cash[first : first + count], knots)


@inner_kernel
def _widened(
    count: int,
    end: int,
    at: float,
    worth: Vector,
    first: int,
    weight: float,
    aversion: float,
    never: float,
    work: Matrix,
    starts: Indices,
) -> tuple[int, int, float]:
    """The last stretch's place in `starts`, its end and its cash, once it has taken in its neighbours in batches.

    One at a time, that would take the square of its length. A batch belongs to it if the cash of the whole is no more
    than that of each earlier stretch in the batch, and no less than that of each later cell.
    """
    cost, cash, batch = work[_COST], work[_CASH], _LONG
    while batch > 1:
        low, high, least, most = count, end, at, -np.inf
        while low > max(count - batch, 0) and cash[first + low - 1] >= at:
            low -= 1
        while high < min(end + batch, worth.size - 1) and cash[high] <= at and cost[high + 1] > cost[high]:
            high, least, most = high + 1, min(least, cash[high]), max(most, cash[high])
        start, taken = int(np.int64(starts[low])), max(count - low, high - end)
        if taken == 0:
            break
        joint = _indifferent(start, high, (worth[high] - worth[start]) / weight, aversion, least, never, work)
        if most <= joint and (low == count or joint <= cash[first + low]):
            count, end, at, batch = low, high, joint, 2 * taken
        else:
            batch = taken // 4
    return count, end, at


@inner_kernel
def _indifferent(low: int, high: int, gain: float, aversion: float, at: float, never: float, work: Matrix) -> float:
    """The cash, not below `at`, at which saving node `high` in place of `low` costs as much utility as its `gain`.

    Newton's method on a mean of consumption, which is concave in cash, and so is approached from below.
    """
    cost, middle, left, marginal = work[_COST], work[_MIDDLE], work[_LEFT, low:high], work[_MARGINAL, low:high]
    total = cost[high] - cost[low]
    if not gain > 0 or not total > 0:
        return cost[high] if gain > 0 else never
    wanted, last = (gain / total) ** (-1 / aversion), high - 1
    while cost[last + 1] == cost[last]:
        last -= 1
    at = max(at, cost[low] + total / 2 + wanted)
    if at < middle[last] + wanted / 2:
        at = max(at, middle[last] + wanted * ((cost[last + 1] - cost[last]) / total) ** (1 / aversion))
    for _ in range(50 if at < never else 0):
        for k in range(left.size):
            left[k] = max(at - middle[low + k], 1e-12 * total)
        power(left, -aversion, marginal)
        mean = slope = 0.0
        for k in range(left.size):
            term = marginal[k] * (cost[low + k + 1] - cost[low + k])
            mean, slope = mean + term, slope + term / left[k]
        step = ((mean / gain) ** (1 / aversion) - 1) * mean / slope
        at += step
        if not abs(step) > _SETTLED * (at - middle[last]):
            break
    return at if at < never else never


@inner_kernel
def _knots(nodes: Vector, breaks: Vector, starts: Indices, cash: Vector, knots: Matrix) -> int:
    """Each node that is chosen has a range of cash, over which saving goes from the middle of one cell to the next."""
    count, pace = 0, _FROM_LIMIT
    for k in range(cash.size + 1):
        j = np.int64(starts[k])
        below = (nodes[j] - nodes[j - 1]) / 2 if k > 0 else 0.0
        above = (nodes[j + 1] - nodes[j]) / 2 if k < cash.size else 0.0
        if k > 0 and np.int64(starts[k - 1]) < j - 1:
            knots[CASH, count], knots[SAVED, count], count = cash[k - 1], nodes[j] - below, count + 1
        if k == cash.size:  # it goes on as it came
            far = 1e3 * (nodes[j] + 1)
            knots[CASH, count], knots[SAVED, count] = cash[k - 1] + far * max(pace, 1.0), nodes[j] - below + far
            return count + 1
        pace, is_kink = _pace(nodes, starts, cash, k), False
        stands_out = 1.0 if breaks[j] else _STANDS_OUT
        if k > 0 and pace > stands_out:
            most = stands_out * max(min(_pace(nodes, starts, cash, k - 1), _pace(nodes, starts, cash, k + 1)), 1.0)
            pace, is_kink = min(pace, most), pace > most
        if is_kink:
            knots[CASH, count], knots[SAVED, count], count = cash[k - 1] + below * pace, nodes[j], count + 1
        if k == 0 or is_kink:
            knots[CASH, count], knots[SAVED, count], count = cash[k] - above * pace, nodes[j], count + 1
        knots[CASH, count], knots[SAVED, count], count = cash[k], nodes[j] + above, count + 1
    return count


@inner_kernel
def _pace(nodes: Vector, starts: Indices, cash: Vector, k: int) -> float:
    """The cash for each unit saved around the node with which stretch k starts."""
    if k == 0 or k == cash.size:
        return _FROM_LIMIT
    j = np.int64(starts[k])
    return 2 * (cash[k] - cash[k - 1]) / (nodes[j + 1] - nodes[j - 1])


@inner_kernel
def saving_at(knots: Matrix, count: int, k: int, cash: float) -> tuple[int, float]:
    """The last knot at or below `cash`, searched for from k, or -1; and the saving there."""
    while k < count - 2 and knots[CASH, np.uint64(k + 1)] <= cash:
        k += 1
    while k >= 0 and knots[CASH, np.uint64(k)] > cash:
        k -= 1
    if k < 0:
        return k, knots[SAVED, 0]
    here, there = np.uint64(k), np.uint64(k + 1)
    along = (cash - knots[CASH, here]) / (knots[CASH, there] - knots[CASH, here])
    return k, knots[SAVED, here] + along * (knots[SAVED, there] - knots[SAVED, here])


@inner_kernel
def savings_around(knots: Matrix, count: int, k: int, cash: float, reach: float) -> tuple[int, float, float, float]:
    """A knot to search from; the mean saving of those within `reach` of this `cash`; and those at the two ends."""
    k, low = saving_at(knots, count, k, cash - reach)
    at, saved, area = cash - reach, low, 0.0
    while k < count - 2 and knots[CASH, np.uint64(k + 1)] < cash + reach:
        k += 1
        area += (knots[CASH, np.uint64(k)] - at) * (saved + knots[SAVED, np.uint64(k)] - 2 * low)
        at, saved = knots[CASH, np.uint64(k)], knots[SAVED, np.uint64(k)]
    k, high = saving_at(knots, count, k, cash + reach)
    area += (cash + reach - at) * (saved + high - 2 * low)
    return k, low + area / (4 * reach) if reach > 0 else low, low, high


@inner_kernel
def cash_to_save(knots: Matrix, count: int, saved: float) -> float:
    """The least cash at which so much is saved."""
    if knots[SAVED, 0] >= saved:
        return -np.inf
    k = 1
    while k < count - 1 and knots[SAVED, k] < saved:
        k += 1
    along = (saved - knots[SAVED, k - 1]) / (knots[SAVED, k] - knots[SAVED, k - 1])
    return knots[CASH, k - 1] + along * (knots[CASH, k] - knots[CASH, k - 1])
