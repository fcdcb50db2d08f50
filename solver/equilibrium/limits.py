"""The most that households may owe: the stated limit, or what the worst luck still lets them repay (Aiyagari 1994)."""

import math

import numpy as np

from solver.equilibrium.terms import JUST_IN_DEBT, Terms
from solver.kernels.jit import Matrix, Vector, kernel

HIGHEST_LIMIT = 1e9  # in mean incomes: it stands for none
_ENDLESS_HOURS = 1e6  # times the typical ones
_NEWTON_STEPS = 50  # for a limit; the first is exact if resources are linear in debt


def debt_limits(terms: Terms) -> Vector:
    """The most that may be owed on entering each age, and on leaving the last, in mean incomes."""
    people = terms.people
    if not terms.parts:  # the model's `limit_at` has seen to it
        return np.array([terms.budget.limit / terms.unit] * 2) if terms.budget.limit else np.zeros(2)
    if (terms.budget.limit == 0 and not terms.economy.has_user_budget) or not (stated := stated_limits(terms)).any():
        return np.zeros(people.ages + 1)
    limits = np.minimum(np.append(stated[0], stated), 1.0)
    for _ in range(_NEWTON_STEPS):
        income, slope = ability_to_pay(terms, limits[:-1])
        last, limits = limits, (_for_ever if people.ages == 1 else _by_age)(terms, stated, income, slope)
        if np.abs(limits - last).max() <= 1e-9 * limits.max():
            break
    return limits


def limits_before(previous: Terms, terms: Terms, later: Vector) -> Vector:
    """On a path: the limits on entering a period, from those on entering the next, as `debt_limits` has them.

    They are what the `previous` period's terms state, or what is sure to fit the next limit with nothing consumed.
    """
    if not terms.parts:
        r, wage = terms.budget[:2]
        repayable = ((wage * terms.people.income.lowest + terms.transfer) / terms.unit + later[1]) / (1 + r)
        return np.array([min(previous.budget.limit / terms.unit, max(repayable, 0.0), HIGHEST_LIMIT)] * 2)
    if not previous.economy.has_user_budget and previous.budget.limit == 0:
        return np.zeros(later.size)
    stated, before = stated_limits(previous), previous.people
    if not stated.any():
        return np.zeros(later.size)
    limits = later
    for _ in range(_NEWTON_STEPS):
        income, slope = ability_to_pay(terms, limits[:-1])
        last, limits = limits, _repayable(income, slope, later, stated, before.surviving, bool(before.has_heirs))
        if not terms.economy.has_user_budget or np.abs(limits - last).max() <= 1e-12 * limits.max():
            break
    return limits


def stated_limits(terms: Terms) -> Vector:
    """The limits that the parameters put on the debt chosen at each age.

    Whoever may die and cares for their estate leaves it above -bequest_shift, with any house.
    """
    people = terms.people
    loosest = np.asarray(terms.rules.limit)
    stated = people.table(loosest.max(axis=0) if loosest.ndim > 3 else loosest).max(axis=1)
    if people.bequest_weight and not people.preferences.quadratic:
        covered = people.bequest_shift + float(np.max(terms.rules.property))
        stated = np.where(people.surviving.min(axis=1) < 1, np.minimum(stated, covered), stated)
    stated[-1] = stated[-1] if people.ages == 1 else 0.0
    return np.minimum(stated / terms.unit, HIGHEST_LIMIT)


def ability_to_pay(terms: Terms, debts: Vector) -> tuple[Matrix, Matrix]:
    """Two tables, (age, state): near these `debts`, the most cash that can be earned is  income - slope * debt."""
    people, preferences = terms.people, terms.people.preferences
    hours = 1.0 if preferences.labor is None else min(preferences.time, _ENDLESS_HOURS * terms.typical_hours)
    resources, slope = terms.resources(np.minimum(-debts * terms.unit, JUST_IN_DEBT)[:, None, None], hours)
    slope = np.maximum(people.table(slope), 1e-9)
    income = people.table(resources) / terms.unit + slope * debts[:, None]
    if people.ages > 1:  # a state that nobody is in at an age, as a known first income is later, limits nobody
        income[people.shares == 0] = math.inf
    return np.where(np.abs(income) < 1e-10, 0.0, income) / people.saving_price, slope / people.saving_price


@kernel
def _repayable(
    income: Matrix, slope: Matrix, later: Vector, stated: Vector, surviving: Matrix, has_heirs: bool
) -> Vector:
    """One step of `limits_before`. Heirs take on debts, so whoever may die owes no more than the newborn can repay."""
    ages, states = income.shape
    most, limits = np.empty(ages), np.empty(ages + 1)
    for age in range(ages):
        most[age] = np.inf
        for s in range(states):
            most[age] = min(most[age], max((income[age, s] + later[age + 1]) / slope[age, s], 0.0))
    limits[0] = -np.inf if has_heirs or ages == 1 else 0.0
    for age in range(ages):
        limits[age + 1] = min(stated[age], most[(age + 1) % ages])
        if ages == 1 or (has_heirs and surviving[age].min() < 1):
            limits[age + 1] = min(limits[age + 1], most[0])
            limits[0] = max(limits[0], limits[age + 1])
    return limits


def _serviceable(income: Vector, slope: Vector) -> float:
    """The debt whose interest the worst of these states can pay for ever."""
    dear = slope > 1
    return max(float((income[dear] / (slope[dear] - 1)).min(initial=math.inf)), 0.0)


def _for_ever(terms: Terms, stated: Vector, income: Matrix, slope: Matrix) -> Vector:
    """The limit in an endless life. With none stated, whoever may earn nothing may owe nothing."""
    if stated[0] == HIGHEST_LIMIT and income.min() <= 0:
        return np.zeros(2)
    return np.full(2, min(stated[0], _serviceable(income[0], slope[0])))


def _by_age(terms: Terms, stated: Vector, income: Matrix, slope: Matrix) -> Vector:
    """Heirs take on debts, so whoever may die owes no more than the newborn can repay."""
    people = terms.people
    mortal = people.surviving.min(axis=1) < 1

    def limits_with(inherited: float) -> Vector:
        limits, chosen = np.zeros(people.ages + 1), np.where(mortal, np.minimum(stated, inherited), stated)
        for age in range(people.ages - 1, -1, -1):
            repayable = max(float(((income[age] + limits[age + 1]) / slope[age]).min()), 0.0)
            limits[age] = min(repayable, chosen[age - 1] if age else HIGHEST_LIMIT)
        return limits

    limits = limits_with(HIGHEST_LIMIT)
    inherited = float(limits[1:][mortal].max()) if people.has_heirs else 0.0
    if inherited > limits[0] or (inherited and inherited > limits_with(inherited)[0]):
        from scipy.optimize import brentq  # slow to import

        inherited = brentq(lambda debt: limits_with(debt)[0] - debt, 0.0, inherited, xtol=1e-14)
        limits = limits_with(inherited)
    limits[0] = inherited
    return limits
