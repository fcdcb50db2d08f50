"""Checks on a steady state: how well it solves its own equations, and whether it describes the economy at all."""

import numpy as np

from solver.common.errors import InvalidParameter, NoEquilibrium, NotConverged
from solver.distributions.summaries import dot, saved_above, top_mass
from solver.equilibrium.choice_checks import check_solvent
from solver.equilibrium.choosing import Choosing
from solver.equilibrium.iteration import impatience
from solver.equilibrium.limits import HIGHEST_LIMIT
from solver.equilibrium.steady import SteadyState
from solver.equilibrium.unknowns import check_balanced
from solver.households.egm import euler_equation
from solver.households.euler import euler_errors, euler_errors_on_lines, with_midpoints
from solver.kernels.jit import Matrix, Vector, kernel

EULER_ERRORS = ("euler_error_mean", "euler_error_max")
NEAR_TOP = 1.5  # where wealth is kept beyond the top, all within this factor of it counts as there
_PEOPLE_PER_WEALTH = 0.1  # beyond the top, a share of households counts as this share of wealth
_NOT_PROPORTIONAL = 1e-8  # a second difference in resources, relative to assets, that is more than rounding
_NO_RETURN = 0.01  # of 1 + r
_MOST_RESIDUAL = 0.01  # of the market: beyond it the search ended at a jump, not at a root
_MOST_SATED = 1e-6  # of households


def diagnostics(steady: SteadyState) -> tuple[dict[str, float], float]:
    """Those that are reported; and the mean Euler error of those who save, which alone moves prices."""
    *reported, of_savers = (np.nan, np.nan, 0.0) if steady.economy.by_value else _euler_errors(steady)
    return dict(zip(EULER_ERRORS, reported, strict=True)) | residuals(steady), of_savers


def residuals(steady: SteadyState) -> dict[str, float]:
    """The other diagnostics. Raises if the market is far from clearing."""
    nodes, people = steady.grid.nodes, steady.people
    demand = steady.supply if steady.economy.fixed_rate is not None else steady.demand
    if steady.economy.by_value:
        drift = 0.0
    elif people.has_births:  # what the living hold is what survivors and heirs were left
        kept = people.staying + people.dying * people.has_heirs
        held = steady.mean(steady.layout.assets[:, None] / people.arriving[..., None])
        drift = steady.mean(kept[..., None] * steady.savings) - held
    else:
        drift = steady.supply - dot(steady.marginal, steady.layout.nodes[0])
    if abs(residual := max(steady.supply - demand, drift, key=abs) / max(demand, 1.0)) > _MOST_RESIDUAL:
        raise NotConverged(
            f"The search ended at r = {steady.r:.6g}, but the market misses clearing there by {residual:.1e}."
        )
    return {
        "market_residual": residual,
        "top_mass": top_mass(nodes, steady.marginal),
        "grid_points": steady.grid.size,
    }


def check_meaning(steady: SteadyState, precision: float) -> None:
    """Raise if the steady state rests on something that only let the search pass through."""
    terms = steady.terms
    if not terms.parts:
        return
    if isinstance(steady, Choosing):
        check_solvent(steady)
    if steady.economy.unknowns:
        check_balanced(steady, precision)
    if steady.economy.has_user_budget and steady.people.income_growth is not None:
        assets = steady.layout.held()[..., ::4]
        nothing, once, twice = (terms.extra(k * assets, k * terms.typical_hours) for k in range(3))
        if (np.abs(twice - 2 * once + nothing) > _NOT_PROPORTIONAL * (terms.unit + assets)).any():
            raise InvalidParameter(
                "permanent_sd",
                "cannot go with a part that is not proportional to assets and earnings: households are solved in "
                "ratios to their permanent income, so it would act on those.",
            )
    # Where r nears -1, limits are so vast that a market which misses by a whole income seems to clear.
    near_minus_one = steady.economy.fixed_rate is None and 1 + steady.r < _NO_RETURN
    if near_minus_one and steady.supply - steady.demand > steady.labor / steady.economy.income.mean / 2:
        raise NoEquilibrium(
            f"However low r falls, down to {steady.r:.6g}, households save most of their income, which nobody can "
            "borrow. Give them some income in every state and at every age, such as a pension."
        )
    if steady.layout.shortfall > 0:
        raise NoEquilibrium(
            f"At r = {steady.r:.6g}, the poorest cannot pay their taxes even by consuming nothing: they fall short by "
            f"{steady.layout.shortfall * terms.unit:.3g}. Lower the taxes that do not depend on income."
        )
    if max(steady.layout.limits.tolist()) >= HIGHEST_LIMIT:
        raise NoEquilibrium(
            f"At r = {steady.r:.6g} debt costs nothing, so the natural limit is infinite. Give a number."
        )


def check_satiation(steady: SteadyState) -> None:
    """Quadratic utility describes nobody who has reached its bliss point."""
    if (preferences := steady.people.preferences).quadratic:
        enjoyed = steady.people.enjoyed(steady.within_period[0])
        sated = abs(steady.mean(enjoyed > preferences.bliss - preferences.least_gap))
        if sated > _MOST_SATED:
            raise InvalidParameter(
                "sigma",
                f'is {preferences.sigma:g}, which puts the bliss point of utility = "quadratic" at '
                f"{preferences.bliss:.4g} times mean income, and {sated:.2g} of households reach it. Lower sigma.",
            )


