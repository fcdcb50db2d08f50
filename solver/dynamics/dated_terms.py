"""From paths of prices and parameters to what households face in each period: the steady state's terms, dated."""

import copy
import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solver.common.caching import lazy
from solver.common.errors import InvalidParameter, NotConverged
from solver.dynamics.blocks import Paths, Values
from solver.dynamics.demography import populations, with_lagged_growth
from solver.dynamics.start import Start
from solver.equilibrium.economy import Budget, Economy
from solver.equilibrium.steady import SteadyState
from solver.equilibrium.terms import Terms, parts_at
from solver.households.population import Population
from solver.kernels.jit import Vector
from solver.part import Aggregates

DEBT_DUE = "_debt_due"  # the debt_output of the period before, as an unknown that looks forward
_ROOM = 3e-5  # for the steps of a derivative


class Period(Terms):
    """The terms of one date. Every date has the same `unit`, the mean income of the steady state at the end."""

    def __init__(
        self,
        economy: Economy,
        people: Population,
        budget: Budget,
        values: dict[str, float],
        previous: Terms,
        unit: float,
    ) -> None:
        self.economy, self.people, self.budget, self.unit = economy, people, budget, unit
        self.values, self.parts, self.previous, self.next_r = values, economy.parts, previous, budget.r
        if people.preferences.quadratic:
            self.people = copy.copy(people)
            self.people.preferences = dataclasses.replace(people.preferences, mean_income=economy.unit(budget) / unit)

    def date_parts(self, growth: float) -> None:
        """Give the parts this period's unknowns and growth of the population, and the last period's parameters."""
        dated = {} if growth == self.economy.people.growth_rate else {"population_growth": growth}
        self.parts, earlier = parts_at(self.parts, self.values | dated), {type(p): p for p in self.previous.parts}
        for part in self.parts:
            if (before := earlier.get(type(part))) is not None:
                vars(part)["_previous"] = vars(before)
            else:  # it was idle
                vars(part)["_previous"] = vars(part) | {name: p.default for name, p in part.parameters().items()}
        self._before = self.previous.expected

    def prices(self) -> Aggregates:
        r, wage = self.budget[:2]
        v = Aggregates(r=r, w=wage, mean_income=self.economy.unit(self.budget), _next_r=self.next_r, **self.values)
        if self.parts:
            v._previous = self._before
        return v


@dataclass(frozen=True, eq=False, kw_only=True)
class DatedTerms:
    """An economy over time, from `start` to the steady state `steady_state`."""

    steady_state: SteadyState
    start: Start
    economy_at: Callable[..., Economy]  # at any values of `parameters`; it must remember its answers
    parameters: Values  # their steady values, as in the next two
    given: Values  # r if there is a market, and the parts' unknowns
    replaced: Values  # any of w, limit and transfer, which then replace the economy's own
    rate_agreed_ahead: bool  # r in period t is paid in t + 1, as on a bond

    @property
    def steady(self) -> dict[str, float]:
        return {**self.replaced, **self.given, **self.parameters}

    def direction(self, name: str) -> int:
        """The sign of a derivative's step: upward, unless the parameter is at its upper bound."""
        try:
            if name in self.parameters:
                self.economy_at(**{**self.parameters, name: self.parameters[name] + _ROOM})
        except InvalidParameter:
            return -1
        return 1

    def economies(self, paths: Paths, count: int) -> list[Economy]:
        """The economy at the parameters of each of the first `count` periods."""
        columns = {name: paths[name].over(0, count) for name in self.parameters}
        moving = {name: column.tolist() for name, column in columns.items() if (column != self.parameters[name]).any()}
        if not moving:
            return [self.economy_at(**self.parameters)] * count
        rows = list(zip(*moving.values(), strict=True))
        found = {
            row: self.economy_at(**{**self.parameters, **dict(zip(moving, row, strict=True))}) for row in set(rows)
        }
        return [found[row] for row in rows]

    def periods(self, paths: Paths, count: int, growth: Vector | None = None) -> list[Period]:
        """The first `count` periods. Given the population's `growth`, nothing else about who is alive is found."""
        economies, unit = self.economies(paths, count), self.steady_state.terms.unit
        people = [economy.people for economy in economies]
        people = self._populations(people) if growth is None else people
        replaced = {name: paths[name].over(0, count).tolist() for name in self.replaced}
        unknowns = {name: paths[name].over(0, count).tolist() for name in self.given if name not in ("r", DEBT_DUE)}
        if DEBT_DUE in self.given:
            unknowns["debt_output"] = paths[DEBT_DUE].over(1, count + 1).tolist()
        rates, transfers = self._rates(paths, economies), replaced.get("transfer", [0.0] * count)
        found: list[Period] = []
        for t, economy in enumerate(economies[:2] if self._is_at_rest(paths, growth) else economies):
            values, previous = {name: x[t] for name, x in unknowns.items()}, found[-1] if t else self.start.before.terms
            period = Period(economy, people[t], self._budget(economy, replaced, rates, t), values, previous, unit)
            period.next_r, period.transfer = rates[t + 1], transfers[t]
            if period.parts:
                period.date_parts(people[t].growth_rate if growth is None else float(growth[t]))
            found.append(period)
        return found + found[-1:] * (count - len(found))

    def _is_at_rest(self, paths: Paths, growth: Vector | None) -> bool:
        """Whether nothing moves or ever has, so that later periods can share their terms and what is made of those."""
        if self.start.before is not self.steady_state or self.start.other is not None:
            return False
        still = all((paths[name].over(-1, paths[name].size + 1) == x).all() for name, x in self.steady.items())
        return still and (growth is None or bool((growth == growth[0]).all()))

    def _rates(self, paths: Paths, economies: Sequence[Economy]) -> list[float]:
        """The rates paid in each period, and in one more."""
        if "r" in self.given:
            lag = int(self.rate_agreed_ahead)
            return paths["r"].over(-lag, len(economies) + 1 - lag).tolist()
        return [economy.fixed_rate or 0.0 for economy in (*economies, self.steady_state.economy)]

    def _budget(self, economy: Economy, replaced: dict[str, list[float]], rates: list[float], t: int) -> Budget:
        r = rates[t + self.rate_agreed_ahead]
        if "limit" in replaced and not economy.parts:
            return Budget(rates[t], replaced["w"][t], replaced["limit"][t], np.nan)
        if not r > max(economy.lowest_rate, -1.0):
            raise NotConverged(f"In period {t}, r is {r:.6g}, but it must be above {economy.lowest_rate:.6g}.")
        _, wage, limit, demand, face_value = economy.budget(r)
        wage = replaced["w"][t] if "w" in replaced else wage
        limit = replaced["limit"][t] if "limit" in replaced else limit
        return Budget(rates[t], wage, limit, demand, face_value)

    def _populations(self, stationary: Sequence[Population]) -> list[Population]:
        """Who is alive in each period. It is remembered, since a search asks again at the same parameters."""
        if self._remembered.get("stationary") != stationary:
            found = populations(with_lagged_growth(self.start.before.people, stationary), *self.start.shares)
            self._remembered.update(stationary=stationary, found=found)
        return self._remembered["found"]

    @lazy
    def _remembered(self) -> dict[str, Any]:
        return {}
