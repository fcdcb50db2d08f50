"""Households with income risk that save in a safe and a risky asset, at given returns."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from solver.accuracy.consistency import consistent
from solver.accuracy.refining import Attempt, on_doubling_grids
from solver.accuracy.thresholds import with_threshold_errors
from solver.chains.markov import Chain
from solver.chains.processes import (
    FORMER_SETTINGS,
    Ladder,
    chain_refinements_setting,
    in_logs,
    income_floor_parameter,
    ladder_of,
    most_states_setting,
    size_setting,
)
from solver.common.errors import NotConverged, Unused
from solver.contract import Array, LazyArrays, Moment, Solution
from solver.distributions.dips import without_dips
from solver.equilibrium.grid import Grid
from solver.models.static_portfolio import ShareFriction
from solver.outputs import DIAGNOSTICS, HOUSEHOLDS, WEALTH_SHARES
from solver.parameters import parameter, setting
from solver.parts.income import CHAIN_STATISTICS, chain_statistics
from solver.portfolio.policy import Problem
from solver.portfolio.returns import gauss_hermite, lognormal
from solver.portfolio.stationary import SteadyState, diagnostics, moments, steady_state
from solver.portfolio.tail import Tail, tail

_POINTS = (50, 100, 200, 400, 800, 1600)
_ARRAY_POINTS = 200  # unless n_assets is given, so that a sweep can stack the arrays
_QUICK_POINTS = 160  # enough to tell two chains apart, as the grid's error is much the same on both
_ALLOWED = {"wealth_gini": 1e-3, "top10_share": 1e-3, "aggregate_risky_share": 1e-3, "mean_risky_share": 3e-3}
_ALLOWED_IN_ASSETS, _FEW_ASSETS = 2e-3, 0.1  # relative to mean assets, or to this many mean incomes if that is more
_ALLOWED_AT_TOP = 1e-4  # of households
_SHORTER = 0.1  # the top of the first grids, so that comparing grids tests the top as well as the spacing
# The grid's top, in powers of ten of mean income. Without a variance it is higher, and without a mean it leaves only
# 10^-_THICK_DIGITS of households beyond it. But marginal utility, c^-sigma, must not underflow there.
_THIN_DIGITS, _THICK_DIGITS, _MOST_DIGITS, _DIGITS_OF_UTILITY = 6.0, 8.0, 40.0, 250
_SCALE = 0.3  # of the grid, times an income one s.d. below the mean
_SHARED = {
    *("consumption_gini", "mean_assets", "mean_consumption", "median_wealth", "share_constrained"),
    *("wealth_gini_error", "euler_error_mean", "euler_error_max", "top_mass", "grid_points"),
}
_STATE = ("income_state", "asset_node")


@dataclass(frozen=True, kw_only=True)
class Portfolio(ShareFriction):
    """Saving in a safe and a risky asset: c + s = y + (1 + (1 - share) r + share r') s(-1), with s >= 0."""

    beta: float = parameter("the discount factor per period", default=0.92, gt=0, lt=1)
    sigma: float = parameter("relative risk aversion; 1 is log utility", default=3.0, ge=0.05, le=30)
    r: float = parameter("the safe asset's net return per period", default=0.01, gt=-1, le=10)
    mu: float = parameter("the risky asset's mean net return per period", default=0.05, gt=-1, le=10)
    return_sd: float = parameter("the s.d. of the risky return, which is lognormal", default=0.2, gt=0, le=2)
    income_rho: float = parameter("the autocorrelation of log income", default=0.9, gt=-1, lt=1)
    income_sd: float = parameter("the unconditional s.d. of log income", default=0.4, gt=0, le=2)
    eta0: float = parameter("the curvature of the penalty (eta1/eta0) exp(-eta0 s) on low savings", default=2.0, gt=0)
    eta1: float = parameter("the weight of the penalty on low savings; 0 is none", default=0.1, ge=0)
    income_floor: float = income_floor_parameter()
    n_income: int | Literal["auto"] | None = size_setting("the AR(1)", ge=2, le=31)
    chain_refinements: int | None = chain_refinements_setting()
    most_states: int = most_states_setting(60)
    n_quadrature: int = setting("the number of Gauss-Hermite nodes for the risky return", default=16, ge=3, le=100)
    n_assets: int | None = setting(
        "the number of asset points, in place of refining until moments settle", default=None, ge=60, le=5000
    )

    former_settings: ClassVar[Mapping[str, Any]] = FORMER_SETTINGS
    outputs = (
        Moment("mean_risky_share", "the mean share of savings in the risky asset, among those who save"),
        Moment("aggregate_risky_share", "the share of all savings that is in the risky asset"),
        Moment("richest_risky_share", "the risky share at the top of the grid, at least a million mean incomes"),
        Moment("merton_share", "the Merton-Samuelson share: the choice without income, penalty or friction"),
        Moment("pareto_exponent", "the exponent of the upper tail of wealth; at or below 1, mean wealth is infinite"),
        *WEALTH_SHARES,
        *(moment for moment in (*HOUSEHOLDS, *DIAGNOSTICS) if moment.name in _SHARED),
        Moment("share_error_mean", "the mean error in the risky share, between the nodes", diagnostic=True),
        Moment("budget_residual", "mean consumption over mean income with returns, less 1", diagnostic=True),
        *CHAIN_STATISTICS,
        Array("distribution", "the share of households at each state, at the start of a period", _STATE),
        Array("consumption", "consumption at each state", _STATE),
        Array("savings", "assets chosen for the next period at each state", _STATE),
        Array("risky_share", "the share of those savings in the risky asset", _STATE),
        Array("assets", "assets with their returns at each node of the grid", ("asset_node",), label=True),
        Array("income", "income in each state", ("income_state",), label=True),
    )

    def check(self) -> None:
        super().check()
        self.chain_ladder.check(self.chain_refinements)
        if not self.chain_ladder.is_continuous and self.income_floor != self.parameters()["income_floor"].default:
            raise Unused("income_floor", "is set, but only a continuous AR(1) has it. Remove it, or n_income.")

    def sizes(self) -> dict[str, int]:
        return {"income_state": self._income.levels.size, "asset_node": self.n_assets or _ARRAY_POINTS}

    def largest_sizes(self) -> dict[str, int]:
        most = max(self.most_states, self._income.levels.size)
        return self.sizes() | ({"income_state": most} if self.chain_ladder.is_continuous else {})

    @property
    def chain_ladder(self) -> Ladder:
        return ladder_of(self._income_values)

    def allowed_errors(self, moments: Mapping[str, float]) -> Mapping[str, float]:
        return _ALLOWED | {"mean_assets": _ALLOWED_IN_ASSETS * max(moments["mean_assets"], _FEW_ASSETS)}

    def quick_version(self) -> "Portfolio":
        return dataclasses.replace(self, n_assets=_QUICK_POINTS)

    def solve(self, start: Solution | None) -> Solution:
        problem = self._problem(self.n_quadrature)
        limit = tail(problem)
        shown_size = self.sizes()["asset_node"]

        def on_grid(size: int, near: SteadyState | None) -> SteadyState:
            return steady_state(problem, limit, self._grid(limit, size, _SHORTER if size < shown_size else 1.0), near)

        sizes = _POINTS if self.n_assets is None else (self.n_assets // 2, self.n_assets)
        refined = on_doubling_grids(sizes, on_grid, lambda steady: moments(limit, steady), self.allowed_errors)
        finest, errors = refined.solved[-1], self._errors(refined, limit)
        found = refined.moments | diagnostics(problem, limit, finest)
        if found["top_mass"] > _ALLOWED_AT_TOP:
            raise NotConverged(
                f"Wealth has so thick a tail that {found['top_mass']:.2g} of households are at the top of the grid, "
                f"{finest.grid.top:.2g} mean incomes. Lower beta, mu or r."
            )
        if refined.shortfall and self.n_assets is None:
            raise NotConverged(f"{refined.shortfall} Set n_assets to accept the answer on one grid.")
        found = consistent(found, errors, finest.grid.nodes, finest.saved_mass)
        shown = next((each for each in refined.solved if each.grid.size == shown_size), None)
        shown = shown or on_grid(shown_size, finest)
        # Dips are pooled so as to keep the mean. Where there is none, that would let rounding at the top move everyone.
        places = shown.grid.nodes if limit.has_mean else np.arange(float(shown_size))
        arrays = {
            "distribution": lambda: np.array([without_dips(row, places) for row in shown.mass]),
            "consumption": lambda: shown.consumption,
            "savings": lambda: shown.savings,
            "risky_share": shown.share_by_wealth,
            "assets": lambda: shown.grid.nodes,
            "income": lambda: problem.income,
        }
        return Solution(
            moments=found | {"wealth_gini_error": errors["wealth_gini"]} | chain_statistics(self._income),
            arrays=LazyArrays(arrays),
            errors=errors,
            pinned={"n_assets": finest.grid.size},
            state=problem,
        )

    def _errors(self, refined: Attempt[SteadyState], limit: Tail) -> dict[str, float]:
        """The grid's errors plus the quadrature's, which are twice the change from doubling its nodes."""
        coarse, finest = refined.solved[-2:]
        finer = self._problem(2 * self.n_quadrature)
        finer_limit = tail(finer)
        before = moments(limit, coarse)
        after = moments(finer_limit, steady_state(finer, finer_limit, coarse.grid, coarse))
        errors = refined.errors | {"pareto_exponent": limit.exponent_error}
        for name, value in before.items():
            if not math.isnan(value):
                errors[name] += math.inf if math.isnan(after[name]) else 2 * abs(after[name] - value)
        return with_threshold_errors(
            errors, finest.grid.nodes[None], finest.savings[None, None], finest.mass[None, None]
        )

    @property
    def _income_values(self) -> dict[str, Any]:
        """The parameters, less the risky return's: that has a quadrature, and no chain."""
        return vars(self) | {"return_sd": None}

    @property
    def _income(self) -> Chain:
        return in_logs(self._income_values, "n_income", self.income_sd)

    def _problem(self, n_quadrature: int) -> Problem:
        income = self._income
        risky = lognormal(1 + self.mu, self.return_sd, gauss_hermite(n_quadrature))
        return Problem(
            beta=self.beta,
            sigma=self.sigma,
            friction=self.friction,
            target=self.target_share,
            eta0=self.eta0,
            eta1=self.eta1,
            R=1 + self.r,
            excess=risky.values - (1 + self.r),
            chances=risky.chances,
            income=income.levels,
            transition=income.transition,
        )

    def _grid(self, limit: Tail, size: int, reach: float) -> Grid:
        """A grid of `size` nodes, up to `reach` times the top that the tail needs."""
        digits = _THICK_DIGITS if limit.exponent < 2 else _THIN_DIGITS
        digits = max(digits, math.log10(limit.reach)) if limit.has_mean else _THICK_DIGITS / limit.exponent
        digits = min(digits, _DIGITS_OF_UTILITY / self.sigma, _MOST_DIGITS)
        return Grid.ending_at(reach * 10**digits, _SCALE * math.exp(-self.income_sd), size)
