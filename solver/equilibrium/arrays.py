"""Policies and distributions for users: on a grid of fixed size, so that a sweep can stack them."""

import dataclasses
import functools
import math
from collections.abc import Collection

import numpy as np

from solver.contract import LazyArrays, Makers
from solver.distributions.dips import without_dips
from solver.equilibrium.cross_section import CrossSection, section_of
from solver.equilibrium.iteration import impatience, solve_steady_state
from solver.equilibrium.level import needed_top
from solver.equilibrium.refine import Equilibrium
from solver.equilibrium.search import Root, find_root
from solver.equilibrium.steady import Iterate, SteadyState
from solver.equilibrium.terms import Terms
from solver.kernels.jit import Matrix, Vector
from solver.outputs import FACTORS

_PRECISION, _PRECISION_AT_GIVEN_RATE = 1e-7, 1e-9  # in mean assets, on the grid that is reported
_ROOM_WITH_PARTS = 1 / 4  # of impatience, by which beta may be scaled: with parts, impatience is only an estimate


class Policies:
    """The arrays that need no distribution, in the model's units, on the grid that was `solved`."""

    def __init__(self, solved: SteadyState) -> None:
        self.solved = solved

    def named(self, names: Collection[str]) -> LazyArrays:
        """The arrays with these `names` that it has, each made when it is first read."""
        return LazyArrays(functools.partial(self._makers, names))

    def _makers(self, names: Collection[str]) -> Makers:
        makers = {name: getattr(self, name) for name in names if hasattr(type(self), name)}
        factors = {name: functools.partial(self.factor, FACTORS[name]) for name in FACTORS if name in names}
        return makers | factors

    def assets(self) -> Matrix:
        return self._without_one_age(self.section.assets * self._worth, 0)

    def income(self) -> Matrix:
        terms = self.solved.terms
        if self._finest.chooses_hours:
            return self._by_state(terms.extra(np.zeros((1, 1, 1)), 1.0) - terms.extra(np.zeros((1, 1, 1)), 0.0))
        return self._by_state(self._finest.income * terms.unit)

    def growth(self) -> Matrix:
        return self._by_state(self._finest.people.growth[..., None])

    def betas(self) -> Vector:
        return np.array(self.solved.economy.betas) / self.solved.people.trend.of_utility

    def factor(self, name: str) -> Vector:
        """The value of a part's factor in each state."""
        return self._finest.people.state[name].ravel()

    def consumption(self) -> Matrix:
        return self._without_one_age(self.section.consumption * self._unit)

    def savings(self) -> Matrix:
        return self._without_one_age(self.section.steady.savings * self._worth)

    def hours(self) -> Matrix:
        return self._without_one_age(np.asarray(self.section.hours))

    def mpc(self) -> Matrix:
        return self._without_one_age(self.section.mpc)

    def value(self) -> Matrix:
        return self._without_one_age(self.section.value() + self._worth_of_trend)

    @functools.cached_property
    def section(self) -> CrossSection:
        """The households on the grid that is reported."""
        return self._finest

    @functools.cached_property
    def _finest(self) -> CrossSection:
        return section_of(self.solved)

    @property
    def _worth_of_trend(self) -> Matrix:
        people, betas = self.solved.people, self.solved.economy.betas
        tables = [people.worth_of_trend(beta) if people.trend.gain else people.table(0.0) for beta in betas]
        return np.array(tables)[..., None]

    @property
    def _unit(self) -> float:
        return self.solved.terms.unit

    @property
    def _worth(self) -> float:
        return self._unit * self.solved.terms.budget.face_value

    def _by_state(self, values: Matrix) -> Matrix:
        return self._without_one_age(self._finest.people.table(values), 0)

    def _without_one_age(self, values: Matrix, axis: int = 1) -> Matrix:
        return values.squeeze(axis) if values.shape[axis] == 1 else values


