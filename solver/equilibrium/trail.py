"""An equilibrium from the trail that its neighbours left: followed on their grids, and judged, or else given up."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.accuracy.estimates import worst_error
from solver.accuracy.thresholds import at_thresholds
from solver.common.caching import lazy
from solver.common.errors import NotConverged
from solver.equilibrium.chord import LEAST_WEALTH
from solver.equilibrium.comparison import Comparison
from solver.equilibrium.diagnostics import EULER_ERRORS, check_meaning, residuals
from solver.equilibrium.economy import Economy
from solver.equilibrium.following import Place, Solved, Tangents, elasticity_of, follow, line_to, place_of
from solver.equilibrium.grid import Grid
from solver.equilibrium.judge import Judged, allowed_at, coarser_would_do, doubt_median, judged, reported, unit_mass
from solver.equilibrium.level import GridSettings, overflow_over_allowed
from solver.equilibrium.moments import moments
from solver.equilibrium.several import may_be_several
from solver.equilibrium.steady import Iterate, SteadyState
from solver.equilibrium.welfare import hangs_on_the_poorest
from solver.kernels.jit import Vector, kernel

_LASTING, _A_LINE_ON = 30, 10  # economies, for which tangents serve at most; and how many a step to the next line is
_ALONG_A_LINE = 20  # times the precision: what is asked once a trail is under way, and Newton's steps are short
_LEFT = 3  # times the precision that was asked: the share of wealth that Newton's method may leave in doubt
# One comparison serves at most so many economies, and only while their errors may have grown by no more than the second
# number, and no moment by more than the third. Errors grow in proportion to their moments, and by the shares below of
# the distance between places and of the wealth that has moved.
_MOST_SHARING, _MOST_GROWTH, _MOST_RISE = 200, 1.7, 3.0
_BY_PLACE, _BY_PRICES, _BY_WEALTH = 1, 0.2, 10
_COMPARISONS_KEPT = 4  # a line needs two or three, which then serve the lines beside it
_FEW = 1e-4  # of households
_HIGHER_TOP, _HIGHER_TAIL = 1.5, 10  # the factor by which a top that binds is raised, without a power tail and with one
_MOST_NEW_GRIDS = 3
_FEWEST_REFINEMENTS, _MOST_REFINEMENTS, _MOST_CELLS = 2, 4, 500_000  # for finer grids, the search decides


class Shared(NamedTuple):
    """The errors that a comparison found. They change little between economies that are very near, which share them."""

    at: Solved
    supply: float
    moments: Vector
    errors: Vector
    excess: float  # the grid's worst error over what is allowed
    chain_excess: float
    euler_errors: dict[str, float]
    at_thresholds: tuple[float, ...]  # errors in what counts households jump when an atom of them comes to one

    def errors_at(self, now: "Reached", values: Vector) -> Vector | None:
        """The errors of an economy whose moments are `values`; None if it needs a comparison of its own."""
        solved, steady = now.past[-1], now.steady
        changes = zip(solved.prices.tolist(), self.at.prices.tolist(), now.tangents.wealth.tolist(), strict=True)
        moved = sum([abs(price - then) * wealth for price, then, wealth in changes])
        growth = 1 + _BY_PLACE * math.dist(solved.place, self.at.place) + _BY_PRICES * moved
        if steady.economy.fixed_rate is not None:  # then no price shows how far wealth has moved
            growth += _BY_WEALTH * abs(steady.supply - self.supply) / max(self.supply, LEAST_WEALTH)
        if growth > _MOST_GROWTH or growth * self.excess > 1 or growth * self.chain_excess > 1:
            return None
        for here, there in zip(now.at_thresholds, self.at_thresholds, strict=True):
            if here > _MOST_GROWTH * there + _FEW:
                return None
        if hangs_on_the_poorest(steady.least_consumption, steady.people.preferences.aversion):
            return None  # errors in utility then grow exponentially from one economy to the next
        errors = self.errors * growth
        return errors if values.size == errors.size and _grown(errors, self.moments, values) else None


class Trail(NamedTuple):
    """What solved economies leave to the next."""

    past: Sequence[Solved]  # the last few along a line, on the finest grid
    refinements: int
    on_finer_chains: Iterate | None = None  # the last state that was compared on those
    tangents: Tangents | None = None
    age: int = 0  # of those, in economies
    compared: tuple[Shared, ...] = ()  # the last comparisons on these grids
    sharing: int = 0  # the economies since the last of them
    opening: Sequence[Solved] = ()  # the first three of the last line that had so many

    def as_a_guess(self) -> "Trail":
        """For an economy that may differ by more than its place shows: it gets its own tangents and comparison."""
        return self._replace(age=_LASTING, compared=())

    def beside(self, other: "Trail") -> "Trail":
        """For the next line: with what a trail that went on from it has found, if that has kept its grids."""
        if not other.compared or self.past[-1].state.grid != other.past[-1].state.grid:
            return self
        age = self.age + _A_LINE_ON
        return self._replace(age=age, compared=other.compared, sharing=other.sharing, opening=other.opening)


class Reached:
    """An economy that has been followed from a `trail`, and not yet judged. Raises `NotConverged` if it cannot be."""

    def __init__(self, economy: Economy, settings: GridSettings, place: Place, scale: float, trail: Trail) -> None:
        if (line := line_to(place, trail.past, economy.people.has_births)) is None:
            raise NotConverged("The last economy is too far away.")
        line = line.beside(place, trail.opening) if len(line.past) < 3 else line
        self.before, self.line, self.place, self.settings = trail.past, line, place, settings
        self.is_loose = trail.tangents is not None and settings.refinements is None
        self.precision = settings.precision * (_ALONG_A_LINE if self.is_loose else 1)
        given = trail.tangents if trail.age < _LASTING else None
        self.steady, prices, state, self.tangents = follow(economy, line, scale, given, self.precision)
        self.past, self.age = (*line.past, Solved(place, prices, state)), trail.age + 1 if self.tangents is given else 0
        self.opening = self.past if len(self.past) == 3 else trail.opening

    @lazy
    def moments(self) -> dict[str, float]:
        """The last economies' must have been found first, since its welfare starts from theirs."""
        state = self.steady.state
        check_meaning(self.steady, self.precision)
        state.visits = state.visits or self.line.visits()
        found = moments(self.steady, self.precision)
        self.past[-1].state.visits = state.visits
        return found

    @lazy
    def top_binds(self) -> bool:
        return overflow_over_allowed(self.steady, self.settings) >= 1

    @lazy
    def at_thresholds(self) -> tuple[float, ...]:
        return at_thresholds(self.steady.layout.assets, self.steady.saved, unit_mass(self.steady))

    @lazy
    def residuals(self) -> dict[str, float]:
        return residuals(self.steady)


