"""Two searches for the path that clears the markets. Each ends with a call of `residual` at its answer."""

from collections.abc import Callable

import numpy as np

from solver.common.errors import NotConverged
from solver.common.progress import PROGRESS
from solver.kernels.anderson import accelerate, new_history
from solver.kernels.jit import Vector

_Map = Callable[[Vector], Vector]

_MEMORY = 25  # of Anderson's method
_STEPS = 40  # in one stage, before a shorter one is tried
_SHORTEST_STAGE = 1 / 50  # of the first residual
_LONGER, _SHORTER = 1.5, 3  # the factors on a stage's length, after one that succeeds and one that fails
_ON_THE_WAY = 1e-3  # of the residual that is still to be taken away: what a stage before the last may miss by
_BACKTRACKS = (1.0, 0.3, 0.1, 0.02)  # the shares of a step that are tried
_WORSE_STEP, _WORSE_SHOT = 5, 3  # times the least residual so far: one as large is taken back
_NUDGE = 1e-7  # of an unknown, to measure the damping that shooting needs
_SHOTS = 30_000  # shooting gains only a little on each
_REVIEW = 1000  # shots between checks that the rest can be enough


def quasi_newton(
    residual: _Map, inverse: _Map, guess: Vector, periods: int, tolerance: float, share_left: float
) -> Vector:
    """U <- U - H_U^-1 H(U) with the steady state's H_U, whose `inverse` is given, and Anderson's mixing.

    U and H stack paths of so many `periods`. `share_left` of the first residual may remain.
    If the search fails from `guess`, the first residual is taken away in stages, each solved from the last.
    """
    first = residual(guess)
    if not np.isfinite(first).all():
        raise NotConverged("The first guess at the path gives no numbers.")
    left, stage, error, tolerance = 1.0, 1.0, first, max(tolerance, share_left * _size(first))
    while left > 0:
        aim = max(left - stage, 0.0)
        allowed = max(tolerance, _ON_THE_WAY * aim * _size(first))
        found = _descend(residual, inverse, guess, error, aim * first, allowed)
        if found is not None:
            (guess, error), left, stage = found, aim, _LONGER * stage
        elif (stage := min(stage, left) / _SHORTER) < _SHORTEST_STAGE:
            raise NotConverged(
                f"No path was found that clears the markets: they still miss by {_size(error):.1e} in period "
                f"{np.abs(error).argmax() % periods}. Try a smaller change, or phase it in."
            )
    return guess


def _descend(
    residual: _Map, inverse: _Map, x: Vector, error: Vector, aim: Vector, tolerance: float
) -> tuple[Vector, Vector] | None:
    """A point whose residual is within `tolerance` of `aim`, with that residual. `error` is the one at `x`."""
    history, weight, least = new_history(x.size, _MEMORY), np.ones(x.size), np.linalg.norm(error - aim)
    for step in range(_STEPS):
        PROGRESS.missed(_size(error))
        if _size(error - aim) <= tolerance:
            return x, error
        accelerate(history, step, mixed := x.copy(), x - inverse(error - aim), weight)
        move = mixed - x
        for shrink in _BACKTRACKS:
            trial = residual(x + shrink * move)
            if np.linalg.norm(trial - aim) < _WORSE_STEP * least:
                break
        else:
            return None
        x, error = x + shrink * move, trial
        least = min(least, np.linalg.norm(error - aim))
    return None


def shoot(residual: _Map, guess: Vector, tolerance: float, unknowns: int) -> Vector:
    """Damped shooting, with no Jacobian: each of the `unknowns` moves by a multiple of its own target.

    The damping starts at what would undo a lasting error in the unknown, and is halved whenever the errors grow.
    """
    by_unknown, first = np.zeros((unknowns, guess.size // max(unknowns, 1))), residual(guess)
    for k, lasting in enumerate(np.repeat(np.eye(unknowns), by_unknown.shape[1], axis=1)):
        response = (residual(guess + _NUDGE * lasting) - first)[lasting > 0]
        by_unknown[k] = -_NUDGE / response[np.abs(response).argmax()]
    x, error, damping = guess, residual(guess), by_unknown.ravel()
    best, least = (x, error), np.linalg.norm(error)
    reviewed = least
    for shot in range(1, _SHOTS + 1):
        PROGRESS.missed(_size(error))
        if _size(error) <= tolerance:
            return x
        if shot % _REVIEW == 0:
            if _size(best[1]) * (least / reviewed) ** ((_SHOTS - shot) / _REVIEW) > tolerance:
                break
            reviewed = least
        x = x + damping * error
        error = residual(x)
        if (norm := np.linalg.norm(error)) < least:
            best, least = (x, error), norm
        elif not norm < _WORSE_SHOT * least:
            (x, error), damping = best, damping / 2
    raise NotConverged(
        f"After {shot:,} shots the market still misses by {_size(best[1]):.1e}, and shooting gains too slowly. "
        'Use method = "newton", or raise tolerance.'
    )


def _size(error: Vector) -> float:
    return float(np.abs(error).max(initial=0.0))
