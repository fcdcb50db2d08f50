"""From a model's parameters to its households with two assets, and the values of its unknowns on one pair of grids."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver.chains.markov import Chain
from solver.common.errors import InvalidParameter, NoEquilibrium, NotConverged
from solver.equilibrium.concavity import check_concave
from solver.equilibrium.economy import Budget, Economy
from solver.equilibrium.terms import Terms
from solver.equilibrium.unknowns import broyden
from solver.kernels.jit import Vector
from solver.part import Part, Unknown, view
from solver.two_asset.steady import Grids, TwoAssetState, remedy, solve_steady_state
from solver.two_asset.tables import Illiquid

HELD_AT_TOP = 1e-4  # the share of each asset that may be held near its top
_TARGETS_PER_PRECISION = 10  # targets are met less closely than each trial is solved, or the search would chase noise
_HIGHER, _HIGHEST_TOP = 2.5, 1e6  # the factor by which a top that binds is raised; and its limit, in mean incomes


@dataclass(frozen=True, kw_only=True)
class TwoAssetTerms:
    """The households' prices and tastes, before the parts change them."""

    income: Chain
    ra: float
    rb: float
    wage: float
    beta: float
    sigma: float
    chi0: float
    chi1: float
    chi2: float


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """`problem` gives the households at any values of the `unknowns`, and `targets` what their means miss by.

    The last four are the model's own, which it fills in.
    """

    problem: Callable[..., TwoAssetTerms]
    unknowns: Sequence[Unknown] = ()
    targets: Callable[[Mapping[str, float]], Mapping[str, float]] = lambda _: {}
    parts: tuple[Part, ...] = ()
    reported: frozenset[object] = frozenset()
    limit: float = 0.0
    spread: tuple[float, ...] = (0.0,)  # of the patience types' discount factors around beta

    def economy(self, problem: TwoAssetTerms) -> Economy:
        costs = {"r_illiquid": problem.ra, "chi0": problem.chi0, "chi1": problem.chi1, "chi2": problem.chi2}
        return Economy(
            betas=tuple(problem.beta + each for each in self.spread),
            sigma=problem.sigma,
            income=problem.income,
            budget=lambda r: Budget(r, problem.wage, self.limit, math.nan),
            prices=lambda _: {},
            fixed_rate=problem.rb,
            parts=(view(Illiquid, costs), *self.parts),
            reported=self.reported,
        )

    def problem_at(self, values: Mapping[str, float]) -> TwoAssetTerms:
        """At these `values` of the unknowns, or else at their guesses."""
        return self.problem(**{each.name: values.get(each.name, each.guess) for each in self.unknowns})

    def solve(self, grids: Grids, near: TwoAssetState | None, precision: float) -> TwoAssetState:
        """The steady state in which its own unknowns and the parts' meet their targets, and neither top binds."""
        while True:
            near = self._balanced(grids, near, precision)
            binds = [share > HELD_AT_TOP for share in near.held_near_tops()]
            if not any(binds):
                return _checked(near)
            if (top := max(grid.top for grid in grids)) > _HIGHEST_TOP:
                raise NotConverged(
                    f"Households still want to save beyond {top:.0e} times mean income.{remedy(near.terms)}"
                )
            a, b = (grid.to(_HIGHER * grid.top) if low else grid for grid, low in zip(grids, binds, strict=True))
            grids = a, b

    def _balanced(self, grids: Grids, near: TwoAssetState | None, precision: float) -> TwoAssetState:
        unknowns = (*self.unknowns, *_solvable(self.economy(self.problem_at({}))).unknowns)

        def trial(numbers: Vector, start: TwoAssetState | None) -> TwoAssetState:
            problem = self.problem_at({each.name: x for each, x in zip(unknowns, numbers.tolist(), strict=True)})
            terms = Terms(replace(self.economy(problem), also_unknown=unknowns), problem.rb, numbers)
            if start is None:
                check_concave(terms)
            found = solve_steady_state(terms, grids, start, precision)
            means = vars(found.aggregates)
            means.update(self.targets({**means, "assets": means["liquid"] + means["illiquid"]}))
            return found

        found = trial(np.array([each.guess if near is None else near.values[each.name] for each in unknowns]), near)
        if unknowns:
            tolerance = _TARGETS_PER_PRECISION * precision
            found, jacobian = broyden(unknowns, trial, found, near.state.jacobian if near else None, tolerance)
            found.state.jacobian = jacobian
        return found


def _solvable(economy: Economy) -> Economy:
    """Refuse what the kernels of two assets cannot solve."""
    people = economy.people
    if economy.by_value or people.income_growth is not None or not people.preferences.plain:
        problem = "set a floor, a limit by state, a utility or a random walk, but two assets have none of those."
        raise InvalidParameter("parts", problem)
    if people.bequest_weight or (people.has_heirs and people.ages > 1):
        problem = 'cannot be "inherited" in a finite life with two assets, or have a motive. Use "shared".'
        raise InvalidParameter("estates", problem)
    if any(unknown.calibrated for unknown in economy.unknowns):
        raise InvalidParameter("parts", "have a calibrated unknown, which two assets cannot. Use sweep calibrate.")
    return economy


def _checked(steady: TwoAssetState) -> TwoAssetState:
    if (short := steady.layout.shortfall * steady.terms.unit) > 0:
        raise NoEquilibrium(
            f"The poorest cannot pay their taxes even by consuming nothing: they fall short by {short:.3g}. "
            "Lower the taxes that do not depend on income."
        )
    return steady
