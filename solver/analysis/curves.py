"""The supply of assets and the demand for them at each interest rate, and every rate at which they meet."""

import dataclasses
import itertools
import math
import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver.analysis.states import with_market
from solver.bewley.earners import active_parts
from solver.bewley.stationary import Bewley
from solver.common.errors import BewleyError, InvalidParameter, NoEquilibrium, NotConverged
from solver.composition.composed import changed, has_part
from solver.contract import Model, Solution, solve
from solver.equilibrium.rates import lowest_rate, rate_at
from solver.parts.methods import Bracket
from solver.solving.continuous import on_fine_chains

if TYPE_CHECKING:
    import xarray

_PLOTTED = np.linspace(2.0, -5.0, 36)  # values of the search's t, which crowd towards the ends of the range of r
_SEARCHED = np.linspace(8.0, -8.0, 81)
_CLOSER_LOOKS = 12  # between two rates, where the curves come near
_GOLDEN_SECTION = 0.382
_SURE_SIGN = 3  # times the error in supply: the sign of a smaller excess is in doubt
_FINER, _TIGHTEST = 100, 1e-8  # such a point is solved again with its tolerance divided by this, down to the least


class _Point(NamedTuple):
    r: float
    supply: float = math.nan
    demand: float = math.nan
    supply_error: float = math.nan
    reason: str = ""

    @property
    def excess(self) -> float:
        return self.supply - self.demand


def asset_curves(model: Model, r: ArrayLike | None = None) -> "xarray.Dataset":
    """Households' stationary assets and the market's demand at each `r`, with the wage and the limit that go with it.

    Where supply does not exist or was not found, it is NaN and `reason` says why.
    """
    import xarray  # slow to import

    model = _with_one_supply(model)
    rates = _rates(model, r, _PLOTTED)
    columns = dict(zip(_Point._fields, zip(*(_point(model, rate) for rate in rates), strict=True), strict=True))
    meanings = {
        "supply": "households' mean assets",
        "demand": "the assets that the market demands" + ("" if has_part(model, Bracket) else ": there is none"),
        "supply_error": "an upper estimate of the numerical error in supply",
        "reason": "why supply is NaN",
    }
    return xarray.Dataset(
        {name: ("r", list(columns[name]), {"long_name": meanings[name]}) for name in meanings}, {"r": rates}
    )


def equilibria(model: Model, r: ArrayLike | None = None) -> list[Solution]:
    """Every stationary equilibrium found along the curves, lowest rate first; `r` replaces the rates tried.

    Each solution's `model` has the `r_min` and `r_max` that pick it.

    It can miss curves that only touch, and crossings beyond the last rates at which supply is found.
    """
    model = exact = changed(with_market(model), r_min=None, r_max=None)
    if model.distribution == "monte_carlo":
        exact = changed(model, distribution="auto", seed=0, n_households=model.parameters()["n_households"].default)
    points = [_point(exact, rate) for rate in sorted(_rates(model, r, _SEARCHED))]
    solved = [point for point in points if not point.reason]
    if not solved:
        raise NotConverged(f"Supply was not found at any rate tried. {points[-1].reason}")
    if gaps := [point for point in points if point.reason and solved[0].r < point.r < solved[-1].r]:
        message = f"An equilibrium may be missed near r = {gaps[0].r:.6g}, where supply was not found. {gaps[0].reason}"
        warnings.warn(message, stacklevel=2)
    turns = [_closest_approach(exact, *three) for three in zip(solved, solved[1:], solved[2:], strict=False)]
    # A point whose sign is in doubt cannot end a bracket: its neighbours do.
    sure = sorted({point for point in solved + turns if abs(point.excess) > _SURE_SIGN * point.supply_error})
    found = []
    for low, high in itertools.pairwise(sure):
        if low.excess * high.excess < 0:
            try:
                found.append(on_fine_chains(changed(model, r_min=low.r, r_max=high.r), None, solve))
            except NoEquilibrium:  # excess supply jumps over zero
                continue
    if r is None and sure and sure[-1].excess < 0 and model.lifespan is None:
        # Supply grows without bound near 1/beta - 1, so there is one more, closer to it than the rates tried.
        found += [last for last in [on_fine_chains(model, None, solve)] if last.moments["r"] > sure[-1].r]
    return found


