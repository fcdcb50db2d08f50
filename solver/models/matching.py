"""Krusell and Smith's economy with unemployment that a firm's vacancies determine."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from solver.aggregate.aggregate_risk import (
    TIMES,
    GoodAndBadTimes,
    cycle_outputs,
    law_moments,
    law_outputs,
    series_outputs,
)
from solver.aggregate.cycles import cycle_moments
from solver.aggregate.forecasting import ACCURACY, CROSS_SECTION, INEQUALITY, NO_REGRESSION, Forecasting
from solver.aggregate.laws import forecasts, gap_moments
from solver.aggregate.moments import choices_in
from solver.aggregate.shares import FirmShares
from solver.chains.markov import employment, stationary_shares
from solver.common.errors import InvalidParameter, NoEquilibrium, NotConverged
from solver.contract import Moment, Solution
from solver.kernels.jit import Vector
from solver.kernels.powers import SMALLEST
from solver.parameters import parameter, setting

_WORST_PRICE_ERROR = 0.01  # that explicit aggregation may leave, relative
_ROUNDING = 1e-12  # in a variance of holdings, whose mean is 1
_STIFFEST = 1e9  # beyond this curvature, rounding hides the effect of the price on demand


@dataclass(frozen=True, kw_only=True)
class Matching(Forecasting, GoodAndBadTimes):
    """A firm posts vacancies, and households save in its shares: ln c - F(s'), c + p s' = w e + (p + d) s.

    - The firm discounts at `beta`, and not at any household's marginal utility, so employment n has an exact law. It
      posts no vacancy where a worker is worth nothing. Matches may exceed vacancies, since `nu1` and `psi` set their
      unit. The dividend may be negative in some periods, but not on average.
    - As the penalty's curvature, eta1 eta0 exp(-eta0), grows, s tends to 1. Above 1, a higher `eta0` flattens it. Above
      a curvature of 1e7, rounding loosens `law_tolerance`.
    - n varies little within a state, so `r_squared` can be low while forecasts are close.
    - A share's price feeds on its own forecast, so a small bias in the law can move it a hundred times as much.
      Explicit aggregation that would move it by more than 1% is `not_converged`.
    """

    beta: float = parameter("the discount factor per period, of households and the firm", default=0.99, gt=0, lt=1)
    w: float = parameter("the wage, which is fixed", default=0.9, gt=0)
    rho: float = parameter("the chance each period that a job ends", default=0.05, gt=0, lt=1)
    nu1: float = parameter("the efficiency of matching, in m = nu1 (1 - n)^nu2 v^(1 - nu2)", default=0.6, gt=0)
    nu2: float = parameter("the elasticity of matches to unemployment", default=0.5, ge=0.01, lt=1)
    psi: float = parameter("the cost of a vacancy per period", default=1.0, gt=0)
    eta0: float = parameter(
        "the rate of decay in the penalty F(s) = (eta1/eta0) exp(-eta0 s) + eta1 exp(-eta0) s",
        default=2.0,
        gt=0,
        le=100,
    )
    eta1: float = parameter("the size of that penalty; 0 is none", default=0.1, ge=0)
    method: Literal["regression", "explicit_aggregation"] = setting("how the law is updated", default="regression")
    n_aggregate: int = setting("the number of points for employment", default=5, ge=3, le=15)
    n_periods: int = setting("the number of simulated periods that are used", default=3000, ge=100, le=1_000_000)
    burn_in: int = setting("the number of periods simulated before those", default=300, ge=0, le=1_000_000)

    outputs = (
        *law_outputs("log p", "log n"),
        *(Moment(f"job_finding_{times}", f"the chance of finding work in {times} times") for times in TIMES[::-1]),
        Moment("unemployment", "the mean rate of unemployment, 1 - n"),
        Moment("vacancies", "mean vacancies"),
        Moment("output", "mean output, a n"),
        Moment("mean_consumption", "mean consumption"),
        Moment("dividend", "the mean dividend"),
        Moment("share_price", "the mean price of a share, after its dividend"),
        Moment("r", "the mean return on shares per period"),
        Moment("holdings_sd", "the s.d. of shares held across households"),
        Moment("unemployed_consumption", "mean consumption out of work, as a multiple of that in work"),
        *cycle_outputs("consumption", "unemployment", "vacancies", "share_price"),
        *INEQUALITY,
        *ACCURACY,
        *series_outputs(
            tfp="productivity",
            output="output",
            consumption="mean consumption",
            unemployment="the rate of unemployment",
            vacancies="vacancies",
            dividend="the dividend",
            share_price="the price of a share",
        ),
        *CROSS_SECTION,
        *Forecasting.outputs,
    )

    def check(self) -> None:
        super().check()
        if (curvature := self.eta1 * self.eta0 * math.exp(-self.eta0)) > _STIFFEST:
            raise InvalidParameter(
                "eta1",
                f"is {self.eta1:g}, which gives the penalty a curvature of {curvature:.3g}: demand for shares then "
                f"ignores their price. Keep eta1 eta0 exp(-eta0) below {_STIFFEST:.0e}.",
            )

    def notes(self) -> list[str]:
        return super().notes() + (
            [NO_REGRESSION] if self.tfp_good == self.tfp_bad and self.method == "regression" else []
        )

    @property
    def own_states(self) -> int:
        return 2

    def _on_history(self) -> Solution:
        market = self._market()
        explicit = self.method == "explicit_aggregation" or self.tfp_good == self.tfp_bad
        found = self.equilibrium(market, explicit=explicit, n_aggregate=self.n_aggregate)
        if explicit and (error := found.level_error()) > _WORST_PRICE_ERROR:
            raise NotConverged(
                f'Explicit aggregation leaves the share price about {error:.0%} off here. Use method = "regression".'
            )
        path, problem = found.path, found.problem
        idle, dividend = -np.expm1(path.aggregate), market.dividends(path.shock, path.aggregate)
        series = {
            "output": self.tfp_levels[path.shock] * (1 - idle),
            "consumption": path.spending / path.price,
            "unemployment": idle,
            "vacancies": market.recruiting[path.shock] / self.psi * idle,
            "share_price": 1 / path.price,
        }
        c = np.array([choices_in(found, problem, t, problem.grid)[0] for t in path.watched])
        out_of_work, in_work = ((path.mass * c).sum(axis=2) / path.mass.sum(axis=2)).T
        gaps = np.abs(forecasts(found.law, found.sample) - found.sample.outcomes)  # the law of n is exact
        variances = path.mass.sum(axis=1) @ (problem.grid - 1) ** 2
        if variances.min() < -_ROUNDING:
            raise NotConverged(f"The variance of holdings comes out as {variances.min():.2g}. Raise n_assets.")
        moments = {
            **law_moments(found.law),
            **cycle_moments(series, self.hp_smoothing),
            **{name: series[name].mean() for name in ("unemployment", "vacancies", "output", "share_price")},
            **{f"job_finding_{times}": chance for times, chance in zip(TIMES, market.finding, strict=True)},
            "mean_consumption": series["consumption"].mean(),
            "dividend": dividend.mean(),
            "r": (path.gross[1:] * path.price[:-1] / path.price[1:]).mean() - 1,
            "holdings_sd": np.sqrt(np.maximum(variances, 0.0)).mean(),
            "unemployed_consumption": (out_of_work / in_work).mean(),
            **gap_moments(gaps),
            "market_residual": np.abs(path.saved - 1).max(),
        }
        series |= {"tfp": self.tfp_levels[path.shock], "dividend": dividend}
        return self.solution(found, moments, series)

    def _tightness(self) -> Vector:
        """Vacancies for each of the unemployed, from psi = (m/v) lambda. None are posted where a worker is a loss."""
        discounted = self.beta * self.tfp_transition
        worth = np.linalg.solve(np.eye(2) - (1 - self.rho) * discounted, discounted @ (self.tfp_levels - self.w))
        if worth.max() <= 0:
            raise NoEquilibrium(f"At w = {self.w:g} a worker is never worth hiring, so employment dies out. Lower w.")
        filling = np.maximum(self.nu1 * worth / self.psi, SMALLEST)  # nu1 over the rate at which vacancies fill
        log_finding = np.log(self.nu1) + np.log(filling) * (1 / self.nu2 - 1)
        if log_finding[worth > 0].max() > 0:
            raise NoEquilibrium(
                f"In {TIMES[log_finding.argmax()]} times the firm would make more matches than there are unemployed. "
                "Lower nu1, or raise psi or w."
            )
        return np.asarray(np.where(worth > 0, filling ** (1 / self.nu2), 0.0))

    def _market(self) -> FirmShares:
        tightness, shocks = self._tightness(), self.tfp_transition
        finding, times = self.nu1 * tightness ** (1 - self.nu2), stationary_shares(shocks)
        steady = employment(0.0, float(times @ finding), self.rho)
        profit, recruiting = self.tfp_levels - self.w, self.psi * tightness
        moves = np.array([[employment(0.0, chance, self.rho).transition] * 2 for chance in finding])
        market = FirmShares(
            betas=np.full(2, self.beta),
            shocks=shocks,
            moves=moves,
            history=self.history(shocks),
            steady_moves=steady.transition,
            steady_shares=steady.shares,
            wages=np.full(2, self.w),
            earnings=np.tile(self.w * steady.levels, (2, 1)),
            steady_earnings=self.w * steady.levels,
            finding=finding,
            separation=self.rho,
            profit=profit,
            recruiting=recruiting,
            eta0=self.eta0,
            eta1=self.eta1,
        )
        market.steady_dividend = float(market.dividends(market.history, market.aggregates()).mean())
        if not market.steady_dividend > 0:
            raise NoEquilibrium(
                "On this history the firm's mean dividend is not positive, so its shares have no price. Lower w."
            )
        return market
