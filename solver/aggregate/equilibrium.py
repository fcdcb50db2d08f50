"""The equilibrium of a one-asset economy with aggregate shocks: a consistent law, on grids that cover its path."""

from dataclasses import dataclass

import numpy as np

from solver.aggregate.chebyshev import chebyshev_nodes
from solver.aggregate.households import Households, solve_households
from solver.aggregate.laws import Sample, forecasts
from solver.aggregate.loop import LoopSettings, consistent_law
from solver.aggregate.market import Market
from solver.aggregate.simulation import Simulation, new_path
from solver.aggregate.steady import LARGEST_TAIL, raised, steady_state, wealth_gini
from solver.chains.markov import stationary_shares
from solver.common.errors import NotConverged
from solver.kernels.jit import Matrix, Vector

_WATCHED = 250  # periods whose histograms give the inequality
_PARTS = 16  # aggregate states at which explicit aggregation adds up the policy, for each shock
_REACH, _LEAST_REACH = 0.65, 0.002  # of the nodes from their middle: 0.5 of the range visited would just cover it
_ALLOWED_DRIFT = 2e-4  # the drift in the Gini that may remain: a fifth of what its grid is allowed
_WORST_GINI_ERROR = 0.01  # from the asset grid; a larger one is a failure
_MOST_ATTEMPTS = 16  # at the law, each after a grid was extended or the first histogram replaced
_MOST_RESTARTS = 3  # of those, from the histogram that the history leaves
_MOST_PERSISTENCE = 0.999  # of a gap in the Gini over one pass of the history; assumed until it is measured
_NO_DRIFT = 1e-9  # in the Gini; keeps the ratio of two drifts finite
_NUDGE = 1e-4  # of the law's intercept, to measure how outcomes follow forecasts
_LEAST_SPAN = 1e-5  # of the states of explicit aggregation, so that the law has a slope even if they are all alike
_POOR = 0.1  # of mean holdings: those with as much gain or lose half of what the rich do
_MOST_LOST = 0.9  # of what the very poorest hold, so that holdings stay positive and in order
# Policies are solved a thousand times more closely than the law, but not to rounding, and never loosely.
_POLICY_PER_LAW, _TIGHTEST_POLICY, _LOOSEST_POLICY = 1e-3, 2e-13, 1e-9
# With little own risk, the law's small errors outweigh the precautionary motive, and the richest may
# gain for ever. So the distribution gets this many periods to settle, and its drift is judged over as many.
_HORIZON = 100_000


@dataclass(frozen=True, kw_only=True)
class Settings:
    loop: LoopSettings
    explicit: bool  # update by explicit aggregation, not by simulation
    fixed_law: Matrix | None = None  # a law to use as it is
    burn_in: int
    n_assets: int | None
    n_aggregate: int


