"""Households with income risk that save in a safe and a risky asset, at given returns."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from solver.accuracy.consistency import consistent
from solver.accuracy.estimates import worst_error
from solver.accuracy.refining import Attempt, on_doubling_grids
from solver.accuracy.thresholds import with_threshold_errors
from solver.bewley.earners import EARNERS, Earners, active_parts, idle_moments
from solver.chains.processes import most_states_setting, size_setting
from solver.common.errors import InvalidParameter, NoEquilibrium, NotConverged
from solver.composition.composed import changed, part_of
from solver.contract import Array, LazyArrays, Moment, Solution
from solver.distributions.dips import without_dips
from solver.equilibrium.concavity import check_concave
from solver.equilibrium.cross_section import CrossSection
from solver.equilibrium.diagnostics import check_meaning
from solver.equilibrium.economy import Budget, Economy
from solver.equilibrium.grid import Grid
from solver.equilibrium.investing import Investing
from solver.equilibrium.investors import diagnostics, moments, profiles
from solver.equilibrium.investors_tail import Tail, tail_of
from solver.equilibrium.market import at_rate
from solver.equilibrium.terms import Terms, parts_at
from solver.kernels.jit import Matrix
from solver.outputs import ARRAYS, DIAGNOSTICS, HOUSEHOLDS, WEALTH_SHARES
from solver.parameters import parameter, setting
from solver.parts.ages import Needs
from solver.parts.estates import Estates
from solver.parts.government import Government
from solver.parts.growth import Growth
from solver.parts.income import Skills
from solver.parts.mortality import Mortality
from solver.parts.prices import Prices
from solver.parts.risky_share import RiskyShare

_USUAL_INCOME = {"income_rho": 0.9, "income_sd": 0.4}
_POINTS = (50, 100, 200, 400, 800, 1600, 3200)
_ARRAY_POINTS = 200  # unless n_assets is given, so that a sweep can stack the arrays
_QUICK_POINTS = 160  # enough to tell two chains apart, as the grid's error is much the same on both
_ALLOWED = {"wealth_gini": 1e-3, "top10_share": 1e-3, "aggregate_risky_share": 1e-3, "mean_risky_share": 3e-3}
_ALLOWED_IN_ASSETS, _FEW_ASSETS = 2e-3, 0.1  # relative to mean assets, or to this many mean incomes if that is more
_LEEWAY_FOR_ATOMS = 20  # in a short life wealth takes a few values, and errors shrink too slowly to meet those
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
_POLICIES = ("distribution", "consumption", "savings", "risky_share", "assets", "income")
_PRECISION = 1e-7  # of any unknowns
_PROBED, _LUCK = (
    np.geomspace(1e-3, 1e6, 64),
    (0.0, 1.0, -0.5),
)  # assets and excess returns, which no budget may tell apart
_ROUNDING = 1e-9  # in a budget, relative
_ON_CAPITAL = ("capital_tax", "income_tax", "wealth_tax", "debt_output")
_UNTAXED = "but a household's own return is not remembered, so it cannot be taxed. Tax earnings or consumption."


@dataclass(frozen=True, kw_only=True)
class Portfolio(
    Earners,
    parts=(Prices, *EARNERS, Needs, Estates, Government, Growth, RiskyShare),
    without=(Growth, *_ON_CAPITAL, "income_innovation_sd", "chain_rho"),
):
    """Saving in a safe and a risky asset: c + s = w y + (1 + (1 - share) r + share r') s(-1), with s >= 0.

    - Wealth moments are of savings s. Arrays are indexed by x, savings with their return, and in a part `h.assets` is
      x/(1 + r). Policies would be the same under a common return.
    - The penalty on low savings has no linear term, which would make the rich shed their wealth at any return.
    - It is solved by the endogenous grid method, with Newton's method for the share. The grid doubles until errors are
      within 0.001 in `wealth_gini`, `top10_share` and `aggregate_risky_share`, 0.003 in `mean_risky_share`, and 0.2% in
      `mean_assets`. Wealth beyond the grid is kept at its top, so the stored distribution is too thick in its last two
      or three powers of ten.
    - The rich save the fraction g = min(1, (beta E[R^(1 - sigma)])^(1/sigma)) of their wealth, so `pareto_exponent` z
      solves E[(g R)^z] = 1. Where g is 1, they take more risk than `merton_share`. With a friction, z is taken at the
      wealth of one household in a million, and a large error means that the tail has no one exponent.
    - At z <= 1 mean wealth is infinite: means, Ginis and wealth shares are NaN, while policies, the median and
      `mean_risky_share` are reported. z is NaN above 100, or with no risky holding, and shares are NaN if nobody saves.
    """

    beta: float = parameter("the discount factor per period; it may reach 1 only with death", default=0.92, gt=0, le=2)
    sigma: float = parameter("relative risk aversion; 1 is log utility", default=3.0, ge=0.05, le=30)
    r: float = parameter("the safe asset's net return per period", default=0.01, gt=-1, le=10)
    income_rho: float | None = parameter(
        "the autocorrelation of log income; 0.9 unless this or income_levels is given", default=None, gt=-1, lt=1
    )
    income_sd: float | None = parameter(
        "the unconditional s.d. of log income; 0.4 unless this or income_levels is given", default=None, gt=0, le=2
    )
    n_income: int | Literal["auto"] | None = size_setting("the AR(1)", ge=2, le=31)
    most_states: int = most_states_setting(60)
    n_assets: int | None = setting(
        "the number of asset points, in place of refining until moments settle", default=None, ge=60, le=5000
    )

    _calls = ("factors", "populate", "unknowns", "income", "taxes", "flows", "equations", "statistics")
    _why_not_all = "has a risky share, which goes with no discrete choice, utility or bonds of a part's own."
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
        Array("distribution", "the share of households at each state, at the start of a period", _STATE),
        Array("consumption", "consumption at each state", _STATE),
        Array("savings", "assets chosen for the next period at each state", _STATE),
        Array("risky_share", "the share of those savings in the risky asset", _STATE),
        Array("assets", "assets with their returns at each node of the grid", ("asset_node",), label=True),
        Array("income", "income in each state", ("income_state",), label=True),
        *(output for output in ARRAYS if output.name in ("assets_by_age", "consumption_by_age")),
        Array("risky_share_by_age", "with lifespan: mean_risky_share at each age", ("age",), always=True),
    )

    def __post_init__(self) -> None:
        for name, usual in _USUAL_INCOME.items() if self.income_levels is None else ():
            if getattr(self, name) is None:
                object.__setattr__(self, name, usual)
        super().__post_init__()

    def check(self) -> None:
        super().check()
        balance = part_of(self, Government).balance
        if self.beta >= 1 and not (self.lifespan or part_of(self, Mortality).death_rate):
            raise InvalidParameter("beta", f"is {self.beta:g}, but it must be below 1 where households live for ever.")
        if balance in _ON_CAPITAL:
            raise InvalidParameter("balance", f'is "{balance}", {_UNTAXED}')
        if part_of(self, Estates).estates == "inherited" and self.lifespan:
            raise InvalidParameter(
                "estates", 'cannot be "inherited" in a finite life with a risky share. Use "shared".'
            )

    def reports(self) -> tuple[Moment | Array, ...]:
        if self.lifespan:
            return tuple(map(_by_age, super().reports()))
        return tuple(output for output in super().reports() if not output.name.endswith("_by_age"))

    def sizes(self) -> dict[str, int]:
        ages = {"age": self.lifespan} if self.lifespan else {}
        return {**ages, "income_state": self.income_states, "asset_node": self.n_assets or _ARRAY_POINTS}

    def allowed_errors(self, moments: Mapping[str, float]) -> Mapping[str, float]:
        least = _FEW_ASSETS * self.w
        return _ALLOWED | {"mean_assets": _ALLOWED_IN_ASSETS * max(moments["mean_assets"], least)}

    def quick_version(self) -> "Portfolio | None":
        return None if self.lifespan else changed(self, n_assets=_QUICK_POINTS)

    def solve(self, start: Solution | None) -> Solution:
        economy, shown_size = self._economy(), self.sizes()["asset_node"]
        limit = tail_of(_solvable(Terms(economy, self.r, economy.guess)))
        if economy.unknowns and not limit.has_mean:
            raise NoEquilibrium("Mean wealth is infinite, so no budget can be balanced. Lower beta, mu or r.")

        def on_grid(size: int, near: Investing | None) -> Investing:
            return _solved(economy, self._grid(limit, size, _SHORTER if size < shown_size else 1.0), near)

        sizes = _POINTS if self.n_assets is None else (self.n_assets // 2, self.n_assets)
        refined = on_doubling_grids(sizes, on_grid, moments, self.allowed_errors)
        finest, errors, idle = refined.solved[-1], self._errors(refined), idle_moments(self)
        found = refined.moments | diagnostics(finest)
        if found["top_mass"] > _ALLOWED_AT_TOP:
            raise NotConverged(
                f"Wealth has so thick a tail that {found['top_mass']:.2g} of households are at the top of the grid, "
                f"{finest.grid.top:.2g} mean incomes. Lower beta, mu or r."
            )
        excess = worst_error(refined.moments, refined.errors, refined.allowed)[0]
        if excess > (_LEEWAY_FOR_ATOMS if self.lifespan else 1) and self.n_assets is None:
            raise NotConverged(f"{refined.shortfall} Set n_assets to accept the answer on one grid.")
        found = consistent(found, errors, finest.grid.nodes, finest.held) | part_of(self, Skills).chain_statistics()

        @functools.cache
        def arrays() -> dict[str, Matrix]:
            shown = next((each for each in refined.solved if each.grid.size == shown_size), None)
            return _arrays(shown or on_grid(shown_size, finest))

        makers = {name: functools.partial(lambda name: arrays()[name], name) for name in _POLICIES}
        by_age = {name: values.copy for name, values in profiles(finest).items()} if self.lifespan else {}
        return Solution(
            moments=idle | found | {"wealth_gini_error": errors["wealth_gini"]},
            arrays=LazyArrays(makers | by_age),
            errors=idle | errors,
            pinned={"n_assets": finest.grid.size},
            state=finest,
        )

    def _economy(self) -> Economy:
        return Economy(
            betas=(self.beta,),
            sigma=self.sigma,
            income=self.income_chain(),
            budget=lambda r: Budget(r, self.w, 0.0, math.nan),
            prices=lambda _: {},
            fixed_rate=self.r,
            parts=active_parts(self),
            reported=frozenset(self.outputs),
        )

    def _errors(self, refined: Attempt[Investing]) -> dict[str, float]:
        """The grid's errors plus the quadrature's, which are twice the change from doubling its nodes."""
        (coarse, finest), economy = refined.solved[-2:], self._economy()
        finer = parts_at(economy.parts, {"n_quadrature": 2 * self.n_quadrature})
        after = moments(_solved(dataclasses.replace(economy, parts=finer), coarse.grid, coarse))
        errors = refined.errors | {"pareto_exponent": finest.tail.exponent_error}
        for name, value in moments(coarse).items():
            if not math.isnan(value):
                errors[name] += math.inf if math.isnan(after[name]) else 2 * abs(after[name] - value)
        return with_threshold_errors(errors, finest.layout.nodes * finest.terms.unit, finest.saved, finest.mass)

    def _grid(self, limit: Tail, size: int, reach: float) -> Grid:
        """A grid of `size` nodes, up to `reach` times the top that the tail needs."""
        digits = _THICK_DIGITS if limit.exponent < 2 else _THIN_DIGITS
        digits = max(digits, math.log10(limit.reach)) if limit.has_mean else _THICK_DIGITS / limit.exponent
        digits = min(digits, _DIGITS_OF_UTILITY / self.sigma, _MOST_DIGITS)
        return Grid.ending_at(reach * 10**digits, _SCALE * math.exp(-(self.income_sd or 0.0)), size)


def _by_age(output: Moment | Array) -> Moment | Array:
    if isinstance(output, Array) and "income_state" in output.dims and output in Portfolio.outputs:
        return dataclasses.replace(output, dims=("age", *output.dims))
    return output


def _solvable(terms: Terms) -> Terms:
    """Refuse what the stage of a risky share cannot solve."""
    people, assets = terms.people, terms.unit * _PROBED[None, None]
    if (
        terms.economy.by_value
        or people.income_growth is not None
        or not people.preferences.plain
        or np.any(terms.rules.limit)
    ):
        raise InvalidParameter("parts", "set a floor, a limit, hours or a random walk, but a risky share has none.")
    if terms.economy.outermost:
        raise InvalidParameter("parts", "have a calibrated unknown, which a risky share cannot. Use sweep calibrate.")
    usual, *others = (terms.beyond_interest(terms.accounts(assets, 1.0, luck=x), assets) - x * assets for x in _LUCK)
    if any((np.abs(other - usual) > _ROUNDING * (assets + terms.unit)).any() for other in others):
        raise InvalidParameter("parts", f"read h.capital_income, {_UNTAXED}")
    check_concave(terms)
    return terms


def _solved(economy: Economy, grid: Grid, near: Investing | None) -> Investing:
    steady = at_rate(economy, economy.fixed_rate or 0.0, grid, near.state.on(grid) if near else None, _PRECISION)
    assert isinstance(steady, Investing)
    check_meaning(steady, _PRECISION)
    return steady


def _arrays(steady: Investing) -> dict[str, Matrix]:
    nodes, unit = steady.grid.nodes, steady.terms.unit
    # Dips are pooled so as to keep the mean. Where there is none, that would let rounding at the top move everyone.
    places = nodes if steady.tail.has_mean else np.arange(float(nodes.size))
    by_age = {
        "distribution": np.apply_along_axis(without_dips, -1, steady.mass[0], places),
        "consumption": steady.within_period[0][0] * unit,
        "savings": steady.saved[0] * unit,
        "risky_share": steady.share_by_assets,
        "income": CrossSection(steady).income[..., 0] * unit,
    }
    arrays = {name: table[0] if len(table) == 1 else table for name, table in by_age.items()}
    return arrays | {"assets": nodes * unit * (1 + steady.r)}
