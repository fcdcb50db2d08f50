"""A histogram of households, moved through a history of aggregate shocks. No agent is drawn, so nothing is noisy.

A history is a ring: its last period leads to its first, so that the histogram that one pass
leaves in `mass` can start the next. What parts add to cash is a table of goods, (shock, aggregate node, own state,
assets), whose last axis is empty if there are none.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.aggregate.chebyshev import lagrange_weight
from solver.aggregate.households import Households, chosen_consumption, consumption, fill_cash
from solver.distributions.histogram import forward_step, lottery
from solver.distributions.summaries import dot
from solver.equilibrium.firm import output_and_rate
from solver.kernels.jit import NEGLIGIBLE, Matrix, Vector, kernel, summing_kernel

# The search for each period's log price. Excess demand is relative to the supply.
_MOST_TRIALS = 200
_FIRST_STEP, _LONGEST_STEP = 1e-3, 0.5  # before demand's slope is known, and after
_SHORTEST_SECANT = 1e-9  # over a shorter step, that slope would be mostly rounding
_EXACT = 2e-16  # an excess demand that is only rounding ends the search
_PRECISION = 1e-11  # and so does this in both excess demand and the price
_CLEARED = 1e-10  # if it ends with more excess demand, no price was found


class Simulation(NamedTuple):
    """A simulation, by period. Assets are measured from the borrowing limit."""

    shock: np.ndarray
    aggregate: Vector  # the state that the economy moves
    price: Vector  # of goods, in units of the asset
    gross: Vector
    income: Matrix  # (period, own state)
    spending: Vector  # mean consumption, in units of the asset
    added: Vector  # the mean that parts add to cash, likewise
    saved: Vector  # the mean of the histogram that the period leaves
    watched: np.ndarray  # the rising periods whose histograms are kept
    mass: Matrix  # (watched period, own state, assets)


class Technology(NamedTuple):
    """Y = scale(z) K^alpha, and income = Y shares(z, s) + home(s) - r limit."""

    scale: Vector
    shares: Matrix
    home: Vector
    alpha: float
    delta: float
    limit: float


def new_path(shocks: np.ndarray, watched: np.ndarray, mass: Matrix) -> Simulation:
    """A path to be filled."""
    aggregate, price, gross, spending, added, saved = np.ones((6, shocks.size))
    income, kept = np.empty((shocks.size, len(mass))), np.empty((watched.size, *mass.shape))
    return Simulation(shocks, aggregate, price, gross, income, spending, added, saved, watched, kept)


@kernel
def capital_budget(firm: Technology, z: int, capital: float, income: Vector) -> float:
    """The gross return; `income` gets each state's, net of interest on the borrowing limit."""
    output, r = output_and_rate(firm.scale[z], capital, firm.alpha, firm.delta)
    for s in range(income.size):
        income[s] = max(output * firm.shares[z, s] + firm.home[s] - r * firm.limit, 0.0)
    return 1 + r


@kernel
def simulate_capital(
    path: Simulation,
    mass: Matrix,
    policy: Matrix,
    problem: Households,
    moves: Matrix,
    of_parts: Matrix,
    firm: Technology,
) -> None:
    """Fill `path`, where capital is what households own and `aggregate` is its log."""
    grid, chosen, c = problem.grid, np.empty((2, *mass.shape)), np.empty(mass.shape)
    cash, added = np.empty(mass.shape), np.empty(of_parts.shape[2:])
    held = _mean_assets(mass, grid)
    for t in range(path.shock.size):
        z, capital = path.shock[t], held - firm.limit
        if not 0 < capital < math.inf:
            path.aggregate[t] = math.nan
            return
        path.aggregate[t] = math.log(capital)
        path.gross[t] = capital_budget(firm, z, capital, path.income[t])
        chosen_consumption(policy[z], problem, path.aggregate[t], chosen)
        _choose(path, t, chosen, problem, of_parts, added, cash, c)
        _end_period(path, t, mass, cash, c, grid, moves)
        held = path.saved[t]


