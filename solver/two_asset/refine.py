"""A steady state with two assets to a stated accuracy."""

import functools
import math
from collections.abc import Mapping

from solver.accuracy.consistency import check_histogram
from solver.accuracy.refining import Attempt, first_accurate, slow_errors
from solver.common.errors import NotConverged
from solver.equilibrium.grid import Grid
from solver.two_asset.block import TwoAssetBlock
from solver.two_asset.calibration import Calibration
from solver.two_asset.moments import moments
from solver.two_asset.steady import NotSettled, TwoAssetState, solve_steady_state

FEWEST_REFINEMENTS, MOST_REFINEMENTS = 3, 8
_FINER = math.sqrt(2)  # in each asset, so that each refinement doubles the work
# Of the illiquid asset's first grid, and the liquid one's. Scales and tops are in mean incomes.
_STEPS, _SCALES, _TOPS = (0.53, 0.57), (1.5, 0.7), (500.0, 150.0)
# With chi2 below 2, policies bend wherever emptying the account has some marginal cost, which is at ever smaller
# balances. The illiquid grid's scale shrinks as does the rate of deposit whose marginal cost is this share of chi1.
_SMALL_COST = 0.2
_COARSE = 2  # grids refined at most this often are passed over if iteration fails on them
_REMEDY = "The grids do not resolve this economy: raise refinements, or lower tolerance."
_FOR_PATHS = 1e-8  # the precision of the steady state around which paths are solved
_USUAL_ROOM = 2.0  # see `solver.dynamics.transition`; the tops here have that much already
_GINIS = ("wealth_gini", "liquid_gini", "illiquid_gini")
_RELATIVE = ("liquid", "illiquid", "chi1")
_ALLOWED = 100  # times the tolerance, in a Gini
_LOOSER = 3  # the relative errors, times that
_FEW_ASSETS = 0.1  # of mean consumption: errors in less are relative to this
_LEFT_BY_ITERATION, _LEFT_IN_BETA = 10, 0.1  # times the tolerance: the least error of a moment, relative; and of beta
_ROUGH_START = 3  # times the tolerance, on the first grid
_JUST_ABOVE = 1.001  # a finer grid ends just above the last node but one, or its top would rise with each refinement


class SteadyStates:
    """The steady state on ever finer grids, each solved when it is first needed."""

    def __init__(self, calibration: Calibration, tolerance: float) -> None:
        self.calibration, self.tolerance, self.levels = calibration, tolerance, list[TwoAssetState | NotSettled]()
        self.moments = functools.cache(lambda depth: moments(self.at(depth)))
        self.block = functools.lru_cache(maxsize=2)(self._block)

    def at(self, refinements: int) -> TwoAssetState:
        while (depth := len(self.levels)) <= refinements:
            near = next((each for each in self.levels[::-1] if isinstance(each, TwoAssetState)), None)
            shrinking = _SMALL_COST ** max(1 / (self.calibration.problem_at({}).chi2 - 1) - 1, 0)
            tops = [float(grid.nodes[-2]) * _JUST_ABOVE for grid in near.grids] if near else _TOPS
            scales, steps = (_SCALES[0] * shrinking, _SCALES[1]), [step / _FINER**depth for step in _STEPS]
            a, b = map(Grid.reaching, tops, scales, steps)
            precision = self.tolerance * (1 if near else _ROUGH_START)
            try:
                self.levels.append(self.calibration.solve((a, b), near, precision))
            except NotSettled as error:
                if depth > _COARSE:
                    raise
                self.levels.append(error)
        if isinstance(level := self.levels[refinements], NotSettled):
            raise NotConverged(f"{level} That was on a coarse grid: raise refinements, or leave it out.")
        return level

    def refined(self, refinements: int | None) -> Attempt[int]:
        """The first grid that meets the tolerance, or the one that is asked for. It is named by its refinements."""
        self.at(FEWEST_REFINEMENTS if refinements is None else refinements)
        failed = [depth for depth, level in enumerate(self.levels) if isinstance(level, NotSettled)]
        fewest = max(failed, default=0) + FEWEST_REFINEMENTS
        depths = range(fewest, MOST_REFINEMENTS + 1) if refinements is None else [refinements]
        found = first_accurate(map(self._attempt, depths))
        if found.shortfall and refinements is None:
            raise NotConverged(f"{found.shortfall} To accept that, raise tolerance or set refinements.")
        finest = self.at(found.solved[-1])
        for grid, others in zip(finest.grids, (1, 0), strict=True):
            check_histogram(
                grid.nodes,
                finest.by_asset(finest.mass.mean(axis=0).sum(axis=(0, 1))).sum(axis=others),
                _FEW_ASSETS,
                _REMEDY,
            )
        return found

    def _attempt(self, depth: int) -> Attempt[int]:
        levels = [self.moments(each) for each in range(depth - 2, depth + 1)]
        least = {name: _LEFT_BY_ITERATION * self.tolerance * abs(value) for name, value in levels[-1].items()}
        least |= dict.fromkeys(self.at(depth).values, _LEFT_BY_ITERATION * self.tolerance)  # of order 1
        least["beta"] = _LEFT_IN_BETA * self.tolerance
        errors = {name: max(error, least[name]) for name, error in slow_errors(*levels).items()}
        for low, high in ((60, 80), (40, 60), (20, 40)):  # the first node also holds some who have a little
            if levels[-1][name := f"lorenz{low}"] == 0:  # then only the curve's convexity bounds their share
                errors[name] = max(errors[name], (levels[-1][f"lorenz{high}"] + errors[f"lorenz{high}"]) * low / high)
        where = "grid, of {} by {} points".format(*(grid.size for grid in self.at(depth).grids))
        return Attempt([depth], levels[-1], errors, allowed_errors(levels[-1], self.tolerance), where)

    def _block(self, refinements: int, room: float = _USUAL_ROOM) -> TwoAssetBlock:
        """The households on that grid as a block, with tops that leave a path this much `room`."""
        near = self.at(refinements)
        a, b = (grid.to(grid.top * room / _USUAL_ROOM) for grid in near.grids)
        if near.economy.unknowns == tuple(self.calibration.unknowns):  # a model's own need not be met exactly
            return TwoAssetBlock.at(solve_steady_state(near.terms, (a, b), near, _FOR_PATHS), self.calibration)
        return TwoAssetBlock.at(self.calibration.solve((a, b), near, _FOR_PATHS), self.calibration)


def allowed_errors(moments: Mapping[str, float], tolerance: float) -> dict[str, float]:
    least = _FEW_ASSETS * moments["mean_consumption"]
    relative = {name: _LOOSER * max(abs(moments[name]), least) for name in _RELATIVE if name in moments}
    ginis = {
        name: max(moments[name] ** 2, 1.0) for name in _GINIS
    }  # with debt, a Gini is over a mean that may be small
    return {name: _ALLOWED * tolerance * scale for name, scale in (ginis | relative).items()}
