"""The steady states at the two ends of a path, each cleared exactly on the same nodes."""

from solver.equilibrium.grid import Grid
from solver.equilibrium.level import needed_top
from solver.equilibrium.market import clear_market
from solver.equilibrium.refine import Equilibrium
from solver.equilibrium.steady import SteadyState, settle
from solver.errors import NotConverged

_PRECISION = 1e-11
_CLEARED = 1e-6  # in mean incomes


class Rest:
    """A steady state of endless lives. Arrays are (patience type, income state, assets)."""

    def __init__(self, steady: SteadyState) -> None:
        self.steady, self.budget, self.grid, self.mean = steady, steady.terms.budget, steady.grid, steady.supply
        self.consumption, self.mass, self.cash = steady.spending[:, 0], steady.mass[:, 0], steady.cash[0, 0]


def common_grid(initial: Equilibrium, final: Equilibrium, halvings: int, room: float) -> Grid:
    """As fine as either's, halved `halvings` times, up to `room` times the higher top. In the initial unit."""
    first, last, settings = initial.steady.grid, final.steady.grid, initial.settings
    growth = _unit(final) / _unit(initial)
    scale, top = min(first.scale, last.scale * growth), room * max(first.top, last.top * growth)
    if settings.max_assets is not None:
        top = needed_top(settings, initial.steady)
    if settings.n_assets is not None:
        return Grid.ending_at(top, scale, round(settings.n_assets * 2.0**halvings))
    grid = Grid.reaching(top, scale, min(first.step, last.step) / 2.0**halvings)
    return grid if settings.max_assets is None else Grid.ending_at(top, scale, grid.size)


def both_at_rest(initial: Equilibrium, final: Equilibrium, grid: Grid) -> tuple[Rest, Rest]:
    """Both on `grid`, which is in the initial unit, so that the first's distribution can enter the second.

    Each is solved in its own mean income, which moves with the rate that clears its market. So the
    second's nodes are corrected until they are the first's in the model's units.
    """
    first = at_rest(initial, grid)
    if final is initial:
        return first, first
    scale, last = grid.scale * initial.economy.unit(first.budget), Rest(final.steady)
    for _ in range(6):
        unit = final.economy.unit(last.budget)
        last = at_rest(final, Grid(scale / unit, grid.step, grid.size))
        if abs(final.economy.unit(last.budget) / unit - 1) < 1e-9:
            break
    return first, last


def at_rest(equilibrium: Equilibrium, grid: Grid) -> Rest:
    """Cleared so closely that a path which starts here stays here."""
    economy = equilibrium.economy
    cleared = clear_market(economy, grid, equilibrium.levels[-1].root.on(grid), _PRECISION, 1e-5)[1]
    rest = Rest(steady := settle(cleared.terms, grid, cleared.state, _PRECISION))
    if not (miss := abs(steady.supply - steady.demand)) <= _CLEARED:
        raise NotConverged(
            f"On the path's grid, of {grid.size} points, the market misses by {miss:.1e} in the steady state at "
            f"r = {rest.budget.r:.6g}, so no path can rest there. Raise n_assets, or leave it out."
        )
    return rest


def _unit(equilibrium: Equilibrium) -> float:
    return equilibrium.steady.terms.unit
