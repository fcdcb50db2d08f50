"""The very rich, to whom income is nothing. Their policies are linear, and give wealth its Pareto tail.

Arrays are (age, state).
"""

import copy
import math
from collections.abc import Callable

import numpy as np

from solver.chains.markov import reachable
from solver.common.caching import lazy
from solver.households.draws import Draws
from solver.households.population import Population
from solver.kernels.jit import Matrix, Vector, kernel
from solver.kernels.small_matrices import present_value, row_at, spectral_radius

THINNEST = 100.0  # above this exponent there is no tail to speak of
_NEARLY_ONE = 1 - 1e-7
_USUAL, _MOST_STEPS = 3.0, 100  # the first guess at an exponent, and the steps from there
_SETTLED, _NEARLY_LOG = 1e-9, 1e-6  # a change in twisted chances; and a power that counts as 0
_MOST_BIAS_STEPS = 500  # each leaves about (1 - present_bias)/sigma of the miss in a saving rate
_THICKEST = 1e-6  # below this exponent it counts as 0


def power_of_growth(log_rate: Callable[[float], float]) -> float:
    """The z at which `log_rate`, the log of a mean of growth^z, comes up through 0; NaN if that is above `THINNEST`.

    Secants are taken on its mean slope from 0, which is a line in z where growth is lognormal.
    """
    if (at_zero := log_rate(_THICKEST)) >= 0:
        return 0.0
    low, high, z, last = _THICKEST, math.inf, _USUAL, None
    for _ in range(_MOST_STEPS):
        rate = log_rate(z)
        if z == THINNEST and not rate > 0:
            return math.nan
        low, high, slope = *((z, high) if rate < 0 else (low, z)), (rate - at_zero) / z
        ahead = z * (2 if rate < 0 else 1 / 2)
        if last is not None and (bend := (slope - last[1]) / (z - last[0])) > 0:  # where at_zero + z slope(z) is 0
            linear = slope - bend * z
            root = math.sqrt(linear**2 - 4 * bend * at_zero)
            ahead = (root - linear) / (2 * bend) if linear < 0 else -2 * at_zero / (root + linear)
        elif last is not None:
            ahead = THINNEST
        if abs(ahead - z) < 1e-7 * z or high - low < 1e-10:
            return ahead if low <= ahead <= high else z
        last, z = (z, slope), min(ahead if low < ahead < high else (low + high) / 2, THINNEST)
    return z


