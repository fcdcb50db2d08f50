"""The moments of households that choose a risky share. Their wealth is what they have saved, before its return."""

import math

import numpy as np

from solver.distributions.statistics import median_and_share_below
from solver.distributions.summaries import euler_moments, histogram_gini, top_mass, wealth_moments
from solver.equilibrium.cross_section import CrossSection
from solver.equilibrium.investing import Investing, ironed, risky_on
from solver.equilibrium.moments import moments_of_parts
from solver.households.euler import with_midpoints
from solver.households.investing import investing_step
from solver.kernels.jit import Vector

_NO_SAVING = 1e-9  # in mean incomes: with less, there are no shares of wealth


def moments(steady: Investing) -> dict[str, float]:
    """With NaN for those that need a mean which the tail lacks."""
    nodes, saved, tail, unit = steady.grid.nodes, steady.over_savings, steady.tail, steady.terms.unit
    held, invests = steady.held.sum(axis=0), steady.problems[0].discount > 0
    assets, savers, consumption = float(held @ nodes), float(saved[..., 1:].sum()), steady.within_period[0]
    anyone_saves, born = (
        assets > _NO_SAVING,
        0.0 if steady.layout.turnover is None else steady.layout.turnover.births.sum(),
    )
    risky, savings = (float(table.sum(axis=(0, 1)) @ nodes) for table in (saved * steady.share, saved))
    of_wealth = wealth_moments(nodes, held) | {"aggregate_risky_share": risky / max(savings, _NO_SAVING)}
    del of_wealth["share_in_debt"]
    of_means = moments_of_parts(CrossSection(steady)) | {
        "mean_assets": assets * unit,
        "mean_consumption": steady.mean(consumption) * unit,
        "consumption_gini": histogram_gini(consumption.reshape(-1, nodes.size), steady.mass.reshape(-1, nodes.size)),
    }
    return {
        **(of_wealth if tail.has_mean and anyone_saves else dict.fromkeys(of_wealth, math.nan)),
        **(of_means if tail.has_mean else dict.fromkeys(of_means, math.nan)),
        "median_wealth": median_and_share_below(nodes, held, 0.0)[0] * unit,
        "mean_risky_share": float((saved * steady.share)[..., 1:].sum()) / savers if anyone_saves else math.nan,
        "richest_risky_share": float(steady.share[invests, -1].mean()),
        "merton_share": tail.merton_share,
        "pareto_exponent": tail.exponent,
        "share_constrained": float((held[0] - born) / (1 - born)),
    }


def profiles(steady: Investing) -> dict[str, Vector]:
    """Means by age."""
    people, saved, unit = steady.people.shares.sum(axis=1), steady.over_savings[..., 1:], steady.terms.unit
    savers = saved.sum(axis=(1, 2))
    savers[savers < _NO_SAVING * people] = math.nan
    return {
        "assets_by_age": steady.held @ steady.grid.nodes * unit / people,
        "consumption_by_age": (steady.mass * steady.within_period[0]).sum(axis=(0, 2, 3)) * unit / people,
        "risky_share_by_age": np.clip((saved * steady.share[..., 1:]).sum(axis=(1, 2)) / savers, 0.0, 1.0),
    }


def diagnostics(steady: Investing) -> dict[str, float]:
    people, nodes = steady.people, steady.grid.nodes
    excess = steady.share * float(steady.risky.chances @ steady.risky.excess)
    kept = (people.staying + people.dying * people.has_heirs)[..., None] * steady.over_savings * (1 + excess)
    drift = steady.mean(nodes) - float(kept.sum(axis=(0, 1)) @ nodes)
    return {
        **_euler_errors(steady),
        "budget_residual": drift / steady.mean(steady.spending) if steady.tail.has_mean else math.nan,
        "top_mass": top_mass(nodes, steady.marginal),
        "grid_points": nodes.size,
    }


def _euler_errors(steady: Investing) -> dict[str, float]:
    """Relative errors in consumption, and errors in the share, of the interpolated policies between the nodes."""
    (nodes, spending), layout = with_midpoints(steady.layout.nodes, steady.spending[0]), steady.layout
    finer, guess = layout.on(nodes, layout.kink), with_midpoints(layout.nodes, steady.share)[1]
    tables, share, implied = ironed(finer.problem(steady.economy.betas[0]).tables), guess.copy(), np.empty(guess.shape)
    investing_step(spending, tables, risky_on(finer), share, implied)
    gaps, near = 1 - implied[..., 1::2] / spending[..., 1::2], steady.mass[0, ..., 1:]
    share_error = float(np.vdot(np.abs(steady.over_savings[..., 1:]), np.abs(share - guess)[..., 1::2]))
    return euler_moments(gaps, np.ones(gaps.shape, bool), near) | {"share_error_mean": share_error}
