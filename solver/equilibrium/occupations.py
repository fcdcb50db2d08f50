"""What workers and entrepreneurs do in each aggregate state, whatever their histogram. Amounts are in mean incomes."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from solver.choices.problem import ChoiceProblem, Plans
from solver.choices.step import AT_LIMIT, CHANCE, HIGH, LOW, MEAN, SPENDING, choose
from solver.choices.values import NEAR_LOG
from solver.common.caching import lazy
from solver.distributions.dips import without_dips
from solver.distributions.invested import before_draw
from solver.distributions.statistics import atoms_gini
from solver.distributions.summaries import euler_moments, top_mass, wealth_moments
from solver.equilibrium.choice_tables import ChoiceLayout
from solver.kernels.interpolation import interpolate
from solver.kernels.jit import Matrix, Vector

STAYING, ENTERING, _LEAVING, CONTINUING = range(4)  # the rows of the menu
# The means that `Occupations.tables` give. Entrepreneurs are counted once the period's entrants have paid.
CONSUMPTION, ENTRANTS, ENTREPRENEURS, SAVINGS, ENTREPRENEUR_SAVINGS, NET_TAXES, TOTALS = range(7)
_CHOSEN, _STATUS = np.array([0, 1, 0, 1]), np.array([0, 0, 1, 1])  # by row
_MOST_SPENT = 1e25  # where a floor leaves nothing to save for


class Occupations:
    """A solved problem, whose states are the aggregate ones. A histogram is (status, assets)."""

    def __init__(self, problem: ChoiceProblem, plans: Plans, values: Matrix, layouts: Sequence[ChoiceLayout]) -> None:
        self.problem, self.plans, self.values, self.nodes = problem, plans, values, problem.nodes[0]
        self.chances, self.spending, self.savings = plans.found[[CHANCE, SPENDING, MEAN], :, 0]  # (row, state, assets)
        self.layouts, self.price = layouts, np.concatenate([layout.terms.price for layout in layouts])

    @lazy
    def tables(self) -> Matrix:
        """(state, total, status, assets)."""
        chosen, consumption = _CHOSEN[:, None, None], self.spending / self.price
        paid = np.concatenate([_paid(layout) for layout in self.layouts], axis=1) + self.spending - consumption
        by_row = consumption, chosen > _STATUS[:, None, None], chosen, self.savings, chosen * self.savings, paid
        return np.ascontiguousarray(np.array([self._by_status(table) for table in by_row]).transpose(2, 0, 1, 3))

    def statistics(self, state: int, mass: Matrix) -> dict[str, float]:
        """Those that are more than means, and the diagnostics."""
        people, at_limit = mass[_STATUS] * self.chances[:, state], self.plans.details[AT_LIMIT, :, 0, state]
        (low, high), mean = self.plans.found[[LOW, HIGH], :, 0, state], self.savings[:, state]
        up = np.divide(mean - low, high - low, out=np.zeros(low.shape), where=high > low)
        spent, sides = self.spending[:, state] + mean - np.array([low, high]), people * np.array([1 - up, up])
        return {
            "consumption_gini": atoms_gini(spent.ravel(), sides.ravel()),  # it jumps, so is not smoothed
            "share_constrained": float(np.vdot(people, at_limit)),
            "threshold": self.thresholds[state],
            **euler_moments(self._gaps[:, state], at_limit == 0, people),
        }

    def of_wealth(self, mass: Matrix) -> dict[str, float]:
        return wealth_moments(self.nodes, mass.sum(axis=0)) | {"top_mass": top_mass(self.nodes, mass)}

    @lazy
    def thresholds(self) -> list[float]:
        """In each state, the least capital with which a worker enters; NaN if none does."""
        from scipy.optimize import brentq  # slow to import

        found = []
        for state, gain in enumerate(self._gain):
            chances = self.chances[ENTERING, state]
            if chances.max() == 0 or chances[0] == 1:
                found.append(0.0 if chances[0] else math.nan)
            elif (first := int((gain > 0).argmax())) == 0:
                found.append(0.0)
            else:
                cell = self.nodes[first - 1 : first + 1]
                found.append(
                    brentq(lambda x, at=gain: interpolate(self.nodes, at, np.array([x]))[0], *cell, xtol=1e-13)
                )
        return found

    def arrays(self, mass: Matrix, nodes: Vector, unit: float) -> dict[str, Matrix]:
        """Those of a single state, on other `nodes` and in the model's units. They show each node's best choice."""
        from solver.distributions.sparse import spread  # slow to import

        (p, rows), (threshold,) = (1 - self.problem.rows.aversion, self.problem.rows), self.thresholds
        level = float(self.problem.span[0, 0]) / p if abs(p) >= NEAR_LOG else 0.0
        values = interpolate(self.nodes, self._by_option[:, 0], nodes) - level
        cash, saved = (
            np.array([np.interp(nodes, self.nodes, row) for row in x]) for x in (rows.cash[:, 0, 0], self.savings[:, 0])
        )
        taken, at = np.array([nodes >= threshold, np.full(nodes.size, CONTINUING)]), np.arange(nodes.size)
        moved = mass @ spread(nodes, self.nodes[:, None], np.ones(1), keep_wealth=True)
        return {
            "distribution": np.array([without_dips(row, nodes) for row in moved]),
            "consumption": unit * (cash - saved)[taken, at] / self.price,
            "savings": unit * saved[taken, at],
            "value": values[taken, at],
            "value_of_staying": values[STAYING],
            "value_of_entering": np.where(cash[ENTERING] > 0, values[ENTERING], np.nan),
            "assets": unit * nodes,
        }

    def _by_status(self, table: ArrayLike) -> Matrix:
        """(status, state, assets): the mean over the options."""
        return (self.chances * np.asarray(table)).reshape(2, 2, *self.chances.shape[1:]).sum(axis=1)

    @lazy
    def _by_option(self) -> Matrix:
        """(row, state, assets): the value of having no other option."""
        problem, rows = self.problem, self.problem.rows
        pleasure = np.ascontiguousarray(np.broadcast_to(rows.pleasure[CONTINUING], rows.pleasure.shape))
        alone, out = rows._replace(pleasure=pleasure, statuses=len(rows.cash), options=1), np.empty(self.chances.shape)
        places = 0.0, self.nodes, self.nodes, problem.shape[0]
        worth = problem.worth(self.values, problem.span, 0)
        choose(alone, 0, worth, problem.ahead, *places, *problem.blank_plans(), out.reshape(-1, self.nodes.size))
        return out

    @property
    def _gain(self) -> Matrix:
        """(state, assets): that from entering, which is a loss for whoever cannot pay."""
        gain = self._by_option[ENTERING] - self._by_option[STAYING]
        return np.where(self.problem.rows.cash[ENTERING, 0] > 0, gain, -np.abs(gain))

    @lazy
    def _gaps(self) -> Matrix:
        """(row, state, assets): 1 less the consumption at which u'(c) = beta E[draw R' u'(c')], over that chosen."""
        problem, nodes, (rows, states, n) = self.problem, self.nodes, self.chances.shape
        assert problem.spread is not None
        sigma, gross = problem.rows.aversion, np.gradient(problem.rows.cash[:, 0], nodes, axis=-1)
        weight = self.price ** (sigma - 1)
        marginal = self._by_status(gross * weight * np.maximum(self.spending, 1e-9) ** -sigma).reshape(-1, n)
        drawn = before_draw(problem.spread, nodes * marginal)
        drawn[:, 1:], drawn[:, 0] = drawn[:, 1:] / nodes[1:], marginal[:, 0]
        expected = problem.discount[0, :, None] * problem.chances[0] @ drawn / np.tile(weight, (2, 1))
        sure = np.maximum(expected, _MOST_SPENT**-sigma) ** (-1 / sigma)
        gaps = np.empty((rows, states, n))
        for row, state in np.ndindex(rows, states):
            implied = np.interp(self.savings[row, state], nodes, sure[problem.rows.future[row] * states + state])
            gaps[row, state] = 1 - implied / np.maximum(self.spending[row, state], 1e-9)
        return gaps


def _paid(layout: ChoiceLayout) -> Matrix:
    """(row, 1, assets): what the parts take from households or give them, but for the cost of entry."""
    (r, wage), unit = layout.terms.budget[:2], layout.terms.unit
    return ((1 + r) * layout.nodes + (wage - layout.rules.option_fees) / unit - layout.rows.cash)[:, 0]
