"""Perpetual youth, with a once-and-for-all choice to become an entrepreneur."""

import dataclasses
import functools
from dataclasses import dataclass

from solver.accuracy.consistency import check_histogram, consistent
from solver.accuracy.refining import Attempt
from solver.aggregate.aggregate_risk import (
    LAW_ACCURACY,
    GoodAndBadTimes,
    cycle_outputs,
    hp_smoothing_setting,
    law_moments,
    law_outputs,
    series_outputs,
)
from solver.aggregate.forecasting import INEQUALITY
from solver.chains.markov import stationary_shares
from solver.common.errors import InvalidParameter, Unused
from solver.contract import Array, LazyArrays, Moment, Solution
from solver.entrepreneurs.cycle import Cycle, Times
from solver.entrepreneurs.report import refined, simulated, simulated_moments, stationary_arrays
from solver.entrepreneurs.stationary import Economy, SteadyState
from solver.outputs import DIAGNOSTICS, RATE, WAGE
from solver.parameters import parameter, setting

_ARRAY_POINTS = 300  # unless n_assets is given, so that a sweep can stack the arrays
_SMALLEST_SHOCK = 5e-5  # of tfp_good, down to tfp_bad: with less, capital moves too little to fit a law
_FOR_JUMPS = 2  # choices jump at the threshold of entry, so errors fall unevenly: gaps reach twice the usual estimate
_SHARED = {"r_error", "wealth_gini_error", "euler_error_mean", "euler_error_max", "top_mass", "grid_points"}
_STATE = ("occupation", "asset_node")

_ALWAYS: tuple[Moment, ...] = (
    RATE,
    WAGE,
    Moment("capital", "the capital stock once it has been multiplied, which equals mean assets"),
    Moment("output", "output per period"),
    Moment("capital_output", "capital over one period's output"),
    Moment("mean_consumption", "mean consumption"),
    Moment("investment", "savings less undepreciated capital"),
    Moment("entry_costs", "the goods spent on entry per period"),
    Moment("entrepreneur_share", "the share of households that are entrepreneurs, this period's entrants included"),
    Moment("entrepreneur_capital_share", "the share of next period's capital that comes from their savings"),
    Moment("entry_rate", "the share of all households that enter in a period"),
    Moment("threshold", "the capital above which a worker pays psi; NaN if none ever does"),
    Moment("share_constrained", "the share of households that save nothing"),
    *INEQUALITY,
    *(moment for moment in DIAGNOSTICS if moment.name in _SHARED),
    Moment(
        "market_residual", "the gap between the capital that savings become and that used, relative", diagnostic=True
    ),
    Moment("goods_residual", "the gap between the uses of output and output, relative", diagnostic=True),
)
_POLICIES = (
    Array("distribution", "the share of households at each state at the start of a period; workers first", _STATE),
    Array("consumption", "consumption at each state", _STATE),
    Array("savings", "capital chosen for the next period at each state, before it is multiplied", _STATE),
    Array("value", "expected lifetime utility at each state", _STATE),
    Array("value_of_staying", "a worker's value if they do not enter in this period", ("asset_node",)),
    Array("value_of_entering", "a worker's value if they pay psi now; NaN if they cannot", ("asset_node",)),
    Array("assets", "capital at each node of the grid, once it has been multiplied", ("asset_node",), label=True),
)
_STATIONARY: tuple[Moment | Array, ...] = (
    Moment("pareto_exponent", "the exponent of the upper tail of wealth"),
    *_POLICIES,
)
_SERIES = {
    "tfp": "productivity",
    "capital": "capital at the start",
    "output": "output",
    "consumption": "mean consumption",
    "investment": "gross investment",
    "entry_costs": "the goods spent on entry",
    "entrepreneur_share": "the share of entrepreneurs",
    "r": "the interest rate",
    "w": "the wage",
}
_SIMULATED: tuple[Moment | Array, ...] = (
    *law_outputs("log K'", "log K"),
    *cycle_outputs("consumption", "investment"),
    *LAW_ACCURACY,
    *series_outputs(**_SERIES),
)


