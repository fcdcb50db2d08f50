"""The market of workers and entrepreneurs, and its moments: in the stationary economy, and in the simulated one."""

from dataclasses import replace
from functools import partial

import numpy as np

from solver.accuracy.refining import Attempt, on_doubling_grids
from solver.aggregate.cycles import cycle_moments
from solver.aggregate.entry_cycle import Cycle
from solver.aggregate.laws import den_haan_errors, gap_moments, r_squared
from solver.common.errors import InvalidParameter, NoEquilibrium, NotConverged
from solver.equilibrium.choosing import Choosing
from solver.equilibrium.cross_section import section_of
from solver.equilibrium.diagnostics import check_meaning
from solver.equilibrium.economy import Economy
from solver.equilibrium.firm import output_and_rate
from solver.equilibrium.grid import Grid
from solver.equilibrium.market import clear_market
from solver.equilibrium.moments import moments_of_parts
from solver.equilibrium.occupations import (
    CONSUMPTION,
    ENTRANTS,
    ENTREPRENEUR_SAVINGS,
    ENTREPRENEURS,
    NET_TAXES,
    SAVINGS,
    Occupations,
)
from solver.equilibrium.search import Root, SupplyFallsShort, cold_start
from solver.equilibrium.terms import Terms
from solver.kernels.jit import Matrix, Vector
from solver.part import BY_VALUE
from solver.parts.entry import Entry
from solver.parts.firm import Firm

_POINTS = (150, 300, 600, 1200, 2400, 4800)
_SCALE, _TOP = 0.2, 1e6  # of the grid, over capital
_USUAL_CAPITAL = 4.0  # in wages
_ALLOWED = {"r": 2e-4, "wealth_gini": 4e-3, "top10_share": 4e-3, "entrepreneur_share": 6e-3}
_WIDEST_STEP = 2.5  # times return_sd: values converge only if the draw that smooths them spans the grid's spacing
_PRECISION, _ON_COARSER = 1e-8, 1e-5  # of the market
_NEXT_EXCESS = 3e-3  # the excess supply to expect on a grid, at the last one's rate


def grid_of(size: int, capital: float = _USUAL_CAPITAL) -> Grid:
    return Grid.ending_at(_TOP * min(capital, _USUAL_CAPITAL), _SCALE * capital, size)


