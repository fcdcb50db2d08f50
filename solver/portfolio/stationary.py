"""The long run of households that choose a portfolio: the distribution and its moments."""

import math
from dataclasses import dataclass

import numpy as np

from solver.common.errors import NotConverged
from solver.common.progress import PROGRESS
from solver.distributions.statistics import median_and_share_below
from solver.distributions.summaries import euler_moments, histogram_gini, top_mass, wealth_moments
from solver.equilibrium.grid import Grid
from solver.kernels.interpolation import interpolate_rows
from solver.kernels.jit import Matrix, Vector
from solver.portfolio.policy import Problem, euler_consumption, stationary_policy
from solver.portfolio.tail import Tail

_STEPS, _TOLERANCE = 5000, 1e-9  # of the policy's iteration; the change is relative to consumption
_LEAST_MPC = 0.01  # in the first guess, since the rich may consume a vanishing share
_NO_SAVING = 1e-9  # in mean incomes: with less, there are no shares of wealth
_MOST_MENDED = 1e-4  # of cash, on average: more than that is no rounding, and is not smoothed away


@dataclass(frozen=True, eq=False)
class SteadyState:
    """Policies and the distribution on one grid. Arrays are (income state, node)."""

    grid: Grid
    consumption: Matrix  # by wealth at the start of a period
    savings: Matrix
    mass: Matrix
    share: Matrix  # by savings
    saved_mass: Matrix

    def share_by_wealth(self) -> Matrix:
        rows = zip(self.share, self.savings, strict=True)
        return np.array([interpolate_rows(self.grid.nodes, share[None], saved)[0] for share, saved in rows])


def steady_state(problem: Problem, limit: Tail, grid: Grid, guess: SteadyState | None) -> SteadyState:
    """The policies and the distribution on `grid`, from a `guess` on any grid or else from the rule of the rich."""
    PROGRESS.trial("on {} points", grid.size)
    nodes = grid.nodes
    cash = nodes + problem.income[:, None]
    if guess is None:
        c = problem.income[:, None] + max(1 - limit.saving_rate, _LEAST_MPC) * nodes
        share = np.full(c.shape, limit.share)
    else:
        c, share = guess.grid.policy_on(grid, guess.consumption), guess.grid.policy_on(grid, guess.share).clip(0, 1)
    if not stationary_policy(problem, nodes, c, share, _TOLERANCE, _STEPS) or not np.isfinite(c).all():
        raise NotConverged(f"The households' policy did not settle in {_STEPS:,} steps.")
    savings = np.maximum.accumulate(np.maximum(cash - c, 0.0), axis=1)
    mass, saved_mass = _distribution(problem, nodes, savings, share, limit.has_mean)
    if (moved := float(np.vdot(np.abs(mass), np.abs(cash - savings - c) / cash))) > _MOST_MENDED:
        raise NotConverged(f"The households' policy saves less as wealth rises, by {moved:.1e} of their cash.")
    return SteadyState(grid, cash - savings, savings, mass, share, saved_mass)


def _distribution(
    problem: Problem, nodes: Vector, savings: Matrix, share: Matrix, has_mean: bool
) -> tuple[Matrix, Matrix]:
    """The stationary histograms over wealth and over savings."""
    from scipy import sparse  # slow to import

    from solver.distributions.sparse import spread, stationary_vector

    def by_state(points: Matrix, chances: Vector) -> sparse.csr_array:
        return sparse.block_diag([spread(nodes, rows, chances, keep_wealth=has_mean) for rows in points], format="csr")

    saving = by_state(savings[..., None], np.ones(1))
    investing = by_state(nodes[:, None] * (problem.R + share[..., None] * problem.excess), problem.chances)
    earning = sparse.kron(problem.transition, sparse.eye_array(nodes.size))
    mass = stationary_vector(saving @ investing @ earning)
    return mass.reshape(savings.shape), (mass @ saving).reshape(savings.shape)


def moments(limit: Tail, steady: SteadyState) -> dict[str, float]:
    """The moments, with NaN for those that need a mean which the tail lacks. Wealth is what is saved."""
    nodes, saved = steady.grid.nodes, steady.saved_mass
    marginal = saved.sum(axis=0)
    assets, savers = float(marginal @ nodes), float(marginal[1:].sum())
    anyone_saves = assets > _NO_SAVING
    risky = float((saved * steady.share).sum(axis=0) @ nodes)
    consumption = float(np.vdot(steady.mass, steady.consumption))
    of_wealth = wealth_moments(nodes, marginal) | {"aggregate_risky_share": risky / max(assets, _NO_SAVING)}
    del of_wealth["share_in_debt"]
    of_means = {
        "mean_assets": assets,
        "mean_consumption": consumption,
        "consumption_gini": histogram_gini(steady.consumption, steady.mass),
    }
    return {
        **(of_wealth if limit.has_mean and anyone_saves else dict.fromkeys(of_wealth, math.nan)),
        **(of_means if limit.has_mean else dict.fromkeys(of_means, math.nan)),
        "median_wealth": median_and_share_below(nodes, marginal, 0.0)[0],
        "mean_risky_share": float(np.vdot(saved[:, 1:], steady.share[:, 1:])) / savers if anyone_saves else math.nan,
        "richest_risky_share": float(steady.share[:, -1].mean()),
        "merton_share": limit.merton_share,
        "pareto_exponent": limit.exponent,
        "share_constrained": 1 - savers,
    }


def diagnostics(problem: Problem, limit: Tail, steady: SteadyState) -> dict[str, float]:
    nodes, saved = steady.grid.nodes, steady.saved_mass
    returns = problem.R - 1 + steady.share * float(problem.chances @ problem.excess)
    earned = float(steady.mass.sum(axis=1) @ problem.income + (saved * returns).sum(axis=0) @ nodes)
    return {
        **_euler_errors(problem, steady),
        "budget_residual": float(np.vdot(steady.mass, steady.consumption)) / earned - 1 if limit.has_mean else math.nan,
        "top_mass": top_mass(nodes, steady.mass),
        "grid_points": nodes.size,
    }


def _euler_errors(problem: Problem, steady: SteadyState) -> dict[str, float]:
    """Relative errors in consumption, and errors in the share, of the interpolated policies between the nodes."""
    nodes = steady.grid.nodes
    between = (nodes[1:] + nodes[:-1]) / 2
    savings = interpolate_rows(nodes, steady.savings, between)
    gaps, share_errors = np.empty(savings.shape), np.empty(savings.shape)
    for s, saved in enumerate(savings):
        guess = interpolate_rows(nodes, steady.share, saved)
        share, implied = guess.copy(), np.empty(guess.shape)
        euler_consumption(problem, nodes, steady.consumption, saved, share, implied)
        gaps[s] = 1 - implied[s] / (between + problem.income[s] - saved)
        share_errors[s] = np.abs(share[s] - guess[s])
    near = steady.mass[:, 1:]
    return euler_moments(gaps, savings > 0, near) | {"share_error_mean": float(np.vdot(np.abs(near), share_errors))}
