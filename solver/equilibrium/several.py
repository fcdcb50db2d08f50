"""Several equilibria. The one reported is that with the highest rate at which supply rises through demand.

Where there may be others, they are looked for by a walk over all rates that depends on the economy alone. So the
choice is the same in a single solve and from any neighbour.
"""

import itertools
import math

from solver.common.errors import NotConverged
from solver.equilibrium.economy import Economy
from solver.equilibrium.market import solver_on
from solver.equilibrium.rates import first_rate, first_t, rate_at, t_at
from solver.equilibrium.scans import SCAN_PRECISION
from solver.equilibrium.search import Root, Solver, Trial, try_at
from solver.equilibrium.steady import SteadyState

_REMOTE = 2.0  # in t from the first guess: about seven times as far below the highest rate
_SURELY_NEAR = 3.0  # times as far below the typical rate as the first guess
_INELASTIC = 8.0  # of supply over demand, in 1 + r. An annual firm's demand alone gives about 14
_NUDGE = 1e-4  # of t, to tell how fast r moves with it
_REACH = 6.0  # in t: the walk ends within a quarter of a per cent of each end of the range of rates
_LEAST_STEP, _STEEPEST = 0.15, 1.5  # in t; and the slope of excess supply that a longer step allows for
_CLOSER_LOOKS = 10  # where the curves come near and part again
_GOLDEN_SECTION = 0.382
_SETTLED = 2.5  # an excess, in logs, from which supply is taken never to come back to demand


def may_be_several(steady: SteadyState, elasticity: float) -> bool:
    """Whether an equilibrium lies far below the patient rate, or its market hardly answers to the rate.

    `elasticity` is that of supply over demand, in 1 + r. Supply bends back only where the wish to insure outweighs the
    return, and it takes a flat market to get there.
    """
    if not elasticity >= _INELASTIC:
        return True
    economy, r = steady.economy, steady.r
    if r > first_rate(economy, math.inf, _SURELY_NEAR):  # which spares finding the highest rate
        return False
    return not t_at(economy, r, steady.state.unknowns) <= first_t(economy) + _REMOTE


def elasticity_at(economy: Economy, root: Root) -> float:
    """The `elasticity` that the search measured; NaN if it did not, or if r is too near its ceiling to move."""
    speed = math.log((1 + rate_at(economy, root.t - _NUDGE)) / (1 + rate_at(economy, root.t))) / _NUDGE
    return math.nan if root.slope is None or speed == 0 else -root.slope / speed


def highest_and_others(economy: Economy, root: Root) -> tuple[Root | None, int]:
    """A start beside the equilibrium to report, or None if that is `root`; and how many others the walk found."""
    assert root.state is not None
    solve_at = solver_on(economy, root.state.grid)
    trials = _walk(economy, solve_at, root.t)
    trials += [_closest(solve_at, *three) for three in zip(trials, trials[1:], trials[2:], strict=False)]
    pairs = itertools.pairwise(sorted(trials, key=lambda trial: trial.t))
    crossings = [(high, low) for high, low in pairs if (high.excess > 0) != (low.excess > 0)]
    others = max(len(crossings) - 1, 0)
    for high, low in crossings:
        if high.excess > 0 and low.t < root.t:
            return Root(low.t, low.steady.state, stride=(low.t - high.t) / 2), others
    return None, others


def _walk(economy: Economy, solve_at: Solver, past: float) -> list[Trial]:
    """From the first guess both ways, and at least `past` that t, for as long as there are steady states."""
    trials: dict[float, Trial] = {}
    for direction in (-1, 1):
        t, guess = first_t(economy), None
        while abs(t) < _REACH or direction * (past - t) > 0 or guess is None:
            try:
                trial = trials.get(t) or try_at(solve_at, t, guess, SCAN_PRECISION, 1.0)
            except NotConverged:
                if economy.work.left < 0:
                    raise
                break
            trials[t], guess = trial, trial.steady.state
            if -direction * trial.excess > _SETTLED and direction * (t - past) > 0:
                break
            t += direction * max(abs(trial.excess) / _STEEPEST, _LEAST_STEP)
    return [trials[t] for t in sorted(trials)]


def _closest(solve_at: Solver, left: Trial, middle: Trial, right: Trial) -> Trial:
    """Where the curves come near and part again between three trials, look for two crossings, by golden section."""
    sign = math.copysign(1.0, middle.excess)
    for _ in range(_CLOSER_LOOKS):
        gaps = sign * left.excess, sign * middle.excess, sign * right.excess
        if not 0 < gaps[1] < min(gaps[0], gaps[2]) or gaps[1] > _STEEPEST * (right.t - left.t):
            break
        far = left if middle.t - left.t > right.t - middle.t else right
        try:
            t = middle.t + _GOLDEN_SECTION * (far.t - middle.t)
            new = try_at(solve_at, t, middle.steady.state, SCAN_PRECISION, 0.0)
        except NotConverged:
            break
        if sign * new.excess < gaps[1]:
            left, middle, right = sorted((middle, new, far), key=lambda trial: trial.t)
        else:
            left, right = (new, right) if far is left else (left, new)
    return middle
