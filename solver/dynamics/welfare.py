"""Lifetime utility along a path, and the share of consumption that is worth as much as a change in it.

Each part of utility is carried as the constant flow that would give as much, as in `solver.households.vfi`.
"""

import dataclasses
import functools
from collections.abc import Iterable
from typing import NamedTuple, cast

import numpy as np

from solver.choices.step import LEAST
from solver.common.caching import lazy
from solver.dynamics.passes import PlansByPeriod
from solver.equilibrium.choosing import Choosing
from solver.equilibrium.cross_section import CrossSection, section_of
from solver.equilibrium.economy import Economy
from solver.equilibrium.steady import SteadyState
from solver.equilibrium.terms import Terms
from solver.households.preferences import Felicity
from solver.households.problem import Bellman
from solver.kernels.jit import Matrix, Vector

_NEAR_LOG = 1e-2  # closer to sigma = 1 than this, c^(1 - sigma) loses digits that u(c) keeps
_LEAST = 1e-9  # of a constant flow, in mean incomes: less would overflow as a power
_PRECISION = 1e-12  # of those flows
_ANY_RATE = 0.01
_SAME_WEIGHT = 1e-9  # in the discounted periods that are expected to follow a state


class Lives(NamedTuple):
    """Lifetime utility, up to a constant."""

    now: Matrix  # (patience type, age, state, assets), in period 0
    at_birth: list[Matrix]  # (patience type, state, assets), in each period


class Valuation:
    """The utility of the households of one steady state, with which they also value a path that leads to it."""

    def __init__(self, steady: SteadyState) -> None:
        self.steady, self.section = steady, section_of(steady)
        self.felicities = felicities_of(self.section)
        self._bellmans = [self._for_each_type(felicity, number == 0) for number, felicity in enumerate(self.felicities)]

    @lazy
    def steady_values(self) -> Matrix:
        """Lifetime utility at each state of the steady state."""
        return self._utility(self._sure)

    @lazy
    def newborn(self) -> Matrix:
        """(patience type, state, assets): the chances at birth."""
        return self.section.newborn / self.section.newborn.sum()

    @lazy
    def at_birth(self) -> float:
        """The lifetime utility that the newborn expect."""
        return float(np.vdot(self.newborn, self.steady_values[:, 0]))

    def along(self, plans: PlansByPeriod, cohorts: int) -> Lives:
        """The lifetime utility of those alive in the first of `plans`, and of the first `cohorts` of newborn."""
        steady, sure, at_birth = self.steady, self._sure, []
        needed = len(plans) if steady.people.ages == 1 else max(cohorts, 1) + steady.people.ages - 1
        for t in reversed(range(min(needed, len(plans)))):
            plan = plans[t]
            section = section_of(plan.followed_by(steady.mass, steady.grid))
            saved, later, sure = np.maximum(section.steady.saved, 0.0), sure, np.empty_like(sure)
            for number, felicity in enumerate(felicities_of(section)):
                for k, problem in enumerate(plan.problems):
                    estates = None if number or problem.estates is None else section.of_estates(problem.estates).flow
                    terms = problem.people, plan.layout.later.terms.people, plan.layout.later.nodes, estates
                    self._bellmans[number][k].earlier(
                        later[number, k], felicity.flow[k], saved[k], *terms, sure[number, k]
                    )
            if t < cohorts:
                at_birth.append(self._utility(sure, slice(1))[:, 0])
        return Lives(self._utility(sure), at_birth[::-1])

    def equivalent(self, change: Matrix, among: Matrix | None = None) -> Matrix:
        """The share of this steady state's consumption, with hours and bequests as they are, that is worth `change`.

        It is at each state; or for the newborn `among`, (patience type, state, assets), before they know theirs.
        """
        terms = self._of_consumption if among is None else [np.vdot(x[:, 0], among) for x in self._of_consumption]
        sigma = (preferences := self.steady.people.preferences).sigma
        with np.errstate(all="ignore"):
            if preferences.quadratic:  # utility rises by  g slope - g^2 squares / 2
                slope, squares = terms
                return np.nan_to_num(2 * change / (slope + np.sqrt(slope**2 - 2 * squares * change)), nan=np.inf)
            ratio = change / terms[0]
            log = ratio if sigma == 1 else np.log1p(np.maximum((1 - sigma) * ratio, -1.0)) / (1 - sigma)
            return np.expm1(log / (1 - preferences.weight if preferences.labor == "cobb_douglas" else 1.0))

    def keeps_weights(self, economies: Iterable[Economy]) -> bool:
        """Whether the chances of reaching states of different patience, at birth too, stay as they are."""
        own, futures = self.steady.people, self._futures
        if all(np.ptp(future, axis=1).max() < _SAME_WEIGHT for future in futures):  # all states are as patient
            return True
        changes = [
            np.vstack([*(new.moves - own.moves), new.newborn - own.newborn, new.inheritance - own.inheritance])
            for new in (economy.people for economy in economies)
        ]
        return all(np.abs(future @ change.T).max() < _SAME_WEIGHT for change in changes for future in futures)

    @property
    def _futures(self) -> list[Matrix]:
        return [bellman.future for bellman in self._bellmans[0]]

    def _for_each_type(self, felicity: Felicity, with_bequest: bool) -> list[Bellman]:
        estates = self.steady.problems[0].estates
        left = self.section.of_estates(estates).flow if with_bequest and estates is not None else None
        return [Bellman(problem, felicity.sigma, left, felicity.degree) for problem in self.steady.problems]

    def _constant_flow(self, felicity: Felicity, bellmans: list[Bellman]) -> Matrix:
        saved = np.maximum(self.steady.saved, 0.0)
        return np.array([b.constant_equivalent(felicity.flow[k], saved[k], _PRECISION) for k, b in enumerate(bellmans)])

    @lazy
    def _sure(self) -> Matrix:
        """The constant flows that are as good, as (part of utility, patience type, age, state, assets)."""
        return np.array([self._constant_flow(*each) for each in zip(self.felicities, self._bellmans, strict=True)])

    def _utility(self, sure: Matrix, ages: slice = slice(None)) -> Matrix:
        total = np.zeros(sure[0, :, ages].shape)
        for felicity, bellmans, flow in zip(self.felicities, self._bellmans, sure[:, :, ages], strict=True):
            flow, sigma = (np.maximum(flow, _LEAST) if felicity.sigma else flow) * felicity.scale, felicity.sigma
            if abs(1 - sigma) >= _NEAR_LOG:
                flow = flow ** (1 - sigma) / (1 - sigma)
            else:
                flow = np.log(flow) if sigma == 1 else np.expm1((1 - sigma) * np.log(flow)) / (1 - sigma)
            total += felicity.weight * _periods_left(bellmans)[:, ages] * flow
        return total

    @lazy
    def _of_consumption(self) -> list[Matrix]:
        """The discounted sums of which the utility of scaling all consumption is a function."""
        first, preferences = self.felicities[0], self.steady.people.preferences

        def summed(felicity: Felicity, power: float) -> Matrix:
            bellmans = self._for_each_type(felicity, False)
            known = felicity is first and not self.steady.people.bequest_weight
            flow = self._sure[0] if known else self._constant_flow(felicity, bellmans)
            return _periods_left(bellmans) * (np.maximum(flow, _LEAST) * felicity.scale) ** power

        if not preferences.quadratic:
            return [summed(first, 1 - first.sigma)]
        c = np.maximum(self.section.enjoyed, 0.0)
        levels, squares = (summed(first._replace(flow=c**power), 1.0) for power in (1, 2))
        return [preferences.bliss * levels - squares, squares]


