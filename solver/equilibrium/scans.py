"""Where the search fails: walks over all rates, to a start near an equilibrium or to the reason that there is none."""

import itertools
import math

from solver.common.errors import NoEquilibrium, NotConverged
from solver.equilibrium.economy import Economy
from solver.equilibrium.rates import rate_at
from solver.equilibrium.search import NoRate, Root, Solver, SupplyFallsShort, Trial, cold_start, try_at
from solver.equilibrium.unknowns import OutOfReach, Unbalanced
from solver.part import writes

SCAN_STEP = 0.25  # of t
_SCAN_REACH = 9.0  # of t
_MOST_FAILURES = 4  # of a scan, since households take far longer to fail than to solve
_EDGE_HALVINGS = 4  # of the step across the edge of the rates that have a steady state
SCAN_PRECISION, _DOWNWARD_PRECISION = 1e-4, 1e-5  # a scan needs little more than the sign of excess supply
_DOWNWARD_STEPS = 32  # on each side of t = 0
NEAR_LOWEST = 4.0  # in t: within 2% of the range from the lowest rate
_STRIDE_AFTER = 0.1  # in t: the first step of a search from where a scan has stopped
_CLEAR_GLUT = 0.1  # an excess supply that no finer grid would take away
_LONGER = 1.2  # each step outward is this many times the last


def scan_down(economy: Economy, solve_at: Solver, failure: NotConverged) -> Root:
    """Walk down from the highest rate to the first at which households hold too little.

    Where zero income is possible, saving rises again as r falls towards the lowest rate, so a
    search can stride over the equilibrium, and there may be none.
    """
    guess, reached, failures, least = None, None, 0, math.inf
    for t in (SCAN_STEP * step for step in range(-_DOWNWARD_STEPS, _DOWNWARD_STEPS + 1)):
        try:
            trial = try_at(solve_at, t, guess, _DOWNWARD_PRECISION, 0.0)
        except NotConverged:
            failures += 1
            if failures >= _MOST_FAILURES:
                break
            continue
        if trial.excess < 0:
            return Root(t, trial.steady.state, stride=_STRIDE_AFTER)
        guess, reached, least = trial.steady.state, t, min(least, trial.excess)
    if (
        reached is not None
        and reached > NEAR_LOWEST
        and economy.income.lowest == 0 == economy.budget(economy.lowest_rate / 2).limit
    ):
        raise (NoRate if least > _CLEAR_GLUT else NoEquilibrium)(
            f"For fear of zero income, households hold more than is demanded at every rate down to "
            f"r = {rate_at(economy, reached):.4g}, and below {economy.lowest_rate:.4g} "
            "no plan has a finite expected utility."
        )
    raise failure


def may_turn_back(economy: Economy) -> bool:
    """Whether supply may fall short at the highest rate and yet meet demand at a lower one, as with public debt."""
    if economy.people.ages > 1:
        return True
    return (
        bool(economy.unknowns) and not economy.people.factors and any(writes(part, "bonds") for part in economy.parts)
    )


def scan_outward(economy: Economy, solve_at: Solver, failure: NotConverged) -> Root:
    """Walk up from the first guess, then down, to a rate at which supply rises through demand.

    With taxes and debt there may be none, and at some rates no steady state at all. The edges of those are looked into.
    """
    start, seen, errors = cold_start(economy), [], []

    def tried(t: float, near: Trial | None) -> Trial | None:
        try:
            seen.append(try_at(solve_at, t, near and near.steady.state, SCAN_PRECISION, 1.0))
        except NotConverged as error:
            if economy.work.left < 0:
                raise
            errors.append(error)
            return None
        return seen[-1]

    for step in (-start.stride / 3, start.stride / 3):
        t, before = start.t, tried(start.t, None)
        while (
            abs(t + step) < _SCAN_REACH
            and sum(not isinstance(e, Unbalanced | NoEquilibrium) for e in errors) < _MOST_FAILURES
        ):
            here, t, step = tried(t + step, before), t + step, step * _LONGER
            good, bad = (before, t) if here is None else (here, t - step / _LONGER)
            for _ in range(_EDGE_HALVINGS if (here is None) != (before is None) else 0):
                assert good is not None
                middle = tried((good.t + bad) / 2, good)
                good, bad = (good, (good.t + bad) / 2) if middle is None else (middle, bad)
            for high, low in itertools.pairwise(sorted(seen, key=lambda trial: trial.t)):
                if high.excess > 0 > low.excess:
                    return Root(low.t, low.steady.state, stride=(low.t - high.t) / 2)
            before = here
    unexplained = [error for error in errors if not isinstance(error, OutOfReach | NoEquilibrium)]
    if unexplained or len({trial.excess > 0 for trial in seen}) > 1:
        raise next((error for error in unexplained if isinstance(error, Unbalanced)), failure)
    if not seen:
        raise NoRate(f"There is no steady state at any rate tried. {errors[0]}")
    rates, short = [trial.steady.r for trial in seen], seen[0].excess < 0
    if short and isinstance(failure, SupplyFallsShort) and economy.people.has_dynasties:
        raise failure
    elsewhere = min(errors, key=lambda error: not isinstance(error, Unbalanced), default="")
    beyond_scan = short and economy.people.investment and not errors  # supply has no bound just below the highest rate
    raise (SupplyFallsShort if beyond_scan else NoRate)(
        f"Households hold {'less' if short else 'more'} than is demanded at every rate from {min(rates):.4g} to "
        f"{max(rates):.4g}{' at which there is a steady state' * bool(errors)}. {elsewhere}".strip()
    )
