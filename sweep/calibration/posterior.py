"""Draws from the posterior: chains run until they agree, and the verdict on them.

A warm-up brings points from all over the bounds to the posterior by tempering. Then emcee runs the chains, until
ArviZ's diagnostics pass, in the bulk and the tails, on all but the first fifth of their steps. The draws depend on the
seed, and not on the workers. Targets from a survey bring their whole covariance, and a `within` serves for a missing
`se`.
"""

import math
from collections.abc import Sequence

import numpy as np
from arviz_stats.base import array_stats
from scipy.special import chdtrc

from sweep.calibration.chains import Chains
from sweep.calibration.fit import J_LEVEL, Posterior
from sweep.calibration.obstacles import nothing_solved, why
from sweep.calibration.rounds import Evaluation, Rounds, Solve
from sweep.spec.problem import Calibration, Floats, Search
from sweep.statuses import Status
from sweep.wording import counted

_LEAST_EFFECTIVE = 400  # draws, in the bulk and in each tail (Vehtari and others 2021)
_FIRST_STEPS, _GROWTH = 20, 0.25  # between two looks at the chains: at first, and then as a share of all so far
_BURN_IN = 0.2  # the share of the steps that is dropped, after the warm-up
_MOST_DRAWS = 250  # kept of each chain, evenly spaced, and more where the chains are few
_WALK, _LONGEST_WALK = 30, 480  # steps on the interpolant for each proposal: doubled while the chains mix slowly
_SLOW = 6  # steps for each effective draw, beyond which that is so
_MOST_UNSOLVED = 0.01  # of the proposals: the solver's failures count as rejections, which would bend the draws
_REMEDY = "Narrow the bounds or raise steps, and use a new store."


def draw(problem: Search, solve: Solve) -> Posterior:
    assert problem.sampling is not None
    sampling, rounds = problem.sampling, Rounds(solve)
    chains = Chains(problem, rounds)
    is_warm = chains.warm_up()
    if not len(chains.positions):
        return Posterior(**nothing_solved(problem, list(rounds.known.values())), draws=[], summary={})
    path, walk, in_warm_up = np.empty((len(chains.positions), 0), int), _WALK, len(rounds.known)
    while True:
        steps = min(max(_FIRST_STEPS, int(_GROWTH * path.shape[1])), sampling.steps - path.shape[1])
        path = np.hstack([path, chains.advance(steps, walk)])
        kept = path[:, int(_BURN_IN * path.shape[1]) :]
        draws = kept[:, :: math.ceil(kept.shape[1] / max(_MOST_DRAWS, 10 * _LEAST_EFFECTIVE / len(kept)))]
        tried = {each.number: each for each in rounds.known.values()}
        points = np.array([[tried[number].point for number in chain] for chain in draws.tolist()])
        summary = {name: _summary(points[..., column]) for column, name in enumerate(problem.free)}
        unsettled = [
            f"{name} has an R-hat of {row['r_hat']:.3f} and {row['ess']:.0f} effective draws"
            for name, row in summary.items()
            if not (row["r_hat"] <= sampling.r_hat and row["ess"] >= _LEAST_EFFECTIVE)
        ]
        if not unsettled or not is_warm or path.shape[1] == sampling.steps:
            break
        if path.shape[1] > _FIRST_STEPS and not all(_SLOW * row["ess"] > kept.size for row in summary.values()):
            walk = min(2 * walk, _LONGEST_WALK)
    drawn = [tried[number] for number in draws.ravel().tolist()]
    best = min(drawn, key=lambda each: each.objective)
    if not is_warm:
        unsettled = ["the warm-up did not reach so narrow a posterior"]
    status, reason = _verdict(problem, best, [*tried.values()][in_warm_up:], unsettled)
    return Posterior(
        status=status,
        reason=reason,
        parameters=problem.named(best.point),
        moments=dict(best.moments),
        errors={name: best.moments[f"{name}_error"] for name in problem.measured},
        objective=best.objective,
        summary=summary | {name: _summary(_values(drawn, name).reshape(draws.shape)) for name in problem.measured},
        draws=draws.tolist(),
        notes=[*problem.notes, *_cautions(problem, drawn)],
        evaluation=best.number,
        evaluations=len(tried),
    )


def _values(evaluations: Sequence[Evaluation], name: str) -> Floats:
    return np.array([each.moments[name] for each in evaluations])


def _summary(values: Floats) -> dict[str, float]:
    """Of one number, by chain and draw."""
    low, median, high = np.quantile(values, [0.05, 0.5, 0.95]).tolist()
    with np.errstate(all="ignore"):  # for one that never moves
        sizes = array_stats.ess(values, method="bulk"), array_stats.ess(values, method="tail", prob=(0.05, 0.95))
        mixing = {"r_hat": float(array_stats.rhat(values)), "ess": float(min(sizes))}
    return {"mean": float(values.mean()), "sd": float(values.std()), "5%": low, "50%": median, "95%": high, **mixing}


def _verdict(problem: Search, best: Evaluation, proposed: list[Evaluation], unsettled: list[str]) -> tuple[str, str]:
    assert problem.sampling is not None
    if isinstance(problem, Calibration) and chdtrc(len(problem.targets), best.objective) < J_LEVEL:
        gaps = problem.gaps(best.moments) / np.sqrt(np.diag(problem.uncertainty))
        worst = int(np.abs(gaps).argmax())
        miss = f"{problem.measured[worst]} by {abs(gaps[worst]):.3g} standard errors"
        return "not_met", f"The closest draw misses {miss}. Widen the bounds or the priors, or free another parameter."
    if unsettled:
        wanted = f"{problem.sampling.r_hat:g} and {_LEAST_EFFECTIVE} are needed"
        return "not_converged", f"So far {'; '.join(unsettled)}, where {wanted}. {_REMEDY}"
    unsolved = [each for each in proposed if each.status in (Status.not_converged, Status.failed)]
    if len(unsolved) > _MOST_UNSOLVED * len(proposed):
        share = f"{counted(len(unsolved), 'proposal')} of {len(proposed):,}"
        return "not_converged", f"The solver failed at {share}, so the draws avoid them. {why(problem, unsolved[0])}"
    return "ok", ""


def _cautions(problem: Search, drawn: list[Evaluation]) -> list[str]:
    if not isinstance(problem, Calibration):
        return []
    notes = []
    for name, sampled, variance in zip(problem.targets, problem.sampled, np.diag(problem.uncertainty), strict=True):
        if not sampled:
            notes.append(f"{name} has no standard error, so its `within` is taken as one.")
        if (error := np.median(_values(drawn, f"{name}_error"))) > math.sqrt(variance) / 2:
            notes.append(f"The solver's error in {name}, {error:.2g}, rivals its standard error. Lower tolerance.")
    return notes
