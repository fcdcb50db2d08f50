"""Households with two assets on a path: as the shared block, and how they value it."""

import dataclasses
import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from solver.common.caching import lazy
from solver.dynamics.dated_terms import DatedTerms
from solver.dynamics.households import HouseholdBlock
from solver.dynamics.outcomes import misplaced_by_top
from solver.dynamics.passes import PlansByPeriod
from solver.dynamics.start import Start
from solver.dynamics.welfare import Lives, Valuation, felicities_of, valuation_of
from solver.equilibrium.cross_section import section_of
from solver.equilibrium.economy import Economy
from solver.equilibrium.steady import SteadyState
from solver.kernels.fixed_point import fixed_point
from solver.kernels.jit import Matrix
from solver.two_asset.calibration import HELD_AT_TOP, Calibration
from solver.two_asset.steady import TwoAssetState

_MORE_AT_TOP = 10  # a path may hold this many times as much near a grid's top as a steady state
_REMEMBERED = 5_000  # economies
_PRECISION = 1e-12  # of lifetime utility in the steady state


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TwoAssetBlock(HouseholdBlock):
    """The inputs are `r_illiquid`, `r_liquid`, `beta`, `income`, which is that of one unit of skill, and any unknowns.

    The outputs are means, of the assets as they are chosen. `marginal_utility` is weighted by skill.
    """

    @classmethod
    def at(cls, steady: TwoAssetState, calibration: Calibration) -> "TwoAssetBlock":
        problem = calibration.problem_at(steady.values)
        unknowns = calibration.economy(problem).unknowns

        @functools.lru_cache(maxsize=_REMEMBERED)
        def economy_at(r_illiquid: float, r_liquid: float, income: float, beta: float) -> Economy:
            economy = calibration.economy(
                dataclasses.replace(problem, ra=r_illiquid, rb=r_liquid, wage=income, beta=beta)
            )
            vars(economy)["people"] = steady.people
            return economy

        dated_terms = DatedTerms(
            steady_state=steady,
            start=Start(steady),
            economy_at=economy_at,
            parameters={"r_illiquid": problem.ra, "r_liquid": problem.rb, "income": problem.wage, "beta": problem.beta},
            given={each.name: steady.values[each.name] for each in unknowns},
            replaced={},
            rate_agreed_ahead=False,
        )
        return cls.of(dated_terms, alone=not unknowns)


@misplaced_by_top.register
def _beyond_tops(period: TwoAssetState, ends: tuple[SteadyState, SteadyState], periods: int) -> float:
    return float(max(period.held_near_tops()) > _MORE_AT_TOP * HELD_AT_TOP)


class TwoAssetValuation(Valuation):
    """Lifetime utility is the discounted sum of each period's, by the moves of the histogram."""

    steady: TwoAssetState

    def __init__(self, steady: TwoAssetState) -> None:
        self.steady, self.section = steady, section_of(steady)
        self.felicities = felicities_of(self.section)

    @lazy
    def steady_values(self) -> Matrix:
        return self._summed(_utility(self.steady))

    def along(self, plans: PlansByPeriod, cohorts: int) -> Lives:
        steady, values, at_birth = self.steady, self.steady_values, []
        for t in reversed(range(len(plans))):
            period = plans[t].followed_by(steady.mass, steady.grid)
            assert isinstance(period, TwoAssetState)
            later = [period.expecting(k, weights)(values[k]) for k, weights in enumerate(self._discounted)]
            values = _utility(period) + later
            if t < cohorts:
                at_birth.append(values[:, 0].copy())
        return Lives(values, at_birth[::-1])

    def keeps_weights(self, economies: Iterable[Economy]) -> bool:
        return True

    @lazy
    def _of_consumption(self) -> list[Matrix]:
        if (sigma := self.steady.people.preferences.sigma) != 1:
            return [(1 - sigma) * self.steady_values]
        return [self._summed(np.ones(self.steady.mass.shape))]

    @lazy
    def _discounted(self) -> list[Matrix]:
        people = self.steady.people
        factors = [people.table(beta + people.patience) * people.surviving for beta in self.steady.economy.betas]
        return [factor[..., None] * people.moves for factor in factors]

    def _summed(self, flows: Matrix) -> Matrix:
        found = []
        for k, (flow, weights) in enumerate(zip(flows, self._discounted, strict=True)):
            ahead, value = self.steady.expecting(k, weights), flow
            for _ in range(len(flow) - 1):
                value = flow + ahead(value)
            if len(flow) == 1:
                step = functools.partial(lambda flow, ahead, later: flow + ahead(later), flow, ahead)
                typical = float(np.median(np.abs(start := flow / (1 - weights.sum(axis=2).mean()))))
                value = fixed_point(step, start, _PRECISION, typical, lambda _: True)
            found.append(value)
        return np.array(found)


valuation_of.register(TwoAssetState, TwoAssetValuation)


def _utility(period: TwoAssetState) -> Matrix:
    _, flow, sigma, scale, _ = felicities_of(section_of(period))[0]
    return np.log(flow * scale) if sigma == 1 else (flow * scale) ** (1 - sigma) / (1 - sigma)
