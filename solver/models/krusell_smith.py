"""Krusell and Smith's (1998) economy. The defaults are their benchmark."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from solver.aggregate.aggregate_risk import cycle_outputs, law_moments, law_outputs, series_outputs
from solver.aggregate.capital import OwnedCapital
from solver.aggregate.cycles import cycle_moments
from solver.aggregate.cyclical_jobs import CyclicalJobs
from solver.aggregate.forecasting import ACCURACY, CROSS_SECTION, INEQUALITY, NO_REGRESSION, Forecasting
from solver.aggregate.laws import den_haan_errors, gap_moments, in_units
from solver.aggregate.patience import PatienceShocks
from solver.aggregate.simulation import Technology
from solver.chains.markov import stationary_shares
from solver.common.errors import InvalidParameter, NotConverged
from solver.contract import Moment, Solution
from solver.equilibrium.firm import capital_at, output_and_rate
from solver.kernels.jit import Matrix, Vector
from solver.parameters import parameter, setting
from solver.parts.credit import owed

_CAUTIONS = (1, 2, 4)  # see `OwnedCapital`; the next is tried if capital falls further than the limit allowed for
_ROUNDING = 1e-12  # incomes in and out of work that differ by less are equal


@dataclass(frozen=True, kw_only=True)
class KrusellSmith(Forecasting, CyclicalJobs, PatienceShocks):
    """Good and bad times move productivity and jobs: c + a' = (1 + r) a + w y, Y = z K^alpha L^(1 - alpha), K = E a.

    - Unemployment u is exactly `unemployment_good` or `unemployment_bad`. The chances of staying out of work are given,
      and those of losing work follow. The `labor_endowment` l of 0.3271 is that of replications.
    - Benefits count as labour, so L = l (1 - u + b u). With `benefit = "taxed"`, L = l (1 - u), and workers pay the tax
      b u/(1 - u). Home production is neither labour nor output.
    - Stochastic beta never moves from one extreme to the other. It gives wealth a Pareto tail, which no grid holds
      where `beta_step` times `beta_duration` is large.
    - The natural limit applies where it is tighter than `borrowing_limit`. With no income out of work it is 0.
    - In arrays, `own_state` runs through employment fastest, unemployed first, and then through patience, least first.
    """

    sigma: float = parameter("relative risk aversion; 1 is log utility", default=1.0, ge=0.05, le=30)
    alpha: float = parameter("capital's share of output", default=0.36, gt=0, lt=1)
    delta: float = parameter("the rate of depreciation per period", default=0.025, ge=0, le=1)
    labor_endowment: float = parameter("the labour that a household in work supplies", default=0.3271, gt=0)
    b: float = parameter("income out of work, as a multiple of income in work", default=0.0, ge=0)
    benefit: Literal["untaxed", "taxed"] = parameter(
        "whether b counts as labour, or is paid from a balanced tax on workers", default="untaxed"
    )
    home_production: float = parameter("goods that a household out of work makes for itself", default=0.0, ge=0)
    borrowing_limit: float | Literal["natural"] = parameter(
        "the most that a household may owe", default=0.0, ge=0, hint=owed
    )
    method: Literal["regression", "explicit_aggregation"] = setting("how the law is updated", default="regression")
    n_aggregate: int = setting("the number of points for aggregate capital", default=5, ge=3, le=15)

    outputs = (
        *law_outputs("log K'", "log K"),
        Moment("capital", "the mean capital stock"),
        Moment("output", "mean output per period, without home production"),
        Moment("capital_output", "mean capital over one period's mean output"),
        Moment("mean_consumption", "mean consumption"),
        Moment("r", "the mean interest rate per period"),
        Moment("w", "the mean wage per unit of labour"),
        *cycle_outputs("consumption", "investment"),
        *INEQUALITY,
        Moment("share_in_debt", "the share of households with negative assets"),
        Moment("effective_borrowing_limit", "the limit that held: borrowing_limit, or the natural one where tighter"),
        *ACCURACY,
        *series_outputs(
            tfp="productivity",
            capital="capital at the start",
            output="output",
            consumption="mean consumption",
            investment="gross investment",
            r="the interest rate",
            w="the wage",
        ),
        *CROSS_SECTION,
        *Forecasting.outputs,
    )

    def check(self) -> None:
        super().check()
        if (tax := self._tax_rates().max()) >= 1:
            raise InvalidParameter("b", f"is {self.b:g}, which needs a tax of {tax:.0%} on workers. Lower it.")
        if self.home_production == 0 and np.abs(1 - self._tax_rates() - self.b).max() < _ROUNDING:
            raise InvalidParameter(
                "b", f"is {self.b:g}, which leaves income no risk, so the distribution is not determined. Lower it."
            )

    def notes(self) -> list[str]:
        return super().notes() + ([NO_REGRESSION] if self._has_no_shocks and self.method == "regression" else [])

    @property
    def own_states(self) -> int:
        return 2 * self.patience().levels.size

    def _on_history(self) -> Solution:
        explicit = self.method == "explicit_aggregation" or self._has_no_shocks
        for caution in _CAUTIONS:
            market = self._market(caution)
            found = self.equilibrium(market, explicit=explicit, n_aggregate=self.n_aggregate)
            path, firm, law, unit = found.path, market.firm, found.law, market.unit
            if firm.limit <= market.natural_limit(path.aggregate.min()):
                break
        else:
            raise NotConverged(
                f"Capital falls so low that the poorest cannot service a debt of {unit * firm.limit:.4g}. "
                "Give a borrowing_limit below that."
            )
        capital, following = unit * np.exp(path.aggregate), unit * (path.saved - firm.limit)
        output = unit * output_and_rate(firm.scale[path.shock], capital / unit, self.alpha, self.delta)[0]
        series = {
            "output": output,
            "consumption": unit * path.spending,
            "investment": following - (1 - self.delta) * capital,
        }
        prices = {"r": path.gross - 1, "w": (1 - self.alpha) * output / self._labor()[path.shock]}
        besides = self.home_production * self.unemployment[path.shock] + unit * path.added
        moments = {
            **law_moments(in_units(law, unit)),
            **cycle_moments(series, self.hp_smoothing),
            **{name: values.mean() for name, values in prices.items()},
            "capital": capital.mean(),
            "output": output.mean(),
            "capital_output": capital.mean() / output.mean(),
            "mean_consumption": series["consumption"].mean(),
            "effective_borrowing_limit": unit * firm.limit,
            **gap_moments(den_haan_errors(law, found.sample)),
            "market_residual": np.abs(
                (output + besides - series["consumption"] - series["investment"]) / capital
            ).max(),
        }
        series |= {"tfp": self.tfp_levels[path.shock], "capital": capital, **prices}
        return self.solution(found, moments, series, goods=unit, assets=unit, limit=firm.limit)

    @property
    def _has_no_shocks(self) -> bool:
        return self.tfp_good == self.tfp_bad and self.unemployment_good == self.unemployment_bad

    def _tax_rates(self) -> Vector:
        """The tax on workers that pays for benefits, in bad times and in good."""
        return self.b * self.unemployment / (1 - self.unemployment) * (self.benefit == "taxed")

    def _labor(self) -> Vector:
        """Labour in bad times and in good. Untaxed benefits count as labour."""
        return self.labor_endowment * (1 - self.unemployment * (1 - self.b * (self.benefit == "untaxed")))

    def _market(self, caution: float) -> OwnedCapital:
        """Its unit is the capital that a representative agent would keep."""
        patience, shocks, jobs = self.patience(), self.tfp_transition, self.job_moves()
        types, times, labor = patience.levels.size, stationary_shares(shocks), self._labor()
        scale = self.tfp_levels * labor ** (1 - self.alpha)
        long_run_beta = float(np.abs(np.linalg.eigvals(patience.levels[:, None] * patience.transition)).max())
        unit = capital_at(float(times @ scale), 1 / long_run_beta - 1, self.alpha, self.delta)
        earnings = np.column_stack([np.full(2, self.b), 1 - self._tax_rates()]) * self.labor_endowment
        firm = Technology(
            scale=scale * unit ** (self.alpha - 1),
            shares=np.tile((1 - self.alpha) * earnings / labor[:, None], types),
            home=np.tile([self.home_production / unit, 0.0], types),
            alpha=self.alpha,
            delta=self.delta,
            limit=math.inf if self.borrowing_limit == "natural" else self.borrowing_limit / unit,
        )
        by_job = np.column_stack([self.unemployment, 1 - self.unemployment])
        shares: Matrix = np.kron(patience.shares, by_job).astype(float)
        moves = np.kron(patience.transition, jobs).astype(float)
        flows = np.einsum("z,zy,zs,zyst->st", times, shocks, shares, moves)
        return OwnedCapital(
            betas=patience.levels.repeat(2),
            sigma=self.sigma,
            shocks=shocks,
            moves=moves,
            history=self.history(shocks),
            steady_moves=flows / flows.sum(axis=1, keepdims=True),
            steady_shares=times @ shares,
            firm=firm,
            shares=shares,
            unit=unit,
            labor=labor,
            caution=caution,
        )
