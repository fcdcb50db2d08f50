"""The interest rate that clears the asset market on one grid."""

import functools

import numpy as np

from solver.common.errors import NoEquilibrium, NotConverged
from solver.equilibrium.economy import Economy
from solver.equilibrium.grid import Grid
from solver.equilibrium.iteration import steady_at
from solver.equilibrium.rates import rate_at
from solver.equilibrium.scans import may_turn_back, scan_down, scan_outward
from solver.equilibrium.search import NOISE_FLOOR, NoRate, Root, Solver, SupplyFallsShort, cold_start, find_root
from solver.equilibrium.steady import Iterate, SteadyState
from solver.equilibrium.terms import Terms
from solver.equilibrium.unknowns import OutOfReach, balanced, broyden
from solver.kernels.jit import Vector

_LEAST_SLOPE_ERROR, _MOST_SLOPE_ERROR = 0.002, 0.03  # relative, when one grid's slope of supply serves the next
_JUMP = 1e-3  # of supply: an excess this large, where a bracket has closed, is a jump and not a root


def clear_market(
    economy: Economy, grid: Grid, start: Root, precision: float, distance: float = 1.0
) -> tuple[Root, SteadyState]:
    """The equilibrium on `grid`, from a `start` on it whose excess supply is about `distance`."""
    if economy.parts and economy.outermost:
        return _with_outermost(economy, grid, start, precision, distance)
    if (fixed := economy.fixed_rate) is not None:
        try:
            steady = at_rate(economy, fixed, grid, start.state, precision)
        except OutOfReach as error:
            raise NoRate(str(error)) from None
        return Root(start.t, steady.state), steady
    if economy.bracket is not None:
        steady = _in_bracket(economy, economy.bracket, grid, start.state, precision)
        return Root(steady.r, steady.state), steady
    solve_at = solver_on(economy, grid)
    try:
        root = find_root(solve_at, start, precision, distance, economy)
    except NotConverged as error:
        if economy.work.left < 0 or (isinstance(error, SupplyFallsShort) and not may_turn_back(economy)):
            raise
        found = (scan_outward if economy.parts else scan_down)(economy, solve_at, error)
        root = find_root(solve_at, found, precision, 0.0, economy)
    assert root.state is not None
    # Slopes converge with the grid: the next change is a fraction of this one.
    change = abs(root.slope / start.slope - 1) if root.slope and start.slope and root.slope != start.slope else 1.0
    root.slope_error, unknowns = min(max(change / 3, _LEAST_SLOPE_ERROR), _MOST_SLOPE_ERROR), root.state.unknowns
    return root, steady_at(Terms(economy, rate_at(economy, root.t, unknowns), unknowns), root.state)


def _with_outermost(
    economy: Economy, grid: Grid, start: Root, precision: float, distance: float
) -> tuple[Root, SteadyState]:
    """Solve for the outermost unknowns, clearing the market at each value tried.

    Coming from its guess of 0, a tax stops on the rising side of its Laffer curve.
    """
    roots: dict[SteadyState, Root] = {}

    def solve(values: Vector, near: SteadyState | None) -> SteadyState:
        held = economy.holding(values)
        root = roots[near] if near else start if start.state else cold_start(held)
        root, steady = clear_market(held, grid, root, precision / 3, 0.0 if near else distance)
        roots[steady] = root
        return steady

    values, jacobian = start.outermost or (np.array([each.guess for each in economy.outermost]), None)
    try:
        steady, jacobian = broyden(economy.outermost, solve, solve(values, None), jacobian, precision)
    except OutOfReach as error:
        raise NoRate(str(error)) from None
    roots[steady].outermost = np.array([steady.economy.held[each.name] for each in economy.outermost]), jacobian
    return roots[steady], steady


def at_rate(economy: Economy, r: float, grid: Grid, guess: Iterate | None, precision: float) -> SteadyState:
    """The steady state at `r`, whether or not the market clears there."""
    return balanced(economy, lambda _: r, grid, guess, precision)


def solver_on(economy: Economy, grid: Grid) -> Solver:
    def solve_at(t: float, guess: Iterate | None, precision: float) -> SteadyState:
        return balanced(economy, functools.partial(rate_at, economy, t), grid, guess, precision)

    return solve_at


def _in_bracket(
    economy: Economy, ends: tuple[float, float], grid: Grid, guess: Iterate | None, precision: float
) -> SteadyState:
    """Clear the market between two rates by Brent's method, which does not need excess supply to rise with r."""
    from scipy.optimize import brentq  # slow to import

    tried: dict[float, SteadyState] = {}

    def excess(r: float) -> float:
        if r not in tried:
            near = tried[min(tried, key=lambda other: abs(other - r))].state if tried else guess
            tried[r] = at_rate(economy, r, grid, near, precision)
        return tried[r].supply - tried[r].demand

    if excess(ends[0]) * excess(ends[1]) > 0:
        short = excess(ends[0]) < 0
        raise (SupplyFallsShort if short else NotConverged)(
            f"Households hold too {'little' if short else 'much'} at both r_min and r_max, so there is no one "
            "equilibrium between them. Move them; solver.equilibria finds such pairs."
        )
    r = brentq(excess, *ends, xtol=1e-3 * precision * (ends[1] - ends[0]))
    if abs(excess(r)) > max(_JUMP, NOISE_FLOOR * precision) * tried[r].supply:
        raise NoEquilibrium(f"Between r_min and r_max, excess supply jumps over zero, at r = {r:.6g}.")
    return tried[r]