class ChoiceValuation(Valuation):
    """Households that compare values know them already."""

    steady: Choosing

    def __init__(self, steady: Choosing) -> None:
        self.steady, self.section = steady, section_of(steady)

    @lazy
    def steady_values(self) -> Matrix:
        return self.steady.lifetime_utility

    def along(self, plans: PlansByPeriod, cohorts: int) -> Lives:
        def at(t: int) -> Matrix:
            return cast(Choosing, plans[t].followed_by(self.steady.state.mass, self.steady.grid)).lifetime_utility

        return Lives(at(0), [at(t)[:, 0].copy() for t in range(min(cohorts, len(plans)))])

    @property
    def _futures(self) -> list[Matrix]:
        return [problem.span[:, : self.steady.people.shape[1]] for problem, _ in self.steady.solved]

    @lazy
    def _of_consumption(self) -> list[Matrix]:
        """With every option and saving as it is."""
        steady, preferences = self.steady, self.steady.people.preferences
        p, share = 1 - preferences.aversion, 1 - preferences.weight * (preferences.labor == "cobb_douglas")
        weight = np.tile(steady.layout.rows.weight, (len(steady.solved), 1, 1))[..., None] / share
        flows = steady.by_status(weight * np.maximum(steady.spending, LEAST * steady.grid.nodes[1]) ** p)
        by_type = zip(steady.solved, steady.state.spending, flows, strict=True)
        return [np.array([problem.gain(plans, values, flow) for (problem, plans), values, flow in by_type])]


@functools.singledispatch
def valuation_of(steady: SteadyState) -> Valuation:
    return Valuation(steady)


valuation_of.register(Choosing, ChoiceValuation)


def same_tastes(old: Economy, new: Economy) -> bool:
    """Whether utility has the same measure in both. With other chances of dying, that would need a value of life."""

    def tastes(economy: Economy) -> tuple[object, ...]:
        people = economy.people
        preferences = dataclasses.replace(people.preferences, earnings_power=1.0)
        tables = (
            *(people.table(x).tolist() for x in (people.patience, people.equivalence_scale)),
            people.surviving.tolist(),
        )
        added = []
        if old.by_value or new.by_value:
            h = Terms(economy, _ANY_RATE, economy.guess).accounts(np.array([[[-1.0, 0.0, 1.0]]]), 0.5)
            added = [np.asarray(x).tolist() for x in (h.utility, h.equivalence_scale, people.taste_scale)]
        return economy.betas, people.trend, preferences, people.bequest_weight, people.bequest_shift, *tables, *added

    return tastes(old) == tastes(new)


def felicities_of(section: CrossSection) -> list[Felicity]:
    """The parts of utility. Nobody chooses to starve, so a first node with next to nothing stands for those above."""
    felicities = section.felicities
    if not section.people.preferences.quadratic:
        flow = felicities[0].flow
        flow[..., 0] = np.maximum(flow[..., 0], flow[..., 1] / 2)
    return felicities


def _periods_left(bellmans: list[Bellman]) -> Vector:
    """(patience type, age, state, 1): this one and those to come, discounted."""
    return 1 + np.array([bellman.future for bellman in bellmans])[..., None]
