"""A calibration from start to end, wherever its points are solved: search, then judge what was found."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from sweep.calibration.fit import J_LEVEL, Fit
from sweep.calibration.inference import Inference, infer, moment_errors
from sweep.calibration.obstacles import LOOSE, MOST_NAMED, about_the_start, flat_direction, nothing_solved, why
from sweep.calibration.rounds import Evaluation, Rounds, Solve
from sweep.calibration.scan import Descent, beside, distinct
from sweep.calibration.search import hits, is_exact, search
from sweep.calibration.slopes import careful_slopes
from sweep.spec.problem import Calibration
from sweep.wording import in_words

_AT_BOUND = 1e-5  # as a fraction of the bounds
_CONVERGED = 0.01  # the most of the objective that may be within reach of one more step, at a minimum
_TIE = 1e-4  # relative: objectives that differ by less fit equally well
_LAST_DIGIT = 0.001  # of its value: a parameter's error below this gets no note, however narrow its bounds
_NOTABLE = 0.01  # of a target with no standard error or margin: a solver's error that would show in a printed table


def find_fit(problem: Calibration, solve: Solve, reported: Sequence[str]) -> Fit:
    """Search, and judge what was found. `reported` are the moments that get a standard error, beside the targets."""
    rounds = Rounds(solve)
    if not (descents := rounds.run(search(problem))):
        return Fit(
            **nothing_solved(problem, list(rounds.known.values())),
            standard_errors=dict.fromkeys(problem.free, math.nan),
            gaps=dict.fromkeys(problem.targets, math.nan),
            **_of_targets(problem),
        )
    best, names, count = descents[0].best, list(dict.fromkeys([*problem.targets, *reported])), len(problem.targets)
    all_slopes, slope_errors = rounds.run(careful_slopes(problem, best, names))
    tried, gaps, slopes = list(rounds.known.values()), problem.gaps(best.moments), np.nan_to_num(all_slopes[:count])
    downhill, unit = -(problem.whitener @ slopes).T @ (problem.whitener @ gaps), problem.unit(best.point)
    held = ((unit <= _AT_BOUND) & (downhill <= 0)) | ((unit >= 1 - _AT_BOUND) & (downhill >= 0))
    held &= not is_exact(problem, best)
    binding = {name: "upper" if u > 0.5 else "lower" for name, u, h in zip(problem.free, unit, held, strict=True) if h}
    inference = infer(problem, gaps, slopes, slope_errors[:count], held)
    alternatives = _alternatives(problem, descents)
    miss = _failure(problem, descents[0], inference, binding, tried)
    status, reason = miss or _ambiguity(problem, inference, alternatives)
    # The formulas hold where the estimate solves its first-order conditions, and is not just the nearest miss.
    estimated = not miss or (inference.j_test and inference.within_reach <= _CONVERGED)
    covariance = inference.covariance if estimated else np.full_like(inference.covariance, np.nan)
    in_moments = np.array([best.moments[f"{name}_error"] for name in problem.targets])
    errors = _by(problem.targets, in_moments) | _by(problem.free, np.abs(inference.sensitivity) @ in_moments)
    return Fit(
        status=status,
        reason=reason,
        parameters=problem.named(best.point),
        standard_errors=_by(problem.free, np.sqrt(np.diag(covariance))),
        gaps=_by(problem.targets, gaps),
        errors=errors,
        moments=dict(best.moments),
        moment_standard_errors=_by(names, moment_errors(all_slopes, covariance, held)),
        objective=best.objective,
        j_test=inference.j_test,
        sensitivity={p: _by(problem.targets, row) for p, row in zip(problem.free, inference.sensitivity, strict=True)},
        covariance={p: _by(problem.free, row) for p, row in zip(problem.free, covariance, strict=True)},
        binding=binding,
        alternatives=alternatives,
        notes=[*problem.notes, *about_the_start(problem, tried), *_cautions(problem, best, errors, binding)],
        evaluation=best.number,
        evaluations=len(tried),
        **_of_targets(problem),
    )


def _failure(
    problem: Calibration, descent: Descent, inference: Inference, binding: dict[str, str], tried: list[Evaluation]
) -> tuple[str, str] | None:
    """The status and reason, if the targets are not met."""
    best, test = descent.best, inference.j_test
    missed = ~hits(problem, best)
    if not missed.any():
        return None
    converged = inference.within_reach <= _CONVERGED
    blocked = descent.obstacle is not None and beside(problem, descent.obstacle, best)
    accepted = test is not None and test["p_value"] >= J_LEVEL
    if accepted and converged:
        missed &= ~problem.sampled
        if not missed.any():
            return None
    closest = ", ".join(
        f"{name} is {best.moments[name]:.6g} for a target of {value:.6g}"
        for (name, value), miss in zip(problem.targets.items(), missed, strict=True)
        if miss
    )
    at_a_peak = inference.unidentified.any() and not binding
    causes = [*_out_of_reach(problem, tried, missed)] if len(problem.targets) > 1 or at_a_peak else []
    causes += [
        f"The {side} bound of {name}, {problem.free[name][side == 'upper']:g}, binds." for name, side in binding.items()
    ]
    if test is not None and not accepted:
        causes.append(f"The J test rejects the model (p = {test['p_value']:.2g}).")
    elif test is not None and converged:
        causes.append('A target without a standard error must be hit: give it one, or set weights = "diagonal".')
    if descent.obstacle is not None and blocked and not converged:
        causes.append(f"The way on is blocked by points with no solution. {why(problem, descent.obstacle)}")
    elif descent.exhausted and not converged:
        return "not_converged", f"The search ran out of steps. So far, {closest}. Narrow the bounds, or raise starts."
    elif binding:
        causes.append("Widen the bounds, or free another parameter.")
    elif inference.unidentified.any():
        moved = flat_direction(problem, inference.unidentified)
        causes.append(f"There, the targets do not respond to {moved}. Free another parameter.")
    elif not converged:
        causes.append(
            "The moments turn back there, or are too rough to get closer. Refine the numerics, or raise the tolerance."
        )
    elif test is None:
        causes.append(
            "With more targets than free parameters this is the best compromise. "
            "Free another parameter; or, to accept it, give the targets standard errors or a margin, `within`."
        )
    return "not_met", " ".join([f"At the closest point found, {closest}.", *causes])


def _out_of_reach(problem: Calibration, tried: list[Evaluation], missed: Any) -> Iterable[str]:
    """Of the missed targets, those that no point came up to, whatever it did to the others."""
    solved = [evaluation for evaluation in tried if evaluation.usable]
    gaps = np.array([problem.gaps(evaluation.moments) for evaluation in solved])
    for name, column, miss in zip(problem.targets, gaps.T, missed, strict=True):
        if miss and (column.min() > 0 or column.max() < 0):
            nearest = solved[np.abs(column).argmin()].moments[name]
            yield f"No point tried took {name} {'below' if column[0] > 0 else 'above'} {nearest:.6g}."


def _ambiguity(problem: Calibration, inference: Inference, alternatives: list[dict[str, float]]) -> tuple[str, str]:
    if inference.unidentified.any():
        return "not_identified", (
            "The parameters are not identified: the targets do not respond to "
            f"{flat_direction(problem, inference.unidentified)}, so other values fit as well. "
            "Fix a parameter, or choose another target."
        )
    if alternatives:
        others = "; ".join(map(in_words, alternatives[:MOST_NAMED]))
        return "not_unique", f"Distinct solutions fit equally well: also {others}. Narrow the bounds, or add a target."
    return "ok", ""


def _alternatives(problem: Calibration, descents: list[Descent]) -> list[dict[str, float]]:
    """Other ends of the search, apart from each other, that fit as well as the best."""
    ends, least = [descent.best for descent in descents], descents[0].best.objective
    as_good = [end for end in ends if hits(problem, end).all() or end.objective <= least * (1 + _TIE)]
    return [problem.named(end.point) for end in distinct(problem, as_good)[1:]]


def _cautions(
    problem: Calibration, best: Evaluation, errors: dict[str, float], binding: dict[str, str]
) -> Iterable[str]:
    rows = zip(problem.targets, np.diag(problem.covariance), problem.within, problem.scale, strict=True)
    for name, variance, within, scale in rows:
        if errors[name] > (math.sqrt(variance) or within or _NOTABLE * scale):
            measure = "its standard error" if variance else "its margin" if within else f"{_NOTABLE:.0%} of the target"
            yield f"The solver's own error in {name}, {errors[name]:.2g}, is more than {measure}. Refine the numerics."
    for name, value, width in zip(problem.free, best.point, problem.width, strict=True):
        if errors[name] > max(LOOSE * width, _LAST_DIGIT * abs(value)):
            yield (
                f"{name} is only weakly identified: the solver's own error could move it by {errors[name]:.2g}. "
                "Choose a target that responds to it more, or refine the numerics."
            )
    if problem.sampled.any():
        if exact := [name for name, sampled in zip(problem.targets, problem.sampled, strict=True) if not sampled]:
            yield f"Standard errors take {' and '.join(exact)} as known exactly."
        if binding:
            yield f"Standard errors and the J test take {' and '.join(binding)} as fixed at the bound."


def _of_targets(problem: Calibration) -> dict[str, Any]:
    errors = np.where(problem.sampled, np.sqrt(np.diag(problem.covariance)), np.nan)
    return {
        "targets": dict(problem.targets),
        "target_standard_errors": _by(problem.targets, errors),
        "margins": {name: within for name, within in _by(problem.targets, problem.within).items() if within},
        "weights": problem.weights,
    }


def _by(names: Iterable[str], values: Any) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))