class ConsistentLaw:
    """A law of motion that households' choices reproduce, with their policy and a simulation.

    Solves on construction. `path` is the simulation after the burn-in, under `law` and `policy`.
    """

    def __init__(self, market: Market, settings: Settings) -> None:
        self.market, self.settings = market, settings
        self.steady, self.gini_error = steady_state(market, settings.n_assets)
        if not self.gini_error <= _WORST_GINI_ERROR:
            raise NotConverged(f"The asset grid leaves an error of {self.gini_error:.2g} in the Gini. Raise n_assets.")
        self.grid = self.steady.grid
        self.law, self._expected = market.start(self.steady.level)
        self.nodes = _covering(self._expected, settings.n_aggregate)
        self.policy = np.tile(self.steady.policy, (len(market.shocks), self.nodes.size, 1, 1))
        self.first_mass = self._steady_mass(int(market.history[0]), float(self._expected[0]))
        self.rounds = 0
        self._find_law()
        self.path = _after(self._whole, settings.burn_in)
        self.sample = market.sample(self.path)

    @property
    def problem(self) -> Households:
        market = self.market
        return market.problem(self.grid.nodes, self.nodes, market.shocks[:, :, None, None] * market.moves)

    def level_error(self) -> float:
        """How far outcomes would move if the law's mean miss in the simulation were corrected.

        Explicit aggregation can leave such a miss, and an asset price feeds on its own forecast.
        """
        law, policy, nudge = self.law, self.policy, np.array([_NUDGE, 0.0])
        outcomes = []
        for trial in (law, law + nudge):
            self._solve(trial)
            outcomes.append(self._aggregate().outcomes.mean())
        self.law, self.policy = law, policy
        feedback = (outcomes[1] - outcomes[0]) / nudge[0]
        return abs(float((self.sample.outcomes - forecasts(law, self.sample)).mean() / (1 - feedback)))

    def _find_law(self) -> None:
        """Find the law, and again after each change of grid or first histogram, until neither needs one.

        Within the loop the first histogram is held still, so that a law always gives the same simulation.
        """
        settings, persistence, restarts = self.settings, _MOST_PERSISTENCE, 0
        for _ in range(_MOST_ATTEMPTS):
            if settings.fixed_law is not None:
                self._solve(settings.fixed_law)
            else:
                observe = self._aggregate if settings.explicit else self._simulate
                consistent_law(self.law, self._solve, observe, settings.loop)
            if settings.explicit or settings.fixed_law is not None:
                self._simulate()
            if self._widen():
                continue
            to_go = abs(self._drift()) * min(1 / (1 - persistence), max(_HORIZON / self.market.history.size, 1))
            if to_go < _ALLOWED_DRIFT or restarts == _MOST_RESTARTS:
                self.gini_error += to_go
                return
            persistence, restarts = self._repeat_history(), restarts + 1
        raise NotConverged("The simulated economy kept leaving its grids, however far they were extended.")

    def _solve(self, law: Matrix) -> None:
        shocks = np.arange(len(self.market.shocks)).repeat(self.nodes.size)
        outlook = self.market.outlook(law, shocks, np.resize(self.nodes, shocks.size))
        expectations = self.market.expectations(outlook, shocks, self.grid.nodes)
        tolerance = min(max(self.settings.loop.tolerance * _POLICY_PER_LAW, _TIGHTEST_POLICY), _LOOSEST_POLICY)
        self.policy, self.law = solve_households(self.policy, self.problem, expectations, tolerance), law
        self.rounds += 1

    def _simulate(self) -> Sample:
        history, burn_in = self.market.history, self.settings.burn_in
        watched = np.unique(np.linspace(burn_in, history.size - 1, _WATCHED).astype(np.int64))
        self._whole, self._last_mass = new_path(history, watched, self.first_mass), self.first_mass.copy()
        self.market.simulate(self._whole, self._last_mass, self.policy, self.problem, self.law)
        return self.market.sample(_after(self._whole, burn_in))

    def _aggregate(self) -> Sample:
        """What the policy adds up to in likely aggregate states, over the steady state's histogram moved to each."""
        market, problem, samples, weights = self.market, self.problem, [], []
        for z, share in enumerate(stationary_shares(market.shocks)):
            likely = _spanning(self._expected[market.history == z]) if self.nodes.size > 1 else self.nodes
            for aggregate in likely:
                mass = self._steady_mass(z, aggregate)
                period = new_path(np.array([z]), np.array([0]), mass)
                period.aggregate[0] = aggregate
                market.simulate(period, mass, self.policy, problem, self.law)
                samples.append(market.sample(period)[:3])
                weights.append(share)
        states, regressors, outcomes = map(np.concatenate, zip(*samples, strict=True))
        return Sample(states, regressors, outcomes, np.array(weights))

    def _steady_mass(self, shock: int, aggregate: float) -> Matrix:
        """The steady state's histogram, moved to this aggregate state.

        Shocks move wealth mostly through earnings, so all gain or lose alike, but for the very poorest.
        """
        shares, held = self.market.cross_section(shock, aggregate)
        mass = self.steady.mass * (shares / self.market.steady_shares)[:, None]
        assets, marginal = self.steady.grid.nodes, mass.sum(axis=0)
        poor = _POOR * float(marginal @ assets)
        exposure = assets / (assets + poor)
        gain = float((held - marginal @ assets) / (marginal @ exposure))
        holdings = assets + exposure * max(gain, -_MOST_LOST * poor)
        return self.steady.grid.mass_on(self.grid, mass, holdings * held / (marginal @ holdings))

    def _widen(self) -> bool:
        """Extend whichever grid the last simulation outgrew."""
        visited, grid = self._whole.aggregate[self.settings.burn_in :], self.grid
        if max(map(grid.tail, self._whole.mass.sum(axis=1))) > LARGEST_TAIL:
            self.grid = raised(grid)
            self.policy = grid.policy_on(self.grid, self.policy)
            self.first_mass = grid.mass_on(self.grid, self.first_mass)
            return True
        if self.nodes.size > 1 and not self.nodes[0] <= visited.min() <= visited.max() <= self.nodes[-1]:
            self.nodes = _covering(visited, self.nodes.size)
            return True
        return False

    def _repeat_history(self) -> float:
        """Go round the history until the histogram repeats. Returns the share of a gap that outlasts one pass."""
        for _ in range(max(_HORIZON // (_MOST_RESTARTS * self.market.history.size), 1)):
            before, self.first_mass = self._drift(), self._last_mass
            self._simulate()
            drift = self._drift()
            persistence = min(abs(drift) / (abs(before) + _NO_DRIFT), _MOST_PERSISTENCE)
            if abs(drift) < (1 - persistence) * _ALLOWED_DRIFT / 4:
                break
        self.first_mass = self._last_mass
        return persistence

    def _drift(self) -> float:
        """The change in the wealth Gini over the last simulation."""
        return self._gini(self._last_mass) - self._gini(self.first_mass)

    def _gini(self, mass: Matrix) -> float:
        return wealth_gini(self.market, self.steady.level, self.grid, mass)


def _covering(values: Vector, size: int) -> Vector:
    """Nodes for the aggregate state, on a range somewhat wider than that of `values`."""
    return chebyshev_nodes((values.max() + values.min()) / 2, _REACH * np.ptp(values) + _LEAST_REACH, size)


def _spanning(values: Vector) -> Vector:
    """The means of equal parts of the sorted values, moved slightly apart."""
    parts = np.sort(values.repeat(_PARTS)).reshape(_PARTS, -1)
    return np.asarray(parts.mean(axis=1) + np.linspace(-_LEAST_SPAN, _LEAST_SPAN, _PARTS))


def _after(path: Simulation, periods: int) -> Simulation:
    """The path without its first `periods`."""
    by_period = {name: values[periods:] for name, values in path._asdict().items() if name not in ("watched", "mass")}
    return path._replace(**by_period, watched=path.watched - periods)
