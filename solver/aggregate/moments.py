"""What every one-asset economy reports of its simulation: inequality, and the accuracy of the households' policy."""

import math
from collections.abc import Sequence

import numpy as np

from solver.accuracy.consistency import check_histogram
from solver.aggregate.budgets import moments_in
from solver.aggregate.equilibrium import ConsistentLaw
from solver.aggregate.households import Households, consumption_at, euler_consumption, fill_cash
from solver.aggregate.laws import r_squared
from solver.aggregate.market import Outlook
from solver.common.errors import NotConverged
from solver.distributions.summaries import euler_moments, histogram_gini, top_mass, wealth_moments
from solver.kernels.jit import Matrix, Vector

_EULER_PERIODS = 25  # in which Euler errors are measured
_WORST_EULER_ERROR = 1e-3  # a larger mean is a failure
_WORST_INTERPOLATION = 1e-3  # of the parts' tables between aggregate nodes, relative to consumption
_VAGUEST_GINI = 0.03  # with a larger error in the Gini, inequality is NaN
_ROUNDING = 1e-12  # of holdings: whoever saves less is at the limit


def household_moments(equilibrium: ConsistentLaw, limit: float = 0.0) -> dict[str, float]:
    """Means over the watched periods of each period's inequality, and the diagnostics."""
    path, problem = equilibrium.path, equilibrium.problem
    assets, by_period = problem.grid, []
    for t, mass in zip(path.watched, path.mass, strict=True):
        check_histogram(assets, mass.sum(axis=0))
        c = choices_in(equilibrium, problem, t, assets)[0]
        by_period.append(
            wealth_moments(assets - limit, mass.sum(axis=0)) | {"consumption_gini": histogram_gini(c, mass)}
        )
    known = equilibrium.gini_error <= _VAGUEST_GINI
    return {
        **{name: float(np.mean([each[name] for each in by_period])) if known else math.nan for name in by_period[0]},
        **_euler_errors(equilibrium, problem),
        "wealth_gini_error": equilibrium.gini_error,
        "top_mass": max(top_mass(assets, mass) for mass in path.mass),
        "r_squared": r_squared(equilibrium.law, equilibrium.sample),
        "law_rounds": equilibrium.rounds,
    }


def moments_of_parts(equilibrium: ConsistentLaw, names: Sequence[str]) -> dict[str, float]:
    """Their means over the watched periods. The simulation interpolated what the parts add, which is checked here."""
    path, market, problem, by_period, missed = equilibrium.path, equilibrium.market, equilibrium.problem, [], []
    for t, mass in zip(path.watched, path.mass, strict=True):
        chosen = choices_in(equilibrium, problem, t, problem.grid)
        period = market.period(path.shock[t], path.aggregate[t], path.price[t])
        by_period.append(moments_in(period, market.parts, names, problem.grid, mass, chosen))
        missed.append(abs(np.vdot(mass, chosen.sum(axis=0)) - path.spending[t] - path.saved[t]) / path.spending[t])
    if not np.mean(missed) < _WORST_INTERPOLATION:
        raise NotConverged(
            f"What the parts take moves so sharply with prices that the simulation misses it by {np.mean(missed):.2g} "
            "of consumption. Raise n_aggregate, if the model has it."
        )
    return {name: float(np.mean([each[name] for each in by_period])) for name in by_period[0]}


def choices_in(equilibrium: ConsistentLaw, problem: Households, t: int, assets: Vector) -> Matrix:
    """Consumption and saving in period t, in units of the asset, by own state and at these holdings."""
    path, cash = equilibrium.path, np.empty((problem.discounted.shape[1], assets.size))
    added = equilibrium.market.added(path.shock[t], path.aggregate[t], path.price[t], assets)[0]
    fill_cash(assets, path.gross[t], path.income[t], added, cash)
    c = consumption_at(equilibrium.policy[path.shock[t]], problem, path.aggregate[t], cash)
    return np.array([c, cash - c])


def _euler_errors(equilibrium: ConsistentLaw, problem: Households) -> dict[str, float]:
    """Euler errors between the asset nodes, in simulated aggregate states, under the households' own forecasts."""
    path, market = equilibrium.path, equilibrium.market
    between, every = (problem.grid[1:] + problem.grid[:-1]) / 2, max(path.watched.size // _EULER_PERIODS, 1)
    periods, near = path.watched[::every], path.mass[::every, :, 1:]
    outlook = market.outlook(equilibrium.law, path.shock[periods], path.aggregate[periods])
    gaps, saves, free = np.empty(near.shape), np.empty(near.shape, bool), np.empty(near.shape[1:])
    for row, t in enumerate(periods):
        (c, saved), ahead = choices_in(equilibrium, problem, t, between), Outlook(*(x[[row]] for x in outlook))
        for s, savings in enumerate(saved):
            expectations = market.expectations(ahead, path.shock[[t]], np.maximum.accumulate(savings))
            euler_consumption(equilibrium.policy, problem, expectations, 0, savings, free)
            # Every term of  u'(c) + F'(x') = beta E[gross' u'(c')]  on the side where it is positive.
            penalty = market.marginal_penalty(savings)
            gaps[row, s] = 1 - (1 / c[s] + np.maximum(penalty, 0)) / (1 / free[s] - np.minimum(penalty, 0))
            saves[row, s] = savings > _ROUNDING * between
    found = euler_moments(gaps, saves, near / np.abs(near).sum())
    if not (mean := found["euler_error_mean"]) < _WORST_EULER_ERROR:
        raise NotConverged(f"The grids leave a mean Euler error of {mean:.2g}. Raise n_assets or n_aggregate.")
    return found
