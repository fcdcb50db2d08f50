"""Every source of error in the steady state of households that are built from parts.

Comparing grids shows most of the error. The rest is the same on every grid, and is added here.
"""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.accuracy.consistency import consistent
from solver.accuracy.estimates import (
    EXPONENT_LEVERAGE,
    GINIS,
    LEEWAY_BY_VALUE,
    SHARES,
    allowed_errors,
    blank_unreliable,
    chain_errors,
    chain_excess,
    grid_errors,
    part_that_lasts,
    worst_error,
)
from solver.accuracy.thresholds import error_at_kinks, with_threshold_errors
from solver.equilibrium.concavity import not_concave
from solver.equilibrium.cross_section import section_of
from solver.equilibrium.diagnostics import diagnostics, jump_error, overflow
from solver.equilibrium.economy import Economy
from solver.equilibrium.level import FAR_TOP, GridSettings
from solver.equilibrium.ranked import least_errors
from solver.equilibrium.steady import SteadyState
from solver.equilibrium.welfare import hangs_on_the_poorest
from solver.kernels.jit import Matrix, Vector, kernel

WITH_ERRORS = ("r", "wealth_gini", "cash_gini")  # moments whose errors are moments too
_OF_UTILITY = ("welfare", "incomplete_markets_cost")
_LIMIT = "effective_borrowing_limit"
_AGGREGATES = {"capital", "mean_assets", "capital_output", "saving_rate", "output", "w", "mean_consumption"}
_ITERATED = (
    *(*_AGGREGATES, *_OF_UTILITY, _LIMIT),
    *("wealth_income_correlation", "mean_mpc", "share_in_debt", "median_wealth"),
)
_OF_PARTS = ("labor", "mean_hours", "income_gini", "pareto_exponent")  # iterated too, where there are parts

_FROM_JUMPS = 50  # times the tolerance: half of what mean wealth is allowed
_MOST_FROM_JUMPS = 5e-4  # of mean wealth, whatever the tolerance: the estimate of it holds only for small jumps
_RATE_PER_WEALTH = 0.02  # about how far r moves for a unit of the log of the supply of assets
# These were set so that errors cover the gaps in `benchmarks.hunt --coverage`.
_ITERATION, _ITERATION_IN_SHARES = 5, 50  # times the precision: what iteration may leave
_IN_RATE_IF_SMOOTH, _IN_RATE_IF_ROUGH = 0.25, 0.9  # the same in 1 + r, by how rough the histogram is
_LEAST_ASSETS_BY_VALUE = 0.5  # times consumption: the error in less is allowed to be as large
_LEAST_SIZE = 0.2  # iteration leaves as much in a part's moment that is nearer to 0 as in one of this size
_CALIBRATED = 10  # times the tolerance: what a calibrated beta, in which wealth is steep, may leave in mean wealth
_SLOWEST_SHRINKING, _SERIES_SAFETY = 0.9, 1.5  # of a change from one grid to the next; times all that are to come
_OF_A_STATE = 0.2  # of the most that one state has at the limit: no chain tells more closely where it stops binding
_CELL_PER_STEP = 0.7  # in mean incomes, where MPCs are unsure: their errors cancel over a wider stretch of cash
_CORRELATIONS, _AS_THE_GINI = {"wealth_income_correlation", "hours_wage_correlation"}, 2
_PATIENCE = 5  # moments that converge slowly by nature are pursued for this many refinements
_SLOW_SLACK = (
    2.5  # times what those are allowed, on a trail; and with continuous income, whose chain leaves more anyway
)
_TO_SPARE = (
    0.75  # of what is allowed: a change within this between the coarser grids will not soon call the finest back
)
_EXACT, _UNLESS_CONSTANT, _RELATIVE, _ABSOLUTE, _OF_A_PART, _EXPONENT = range(6)  # what iteration leaves in a moment

Numbers = dict[str, float]


