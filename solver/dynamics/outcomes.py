"""What a path does to households: inequality in each period, and who gains."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.distributions.statistics import gini
from solver.distributions.summaries import histogram_gini, wealth_statistics
from solver.dynamics.blocks import Paths
from solver.dynamics.households import HouseholdBlock
from solver.dynamics.steps import forward_path
from solver.dynamics.welfare import path_value, steady_value
from solver.kernels.jit import Matrix, Vector

_NOTHING = 1e-12  # consumption, in mean incomes
GINIS = ("wealth_gini", "cash_gini", "consumption_gini", "income_gini")


class Outcomes(NamedTuple):
    ginis: dict[str, Vector]
    values: Matrix | None  # lifetime utility in period 0, as consumption in the model's units
    overflow: float  # the saving that the grid's top cuts off in a period, at most, in mean incomes


def outcomes(households: HouseholdBlock, paths: Paths, periods: int, values_after: Matrix | None) -> Outcomes:
    """Ginis for the first `periods`; and, given `steady_values` to end on, lifetime utility."""
    conditions, nodes, sigma = households.conditions(paths), households.rest.grid.nodes, households.economy.sigma
    types = len(households.entering)
    mass, consumption = (np.empty((types, periods, *households.entering.shape[1:])) for _ in range(2))
    values, lost = np.empty_like(households.entering), 0.0
    for k, (c, beta) in enumerate(households.plans(paths, conditions)):
        lost = max(lost, forward_path(households.entering[k], c[:-1], conditions, nodes, mass[k])[2].max() / types)
        consumption[k] = c[:periods]
        if values_after is not None:
            values[k] = path_value(values_after[k] / households.unit, c, conditions, beta, nodes, sigma)
    limit, income = paths["limit"].over(-1, periods) / households.unit, households.income(paths)[0]
    ginis, rank = np.empty((periods, len(GINIS))), income.argsort(axis=1)
    for t in range(periods):
        by_state = mass[:, t].sum(axis=0)
        cash = np.add.outer(conditions.spare[t] - limit[t + 1], conditions.gross_return[t] * nodes)
        ginis[t] = (
            wealth_statistics(nodes[None] - limit[t], by_state.sum(axis=0)[None] / types, np.empty(0))[0],
            histogram_gini(cash, by_state),
            histogram_gini(consumption[:, t].reshape(-1, nodes.size), mass[:, t].reshape(-1, nodes.size)),
            gini(income[t, rank[t]], by_state.sum(axis=1)[rank[t]]),
        )
    known = values * households.unit if values_after is not None else None
    return Outcomes(dict(zip(GINIS, ginis.T.copy(), strict=True)), known, lost)


def steady_values(households: HouseholdBlock) -> Matrix:
    """Lifetime utility at rest, (patience type, income state, assets), as consumption in the model's units."""
    economy, rest = households.economy, households.rest
    problem = rest.cash, economy.income.transition, rest.grid.nodes
    by_type = zip(rest.consumption, economy.betas, strict=True)
    return np.array([steady_value(c, *problem, beta, economy.sigma) for c, beta in by_type]) * households.unit


def left_with_nothing(before: HouseholdBlock, after: HouseholdBlock, paths: Paths) -> NDArray[np.bool_]:
    """The income states in which those at the limit had something to consume, and in period 0 have nothing."""
    had = before.rest.cash[:, 0] >= _NOTHING
    return had & (after.conditions(paths).spare[0] < _NOTHING)