class Rich:
    """One patience type in the limit of great wealth.

    `gross` is d cash / d assets, and `price` that of consumption in assets. States that differ only in income are one.
    Savings may be multiplied by `draws`, towards which the rich may have an `aversion` of their own.
    """

    def __init__(
        self,
        people: Population,
        beta: float,
        gross: Matrix,
        price: Matrix,
        draws: Draws | None = None,
        aversion: float | None = None,
    ) -> None:
        self.people, self.beta, self.draws, self.sigma = people, beta, draws, aversion or people.preferences.aversion
        patience, surviving = people.table(beta + people.patience), people.surviving
        tables = np.array([gross, price, patience, surviving, people.growth])
        by_income = tables.reshape(len(tables), people.ages, people.income.levels.size, -1)
        self.transition, self.inheritance = people.transition, people.inheritance
        if np.abs(by_income - by_income[:, :, :1]).max() < 1e-9:
            tables, others = by_income[:, :, 0], by_income.shape[-1]
            moves = self.transition.reshape(-1, people.shape[1], people.income.levels.size, others)[:, :others]
            self.transition = moves.sum(axis=2).reshape(-1, others)
            self.inheritance = self.inheritance.reshape(len(self.inheritance), -1, others)[:others].sum(axis=1)
        self.gross, price, patience, self.surviving, self.growth = tables
        worth = price ** (self.sigma - 1)
        self.discount = patience * self.surviving / worth
        self.payoff = worth * (self.gross * self.growth) ** (1 - self.sigma)
        self.bequest = patience * (1 - self.surviving) * people.bequest_weight / worth
        if draws is not None:
            self.payoff, self.bequest = (each * self._of_draws(1 - self.sigma) for each in (self.payoff, self.bequest))

    @lazy
    def utility_growth(self) -> float:
        """The growth of the discounted utility of a fortune that is never spent.

        From 1 on, the rich spend a vanishing share.
        """
        return spectral_radius(self._weights(self._of_hoarders)) if self.people.ages == 1 else 0.0

    @lazy
    def saving_rate(self) -> Matrix:
        """The share of cash that they save."""
        rate, bias = self._saving_without_bias(), self.people.present_bias
        if self.people.naive:
            return rate / (rate + (1 - rate) * bias ** (-1 / self.sigma))
        for _ in range(_MOST_BIAS_STEPS if bias < 1 else 0):  # the sophisticated discount what they will spend by bias
            alike, before = copy.copy(self), rate
            alike.payoff, alike.bequest = self.payoff * (bias + (1 - bias) * rate), bias * self.bequest
            vars(alike).pop("utility_growth", None)
            if np.abs((rate := alike._saving_without_bias()) - before).max() < 1e-12:
                break
        return rate

    def _saving_without_bias(self) -> Matrix:
        start = self._of_hoarders if self.people.ages == 1 else self.transition
        return self._saving_rate(self._twisted(start, lambda each: -self.sigma * np.log1p(-self._saving_rate(each))))

    def wealth_growth(self, power: float = 1.0) -> float:
        """The factor by which the sum of their wealth^power grows in a period, or with heirs in a generation.

        Mean wealth is finite if that is below 1 at the power 1.
        """
        people = self.people
        if not people.has_dynasties:
            return 0.0
        kept = self._kept**power if self.draws is None else self._kept**power * self._of_draws(power)
        if people.ages == 1:
            return spectral_radius(kept.T * self._lineage)
        kept /= 1 + people.growth_rate
        staying, dying = kept * self.surviving, kept * (1 - self.surviving) * people.has_heirs
        wealth, left = self.inheritance, np.zeros(self.inheritance.shape)
        for age in range(people.ages):
            wealth, left = (wealth * staying[age]) @ self._moves[age], left + wealth * dying[age]
        return spectral_radius(left) if len(left) > 1 and np.isfinite(left).all() else float(left.sum())

    @lazy
    def exponent(self) -> float:
        """The z at which P(wealth > x) falls as x^-z; NaN if there is no such tail."""

        def log_rate(z: float) -> float:
            rate = self.wealth_growth(z)
            if self.people.in_levels and self.people.ages == 1:  # permanent income has a tail of its own
                rate = max(rate, spectral_radius(self._lineage * self.growth[0] ** z))
            return math.log(min(max(rate, 1e-300), 1e300)) if rate == rate else 700.0

        with np.errstate(over="ignore", invalid="ignore"):
            return power_of_growth(log_rate)

    def _of_draws(self, power: float) -> float:
        assert self.draws is not None
        return float(self.draws.chances @ self.draws.values**power)

    @lazy
    def _moves(self) -> Matrix:
        states = self.gross.shape[1]
        return np.broadcast_to(self.transition.reshape(-1, states, states), (self.people.ages, states, states))

    @lazy
    def _kept(self) -> Matrix:
        """The factor by which a fortune grows in a period."""
        return self.saving_rate * self.gross * (self.growth if self.people.in_levels else 1.0)

    @lazy
    def _lineage(self) -> Matrix:
        """In an endless life: the share of tomorrow's people in each state who hold each of today's fortunes."""
        alive = self.surviving.T
        return (alive * self.transition + (1 - alive) * self.people.has_heirs * self.inheritance) / (
            1 + self.people.growth_rate
        )

    @lazy
    def _of_hoarders(self) -> Matrix:
        """The `_twisted` chances of those who never spend, in an endless life."""

        def log_value(chances: Matrix) -> Matrix:  # in proportion, that of the leading eigenvector
            weights = self._weights(chances)
            return np.log(present_value(weights * (_NEARLY_ONE / spectral_radius(weights)), np.ones(len(weights))))[
                None
            ]

        return self._twisted(self.transition, log_value)

    def _twisted(self, chances: Matrix, log_value: Callable[[Matrix], Matrix]) -> Matrix:
        """The weights of tomorrow's states at which a mean of values is Epstein and Zin's certainty equivalent of them.

        They are the true chances times (x / CE)^(theta - 1), where x is a value over its span, CE^theta is the mean of
        x^theta, and theta = (1 - risk aversion) / (1 - sigma). `log_value` gives the values under any such weights.
        """
        tastes = self.people.preferences
        # With log utility the rich save the same at any risk. And if utility is bounded, leisure may outweigh it.
        bounded = tastes.labor == "separable" and tastes.time != 1 and tastes.sigma > 1
        if tastes.risk_aversion is None or abs(1 - tastes.sigma) < _NEARLY_LOG or bounded:
            return chances
        theta, states = (1 - tastes.risk_aversion) / (1 - tastes.sigma), self.gross.shape[1]
        theta = math.copysign(max(abs(theta), _NEARLY_LOG), theta)
        span = self.people.span(self.beta)[:, :states]
        shares = self._moves * np.roll(span, -1, axis=0)[:, None]
        shares /= shares.sum(axis=2, keepdims=True)
        for _ in range(_MOST_STEPS):
            logs = np.roll(log_value(chances) + np.log(self.payoff / span), -1, axis=0)[:, None]
            powers = np.where(shares > 0, theta * logs, -np.inf)
            most = powers.max(axis=2, keepdims=True)
            log_sure = (most + np.log((shares * np.exp(powers - most)).sum(axis=2, keepdims=True))) / theta
            twist = np.exp(np.where(shares > 0, (theta - 1) * (logs - log_sure), 0.0))
            before, chances = chances, (self._moves * twist).reshape(-1, states)
            if before.shape == chances.shape and np.abs(chances - before).max() < _SETTLED * chances.max():
                break
        return chances

    def _weights(self, chances: Matrix) -> Matrix:
        return self.discount[0, :, None] * chances * self.payoff[0]

    def _saving_rate(self, chances: Matrix) -> Matrix:
        if self.people.ages == 1:
            return self._endless_saving_rate(chances)[None]
        chances, payoff = np.ascontiguousarray(chances), np.ascontiguousarray(self.payoff)
        return _saving_by_age(self.discount, chances, payoff, self.bequest, float(self.sigma))

    def _endless_saving_rate(self, chances: Matrix) -> Vector:
        """The saving rate in an endless life, by policy iteration from one at which the value is finite."""
        weights, sigma = self._weights(chances), self.sigma
        radius = self.utility_growth if chances is self._of_hoarders else spectral_radius(weights)
        if radius > _NEARLY_ONE:
            weights, radius = weights * _brake(weights)[:, None], _NEARLY_ONE
        rate = np.full(len(weights), max(radius, 1e-9) ** (1 / sigma))
        if len(weights) == 1 and not self.people.bequest_weight:  # then that is the answer
            return rate
        _improve_saving(rate, np.ascontiguousarray(weights), np.ascontiguousarray(self.bequest[0]), float(sigma))
        return rate


