"""The covariance of estimates that maximise a log likelihood: the inverse of its curvature at the peak.

As in `climb`, lengths are in fractions of the bounds, and the objective is minus the log likelihood.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.calibration.climb import WIDE, Parabola, most_in_parabola, parabola
from sweep.calibration.rounds import Evaluation, Request, Stage, Task
from sweep.spec.problem import Floats, Search

_AT_PEAK = 1e-4  # the log likelihood that may be left to gain: the peak is then within 0.015 standard errors
_SPACING = 0.25  # of differences, in standard errors: far beyond the solver's noise, and still on the parabola
_MOST_ROUNDS = 20  # of differences: each can narrow them fourfold, and a store keeps room for them all
_REACH = 20.0  # of a step, in spacings: five standard errors
_CHECKED_AT = 0.5  # in standard errors: how far away the parabola is checked against the likelihood itself
_AGREES = 4 / 3  # the most by which their falls may differ there, which is 15% in a standard error


class Peak(NamedTuple):
    best: Evaluation
    near: Parabola
    spacing: Floats  # of its differences, by parameter


class Estimates(NamedTuple):
    covariance: Floats  # in the parameters' own units; NaN for one that has no standard error
    notes: list[str]  # why it has none


def most_at_peak(problem: Search) -> int:
    """The evaluations that `sharpened` and `estimates` can never exceed."""
    return _MOST_ROUNDS * (most_in_parabola(problem) + 1) + 2 * len(problem.free)


def sharpened(problem: Search, peak: Peak) -> Task[Peak]:
    """The peak, found again by differences on the scale of the standard errors, which may be tiny."""
    widest = WIDE
    for _ in range(_MOST_ROUNDS):
        best, near, spacing = peak
        wanted = _SPACING / np.sqrt(np.maximum(np.diag(near.curvature), (_SPACING / widest) ** 2))
        if (np.abs(np.log2(wanted / spacing)) < 1).all():
            step = near.best_step(problem.unit(best.point), _REACH * spacing)
            if -near.at(step) < _AT_PEAK:
                break
            (trial,) = yield [Request(problem.point(problem.unit(best.point) + step), Stage.step)]
            if not trial.objective < best.objective:
                widest = float(spacing.max()) / 4  # these differences mislead
                continue
            best = trial
        peak = Peak(best, (yield from parabola(problem, best, wanted)), wanted)
    return peak


def estimates(problem: Search, peak: Peak, flat: NDArray[np.bool_]) -> Task[Estimates]:
    """Parameters on a bound count as fixed there. Those in a `flat` direction are free, but get no number."""
    here, names = problem.unit(peak.best.point), np.array(list(problem.free))
    inside = (here > 0) & (here < 1)
    basis = np.diag(peak.spacing)[:, inside]
    eigenvalues, directions = np.linalg.eigh(basis.T @ peak.near.curvature @ basis)
    directions = basis @ directions
    # Along a direction with less curvature than this, one standard error is wider than the bounds.
    least = np.abs(directions).max(axis=0, initial=0.0) ** 2
    seen = eigenvalues > np.maximum(least, WIDE**2 * eigenvalues.max(initial=0.0))
    covariance = directions[:, seen] / eigenvalues[seen] @ directions[:, seen].T
    unseen = np.abs(directions[:, ~seen] / peak.spacing[:, None]).max(axis=1, initial=0.0) > WIDE
    flat = inside & (flat | unseen)
    skewed = np.zeros_like(flat)
    skewed[inside & ~flat] = ~(yield from _is_parabola(problem, peak, covariance, np.flatnonzero(inside & ~flat)))
    causes = {
        "on a bound, where the curvature gives none. The others take that as fixed": ~inside,
        "the likelihood is too flat to tell values apart within the bounds": flat,
        "within one, the likelihood is far from a parabola. Sweep it around the peak": skewed,
    }
    notes = [
        f"No standard error for {' and '.join(names[which])}: {why}." for why, which in causes.items() if which.any()
    ]
    units = np.where(inside & ~flat & ~skewed, problem.width, np.nan)
    return Estimates(covariance * np.outer(units, units), notes)


def _is_parabola(problem: Search, peak: Peak, covariance: Floats, which: NDArray[np.intp]) -> Task[NDArray[np.bool_]]:
    """Whether the likelihood falls as its parabola does, as each of these parameters moves and the others follow."""
    best, here = peak.best, problem.unit(peak.best.point)
    moves = _CHECKED_AT * covariance[which] / np.sqrt(covariance[which, which])[:, None]
    room = np.where(moves == 0, 1.0, np.minimum(here, 1 - here))
    moves /= np.maximum((np.abs(moves) / room).max(axis=1, keepdims=True), 1.0)
    points = [best.point, *(problem.point(here + side * move) for move in moves for side in (1, -1))]
    held, *others = yield [Request(point, Stage.slope, best.pinned) for point in points]
    rises = np.reshape([other.objective - held.objective for other in others], (-1, 2)).sum(axis=1)
    promised = np.einsum("ki,ij,kj->k", moves, peak.near.curvature, moves)
    return np.asarray((promised / _AGREES < rises) & (rises < promised * _AGREES))
