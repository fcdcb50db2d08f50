"""Mean lifetime utility in a steady state, and what insurance would be worth."""

import math

import numpy as np

from solver.common.errors import NotConverged
from solver.distributions.stationary import Moves, Turnover, solve_distribution
from solver.distributions.summaries import dot
from solver.equilibrium.chord import settle_histogram
from solver.equilibrium.cross_section import NOTHING, CrossSection
from solver.households.preferences import Felicity, Preferences
from solver.households.utility import sure_consumption, utility
from solver.kernels.banded import Factors
from solver.kernels.jit import Matrix, Vector, kernel
from solver.kernels.small_matrices import present_value, spectral_radius

_PRECISION = 1e-7  # of the visits, relative to their total
_LAST_STEP = 30  # times the precision. Discounting makes visits settle faster than a histogram
_FEW_NEWBORN = 1e-6  # a share of them that is only what iteration has left
_EXTREME_STAKE, _HIGHEST_STAKE = 1e4, 1e60  # disutility, relative to that at mean income
_UNDEFINED = math.nan, math.nan


def welfare(section: CrossSection, precision: float) -> tuple[float, float]:
    """Mean lifetime utility and the cost of incomplete markets: of the newborn, or of everyone if there are none."""
    steady, preferences, c = section.steady, section.people.preferences, section.enjoyed
    if section.people.income_growth is not None:
        return _UNDEFINED
    hours = section.hours
    if section.can_starve:
        if _starves(section):
            return _UNDEFINED
        # Nobody consumes nothing: the first node stands for those between it and the second.
        c, starving = c.copy(), c[..., 0] <= NOTHING
        c[..., 0] = np.where(starving, c[..., 1] / 2, c[..., 0])
        if isinstance(hours, np.ndarray):
            hours = hours.copy()
            hours[..., 0] = np.where(starving, (hours[..., 0] + hours[..., 1]) / 2, hours[..., 0])
    try:
        visits, worth = _discounted_visits(section, _stakes(section, c), max(precision, _PRECISION))
    except NotConverged:
        if steady.economy.work.left < 0:
            raise
        return _UNDEFINED
    total, risky, insured = _with_and_without_risk(c, visits, worth, preferences)
    if preferences.plain:
        value = total * utility(risky * section.terms.unit, preferences.sigma)
    else:
        weights = visits * worth[..., None, None]
        value = _summed(preferences.of_consumption(c, hours, section.terms.unit), weights)
        if section.chooses_hours and (felicity := preferences.of_hours(np.asarray(hours))):
            value += _summed(felicity, weights)
    if section.people.bequest_weight:
        dying = np.array([problem.patience - problem.discount for problem in steady.problems])[..., None]
        left = section.of_estates(steady.savings + section.people.bequest_shift / section.terms.unit)
        leaving = visits * worth[..., None, None] * dying * section.people.bequest_weight
        value += _summed(
            left._replace(flow=np.where(left.flow > NOTHING, left.flow, np.roll(left.flow, -1, -1) / 2)), leaving
        )
    return value / len(visits), 1 - risky / insured


def _with_and_without_risk(c: Matrix, visits: Matrix, worth: Matrix, preferences: Preferences) -> tuple[float, ...]:
    """The weight of all visits, the sure consumption that is as good as `c`, and that for each type and age's mean."""
    if not preferences.quadratic:
        return _equivalents(c, visits, worth, float(preferences.aversion))
    weights = visits * worth[..., None, None]
    by_group = weights.sum(axis=(2, 3))
    means = (weights * c).sum(axis=(2, 3)) / by_group
    risky, insured = preferences.sure(c.ravel(), weights.ravel()), preferences.sure(means.ravel(), by_group.ravel())
    return float(by_group.sum()), risky, insured


@kernel
def _equivalents(c: Matrix, visits: Matrix, worth: Matrix, sigma: float) -> tuple[float, float, float]:
    """`_with_and_without_risk` for CRRA utility, one type and age at a time."""
    groups, total = worth.size, 0.0
    consumed, visited, counted = c.reshape(groups, -1), visits.reshape(groups, -1), worth.reshape(groups)
    weights, sure, means, ones = np.empty(groups), np.empty(groups), np.empty(groups), np.ones(consumed.shape[1])
    for k in range(groups):
        mass = dot(visited[k], ones)
        weights[k], means[k] = counted[k] * mass, dot(visited[k], consumed[k]) / mass
        sure[k], total = sure_consumption(consumed[k], visited[k], sigma), total + weights[k]
    risky = sure_consumption(sure, weights, sigma) if dot(sure, weights) > 0 else math.nan  # as from dips in the mass
    return total, risky, sure_consumption(means, weights, sigma)


