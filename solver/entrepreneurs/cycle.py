"""The economy under productivity shocks. Households forecast by log K' = intercept + slope log K in each state.

Capital is in units of the stationary economy's, from which the simulation starts.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver.aggregate.chebyshev import chebyshev_nodes, lagrange_weight
from solver.aggregate.laws import Sample, stable_root
from solver.aggregate.loop import LoopSettings, consistent_law
from solver.common.errors import NotConverged
from solver.entrepreneurs.choice import Choices, choose, new_choices, solve_continuation
from solver.entrepreneurs.moments import Period
from solver.entrepreneurs.population import NEXT_CAPITAL, TOTALS, advance
from solver.entrepreneurs.shocks import Shocks
from solver.entrepreneurs.stationary import SteadyState
from solver.equilibrium.firm import output_and_rate
from solver.kernels.jit import Matrix, Vector, kernel

_SNAPSHOTS = 50  # periods whose histograms give the inequality
_FIRST_REACH, _LEAST_REACH = 1.25, 0.01  # of the nodes for log capital, beyond a representative agent's long run
_WIDENINGS = 3  # of those nodes, where the simulation leaves them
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

    def __init__(self, steady: SteadyState, times: Times, n_aggregate: int, settings: LoopSettings) -> None:
        self.steady, self.times, economy = steady, times, steady.economy
        self._scale = times.levels * steady.capital ** (economy.alpha - 1)
        self._psi = steady.budget[2]
        # A representative agent's log capital in the long run, if each state lasted for ever.
        long_run = np.log(times.levels / economy.tfp) / (1 - economy.alpha)
        slope = _ramsey_slope(steady)
        self.law = np.column_stack([(1 - slope) * long_run, np.full(long_run.size, slope)])
        low, high = _FIRST_REACH * long_run.min() - _LEAST_REACH, _FIRST_REACH * long_run.max() + _LEAST_REACH
        self.rounds = 0
        for _ in range(_WIDENINGS + 1):
            self._points = chebyshev_nodes((high + low) / 2, (high - low) / 2, n_aggregate)
            self._continuation = np.tile(steady.continuation, (long_run.size, n_aggregate, 1, 1))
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

    def snapshots(self) -> list[tuple[Period, list[tuple[float, Period]]]]:
        """Evenly spaced periods, each with the next ones that its households foresee, and their chances."""
        found = []
        for t, mass in zip(self._kept, self.masses, strict=True):
            state, log_capital = self.times.history[t], math.log(self._capital[t])
            following = self.law[state] @ (1.0, log_capital)
            futures = [(p, self._period(z, following, mass)) for z, p in enumerate(self.times.transition[state])]
            found.append((self._period(state, log_capital, mass), futures))
        return found

    def _period(self, state: int, log_capital: float, mass: Matrix) -> Period:
        R, w = self._prices(self._scale[state], np.array(log_capital))
        continuation = np.tensordot(self._weights(log_capital), self._continuation[state], 1)
        return Period(self.steady.shocks, continuation, (float(R), float(w), self._psi), mass)

    def _prices(self, scale: Matrix, log_capital: Matrix) -> tuple[Matrix, Matrix]:
        alpha, delta = self.steady.economy.alpha, self.steady.economy.delta
        output, r = output_and_rate(scale, np.exp(log_capital), alpha, delta)
        return 1 + r, (1 - alpha) * output

    def _weights(self, log_capital: float) -> Vector:
        """The weight of each node for log capital in the interpolation. Beyond them, it counts as their end."""
        return np.array([lagrange_weight(self._points, k, log_capital, 0.0) for k in range(self._points.size)])

    def _solve(self, law: Matrix) -> None:
        R, w = self._prices(self._scale[:, None], self._points)
        weights = np.array([[self._weights(a + b * point) for point in self._points] for a, b in law])
        moves = np.einsum("zy,zkl->zkyl", self.times.transition, weights).reshape(R.size, R.size)
        continuation = self._continuation.reshape(R.size, 2, -1).copy()  # a wild law must not spoil the next one
        discount, moves = self.steady.economy.discount, np.ascontiguousarray(moves)
        solve_continuation(continuation, self.steady.shocks, R.ravel(), w.ravel(), moves, discount, self._psi)
        self._continuation = continuation.reshape(self._continuation.shape)

    def _simulate(self) -> Sample:
        steady, history, burn_in = self.steady, self.times.history, self.times.burn_in
        economy, mass = steady.economy, steady.mass.copy()
        self._kept = np.linspace(burn_in, history.size - 1, _SNAPSHOTS).astype(np.int64)
        self._capital, self._totals, self.masses = _simulate(
            mass,
            self._continuation,
            self._points,
            steady.shocks,
            self._scale,
            history,
            self._kept,
            (economy.alpha, economy.delta, economy.death_rate, self._psi),
            new_choices(steady.grid.size),
        )
        following = self._totals[burn_in:, NEXT_CAPITAL]
        if not (following > 0).all():
            raise NotConverged("Capital vanished under a trial law of motion. Lower damping, or use smaller shocks.")
        self.sample = Sample(history[burn_in:], np.log(self._capital[burn_in:, None]), np.log(following))
        return self.sample


def _ramsey_slope(steady: SteadyState) -> float:
    """The stable root of a representative agent with log utility, at the same prices."""
    economy, rent = steady.economy, steady.r + steady.economy.delta
    consumption = max(rent / economy.alpha - economy.delta, _LEAST_CONSUMPTION)
    trace = 1 + 1 / economy.discount + economy.discount * consumption * (1 - economy.alpha) * rent
    return stable_root(trace, 1 / economy.discount)


@kernel
def _simulate(
    mass: Matrix,
    continuations: Matrix,
    points: Vector,
    shocks: Shocks,
    scale: Vector,
    history: NDArray[np.int64],
    kept: NDArray[np.int64],
    parameters: tuple[float, float, float, float],
    choices: Choices,
) -> tuple[Vector, Matrix, Matrix]:
    """Each period's capital and totals, and the histograms of the periods `kept`. Prices are the histogram's own."""
    alpha, delta, death_rate, psi = parameters
    nodes, n, taken = shocks.nodes, shocks.nodes.size, 0
    capital, totals, masses = np.zeros(history.size), np.zeros((history.size, TOTALS)), np.empty((kept.size, 2, n))
    weights, continuation = np.empty(points.size), np.empty((2, n))
    for t in range(history.size):
        for i in range(n):
            capital[t] += (mass[0, i] + mass[1, i]) * nodes[i]
        if not capital[t] > 0:
            break
        if taken < kept.size and t == kept[taken]:
            for i in range(n):
                masses[taken, 0, i], masses[taken, 1, i] = mass[0, i], mass[1, i]
            taken += 1
        for k in range(points.size):
            weights[k] = lagrange_weight(points, k, math.log(capital[t]), 0.0)
        for job in range(2):
            for j in range(n):
                continuation[job, j] = 0.0
            for k in range(points.size):
                for j in range(n):
                    continuation[job, j] += weights[k] * continuations[history[t], k, job, j]
        output, r = output_and_rate(scale[history[t]], capital[t], alpha, delta)
        choose(nodes, continuation, nodes, 1 + r, (1 - alpha) * output, psi, choices)
        advance(mass, choices, shocks, death_rate, totals[t])
    return capital, totals, masses
