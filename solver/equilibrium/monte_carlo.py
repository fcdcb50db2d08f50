"""The equilibrium of a simulated sample of households, and its sampling errors.

The equilibrium of the histogram supplies the grid, the first rate to try, the slope of excess
supply, and how long a start takes to be forgotten. Where households end up is the simulation's alone.
"""

import dataclasses
import math

import numpy as np

from solver.accuracy.estimates import blank_unreliable
from solver.common.errors import NotConverged
from solver.distributions.histogram import forward_step, lottery
from solver.distributions.simulation import visits
from solver.equilibrium.diagnostics import diagnostics
from solver.equilibrium.grid import Grid
from solver.equilibrium.judge import WITH_ERRORS
from solver.equilibrium.market import at_rate
from solver.equilibrium.moments import moments
from solver.equilibrium.rates import highest_rate, lowest_rate
from solver.equilibrium.refine import Equilibrium
from solver.equilibrium.steady import SteadyState
from solver.equilibrium.terms import Terms
from solver.kernels.interpolation import four_nodes, interpolate_rows
from solver.kernels.jit import Matrix

_GROUPS = 32  # of households, whose differences give the standard errors
_STANDARD_ERRORS = 4  # in an upper estimate
_FINER = 8  # than the policy's grid, so that the simulation can interpolate linearly
_SHORTEST, _LONGEST = 200, 50_000  # periods
_NEAR = 0.03  # of the distance to an end of the range of r: a step this short is taken along the tangent
_PRECISION = 1e-6
_THICKEST_TAIL = 2.0  # at this exponent wealth has no variance, and a sample's mean no standard error
_FORGOTTEN = 0.1  # of a sample's standard error: what may be left of its start
_MOST_SIMULATIONS = 20
_SLOPE_WIDTH = 0.02  # of the distance to an end of the range of r: the step for the slope of excess supply
_PERIODS_AT_ONCE = 50  # between looks at how much is forgotten


def simulated_equilibrium(solved: Equilibrium, households: int, seed: int) -> Equilibrium:
    """`solved` again, with `households` of each type followed through time in place of the histogram."""
    economy, steady = solved.steady.economy, solved.steady
    if (exponent := solved.moments["pareto_exponent"]) <= _THICKEST_TAIL:
        raise NotConverged(
            f"Wealth has a Pareto exponent of {exponent:.3g}, so a sample would miss the few who hold most of it. "
            'Use distribution = "eigenvector".'
        )
    keys = np.random.SeedSequence(seed).generate_state(_GROUPS * len(economy.betas), np.uint64).reshape(_GROUPS, -1)
    market = _Market(steady)
    periods = _periods_to_forget(steady, _FORGOTTEN / math.sqrt(households))
    for _ in range(_MOST_SIMULATIONS):
        groups = _simulate(steady, households, periods, keys)
        mass = groups.mean(axis=0)
        if abs(step := market.step(steady, mass)) <= _NEAR * market.room:
            break
        steady = market.at(steady.r + min(max(step, -market.room / 2), market.room / 2))
        market = _Market(steady)
    else:
        raise NotConverged("No rate was found at which the simulated households clear the market. Raise n_households.")
    # Each group's departure from the whole, shrunk to the size of the whole's own error.
    others = [moments(market.cleared(steady, mass + (group - mass) / math.sqrt(_GROUPS))) for group in groups]
    final = market.cleared(steady, mass)
    values = moments(final)
    spread = {name: float(np.std([other[name] - value for other in others], ddof=1)) for name, value in values.items()}
    errors = {name: solved.errors[name] + _STANDARD_ERRORS * spread[name] for name in values}
    reported = values | diagnostics(final)[0]
    for name in WITH_ERRORS:
        reported |= {f"{name}_error": errors[name], f"{name}_sampling_error": spread[name]}
    return dataclasses.replace(
        solved, steady=final, moments=blank_unreliable(reported, errors), errors=errors, simulated=True
    )


