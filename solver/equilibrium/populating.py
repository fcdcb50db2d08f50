"""Who the households are, once the parts have had their say, and whether they can be an economy's."""

import functools

import numpy as np

from solver.chains.markov import Chain
from solver.common.errors import InvalidParameter, NoEquilibrium
from solver.households.population import Population
from solver.households.preferences import Preferences
from solver.kernels.small_matrices import spectral_radius
from solver.part import Part

_ROUNDING = 1e-8  # in the sums of a factor's chances


def populated(income: Chain, parts: tuple[Part, ...], sigma: float) -> Population:
    if not parts:
        return Population(income, {}, _plain_preferences(sigma))
    factors = {name: chain for part in parts for name, chain in part.factors().items()}
    for name, factor in factors.items():
        _check_factor(name, factor)
    people = Population(income, factors, _plain_preferences(sigma))
    known = set(vars(people))
    for part in parts:
        part.populate(people)
    for name in vars(people).keys() - known:
        if not hasattr(Population, name):
            raise InvalidParameter("parts", f"set people.{name}, which would change nothing. Check its spelling.")
        del vars(people)[name]  # it was worked out too early, before a later part had its say
    people.patience = people.patience * people.trend.of_utility
    return people


@functools.lru_cache(maxsize=64)
def _plain_preferences(sigma: float) -> Preferences:
    return Preferences(sigma=sigma)


@functools.lru_cache(maxsize=64)
def _check_factor(name: str, factor: Chain) -> None:
    levels, transition, shares = map(np.asarray, (factor.levels, factor.transition, factor.shares))
    fits = transition.shape == (levels.size, levels.size) and shares.shape == levels.shape and transition.min() >= 0
    moved = shares @ transition - shares if fits and factor.by_age is None else 0.0
    misses = np.r_[transition.sum(axis=1) - 1, moved, shares.sum() - 1] if fits else np.inf
    if not np.max(np.abs(misses)) <= _ROUNDING:
        raise InvalidParameter(
            "parts", f"have a factor {name} whose chances or long-run shares do not add up. Use solver.markov_chain."
        )


def check_population(people: Population, betas: tuple[float, ...]) -> None:
    patience, transition = people.table(people.patience), people.transition
    if (least := betas[0] + min(patience.ravel().tolist())) <= 0:
        raise InvalidParameter("beta", f"falls to {least:.6g} for the least patient, but it must stay above 0.")
    if people.ages == 1:
        discount = (betas[-1] + patience[0]) * people.surviving[0]
        if discount.max() >= 1 and (lasting := spectral_radius(discount[:, None] * transition)) >= 1:
            others = "the chance of surviving" if people.trend.factor == 1 else "trend_growth and any deaths"
            raise InvalidParameter(
                "beta",
                f"with {others} discounts the distant future by {lasting:.6g} a period, so utility has "
                "no bound. Lower it, or give lifespan.",
            )
    if not people.labor > 0:
        raise NoEquilibrium("Nobody earns anything, so there is nothing to consume.")
