"""Who is alive in each period of a path, while the shares of ages and states move towards their new long-run ones."""

import copy
from collections.abc import Sequence

import numpy as np

from solver.common.errors import InvalidParameter, NoEquilibrium
from solver.households.population import Population
from solver.kernels.jit import Matrix, Vector

_SETTLED = 1e-13  # shares this near to the stationary ones are taken to be those
_LONG_RUN, _SAME_SHARE = 2**24, 1e-6  # the periods after which shares must be this near to the final ones
_ROUNDING = 1e-7  # in births less deaths


def populations(stationary: Sequence[Population], shares: Matrix, heads: Matrix) -> list[Population]:
    """Each period's `stationary` population, with the shares, births and growth that it really has.

    `shares` and `heads` are period 0's: weighted as in aggregates, and with each household counted once. In a finite
    life each cohort is 1 + n times the one before, so longer lives make the whole population grow faster for a while.
    Otherwise the whole population grows at n, and births make up the difference.
    """
    found, births, newborn = [], stationary[0].births, stationary[0].newborn
    for period, (people, later) in enumerate(zip(stationary, [*stationary[1:], stationary[-1]], strict=True)):
        if shares is not people.shares and _is_stationary(people, shares, heads, births):
            shares, heads = people.shares, people.heads
        if shares is not people.shares:
            people = _with_shares(people, shares, heads, births, newborn)
        found.append(people)
        if people is not later:
            shares, heads, births, newborn = _a_period_on(people, later, period)
    return found


def with_lagged_growth(before: Population, stationary: Sequence[Population]) -> list[Population]:
    """Each period's population, with the growth of permanent income that the period before's parameters set."""
    found = list(stationary)
    for t, (earlier, people) in enumerate(zip([before, *stationary], stationary, strict=False)):
        if people.income_growth is not None and earlier is not people and (earlier.growth != people.growth).any():
            kept = {"shares": people.shares, "heads": people.heads, "income_growth": earlier.income_growth}
            vars(other := copy.copy(people)).update(kept, growth=earlier.growth, arriving=earlier.arriving)
            found[t] = other
    return found


def check_reachable(shares: Matrix, final: Population, name: str) -> None:
    """Raise unless these `shares` can become the `final` population's.

    Where nobody is born, or heirs keep to it, the mass of each group of states that none leave cannot change.
    """
    if np.abs(final.in_the_long_run(_heirs_of(shares * final.dying, final)) - final.newborn).max() > _SAME_SHARE:
        raise InvalidParameter(name, "changes the mass of a type that heirs never leave, which has no path. Remove it.")
    if not final.has_births:
        lazy_steps = (np.eye(final.shape[1]) + final.chain.transition) / 2  # these settle even if the chain cycles
        if np.abs(shares[0] @ np.linalg.matrix_power(lazy_steps, _LONG_RUN) - final.shares[0]).max() > _SAME_SHARE:
            raise InvalidParameter(
                name, "changes the mass of a permanent type, but nobody is born or dies, so it cannot change."
            )


def _is_stationary(people: Population, shares: Matrix, heads: Matrix, births: float) -> bool:
    gaps = np.abs(shares - people.shares).max(), np.abs(heads - people.heads).max(), abs(births - people.births)
    return max(gaps) < _SETTLED


def _with_shares(people: Population, shares: Matrix, heads: Matrix, births: float, newborn: Vector) -> Population:
    growth, other = people.growth_rate, copy.copy(people)
    if people.ages > 1:
        growth = float(np.vdot(heads, people.surviving) + (1 + growth) * heads[0].sum()) - 1
    for name in ("staying", "dying", "labor"):
        vars(other).pop(name, None)
    vars(other).update(shares=shares, heads=heads, births=births, _newborn=newborn, growth_rate=growth)
    return other


def _a_period_on(people: Population, later: Population, period: int) -> tuple[Matrix, Matrix, float, Vector]:
    """The next period's shares, heads and births, and the shares of the states among those."""
    shares, heads = (
        np.roll(((mass * people.staying)[:, None] @ people.moves)[:, 0], 1, axis=0)
        for mass in (people.shares, people.heads)
    )
    births = 1 - float(heads.sum()) if people.has_births else 0.0
    if people.has_heirs and births < float(np.vdot(people.heads, people.dying)) - _ROUNDING:
        raise NoEquilibrium(
            f'In period {period} more die than are born, so some estates have no heir. Use estates = "shared".'
        )
    shares *= later.arriving
    newborn = _heirs_of(people.heads * people.dying, later)
    shares[0] += births * newborn
    heads[0] += births * newborn
    return shares, heads, births, newborn


def _heirs_of(dead: Matrix, later: Population) -> Vector:
    """The shares of the states at birth, a period after these deaths by age and state."""
    if later.chain.heirs is None or not dead.any():
        return later.newborn
    return dead.sum(axis=0) @ later.chain.heirs / dead.sum()
