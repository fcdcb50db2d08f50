"""The household block: from paths of prices and risks to mean assets and consumption, and its Jacobians."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.distributions.histogram import forward_step, lottery
from solver.dynamics.blocks import Block, Paths, Values, check_horizon, listed, steady_paths, with_impulse
from solver.dynamics.earnings import Earnings
from solver.dynamics.ends import Rest
from solver.dynamics.fake_news import expectations, sum_diagonals
from solver.dynamics.steps import Conditions, backward_path, forward_path
from solver.equilibrium.economy import Economy
from solver.errors import InvalidParameter, NoEquilibrium
from solver.kernels.jit import Matrix, Vector

_STEP = 1e-7  # of an input, in its natural unit
_ROUNDING = 1e-12
_NOBODY = 1e-9
_NOTHING = 1e-10  # to consume, in mean incomes


class Plan(NamedTuple):
    """One patience type's consumption in periods 0 .. T, one more than the paths have, and its discount factors."""

    consumption: Matrix
    beta: Vector


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class HouseholdBlock(Block):
    """c + a' = (1 + r) a + w y + transfer, a' >= -limit. A model's `household_block()` makes one.

    The outputs are mean `assets`, as chosen in each period, and mean `consumption`. `steady` has the
    steady value of every input and output.
    """

    economy: Economy
    rest: Rest
    earnings: Earnings
    rate_agreed_ahead: bool  # r in period t is paid in t + 1, as on a bond
    entering: Matrix  # the distribution in period 0
    _jacobians: dict[tuple[str, str, int], Matrix] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(
        cls, economy: Economy, rest: Rest, earnings: Earnings, tax_rate: float, rate_agreed_ahead: bool
    ) -> "HouseholdBlock":
        budget, unit, betas = rest.budget, economy.unit(rest.budget), economy.betas
        inputs = {"r": budget.r, "w": budget.wage, "transfer": 0.0, "limit": budget.limit}
        inputs |= {"beta": (betas[0] + betas[-1]) / 2, **earnings.steady}
        inputs |= {"tax_rate": tax_rate} if earnings.taxed else {}
        consumed = float(np.vdot(rest.mass, rest.consumption)) / len(betas)
        outputs = {"assets": rest.mean * unit - budget.limit, "consumption": consumed * unit}
        return cls(
            name="households",
            inputs=tuple(inputs),
            outputs=tuple(outputs),
            steady=inputs | outputs,
            economy=economy,
            rest=rest,
            earnings=earnings,
            rate_agreed_ahead=rate_agreed_ahead,
            entering=rest.mass,
        )

    def jacobian(self, inputs: Sequence[str], horizon: int = 300) -> dict[str, dict[str, Matrix]]:
        """J[output][input][t, s]: how an output in period t moves with an input in period s, known from period 0."""
        check_horizon(horizon)
        names = listed(inputs)
        for name in names:
            if name not in self.inputs:
                raise InvalidParameter(name, f"is not an input of the households, which has {', '.join(self.inputs)}.")
        self._find_jacobians(self.outputs, names, horizon)
        return {out: {name: self._jacobians[out, name, horizon].copy() for name in names} for out in self.outputs}

    @functools.cached_property
    def unit(self) -> float:
        return self.economy.unit(self.rest.budget)

    def at_rest(self, values: Values) -> dict[str, float]:
        for name in self.inputs:
            if not abs(values[name] - self.steady[name]) <= 1e-8 * self.scale(name) + 1e-7 * abs(self.steady[name]):
                raise InvalidParameter(
                    "steady",
                    f"makes {name} {values[name]:.10g}, but the households are at rest at {self.steady[name]:.10g}. "
                    "Take steady values from their block's `steady`.",
                )
        return {name: self.steady[name] for name in self.outputs}

    def after(self, previous: "HouseholdBlock") -> "HouseholdBlock":
        return dataclasses.replace(self, entering=previous.rest.mass)

    def evaluate(self, paths: Paths) -> dict[str, Vector]:
        conditions, nobody = self.conditions(paths), np.empty((0, *self.entering.shape[1:]))
        totals = np.mean(
            [
                forward_path(mass, plan.consumption[:-1], conditions, self.rest.grid.nodes, nobody)
                for mass, plan in zip(self.entering, self.plans(paths, conditions), strict=True)
            ],
            axis=0,
        )
        return {"assets": totals[0] * self.unit - paths["limit"], "consumption": totals[1] * self.unit}

    def verify(self, paths: Paths) -> None:
        conditions = self.conditions(paths)
        short = -conditions.spare.min(axis=1) * self.unit
        cash = np.add.outer(conditions.spare[0], conditions.gross_return[0] * self.rest.grid.nodes)
        share = float(self.entering[:, cash < 0].sum()) / len(self.entering)
        if abs(share) > _NOBODY:
            raise CannotPay(
                f"In period 0, {abs(share):.2g} of households cannot meet the borrowing limit even by consuming "
                f"nothing: the poorest fall short by {short[0]:.3g}."
            )
        if (short[1:] > 1e-9 * self.unit).any():
            period = int(short[1:].argmax()) + 1
            raise CannotPay(f"In period {period}, households at the limit fall short of it by {short[period]:.3g}.")

    def conditions(self, paths: Paths) -> Conditions:
        """Periods 0 .. T, since the last period's limit and bond rate still bear on the next."""
        periods, lag = paths["r"].size + 1, int(self.rate_agreed_ahead)
        gross_return, limit = 1 + paths["r"].over(-lag, periods - lag), paths["limit"].over(-1, periods)
        income, transitions = self.income(paths)
        spare = (income + (limit[1:] - gross_return * limit[:-1])[:, None]) / self.unit
        spare += paths["transfer"].over(0, periods)[:, None] / self.unit
        spare[np.abs(spare) < _ROUNDING] = 0.0
        return Conditions(gross_return, spare, transitions)

    def income(self, paths: Paths) -> tuple[Matrix, Matrix]:
        """Labour income after tax, (period, income state), and the transitions between the states."""
        periods = paths["r"].size + 1
        levels, transitions = self.earnings.along(paths, periods)
        if self.earnings.taxed:
            levels = levels * (1 - np.outer(paths["tax_rate"].over(0, periods), self.earnings.taxpayers))
        return levels * paths["w"].over(0, periods)[:, None], transitions

    def plans(self, paths: Paths, conditions: Conditions) -> Iterator[Plan]:
        """Each patience type's in turn, as they take much memory."""
        shift = paths["beta"].over(0, paths["beta"].size + 1) - self.steady["beta"]
        next_return = np.append(conditions.gross_return[1:], 1 + self.steady["r"])
        for beta, c_after in zip(self.economy.betas, self.rest.consumption, strict=True):
            beta_R = (beta + shift) * next_return
            c = backward_path(c_after, conditions, beta_R, self.rest.grid.nodes, self.economy.sigma)
            yield Plan(c, beta + shift)

    def derivative(self, steady: Values, changes: Mapping[str, Matrix], outputs: Iterable[str]) -> dict[str, Matrix]:
        horizon, outputs = len(next(iter(changes.values()))), list(outputs)
        self._find_jacobians(outputs, list(changes), horizon)
        return {
            out: functools.reduce(np.add, (self._jacobians[out, name, horizon] @ changes[name] for name in changes))
            for out in outputs
        }

    def scale(self, name: str) -> float:
        """The size of a large change in an input."""
        return {"w": self.steady["w"], "transfer": self.unit, "limit": self.unit}.get(name, 1.0)

    def _find_jacobians(self, outputs: Sequence[str], inputs: Sequence[str], horizon: int) -> None:
        """By fake news, with one backward pass for each input, from an impulse in the last period.

        A pass with no impulse is subtracted, which removes what error is left in the steady policy.
        """
        inputs = [name for name in inputs if any((out, name, horizon) not in self._jacobians for out in outputs)]
        if not inputs:
            return
        for stale in [key for key in self._jacobians if key[2] != horizon]:
            del self._jacobians[stale]
        nodes, transition = self.rest.grid.nodes, self.economy.income.transition
        resting = steady_paths(self.steady, self.inputs, horizon)
        base = self.conditions(resting)
        steps = {name: _STEP * self.scale(name) for name in inputs}
        impulses = {name: with_impulse(resting, name, horizon - 1, steps[name]) for name in inputs}
        faced = {name: self.conditions(paths) for name, paths in impulses.items()}
        plans = {name: self._nudged_policies(impulses[name], faced[name], resting) for name in inputs}
        # Column j is for the choice in period j, T - 1 - j periods before the impulse.
        news = {(out, name): np.zeros((horizon, horizon + 1)) for out in outputs for name in inputs}
        for c, mass, calm in zip(self.rest.consumption, self.rest.mass, self.plans(resting, base), strict=True):
            savings = self.rest.cash - c
            ahead = {
                out: expectations(savings if out == "assets" else c, savings, mass, transition, nodes, horizon - 1)
                for out in outputs
            }
            for name in inputs:
                more_saved = next(plans[name])
                np.subtract(calm.consumption, more_saved, out=more_saved)
                more_cash = (faced[name].spare - base.spare)[-2:, :, None]
                more_cash = more_cash + (faced[name].gross_return - base.gross_return)[-2:, None, None] * nodes
                at_once = {"consumption": -(more_saved.reshape(horizon + 1, -1) @ mass.ravel())}
                more_saved[-2:] += more_cash
                choices = more_saved.reshape(horizon + 1, -1)
                at_once["assets"] = choices @ mass.ravel()
                for out, (expected, effect) in ahead.items():
                    news[out, name][0] += at_once[out]
                    news[out, name][1:] += effect.reshape(horizon - 1, mass.size) @ choices.T
                    if len(faced[name].transitions) > 1:
                        moved, change = np.empty_like(mass), faced[name].transitions[-2] - transition
                        forward_step(mass, lottery(nodes, savings), change, moved)
                        news[out, name][1:, -2] += expected.reshape(horizon - 1, mass.size) @ moved.ravel()
        for (out, name), matrix in news.items():
            matrix = matrix[:, ::-1] * (self.unit / (steps[name] * len(self.rest.mass)))
            sum_diagonals(matrix)
            direct = np.eye(horizon) if (out, name) == ("assets", "limit") else 0.0
            self._jacobians[out, name, horizon] = matrix[:, 1:] - direct

    def _nudged_policies(self, paths: Paths, faced: Conditions, resting: Paths) -> Iterator[Matrix]:
        """Each patience type's consumption under an impulse in the last period, made additive across impulses.

        At the natural limit the poorest consume nothing, which is a kink. A price that takes a little from them and
        a limit that gives it back must cancel, so the one response to a gift stands for both, with its sign.
        """
        base = self.conditions(resting)
        starving = base.spare[-1] < _NOTHING
        gift = (faced.spare - base.spare)[:, starving].min(axis=1) if starving.any() else np.zeros(1)
        if not gift.any():
            yield from (plan.consumption for plan in self.plans(paths, faced))
            return
        without = faced._replace(spare=faced.spare - np.outer(gift, starving))
        given = base._replace(spare=np.vstack([base.spare[:-1], base.spare[-1] + _STEP * starving]))
        for plan, helped, calm in zip(
            self.plans(paths, without), self.plans(resting, given), self.plans(resting, base), strict=True
        ):
            response, c = (helped.consumption - calm.consumption) / _STEP, plan.consumption
            c += gift[-1] * response
            c[:-1] += gift[-2] * response[1:]
            yield c


class CannotPay(NoEquilibrium):
    """Some households owe more than they can either repay or borrow again."""
