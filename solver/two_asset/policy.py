"""The backward step with two assets, by endogenous grids in each (Hintermaier and Koeniger 2010).

    c + a' + b' + cost = cash(a, b) + kept(a),   a', b' >= 0
    cost = (chi1/chi2) |x|^chi2 s,   s = kept(a) + chi0,   x = (a' - kept(a))/s

where b is measured from the borrowing limit. As with one asset, prices, taxes and death are all in the tables.
A policy is (row, state, a, b). Its rows are spending c, the urge to deposit, the rate of deposit x, and b'.
The urge is whichever of x and its marginal cost over chi1 the other is a smooth function of: x, unless chi2 < 2. There
the marginal cost is infinitely steep at x = 0, and would magnify any error in x. The first two rows are iterated on.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.households.endogenous_grid import expect
from solver.households.spline import cell
from solver.kernels.anderson import accelerate, new_history
from solver.kernels.interpolation import cubic_shares, first_of_four, locate
from solver.kernels.jit import ONE, Indices, Matrix, Vector, inner_kernel, kernel
from solver.kernels.powers import power

CONSUMPTION, URGE, DEPOSIT, LIQUID, ROWS = range(5)
_RATIO, _SPENT, _WORTH = range(3)  # the rows of a column: see `_column`
_MEMORY = 10  # of Anderson's method
_PATIENCE, _PROGRESS = 60, 0.9  # mixing pauses after so many steps that fail to cut the least miss to this share
_MOST_WEIGHT = 10.0  # a miss in the urge counts chi1 times, as in the marginal cost, but at most this
_LONGEST_MIX = 0.2  # of consumption, or of the marginal cost: a mix further from the plain step is dropped
_LOWEST_DEPOSIT = -0.99  # where nobody would choose to be, but an early guess may
_FAST = 0.15  # deposits faster than this amplify the ripples of a cubic, so there the policy is nearer to a line
_LEAST_RISE = 1e-3  # of a cell's width: an endogenous grid is made to rise by as much, so that it can be inverted
# Newton's method for the deposit at the liquid limit. Its bracket ends a little above the deposit of the last who save.
_MOST_STEPS, _MARGIN, _LEAST_MARGIN = 100, 0.1, 0.01
_LAST_STEP, _ROUNDING = 1e-9, 1e-14  # relative and absolute; the error after a step is its square
_LEAST_PRICE = 1e-12  # of a deposit with its marginal cost, which falls to 0 at the bracket's lower end


class TwoAssetTables(NamedTuple):
    """One age's budget, by (state, a, b) or its first axes. A payoff is a slope times what spending is worth."""

    illiquid: Vector  # the nodes of a
    chosen: Vector  # those of b'
    kept: Matrix
    cash: Matrix
    of_kept: Matrix  # the payoff of a in `kept`
    of_illiquid: Matrix  # and in `cash`
    of_liquid: Matrix
    kink: int  # the node of b at which its payoff jumps, or 0
    below_kink: Matrix  # the payoff just below that node, over that at it
    discount: Vector  # 0 at the last age
    transition: Matrix
    chi0: Vector
    chi1: float
    chi2: float
    sigma: float


@kernel
def backward_step(policy: Matrix, later: TwoAssetTables, now: TwoAssetTables, out: Matrix) -> None:
    """Today's policy from the later one: first the deposit of whoever keeps each liquid node, then who does.

    Where debt is dearer than saving pays, the node at zero has a column for borrowers and another for savers. Whoever
    is between the two stays at zero.
    """
    (_, states, na, nb), kink = policy.shape, later.kink
    values, expected, before_kink = np.empty((3, states, na * nb)), np.empty((3, na * nb)), np.empty(na * nb)
    for s in range(states):
        _marginal_values(policy, later, s, values[0, s], values[1, s], values[2, s])
    columns, column, worth = nb + (kink > 0), np.empty((3, na)), np.empty((2, na))
    by_saving, lines = np.empty((3, na, columns)), np.empty((4, max(na, nb)))
    below, shares = np.empty(max(na, nb), np.uint32), np.empty((max(na, nb), 4))
    for s in range(states):
        if now.discount[s] == 0:
            _spend_all(now, s, out)
            continue
        for asset in range(2):
            expect(now.transition, s, values[asset], now.discount[s], expected[asset])
        power(expected[0], -1 / now.sigma, expected[2])
        if kink:
            expect(now.transition, s, values[2], now.discount[s], before_kink)
        for place in range(columns):
            j = place - (0 < kink < place)
            is_end = j == 0 or j == kink
            _column(expected, before_kink if place == kink > 0 else expected[0], j, is_end, now.sigma, lines[0], column)
            _choose_illiquid(column, is_end, j, place, s, now, lines, below, shares, by_saving)
            for k in range(na if is_end else 0):
                worth[int(j > 0), k] = column[_WORTH, k]
        for i in range(na):
            first = 0  # of those who do not borrow
            while kink and first < nb and now.cash[s, i, first] < by_saving[2, i, kink]:
                first += 1
            if kink:
                _choose_liquid(by_saving, 0, kink + 1, 0, first, worth[0], i, s, now, lines[0], below, shares, out)
            start, rest = kink + (kink > 0), worth[int(kink > 0)]
            _choose_liquid(by_saving, start, columns, first, nb, rest, i, s, now, lines[0], below, shares, out)


