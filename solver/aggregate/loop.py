"""Guess a law of motion, solve, simulate, update: the loop of Krusell and Smith (1998), for every model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solver.aggregate.laws import Sample, forecasts, regress
from solver.common.errors import NotConverged
from solver.common.progress import PROGRESS
from solver.kernels.anderson import accelerate, new_history
from solver.kernels.jit import Matrix

_MEMORY = 6  # of Anderson's method
_MOST_RETREATS = 8  # from laws under which households or the simulation fail
_RETREAT = 4  # each divides the last move by this, and halves the damping
_DIVERGING = 4  # times the least gap so far: a larger one restarts the acceleration, and halves the damping
_MOST_DAMPED = 8  # but that leaves at least the user's damping over this
_LEAST_SD = 1e-6  # of a regressor, so that one that never moves can be standardized
_LONGEST_MOVE = 0.25  # in any forecast: acceleration is linear, and the economy is not


@dataclass(frozen=True, kw_only=True)
class LoopSettings:
    tolerance: float
    max_rounds: int
    damping: float


def consistent_law(
    guess: Matrix, solve: Callable[[Matrix], object], simulate: Callable[[], Sample], settings: LoopSettings
) -> tuple[Matrix, int]:
    """The law that households' own choices reproduce, and the rounds that it took.

    `solve(law)` solves the households' problem, and `simulate()` gives what then happens, whether on
    a history of shocks or by explicit aggregation. Their last calls were for the law returned.
    Either may raise `NotConverged` at a wild law: the loop then goes back towards the last sound one.
    Outcomes should be logs, or near 1, since the tolerance is on their forecasts.
    """
    law, damping, sound = np.array(guess, dtype=float), settings.damping, None
    history, step, retreats = new_history(law.size, min(_MEMORY, law.size)), 0, 0
    least = gap = np.inf
    for rounds in range(1, settings.max_rounds + 1):
        PROGRESS.trial("round {} on a law of motion", rounds)
        try:
            solve(law)
            sample = simulate()
            if not (np.isfinite(sample.regressors).all() and np.isfinite(sample.outcomes).all()):
                raise NotConverged("The simulation broke down under a trial law of motion. Lower damping.")
        except NotConverged:
            retreats += 1
            if sound is None or retreats > _MOST_RETREATS:
                raise
            law, step, damping = sound + (law - sound) / _RETREAT, 0, damping / 2
            continue
        fitted = regress(sample, law)
        gap = float(np.abs(forecasts(fitted - law, sample)).max())
        PROGRESS.missed(gap)
        if gap < settings.tolerance:
            return law, rounds
        if gap > _DIVERGING * least:
            damping, step, least = min(damping, max(damping / 2, settings.damping / _MOST_DAMPED)), 0, gap
        if step == 0:
            basis = _standardizing(sample)
        sound, least = law, min(least, gap)
        mixed, image = (_change_basis(basis, each) for each in (law, law + damping * (fitted - law)))
        accelerate(history, step, mixed.reshape(-1), image.reshape(-1), np.ones(law.size))
        move = _change_basis(np.linalg.inv(basis).astype(float), mixed) - law
        law, step = law + move / max(np.abs(forecasts(move, sample)).max() / _LONGEST_MOVE, 1.0), step + 1
    raise NotConverged(
        f"The law of motion did not converge in {settings.max_rounds} rounds: its forecasts still move by {gap:.1e}, "
        f"and law_tolerance is {settings.tolerance:g}. Raise max_rounds, or lower damping."
    )


def _standardizing(sample: Sample) -> Matrix:
    """Maps coefficients to those on standardized regressors, in which intercepts and slopes do not offset."""
    basis = np.diag([1.0, *np.maximum(sample.regressors.std(axis=0), _LEAST_SD)])
    basis[0, 1:] = sample.regressors.mean(axis=0)
    return basis


def _change_basis(basis: Matrix, law: Matrix) -> Matrix:
    return np.ascontiguousarray(np.einsum("ij,sj...->si...", basis, law))
