"""The household block: from paths of prices and parameters to the households' aggregates, and its Jacobians."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.common.errors import BewleyError, InvalidParameter, NoEquilibrium, NotConverged
from solver.dynamics.blocks import Block, Paths, Values, check_horizon, steady_paths
from solver.dynamics.dated_terms import DatedTerms
from solver.dynamics.jacobians import Jacobians
from solver.dynamics.passes import PlansByPeriod, aggregates_in, forward, mean_tables, numbers, steady_plan_on
from solver.equilibrium.steady import SteadyState
from solver.kernels.jit import Matrix, Vector

_STEP = 1e-6  # of an input, in its natural unit
_NOISE_BY_VALUE = 1e-6  # where households compare values, each small jump in saving is a kink in the aggregates
NOBODY = 1e-9  # a share of households that is only rounding
MOST_CELLS = 500_000_000  # periods times types times ages times states times nodes: about five minutes


class CannotPay(NoEquilibrium):
    """Some households owe more than they can either repay or borrow again."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class HouseholdBlock(Block):
    """c + a' = (1 + r) a + w y + transfer, a' >= -limit, as the parts change it. `household_block()` makes one.

    The outputs are mean `assets`, as chosen in each period, mean `consumption`, `labor` if hours are chosen, and the
    means of the parts' flows. `steady` has the steady value of every input and output.

    The inputs are `r`, `w`, `transfer`, `limit`, `beta`, the parameters that the model gives its parts, their unknowns,
    and `tax_rate` if benefits are taxed. From `huggett`, `r` is paid a period after it is agreed, and `assets` and
    `limit` count bonds at their price. For a model with a reform, `household_block` and `graph` take
    `after_reform=True`. A model with `[start]` gives households who begin there.
    """

    dated_terms: DatedTerms
    _jacobians: dict[int, Jacobians] = dataclasses.field(default_factory=dict)
    _last: dict[bytes, PlansByPeriod] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, dated_terms: DatedTerms, alone: bool) -> Self:
        """The households of `dated_terms`. Unless `alone`, with the further outputs that the built-in markets need."""
        steady_state, inputs = dated_terms.steady_state, dated_terms.steady
        (terms,) = dated_terms.periods(steady_paths(inputs, inputs, 1), 1, np.array([steady_state.people.growth_rate]))
        period = steady_plan_on(steady_state, terms).followed_by(steady_state.state.mass, steady_state.grid)
        outputs = {name: period.mean(table) for name, table in mean_tables(period).items()}
        outputs = {name: x for name, x in outputs.items() if name[0] != "_"} if alone else outputs | numbers(period)
        if both := inputs.keys() & outputs.keys():
            raise InvalidParameter("parts", f"have both a parameter and a flow called {min(both)}. Rename the flow.")
        noise = _NOISE_BY_VALUE * terms.economy.by_value
        return cls(
            name="households",
            inputs=tuple(inputs),
            outputs=tuple(outputs),
            steady=inputs | outputs,
            dated_terms=dated_terms,
            noise=noise,
        )

    @property
    def steady_state(self) -> SteadyState:
        return self.dated_terms.steady_state

    rest = steady_state  # its other name

    @property
    def unit(self) -> float:
        return self.steady_state.terms.unit

    def jacobian(self, inputs: Sequence[str], horizon: int = 300) -> dict[str, dict[str, Matrix]]:
        """J[output][input][t, s]: how an output in period t moves with an input in period s, known from period 0."""
        check_horizon(horizon)
        names = self.checked_inputs(inputs)
        found = self._find_jacobians(self.outputs, names, horizon)
        return {out: {name: found[out, name].copy() for name in names} for out in self.outputs}

    def at_rest(self, values: Values) -> dict[str, float]:
        self.check_at_rest(values, {name: self.scale(name) for name in self.inputs})
        return {name: self.steady[name] for name in self.outputs}

    def after(self, previous: "HouseholdBlock") -> "HouseholdBlock":
        if previous.dated_terms.start is self.dated_terms.start:
            return self
        if previous.steady_state.mass.shape[:3] != self.steady_state.mass.shape[:3]:
            raise InvalidParameter("start", "has households with other types, ages or states. They must be the same.")
        if previous not in self._successors:
            dated_terms = dataclasses.replace(self.dated_terms, start=previous.dated_terms.start)
            self._successors[previous] = dataclasses.replace(self, dated_terms=dated_terms, _last={})
        return self._successors[previous]

    def before(self) -> dict[str, float]:
        start = self.dated_terms.start
        if start.other is None:
            return {}
        return {"assets": start.before.mean(mean_tables(start.before)["assets"]) + start.more_assets}

    def evaluate(self, paths: Paths) -> dict[str, Vector]:
        try:
            rows = [self.outputs_in(period) for period in self.periods(paths)]
        except (BewleyError, ArithmeticError):  # a search may stray; `verify` gives the reason if it ends there
            return {name: np.full(_length(paths), np.nan) for name in self.outputs}
        return dict(zip(self.outputs, np.transpose(rows), strict=True))

    def verify(self, paths: Paths) -> None:
        plans = self.plans(paths)
        short = plans.shortfalls * self.unit
        if short[0] > 0 or self.steady_state.economy.by_value:
            first = plans[0].followed_by(plans.mass, self.steady_state.grid)
            if (share := abs(first.mean(first.cannot_pay))) > NOBODY:
                raise CannotPay(
                    f"In period 0, {share:.2g} of households cannot meet the borrowing limit even by consuming "
                    f"nothing{f': the poorest fall short by {short[0]:.3g}' if short[0] else ''}."
                )
        if max(short[1:]) > 0:
            period = int(np.argmax(short[1:])) + 1
            raise CannotPay(f"In period {period}, households at the limit fall short of it by {short[period]:.3g}.")

    def plans(self, paths: Paths) -> PlansByPeriod:
        """The plans for periods 0 .. T.

        Period T is among them since the last period's limit and bond rate still bear on the next.
        """
        count = _length(paths) + 1
        key = b"".join(paths[name].over(-1, count).tobytes() for name in self.inputs)
        if key not in self._last:
            last = next(iter(self._last.values()), None)
            self._last.clear()
            if count * self.steady_state.mass.size > MOST_CELLS:
                raise NotConverged(
                    f"A path of {count - 1:,} periods for {self.steady_state.mass.size:,} kinds of household is too "
                    "large to solve. Lower n_income or horizon, or raise tolerance."
                )
            periods = self.dated_terms.periods(paths, count)
            self._last[key] = PlansByPeriod(self.dated_terms.start, periods, self.steady_state, last)
        return self._last[key]

    def periods(self, paths: Paths) -> Iterator[SteadyState]:
        """Periods 0 .. T - 1, each with its households."""
        plans = self.plans(paths)
        return forward((plans[t] for t in range(len(plans) - 1)), plans.mass, self.steady_state.grid)

    def forget(self) -> None:
        """Free the last path's plans."""
        for block in (self, *self._successors.values()):
            block._last.clear()

    def derivative(self, steady: Values, changes: Mapping[str, Matrix], outputs: Iterable[str]) -> dict[str, Matrix]:
        horizon, outputs = len(next(iter(changes.values()))), list(outputs)
        found = self._find_jacobians(outputs, list(changes), horizon)
        return {
            out: functools.reduce(np.add, (found[out, name] @ changes[name] for name in changes)) for out in outputs
        }

    def direction(self, name: str) -> int:
        return self.dated_terms.direction(name)

    def scale(self, name: str) -> float:
        """The size of a large change in an input."""
        if name in ("transfer", "limit", "borrowing_limit"):
            return self.unit
        return self.steady[name] if name in ("w", "tfp") else max(abs(self.steady[name]), 1.0)

    def outputs_in(self, period: SteadyState) -> list[float]:
        """The value of each of its `outputs` in one of its `periods`."""
        found = aggregates_in(period)
        return [found[name] for name in self.outputs]

    def _find_jacobians(
        self, outputs: Sequence[str], inputs: Sequence[str], horizon: int
    ) -> dict[tuple[str, str], Matrix]:
        if horizon not in self._jacobians:
            for other in [*self._jacobians][:-1]:  # the last is kept, as the next path may be doubled from it too
                del self._jacobians[other]
            self._jacobians[horizon] = Jacobians(self.dated_terms, horizon)
        steps = {name: _STEP * self.scale(name) * self.direction(name) for name in inputs}
        self._jacobians[horizon].find(outputs, steps)
        return self._jacobians[horizon].found

    @functools.cached_property
    def _successors(self) -> dict["HouseholdBlock", "HouseholdBlock"]:
        """What `after` has made of this block, by the block before."""
        return {}


def _length(paths: Paths) -> int:
    return next(iter(paths.values())).size
