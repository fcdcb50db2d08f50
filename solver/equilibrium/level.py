"""The equilibrium on one grid, whose top is raised until it no longer binds."""

from dataclasses import dataclass
from typing import NamedTuple

from solver.common.caching import lazy
from solver.common.errors import InvalidParameter, NotConverged
from solver.equilibrium.diagnostics import NEAR_TOP, check_meaning, error_of_top, overflow
from solver.equilibrium.economy import Economy
from solver.equilibrium.grid import Grid
from solver.equilibrium.market import clear_market
from solver.equilibrium.moments import moments
from solver.equilibrium.search import NoRate, Root, SupplyFallsShort
from solver.equilibrium.steady import SteadyState

MOST_REFINEMENTS = 11
FAR_TOP, _HIGHEST_TOP = 1e6, 1e12  # in mean incomes
_MOST_LEEWAY = 30.0  # see `overflow_over_allowed`
_TAIL_RISE = 1e3  # the most by which the top is raised at once, where wealth may have a power tail
_RISE = 4.0  # the factor by which a top that binds is raised otherwise
_EXCESS_AFTER_RISE = 0.05  # the excess supply to expect then
_MOST_SHORTFALLS = 2  # after so many rises, it is not the top that keeps supply below demand
_LOOSEST, _LOOSEST_ON_GIVEN_GRID = 1e-6, 1e-7  # of the precision, whatever the tolerance
_LEAST_TOP = 4  # times the grid's scale


@dataclass(frozen=True, kw_only=True)
class GridSettings:
    """What the user fixed; the solver chooses the rest."""

    tolerance: float = 1e-5
    n_assets: int | None = None
    max_assets: float | None = None
    refinements: int | None = None
    only: str | None = None  # the one moment that must meet the tolerance
    smooth: bool = False  # whether income is continuous, which blurs each state's kinks and atoms

    @lazy
    def precision(self) -> float:
        """The relative error in mean assets that iteration may leave: far below what grids leave."""
        return min(self.tolerance / 10, _LOOSEST if self.n_assets is None else _LOOSEST_ON_GIVEN_GRID)


class Level(NamedTuple):
    """The equilibrium at one level of refinement."""

    root: Root
    steady: SteadyState
    moments: dict[str, float]


class TopBinds(NotConverged):
    """The top that the user fixed is too low."""


def solve_level(
    economy: Economy, settings: GridSettings, grid: Grid, start: Root, precision: float, distance: float
) -> Level:
    """Clear the market on `grid` from `start`, on any grid, whose excess supply is about `distance`."""
    shortfalls, exponent = 0, 0.0
    while True:
        rise = _RISE
        try:
            start, steady = clear_market(economy, grid, start.on(grid), precision, distance)
            if (excess := overflow_over_allowed(steady, settings)) < 1:
                check_meaning(steady, precision)
                return Level(start, steady, moments(steady))
            if economy.may_have_tail and (exponent := steady.terms.rich(economy.betas[-1]).exponent) > 0:
                rise = min(max(2 * excess ** (1 / exponent), rise), _TAIL_RISE)  # the error falls as top^-exponent
        except SupplyFallsShort as error:
            shortfalls += 1
            rise = _TAIL_RISE if economy.may_have_tail else rise
            if (
                shortfalls > _MOST_SHORTFALLS
                and economy.may_have_tail
                and economy.bracket is None
                and economy.people.factors
            ):
                raise NoRate(
                    f"{error} From there on the rich grow richer so fast that mean wealth is infinite, and just below "
                    "it a vanishing few would have to hold the rest. Lower the differences in returns or patience, or "
                    "raise death_rate."
                ) from None
            if shortfalls > _MOST_SHORTFALLS:
                raise
        if settings.max_assets is not None:
            raise TopBinds(
                f"Households want to save beyond max_assets = {settings.max_assets:g}, so the grid's top binds. "
                "Raise it, or leave it out for the solver to choose."
            )
        if grid.top > _HIGHEST_TOP:
            tail = f" Wealth has a Pareto exponent of about {exponent:.5g}, and at 1 no mean." * (exponent > 0)
            raise NotConverged(f"Households still want to save beyond {grid.top:.0e} times mean income.{tail}")
        top, distance = rise * grid.top, _EXCESS_AFTER_RISE
        grid = grid.sized(top, grid.size) if settings.n_assets else grid.to(top)


def overflow_over_allowed(steady: SteadyState, settings: GridSettings) -> float:
    """From 1 on, the grid's top binds.

    A thick tail nears its limit slowly. Far out, the top may leave more than iteration does; the errors show it.
    """
    leeway = min(max(steady.grid.top / FAR_TOP, 1.0) ** (1 / 3), _MOST_LEEWAY)
    return overflow(steady) / (settings.precision * leeway)


def needed_top(settings: GridSettings, steady: SteadyState) -> float:
    """The user's top, or the node above which `steady` has no wealth to speak of."""
    if settings.max_assets is not None:
        terms = steady.terms
        top = settings.max_assets / terms.budget.face_value / terms.unit + float(steady.layout.limits.max())
        if top <= 0:
            raise InvalidParameter("max_assets", f"is {settings.max_assets:g}, which is not above the borrowing limit.")
        return top
    if steady.people.imagines_no_bias:  # a life with no bias would save more than anyone does
        return steady.grid.top
    nodes = steady.grid.nodes
    empty = int(error_of_top(steady)[::-1].searchsorted(settings.precision / 10, side="right"))
    top = float(nodes[min(nodes.size - empty + 1, nodes.size - 1)])
    top *= NEAR_TOP if steady.economy.may_have_tail else 1.0
    return max(min(top, steady.grid.top), _LEAST_TOP * steady.grid.scale)
