"""Who the households are, whatever the prices: their states, ages, tastes, deaths and births."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from solver.chains.markov import Chain
from solver.common.caching import lazy
from solver.common.errors import InvalidParameter
from solver.households.draws import Investment
from solver.households.preferences import Preferences
from solver.households.trend import NO_TREND
from solver.kernels.jit import Matrix, Vector, kernel
from solver.kernels.small_matrices import present_value, row_at, spectral_radius

_SQUARINGS, _SETTLED = 30, 1e-11  # of a generation's moves, until the shares at birth change by less


class Population:
    """What a part's `populate` may read and replace. Tables broadcast to (age, state, 1).

    The state is that of the income chain, then each part's factor in turn, the last changing fastest.
    """

    def __init__(self, income: Chain, factors: Mapping[str, Chain], preferences: Preferences) -> None:
        self.income, self.factors, self.chain = income, factors, income
        self.state: dict[str, Matrix] = {}  # each factor's value, by state
        if factors:
            self.chain, tables = _joint(income, *factors.values())
            self.state = dict(zip(factors, tables.copy(), strict=True))
        self.preferences = preferences
        self.ages = 1  # an endless life has one age, which follows itself
        self.productivity: Any = self.chain.levels[None, :, None].copy()  # efficiency units in an hour of work
        self.patience: Any = 0.0  # added to beta
        self.equivalence_scale: Any = 1.0  # utility is of consumption over this
        self.survival: Any = 1.0  # to the next period
        self.growth_rate = 0.0  # of the population
        self.trend = NO_TREND
        self.estates: Literal["annuities", "shared", "inherited", "newborn"] = "annuities"  # the last share all
        self.bequest_weight, self.bequest_shift = 0.0, 0.0
        self.income_growth: Any = None  # of permanent income, the unit of each household's accounts, on arriving
        self.in_levels = False  # whether aggregates weigh households by their permanent income
        self.compare_values = False  # whether they must, whatever the parts' methods and budgets show
        self.taste_scale = 0.0
        self.present_bias, self.naive, self.sophisticated = 1.0, False, False
        self.investment: Investment | None = None
        self.gift = 0.0  # of `gift_mpc`
        self.lowest_rate = -1.0  # the market is not searched below this

    @property
    def age(self) -> Matrix:
        return _ages(self.ages)

    @lazy
    def shape(self) -> tuple[int, int]:
        return self.ages, self.chain.levels.size

    @property
    def imagines_no_bias(self) -> bool:
        """Whether households need the value of a life with no present bias, to know what they expect."""
        return self.naive or self.foresight_is_blurred

    @property
    def foresight_is_blurred(self) -> bool:
        """Whether the sophisticated live long enough for a jump in saving to breed more: see `choices.foresight`."""
        return self.sophisticated and self.ages not in (2, 3)

    def table(self, values: Any) -> Matrix:
        """Anything that broadcasts to (age, state, 1), as a new array (age, state)."""
        out = np.empty((*self.shape, 1))
        out[:] = values
        return out[..., 0]

    # What follows is read only once every part has had its say.

    @property
    def transition(self) -> Matrix:
        """The chances of the next state, as the kernels take them: if they vary, each age's rows below the last's."""
        return self.chain.transition if self.chain.by_age is None else self._stacked

    @lazy
    def _stacked(self) -> Matrix:
        by_age = np.asarray(self.chain.by_age)
        if not 1 < self.ages <= len(by_age) + 1:
            need = f"a lifespan of {self.ages} needs {self.ages - 1}" if self.ages > 1 else "there is no lifespan"
            raise InvalidParameter("parts", f"have a factor with chances for {len(by_age)} ages, but {need}.")
        return np.concatenate([*by_age[: self.ages - 1], by_age[0]])  # nobody takes the last

    @lazy
    def moves(self) -> Matrix:
        """The `transition`, as (age, state, next state)."""
        states = self.shape[1]
        return np.broadcast_to(self.transition.reshape(-1, states, states), (self.ages, states, states))

    @lazy
    def surviving(self) -> Matrix:
        """(age, state): the chance of living to the next period."""
        chances = self.table(self.survival)
        chances[-1] *= self.ages == 1
        return chances

    @lazy
    def has_births(self) -> bool:
        immortal = self.ages == 1 and isinstance(self.survival, float) and self.survival == 1
        return bool(self.growth_rate or (not immortal and self.surviving.min() < 1))

    @lazy
    def has_heirs(self) -> bool:
        return self.estates == "inherited" and self.surviving.min() < 1

    @lazy
    def has_dynasties(self) -> bool:
        """Whether a fortune can last for ever: in an endless life, or by being inherited."""
        return self.ages == 1 or self.has_heirs

    @lazy
    def saving_price(self) -> Matrix:
        """(age, state): the price of a unit of assets tomorrow."""
        return self.annuity_price if self.trend is NO_TREND else self.annuity_price * self.trend.factor

    @lazy
    def annuity_price(self) -> Matrix:
        """(age, state): what of such a unit must be put into the market. Those who die make up the rest."""
        fair = np.where(self.surviving > 0, self.surviving, 1.0)
        return fair if self.estates == "annuities" else np.ones(self.shape)

    @lazy
    def has_annuities(self) -> bool:
        """Whether anybody pays less than 1 for a unit of assets."""
        return self.has_births and self.annuity_price.min() < 1

    @lazy
    def saving_weights(self) -> Vector:
        """(age): what the market gets, per person, for everyone of that age to have a unit more of assets tomorrow."""
        return np.asarray((self.shares * self.annuity_price).sum(axis=1))

    @lazy
    def needs(self) -> Matrix | None:
        """(age, state): the `equivalence_scale`, if there is one."""
        is_one = isinstance(self.equivalence_scale, float) and self.equivalence_scale == 1
        return None if is_one else self.table(self.equivalence_scale)

    def enjoyed(self, consumption: Matrix) -> Matrix:
        """What utility is of."""
        return consumption if self.needs is None else consumption / self.needs[..., None]

    @lazy
    def growth(self) -> Matrix:
        return self.table(1.0 if self.income_growth is None else self.income_growth)

    @lazy
    def staying(self) -> Matrix:
        """(age, state): tomorrow's survivors, as a share of tomorrow's people, for each of today's."""
        return self.surviving / (1 + self.growth_rate)

    @lazy
    def dying(self) -> Matrix:
        return (1 - self.surviving) / (1 + self.growth_rate)

    @lazy
    def arriving(self) -> Matrix:
        """(age, state): what a survivor's weight in aggregates is multiplied by on arriving there."""
        return self.growth if self.in_levels else np.ones(self.shape)

    @lazy
    def births(self) -> float:
        """The newborn, as a share of all."""
        return 1 / float(self._alive.sum()) if self.has_births else 0.0

    @lazy
    def _alive(self) -> Matrix:
        """(age, state): the living, for each birth in a period."""
        return self.descendants(self.staying, np.ones(self.shape))

    @lazy
    def shares(self) -> Matrix:
        """(age, state): the weight of each in aggregates. They sum to 1, or in levels to mean permanent income."""
        if not self.has_births:
            return self.chain.shares[None]
        return self.births * (self.descendants(self.staying, self.arriving) if self.in_levels else self._alive)

    @lazy
    def heads(self) -> Matrix:
        """(age, state): the share of households in each."""
        return self.births * self._alive if self.in_levels else self.shares

    @lazy
    def labor(self) -> float:
        """Mean efficiency units, if everyone works one hour."""
        return self.mean(self.productivity)

    def mean(self, values: Any) -> float:
        """Per person, of anything that depends only on age and state."""
        return float(np.vdot(self.shares, self.table(values)))

    @property
    def newborn(self) -> Vector:
        """The shares of the states at birth. If states pass to heirs, all are like the heirs of that period's dead."""
        return self._newborn

    @lazy
    def _newborn(self) -> Vector:
        return self.in_the_long_run(self.chain.at_birth)

    @property
    def inheritance(self) -> Matrix:
        """The chances of a newborn's state: a row for each state of the parent, or one for all."""
        return self.newborn[None] if self.chain.heirs is None else self.chain.heirs

    def in_the_long_run(self, born: Vector) -> Vector:
        """The shares at birth, many generations after they were these."""
        if self.chain.heirs is None or not self.has_births:
            return self.chain.at_birth
        if not self.dying.any():
            raise InvalidParameter("parts", "have a factor with heirs, but nobody dies. Give death_rate or lifespan.")
        cohort, dead = np.eye(born.size), np.zeros((born.size, born.size))  # rows are the state at birth
        if self.ages == 1:
            cohort = np.linalg.inv(cohort - self.staying.T * self.transition).clip(min=0.0)
        for staying, dying, moves in zip(self.staying, self.dying, self.moves, strict=True):
            cohort, dead = (cohort * staying) @ moves, dead + cohort * dying
        generations = dead @ self.chain.heirs
        generations += np.eye(born.size) * generations.sum(axis=1).max()  # so that they settle even if the states cycle
        for _ in range(_SQUARINGS):
            generations = generations @ generations / generations.max() ** 2
            born, before = born @ generations / (born @ generations).sum(), born
            if np.abs(born - before).max() < _SETTLED:
                break
        return born

    def worth_of_trend(self, beta: float) -> Matrix:
        """(age, state): lifetime utility, less that of the amounts without their trend. NaN if it has no bound."""
        patience, (_, of_utility, gain) = self.table(beta + self.patience), self.trend
        return self._discounted(gain * (self.span(beta) - 1) / of_utility, patience * self.surviving / of_utility)

    def span(self, beta: float) -> Matrix:
        """(age, state): the sum of the weights in utility of this period, the later ones, and the estate."""
        patience = self.table(beta + self.patience)
        return self._discounted(1 + patience * (1 - self.surviving) * self.bequest_weight, patience * self.surviving)

    def _discounted(self, flow: Matrix, discount: Matrix) -> Matrix:
        if self.ages == 1:
            weights = discount[0, :, None] * self.transition
            is_finite = discount.max() < 1 or spectral_radius(weights) < 1
            return present_value(weights, flow[0])[None] if is_finite else flow * np.nan
        for age in range(self.ages - 2, -1, -1):
            flow[age] += discount[age] * (self.moves[age] @ flow[age + 1])
        return flow

    def descendants(self, staying: Matrix, arriving: Matrix) -> Matrix:
        """(age, state): what a unit of the newborn amounts to in each, if each period multiplies it by these."""
        transition = self.transition
        if self.ages == 1:
            moves = staying[0, :, None] * transition * arriving[0]
            return present_value(moves.T.copy(), np.ascontiguousarray(self.newborn, float))[None]
        return _cohort(*map(np.ascontiguousarray, (self.newborn, staying, transition, arriving)))


@functools.lru_cache(maxsize=64)
def _joint(income: Chain, *factors: Chain) -> tuple[Chain, Matrix]:
    """Their chain together, whose levels are the income's; and each factor's value, as (factor, 1, state, 1)."""
    chain, values = income, np.meshgrid(income.levels, *(factor.levels for factor in factors), indexing="ij")
    for factor in factors:
        chain = chain.times(dataclasses.replace(factor, levels=np.ones(factor.levels.size)))
    return chain, np.reshape(values[1:], (len(factors), 1, -1, 1))


@functools.lru_cache(maxsize=16)
def _ages(count: int) -> Matrix:
    ages = np.arange(count, dtype=float)[:, None, None]
    ages.flags.writeable = False
    return ages


@kernel
def _cohort(newborn: Vector, staying: Matrix, transition: Matrix, arriving: Matrix) -> Matrix:
    ages, states = staying.shape
    mass = np.zeros((ages, states))
    for s in range(states):
        mass[0, s] = newborn[s]
    for age in range(1, ages):
        for s in range(states):
            row = row_at(transition, age - 1, s)
            for t in range(states):
                mass[age, t] += mass[age - 1, s] * staying[age - 1, s] * transition[row, t] * arriving[age, t]
    return mass
