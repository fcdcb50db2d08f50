"""Households with two assets as a block: their paths, and their Jacobians by fake news."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from solver.caching import lazy
from solver.dynamics.blocks import Block, Paths, Values, check_horizon
from solver.dynamics.fake_news import sum_diagonals
from solver.dynamics.households import NOBODY, CannotPay
from solver.kernels.jit import Matrix, Vector, kernel
from solver.two_asset.distribution import expectations, forward_step, landing
from solver.two_asset.policy import CONSUMPTION, Setting, backward_step
from solver.two_asset.steady import OUTCOMES, SteadyState, held_near_tops, outcome

INPUTS = ("r_illiquid", "r_liquid", "income", "beta")  # in the order of the kernels' prices
_STEP = 1e-6  # of an input, for its Jacobians


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TwoAssetBlock(Block):
    """`income` is that after tax of one unit of skill. The outputs are means, of the assets as they are chosen.

    `marginal_utility` is weighted by skill. `steady` has the steady value of every input and output.
    """

    steady_state: SteadyState
    _jacobians: dict[tuple[str, str, int], Matrix] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, steady_state: SteadyState) -> "TwoAssetBlock":
        steady = dict(zip(INPUTS, steady_state.problem.prices.tolist(), strict=True)) | steady_state.means
        return cls(name="households", inputs=INPUTS, outputs=OUTCOMES, steady=steady, steady_state=steady_state)

    def jacobian(self, inputs: Sequence[str], horizon: int = 300) -> dict[str, dict[str, Matrix]]:
        """J[output][input][t, s]: how an output in period t moves with an input in period s, known from period 0."""
        check_horizon(horizon)
        names = self.checked_inputs(inputs)
        return {out: {name: self._jacobian(out, name, horizon).copy() for name in names} for out in OUTCOMES}

    def at_rest(self, values: Values) -> dict[str, float]:
        self.check_at_rest(values, dict.fromkeys(INPUTS, 1.0))
        return self.steady_state.means

    def evaluate(self, paths: Paths) -> dict[str, Vector]:
        prices, policies, mass = self._along(paths)
        tables = {name: outcome(name, policies, prices, self.steady_state.setting) for name in OUTCOMES}
        return {name: np.einsum("tsab,tsab->t", table, mass) for name, table in tables.items()}

    def verify(self, paths: Paths) -> None:
        _, policies, mass = self._along(paths)
        if (starving := np.abs((mass * ~(policies[:, CONSUMPTION] > 0)).sum(axis=(1, 2, 3)))).max() > NOBODY:
            raise CannotPay(f"In period {(starving > NOBODY).argmax()}, some households have nothing to consume.")

    def most_near_tops(self, paths: Paths) -> float:
        """The largest share of either asset that is held near its grid's top, in any period."""
        return max(max(held_near_tops(self.steady_state, mass)) for mass in self._along(paths)[2])

    def derivative(self, steady: Values, changes: Mapping[str, Matrix], outputs: Iterable[str]) -> dict[str, Matrix]:
        horizon = len(next(iter(changes.values())))
        return {
            out: functools.reduce(np.add, (self._jacobian(out, name, horizon) @ x for name, x in changes.items()))
            for out in outputs
        }

    def _along(self, paths: Paths) -> tuple[Matrix, Matrix, Matrix]:
        """Each period's prices, policy and distribution."""
        steady_state, prices = self.steady_state, np.column_stack([np.asarray(paths[name]) for name in INPUTS])
        policies = _policies(prices, steady_state.policy, steady_state.problem.prices, steady_state.setting)
        return prices, policies, _distributions(steady_state.mass, policies, prices, steady_state.setting, False)[:-1]

    def _jacobian(self, out: str, name: str, horizon: int) -> Matrix:
        """The fake-news matrix, summed along its diagonals. What happens with no impulse is subtracted."""
        if (key := (out, name, horizon)) not in self._jacobians:
            (moved, means), (unmoved, levels) = self._news(name, horizon), self._news(None, horizon)
            news = np.vstack([means[out] - levels[out], self._expected(out, horizon) @ (moved - unmoved).T]) / _STEP
            sum_diagonals(news)
            self._jacobians[key] = news
        return self._jacobians[key]

    @lazy
    def _news(self) -> Callable[[str | None, int], tuple[Matrix, dict[str, Vector]]]:
        return functools.lru_cache(maxsize=len(INPUTS) + 1)(functools.partial(_news, self.steady_state))

    @lazy
    def _expected(self) -> Callable[[str, int], Matrix]:
        return functools.lru_cache(maxsize=1)(functools.partial(_expected, self.steady_state))


def _news(steady: SteadyState, name: str | None, horizon: int) -> tuple[Matrix, dict[str, Vector]]:
    """By the distance to an impulse in an input, or in none: the next period's distribution, and this one's means."""
    prices, setting = np.tile(steady.problem.prices, (horizon, 1)), steady.setting
    prices[-1] += _STEP * (np.array(INPUTS) == name)
    policies = _policies(prices, steady.policy, steady.problem.prices, setting)
    moved = _distributions(steady.mass, policies, prices, setting, True)[:0:-1].reshape(horizon, -1)
    means = {out: np.einsum("tsab,sab->t", outcome(out, policies, prices, setting), steady.mass) for out in OUTCOMES}
    return moved, {out: by_date[::-1] for out, by_date in means.items()}


def _expected(steady: SteadyState, out: str, horizon: int) -> Matrix:
    """(t, household): the outcome that each expects in t periods of the steady state."""
    where = landing(steady.policy, steady.problem.prices, steady.setting)
    return expectations(np.ascontiguousarray(steady.tables[out]), where, steady.setting.transition, horizon - 1)


@kernel
def _policies(prices: Matrix, last: Matrix, last_prices: Vector, setting: Setting) -> Matrix:
    """Each period's policy, backward from the `last`, which follows them."""
    out = np.empty((len(prices), *last.shape))
    for t in range(len(prices) - 1, -1, -1):
        backward_step(last, last_prices, prices[t], setting, out[t])
        last, last_prices = out[t], prices[t]
    return out


@kernel
def _distributions(first: Matrix, policies: Matrix, prices: Matrix, setting: Setting, each_from_first: bool) -> Matrix:
    """`first`, and then what each period's policy makes of the one before, or of `first` itself."""
    out, backwards = np.empty((len(prices) + 1, *first.shape)), setting.transition.T.copy()
    out.reshape(len(out), -1)[0] = first.ravel()
    for t in range(len(prices)):
        where = landing(policies[t], prices[t], setting)
        forward_step(out[0 if each_from_first else t], where, backwards, out[t + 1])
    return out
