"""Workers and entrepreneurs under productivity shocks. They forecast by log K' = intercept + slope log K in each state.

They are solved at a few levels of capital, and do a mix of those levels' choices in between. Capital is relative to the
stationary economy's, from which the simulation starts.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver.aggregate.budgets import UndatedTerms
from solver.aggregate.chebyshev import chebyshev_nodes, lagrange_weight
from solver.aggregate.laws import Sample, stable_root
from solver.aggregate.loop import LoopSettings, consistent_law
from solver.choices.moves import saving_matrix
from solver.choices.problem import Plans
from solver.common.errors import InvalidParameter, NotConverged
from solver.distributions.histogram import lottery, save
from solver.distributions.invested import Spread, invested
from solver.distributions.summaries import dot
from solver.equilibrium.choice_tables import ChoiceLayout
from solver.equilibrium.choosing import Choosing
from solver.equilibrium.economy import Budget
from solver.equilibrium.firm import output_and_rate
from solver.equilibrium.occupations import ENTREPRENEUR_SAVINGS, SAVINGS, TOTALS, Occupations
from solver.equilibrium.steady import Iterate
from solver.kernels.jit import Indices, Matrix, Vector, kernel
from solver.parts.firm import Firm

_TOLERANCE = 1e-10  # of the households' values
_SNAPSHOTS = 50  # periods whose histograms give the inequality
_FIRST_REACH, _LEAST_REACH = 1.25, 0.01  # of the nodes for log capital, beyond a representative agent's long run
_WIDENINGS = 3  # of those nodes, where the simulation leaves them
_BEYOND = 1.0  # in log capital: so far past the nodes a trial simulation follows their tangent, lest capital run away
_LEAST_CONSUMPTION = 0.01  # of capital, in the first guess at the law


@dataclass(frozen=True, kw_only=True, eq=False)
class Times:
    """Productivity in each aggregate state, their chain, and the history to simulate."""

    levels: Vector
    transition: Matrix
    history: NDArray[np.int64]
    burn_in: int


class Cycle:
    """A consistent law of motion, and the simulation under it.

    Solves on construction. `capital` and `totals` have a row for each period after the burn-in.
    """

    def __init__(self, steady: Choosing, firm: Firm, times: Times, n_aggregate: int, settings: LoopSettings) -> None:
        """`steady` is at the mean of productivity, which is the `firm`'s."""
        self.steady, self.firm, self.times = steady, firm, times
        # A representative agent's log capital in the long run, if each state lasted for ever.
        long_run = np.log(times.levels / firm.tfp) / (1 - firm.alpha)
        slope = _ramsey_slope(steady, firm)
        self.law = np.column_stack([(1 - slope) * long_run, np.full(long_run.size, slope)])
        low, high = _FIRST_REACH * long_run.min() - _LEAST_REACH, _FIRST_REACH * long_run.max() + _LEAST_REACH
        self.rounds = 0
        for _ in range(_WIDENINGS + 1):
            self._points = chebyshev_nodes((high + low) / 2, (high - low) / 2, n_aggregate)
            self._stack_states()
            self.law, rounds = consistent_law(self.law, self._solve, self._simulate, settings)
            self.rounds += rounds
            least, most = np.log([self._capital.min(), self._capital.max()])
            if low <= least and most <= high:
                break
            margin = (most - least) / 2
            low, high = min(low, least - margin), max(high, most + margin)
        else:
            raise NotConverged("Capital keeps leaving the range on which households are solved. Use smaller shocks.")
        self.capital, self.totals = self._capital[times.burn_in :], self._totals[times.burn_in :]

    def snapshots(self, statistics: Callable[[int, Matrix], dict[str, float]]) -> Iterator[dict[str, float]]:
        """In evenly spaced periods: the `statistics` of an aggregate state and a histogram."""
        for t, mass in zip(self._kept, self.masses, strict=True):
            weights, first = self._weights(math.log(self._capital[t])), self.times.history[t] * self._points.size
            found = [statistics(first + k, mass) for k in range(weights.size)]
            mixed = {name: float(weights @ [each[name] for each in found]) for name in found[0]}
            yield mixed | {name: x for name, x in found[weights.argmax()].items() if name.startswith("euler_")}

    def households(self, state: int, mass: Matrix) -> Choosing:
        """Those of one aggregate state, for their parts."""
        layout, solved = self._layouts[state], self.occupations
        (found, details), own = solved.plans, np.s_[:, :, :, state : state + 1]
        plans = Plans(found[own].copy(), details[own].copy())
        values = solved.values[:, state :: len(self._layouts)]
        iterate = Iterate(self.steady.grid, values[None], mass[None, None], layout.terms.unknowns)
        return Choosing(layout.terms, iterate, layout, [(layout.problem(self.steady.economy.betas[0]), plans)])

    def _stack_states(self) -> None:
        """One problem, whose states are each productivity and each node of capital."""
        steady, firm, self._layouts = self.steady, self.firm, []
        for tfp in self.times.levels:
            for capital in steady.terms.budget.demand * np.exp(self._points):
                per_capital, r = output_and_rate(tfp, capital, firm.alpha, firm.delta)
                budget = Budget(r, (1 - firm.alpha) * per_capital, 0.0, capital)
                terms = UndatedTerms(steady.economy, r, steady.economy.guess, budget)
                terms.unit = steady.terms.unit
                self._layouts.append(ChoiceLayout(terms, steady.grid.nodes, steady.grid.step))
        if any((layout.nodes != steady.layout.nodes).any() for layout in self._layouts):
            raise InvalidParameter("parts", "have a step in the budget that moves with prices. Smooth it.")
        problem, states = steady.solved[0][0], len(self._layouts)
        by_state = zip(*(layout.rows[:4] for layout in self._layouts), strict=True)
        rows = type(problem.rows)(*(np.concatenate(each, axis=2) for each in by_state), *problem.rows[4:])
        tiled = {
            name: getattr(problem, name).repeat(states, axis=1) for name in ("discount", "span", "growth", "forgiven")
        }
        self._problem = dataclasses.replace(problem, rows=rows, **tiled)
        self._values = steady.state.spending[0].repeat(states, axis=1)

    def _weights(self, log_capital: float) -> Vector:
        """The weight of each node for log capital in the interpolation. Beyond them, it counts as their end."""
        return np.array([lagrange_weight(self._points, k, log_capital, 0.0) for k in range(self._points.size)])

    def _solve(self, law: Matrix) -> None:
        weights = np.array([[self._weights(a + b * point) for point in self._points] for a, b in law])
        moves = np.einsum("zy,zkl->zkyl", self.times.transition, weights).reshape(len(self._layouts), -1)
        problem = dataclasses.replace(self._problem, chances=np.kron(self.steady.menu.futures, moves)[None])
        plans, work = problem.solve(values := self._values.copy(), _TOLERANCE)  # a wild law must not spoil the next
        if work < 0:
            raise NotConverged("The households' values did not settle under a trial law of motion. Raise n_assets.")
        self._values, self.occupations = values, Occupations(problem, plans, values, self._layouts)

    def _simulate(self) -> Sample:
        from scipy import sparse  # slow to import

        steady, history, burn_in, solved = self.steady, self.times.history, self.times.burn_in, self.occupations
        given = solved.problem.rows, solved.plans.found, steady.menu.futures
        saving = sparse.vstack([saving_matrix(*given, s, solved.nodes) for s in range(len(self._layouts))], "csr")
        saving.eliminate_zeros()
        self._kept = np.linspace(burn_in, history.size - 1, _SNAPSHOTS).astype(np.int64)
        self._capital, self._totals, self.masses = _simulate(
            steady.state.mass[0, 0],
            (saving.indptr.astype(np.uint32), saving.indices.astype(np.uint32), saving.data),
            solved.tables,
            steady.layout.spreads[1],
            solved.nodes,
            self._points,
            history,
            self._kept,
            (steady.demand, self.firm.mu, self.firm.death_rate),
        )
        following = self._totals[burn_in:, SAVINGS] + self.firm.mu * self._totals[burn_in:, ENTREPRENEUR_SAVINGS]
        if not (following > 0).all():
            raise NotConverged("Capital vanished under a trial law of motion. Lower damping, or use smaller shocks.")
        self.sample = Sample(
            history[burn_in:], np.log(self._capital[burn_in:, None]), np.log(following / steady.demand)
        )
        return self.sample