class _Market:
    """How a steady state and its excess supply move with r."""

    def __init__(self, steady: SteadyState) -> None:
        self.economy, self.near, r = steady.economy, steady, steady.r
        self.room = 1.0
        if self.economy.fixed_rate is None:
            self.room = min(highest_rate(self.economy, steady.state.unknowns) - r, r - lowest_rate(self.economy))
            self.width = _SLOPE_WIDTH * self.room
            low, high = self.at(r - self.width / 2), self.at(r + self.width / 2)
            self.change = high.state.plus(-1.0, low.state)
            self.slope = (high.supply - high.demand - low.supply + low.demand) / self.width

    def at(self, r: float) -> SteadyState:
        return at_rate(self.economy, r, self.near.grid, self.near.state, _PRECISION)

    def step(self, steady: SteadyState, mass: Matrix) -> float:
        """The change in r that would clear the market if `mass` were the distribution."""
        if self.economy.fixed_rate is not None:
            return 0.0
        sample = SteadyState(steady.terms, dataclasses.replace(steady.state, mass=mass), steady.layout, steady.problems)
        return (sample.demand - sample.supply) / self.slope

    def cleared(self, steady: SteadyState, mass: Matrix) -> SteadyState:
        state = dataclasses.replace(steady.state, mass=mass)
        if step := self.step(steady, mass):
            state = state.plus(step / self.width, self.change)
        return SteadyState(Terms(self.economy, steady.r + step, state.unknowns), state)


def _simulate(steady: SteadyState, households: int, periods: int, keys: np.ndarray) -> Matrix:
    """A histogram for each group. Everyone starts with mean assets; each state gets its known share."""
    grid, income = steady.grid, steady.people.chain
    nodes = steady.layout.nodes[0]
    fine = Grid(grid.scale, grid.step / _FINER, (grid.size - 1) * _FINER + 1)
    chances = np.vstack([income.transition, income.shares]).cumsum(axis=1)
    counts = np.empty((*keys.shape, income.shares.size, fine.size))
    sizes = [len(group) for group in np.array_split(range(households), _GROUPS)]
    for k, saved in enumerate(steady.saved[:, 0]):
        savings = np.maximum.accumulate(interpolate_rows(nodes, saved, fine.nodes), axis=1)
        below, start = lottery(fine.nodes, savings).below, float((steady.mass[k, 0] @ nodes).sum())
        for group, size in enumerate(sizes):
            counts[group, k] = visits(fine.nodes, savings, below, chances, start, size, periods, keys[group, k])
    groups, draw = np.zeros((*counts.shape[:-1], grid.size)), lottery(nodes, fine.nodes[None])
    for landing, shares in zip(four_nodes(draw.below[0], grid.size).T, draw.shares[0].T, strict=True):
        np.add.at(groups.T, landing, (counts * shares).T)
    whole = groups.mean(axis=0)
    seen = whole.sum(axis=-1, keepdims=True)
    typical = whole / np.maximum(seen, 1e-300)
    # To first order, so that a group may miss a rare state and the groups still average to the whole.
    groups = typical + (groups - typical * groups.sum(axis=-1, keepdims=True)) / np.maximum(seen, 1e-300)
    shares = income.shares[:, None] * (seen > 0)
    return (groups * shares / shares.sum(axis=1, keepdims=True))[:, :, None]


def _periods_to_forget(steady: SteadyState, tolerance: float) -> int:
    """Until a histogram that starts at mean assets is within `tolerance` of them, on average, of the stationary one."""
    nodes, income, longest = steady.layout.nodes[0], steady.people.chain, _SHORTEST
    for saved, target in zip(steady.saved[:, 0], steady.mass[:, 0], strict=True):
        mean, draw = float((target @ nodes).sum()), lottery(nodes, saved)
        mass, other, periods = np.zeros_like(target), np.empty_like(target), 0
        mass[:, min(int(nodes.searchsorted(mean)), nodes.size - 1)] = income.shares
        while np.abs((mass - target).sum(axis=0).cumsum()[:-1]) @ np.diff(nodes) > tolerance * max(mean, 1e-3):
            for _ in range(_PERIODS_AT_ONCE // 2):
                forward_step(mass, draw, income.transition, other)
                forward_step(other, draw, income.transition, mass)
            if (periods := periods + _PERIODS_AT_ONCE) > _LONGEST:
                raise NotConverged(
                    f"Wealth mixes so slowly that a simulation has not forgotten its start after {_LONGEST:,} periods. "
                    'Use distribution = "eigenvector".'
                )
        longest = max(longest, periods)
    return longest
