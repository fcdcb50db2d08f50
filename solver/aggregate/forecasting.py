"""What `krusell_smith`, `money` and `matching` share: one asset, a histogram, and how they are solved."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from solver.accuracy.consistency import consistent
from solver.aggregate.aggregate_risk import LAW_ACCURACY, AggregateRisk
from solver.aggregate.equilibrium import ConsistentLaw, Settings
from solver.aggregate.market import Market
from solver.aggregate.moments import choices_in, household_moments, moments_of_parts
from solver.bewley.earners import active_parts
from solver.bewley.funding import check_not_negative
from solver.common.errors import InvalidParameter
from solver.composition.composed import Composed, part_of
from solver.contract import Array, Moment, Solution
from solver.distributions.dips import without_dips
from solver.kernels.jit import Matrix, Vector
from solver.outputs import WEALTH_SHARES
from solver.parameters import setting
from solver.parts.government import Government

_ARRAY_POINTS = 160  # unless n_assets is given, so that a sweep can stack the arrays

NO_REGRESSION = "With no aggregate shocks there is nothing to regress on, so the law comes from explicit aggregation."

INEQUALITY = (*WEALTH_SHARES, Moment("consumption_gini", "the Gini coefficient of consumption"))

ACCURACY = (
    *LAW_ACCURACY,
    *(
        Moment(name, meaning, diagnostic=True)
        for name, meaning in {
            "wealth_gini_error": "an estimate of the error in wealth_gini from the grid, the start and the seed",
            "euler_error_mean": "the mean relative error in consumption by the Euler equation, between the nodes",
            "euler_error_max": "the largest such error where there are households",
            "market_residual": "the largest gap in any period between assets held and assets supplied, relative",
            "top_mass": "the largest share of households in the top tenth of the asset grid's range",
        }.items()
    ),
)

_STATE = ("own_state", "asset_node")
CROSS_SECTION = (
    Array("distribution", "the share of households at each state, at the start of the last simulated period", _STATE),
    Array("consumption", "consumption at each state in that period", _STATE),
    Array("savings", "assets chosen at each state in that period", _STATE),
    Array("assets", "assets at each node of the grid", ("asset_node",), label=True),
)


@dataclass(frozen=True, kw_only=True)
class Forecasting(AggregateRisk, Composed, parts=(Government,), without=("consumption_tax", "debt_output")):
    """Households insure their own risk with one asset, and forecast its return by a law of motion."""

    n_assets: int | None = setting(
        "the number of asset points, in place of the solver's choice", default=None, ge=50, le=5000
    )

    _calls = ("income", "taxes", "flows", "equations", "statistics")
    _why_not_all = "has aggregate risk, under which a part may change only what households receive and pay."

    def check(self) -> None:
        super().check()
        if (balance := part_of(self, Government).balance) not in (None, "spending_output"):
            problem = f'is "{balance}", but under aggregate risk only purchases can take what is left. Remove it.'
            raise InvalidParameter("balance", problem)

    @property
    def own_states(self) -> int:
        raise NotImplementedError

    def sizes(self) -> dict[str, int]:
        return {**super().sizes(), "own_state": self.own_states, "asset_node": self.n_assets or _ARRAY_POINTS}

    def equilibrium(
        self, market: Market, *, explicit: bool, n_aggregate: int = 1, fixed_law: Matrix | None = None
    ) -> ConsistentLaw:
        settings = Settings(
            loop=dataclasses.replace(self.loop_settings(), tolerance=max(self.law_tolerance, market.resolution)),
            explicit=explicit,
            fixed_law=fixed_law,
            burn_in=self.burn_in,
            n_assets=self.n_assets,
            n_aggregate=n_aggregate,
        )
        market.parts = active_parts(self)
        return ConsistentLaw(market, settings)

    def solution(
        self,
        found: ConsistentLaw,
        moments: Mapping[str, float],
        series: Mapping[str, Vector],
        *,
        goods: float = 1.0,
        assets: float = 1.0,
        limit: float = 0.0,
    ) -> Solution:
        """The model's own results with the shared ones. `goods` and `assets` are the market's units of each."""
        path, grid = found.path, dataclasses.replace(found.grid, size=self.sizes()["asset_node"])
        c, saved = choices_in(found, found.problem, -1, grid.nodes)
        mass = found.grid.mass_on(grid, path.mass[-1])
        arrays = {
            **{f"{name}_series": values for name, values in series.items()},
            "distribution": np.array([without_dips(row, grid.nodes) for row in mass]),
            "consumption": goods * c / path.price[-1],
            "savings": assets * (saved - limit),
            "assets": assets * (grid.nodes - limit),
        }
        errors = {moment.name: found.gini_error for moment in INEQUALITY}
        of_parts = {"spending_output": 0.0}
        if found.market.parts:
            of_parts = moments_of_parts(found, [out.name for part in found.market.parts for out in part.reports()])
        if part_of(self, Government).balance is None:
            check_not_negative(of_parts["spending_output"], self.law_tolerance)
        return Solution(
            moments=consistent(
                {**household_moments(found, limit), **moments, **of_parts}, errors, found.grid.nodes, path.mass[-1]
            ),
            arrays=arrays,
            errors=errors,
            pinned={} if self.n_assets else {"n_assets": found.grid.size},
        )