def _summed(felicity: Felicity, weights: Matrix) -> float:
    if felicity.sigma == 0:
        return felicity.weight * felicity.scale * float(np.vdot(weights, felicity.flow))
    total, used = float(weights.sum()), weights != 0
    sure = sure_consumption(felicity.flow[used], weights[used], felicity.sigma)
    return felicity.weight * total * utility(sure * felicity.scale, felicity.sigma)


def hangs_on_the_poorest(least_consumption: float, aversion: float) -> bool:
    """Whether the disutility of those who consume least, in mean incomes, is so great that a few can move the mean."""
    return aversion > 1 and least_consumption <= max(_EXTREME_STAKE ** (-1 / (aversion - 1)), NOTHING)


def _stakes(section: CrossSection, c: Matrix) -> Vector | None:
    """How much a misplaced household at each node moves mean utility; None if that is nowhere extreme.

    Beside a limit that leaves next to nothing to consume, a mass of 1e-15 can outweigh everyone else.
    """
    aversion = section.people.preferences.aversion
    if section.people.ages > 1 or not hangs_on_the_poorest(section.steady.least_consumption, aversion):
        return None
    least = np.maximum(c.min(axis=(0, 1, 2)), NOTHING)
    return np.exp(np.clip((1 - aversion) * np.log(least), 0.0, math.log(_HIGHEST_STAKE)))


def _discounted_visits(section: CrossSection, stakes: Vector | None, precision: float) -> tuple[Matrix, Matrix]:
    """How often a household expects to be at each state, with each visit discounted, as precisely as the `stakes` ask.

    It is the first array times the second, which is (type, age).
    """
    steady, people = section.steady, section.people
    if isinstance(people.patience, float) and (people.ages > 1 or not people.has_births):
        betas, mass = [[beta + people.patience] for beta in steady.economy.betas], steady.mass
        if people.ages > 1:
            return mass, (np.array(betas) * (1 + people.growth_rate)) ** people.age.ravel() / people.births
        if stakes is not None:
            mass = mass.copy()
            for k in range(len(mass)):
                _solve_weighted(section, mass[k], steady.moves(k), stakes)
        return mass, np.array([[1 / (1 - beta)] for (beta,) in betas])
    guess, known = steady.state.visits or (steady.mass, [None] * len(steady.mass))
    visits, factors = guess.copy(), list[Factors | None]()
    for k, problem in enumerate(steady.problems):
        start = section.newborn[k] / people.births if people.has_births else steady.mass[k, 0].copy()
        if stakes is not None and not people.has_births:
            _solve_weighted(section, start[None], steady.moves(k), stakes)
        turnover = Turnover(problem.discount, np.ones(people.shape), people.inheritance, start, None, np.zeros(1))
        moves = Moves(steady.layout.later.nodes, steady.saved[k], people.transition, turnover, False)
        if people.ages == 1:
            totals = present_value((problem.discount[0, :, None] * people.chain.transition).T.copy(), start.sum(axis=1))
            found = stakes is None and settle_histogram(visits[k, 0], moves, totals, known[k], _LAST_STEP * precision)
            factors.append(found or None)
            if found:
                continue
            ratios = np.divide(totals, people.shares[0], out=totals * 0, where=people.shares[0] > 0)
            visits[k, 0] = steady.mass[k, 0] * ratios[:, None]
        _solve_weighted(section, visits[k], moves, stakes)
    steady.state.visits = (visits, factors) if factors else None  # a start for the next economy
    return visits, np.ones(visits.shape[:2])


def _solve_weighted(section: CrossSection, mass: Matrix, moves: Moves, stakes: Vector | None) -> None:
    importance = np.ones(mass.shape[-1]) if stakes is None else stakes
    work = solve_distribution(mass, moves, "auto", importance, _PRECISION * mass.sum())
    section.steady.economy.work.spend(work, "distribution", section.steady.r)


def _starves(section: CrossSection) -> bool:
    """Whether mean utility is minus infinity, where the lowest income leaves nothing to consume.

    In a spell at that income, consumption falls by (beta R stay)^(1/sigma) each period.
    If disutility then grows faster than such spells grow rare, its mean is infinite.
    """
    people, tables = section.people, section.steady.problems[0].tables
    idle, sigma = np.flatnonzero(section.consumption[0, 0, :, 0] <= NOTHING), people.preferences.aversion
    if people.has_births and sigma >= 1 and section.newborn[0, idle, 0].sum() > _FEW_NEWBORN * people.births:
        return True
    if people.ages > 1 or idle.size == 0:
        return False
    spell = people.chain.transition[np.ix_(idle, idle)]
    patient = spectral_radius(tables.discount[0, idle, None] * spell * tables.payoff[0, idle, 0])
    lasting = section.steady.problems[0].discount[0, idle, None] if people.has_births else 1.0
    return bool(patient > 0 and spectral_radius(lasting * spell) * patient ** (1 / sigma - 1) >= 1)