class Arrays(Policies):
    """An equilibrium's arrays on a grid of this `size`, solved when first asked for."""

    def __init__(self, equilibrium: Equilibrium, size: int) -> None:
        super().__init__(equilibrium.steady)
        self.equilibrium, self.size = equilibrium, size

    def distribution(self) -> Matrix:
        mass, nodes = self.section.heads, self.section.steady.layout.nodes
        rows = [without_dips(mass[k, age, s], nodes[age]) for k, age, s in np.ndindex(mass.shape[:3])]
        return self._without_one_age(np.reshape(rows, mass.shape) / len(mass))

    def assets_by_age(self) -> Vector:
        return self._by_age(self._held) * self._worth

    def consumption_by_age(self) -> Vector:
        return self._by_age(self._finest.consumption) * self._unit

    def income_by_age(self) -> Vector:
        return self._by_age(self._finest.income) * self._unit

    def assets_sd_by_age(self) -> Vector:
        return self._sd_by_age(self._held) * self._worth

    def consumption_sd_by_age(self) -> Vector:
        return self._sd_by_age(self._finest.consumption) * self._unit

    def share_constrained_by_age(self) -> Vector:
        heads = self._finest.heads.sum(axis=(0, 2))
        last = self._by_age((self._finest.steady.saved <= 1e-9).astype(float), self._finest.heads)[-1]
        return np.clip(np.append(heads[1:, 0] / heads[1:].sum(axis=1), last), 0.0, 1.0)

    @functools.cached_property
    def section(self) -> CrossSection:
        return section_of(self._steady())

    @property
    def _held(self) -> Matrix:
        return self._finest.assets[:, None] / self._finest.people.arriving[..., None]

    def _by_age(self, values: Matrix, mass: Matrix | None = None) -> Vector:
        mass = self._finest.steady.mass if mass is None else mass
        return (mass * values).sum(axis=(0, 2, 3)) / self._finest.heads.sum(axis=(0, 2, 3))

    def _sd_by_age(self, values: Matrix) -> Vector:
        mean = self._by_age(values)
        if self._finest.people.in_levels:
            return np.sqrt(np.maximum(self._by_age(values**2, self._finest.weighted(2)) - mean**2, 0.0))
        return np.sqrt(np.maximum(self._by_age((values - mean[:, None, None]) ** 2), 0.0))

    def _steady(self) -> SteadyState:
        """The steady state at the reported prices that also clears the market on this grid.

        A grid of another size would clear at a slightly different rate, and budgets would then not
        add up at the reported one. So the difference, of the size of `r_error`, is put into the
        Euler equation instead, by scaling every beta.
        """
        solved, settings = self.equilibrium.steady, self.equilibrium.settings
        economy = solved.economy
        top = solved.grid.top if settings.max_assets is None else needed_top(settings, solved)
        grid, terms = solved.grid.sized(top, self.size), solved.terms
        start = solved.state.on(grid)
        if self.equilibrium.simulated:
            return SteadyState(
                terms, dataclasses.replace(solve_steady_state(terms, grid, start, _PRECISION).state, mass=start.mass)
            )
        if economy.fixed_rate is not None:
            return solve_steady_state(terms, grid, start, _PRECISION_AT_GIVEN_RATE)
        room = -math.log1p(-impatience(terms, economy.betas[-1])) * (_ROOM_WITH_PARTS if terms.parts else 1)

        def solve_at(t: float, guess: Iterate | None, precision: float) -> SteadyState:
            factor = math.exp(-room * math.expm1(t))
            scaled = dataclasses.replace(economy, betas=tuple(factor * beta for beta in economy.betas))
            return solve_steady_state(
                Terms(scaled, terms.budget.r, terms.unknowns, terms.budget), grid, guess, precision
            )

        root = find_root(solve_at, Root(0.0, start, slope=-1.0), _PRECISION, 0.0, economy)
        assert root.state is not None
        return SteadyState(terms, root.state)
