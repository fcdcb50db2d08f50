"""The steady states at the two ends of a path, each cleared exactly, on as many nodes as the other."""

import dataclasses
import math

import numpy as np

from solver.common.errors import NotConverged
from solver.equilibrium.economy import Economy
from solver.equilibrium.grid import Grid
from solver.equilibrium.iteration import solve_steady_state
from solver.equilibrium.level import needed_top
from solver.equilibrium.market import clear_market
from solver.equilibrium.refine import Equilibrium
from solver.equilibrium.search import Root
from solver.equilibrium.steady import SteadyState

_PRECISION = 1e-11
_PRECISION_WITH_UNKNOWNS = 1e-10  # they rest on numerical derivatives of the budget
_PRECISION_BY_VALUE = 1e-8  # and these on differences between values
_CLEARED = 1e-6  # in mean incomes
_NEAR, _STRIDE = 1e-5, 0.1  # the search begins at a solution: the excess supply that it expects, and its first step
# The MPC jumps where the limit stops binding, so a response's error is in proportion to the width of the cell there.
# With an eighth more nodes, these make it a third as large; the steady state's own error doubles or triples.
_NEARER_THE_LIMIT, _WIDER_STEP = 64, math.sqrt(2)
_CROWD = 0.01  # of households, at the limit


def grids(initial: Equilibrium, final: Equilibrium, halvings: int, room: float) -> tuple[Grid, Grid]:
    """A grid for each end, in its own unit: the finer spacing halved `halvings` times, to `room` times either top."""
    first, last, settings = initial.steady.grid, final.steady.grid, initial.settings
    top = room * max(first.top, last.top, first.top * initial.steady.terms.unit / final.steady.terms.unit)
    tops = [top if settings.max_assets is None else needed_top(settings, end.steady) for end in (initial, final)]
    scale, step = min(first.scale, last.scale), min(first.step, last.step) / 2.0**halvings
    if settings.n_assets is None and settings.max_assets is None:
        if _crowds_the_limit(initial.steady) and _crowds_the_limit(final.steady):
            scale, step = scale / _NEARER_THE_LIMIT, step * _WIDER_STEP
        return (grid := Grid.reaching(top, scale, step, first.zero or last.zero)), grid
    grid = Grid.reaching(max(tops), scale, step, first.zero or last.zero)
    size = round(settings.n_assets * 2.0**halvings) if settings.n_assets else grid.size
    return grid.sized(tops[0], size), grid.sized(tops[1], size)


def exact_steady_state(economy: Economy, near: Equilibrium, grid: Grid) -> SteadyState:
    """The steady state, cleared so closely that a path stays in it. `economy` may have more parts than `near`."""
    precision = _PRECISION_WITH_UNKNOWNS if economy.unknowns else _PRECISION
    precision = _PRECISION_BY_VALUE if economy.by_value else precision
    cleared = clear_market(economy, grid, _start(economy, near).on(grid), precision, _NEAR)[1]
    steady = solve_steady_state(cleared.terms, grid, cleared.state, _PRECISION)
    if economy.fixed_rate is None and not (miss := abs(steady.supply - steady.demand)) <= _CLEARED:
        raise NotConverged(
            f"On the path's grid, of {grid.size} points, the market misses by {miss:.1e} in the steady state at "
            f"r = {steady.r:.6g}, so no path can rest there. Raise n_assets, or leave it out."
        )
    return steady


def _crowds_the_limit(steady: SteadyState) -> bool:
    """Whether a path most needs its nodes near the limit. The old and the indebted may need them elsewhere."""
    is_plain = not (steady.layout.has_kink or steady.economy.by_value)
    return steady.people.ages == 1 and is_plain and steady.marginal[0] > _CROWD


def _start(economy: Economy, near: Equilibrium) -> Root:
    """Where the search begins: at the root of `near`, with guesses at any unknowns that only `economy` has."""
    root, steady = near.root, near.steady
    same_unknowns = [each.name for each in economy.unknowns] == [each.name for each in near.economy.unknowns]
    if economy.by_value != near.economy.by_value:
        return Root(root.t, stride=_STRIDE)
    if same_unknowns and economy.has_user_budget == near.economy.has_user_budget:
        return root
    inner = [each for each in economy.unknowns if each not in economy.outermost]
    values = np.array([steady.terms.values.get(each.name, each.guess) for each in inner])
    linearised = economy.has_user_budget and not economy.by_value and economy.people.preferences.labor is not None
    hours = np.array(steady.within_period[1]) if linearised else None
    return Root(root.t, dataclasses.replace(steady.state, unknowns=values, hours=hours, jacobian=None), stride=_STRIDE)
