"""A safeguarded secant search, on the t of `solver.equilibrium.rates`, for where supply meets demand."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from solver.common.errors import BewleyError, NoEquilibrium, NotConverged
from solver.common.progress import PROGRESS
from solver.equilibrium.economy import Economy
from solver.equilibrium.grid import Grid
from solver.equilibrium.rates import first_t, rate_at
from solver.equilibrium.steady import Iterate, SteadyState
from solver.kernels.jit import Matrix, Vector

_REACH = 22.0  # of t: within 3e-10 of either end, relative to their distance
_CLOSED = 1e-11  # a bracket this narrow has closed on a jump
_FLOOR = 0.05  # keeps the log finite where nobody saves
_TRIALS = 120  # enough to stride to either end of the reach, and then bisect to the last digit
_MOST_RETREATS = 3  # from rates at which there is no steady state
_SIGNAL = 20  # times iteration's noise: a smaller change in excess supply says too little of its slope
_SURE_SIGN = 50  # times a trial's precision: a smaller excess supply is solved for more precisely
NOISE_FLOOR = 30  # times the precision: the excess supply that iteration may leave where the bracket has closed
_LAST_STEP, _LINEAR = 0.01, 0.5  # in t: the longest step along the tangent to an answer, and to a starting value
_SLOW = 0.7  # a step that leaves this share of excess supply gives way to bisection
_LONGER = 1.5  # each full stride lengthens the next by this factor
_FIRST_STRIDE_IN_R = 0.03  # with parts, the first step changes r by at most this, and half of r
_NEAR = 300  # times the precision: excess supply within this is solved for in full
_LOOSEST = 2e-3  # of a trial's precision
_MARGIN = 10  # noise is kept this many times below the excess supply that is to be measured
_FAR = 0.1  # from an excess supply beyond this, the next trial's is a tenth of it, not its square
_GLUT = 1e3  # stands for supply over demand where nothing is demanded

Solver = Callable[[float, Iterate | None, float], Any]  # a `SteadyState`, or what has its supply, demand and state


class SupplyFallsShort(NotConverged):
    """Even at the highest rate, households hold less than is demanded: often the grid's top is too low."""


class NoRate(NoEquilibrium):
    """A scan of all rates found none that clears the market."""


@dataclass(eq=False, slots=True)
class Root:
    """A steady state at `t`, and how it and excess supply move with t."""

    t: float
    state: Iterate | None = None
    tangent: Iterate | None = None  # the change over `span` of t
    span: float = 1.0
    slope: float | None = None
    slope_error: float = 0.03  # relative, if the slope is used on the next grid or for a neighbour
    stride: float = 1.5  # the longest first step of a search from here
    outermost: tuple[Vector, Matrix | None] | None = None  # those unknowns, and their Jacobian

    def on(self, grid: Grid) -> "Root":
        return self.at(self.t, self.state and self.state.on(grid), self.tangent and self.tangent.on(grid))

    def at(self, t: float, state: Iterate | None, tangent: Iterate | None) -> "Root":
        """Another steady state, with the same knowledge of slopes."""
        return Root(t, state, tangent, self.span, self.slope, self.slope_error, self.stride, self.outermost)

    def moved_to(self, t: float) -> Iterate | None:
        """The steady state at a nearby t, to first order."""
        if self.state is None or self.tangent is None or not 0 < abs(t - self.t) < _LINEAR:
            return self.state
        return self.state.plus((t - self.t) / self.span, self.tangent)


class Trial(NamedTuple):
    """A steady state that the search tried. `excess` is about the log of supply over demand."""

    t: float
    excess: float
    precision: float
    steady: SteadyState


def cold_start(economy: Economy) -> Root:
    """Where the search begins when there is no neighbour, and how far it may first step.

    With parts the range of rates may be vast, and a first step of the usual length would stride to absurd ones.
    """
    if economy.fixed_rate is not None:
        return Root(0.0)
    root = Root(first_t(economy))
    if economy.parts:
        r, speed = rate_at(economy, root.t), (rate_at(economy, root.t - 1e-3) - rate_at(economy, root.t)) * 1e3
        root.stride = min(root.stride, (_FIRST_STRIDE_IN_R + abs(r) / 2) / speed)
    return root