def refined(economy: Economy, firm: Firm, n_assets: int | None) -> Attempt[Choosing]:
    """The stationary equilibrium on `n_assets` points, or on enough."""
    _check_solvable(economy, firm)
    too_coarse = sum(grid_of(size).step > _WIDEST_STEP * firm.return_sd for size in _POINTS[1:3])
    points, roots = _POINTS[too_coarse:] if n_assets is None else (n_assets // 2, n_assets), dict[Choosing, Root]()

    def on_grid(size: int, near: Choosing | None) -> Choosing:
        grid, precision = grid_of(size), _ON_COARSER if size == points[0] else _PRECISION
        start, distance = (roots[near].on(grid), _NEXT_EXCESS) if near else (cold_start(economy), 1.0)
        try:
            root, steady = clear_market(economy, grid, start, precision, distance)
        except SupplyFallsShort as error:
            raise NotConverged(
                f"{error} There mean wealth becomes infinite, so a vanishing few would hold the rest. "
                "Lower psi, mu, return_sd or sigma, or raise death_rate."
                + " For no entrepreneurs, set mu = 0."
                * (firm.mu > 0)
            ) from None
        assert isinstance(steady, Choosing)
        check_meaning(steady, precision)
        roots[steady] = root
        return steady

    found = on_doubling_grids(points, on_grid, partial(_stationary_moments, firm=firm), lambda _: _ALLOWED, jumps=True)
    if found.shortfall and n_assets is None:
        raise NotConverged(f"{found.shortfall} Raise return_sd, or set n_assets to accept the answer on one grid.")
    return found


def occupations_of(steady: Choosing) -> Occupations:
    ((problem, plans),) = steady.solved
    return Occupations(problem, plans, steady.state.spending[0], [steady.layout])


def simulated(cycle: Cycle, smoothing: float) -> tuple[dict[str, float], dict[str, Vector]]:
    """Means over the simulation, business-cycle statistics and the accuracy; and each period's aggregates."""
    steady, times, solved = cycle.steady, cycle.times, cycle.occupations
    tfp, unit = times.levels[times.history[times.burn_in :]], steady.terms.unit
    series = _accounts(cycle.firm, unit, tfp, steady.terms.budget.demand * cycle.capital, cycle.totals) | {"tfp": tfp}

    def statistics(state: int, mass: Matrix) -> dict[str, float]:
        has_more = steady.economy.moments_of_parts
        return solved.statistics(state, mass) | (_of_parts(cycle.households(state, mass)) if has_more else {})

    sections = [each | solved.of_wealth(x) for each, x in zip(cycle.snapshots(statistics), cycle.masses, strict=True)]
    across = {name: np.array([section[name] for section in sections]) for name in sections[0]}
    return {
        **_means(series),
        **{name: values.mean() for name, values in across.items()},
        **{name: across[name].max() for name in ("euler_error_max", "top_mass")},
        **cycle_moments({name: series[name] for name in ("output", "consumption", "investment")}, smoothing),
        "threshold": unit * across["threshold"].mean(),
        "r_squared": r_squared(cycle.law, cycle.sample),
        **gap_moments(den_haan_errors(cycle.law, cycle.sample)),
        "law_rounds": cycle.rounds,
        "market_residual": np.abs(series["following"][:-1] / series["capital"][1:] - 1).max(),
        "grid_points": steady.grid.size,
    }, series


def _check_solvable(economy: Economy, firm: Firm) -> None:
    terms = Terms(economy, 1e-9 - firm.delta, economy.guess)
    entry = Terms(replace(economy, parts=tuple(p for p in economy.parts if isinstance(p, Entry))), 0.0, np.empty(0))
    h = terms.accounts(terms.unit * grid_of(_POINTS[0]).nodes[None, None], 1.0)
    changed = {"limit": np.any(h.limit), "allowed": np.any(h.allowed != entry.rules.allowed)}
    for name in ("limit", *BY_VALUE):
        if changed.get(name, name in vars(h) and name != "floor"):
            raise InvalidParameter("parts", f"set h.{name}, but may change only what entrepreneurs receive and pay.")
    if (growth := terms.rich(economy.betas[0]).wealth_growth() / (1 - firm.death_rate)) >= 1 and not economy.unknowns:
        raise NoEquilibrium(
            f"Entrepreneurs' capital grows without bound, by a factor of {growth:.6g} a period, even if it earns no "
            "rent. Lower mu or beta, or raise delta."
        )


def _stationary_moments(steady: Choosing, firm: Firm) -> dict[str, float]:
    solved, mass, unit, capital = (
        occupations_of(steady),
        steady.state.mass[0, 0],
        steady.terms.unit,
        steady.terms.budget.demand,
    )
    totals, debt = (solved.tables * mass).sum(axis=(2, 3)), unit * steady.on_offer - capital
    found = solved.statistics(0, mass)
    return {
        **_means(_accounts(firm, unit, np.array([firm.tfp]), np.array([capital]), totals, debt, steady.r * debt)),
        **found,
        **solved.of_wealth(mass),
        **_of_parts(steady),
        "threshold": unit * found["threshold"],
        "pareto_exponent": steady.terms.rich(steady.economy.betas[0]).exponent,
        "market_residual": steady.supply / steady.demand - 1,
        "grid_points": steady.grid.size,
    }


def _of_parts(steady: Choosing) -> dict[str, float]:
    return moments_of_parts(section_of(steady)) if steady.economy.moments_of_parts else {}


def _accounts(
    firm: Firm, unit: float, tfp: Vector, capital: Vector, totals: Matrix, debt: float = 0.0, interest: float = 0.0
) -> dict[str, Vector]:
    """The aggregates of each period, in the model's units. `interest` is paid on the `debt` of others."""
    output, r = output_and_rate(tfp, capital, firm.alpha, firm.delta)
    consumption, savings, theirs = (unit * totals[:, k] for k in (CONSUMPTION, SAVINGS, ENTREPRENEUR_SAVINGS))
    investment, entry_costs = savings - debt - (1 - firm.delta) * capital, firm.psi * totals[:, ENTRANTS]
    others = unit * totals[:, NET_TAXES] - interest
    return {
        "r": r,
        "w": (1 - firm.alpha) * output,
        "capital": capital,
        "following": savings + firm.mu * theirs - debt,
        "output": output,
        "consumption": consumption,
        "investment": investment,
        "entry_costs": entry_costs,
        "entry_rate": totals[:, ENTRANTS],
        "entrepreneur_share": totals[:, ENTREPRENEURS],
        "entrepreneur_capital_share": (1 + firm.mu) * theirs / (savings + firm.mu * theirs),
        "goods_residual": (consumption + investment + entry_costs + others) / output - 1,
    }


def _means(series: dict[str, Vector]) -> dict[str, float]:
    means = {name: float(values.mean()) for name, values in series.items()}
    return means | {
        "mean_consumption": means["consumption"],
        "capital_output": means["capital"] / means["output"],
        "goods_residual": float(np.abs(series["goods_residual"]).max()),
    }
