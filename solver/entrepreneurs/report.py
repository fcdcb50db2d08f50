"""The moments and arrays of the stationary economy and of the simulated one, in the model's units."""

import functools
import math

import numpy as np

from solver.accuracy.refining import Attempt, on_doubling_grids
from solver.aggregate.cycles import cycle_moments
from solver.aggregate.laws import den_haan_errors, gap_moments, in_units, r_squared
from solver.common.errors import NotConverged
from solver.distributions.dips import without_dips
from solver.entrepreneurs.cycle import Cycle
from solver.entrepreneurs.moments import Period, accounts
from solver.entrepreneurs.population import NEXT_CAPITAL, TOTALS, advance
from solver.entrepreneurs.shocks import ENTREPRENEUR, capital_draws
from solver.entrepreneurs.stationary import Economy, SteadyState, equilibrium, grid_of
from solver.kernels.jit import Matrix, Vector
from solver.portfolio.returns import Draws, pareto_exponent

_POINTS = (150, 300, 600, 1200, 2400, 4800)
_ALLOWED = {"r": 1e-4, "wealth_gini": 2e-3, "top10_share": 2e-3, "entrepreneur_share": 3e-3}
_WIDEST_STEP = 2.5  # times return_sd: values converge only if the draw that smooths them spans the grid's spacing


def refined(economy: Economy, n_assets: int | None) -> Attempt[SteadyState]:
    """The stationary equilibrium on `n_assets` points, or on enough."""
    too_coarse = sum(grid_of(size).step > _WIDEST_STEP * economy.return_sd for size in _POINTS[1:3])
    points = _POINTS[too_coarse:] if n_assets is None else (n_assets // 2, n_assets)
    found = on_doubling_grids(points, functools.partial(equilibrium, economy), _stationary_moments, lambda _: _ALLOWED)
    if found.shortfall and n_assets is None:
        raise NotConverged(f"{found.shortfall} Raise return_sd, or set n_assets to accept the answer on one grid.")
    return found


def _stationary_moments(steady: SteadyState) -> dict[str, float]:
    economy, period, unit = steady.economy, _period(steady), steady.capital
    totals = np.zeros((1, TOTALS))
    advance(steady.mass.copy(), steady.choices, steady.shocks, economy.death_rate, totals[0])
    # The richest save the share `discount` of their cash, and are entrepreneurs wherever that pays.
    draws = capital_draws(steady.shocks.means[ENTREPRENEUR], economy.return_sd, steady.grid)
    growth = Draws(economy.discount * (1 + steady.r) * draws.values, draws.chances)
    return {
        **_means(accounts(economy, unit, np.array([economy.tfp]), np.array([unit]), totals)),
        **period.inequality(),
        **period.diagnostics(economy.discount, [(1.0, period)]),
        "threshold": unit * period.threshold(),
        "pareto_exponent": pareto_exponent(growth, 1 - economy.death_rate),
        "market_residual": totals[0, NEXT_CAPITAL] - 1,
        "grid_points": steady.grid.size,
    }


def stationary_arrays(steady: SteadyState, size: int) -> dict[str, Matrix]:
    """Choices are made anew at each of `size` nodes, and the histogram moves to them with its mean."""
    from solver.distributions.sparse import spread  # slow to import

    unit, period = steady.capital, _period(steady)
    nodes = grid_of(size).nodes
    mass = steady.mass @ spread(nodes, steady.grid.nodes[:, None], np.ones(1))
    choices, level = period.choices(nodes), math.log(unit) / (1 - steady.economy.discount)
    stay, enter = period.values(nodes, steady.economy.psi / unit)
    return {
        "distribution": np.array([without_dips(row, nodes) for row in mass]),
        "consumption": unit * choices.consumption[:, 0],
        "savings": unit * choices.savings[:, 0],
        "value": choices.value[:, 0] + level,
        "value_of_staying": stay + level,
        "value_of_entering": np.where(enter > -np.inf, enter + level, np.nan),
        "assets": unit * nodes,
    }


def simulated(cycle: Cycle) -> tuple[dict[str, Vector], Matrix]:
    """Each period's aggregates, and the law of motion."""
    steady, times = cycle.steady, cycle.times
    tfp = times.levels[times.history[times.burn_in :]]
    series = accounts(steady.economy, steady.capital, tfp, steady.capital * cycle.capital, cycle.totals)
    return series | {"tfp": tfp}, in_units(cycle.law, steady.capital)


def simulated_moments(cycle: Cycle, series: dict[str, Vector], smoothing: float) -> dict[str, float]:
    """Means over the simulation, business-cycle statistics, and the accuracy of the law and the policy."""
    steady = cycle.steady
    sections = [
        now.inequality() | now.diagnostics(steady.economy.discount, futures) | {"threshold": now.threshold()}
        for now, futures in cycle.snapshots()
    ]
    across = {name: np.array([section[name] for section in sections]) for name in sections[0]}
    return {
        **_means(series),
        **{name: values.mean() for name, values in across.items()},
        **{name: across[name].max() for name in ("euler_error_max", "top_mass")},
        **cycle_moments({name: series[name] for name in ("output", "consumption", "investment")}, smoothing),
        "threshold": steady.capital * across["threshold"].mean(),
        "r_squared": r_squared(cycle.law, cycle.sample),
        **gap_moments(den_haan_errors(cycle.law, cycle.sample)),
        "law_rounds": cycle.rounds,
        "market_residual": np.abs(cycle.totals[:-1, NEXT_CAPITAL] / cycle.capital[1:] - 1).max(),
        "grid_points": steady.grid.size,
    }


def _means(series: dict[str, Vector]) -> dict[str, float]:
    means = {name: float(values.mean()) for name, values in series.items()}
    return means | {
        "mean_consumption": means["consumption"],
        "capital_output": means["capital"] / means["output"],
        "goods_residual": float(np.abs(series["goods_residual"]).max()),
    }


def _period(steady: SteadyState) -> Period:
    return Period(steady.shocks, steady.continuation, steady.budget, steady.mass)