def _ramsey_slope(steady: Choosing, firm: Firm) -> float:
    """The stable root of a representative agent, at the same prices."""
    rent, discount = steady.r + firm.delta, steady.solved[0][0].discount.max()
    consumption = max(rent / firm.alpha - firm.delta, _LEAST_CONSUMPTION) / steady.economy.sigma
    return stable_root(1 + 1 / discount + discount * consumption * (1 - firm.alpha) * rent, 1 / discount)


@kernel
def _simulate(
    mass: Matrix,
    saving: tuple[Indices, Indices, Vector],
    tables: Matrix,
    spread: Spread,
    nodes: Vector,
    points: Vector,
    history: NDArray[np.int64],
    kept: NDArray[np.int64],
    parameters: tuple[float, float, float],
) -> tuple[Vector, Matrix, Matrix]:
    """Each period's capital and totals, and the histograms of the periods `kept`. `saving` is a sparse matrix's rows.

    Death is independent of wealth, so the mean estate, with which each newborn starts, is next period's mean capital.
    """
    (usual, mu, death_rate), (starts, columns, shares), n, taken = parameters, saving, nodes.size, 0
    capital, totals, masses = np.zeros(history.size), np.zeros((history.size, TOTALS)), np.empty((kept.size, 2 * n))
    saved, estate, born = np.empty((2, n)), np.empty((1, 1)), np.full(1, death_rate)
    for t in range(history.size):
        now, landed, capital[t] = mass.ravel(), saved.ravel(), (dot(mass[0], nodes) + dot(mass[1], nodes)) / usual
        if not capital[t] > 0:
            break
        if taken < kept.size and t == kept[taken]:
            for i in range(2 * n):
                masses[taken, i] = now[i]
            taken += 1
        weights = [lagrange_weight(points, k, math.log(capital[t]), _BEYOND) for k in range(points.size)]
        for k in range(points.size):
            for total in range(TOTALS):
                totals[t, total] += weights[k] * dot(tables[history[t] * points.size + k, total].ravel(), now)
        estate[0, 0] = totals[t, SAVINGS] + mu * totals[t, ENTREPRENEUR_SAVINGS]
        draw = lottery(nodes, estate, False)
        save(born, draw.below[0], draw.shares[0], saved[0])
        saved[1] = 0.0
        for k in range(points.size):
            own = starts[(history[t] * points.size + k) * 2 * n :]
            for i in range(2 * n):
                people = weights[k] * (1 - death_rate) * now[i]
                for entry in range(own[i], own[i + 1]):
                    landed[columns[np.uint64(entry)]] += people * shares[np.uint64(entry)]
        mass = invested(spread, saved)
    return capital, totals, masses.reshape(kept.size, 2, n)
