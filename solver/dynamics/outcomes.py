"""What a path does to households: the distribution in each period, and who gains."""

import functools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from solver.common.errors import NotConverged
from solver.distributions.stationary import next_distribution
from solver.distributions.summaries import WEALTH_SHARES, saved_above
from solver.dynamics.blocks import Paths, Series, steady_paths
from solver.dynamics.groups import Groups
from solver.dynamics.households import HouseholdBlock
from solver.dynamics.welfare import Valuation, valuation_of
from solver.equilibrium.choosing import Choosing
from solver.equilibrium.cross_section import NOTHING, section_of
from solver.equilibrium.diagnostics import NEAR_TOP, check_satiation
from solver.equilibrium.moments import inequality, inequality_in_levels, stationary_levels, statistics_of_parts
from solver.equilibrium.steady import SteadyState
from solver.kernels.jit import Matrix, Vector

if TYPE_CHECKING:
    from solver.distributions.levels import Levels

_TINY_SHOCK = 1e-6  # of the largest input's natural size
_MOST_MISS, _MOST_MISS_BY_VALUE = 0.02, 0.2  # between two ways to a first-order response, as a share of it
_ROUNDING = 1e-11  # of a gain, so that no change is exactly no gain
_NO_WEALTH = 1e-6  # in mean incomes: a mean below this has no shares
_MORE_AT_TOP = 3.0  # so many times the steady states' households may be near the grid's top
_UNLIKELY = 1e-12  # a share of households whose gain may be without bound and still not count


class Outcomes(NamedTuple):
    paths: dict[str, Matrix]  # by the name of the array, without `_path`; the last row is the final steady state's
    gain: Matrix | None  # the consumption equivalent at each state of period 0
    cohorts: Vector | None  # that of the newborn in each period, and in the final steady state
    long_run: float  # and of the newborn in the final steady state
    overflow: float  # roughly the share of wealth or of households that the grid's top misplaces on the way
    displaced: Vector  # the share of households not where the final steady state has them, in each period
    miss: float = 0.0  # the error of a first-order response that no finer grid would show, as a share of it


class _Pass(NamedTuple):
    """One pass along a path. It is as `Outcomes`, but with lifetime utilities in place of gains."""

    paths: dict[str, Matrix]
    now: Matrix | None  # at each state of period 0
    born: Vector  # the mean of each cohort
    overflow: float
    displaced: Vector
    totals: Matrix  # (period, output of the block), if they were asked for


def outcomes(before: HouseholdBlock, after: HouseholdBlock, paths: Paths, periods: int, welfare: bool) -> Outcomes:
    """The first `periods` of the distribution, on the way from one block's steady state to the other's."""
    old = valuation_of(before.steady_state) if welfare else None
    new = old if before.steady_state is after.steady_state or old is None else valuation_of(after.steady_state)
    found = _follow(block := after.after(before), paths, periods, new)
    if old is None or found.now is None:
        return Outcomes(found.paths, None, None, math.nan, found.overflow, found.displaced)
    gain, cohorts = _gains(old, found, old.steady_values, None)
    if (
        not old.steady.economy.by_value and (first := old.felicities[0]).sigma >= 1
    ):  # those at the limit who had something to consume, and have nothing
        left = next(block.periods(paths)).within_period[0][..., 0]
        gain[(old.section.consumption[..., 0] >= NOTHING) & (left < NOTHING) & (first.flow[..., 1] > 0), 0] = -1.0
    assert new is not None
    long_run = math.nan
    if before.steady_state.people.has_births and after.steady_state.people.has_births:
        long_run = float(old.equivalent(np.array(new.at_birth - old.at_birth), old.newborn))
    return Outcomes(found.paths, gain, cohorts, long_run, found.overflow, found.displaced)