def along_trail(
    economy: Economy, settings: GridSettings, scale: float, trail: Trail, reached: Reached | None = None
) -> tuple[SteadyState, Judged, int, Trail]:
    """The steady state, its moments and errors, the refinements of its grid, and the trail that it leaves.

    It may have been `reached` from this trail already. Raises `NotConverged` wherever a search from cold might find
    something else.
    """
    place = reached.place if reached else place_of(economy)
    for _ in range(_MOST_NEW_GRIDS + 1):
        _, depth, finer, _, _, compared, sharing, _ = trail
        now, reached = reached or Reached(economy, settings, place, scale, trail), None
        steady, found, past, tangents, age = now.steady, now.moments, now.past, now.tangents, now.age
        if found["pareto_exponent"] <= 1:
            break
        values, loose = np.fromiter(found.values(), float, len(found)), now.is_loose
        nearest = sorted(compared, key=lambda each: math.dist(each.at.place, place))
        for shared in nearest if loose and sharing < _MOST_SHARING else ():
            if (errors := shared.errors_at(now, values)) is not None:
                break
        else:
            errors = None
        if now.top_binds:
            top = (_HIGHER_TAIL if economy.may_have_tail else _HIGHER_TOP) * steady.grid.top
            trail = _regridded(now.line.past, depth, finer, steady.grid.to(top))
            continue
        is_due = errors is None or age == 0
        if (
            is_due
            and economy.fixed_rate is None
            and may_be_several(steady, elasticity_of(steady.economy, steady, tangents))
        ):
            break
        if errors is not None:
            verdict = Judged(
                found | now.residuals | shared.euler_errors,
                dict(zip(found, errors.tolist(), strict=True)),
                shared.chain_excess,
            )
            doubt_median(steady, found, verdict.errors)
            return steady, verdict, depth, Trail(past, depth, finer, tangents, age, compared, sharing + 1, now.opening)
        left = _LEFT * settings.precision * (1 if settings.refinements else _ALONG_A_LINE)  # or by those that share it
        if compared and all(np.isnan(values).sum() > np.isnan(each.moments).sum() for each in compared):
            break  # a longer grid might give them
        comparison = Comparison(economy, steady, tangents, now.precision)
        coarse, coarse_state = comparison.on_wider_grid(4)
        table = np.array([coarse, comparison.on_wider_grid(2)[0], values])
        verdict = judged(economy, settings, steady, tuple(found), table, left)
        if (excess := worst_error(*verdict[:2], allowed_at(economy, found, settings, depth, True))[0]) > 1:
            if depth >= _MOST_REFINEMENTS + economy.by_value or 2 * steady.mass.size > _MOST_CELLS:
                break
            trail = _regridded(now.line.past, depth + 1, finer, steady.grid.respaced(0.5))
            continue
        on_finer, finer = comparison.on_finer_chains(coarse_state, finer) if economy.finer else (None, None)
        verdict = reported(economy, settings, steady, verdict, None if on_finer is None else values + on_finer - coarse)
        for name, slopes in zip(found, np.abs(tangents.to_moments).sum(axis=1).tolist(), strict=True):
            verdict.errors[name] += left * slopes  # targets that are not quite met add to the grid's error
        if depth > _FEWEST_REFINEMENTS and age and loose and coarser_would_do(economy, settings, found, table):
            return steady, verdict, depth, _regridded(past, depth - 1, finer, steady.grid.respaced(2))
        values, errors = np.array([[verdict.moments[name] for name in found], [*verdict.errors.values()]])
        euler = {name: verdict.moments[name] for name in EULER_ERRORS}
        jumps = economy.by_value or steady.problems[0].tables.tilt  # if saving may, it may jump further at the next
        new = Shared(past[-1], steady.supply, values, errors, excess, verdict.chain_excess, euler, now.at_thresholds)
        compared = () if jumps else (new, *compared[: _COMPARISONS_KEPT - 1])
        return steady, verdict, depth, Trail(past, depth, finer, tangents, age, compared, 1, now.opening)
    raise NotConverged("The equilibrium could not be followed.")


@kernel
def _grown(errors: Vector, before: Vector, now: Vector) -> bool:
    """Raise each error in proportion as its moment has grown. Returns whether all have changed so little."""
    for j in range(errors.size):
        old, new = abs(before[j]), abs(now[j])
        if new > old + errors[j]:
            if new > _MOST_RISE * old:
                return False
            errors[j] *= new / old
        elif (old == old) != (new == new):
            return False
    return True


def _regridded(past: Sequence[Solved], refinements: int, on_finer_chains: Iterate | None, like: Grid) -> Trail:
    """A trail on grids that have the spacing and the size of `like`."""
    moved = [
        each._replace(state=each.state.on(Grid(each.state.grid.scale, like.step, like.size, like.zero)))
        for each in past
    ]
    return Trail(moved, refinements, on_finer_chains)
