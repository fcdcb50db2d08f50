"""An endowment economy in which money is the only asset, and is in the utility function."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from solver.aggregate.aggregate_risk import cycle_outputs, series_outputs
from solver.aggregate.cycles import cycle_moments
from solver.aggregate.fixed_supply import FixedSupply
from solver.aggregate.forecasting import ACCURACY, CROSS_SECTION, INEQUALITY, Forecasting
from solver.aggregate.laws import Sample, forecasts, gap_moments, regress
from solver.aggregate.market import SteadyBudget
from solver.aggregate.simulation import Simulation
from solver.chains.markov import Chain, product, reachable, rouwenhorst
from solver.chains.processes import FORMER_SETTINGS, MOST_STATES, Ladder, ladder_of, most_states_setting
from solver.common.errors import InvalidParameter
from solver.composition.composed import changed, part_of
from solver.contract import Moment, Solution
from solver.kernels.jit import Matrix, Vector
from solver.kernels.powers import SMALLEST
from solver.parameters import parameter, setting
from solver.parts.income import Skills
from solver.parts.jobs import Jobs

_INCOME_RHO, _INCOME_SD = 0.9, 0.4
_ALLOWED_IN_SHARES = 1e-3  # from the income chain: in Ginis and shares, and relative in the price level
# Two chains are compared on one history, so it need not be long.
_QUICK = {"n_periods": 200, "burn_in": 50, "n_replications": 0, "n_assets": 120, "law_tolerance": 1e-6}


@dataclass(frozen=True, kw_only=True)
class Money(Forecasting, parts=(Skills, Jobs)):
    """Money in the utility function: ln c + mu ln(M/P), P c + M = P y + M(-1), with a fixed supply of money.

    - Holdings stay positive by choice, so there is no borrowing limit. The mean endowment a is on `n_tfp` of
      Rouwenhorst's nodes, which no error covers. Own risk has `income_rho = 0.9` and `income_sd = 0.4` unless given.
    - In the exact solution P a is constant, and aggregate shocks leave the distribution alone. A line cannot follow
      1/a, so prices miss by an amount of the order of `tfp_sd` squared, unless `n_tfp = 2`.
    - Without own risk, P = M (1 - beta)/(mu a). `method = "representative_agent"` takes the law from this, and so
      ignores precautionary demand. In the example its mean price is 0.82, against 0.287 by either other method.
    """

    beta: float = parameter("the discount factor per period", default=0.99, gt=0, lt=1)
    mu: float = parameter("the weight on real balances in utility", default=0.01, ge=1e-6, le=100)
    money_supply: float = parameter("money per household", default=1.0, gt=0)
    tfp_rho: float = parameter("the autocorrelation of the mean endowment, a", default=0.9, gt=-1, lt=1)
    tfp_sd: float = parameter("the unconditional s.d. of a, whose mean is 1", default=0.02, ge=0)
    n_tfp: int = setting("the number of states of a", default=5, ge=2, le=25)
    method: Literal["regression", "explicit_aggregation", "representative_agent"] = setting(
        "how the law is found; the last is a shortcut, which takes it from an economy of identical households",
        default="regression",
    )
    n_periods: int = setting("the number of simulated periods that are used", default=3000, ge=100, le=1_000_000)
    most_states: int = most_states_setting(48)
    burn_in: int = setting("the number of periods simulated before those", default=300, ge=0, le=1_000_000)

    former_settings: ClassVar[Mapping[str, Any]] = {**Forecasting.former_settings, **FORMER_SETTINGS}
    outputs = (
        Moment("law_intercept", "g0 in the forecast P = g0 + g1 a"),
        Moment("law_slope", "g1 in that forecast"),
        Moment("price_level", "the mean price of goods, P"),
        Moment("real_balances", "mean money in goods, M/P"),
        Moment("velocity", "mean nominal output per unit of money, P a/M"),
        Moment("inflation_sd", "the s.d. of the change in log P"),
        *cycle_outputs("price"),
        *INEQUALITY,
        *ACCURACY,
        *series_outputs(output="the mean endowment, a", price="the price of goods", forecast="the law's price"),
        *CROSS_SECTION,
        *Forecasting.outputs,
    )

    def __post_init__(self) -> None:
        """Complete the AR(1) of own income, unless another kind of risk is given in its place."""
        has_sd = self.income_sd is not None or self.income_innovation_sd is not None
        if self.income_levels is None and (self.b is None or has_sd or self.income_rho is not None):
            if self.income_rho is None:
                object.__setattr__(self, "income_rho", _INCOME_RHO)
            if not has_sd:
                object.__setattr__(self, "income_sd", _INCOME_SD)
        super().__post_init__()

    def check(self) -> None:
        super().check()
        if self.tfp_sd * math.sqrt(self.n_tfp - 1) >= 1:
            raise InvalidParameter(
                "tfp_sd", f"is {self.tfp_sd:g}, which leaves no endowment in the lowest state. Lower it, or n_tfp."
            )
        if self.income_levels is not None and not reachable(np.array(self.income_transition)).all():
            problem = "gives a reducible chain. Let every state lead, in time, to every other."
            raise InvalidParameter("income_transition", problem)
        if self.income_levels is not None and max(self.income_levels) == 0:
            raise InvalidParameter("income_levels", "are all 0, so there is nothing to consume. Raise one.")

    @property
    def own_states(self) -> int:
        return part_of(self, Skills).states * part_of(self, Jobs).states

    def largest_sizes(self) -> dict[str, int]:
        return self.sizes() | {"own_state": part_of(self, Skills).largest_states * part_of(self, Jobs).states}

    @property
    def chain_ladder(self) -> Ladder:
        return ladder_of(vars(part_of(self, Skills)))

    def allowed_errors(self, moments: Mapping[str, float]) -> Mapping[str, float]:
        shares = {moment.name: _ALLOWED_IN_SHARES for moment in INEQUALITY}
        return shares | {"price_level": _ALLOWED_IN_SHARES * moments["price_level"]}

    def quick_version(self) -> "Money | None":
        return changed(self, **_QUICK) if self.own_states <= MOST_STATES / 2 else None

    def skill_chain(self) -> Chain | None:
        return part_of(self, Skills).chain()

    def job_chain(self) -> Chain | None:
        return part_of(self, Jobs).chain()

    def _on_history(self) -> Solution:
        market = self._market()
        shortcut = market.fitted(1.0) if self.method == "representative_agent" else None
        found = self.equilibrium(market, explicit=self.method == "explicit_aggregation", fixed_law=shortcut)
        path, unit = found.path, self.money_supply * market.unit
        series = {"output": market.wages[path.shock], "price": self.money_supply * path.price}
        forecast = unit * forecasts(found.law, found.sample)
        gaps = np.abs(np.log(forecast / series["price"]))  # the law has no state of its own to lose track of
        moments = {
            **cycle_moments(series, self.hp_smoothing),
            **part_of(self, Skills).chain_statistics(),
            "law_intercept": unit * found.law[0, 0],
            "law_slope": unit * found.law[0, 1],
            "price_level": series["price"].mean(),
            "real_balances": (1 / path.price).mean(),
            "velocity": (path.price * series["output"]).mean(),
            "inflation_sd": np.diff(np.log(path.price)).std(),
            **gap_moments(gaps),
            "market_residual": np.abs(path.saved - 1).max(),
        }
        return self.solution(found, moments, {**series, "forecast": forecast}, assets=self.money_supply)

    def _market(self) -> "MoneyMarket":
        income = product(self.skill_chain(), self.job_chain())
        assert income is not None
        nodes, shocks, times = rouwenhorst(self.tfp_rho, self.n_tfp)
        tfp, own = Chain(1 + self.tfp_sd * nodes, shocks, times), income.levels / income.mean
        return MoneyMarket(
            betas=np.full(own.size, self.beta),
            shocks=shocks,
            moves=np.tile(income.transition, (self.n_tfp, self.n_tfp, 1, 1)),
            history=self.history(shocks),
            steady_moves=income.transition,
            steady_shares=income.shares,
            earnings=np.outer(tfp.levels, own),
            steady_earnings=own,
            wages=tfp.levels,
            times=times,
            mu=self.mu,
            unit=(1 - self.beta) / self.mu,
        )


@dataclass(kw_only=True, eq=False)
class MoneyMarket(FixedSupply):
    """The law gives P/M, as a multiple of `unit`: its value for a representative agent at a = 1. `wages` are a."""

    times: Vector
    mu: float
    unit: float

    def marginal_penalty(self, assets: Vector) -> Vector:
        return -self.mu / np.maximum(assets, SMALLEST)

    def bend(self, budget: SteadyBudget) -> float:
        """The grid must resolve what the poorest keep, which is about mu times what they spend."""
        return min(super().bend(budget), self.mu * float(self.steady_shares @ budget.income))

    def first_level(self) -> float:
        return math.log(self.unit)

    def start(self, level: float) -> tuple[Matrix, Vector]:
        return self.fitted(math.exp(level) / self.unit), self.aggregates()

    def fitted(self, velocity: float) -> Matrix:
        """The line nearest to velocity/a; its tangent, if a never moves."""
        a = self.wages
        sample = Sample(np.zeros(a.size, np.int64), a[:, None], velocity / a, self.times)
        return regress(sample, velocity * np.array([[2.0, -1.0]]))

    def forecast(self, law: Matrix, shock: NDArray[np.int64], aggregate: Vector) -> Vector:
        return np.asarray(self.unit * (law[0, 0] + law[0, 1] * self.wages[shock]))

    def cross_section(self, shock: int, aggregate: float) -> tuple[Vector, float]:
        return self.steady_shares, 1.0

    def sample(self, path: Simulation) -> Sample:
        return Sample(np.zeros_like(path.shock), self.wages[path.shock, None], path.price / self.unit)
