"""One patience type's problem at given prices, in mean incomes. Arrays are (age, state, assets)."""

import functools
from dataclasses import dataclass

import numpy as np

from solver.common.caching import lazy
from solver.households import vfi
from solver.households.egm import Tables
from solver.households.hours import CONSUMPTION, NO_GUESS, Tastes, choices_within
from solver.households.population import Population
from solver.households.preferences import Felicity
from solver.households.spline import Spline
from solver.kernels.fixed_point import fixed_point
from solver.kernels.jit import Matrix, Vector

HOWARD_STEPS = 20  # of valuing a policy, between improvements or accelerations


@dataclass(eq=False)
class Problem:
    """The kernels' tables, and what else it takes to value a policy."""

    tables: Tables
    tastes: Tastes | None
    people: Population
    beta: float
    price: Matrix  # (age, state): of consumption over any equivalence scale, in assets
    estates: Matrix | None  # (age, saving): the argument of the utility of leaving it; None with no bequest motive
    index: Matrix | None = None  # on a path, with `tastes`: that of the policy found, as `households.hours` has it

    @lazy
    def patience(self) -> Matrix:
        """(age, state): the discount factor."""
        return self.people.table(self.beta + self.people.patience)

    @lazy
    def discount(self) -> Matrix:
        """(age, state): the weight of tomorrow's life in today's utility."""
        return self.patience * self.people.surviving

    def within_period(self, spending: Matrix) -> Matrix:
        """Consumption, hours, and d outlay on consumption / d spending."""
        assert self.tastes is not None
        found = choices_within(self.tastes, spending, NO_GUESS if self.index is None else self.index)
        if self.people.needs is not None:
            found[CONSUMPTION] *= self.people.needs[..., None]
        return found

    def value(self, felicity: Felicity, estates: Matrix | None, savings: Matrix, precision: float) -> Matrix:
        """The expected discounted sum of one part of utility, in the model's units, when these `savings` are chosen.

        `estates` is (age, saving), and is to a bequest what the felicity's flow is to consumption.
        """
        bellman, flow, sigma = Bellman(self, felicity.sigma, estates, felicity.degree), felicity.flow, felicity.sigma
        sure = bellman.constant_equivalent(flow, savings, precision) * felicity.scale
        if sigma != 0:
            with np.errstate(divide="ignore", over="ignore"):
                log = np.log(np.where((flow > 0) | (sigma < 1), sure, 0.0))
                sure = log if sigma == 1 else np.expm1((1 - sigma) * log) / (1 - sigma)
        return felicity.weight * sure * (1 + bellman.future[..., None])


class Bellman:
    """The Bellman equation of one CRRA part of utility, in the constant flows of `solver.households.vfi`."""

    def __init__(self, problem: Problem, sigma: float, estates: Matrix | None, degree: float = 1.0) -> None:
        people, self.problem, self.sigma, self.degree = problem.people, problem, sigma, degree
        transition, discount = people.transition, problem.discount
        self.estates = np.ones_like(problem.tables.nodes) if estates is None else estates
        self.dying = problem.patience * (1 - people.surviving) * (estates is not None) * people.bequest_weight
        self.future = self.dying.copy()  # (age, state): the sum of the weights of all that is still to come
        if people.ages == 1:
            living = np.eye(len(transition)) - discount[0, :, None] * transition
            self.future[0] = np.linalg.solve(living, discount[0] + self.dying[0])
        for age in range(people.ages - 2, -1, -1):
            self.future[age] += discount[age] * (people.moves[age] @ (1 + self.future[age + 1]))
        self._weights = functools.cache(self._weights_at)

    def continuation(self, v_next: Matrix, age: int) -> Spline:
        """The value of each saving at `age`, from the values at the next."""
        people, following = self.problem.people, (age + 1) % self.problem.people.ages
        (weights, dying), nodes = self._weights(age), self.problem.tables.nodes[following]
        growth = people.growth[following] ** self.degree
        return vfi.continuation(v_next, weights, growth, dying, self.estates[age], nodes, self.sigma)

    def step(self, v_next: Matrix, flow: Matrix, savings: Matrix, age: int = 0, steps: int = 1) -> Matrix:
        """Steps of the Bellman equation with the policy held fixed (Howard 1960)."""
        if not self.future[age].any():
            return flow.copy()
        for _ in range(steps):
            v_next = vfi.bellman(flow, savings, self.continuation(v_next, age), self.future[age], self.sigma)
        return v_next

    def earlier(
        self,
        v_next: Matrix,
        flow: Matrix,
        savings: Matrix,
        people: Population,
        later: Population,
        nodes: Matrix,
        estates: Matrix | None,
        out: Matrix,
    ) -> None:
        """One step for every age at once, on a path: from `people` to those a period `later`, who are on `nodes`."""
        weights = self.problem.discount, self.dying, self.future, people.transition, later.growth**self.degree
        vfi.bellman_by_age(
            v_next, flow, savings, *weights, self.estates if estates is None else estates, nodes, self.sigma, out
        )

    def constant_equivalent(self, flow: Matrix, savings: Matrix, precision: float) -> Matrix:
        """The constant flow that is as good as `flow` from each (age, state, assets) on."""
        if len(flow) == 1:
            steps = functools.partial(self.step, flow=flow[0], savings=savings[0], steps=HOWARD_STEPS)
            start = (flow[0] + flow[0].mean(axis=0)) / 2
            return fixed_point(steps, start, precision, 1e-6, lambda v: bool(v.min() >= 0))[None]
        v = np.ones_like(flow)
        for age in range(len(flow) - 1, -1, -1):
            v[age] = self.step(v[(age + 1) % len(v)], flow[age], savings[age], age)
        return v

    def _weights_at(self, age: int) -> tuple[Matrix, Vector]:
        """The shares of the future's weight that go to each of tomorrow's states, and to the estate."""
        people, future = self.problem.people, self.future[age]
        ahead = 1 + self.future[(age + 1) % people.ages]
        living = (self.problem.discount[age] / future)[:, None] * people.moves[age] * ahead
        return living, self.dying[age] / future
