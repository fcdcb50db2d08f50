"""One patience type's problem at given prices, and its solution. Arrays are (age, status and state, assets).

What is iterated on is lifetime utility. Below its rows may be that of a life with no present bias; and below all, where
debts may go unpaid, the share that is repaid.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.choices.foresight import blurred
from solver.choices.moves import MEAN_VALUE, VALUE, OptionMoves, backward, moves_of
from solver.choices.step import CHANCE, DETAILS, FINDINGS, SPENDING, Options, choose
from solver.choices.values import expected
from solver.distributions.invested import Spread, before_draw
from solver.kernels.anderson import accelerate, new_history
from solver.kernels.jit import Matrix, Vector, kernel

_STEP_NANOSECONDS = 100  # for each row, state and node, with the valuing that follows
_MOST_STEPS = 2000
_PATIENCE = 6  # steps without a new best, after which the pace is halved
_RIPPLE_STEPS, _RIPPLE_MEMORY = 30, 20  # for the sophisticated: the steps for which a miss may grow, and those mixed
_SLOWEST_PACE = 0.125
_CYCLING = 1e-4  # a miss that a few nodes leave by going round in circles, even at that pace
_STALLED, _LEAST_STALL = 300, 1e-9  # times the tolerance, and at least: a miss that stops shrinking there is noise
_LITTLE, _GAIN_STEPS = 1e-5, 3  # for a derivative of the values; each step leaves `_SHARE_LEFT` of its miss
_FLAT = 1e-5  # of a value: a change across a cell counts as at least this
_POOR = 0.05  # in mean incomes: less consumption does not make an error in a value count for less
_SWEEPS, _MEMORY, _MOST_MIXES, _SHARE_LEFT = 4, 8, 60, 2e-3  # in valuing a policy, by Anderson's method


class Plans(NamedTuple):
    """What households do: see `solver.choices.step`. Both are (finding, row, age, state, assets)."""

    found: Matrix
    details: NDArray[np.float32]


@dataclass(eq=False, kw_only=True)
class ChoiceProblem:
    """Amounts are in mean incomes, with assets measured from the loosest limit. Utility is in the model's units."""

    rows: Options
    nodes: Matrix  # (age, assets): on entering each age
    ahead: Matrix  # and those of the savings that are chosen at each
    shape: Matrix  # their geometry
    zero: Vector  # (age): the saving at which debt ends
    chances: Matrix  # (age, future and state, status and state)
    discount: Matrix  # (age, future and state)
    bequest: Matrix | None  # (age, future and state, saving): its discounted utility
    span: Matrix  # (age, status and state): the utility of the rest of life, over that of one period like the rest
    caution: float | None  # with Epstein-Zin preferences, the power of consumption in a certainty equivalent
    growth: Matrix  # (age, status and state): the log of that of permanent income, on arriving
    repaid: Matrix | None  # (row, age, state, 1): the share of a debt
    forgiven: Matrix  # (age, future and state): the chance of dying with a debt that the estate then repays
    spread: Spread | None = None  # of a draw that multiplies savings, by status
    bias: float = 1.0  # today's self multiplies the worth of each saving by this
    blur: float = 0.0  # with which it foresees the loss from later bias: see `blurred`. The naive's is infinite

    @property
    def size(self) -> int:
        return self.span.shape[1]

    @property
    def valued(self) -> int:
        """The number of rows that are lifetime utility."""
        return self.size * (2 if self.blur else 1)

    def equals(self, other: "ChoiceProblem") -> bool:
        """Whether every table and number is exactly the same. One with a draw is not compared."""
        ours, theirs = vars(self) | self.rows._asdict(), vars(other) | other.rows._asdict()
        return self.spread is None and all(
            np.array_equal(x, theirs[name]) for name, x in ours.items() if name != "rows"
        )

    def blank_plans(self) -> Plans:
        shape = self.rows.cash.shape
        return Plans(np.empty((FINDINGS, *shape)), np.zeros((DETAILS, *shape), np.float32))

    def first_guess(self) -> Matrix:
        """The value of living for ever on a little of one's wealth, with no debt unpaid."""
        p, c = 1 - self.rows.aversion, 0.5 + 0.05 * self.nodes[:, None]
        value = self.span[..., None] * self.rows.weight.mean() * (np.log(c) if abs(p) < 0.1 else c**p / p)
        return np.concatenate([value] * (2 if self.blur else 1) + [np.ones(value.shape)] * (self.repaid is not None), 1)

    def worth(self, later: Matrix, span: Matrix, age: int) -> Matrix:
        """The value of each saving at this `age`, from the next period's values and their `span`."""
        values = later[(age + 1) % len(later), : self.size]
        found = expected(before_draw(self.spread, values) if self.spread else values, *self._expecting(span, age))
        return found if self.bequest is None else found + self.bequest[age]

    def step(self, later: Matrix, span: Matrix, plans: Plans, out: Matrix) -> None:
        """Fill `plans` and `out` from the `later` period's. In a finite life `out` may be that: one step is a life.

        If `out` has only the rows of lifetime utility, the others are not worked out.
        """
        rows, ages = self.rows, len(out)
        for age in range(ages - 1, -1, -1):
            worth, cost = self.worth(later, span, age), self.ahead[age : age + 1]
            if self.repaid is not None:  # a loan is priced at the share of it that is expected to be repaid
                lost = 1 - self.chances[age] @ np.clip(later[(age + 1) % ages, self.valued :], 0.0, 1.0)
                cost = cost - lost * (1 - self.forgiven[age, :, None]) * np.minimum(cost - self.zero[age], 0.0)
            places = self.zero.item(age), self.nodes[age], self.ahead[age], self.shape[age]
            foreseen, value = worth, out[age, : self.size]
            if self.blur:
                foreseen = self.worth(later[:, self.size :], span, age)
                if out.shape[1] > self.size:
                    choose(rows, age, foreseen, cost, *places, *plans, out[age, self.size : self.valued])
                if self.blur < math.inf:
                    foreseen = blurred(worth, foreseen, self.ahead[age], self._lowest(age), self.blur, rows.aversion)
            felt = foreseen if self.bias == 1 else self.bias * foreseen
            choose(rows, age, felt, cost, *places, *plans, value)
            if felt is not worth:  # what is saved is worth more than today's self feels
                value[:] = backward(worth - felt, self.moves(plans, age, MEAN_VALUE), value, True)
            if self.repaid is not None:
                out[age, self.valued :] = self.by_status(plans.found[CHANCE, :, age] * self.repaid[:, age])

    def by_status(self, table: Matrix) -> Matrix:
        """The sum over options of one age's `table`, which is (row, state, assets)."""
        return table.reshape(self.rows.statuses, -1, *table.shape[1:]).sum(axis=1).reshape(self.size, -1)

    def moves(self, plans: Plans, age: int, at_top: int) -> OptionMoves:
        nothing = np.zeros(self.chances.shape[1] // plans.found.shape[3])
        return moves_of(self.rows, age, plans.found, nothing, self.ahead[age], self.shape[age], at_top)

    def solve(self, values: Matrix, tolerance: float) -> tuple[Plans, float]:
        """Turn the guess `values` into the solution. Also returns the nanoseconds of work, negative if it failed.

        In an endless life each step is followed by valuing its policy (Howard 1960), unless it also prices loans, or
        that has twice failed to help. For the sophisticated that makes ripples grow, so their steps are mixed instead.
        """
        plans, work = self.blank_plans(), _STEP_NANOSECONDS * self.rows.cash.size
        if len(values) > 1:
            self.step(values, self.span, plans, values)
            return plans, work
        moving = values
        if self.blur and self.repaid is None:  # a life with no bias does not hang on what they do
            spent = replace(self, bias=1.0, blur=0.0).solve(values[:, self.size :], tolerance)[1]
            if spent < 0:
                return plans, spent
            moving = values[:, : self.size]
        stepped, pace, best, since = np.empty(moving.shape), 1.0, math.inf, 0
        ripples, noise = 0 < self.blur < math.inf, max(_STALLED * tolerance, _LEAST_STALL)
        revalues, stall = self.repaid is None and not ripples, _RIPPLE_STEPS if ripples else 1
        mixed = self._mix(values, plans, tolerance) if ripples and self.repaid is None else 0
        for count in range(mixed + 1, mixed + _MOST_STEPS):
            self.step(values, self.span, plans, stepped)
            scale = self._scale(plans)
            miss = _miss(moving[0], stepped[0], np.tile(scale, (2, 1)) if self.blur and moving is values else scale)
            best, since = (miss, 0) if miss < best else (best, since + 1)
            if miss < tolerance or (since > stall and miss < (_CYCLING if pace == _SLOWEST_PACE else noise)):
                moving[:] = stepped
                return plans, count * work
            if not math.isfinite(miss) or since > (2 * stall if ripples else _PATIENCE * (1 if revalues else 4)):
                if pace == _SLOWEST_PACE or not math.isfinite(miss):
                    break
                revalues, pace, best, since = revalues and pace == 1, pace / 2, math.inf, 0
            if revalues:
                moves = self.moves(plans, 0, VALUE if self.bias == 1 else MEAN_VALUE)
                self.revalue(values, moves, stepped, scale, _SHARE_LEFT)
            moving += pace * (stepped - moving)
        return plans, -count * work

    def _mix(self, values: Matrix, plans: Plans, tolerance: float) -> int:
        """Improve the lifetime utility in `values` by Anderson's method while that helps. Returns the steps taken."""
        moving = values[0, : self.size]
        stepped, kept, best, last = np.empty((1, *moving.shape)), moving.copy(), math.inf, 0
        history, weight = new_history(moving.size, _RIPPLE_MEMORY), np.empty(moving.shape)
        for count in range(_MOST_STEPS):
            self.step(values, self.span, plans, stepped)
            scale = self._scale(plans)
            if (miss := _miss(moving, stepped[0], scale)) < best:
                kept[:], best, last = stepped[0], miss, count
            if not tolerance / 10 < miss < math.inf or count > last + _RIPPLE_STEPS:
                break
            weight = weight if count else 1 / (scale + abs(stepped[0]))
            accelerate(history, count, moving.ravel(), stepped.ravel(), weight.ravel())
        moving[:] = kept
        return count + 1

    def revalue(self, values: Matrix, moves: OptionMoves, stepped: Matrix, scale: Matrix, share_left: float) -> None:
        """Replace `stepped`, which is one step on from `values`, by the value of keeping to its `moves` for ever."""
        left = np.empty((0, 0)) if self.bequest is None else self.bequest[0]
        _revalue(
            values[0, : self.size],
            stepped[0, : self.size],
            moves,
            self.spread,
            *self._expecting(self.span, 0),
            left,
            scale,
            share_left,
        )

    def gain(self, plans: Plans, values: Matrix, added: Matrix) -> Matrix:
        """How the solution's `values` rise with a little utility `added` in each period, if all keep to their plans."""
        values, total = values[:, : self.size], values[:, : self.size] + _LITTLE * added

        def with_more(later: Matrix, age: int) -> Matrix:
            more = [backward(self.worth(each, self.span, age), moves, added[age], True) for each in (later, values)]
            return values[age] + _LITTLE * added[age] + (more[0] - more[1])

        for age in range(len(values) - 2, -1, -1):
            moves = self.moves(plans, age, VALUE)
            total[age] = with_more(total, age)
        moves = self.moves(plans, 0, VALUE)
        for _ in range(_GAIN_STEPS if len(values) == 1 else 0):
            before, total = total, with_more(total, 0)[None]
            self.revalue(before, moves, total, self._scale(plans), _SHARE_LEFT)
        return (total - values) / _LITTLE

    def _lowest(self, age: int) -> NDArray[np.int64]:
        """(future and state): the lowest node that any option may save."""
        first, future = self.rows.first[:, age], self.rows.future
        lowest = np.full((future.max() + 1, first.shape[1]), first.max())
        np.minimum.at(lowest, future, first)
        return lowest.ravel()

    def _expecting(self, span: Matrix, age: int) -> tuple[Matrix, Vector, Vector, float, float]:
        """The arguments of `expected` but the first."""
        following, p = (age + 1) % len(span), 1 - self.rows.aversion
        recursive = span[following] if self.caution is not None else np.empty(0)
        return (
            self.discount[age, :, None] * self.chances[age],
            recursive,
            self.growth[following],
            p,
            self.caution or 0.0,
        )

    def _scale(self, plans: Plans) -> Matrix:
        """At each state of an endless life, roughly what it would be worth always to consume a unit more, in logs."""
        spent = self.by_status(plans.found[CHANCE, :, 0] * plans.found[SPENDING, :, 0])
        return (spent + _POOR) ** (1 - self.rows.aversion) * (self.span[0, :, None] * self.rows.weight.mean())


@kernel
def _miss(values: Matrix, stepped: Matrix, scale: Matrix) -> float:
    """The mean relative change in values and in their slopes; and that in the shares repaid, in any further rows."""
    (rows, n), total = scale.shape, 0.0
    for row in range(len(values)):
        for i in range(n - 1):
            here, there = stepped[row, i] - values[row, i], stepped[row, i + 1] - values[row, i + 1]
            if row >= rows:
                total += abs(here)
                continue
            flat = _FLAT * (abs(stepped[row, i]) + scale[row, i])
            total += abs(there - here) / (abs(stepped[row, i + 1] - stepped[row, i]) + flat)
            total += abs(here) / (scale[row, i] + abs(stepped[row, i]))
    return total / scale.size


@kernel
def _revalue(
    values: Matrix,
    stepped: Matrix,
    moves: OptionMoves,
    spread: Spread | None,
    weights: Matrix,
    span: Vector,
    growth: Vector,
    p: float,
    caution: float,
    bequest: Matrix,
    scale: Matrix,
    share_left: float,
) -> None:
    flow, image, weight, first = np.zeros(values.shape), values.copy(), scale.copy().ravel(), 0.0
    history, x, least = new_history(weight.size, _MEMORY), stepped.copy(), np.inf
    for k in range(weight.size):
        weight[k] = 1 / (weight[k] + abs(x.ravel()[k]))
    for mixed in range(-1, _MOST_MIXES):  # the first pass only finds what each period adds
        image = values.copy() if mixed < 0 else x
        for _ in range(1 if mixed < 0 else _SWEEPS):
            if spread is not None:
                image = before_draw(spread, image)
            worth = expected(image, weights, span, growth, p, caution)
            for row in range(len(bequest)):
                for i in range(worth.shape[1]):
                    worth[row, i] += bequest[row, i]
            image = backward(worth, moves, flow, True)
        before, after, added, result, change = x.ravel(), image.ravel(), flow.ravel(), stepped.ravel(), 0.0
        for k in range(weight.size):
            change += abs(after[k] - before[k]) * weight[k]
        for k in range(weight.size if mixed < 0 else 0):
            added[k] = before[k] - after[k]
        if mixed < 0:
            continue
        for k in range(weight.size if change < least else 0):
            result[k] = after[k]
        first, least = change if mixed == 0 else first, min(least, change)
        if not share_left * first < change < 1e3 * first:
            break
        accelerate(history, mixed, before, after, weight)
