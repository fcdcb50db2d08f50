"""The steady state of households that choose a risky share, on given terms and one grid. All are as patient."""

import numpy as np

from solver.common.caching import lazy
from solver.common.errors import NotConverged
from solver.distributions.histogram import lottery, saved_by_state
from solver.distributions.invested import Spread, as_matrix, invested, spread_of
from solver.distributions.stationary import flows_and_births
from solver.equilibrium.grid import Grid
from solver.equilibrium.investors_tail import tail_of
from solver.equilibrium.steady import Iterate, SteadyState
from solver.equilibrium.tables import Layout
from solver.equilibrium.terms import Terms
from solver.households.egm import Tables
from solver.households.investing import Risky, investing_step
from solver.households.problem import Problem
from solver.kernels.fixed_point import fixed_point
from solver.kernels.interpolation import interpolate_rows
from solver.kernels.jit import Matrix
from solver.part import Accounts

_TOLERANCE = 1e-9  # of the policy's iteration; the change is relative to spending
_LEAST_MPC = 0.01  # in the first guess, since the rich may consume a vanishing share
_FURTHEST_MIX = 2.0  # a mix of steps that is this many times above or below the plain step gives way to it
_MOST_MENDED = 1e-4  # of cash, on average: more than that is no rounding, and is not smoothed away


class Investing(SteadyState):
    """Its assets are with the excess return that they have earned. `share` is (age, state, saving)."""

    def __init__(self, terms: Terms, state: Iterate, layout: Layout, problem: Problem, share: Matrix) -> None:
        super().__init__(terms, state, layout, [problem])
        self.share, self.tail, self.risky = share, tail_of(terms), risky_on(layout)

    @lazy
    def over_savings(self) -> Matrix:
        """The histogram of what is saved."""
        return np.array([self._over_savings(age) for age in range(self.people.ages)])

    @lazy
    def held(self) -> Matrix:
        """(age, assets): the histogram of the savings that the living bring into a period, before any return."""
        people, turnover = self.people, self.layout.turnover
        kept = (people.staying + people.dying * people.has_heirs)[..., None] * self.over_savings
        held = np.roll(kept.sum(axis=1), 1, axis=0)
        held[0] += 0.0 if turnover is None else turnover.births.sum(axis=0)
        return held

    @lazy
    def share_by_assets(self) -> Matrix:
        out, nodes = np.empty(self.share.shape), self.grid.nodes
        for row in np.ndindex(out.shape[:2]):
            out[row] = interpolate_rows(nodes, self.share[row][None], self.saved[0][row])[0]
        return out

    @lazy
    def gains(self) -> Matrix:
        """The mean excess return on each household's savings."""
        return self.saved * self.share_by_assets * float(self.risky.chances @ self.risky.excess)

    @lazy
    def accounts(self) -> Accounts:
        h = super().accounts
        del h.capital_income  # it is at the safe rate alone
        if self.people.estates == "shared":
            vars(h)["property_sold"] = (1 - self.people.surviving[..., None]) * self.gains * self.terms.unit
        return h

    def distribute(self) -> None:
        """Fill the histogram. That of an endless life is solved for directly, since a thick tail mixes slowly."""
        from scipy import sparse  # slow to import

        from solver.distributions.sparse import accumulated, saving_matrix, stationary_vector

        mass, people, turnover = self.mass[0], self.people, self.layout.turnover
        if people.ages > 1 and turnover is not None:
            mass[0] = turnover.births
            for age in range(people.ages - 1):
                flows = turnover.staying[age, :, None] * people.moves[age]
                mass[age + 1] = flows.T @ invested(self._spread(age), self._over_savings(age))
            return
        flows, births = flows_and_births(people.transition, turnover)
        saving = saving_matrix(lottery(self.grid.nodes, self.saved[0, 0], self.tail.has_mean))
        joint = saving @ as_matrix(self._spread(0)) @ sparse.kron(flows, sparse.eye_array(self.grid.size))
        found = (accumulated(joint, births.ravel()) if births.size else stationary_vector(joint)).reshape(mass[0].shape)
        totals = found.sum(axis=1, keepdims=True)  # row by row, since some may never lead to others
        mass[0] = found * people.shares.T / np.where(totals == 0, 1.0, totals)

    def _over_savings(self, age: int) -> Matrix:
        return saved_by_state(self.mass[0, age], lottery(self.grid.nodes, self.saved[0, age], self.tail.has_mean))

    def _spread(self, age: int) -> Spread:
        points = self.grid.nodes[:, None] * (1 + self.share[age, ..., None] * self.risky.excess)
        return spread_of(self.grid.nodes, points, self.risky.chances, self.tail.has_mean)


def risky_on(layout: Layout) -> Risky:
    terms, investment = layout.terms, layout.terms.people.investment
    assert investment is not None
    (excess,), chances = investment.excess()
    penalty = terms.unit * investment.eta1 * np.exp(-investment.eta0 * terms.unit * layout.nodes[0])
    friction, elasticity = (
        (float(investment.friction), float(investment.target)),
        tail_of(terms).aversion / terms.economy.sigma,
    )
    return Risky(excess, chances, *friction, penalty, terms.per_utility, elasticity)


def ironed(tables: Tables) -> Tables:
    """With a friction, the return to saving may rise with it."""
    return tables._replace(tilt=max(tables.tilt, 1e-300))


def solve_investing(terms: Terms, grid: Grid, guess: Iterate | None) -> Investing:
    """From a `guess` on this grid, or else from the rule of the rich."""
    layout, tail = Layout(terms, grid.nodes, grid.step), tail_of(terms)
    problem, risky = layout.problem(terms.economy.betas[0]), risky_on(layout)
    tables = ironed(problem.tables)
    cash, share, image = tables.cash, np.full(tables.cash.shape, tail.share), tables.cash.copy()
    share[-1] *= len(cash) == 1 or problem.estates is not None

    def step(spending: Matrix) -> Matrix:
        investing_step(spending, tables, risky, share, image)
        return image.copy()

    def is_near(mixed: Matrix) -> bool:
        return bool(((image <= _FURTHEST_MIX * mixed) & (mixed <= _FURTHEST_MIX * image)).all())

    if len(cash) > 1:
        investing_step(spending := image, tables, risky, share, image)
    else:
        first = cash[..., :1] + max(1 - tail.saving_rate, _LEAST_MPC) * (cash - cash[..., :1])
        spending = fixed_point(step, first if guess is None else guess.spending[0], _TOLERANCE, 1e-9, is_near)
    saved = np.maximum.accumulate(np.maximum(cash - spending, 0.0), axis=-1)
    state = Iterate(
        grid, (cash - saved)[None], np.empty((1, *cash.shape)), terms.unknowns, None, guess.jacobian if guess else None
    )
    steady = Investing(terms, state, layout, problem, share)
    steady.saved = saved[None]  # without the rounding of cash less spending
    steady.distribute()
    if not (moved := abs(steady.mean(np.abs(cash - saved - spending) / (cash + 1e-9)))) <= _MOST_MENDED:
        raise NotConverged(f"The households' policy saves less as wealth rises, by {moved:.1e} of their cash.")
    return steady
