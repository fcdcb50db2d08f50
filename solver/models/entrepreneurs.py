"""Perpetual youth, with a once-and-for-all choice to become an entrepreneur."""

import functools
from dataclasses import dataclass

import numpy as np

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
from solver.aggregate.entry_cycle import Cycle, Times
from solver.aggregate.entry_market import grid_of, occupations_of, refined, simulated
from solver.aggregate.forecasting import INEQUALITY
from solver.aggregate.laws import in_units
from solver.bewley.earners import active_parts, idle_moments
from solver.bewley.funding import check_not_negative
from solver.chains.markov import chain, stationary_shares
from solver.common.errors import InvalidParameter, Unused
from solver.composition.composed import Composed, part_of
from solver.contract import Array, LazyArrays, Moment, Solution
from solver.equilibrium.choosing import Choosing
from solver.equilibrium.economy import Budget, Economy
from solver.kernels.jit import Matrix
from solver.outputs import DIAGNOSTICS, RATE, WAGE
from solver.parameters import parameter, setting
from solver.part import issued_by, view
from solver.parts.ages import Ages
from solver.parts.entry import Entry
from solver.parts.firm import Firm
from solver.parts.government import Government
from solver.parts.growth import Growth
from solver.parts.mortality import Mortality

_ROUNDING = 1e-6  # in the government's budget, of output
_ARRAY_POINTS = 300  # unless n_assets is given, so that a sweep can stack the arrays
_SMALLEST_SHOCK = 5e-5  # of tfp_good, down to tfp_bad: with less, capital moves too little to fit a law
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
class Entrepreneurs(
    GoodAndBadTimes,
    Composed,
    parts=(Firm, Ages, Mortality, Government, Growth, Entry),
    without=(Ages, Growth, "survival", "population_growth"),
):
    """Capital is multiplied each period by a draw of mean 1, or of mean 1 + mu for those who have once paid psi.

    - Everyone supplies one unit of labour, and has log utility unless `sigma` is given. `psi = 0` makes everyone an
      entrepreneur, and `mu = 0` nobody. `psi` uses up goods: Y = C + `investment` + psi `entry_rate`.
    - Each newborn starts with K times a worker's draw, and may enter at once. There are no annuities and no bequest
      motive.
    - Capital income is r x, for assets x: the draw's gain is not taxed. Public debt is part of x, and is multiplied
      like the rest.
    - A worker far below the threshold may give up and consume everything, while one a little richer saves hard. So
      consumption jumps down as wealth rises, `share_constrained` can be large, and `euler_error_max` a few percent.
    - With log utility, the Pareto exponent z solves (1 - death_rate) E[(beta (1 - death_rate) (1 + r) e)^z] = 1, for
      the draw e. Larger estates mean more entry, which could support several equilibria. One is reported.
    - The grid doubles until errors are under 0.0002 in `r`, 0.004 in `wealth_gini` and `top10_share`, and 0.006 in
      `entrepreneur_share`. Arrays show each node's best choice, so sums over them miss the moments slightly.
    - With `aggregate_shocks`, simulated series replace the policy arrays, and the law for K ignores how capital is
      split between workers and entrepreneurs.
    """

    beta: float = parameter("the discount factor per period, given survival", default=0.96, gt=0, lt=1)
    sigma: float = parameter("relative risk aversion; 1 is log utility", default=1.0, ge=0.2, le=10)
    death_rate: float = parameter("the chance each period of dying", default=0.025, ge=1e-3, lt=1)
    alpha: float = parameter("capital's share of output", default=0.36, ge=0.01, le=0.95)
    delta: float = parameter("the rate of depreciation per period", default=0.08, ge=0, le=1)
    tfp: float = parameter("total factor productivity, without aggregate shocks", default=1.0, gt=0)
    aggregate_shocks: bool = parameter("whether productivity moves between tfp_good and tfp_bad", default=False)
    n_assets: int | None = setting(
        "the number of asset points, in place of refining until moments settle", default=None, ge=100, le=5000
    )
    hp_smoothing: float = hp_smoothing_setting(periods_a_year=1)
    n_aggregate: int = setting("the number of points for aggregate capital", default=5, ge=3, le=15)

    _also_shared = ("death_rate",)
    _calls = ("unknowns", "income", "taxes", "flows", "bonds", "equations", "statistics")
    _why_not_all = "has its own households, of whom a part may change only what they receive and pay."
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
        for name in ("debt_output", "balance") if self.aggregate_shocks else ():
            if getattr(part_of(self, Government), name) not in (None, 0, "spending_output"):
                raise InvalidParameter(name, "is set, but under aggregate risk only purchases can take what is left.")

    def reports(self) -> tuple[Moment | Array, ...]:
        absent = _STATIONARY if self.aggregate_shocks else _SIMULATED
        return tuple(output for output in super().reports() if output not in absent)

    def sizes(self) -> dict[str, int]:
        return super().sizes() if self.aggregate_shocks else {"occupation": 2, "asset_node": self._array_points}

    def solve(self, start: Solution | None) -> Solution:
        return super().solve(start) if self.aggregate_shocks else self._stationary()

    def _stationary(self) -> Solution:
        found, errors = self._refined()
        fine = found.solved[-1]

        @functools.cache
        def arrays() -> dict[str, Matrix]:
            nodes = grid_of(self._array_points, fine.demand).nodes
            return occupations_of(fine).arrays(fine.state.mass[0, 0], nodes, fine.terms.unit)

        return Solution(
            moments=self._checked(found.moments, errors, fine, fine.state.mass[0, 0]),
            arrays=LazyArrays({a.name: functools.partial(lambda name: arrays()[name], a.name) for a in _POLICIES}),
            errors=errors,
            pinned={"n_assets": fine.grid.size},
        )

    def _on_history(self) -> Solution:
        found, errors = self._refined()
        (coarse, fine), transition = found.solved[-2:], self.tfp_transition
        if fine.economy.unknowns or issued_by(fine.terms.parts, fine.aggregates):
            raise InvalidParameter("parts", "have unknowns or bonds, which cannot go with aggregate_shocks.")
        times = Times(
            levels=self.tfp_levels, transition=transition, history=self.history(transition), burn_in=self.burn_in
        )
        # The coarser grid was within the errors allowed, and simulates several times faster.
        steady = coarse if self.n_assets is None else fine
        cycle = Cycle(steady, self._firm, times, self.n_aggregate, self.loop_settings())
        moments, series = simulated(cycle, self.hp_smoothing)
        for mass in cycle.masses:
            check_histogram(steady.grid.nodes, mass.sum(axis=0))
        law = law_moments(in_units(cycle.law, steady.terms.budget.demand))
        return Solution(
            moments=self._checked(moments, errors, steady, cycle.masses[-1]) | law,
            arrays={f"{name}_series": series[name] for name in _SERIES},
            errors=errors,
            pinned={"n_assets": steady.grid.size},
        )

    @property
    def _array_points(self) -> int:
        return self.n_assets or _ARRAY_POINTS

    @property
    def _firm(self) -> Firm:
        """At mean productivity."""
        tfp = float(stationary_shares(self.tfp_transition) @ self.tfp_levels) if self.aggregate_shocks else self.tfp
        return view(Firm, vars(part_of(self, Firm)) | {"tfp": tfp})

    def _refined(self) -> tuple[Attempt[Choosing], dict[str, float]]:
        """The equilibrium without aggregate shocks, on ever finer grids; and its errors."""
        firm = self._firm

        def budget(r: float) -> Budget:
            capital, wage = firm.demand(r)
            return Budget(r, wage, 0.0, capital)

        economy = Economy(
            betas=(self.beta,),
            sigma=self.sigma,
            income=chain(np.ones(1), np.ones((1, 1))),
            budget=budget,
            prices=lambda at: {"output": at.wage / (1 - self.alpha)},
            lowest_rate=-self.delta,
            fixed_labor=True,
            parts=active_parts(self),
            reported=frozenset(self.outputs),
        )
        found = refined(economy, firm, self.n_assets)
        errors = {name: found.errors[name] for name in self._estimated() if name in found.errors}
        return found, idle_moments(self) | errors

    def _checked(
        self, moments: dict[str, float], errors: dict[str, float], steady: Choosing, mass: Matrix
    ) -> dict[str, float]:
        found = idle_moments(self) | consistent(moments, errors, steady.grid.nodes, mass)
        if part_of(self, Government).balance is None:
            check_not_negative(found.get("spending_output", 0.0), _ROUNDING)
        return found | {"r_error": errors["r"], "wealth_gini_error": errors["wealth_gini"]}