@dataclass(frozen=True, kw_only=True)
class Entrepreneurs(GoodAndBadTimes):
    """Capital is multiplied each period by a draw of mean 1, or of mean 1 + mu for those who have once paid psi."""

    beta: float = parameter("the discount factor per period, given survival", default=0.96, gt=0, lt=1)
    death_rate: float = parameter("the chance each period of dying", default=0.025, ge=1e-3, lt=1)
    alpha: float = parameter("capital's share of output", default=0.36, ge=0.01, le=0.95)
    delta: float = parameter("the rate of depreciation per period", default=0.08, ge=0, le=1)
    tfp: float = parameter("total factor productivity, without aggregate shocks", default=1.0, gt=0)
    mu: float = parameter("how much higher the mean of an entrepreneur's draw is", default=0.02, ge=0, le=10)
    psi: float = parameter("the goods that it costs, once, to become an entrepreneur", default=1.5, ge=0)
    return_sd: float = parameter("the s.d. of the lognormal draw that multiplies capital", default=0.15, gt=0, le=1)
    aggregate_shocks: bool = parameter("whether productivity moves between tfp_good and tfp_bad", default=False)
    n_assets: int | None = setting(
        "the number of asset points, in place of refining until moments settle", default=None, ge=100, le=5000
    )
    hp_smoothing: float = hp_smoothing_setting(periods_a_year=1)
    n_aggregate: int = setting("the number of points for aggregate capital", default=5, ge=3, le=15)

    outputs = (*_ALWAYS, *_STATIONARY, *_SIMULATED)

    def check(self) -> None:
        super().check()
        unused = ("tfp",) if self.aggregate_shocks else (*GoodAndBadTimes.parameters(), "n_aggregate")
        for name in (name for name in unused if name not in self.former_settings):
            if getattr(self, name) != self.parameters()[name].default:
                remedy = "give tfp_good and tfp_bad" if self.aggregate_shocks else "set aggregate_shocks = true"
                state = str(self.aggregate_shocks).lower()
                raise Unused(name, f"is set, but aggregate_shocks is {state}. Remove it, or {remedy}.")
        if self.aggregate_shocks and self.tfp_bad > self.tfp_good * (1 - _SMALLEST_SHOCK):
            raise InvalidParameter(
                "tfp_bad", "is too near tfp_good for a law of motion to be fitted. Set aggregate_shocks = false."
            )

    def reports(self) -> tuple[Moment | Array, ...]:
        return (*_ALWAYS, *(_SIMULATED if self.aggregate_shocks else _STATIONARY))

    def sizes(self) -> dict[str, int]:
        return super().sizes() if self.aggregate_shocks else {"occupation": 2, "asset_node": self._array_points}

    def solve(self, start: Solution | None) -> Solution:
        return super().solve(start) if self.aggregate_shocks else self._stationary()

    def _stationary(self) -> Solution:
        found, errors = self._refined()
        fine = found.solved[-1]
        arrays = functools.cache(lambda: stationary_arrays(fine, self._array_points))
        return Solution(
            moments=consistent(found.moments, errors, fine.grid.nodes, fine.mass) | _stated(errors),
            arrays=LazyArrays({a.name: functools.partial(lambda name: arrays()[name], a.name) for a in _POLICIES}),
            errors=errors,
            pinned={"n_assets": fine.grid.size},
        )

    def _on_history(self) -> Solution:
        found, errors = self._refined()
        (coarse, fine), transition = found.solved[-2:], self.tfp_transition
        times = Times(
            levels=self.tfp_levels, transition=transition, history=self.history(transition), burn_in=self.burn_in
        )
        # The coarser grid was within the errors allowed, and simulates several times faster.
        cycle = Cycle(coarse if self.n_assets is None else fine, times, self.n_aggregate, self.loop_settings())
        series, law = simulated(cycle)
        moments, grid = simulated_moments(cycle, series, self.hp_smoothing), cycle.steady.grid
        for mass in cycle.masses:
            check_histogram(grid.nodes, mass.sum(axis=0))
        return Solution(
            moments=consistent(moments, errors, grid.nodes, cycle.masses[-1]) | law_moments(law) | _stated(errors),
            arrays={f"{name}_series": series[name] for name in _SERIES},
            errors=errors,
            pinned={"n_assets": grid.size},
        )

    @property
    def _array_points(self) -> int:
        return self.n_assets or _ARRAY_POINTS

    def _refined(self) -> tuple[Attempt[SteadyState], dict[str, float]]:
        """The equilibrium without aggregate shocks, at mean productivity, on ever finer grids; and its errors."""
        given = {field.name: getattr(self, field.name) for field in dataclasses.fields(Economy)}
        if self.aggregate_shocks:
            given["tfp"] = float(stationary_shares(self.tfp_transition) @ self.tfp_levels)
        found = refined(Economy(**given), self.n_assets)
        return found, {name: _FOR_JUMPS * found.errors[name] for name in self._estimated() if name in found.errors}


def _stated(errors: dict[str, float]) -> dict[str, float]:
    """The errors that are moments too."""
    return {"r_error": errors["r"], "wealth_gini_error": errors["wealth_gini"]}