@kernel
def _improve_saving(rate: Vector, weights: Matrix, bequest: Vector, sigma: float) -> None:
    """Value the saving `rate`, and choose the best one given that value, until it settles."""
    n = rate.size
    kept, flow = np.empty((n, n)), np.empty(n)
    for _ in range(100):
        for s in range(n):
            share = rate[s] ** (1 - sigma)
            flow[s] = (1 - rate[s]) ** (1 - sigma) + share * bequest[s]
            for t in range(n):
                kept[s, t] = share * weights[s, t]
        value, change = present_value(kept, flow), 0.0
        for s in range(n):
            future = 0.0
            for t in range(n):
                future += weights[s, t] * value[t]
            odds = min(max((abs(future) + bequest[s]) ** (1 / sigma), 1e-100), 1e9)
            change, rate[s] = max(change, abs(odds / (1 + odds) - rate[s])), odds / (1 + odds)
        if change < 1e-9:  # the error is the square of that
            break


@kernel
def _saving_by_age(discount: Matrix, transition: Matrix, payoff: Matrix, bequest: Matrix, sigma: float) -> Matrix:
    """The share of cash that the rich save in a finite life.

    From the last age back. `value` is the marginal value of cash, over that of consuming it all.
    """
    ages, states = discount.shape
    rate, value = np.empty((ages, states)), np.zeros((ages + 1, states))
    for age in range(ages - 1, -1, -1):
        for s in range(states):
            future, row = bequest[age, s], row_at(transition, age, s)
            for t in range(states):
                future += discount[age, s] * transition[row, t] * payoff[(age + 1) % ages, t] * value[age + 1, t]
            odds = min(future ** (1 / sigma), 1e8)
            rate[age, s], value[age, s] = odds / (1 + odds), (1 + odds) ** sigma
    return rate


def _brake(weights: Matrix) -> Vector:
    """For each state, the factor that brings the growth of all that it can lead to just below 1."""
    futures, which = np.unique(reachable(weights), axis=0, return_inverse=True)
    radii = np.array([spectral_radius(weights[np.ix_(future, future)]) for future in futures])
    return (_NEARLY_ONE / np.maximum(radii, _NEARLY_ONE))[which]
