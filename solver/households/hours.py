"""The choice within a period, where spending is not simply consumption: hours, and quadratic utility.

The Euler equation gives marginal utility as an index: the marginal utility of consumption is index^-sigma. These
kernels go between that index and spending, which is  price c - wage n^power  for consumption c and hours n.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.kernels.jit import Matrix, Vector, inner_kernel, kernel
from solver.kernels.powers import SMALLEST, power

FIXED, FRISCH, LEISURE = range(3)
# The rows of the scratch array, and their number. The first three hold results.
CONSUMPTION, HOURS, PASSED_ON, _PULL, _PAID, _REACHED, _LOW, _HIGH, TASTE_ROWS = range(9)
_MOST_STEPS = 200
_LAST_STEP = 1e-7  # the error after it is its square
_LONGEST_STEP = 4.0  # as a factor on the index
NO_GUESS = np.empty((0, 0, 0))


class Tastes(NamedTuple):
    """Hours meet  cost(n) weight = power wage n^(power - 1) index^-aversion / price.

    The cost is n^curvature for FRISCH, and (time - n)^-curvature for LEISURE.
    """

    kind: int
    price: Matrix  # (age, state): of consumption, in assets
    wage: Matrix  # (age, state, assets), in assets
    saver_wage: Matrix  # the same, for whoever saves each node
    power: float
    weight: float
    curvature: float
    aversion: float
    time: float
    complement: float  # consumption is index (leisure / time)^complement
    bliss: float  # of quadratic utility, whose index is 1 / (bliss - c); 0 for CRRA
    least_gap: float  # this near to bliss, marginal utility stops falling in a line, so as to stay positive


@kernel
def to_spending(
    tastes: Tastes, price: float, wage: Vector, index: Vector, spending: Vector, response: Vector, scratch: Matrix
) -> None:
    """Spending at each `index`, and its `response` to the log of the index. `scratch` is (TASTE_ROWS, nodes).

    That receives consumption, hours, and the response of the outlay on consumption.
    """
    c, hours, passed_on = scratch[CONSUMPTION], scratch[HOURS], scratch[PASSED_ON]
    pull, paid = scratch[_PULL], scratch[_PAID]  # what the cost of the last hour must equal, and earnings
    for i in range(index.size):
        c[i] = passed_on[i] = index[i]
        hours[i] = paid[i] = response[i] = 0.0
    if tastes.bliss > 0:
        _quadratic(tastes, index, c, passed_on)
    if tastes.kind != FIXED:
        power(index, -tastes.aversion, pull)
        for i in range(index.size):
            pull[i] *= wage[i] * (tastes.power / (tastes.weight * price))
        if tastes.kind == FRISCH:
            _frisch_hours(tastes, wage, pull, hours, response)
        else:
            _leisure_hours(tastes, wage, pull, hours, response)
            if tastes.complement != 0:
                _with_leisure(tastes, pull, hours, response, paid, c, passed_on)
        if tastes.power != 1:
            power(hours, tastes.power, paid)
        for i in range(index.size):
            paid[i] = wage[i] * (hours[i] if tastes.power == 1 or hours[i] == 0 else paid[i])
    for i in range(index.size):  # so far, `response` is the elasticity by which hours fall
        passed_on[i] *= price
        spending[i] = price * c[i] - paid[i]
        response[i] = passed_on[i] + tastes.power * paid[i] * response[i]


@kernel
def to_index(
    tastes: Tastes, price: float, wage: Vector, spending: Vector, index: Vector, response: Vector, scratch: Matrix
) -> bool:
    """Invert `to_spending` by Newton's method in a bracket. `index` starts as a guess, or as 0 for none.

    Returns whether the last step moved it, so that `response` and `scratch` are those of just before.
    """
    reached, low, high = scratch[_REACHED], scratch[_LOW], scratch[_HIGH]
    most = min(tastes.time, 1e100) ** tastes.power
    for i in range(index.size):
        low[i], high[i] = _idle_index(tastes, spending[i] / price), np.inf  # whoever works consumes more
        affordable = spending[i] + wage[i] * most
        if tastes.kind == FIXED or wage[i] <= 0 or affordable <= 1e-13 * abs(spending[i]):
            index[i] = high[i] = low[i]
        elif 1e-100 < index[i] < 4 * low[i] + 1e3:
            index[i] = max(index[i], low[i])
        else:
            index[i] = low[i] + min(0.5, affordable / (3 * price))
    for _ in range(_MOST_STEPS):
        to_spending(tastes, price, wage, index, reached, response, scratch)
        moved, unsettled = _newton_step(spending, reached, response, low, high, index)
        if unsettled == 0:
            break
    return moved > 0


@kernel
def choices_within(tastes: Tastes, spending: Matrix, near: Matrix) -> Matrix:
    """Consumption, hours, and d outlay on consumption / d spending, each (age, state, assets) as `spending` is.

    `near` is a guess at the index, or `NO_GUESS`.
    """
    ages, states, n = spending.shape
    out, scratch, response = np.empty((3, ages, states, n)), np.empty((TASTE_ROWS, n)), np.empty(n)
    index = np.zeros((states, n))
    for age in range(ages):
        for s in range(states):
            price, wage = tastes.price[age, s], tastes.wage[age, s]
            for i in range(near.shape[2]):
                index[s, i] = near[age, s, i]
            if to_index(tastes, price, wage, spending[age, s], index[s], response, scratch):
                to_spending(tastes, price, wage, index[s], scratch[_REACHED], response, scratch)
            for i in range(n):
                out[CONSUMPTION, age, s, i], out[HOURS, age, s, i] = scratch[CONSUMPTION, i], scratch[HOURS, i]
                out[PASSED_ON, age, s, i] = scratch[PASSED_ON, i] / response[i]
    return out


@kernel
def indices_within(tastes: Tastes, spending: Matrix, near: Matrix | None = None) -> Matrix:
    """The index at each (age, state, assets), from any guess `near` it."""
    ages, states, n = spending.shape
    out = np.zeros(spending.shape) if near is None else near.copy()
    scratch, response = np.empty((TASTE_ROWS, n)), np.empty(n)
    for age in range(ages):
        for s in range(states):
            to_index(
                tastes, tastes.price[age, s], tastes.wage[age, s], spending[age, s], out[age, s], response, scratch
            )
    return out


def wage_needed(tastes: Tastes, index: Matrix, hours: Matrix) -> Matrix:
    """The wage at which these `hours` meet the condition of `Tastes`."""
    leisure = np.maximum(tastes.time - hours, 1e-12)
    cost = hours**tastes.curvature if tastes.kind == FRISCH else leisure**-tastes.curvature
    worth = tastes.price[..., None] * index**tastes.aversion
    return cost * hours ** (1 - tastes.power) * worth * (tastes.weight / tastes.power)


@inner_kernel
def _newton_step(
    spending: Vector, reached: Vector, response: Vector, low: Vector, high: Vector, index: Vector
) -> tuple[int, int]:
    """Move each `index` and narrow its bracket. Returns how many moved, and how many need another step."""
    moved = unsettled = 0
    for i in range(index.size):  # with no branches, so that it compiles to SIMD
        old, below, above, miss = index[i], low[i], high[i], spending[i] - reached[i]
        moves = (abs(miss) > 1e-13 * (response[i] + abs(spending[i]))) & (above - below > 1e-14 * below)
        step = miss / response[i] if moves else 0.0  # both forms agree to second order with a step in the log
        below, above = old if moves & (miss > 0) else below, old if moves & (miss < 0) else above
        new = old * (min(1 + step, _LONGEST_STEP) if step > 0 else max(1 / (1 - step), 1 / _LONGEST_STEP))
        is_long, between = abs(step) > _LAST_STEP, (below + above) / 2 if above < np.inf else 2 * below
        low[i], high[i], index[i] = below, above, new if (below < new) & (new < above) | (not is_long) else between
        moved, unsettled = moved + moves, unsettled + is_long
    return moved, unsettled


@inner_kernel
def _idle_index(tastes: Tastes, c: float) -> float:
    """The index of a household that consumes `c` and does not work."""
    if tastes.bliss == 0:
        return max(c, SMALLEST)
    gap, least = tastes.bliss - max(c, 0.0), tastes.least_gap
    return 1 / gap if gap > least else (2 * least - gap) / least**2


@inner_kernel
def _quadratic(tastes: Tastes, index: Vector, c: Vector, response: Vector) -> None:
    least = tastes.least_gap
    for i in range(index.size):
        if index[i] * least < 1:
            c[i], response[i] = max(tastes.bliss - 1 / index[i], 0.0), 1 / index[i]
        else:
            response[i] = index[i] * least**2
            c[i] = tastes.bliss - 2 * least + response[i]


@inner_kernel
def _frisch_hours(tastes: Tastes, wage: Vector, pull: Vector, hours: Vector, elasticity: Vector) -> None:
    order = 1 / (tastes.curvature + 1 - tastes.power)
    power(pull, order, hours)
    for i in range(hours.size):
        hours[i] = hours[i] if wage[i] > 0 else 0.0
        elasticity[i] = tastes.aversion * order


@inner_kernel
def _leisure_hours(tastes: Tastes, wage: Vector, pull: Vector, hours: Vector, elasticity: Vector) -> None:
    """Solve leisure^-curvature hours^(1 - power) = pull, or take no hours. `pull` receives leisure over time."""
    time, curvature, bend = tastes.time, tastes.curvature, 1 - tastes.power
    power(pull, -1 / curvature, elasticity)  # leisure, for now
    for i in range(hours.size):
        hours[i] = time - elasticity[i]
    for i in range(hours.size if bend > 0 else 0):
        odds, target = 0.0, math.log(max(pull[i], SMALLEST))  # the log of hours over leisure
        for _ in range(_MOST_STEPS if wage[i] > 0 else 0):
            elasticity[i] = leisure = time / (1 + math.exp(odds))
            hours[i] = worked = leisure * math.exp(odds)
            log_leisure = math.log(leisure)
            miss = target + curvature * log_leisure - bend * (log_leisure + odds)
            step = min(max(odds + miss * time / (curvature * worked + bend * leisure), -300.0), 300.0) - odds
            if abs(step) < 1e-13 * (1 + abs(odds)):
                break
            odds += step
    for i in range(hours.size):
        leisure, worked = elasticity[i], hours[i]
        idle = (wage[i] <= 0) | (worked <= 0)
        hours[i], pull[i] = 0.0 if idle else worked, 1.0 if idle else leisure / time
        elasticity[i] = 0.0 if idle else tastes.aversion * leisure / (curvature * worked + bend * leisure)


@inner_kernel
def _with_leisure(
    tastes: Tastes, free: Vector, hours: Vector, elasticity: Vector, factor: Vector, c: Vector, passed_on: Vector
) -> None:
    """Consumption, where the `free` share of time changes its marginal utility. `factor` is scratch."""
    power(free, tastes.complement, factor)
    for i in range(c.size):
        c[i] *= factor[i]
        passed_on[i] = c[i] * (1 + tastes.complement * elasticity[i] * hours[i] / max(free[i] * tastes.time, SMALLEST))