class Judged(NamedTuple):
    """The finest grid's moments and diagnostics, and their errors."""

    moments: Numbers
    errors: Numbers
    chain_excess: float = math.nan  # the chains' worst error over what is allowed, if the errors include theirs


def judged(
    economy: Economy, settings: GridSettings, steady: SteadyState, names: tuple[str, ...], table: Matrix, left: float
) -> Judged:
    """With the errors by which to decide whether the grid is fine enough.

    The last three rows of `table` have the moments of ever finer grids, and the last is that of `steady`. Iteration has
    `left` that share of wealth in doubt, if that is more than the precision says.
    """
    moments, (checks, euler_error) = dict(zip(names, table[-1].tolist(), strict=True)), diagnostics(steady)
    precision, parts = settings.precision, steady.terms.parts
    part = part_that_lasts(steady.state.mass.reshape(-1, steady.grid.size), len(steady.state.mass), economy.by_value)
    found = grid_errors(names, table, part, _ITERATION_IN_SHARES * precision, settings.smooth)
    of_parts = (*_OF_PARTS, *vars(steady.aggregates), *steady.economy.moments_of_parts) if parts else ()
    _raise_to_iteration(found, table[-1], _iterated(names, of_parts), max(_ITERATION * precision, left))
    errors, aversion = dict(zip(names, found.tolist(), strict=True)), steady.people.preferences.aversion
    if economy.fixed_rate is None:
        bias = 2 * aversion * euler_error  # in 1 + r, if Euler errors all had one sign
        noise = precision * min(max(2 * part, _IN_RATE_IF_SMOOTH), _IN_RATE_IF_ROUGH)
        errors["r"] = max(errors["r"], (1 + steady.r) * max(bias, noise)) + (1 + steady.r) * _RATE_PER_WEALTH * left
        _pass_on_from_rate(errors, moments, names, table[-3])
    if left and (lived_on := moments["mean_consumption"]) > 0:  # what that much wealth is worth to those who hold it
        worth = math.exp(min(math.log(lived_on) * -aversion, 300)) * steady.supply * steady.terms.unit
        errors["welfare"] = max(errors["welfare"], _SERIES_SAFETY * left * worth)
    if hangs_on_the_poorest(steady.least_cash, aversion):
        for name in _OF_UTILITY:
            errors[name] = max(errors[name], _still_to_come(*table[-3:, names.index(name)].tolist()))
    if (parts or steady.grid.top > FAR_TOP) and (misplaced := _misplaced_wealth(steady, settings.tolerance)):
        _add_error_in_wealth(errors, moments, misplaced, economy.fixed_rate is None)
    if parts and any(each.calibrated for each in economy.unknowns):
        least = _CALIBRATED * settings.tolerance * abs(moments["mean_assets"])
        errors["mean_assets"] = max(errors["mean_assets"], least)
    return Judged(moments | checks, errors)


def allowed_at(
    economy: Economy, moments: Numbers, settings: GridSettings, depth: int, on_trail: bool = False
) -> Numbers:
    """The errors that are allowed after so many refinements, where a finer grid would stay for others if `on_trail`."""
    slow = 0.0 if depth >= _PATIENCE or economy.by_value else _SLOW_SLACK if settings.smooth or on_trail else 1.0
    return {} if settings.refinements else _allowed(economy, moments, settings, slow)


def _allowed(economy: Economy, moments: Numbers, settings: GridSettings, slow: float) -> Numbers:
    if economy.by_value:  # debts and savings may nearly cancel
        least = _LEAST_ASSETS_BY_VALUE * moments["mean_consumption"]
        moments = moments | {"mean_assets": max(abs(moments["mean_assets"]), least)}
    return allowed_errors(moments, settings.tolerance, slow, settings.only)