def plotted_rates(model: Model) -> list[float]:
    """Those that `asset_curves` takes unless it is given others. They rise."""
    return _rates(_with_one_supply(model), None, _PLOTTED)


def _with_one_supply(model: Model) -> Bewley:
    if not isinstance(model, Bewley):
        raise InvalidParameter("model", "must be a Household, Huggett or Aiyagari.")
    if calibrated := [each.name for part in active_parts(model) for each in part.unknowns() if each.calibrated]:
        problem = f"sets {calibrated[0]} anew at each rate, so its households have no one supply. Use a Household."
        raise InvalidParameter("model", problem)
    return model


def _rates(model: Bewley, given: ArrayLike | None, spread: np.ndarray) -> list[float]:
    """The rates that a user has `given`, or else those at the values of the search's t in `spread`."""
    if given is None:
        economy = model.stationary_economy()
        if economy.fixed_rate is not None:
            raise InvalidParameter("r", "is missing. With no market to set a range, give the rates to try.")
        return [rate_at(economy, t) for t in spread.tolist()]
    try:
        rates = np.atleast_1d(np.asarray_chkfinite(given, float))
    except (TypeError, ValueError):
        rates = np.empty(0)
    if rates.ndim != 1 or rates.size == 0:
        raise InvalidParameter("r", "must be a list of one or more finite numbers.")
    return rates.tolist()


def _point(model: Bewley, r: float) -> _Point:
    """Supply and demand at `r`, solved more finely where the sign of their difference is in doubt."""
    point = _solved_point(model, r)
    if abs(point.excess) <= _SURE_SIGN * point.supply_error and not (model.n_assets or model.refinements):
        finer = _solved_point(changed(model, tolerance=max(model.tolerance / _FINER, _TIGHTEST)), r)
        return point if finer.reason else finer
    return point


def _solved_point(model: Bewley, r: float) -> _Point:
    market = model.stationary_economy() if has_part(model, Bracket) else None

    def households(model: Bewley, _: Solution | None) -> Solution:
        economy = model.judging_chains(lambda each: each.economy_at(r))
        found = model.equilibrium(economy, dataclasses.replace(model.grid_settings(), only="mean_assets"))
        moments = {
            name: found.moments[name] for name in ("mean_assets", "mean_consumption", "effective_borrowing_limit")
        }
        errors = {"mean_assets": found.errors["mean_assets"]}
        return Solution(moments=moments, errors=errors, state=found, model=model)

    try:
        solved = on_fine_chains(model, None, households)
    except BewleyError as error:
        known = market is not None and not market.parts and lowest_rate(market) < r
        return _Point(r, demand=market.budget(r).demand if market and known else math.nan, reason=str(error))
    steady, supply = solved.state.steady, solved.moments["mean_assets"]
    demand = supply + (steady.demand - steady.supply) * steady.terms.unit * steady.terms.budget.face_value
    if market is not None and not market.parts:
        demand = market.budget(r).demand
    return _Point(r, supply, demand, solved.errors["mean_assets"])


def _closest_approach(model: Bewley, left: _Point, middle: _Point, right: _Point) -> _Point:
    """Where the curves come near and part again between points, look for two crossings, by golden section."""
    sign = math.copysign(1.0, middle.excess)
    for _ in range(_CLOSER_LOOKS):
        if not 0 < sign * middle.excess < min(sign * left.excess, sign * right.excess):
            break
        far = left if middle.r - left.r > right.r - middle.r else right
        new = _point(model, middle.r + _GOLDEN_SECTION * (far.r - middle.r))
        if sign * new.excess < sign * middle.excess:
            left, middle, right = sorted((middle, new, far))
        else:
            left, right = (new, right) if far is left else (left, new)
    return middle