def find_root(solve_at: Solver, start: Root, precision: float, distance: float, economy: Economy | None = None) -> Root:
    """Find the t at which `solve_at(t, guess, precision)` supplies what its budget demands; supply falls in t.

    Trials far from the root are solved loosely. Where t stands for an `economy`'s rate, the last step is taken along
    the tangent, unsolved, once its error is below `precision`; and a failure is explained. Without one, the search
    also ends at a jump or at the end of its reach, and the caller must look at what is left.
    """
    root, t, stride = start, start.t, start.stride
    low, high = -math.inf, math.inf  # excess supply is positive at `low`, negative at `high`
    last: Trial | None = None
    retreats = 0
    for _ in range(_TRIALS):
        try:
            trial = try_at(solve_at, t, root.moved_to(t), precision, distance)
        except NotConverged:  # with parts, there may be no steady state at rates beyond the root
            retreats += 1
            if not (economy and economy.parts) or last is None or economy.work.left < 0 or retreats > _MOST_RETREATS:
                raise
            t, stride = (t + last.t) / 2, abs(t - last.t) / 4
            continue
        slope, tangent, span, slope_error = root.slope, root.tangent, root.span, start.slope_error
        if last is not None:
            change, noise = trial.excess - last.excess, trial.precision + last.precision
            if abs(change) > _SIGNAL * noise or slope is None:
                span, tangent = t - last.t, trial.steady.state and trial.steady.state.plus(-1.0, last.steady.state)
                slope = change / span
                slope_error = min(abs(t - last.t) + noise / max(abs(change), noise), 1.0)
        stale, root = slope is root.slope, Root(t, trial.steady.state, tangent, span, slope)
        step = -trial.excess / slope if slope is not None and slope < 0 else math.copysign(stride, trial.excess)
        if trial.precision <= precision:
            # Across a jump in supply the slope is huge and the step tiny, so the excess itself must be small too.
            step_error = abs(trial.excess) * max(slope_error, abs(step), abs(trial.excess))
            if economy and step_error < precision and abs(step) < _LAST_STEP and tangent and _smooth(trial, step):
                return Root(t + step, root.moved_to(t + step), tangent, span, slope)
            if abs(trial.excess) < precision / _MARGIN:
                return root
        low, high = (t, high) if trial.excess > 0 else (low, t)
        if high - low < precision and abs(trial.excess) < NOISE_FLOOR * precision:
            return root
        if high <= -_REACH or low >= _REACH or high - low < _CLOSED:
            if economy is None:
                return root
            raise _why_stuck(economy, trial, low, high)
        slow = last is not None and abs(trial.excess) > _SLOW * abs(last.excess)
        if slow and last is not None and stale:  # too short a step to tell that the slope is wrong
            step = math.copysign(max(abs(step), 3 * abs(t - last.t)), step)
        if abs(step) >= stride:
            step, stride = math.copysign(stride, step), stride * _LONGER
        t += step
        if math.isfinite(high - low) and (slow or not low < t < high):
            t = (low + high) / 2
        t = min(max(t, -_REACH), _REACH)
        last, distance = trial, abs(trial.excess) * min(max(slope_error, abs(step)), 1.0)
    raise NotConverged(f"The search for the interest rate did not settle in {_TRIALS} trials.")


def _smooth(trial: Trial, step: float) -> bool:
    """Whether a step may be taken along the tangent. That may span a move of the node that sits at zero assets."""
    return not trial.steady.layout.has_kink or abs(step) < 100 * trial.precision


def try_at(solve_at: Solver, t: float, guess: Iterate | None, precision: float, distance: float) -> Trial:
    """Solve just precisely enough to be sure of the sign and size of excess supply, which is about `distance`.

    The next trial's will be about its square, and noise must stay well below that.
    """
    asked = precision if distance < _NEAR * precision else min(distance * min(distance, _FAR) / _MARGIN, _LOOSEST)
    while True:
        asked = max(asked, precision)
        steady = solve_at(t, guess, asked)
        ratio = max(steady.supply, 0.0) / steady.demand if steady.demand > 0 else _GLUT
        guess, excess = steady.state, math.log((ratio + _FLOOR) / (1 + _FLOOR))
        PROGRESS.missed(excess)
        if asked <= precision or abs(excess) > _SURE_SIGN * asked:
            return Trial(t, excess, asked, steady)
        asked = min(excess**2 if abs(excess) > _NEAR * precision else precision, abs(excess) / (2 * _SURE_SIGN))


def _why_stuck(economy: Economy, trial: Trial, low: float, high: float) -> BewleyError:
    """The search has reached an end of its range, or has closed on a jump."""
    r = trial.steady.r
    if high <= -_REACH and (economy.rate_ceiling is not None or economy.parts):
        return SupplyFallsShort(f"Households hold too little at every rate tried, up to r = {r:.6g}.")
    if high <= -_REACH:
        return SupplyFallsShort(
            f"Households hold too little at every rate up to within 1e-9 of 1/beta - 1 = {r:.6g}: "
            "there is too little risk for the distribution to be computed."
        )
    if low >= _REACH:
        return NotConverged(f"Households hold more than is demanded at every rate tried, down to r = {r:.9g}.")
    if abs(r) < 1e-9 and abs(trial.excess) > 1e-4:
        return NoEquilibrium(
            "No rate clears the market: with zero income possible, the natural limit forbids debt at any r > 0, "
            "and households save too much there, but they borrow too much at any r <= 0."
        )
    return NotConverged(f"Excess supply changes sign at r = {r:.6g} without passing through zero.")