def first_order_outcomes(households: HouseholdBlock, paths: Paths, periods: int, welfare: bool) -> Outcomes:
    """The outcomes to first order, from a tiny multiple of the linear path."""
    constant = steady_paths(households.steady, households.inputs, next(iter(paths.values())).size)
    moves = {name: paths[name] - level for name, level in constant.items()}
    largest = max(float(np.abs(move).max()) / households.scale(name) for name, move in moves.items())
    share, valuation = _TINY_SHOCK / (largest or 1.0), valuation_of(households.steady_state) if welfare else None
    nudged = {name: Series(x + share * moves[name], x.initial, x.final) for name, x in constant.items()}
    baseline, moved = (_follow(households, each, periods, valuation, with_totals=True) for each in (constant, nudged))
    found = {name: level + (moved.paths[name] - level) / share for name, level in baseline.paths.items()}
    responses = dict(zip(households.outputs, (moved.totals - baseline.totals).T / share, strict=True))
    miss = _miss_of_first_order(households, moves, responses, largest)
    displaced = np.ones(baseline.displaced.size)  # not known, so no period is left out
    if valuation is None or baseline.now is None:
        return Outcomes(found, None, None, math.nan, baseline.overflow, displaced, miss)
    gain, cohorts = _gains(valuation, moved, baseline.now, baseline.born)
    return Outcomes(
        found, gain / share, None if cohorts is None else cohorts / share, 0.0, baseline.overflow, displaced, miss
    )


def heads_at_start(households: HouseholdBlock) -> Matrix:
    """The distribution in period 0, with each household counted once."""
    start = households.dated_terms.start
    return section_of(start.before).heads if start.before.people.in_levels and start.other is None else start.mass


def _miss_of_first_order(
    households: HouseholdBlock, moves: dict[str, Vector], found: dict[str, Vector], size: float
) -> float:
    """Raise unless the Jacobians give the responses that were `found` without them.

    Where households compare values they may miss by more, which is returned.
    """
    by_value, misses = households.steady_state.economy.by_value, [0.0]
    changes = [{name: move[:, None]} for name, move in moves.items() if move.any()]
    responses = [households.derivative(households.steady, change, found) for change in changes]
    for name, response in found.items() if responses else ():
        each = np.array([by_input[name][:, 0] for by_input in responses])
        misses.append(np.abs(each.sum(axis=0) - response).max() / max(np.abs(each).max(), size * households.unit))
        if not misses[-1] <= (_MOST_MISS_BY_VALUE if by_value else _MOST_MISS):
            raise NotConverged(
                f"The households' {name} has no one derivative here: it has a kink at the steady state, or is a flow "
                'that depends on the mean of another. Use method = "nonlinear".'
            )
    return float(max(misses)) * by_value


def _gains(old: Valuation, new: _Pass, now: Matrix, born: Vector | None) -> tuple[Matrix, Vector | None]:
    """The consumption equivalents of `new` against the utilities `now` and `born`, or the steady state's at birth."""
    assert new.now is not None
    gain = old.equivalent(new.now - now)
    gain[np.abs(gain) < _ROUNDING * (born is None)] = 0.0
    gain[~np.isfinite(gain) & (np.abs(old.steady.state.mass) < _UNLIKELY)] = 0.0
    if not old.steady.people.has_births or not new.born.size:
        return gain, None
    return gain, old.equivalent(new.born - (old.at_birth if born is None else born), old.newborn)