@kernel
def stationary_policy(policy: Matrix, tables: TwoAssetTables, tolerance: float, steps: int) -> int:
    """Iterate `policy` in place, with Anderson's mixing; return the steps used, or -1."""
    image, size = np.empty(policy.shape), policy[:DEPOSIT].size
    now, new, weight = policy.reshape(-1)[:size], image.reshape(-1)[:size], np.empty(size)
    for i in range(size // 2):
        weight[i], weight[size // 2 + i] = 1 / now[i], min(tables.chi1, _MOST_WEIGHT)
    history, mixed, least, stalled, plain_until = new_history(size, _MEMORY), 0, np.inf, 0, 0
    for step in range(1, steps + 1):
        backward_step(policy, tables, tables, image)
        miss, faults = 0.0, 0
        for i in range(size):
            miss, faults = max(miss, abs(new[i] - now[i]) * weight[i]), faults + (new[i] != new[i])
        if faults:
            break
        least, stalled = (miss, 0) if miss < _PROGRESS * least else (least, stalled + 1)
        if stalled > _PATIENCE and step > plain_until:  # plain steps always approach the solution
            least, stalled, plain_until = np.inf, 0, step + max(step // 4, _PATIENCE)
        accelerate(history, mixed, now, new, weight)
        for i in range(size):
            faults += not abs(now[i] - new[i]) * (1 / new[i] if i < size // 2 else weight[i]) < _LONGEST_MIX
        mixed = 0 if faults or miss < tolerance or step < plain_until else mixed + 1
        result, found = policy.reshape(-1), image.reshape(-1)
        for i in range(result.size if mixed == 0 else 0):
            result[i] = found[i]
        if miss < tolerance:
            return step
    return -1


@inner_kernel
def _raised(x: float, exponent: float) -> float:
    """The power of its size, with its sign."""
    return x if exponent == 1 else math.copysign(abs(x) ** exponent, x)


@inner_kernel
def _urge_to(x: float, tables: TwoAssetTables) -> float:
    return _raised(x, min(tables.chi2 - 1, 1.0))


@inner_kernel
def _deposit_and_cost(urge: float, tables: TwoAssetTables) -> tuple[float, float]:
    """The rate of deposit x at this `urge`, and its marginal cost."""
    if tables.chi2 < 2:
        return _raised(urge, 1 / (tables.chi2 - 1)), tables.chi1 * urge
    return urge, tables.chi1 * _raised(urge, tables.chi2 - 1)


@inner_kernel
def _marginal_values(
    policy: Matrix, tables: TwoAssetTables, s: int, of_liquid: Vector, of_illiquid: Vector, before_kink: Vector
) -> None:
    """The marginal value of each asset at the start of a period, by the envelope theorem."""
    na, nb = policy.shape[2:]
    for i in range(na):
        marginal, urges = of_liquid[i * nb : (i + 1) * nb], policy[URGE, s, i]
        power(policy[CONSUMPTION, s, i], -tables.sigma, marginal)
        for j in range(nb):
            x, cost = _deposit_and_cost(urges[j], tables)
            saved = cost * (1 + x * (1 - 1 / tables.chi2))  # of tomorrow's costs
            of_illiquid[i * nb + j] = marginal[j] * (tables.of_kept[s, i] * (1 + saved) + tables.of_illiquid[s, i, j])
            marginal[j] *= tables.of_liquid[s, i, j]
        for j in range(nb if tables.kink else 0):
            before_kink[i * nb + j] = marginal[j] * tables.below_kink[s, i]


@inner_kernel
def _column(expected: Matrix, of_liquid: Vector, j: int, is_end: bool, sigma: float, line: Vector, out: Matrix) -> None:
    """For whoever keeps liquid node j and each a': the value of a' over that of b', and the spending that b' is worth.

    At the end of a stretch on which b' is free, also the spending that a' is worth.
    """
    na = out.shape[1]
    nb = of_liquid.size // na
    for k in range(na):
        out[_RATIO, k], out[_SPENT, k] = expected[1, k * nb + j] / of_liquid[k * nb + j], expected[2, k * nb + j]
    for row in (_SPENT, _WORTH):
        if is_end:
            for k in range(na):
                line[k] = of_liquid[k * nb + j] if row == _SPENT else expected[1, k * nb + j]
            power(line[:na], -1 / sigma, out[row])


@inner_kernel
def _choose_illiquid(
    column: Matrix,
    is_end: bool,
    j: int,
    place: int,
    s: int,
    tables: TwoAssetTables,
    lines: Matrix,
    below: Indices,
    shares: Matrix,
    out: Matrix,
) -> None:
    """For whoever freely keeps liquid node j, at each a: their rate of deposit, their urge, and the cash that they had.

    The amount deposited is interpolated, since its rate has no bound where the account is nearly empty.
    """
    nodes, na, chi0, c = tables.illiquid, tables.illiquid.size, tables.chi0[s], column[_SPENT]
    held, deposit, urges, weight = lines[0, :na], lines[1, :na], lines[2, :na], lines[3, :na]
    for k in range(na):
        gap = (column[_RATIO, k] - 1) / tables.chi1
        x = max(_raised(gap, 1 / (tables.chi2 - 1)), _LOWEST_DEPOSIT)
        held[k] = (nodes[k] - x * chi0) / (1 + x)
        held[k] = max(held[k], held[k - 1] + _LEAST_RISE * (nodes[k] - nodes[k - 1])) if k else held[k]
        deposit[k], urges[k] = nodes[k] - held[k], max(gap, _LOWEST_DEPOSIT)
    locate(held, tables.kept[s], below[:na], weight)
    cubic_shares(held, below[:na], weight, shares)
    least_rise = _LEAST_RISE * (tables.chosen[j] - tables.chosen[max(j - 1, 0)])
    for i in range(na):
        kept, scale = tables.kept[s, i], tables.kept[s, i] + chi0
        on_chord = deposit[below[i]] + weight[i] * (deposit[below[i] + 1] - deposit[below[i]])
        bend = 1 / (1 + (max(on_chord, 0.0) / (scale * _FAST)) ** 4)
        x = max(_between(deposit, below, weight, shares, i, bend), -kept) / scale
        urge = _between(urges, below, weight, shares, i, bend) if tables.chi2 < 2 else x
        if weight[i] < 0:  # they empty the account
            x, spent = -kept / scale, c[0]
            urge = _urge_to(x, tables)
        elif is_end:  # as `_urge_at_limit` has it, or the policy would jump where b' stops being free
            x, cost = _deposit_and_cost(urge, tables)
            level = _cubic(nodes, column[_WORTH], cell(nodes, i, kept + x * scale), kept + x * scale)[0]
            spent = level * max(1 + cost, _LEAST_PRICE) ** (1 / tables.sigma)
        else:
            spent = _between(c, below, weight, shares, i, bend)
        outlay = spent + _paid_in(x, scale, tables) + tables.chosen[j]
        out[0, i, place], out[1, i, place] = x, urge
        out[2, i, place] = max(outlay, out[2, i, place - 1] + least_rise) if place else outlay


@inner_kernel
def _choose_liquid(
    by_saving: Matrix,
    start: int,
    stop: int,
    low: int,
    high: int,
    worth: Vector,
    i: int,
    s: int,
    tables: TwoAssetTables,
    weight: Vector,
    below: Indices,
    shares: Matrix,
    out: Matrix,
) -> None:
    """The policy at illiquid node i and liquid nodes `low` to `high`, from the columns `start` to `stop`.

    `worth` is as for `_urge_at_limit`, at the first of those.
    """
    first, kept, cash = max(start - 1, 0), tables.kept[s, i], tables.cash[s, i, low:high]
    nodes, scale, urge = tables.chosen[first : first + stop - start], kept + tables.chi0[s], by_saving[1, i, start]
    deposit, urges, held = by_saving[0, i, start:stop], by_saving[1, i, start:stop], by_saving[2, i, start:stop]
    locate(held, cash, below[: cash.size], weight[: cash.size])
    cubic_shares(held, below[: cash.size], weight[: cash.size], shares)
    for j in range(cash.size - 1, -1, -1):
        saved = nodes[0]
        if weight[j] < 0:
            urge = _urge_at_limit(cash[j] - saved, kept, scale, i, min(urge, urges[0]), urges[0], worth, tables)
            x = _deposit_and_cost(urge, tables)[0]
        else:
            x = max(_between(deposit, below, weight, shares, j, 1.0), -kept / scale)
            urge = _between(urges, below, weight, shares, j, 1.0) if tables.chi2 < 2 else x
            saved = _between(nodes, below, weight, shares, j, 1.0)
        out[URGE, s, i, low + j], out[DEPOSIT, s, i, low + j], out[LIQUID, s, i, low + j] = urge, x, saved
        out[CONSUMPTION, s, i, low + j] = cash[j] - saved - _paid_in(x, scale, tables)


@inner_kernel
def _spend_all(tables: TwoAssetTables, s: int, out: Matrix) -> None:
    """At the last age, households withdraw for as long as that brings in more than it costs."""
    for i in range(out.shape[2]):
        scale = tables.kept[s, i] + tables.chi0[s]
        x = max(-tables.kept[s, i] / scale, _raised(-1 / tables.chi1, 1 / (tables.chi2 - 1)))
        urge, paid = _urge_to(x, tables), _paid_in(x, scale, tables)
        for j in range(out.shape[3]):
            out[URGE, s, i, j], out[DEPOSIT, s, i, j], out[LIQUID, s, i, j] = urge, x, 0.0
            out[CONSUMPTION, s, i, j] = tables.cash[s, i, j] - paid


@inner_kernel
def _between(values: Vector, below: Indices, weight: Vector, shares: Matrix, i: int, bend: float) -> float:
    """The cubic at point i, with `bend` times its distance from the chord, and never so far as to turn back."""
    j, first, cubic = np.uint64(below[i]), first_of_four(below[i], values.size), 0.0
    for m in range(4):
        cubic += shares[i, m] * values[first + np.uint64(m)]
    rise = values[j + ONE] - values[j]
    chord, room = values[j] + weight[i] * rise, abs(rise * weight[i] * (1 - weight[i]))
    return chord + bend * min(max(cubic - chord, -room), room)


@inner_kernel
def _paid_in(x: float, scale: float, tables: TwoAssetTables) -> float:
    """The deposit with its cost."""
    return x * scale * (1 + tables.chi1 * _raised(x, tables.chi2 - 1) / tables.chi2)


@inner_kernel
def _urge_at_limit(
    cash: float, kept: float, scale: float, k: int, urge: float, most: float, worth: Vector, tables: TwoAssetTables
) -> float:
    """With b' given, solve c = worth(a') (1 + marginal cost)^(1/sigma) by Newton's method in a bracket, from `urge`.

    `worth` is the consumption whose marginal utility is the value of a', at each node; k is a node near the answer.
    """
    nodes, degree = tables.illiquid, tables.chi2 - 1
    emptied, high = _urge_to(-kept / scale, tables), most + _MARGIN * abs(most) + _LEAST_MARGIN
    low = max(emptied, _raised(-1 / tables.chi1, min(1 / degree, 1.0)))
    urge = urge if low < urge else (low + high) / 2
    for _ in range(_MOST_STEPS):
        x, cost = _deposit_and_cost(urge, tables)
        chosen, price = kept + x * scale, max(1 + cost, _LEAST_PRICE)
        k = cell(nodes, k, chosen)
        level, slope = _cubic(nodes, worth, k, chosen)
        factor = math.sqrt(price) if tables.sigma == 2 else price ** (1 / tables.sigma)
        miss = cash - x * scale * (1 + cost / tables.chi2) - level * factor
        more = x / (degree * urge + 1e-300) if degree < 1 else 1.0  # the derivatives of x and of its marginal cost
        dearer = degree * cost / (urge + 1e-300) if degree > 1 else tables.chi1
        rise = more * scale * (price + max(slope, 0.0) * factor) + level * factor * dearer / (tables.sigma * price)
        step = miss / rise
        if abs(step) < _LAST_STEP * abs(urge) + _ROUNDING or (urge == emptied and miss < 0):
            return max(urge + step, emptied)
        low, high = (urge, high) if miss > 0 else (low, urge)
        ahead = urge + step
        urge = ahead if low < ahead < high else emptied if ahead <= low == emptied < urge else (low + high) / 2
    return urge


@inner_kernel
def _cubic(nodes: Vector, values: Vector, k: int, x: float) -> tuple[float, float]:
    """The level and the slope at x, in the cell above node k, of the cubic through the four nodes around it."""
    if k == nodes.size - 1:
        slope = (values[k] - values[k - 1]) / (nodes[k] - nodes[k - 1])
        return values[k] + slope * (x - nodes[k]), slope
    f = min(max(k - 1, 0), nodes.size - 4)
    x0, x1, x2, x3 = nodes[f], nodes[f + 1], nodes[f + 2], nodes[f + 3]
    d01, d12 = (values[f + 1] - values[f]) / (x1 - x0), (values[f + 2] - values[f + 1]) / (x2 - x1)
    d23 = (values[f + 3] - values[f + 2]) / (x3 - x2)
    d012 = (d12 - d01) / (x2 - x0)
    third = ((d23 - d12) / (x3 - x1) - d012) / (x3 - x0)
    inner = d012 + third * (x - x2)
    outer = d01 + inner * (x - x1)
    return values[f] + outer * (x - x0), outer + (inner + third * (x - x1)) * (x - x0)
