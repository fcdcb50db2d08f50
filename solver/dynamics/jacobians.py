"""The households' Jacobians at a steady state, by fake news: one pass backward from an impulse, for each input.

Near the impulse, where the terms differ from the steady state's, each period is taken through the path's own steps.
Further ahead of it only the policy differs, and kernels do the rest. The same periods with no impulse are
subtracted, which removes what error is left in the steady state.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.common.caching import lazy
from solver.distributions.stationary import as_estates
from solver.dynamics.blocks import steady_paths, with_impulse
from solver.dynamics.dated_terms import DatedTerms, Period
from solver.dynamics.fake_news import Landing, Singles, earlier_policies, expectations, landing, sum_diagonals
from solver.dynamics.linear_step import LinearStep, earlier_changes, linear_step
from solver.dynamics.passes import aggregates_in, backward, mean_tables, steady_plan, steady_plan_on
from solver.dynamics.start import Start, placed
from solver.equilibrium.steady import OwnSteps
from solver.kernels.jit import Matrix

_LEAD = 2  # the impulse's place in its window: the period before may foresee it, and the one before that is at rest
_LAGS = 2  # periods after the impulse that feel it, unless it changes who is alive
_STEP = 1e-6  # of spending, relative to itself, for the slopes of the tables
_LITTLE = 0.01  # of mean income; added to spending there, which can be 0
_SAME_LIMIT = 1e-13  # relative
_CELLS_AT_ONCE = 4_000_000  # periods times kinds of household times nodes, 32 MB: a longer table is made in parts
_MOST_KEPT = 5_000_000  # numbers of news, 40 MB: more are worked out again if another output needs them


class _News(NamedTuple):
    """What period 0 does, by the distance to the impulse, from -`lags`. Rows run over all households."""

    lags: int
    means: dict[str, Matrix]  # near the impulse: each aggregate
    moved: Matrix  # the next period's distribution
    entering: dict[int, Matrix]  # this period's, by its row, where a limit has moved the nodes under it
    spending: Matrix  # further ahead of the impulse: the policy; from `_response`, that of the last row above


class Jacobians:
    """The households' Jacobians at one steady state, over `horizon` periods."""

    def __init__(self, dated_terms: DatedTerms, horizon: int) -> None:
        self.dated_terms = dataclasses.replace(dated_terms, start=Start(dated_terms.steady_state))
        self.steady_state, self.horizon = dated_terms.steady_state, horizon
        self.found: dict[tuple[str, str], Matrix] = {}  # by output and input
        self._baselines: dict[tuple[int, int], _News] = {}
        self._baseline_policies: dict[tuple[int, int], list[tuple[slice, Matrix]]] = {}
        self._kept: dict[str, _News] = {}

    def find(self, outputs: Iterable[str], steps: Mapping[str, float]) -> None:
        """Add those that are missing. `steps` are the impulses of the inputs."""
        missing = [(out, name) for out in outputs for name in steps if (out, name) not in self.found]
        news, needed = self._kept, dict.fromkeys(name for _, name in missing)
        news |= {name: self._news(name, steps[name]) for name in needed if name not in news}
        for out in dict.fromkeys(out for out, _ in missing):
            mass = self.steady_state.state.mass
            size = float((mass * np.abs(self._tables.get(out, 0.0))).sum()) / len(mass) or 1.0
            theirs = {name: news[name] for other, name in missing if other == out}
            for name, matrix in self._of_output(out, size, theirs).items():
                self.found[out, name] = matrix * (size / steps[name])
        if sum(each.moved.size + each.spending.size for each in news.values()) > _MOST_KEPT:
            news.clear()

    def _of_output(self, out: str, size: float, by_input: Mapping[str, _News]) -> dict[str, Matrix]:
        """One output's Jacobians, in units of its `size`, so that single precision will do in any model's units."""
        fake = {name: np.zeros((self.horizon, news.lags + self.horizon)) for name, news in by_input.items()}
        shifted = {(name, row): np.zeros(self.horizon) for name, news in by_input.items() for row in news.entering}
        for name, news in by_input.items():
            near = len(news.moved)
            fake[name][0, :near] = news.means[out] / size
            if out in self._tables and len(news.spending):
                slopes = (self._slopes[out] / size).astype(np.float32)
                fake[name][0, near : near + len(news.spending)] = news.spending @ slopes
        for first, expected, effect in self._expectations(out, size) if out in self._tables else ():
            for name, news in by_input.items():
                rows, near = fake[name][first + 1 : first + len(expected)], len(news.moved)
                rows[:, :near] = expected[:-1] @ news.moved.T
                rows[:, near : near + len(news.spending)] = -(effect @ news.spending.T)
                for row, shift in news.entering.items():
                    shifted[name, row][first : first + len(expected)] = expected @ shift
        for matrix in fake.values():
            sum_diagonals(matrix)
        for (name, row), column in shifted.items():
            fake[name][:, row] += column
        return {name: fake[name][:, news.lags :] for name, news in by_input.items()}

    def _news(self, name: str, step: float) -> _News:
        """The response to an impulse of `step` in one input, less that to none."""
        window = self._window(name, step, _LAGS)
        if window[-1].people.shares is not window[-1].economy.people.shares:
            window = self._window(name, step, self.horizon)
            while len(window) > _LEAD + 1 + _LAGS and window[-2].people.shares is window[-2].economy.people.shares:
                window.pop()
        lags, limits = len(window) - _LEAD - 1, self.steady_state.layout.limits
        news = self._response(window, lags, self._all_periods and lags + self._all_periods)
        if (key := (lags, len(news.moved))) not in self._baselines:
            self._baselines[key] = self._response([window[0]] * len(window), *key)
        baseline, steady = self._baselines[key], self.steady_state.state.mass.ravel()
        return _News(
            lags,
            {out: means - baseline.means[out] for out, means in news.means.items()},
            news.moved - baseline.moved,
            {row: mass - baseline.entering.get(row, steady) for row, mass in news.entering.items()}
            if limits.any()
            else {},
            self._earlier(news.spending - baseline.spending, lags + self.horizon - len(news.moved)),
        )

    def _window(self, name: str, step: float, lags: int) -> list[Period]:
        """The terms from `_LEAD` periods before an impulse to `lags` periods after it."""
        dated_terms, count = self.dated_terms, _LEAD + 1 + lags
        paths = with_impulse(steady_paths(dated_terms.steady, dated_terms.steady, count), name, _LEAD, step)
        window = dated_terms.periods(paths, count)
        window[0].previous = window[0]  # it stands for all before it too
        return window

    def _response(self, window: list[Period], lags: int, near: int | None) -> _News:
        """What period 0 does at each distance from the `window`'s end, in levels.

        `near` periods are taken; if None, as many as it takes for the limits to be the steady state's.
        """
        steady_state, rows, moved, entering = self.steady_state, [], [], {}
        dates, limits = itertools.chain(reversed(window), itertools.repeat(window[0])), steady_state.layout.limits
        for row, plan in enumerate(backward(itertools.islice(dates, near or lags + self.horizon), steady_state)):
            period = plan.followed_by(steady_state.state.mass, steady_state.grid)
            rows.append(aggregates_in(period))
            moved.append(period.next_mass().ravel())
            steady_limits = np.abs(plan.layout.limits - limits).max() <= _SAME_LIMIT * (1 + limits.max())
            if not steady_limits and row >= lags:
                entering[row] = placed(steady_state.state.mass, steady_state.layout.assets, plan.layout).ravel()
            if steady_limits and near is None and row >= len(window) - 1:
                break
        means = {out: np.array([values[out] for values in rows]) for out in rows[0]}
        return _News(lags, means, np.array(moved), entering, plan.spending)

    def _earlier(self, change: Matrix, count: int) -> Matrix:
        """The changes in the policy in the `count` periods before this `change` in it. A finite life has fewer."""
        steady_state = self.steady_state
        count = count if steady_state.people.ages == 1 else min(count, steady_state.people.ages - 1)
        count = 0 if self._all_periods else count
        out = np.empty((len(steady_state.state.mass), count, *steady_state.state.mass.shape[1:]), np.float32)
        for k, steady in enumerate(steady_state.spending if count else ()):
            if step := self._linear_steps[k]:
                earlier_changes(change[k, 0], *step, out[k].reshape(count, *change.shape[2:]))
                continue
            if count <= self._at_once and (k, count) not in self._baseline_policies:
                self._baseline_policies[k, count] = list(self._policies(k, steady, count))
            baselines = self._baseline_policies.get((k, count)) or self._policies(k, steady, count)
            for (rows, moved), (_, base) in zip(self._policies(k, steady + change[k], count), baselines, strict=True):
                np.subtract(moved, base, out=out[k, rows])
        return _by_period(out)

    def _policies(self, k: int, spending: Matrix, count: int) -> Iterator[tuple[slice, Matrix]]:
        """One patience type's policies in the `count` periods before `spending`, some periods at a time."""
        problem, steady = self.steady_state.problems[k], self.steady_state.spending[k]
        for first in range(0, count, self._at_once):
            policies = np.empty((min(self._at_once, count - first), *steady.shape))
            earlier_policies(spending, problem.tables, problem.tastes, steady, first, policies)
            yield slice(first, first + len(policies)), policies
            spending = policies[-1]

    def _expectations(self, out: str, size: float) -> Iterator[tuple[int, Matrix, Singles]]:
        """The `expectations` of all types, some periods at a time, each time with the number of the first."""
        people, tables = self.steady_state.people, list(self._tables[out] / (len(self.steady_state.state.mass) * size))
        periods = self.horizon if people.ages == 1 or people.has_heirs else min(people.ages + 1, self.horizon)
        for first in range(0, max(periods - 1, 1), self._at_once):
            count = min(self._at_once + 1, periods - first)
            found = [self._of_type(k, table, first, count) for k, table in enumerate(tables)]
            tables = [levels[-1].copy() for levels, _ in found]
            expected, effect = (
                _by_period(np.array(each) if len(each) > 1 else each[0][None]) for each in zip(*found, strict=True)
            )
            yield first, expected, effect

    def _of_type(self, k: int, table: Matrix, first: int, count: int) -> tuple[Matrix, Singles]:
        if not isinstance(steady_state := self.steady_state, OwnSteps):
            return expectations(table, *self._moves[k], first, count)
        earlier, expected = steady_state.expecting(k), [table]
        for _ in range(count - 1):
            expected.append(earlier(expected[-1]))
        return np.array(expected), np.zeros((count - 1, *table.shape), np.float32)

    @lazy
    def _all_periods(self) -> int | None:
        """Where no kernel can take the policy further back, how many periods go through the path's own steps."""
        steady_state, ages = self.steady_state, self.steady_state.people.ages
        if isinstance(steady_state, OwnSteps):
            return self.horizon if ages == 1 else min(ages + _LEAD, self.horizon)
        return None if steady_state.state.hours is None else self.horizon

    @lazy
    def _at_once(self) -> int:
        return max(_CELLS_AT_ONCE // self.steady_state.state.mass.size, 1)

    @lazy
    def _moves(self) -> list[tuple[Landing, Matrix, Landing, Matrix, Matrix]]:
        found = []
        for k, mass in enumerate(self.steady_state.state.mass):
            moves, heirs = self.steady_state.moves(k), np.empty((0, 0))
            lives = estates = landing(np.roll(moves.nodes, -1, axis=0), moves.saved, mass, moves.keep_wealth)
            flows = self.steady_state.people.moves.copy()
            if (turnover := moves.turnover) is not None:
                flows = turnover.staying[..., None] * flows * np.roll(turnover.arriving, -1, axis=0)[:, None]
                if turnover.heirs is not None:
                    estates, heirs = landing(*as_estates(moves), mass, moves.keep_wealth), turnover.heirs
            found.append((lives, flows, estates, heirs, self.steady_state.people.inheritance))
        return found

    @lazy
    def _linear_steps(self) -> list[LinearStep | None]:
        """The linearised step of each patience type. A finite life takes too few steps to repay one."""
        steady_state = self.steady_state
        return [
            linear_step(problem, spending, lives[0][0]) if steady_state.people.ages == 1 else None
            for problem, spending, (lives, *_) in zip(
                steady_state.problems, steady_state.spending, self._moves, strict=True
            )
        ]

    @lazy
    def _tables(self) -> dict[str, Matrix]:
        return self._tables_at(steady_plan(self.steady_state).spending)

    @lazy
    def _slopes(self) -> dict[str, Matrix]:
        """How each aggregate moves with the spending of those at each state."""
        step = _STEP * (np.abs(self.steady_state.spending) + _LITTLE)
        mass = self.steady_state.state.mass / len(self.steady_state.state.mass)
        nudged = self._tables_at(self.steady_state.spending + step)
        return {out: ((nudged[out] - table) / step * mass).ravel() for out, table in self._tables.items()}

    def _tables_at(self, spending: Matrix) -> dict[str, Matrix]:
        steady_state, terms = self.steady_state, self._window(next(iter(self.dated_terms.steady)), 0.0, 0)[0]
        plan = steady_plan_on(steady_state, terms)._replace(spending=spending)
        period = plan.followed_by(steady_state.state.mass, steady_state.grid)
        return {out: period.by_status(table) for out, table in mean_tables(period).items()}


def _by_period(values: NDArray[Any]) -> NDArray[Any]:
    """From (patience type, period, age, state, assets) to a row for each period."""
    return np.swapaxes(values, 0, 1).reshape(values.shape[1], len(values) * math.prod(values.shape[2:]))