def _follow(
    households: HouseholdBlock, paths: Paths, periods: int, valuation: Valuation | None, with_totals: bool = False
) -> _Pass:
    """Follow the households to the path's end. Inequality and cohorts are recorded for the first `periods` only."""
    before, steady_state = households.dated_terms.start.before, households.steady_state
    periods = min(periods, next(iter(paths.values())).size)
    cohorts = periods * (before.people.has_births and steady_state.people.has_births)
    plans = households.plans(paths)
    lives = valuation and valuation.along(plans, cohorts)
    rows, born, overflow, displaced, totals = [], [], 0.0, [], []
    newborn = section_of(before).newborn if cohorts else None
    if cohorts and before.people.ages > 1:
        newborn = households.dated_terms.start.mass[:, 0]
    levels = stationary_levels(before) if before.people.in_levels and periods else None
    for t, (period, heads) in enumerate(_with_heads(households, paths, periods)):
        overflow = max(overflow, misplaced_by_top(period, (before, steady_state), len(plans)))
        displaced.append(np.abs(period.mass - steady_state.mass).sum() / len(steady_state.mass))
        if with_totals:
            totals.append(households.outputs_in(period))
        if t < periods:
            check_satiation(period)
            rows.append(_distribution(period, heads, levels))
        if levels and t + 1 < periods:
            levels.advance([period.moves(k) for k in range(len(period.mass))])
        if lives and newborn is not None and t < cohorts:
            born.append(np.vdot(newborn, lives.at_birth[t]) / (newborn.sum() or math.nan))
            newborn = section_of(period).newborn
    if periods:
        final_levels = levels and stationary_levels(steady_state)
        rows.append(_distribution(steady_state, section_of(steady_state).heads, final_levels))
    born += [valuation.at_birth] if valuation and cohorts else []
    found = {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}
    return _Pass(found, lives.now if lives else None, np.array(born), overflow, np.array(displaced), np.array(totals))


@functools.singledispatch
def misplaced_by_top(period: SteadyState, ends: tuple[SteadyState, SteadyState], periods: int) -> float:
    """The `Outcomes.overflow` of a path between these `ends`, if all of its `periods` were like this one."""
    if (
        period.economy.may_have_tail
    ):  # wealth is kept beyond the top, which is right only while as few are there as usual
        return _near_top(period) - _MORE_AT_TOP * max(map(_near_top, ends))
    lost = saved_above(period.grid.top, period.saved.ravel(), period.mass.ravel())
    return lost / len(period.mass) * periods / max(ends[1].supply, 1.0)


def _near_top(period: SteadyState) -> float:
    return float(np.abs(period.marginal[period.grid.nodes > period.grid.top / NEAR_TOP]).sum())


def _with_heads(households: HouseholdBlock, paths: Paths, periods: int) -> Iterator[tuple[SteadyState, Matrix]]:
    """Each period, and for the first `periods` its distribution with each household counted once."""
    heads = heads_at_start(households)
    for t, period in enumerate(households.periods(paths)):
        if not period.people.in_levels or t >= periods:
            yield period, period.mass
            continue
        yield period, heads
        heads, earlier = np.empty_like(heads), heads
        for k, moves in enumerate(map(period.moves, range(len(heads)))):
            assert moves.turnover is not None
            turnover = moves.turnover._replace(arriving=np.ones(period.people.shape))
            next_distribution(earlier[k], moves._replace(turnover=turnover, keep_wealth=False), heads[k])


def _distribution(period: SteadyState, heads: Matrix, levels: "Levels | None") -> dict[str, float | Vector]:
    """One period's inequality, the statistics of its parts, and consumption by group."""
    section, in_levels = section_of(period), period.people.in_levels
    section.heads = heads
    wealth, others = inequality_in_levels(section, levels) if levels else inequality(section)
    found: dict[str, float | Vector] = {name: x for name, x in others.items() if name.endswith("_gini")}
    has_wealth = period.mean(section.assets[:, None]) > _NO_WEALTH
    found |= wealth.shares() if has_wealth else dict.fromkeys(WEALTH_SHARES, math.nan)
    found |= statistics_of_parts(section)
    if section.chooses_hours:
        found["hours"] = period.mean(section.hours, heads)
    consumption = section.consumption * period.terms.unit
    if isinstance(period, Choosing):
        heads, consumption = period.state.mass, period.by_status(consumption)
    means = Groups(heads, section.assets, not in_levels).means(consumption, period.state.mass)
    return found | {f"consumption_by_{name}": values for name, values in means.items()}