def jump_error(steady: SteadyState) -> float:
    """Roughly the error in mean wealth, relative to it, from where jumps in saving are placed. No grid lessens it.

    Within a range of cash the Euler equation has several solutions. `iron` takes the best one, but for an error in
    saving of the order of the range's width squared.
    """
    misplaced, ages = 0.0, steady.people.ages
    for k, problem in enumerate(steady.problems):
        tables = problem.tables
        for age in range(ages - (ages > 1 and problem.estates is None) if tables.tilt else 0):
            following = (age + 1) % ages
            chosen, size = euler_equation(steady.spending[k, following], tables, problem.tastes, age)[:2]
            cash = chosen + tables.nodes[following]
            for s in np.flatnonzero((np.diff(cash) < 0).any(axis=1)):
                high, low = np.maximum.accumulate(cash[s]), np.minimum.accumulate(cash[s, ::-1])[::-1]
                at = np.minimum(high.searchsorted(tables.cash[age, s]), high.size - 1)
                least = np.minimum.accumulate(size[s, ::-1])[::-1][at]
                width = np.where(low[at] < tables.cash[age, s], np.minimum((high - low)[at] / least, 1.0), 0.0)
                misplaced += float(np.abs(steady.mass[k, age, s]) @ (width**2 * least)) * (tables.sigma + 1) / 6
    return misplaced and misplaced / (len(steady.mass) * _mixing(steady) * max(steady.supply, 1e-12))


def overflow(steady: SteadyState) -> float:
    """Roughly the error in mean wealth, relative to it, that comes from the grid's top."""
    if steady.economy.may_have_tail:
        return float(error_of_top(steady)[steady.grid.nodes.searchsorted(steady.grid.top / NEAR_TOP)])
    lost = saved_above(steady.grid.top, steady.saved.ravel(), steady.mass.ravel()) / len(steady.mass)
    return lost / (_mixing(steady) * max(steady.supply, 1e-12))  # the flow lost there, times how long it would last


def error_of_top(steady: SteadyState) -> Vector:
    """What `overflow` would be if the grid ended at each node.

    Where wealth is kept beyond the top, what matters is how far saving there is from proportional to assets.
    """
    nodes = steady.grid.nodes
    beyond = _wealth_from(nodes, steady.marginal, max(steady.supply, 1e-12))
    if not steady.economy.may_have_tail:
        return beyond
    bend = _largest_bend(nodes, steady.saved.reshape(-1, nodes.size))
    if steady.economy.has_user_budget:  # it may go on changing beyond the top
        terms = steady.terms
        gross = terms.resources(nodes[None, None, 1:] * terms.unit, terms.typical_hours)[1]
        limit = terms.return_on_fortunes * steady.people.saving_price * steady.people.growth
        bend = np.maximum(bend, np.abs(gross - limit[..., None]).max(axis=(0, 1)))
    _to_error_of_kept(beyond, bend, steady.marginal, _mixing(steady))
    return beyond


@kernel
def _to_error_of_kept(beyond: Vector, bend: Vector, marginal: Vector, mixing: float) -> None:
    """Replace the share of wealth `beyond` each node by the largest error of a top there or higher."""
    people = largest = 0.0
    for i in range(beyond.size - 1, -1, -1):
        people += abs(marginal[i])
        largest = max(largest, beyond[i] * min((bend[i - 1] if i else 1.0) / mixing, 1.0) + _PEOPLE_PER_WEALTH * people)
        beyond[i] = largest


@kernel
def _largest_bend(nodes: Vector, saved: Matrix) -> Vector:
    """At each node but the first, the most by which a row's mean saving rate differs from its marginal one."""
    largest, per_node, per_cell = np.zeros(nodes.size - 1), np.empty(nodes.size - 1), np.empty(nodes.size - 1)
    for i in range(largest.size):
        per_node[i], per_cell[i] = 1 / nodes[i + 1], 1 / (nodes[i + 1] - nodes[i])
    for s in range(len(saved)):
        for i in range(largest.size):
            bend = saved[s, i + 1] * per_node[i] - (saved[s, i + 1] - saved[s, i]) * per_cell[i]
            largest[i] = max(largest[i], abs(bend))
    return largest


@kernel
def _wealth_from(nodes: Vector, marginal: Vector, mean: float) -> Vector:
    """The share of wealth at and above each node. Dips count as mass, so that they cannot hide it."""
    shares, total = np.empty(nodes.size), 0.0
    for i in range(nodes.size - 1, -1, -1):
        total += abs(marginal[i]) * nodes[i]
        shares[i] = total / mean
    return shares


def _mixing(steady: SteadyState) -> float:
    """The share by which the wealth of the rich falls back in a period."""
    economy = steady.economy
    return impatience(steady.terms, economy.betas[-1]) / max(steady.people.preferences.aversion, 1.0)


def _euler_errors(steady: SteadyState) -> tuple[float, float, float]:
    """The three figures of `solver.households.euler.euler_errors`, over all patience types."""
    layout, state, found = steady.layout, steady.state, []
    outlay = (
        steady.spending if steady.people.preferences.plain else steady.within_period[0] * steady.terms.price[..., None]
    )
    for k, problem in enumerate(steady.problems):
        given = steady.saved[k], outlay[k], steady.mass[k]
        if problem.tastes is None and problem.estates is None and not steady.economy.has_user_budget:
            found.append(euler_errors_on_lines(steady.spending[k], problem.tables, *given))
            continue
        nodes, spending = with_midpoints(layout.nodes, steady.spending[k])
        finer = layout.on(nodes, 2 * layout.kink)
        if state.hours is None:
            fine = finer.problem(problem.beta)
        else:
            hours = np.maximum(with_midpoints(layout.nodes, state.hours[k])[1], 0.0)
            fine = finer.problem(problem.beta, hours, spending)
        found.append(euler_errors(spending, fine.tables, fine.tastes, *given))
    means, largest, of_savers = zip(*found, strict=True)
    scale = len(found) * (float(steady.people.shares.sum()) if steady.people.in_levels else 1.0)
    return sum(means) / scale, max(largest), sum(of_savers) / scale