def coarser_would_do(economy: Economy, settings: GridSettings, moments: Numbers, table: Matrix) -> bool:
    """Whether the last grid but one in `table` would have met the tolerance with ease, by its change alone."""
    errors = grid_errors(tuple(moments), table[-3:-1], 0.0, 0.0, settings.smooth).tolist()
    return (
        worst_error(moments, dict(zip(moments, errors, strict=True)), allowed_at(economy, moments, settings, 0, True))[
            0
        ]
        < _TO_SPARE
    )


def reported(
    economy: Economy, settings: GridSettings, steady: SteadyState, verdict: Judged, on_finer_chains: Vector | None
) -> Judged:
    """`verdict` with the errors for which no grid is refined: those at thresholds, and those of any chains."""
    terms, mass, (moments, errors, excess) = steady.terms, unit_mass(steady), verdict
    moments = blank_unreliable(moments, errors)
    assets = steady.layout.assets * (terms.unit * terms.budget.face_value)
    errors = with_threshold_errors(errors, assets, steady.saved, mass)
    if terms.parts:  # which may bring kinks of their own, and births that leave atoms beside them
        errors["mean_mpc"] = max(errors["mean_mpc"], error_at_kinks(section_of(steady).mpc, mass))
    if economy.finer is not None and on_finer_chains is not None:
        finer = dict(zip(errors, on_finer_chains.tolist(), strict=True))
        added = chain_errors(verdict.moments, finer, economy.finer.weight)
        excess = chain_excess(moments, added, errors, _allowed(economy, moments, settings, 0.0))
        excess /= LEEWAY_BY_VALUE if economy.by_value else 1
        for name in added.keys() & _CORRELATIONS:  # these hang on the ends of the chains, which the next adds little to
            added[name] = max(added[name], _AS_THE_GINI * added["wealth_gini"])
        errors = {name: error + added[name] for name, error in errors.items()}
        for name in ("share_constrained", "mean_mpc") if settings.smooth else ():
            errors[name] += _OF_A_STATE * float(mass[..., 0].sum(axis=(0, 1)).max()) / len(mass)
    doubt_median(steady, moments, errors)
    if (
        terms.parts and (gift := steady.people.gift) and "gift_mpc" in errors
    ):  # it averages the MPC over a stretch of cash
        cell = _CELL_PER_STEP * steady.grid.step * terms.unit
        errors["gift_mpc"] = max(errors["gift_mpc"], errors["mean_mpc"] * min(cell / gift, 1.0))
    if economy.extra_moments:
        errors |= least_errors(economy.extra_moments, moments, errors)
    return Judged(moments, errors, excess)


def unit_mass(steady: SteadyState) -> Matrix:
    """The histogram, summing to 1 for each type even where it weighs households by their income."""
    return steady.mass / steady.people.shares.sum() if steady.people.in_levels else steady.mass


def doubt_median(steady: SteadyState, moments: Numbers, errors: Numbers) -> None:
    """Raise the error of a median at the limit to where it would be if the share there were lower by its own error."""
    if moments["median_wealth"] <= 0 and (below := steady.marginal.cumsum())[0] >= below[-1] / 2:
        at_limit = (born := steady.people.births) + (1 - born) * moments["share_constrained"]  # which leaves those out
        fewest = min(below[0] / below[-1], at_limit) - errors["share_constrained"]
        node = np.argmax(below >= min(below[0] + (0.5 - fewest) * below[-1], below[-1]))
        rise = float(steady.grid.nodes[node]) * steady.terms.unit * steady.terms.budget.face_value
        errors["median_wealth"] = max(errors["median_wealth"], rise)


def checked(steady: SteadyState, verdict: Judged) -> Judged:
    """What was `reported`, if it can be an economy's."""
    (moments, errors, excess), economy, marginal = verdict, steady.economy, steady.marginal
    if steady.people.in_levels:
        marginal = marginal / steady.people.shares.sum()
    # A user's moment may have the name of one of ours, and another meaning.
    theirs = [*steady.prices, *[out.name for part in economy.parts for out in part.outputs]]
    moments = consistent(moments, errors, steady.grid.nodes, marginal, theirs)
    moments["r_error"], moments["wealth_gini_error"], moments["cash_gini_error"] = map(errors.__getitem__, WITH_ERRORS)
    return Judged(moments, errors, excess)