@kernel
def simulate_clearing(
    path: Simulation,
    mass: Matrix,
    policy: Matrix,
    problem: Households,
    moves: Matrix,
    of_parts: Matrix,
    dividends: Vector,
    earnings: Matrix,
) -> None:
    """Fill `path`, where the asset is in unit supply and each period's price clears its market.

    `path.aggregate` is given, and `path.price` holds forecasts on entry. A price that is not found is NaN.
    """
    grid, chosen, c = problem.grid, np.empty((2, *mass.shape)), np.empty(mass.shape)
    cash, added = np.empty(mass.shape), np.empty(of_parts.shape[2:])
    surprise, slope = 0.0, math.nan
    for t in range(path.shock.size):
        z, forecast = path.shock[t], math.log(path.price[t])
        chosen_consumption(policy[z], problem, path.aggregate[t], chosen)
        low, high, trial, last, last_excess = -math.inf, math.inf, forecast + surprise, math.nan, math.nan
        excess = math.nan
        for _ in range(_MOST_TRIALS):  # a secant search on the log price, within a bracket
            path.price[t] = math.exp(trial)
            path.gross[t] = 1 + path.price[t] * dividends[t]
            for s in range(len(mass)):
                path.income[t, s] = path.price[t] * earnings[z, s]
            _choose(path, t, chosen, problem, of_parts, added, cash, c)
            excess = _excess_demand(mass, cash, c)
            low, high = (trial, high) if excess < 0 else (low, trial)
            if abs(trial - last) > _SHORTEST_SECANT and (excess - last_excess) / (trial - last) > 0:
                slope = (excess - last_excess) / (trial - last)
            step = -excess / slope if slope > 0 else -math.copysign(_FIRST_STEP, excess)
            step = min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
            if abs(excess) < _EXACT or (abs(excess) < _PRECISION and min(abs(step), high - low) < _PRECISION):
                break
            last, last_excess = trial, excess
            trial = trial + step if low < trial + step < high else (low + high) / 2
        if not (abs(excess) < _CLEARED and path.gross[t] > 0):
            path.price[t] = math.nan
            return
        surprise = trial - forecast
        _end_period(path, t, mass, cash, c, grid, moves)


@kernel
def _choose(
    path: Simulation,
    t: int,
    chosen: Matrix,
    problem: Households,
    of_parts: Matrix,
    added: Matrix,
    cash: Matrix,
    c: Matrix,
) -> None:
    """Fill the last three at the prices of period t."""
    nodes, total = problem.nodes, added.reshape(-1)
    total[:] = 0.0
    for j in range(nodes.size if added.size else 0):
        weight = path.price[t] * lagrange_weight(nodes, j, path.aggregate[t], nodes[-1] - nodes[0])
        table = of_parts[path.shock[t], j].reshape(-1)
        for i in range(total.size):
            total[i] += weight * table[i]
    fill_cash(problem.grid, path.gross[t], path.income[t], added, cash)
    consumption(chosen, problem, cash, c)


@kernel
def _end_period(path: Simulation, t: int, mass: Matrix, cash: Matrix, c: Matrix, grid: Vector, moves: Matrix) -> None:
    """Record the period, and move `mass` to the next."""
    states, n = mass.shape
    savings, following, of_parts, spending, added = np.empty((states, n)), np.empty((states, n)), np.empty(n), 0.0, 0.0
    for s in range(states):
        gross, income = path.gross[t], path.income[t, s]
        for i in range(n):
            savings[s, i] = cash[s, i] - c[s, i]
        for i in range(n):
            of_parts[i] = cash[s, i] - (gross * grid[i] + income)
        spending, added = spending + dot(mass[s], c[s]), added + dot(mass[s], of_parts)
    watched, kept = path.watched, 0
    for k in range(watched.size):
        kept += watched[k] < t
    for s in range(states if kept < watched.size and watched[kept] == t else 0):
        for i in range(n):
            path.mass[kept, s, i] = mass[s, i]
    forward_step(mass, lottery(grid, savings), moves[path.shock[t], path.shock[(t + 1) % path.shock.size]], following)
    for s in range(states):
        for i in range(n):
            mass[s, i] = following[s, i] if abs(following[s, i]) > NEGLIGIBLE else 0.0
    path.spending[t], path.added[t], path.saved[t] = spending, added, _mean_assets(mass, grid)


@summing_kernel
def _mean_assets(mass: Matrix, grid: Vector) -> float:
    total = 0.0
    for s in range(mass.shape[0]):
        for i in range(grid.size):
            total += mass[s, i] * grid[i]
    return total


@summing_kernel
def _excess_demand(mass: Matrix, cash: Matrix, c: Matrix) -> float:
    total = 0.0
    for s in range(mass.shape[0]):
        for i in range(mass.shape[1]):
            total += mass[s, i] * (cash[s, i] - c[s, i] - 1)
    return total