@functools.lru_cache(maxsize=64)
def _iterated(names: tuple[str, ...], of_parts: tuple[str, ...]) -> NDArray[np.int64]:
    kinds = dict.fromkeys(_ITERATED, _UNLESS_CONSTANT) | dict.fromkeys(_AGGREGATES, _RELATIVE)
    kinds |= dict.fromkeys(of_parts, _OF_A_PART) | {"mean_mpc": _ABSOLUTE, "pareto_exponent": _EXPONENT, "r": _EXACT}
    return np.array([kinds.get(name, _EXACT) for name in names])


@kernel
def _raise_to_iteration(errors: Vector, moments: Vector, kinds: NDArray[np.int64], left: float) -> None:
    """Raise `errors` to what stopping the iterations may leave on every grid alike, which is `left` of mean wealth."""
    for j in range(errors.size):
        size = 1.0 if kinds[j] == _ABSOLUTE else abs(moments[j])
        size = max(size, _LEAST_SIZE) if kinds[j] >= _OF_A_PART else size
        size *= EXPONENT_LEVERAGE * moments[j] if kinds[j] == _EXPONENT else 1.0
        constant = kinds[j] == _UNLESS_CONSTANT and errors[j] == 0  # on every grid, so it may not come from iteration
        if kinds[j] != _EXACT and not constant and errors[j] < left * size:
            errors[j] = left * size


def _pass_on_from_rate(errors: Numbers, moments: Numbers, names: tuple[str, ...], coarse: Vector) -> None:
    """Pass the error in r on to a natural limit and a bond's price, which r sets."""
    if moments[_LIMIT] and (apart := abs(moments["r"] - coarse.item(names.index("r")))):
        moved = abs(moments[_LIMIT] - coarse.item(names.index(_LIMIT)))
        errors[_LIMIT] = max(errors[_LIMIT], _SERIES_SAFETY * moved / apart * errors["r"])
    if "q" in errors:
        errors["q"] = max(errors["q"], errors["r"] * moments["q"] ** 2)


def _still_to_come(coarse: float, middle: float, fine: float) -> float:
    """The error of a mean that hangs on the very poorest, whose changes may shrink only a little with each grid."""
    earlier, last = abs(middle - coarse), abs(fine - middle)
    shrinking = min(last / earlier, _SLOWEST_SHRINKING) if earlier > 0 else 0.0
    return _SERIES_SAFETY * max(earlier, last * shrinking / (1 - shrinking))


def _misplaced_wealth(steady: SteadyState, tolerance: float) -> float:
    """The relative error in mean wealth from jumps in saving, and from a top that cuts off a thick tail."""
    jumps = jump_error(steady) if steady.terms.parts and not steady.economy.by_value else 0.0
    if jumps > min(_MOST_FROM_JUMPS, _FROM_JUMPS * tolerance):
        raise not_concave("assets", "the return to saving rises sharply with it")
    return jumps + (overflow(steady) if steady.grid.top > FAR_TOP else 0.0)


def _add_error_in_wealth(errors: Numbers, moments: Mapping[str, float], relative: float, in_market: bool) -> None:
    """Add to `errors` what a `relative` error in the assets that households choose would."""
    added = dict.fromkeys((*SHARES, *GINIS), relative)
    added |= {name: relative * abs(moments[name]) for name in _AGGREGATES & errors.keys()}
    added |= dict.fromkeys(("r", "q"), relative * _RATE_PER_WEALTH * in_market)
    for name in added.keys() & errors.keys():
        errors[name] += added[name]
