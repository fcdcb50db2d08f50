"""The search for a moment's best value, from start to end, and the verdict on what it found."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sweep.calibration.climb import WIDE, Parabola, climb, most_in_climb, parabola
from sweep.calibration.fit import Optimum
from sweep.calibration.likelihood import Estimates, Peak, estimates, most_at_peak, sharpened
from sweep.calibration.obstacles import LOOSE, MOST_NAMED, about_the_start, flat_direction, nothing_solved, why
from sweep.calibration.rounds import Evaluation, Rounds, Solve, Task, together
from sweep.calibration.scan import INVOLVED, Descent, beside, by_promise, distinct, given_start, longest_scan, scan
from sweep.spec.problem import Floats, Optimization
from sweep.statuses import Status
from sweep.wording import in_words

_RESOLUTION = 1e-6  # of the goal's range over the points tried: a smaller difference is a tie, whatever the solver says
_ROUNDING = 1e-10  # of the goal's size, likewise
_CONVERGED = 1e-3  # of that range: the most that one more step may promise, at an optimum


def most_in_optimization(problem: Optimization) -> int:
    """The evaluations that the search and its verdict can never exceed."""
    climbs = problem.starts * most_in_climb(problem)
    return 1 + longest_scan(problem) + climbs + problem.is_likelihood * most_at_peak(problem)


def find_optimum(problem: Optimization, solve: Solve) -> Optimum:
    rounds = Rounds(solve)
    if not (ends := rounds.run(_search(problem))):
        return Optimum(**nothing_solved(problem, list(rounds.known.values())), goal=problem.goal, sense=problem.sense)
    peak = Peak(ends[0].best, rounds.run(parabola(problem, ends[0].best, WIDE)), np.full(len(problem.free), WIDE))
    best, near, spacing = peak = rounds.run(sharpened(problem, peak)) if problem.is_likelihood else peak
    ends[0] = ends[0]._replace(best=best)
    tried, here = list(rounds.known.values()), problem.unit(best.point)
    # A log likelihood has a unit of its own, and may be endlessly low at a corner of the bounds.
    span = 1.0 if problem.is_likelihood else float(np.ptp([each.objective for each in tried if each.usable]))
    error = best.moments[f"{problem.goal}_error"]
    tie = float(np.nanmax([error, _RESOLUTION * span, _ROUNDING * abs(best.objective), np.finfo(float).tiny]))
    held = ((here <= 0) & (near.slope > tie)) | ((here >= 1) & (near.slope < -tie))
    binding = {name: "upper" if u else "lower" for name, u, h in zip(problem.free, here, held, strict=True) if h}
    flat, reach = _flatness(near, spacing, held, tie)
    others = distinct(problem, [end.best for end in ends])[1:]
    alternatives = [problem.named(end.point) for end in others if end.objective <= best.objective + tie]
    failure = _failure(problem, ends[0], peak, max(tie, _CONVERGED * span), tie)
    status, reason = failure or _success(problem, flat, alternatives, binding)
    is_known = not failure and not math.isnan(error)
    errors = problem.named(tuple(np.where(is_known, reach * problem.width, np.nan).tolist()))
    lesser = [end for end in others if end.objective > best.objective + tie]
    found = Estimates(np.empty((0, 0)), [])
    if problem.is_likelihood and not failure:
        found = rounds.run(estimates(problem, peak, flat))
    covariance = {
        name: problem.named(tuple(row)) for name, row in zip(problem.free, found.covariance.tolist(), strict=False)
    }
    return Optimum(
        status=status,
        reason=reason,
        goal=problem.goal,
        sense=problem.sense,
        value=best.moments[problem.goal],
        parameters=problem.named(best.point),
        errors={problem.goal: error, **errors},
        standard_errors={name: math.sqrt(row[name]) for name, row in covariance.items()},
        covariance=covariance,
        moments=dict(best.moments),
        objective=best.objective,
        binding=binding,
        alternatives=alternatives,
        notes=[
            *problem.notes,
            *about_the_start(problem, tried),
            *_cautions(problem, errors, lesser, tried),
            *found.notes,
        ],
        evaluation=best.number,
        evaluations=len(rounds.known),
    )


def _search(problem: Optimization) -> Task[list[Descent]]:
    """A climb from each point of the scan that beats its neighbours, up to `starts` of them. Best first."""
    starts = yield from given_start(problem)
    if not starts or problem.starts > 1:
        scanned = yield from scan(problem)
        starts += by_promise(problem, scanned, [evaluation.objective for evaluation in scanned])[0]
    ends = yield from together(climb(problem, start) for start in starts[: problem.starts])
    return sorted(ends, key=lambda end: end.best.objective)


def _flatness(near: Parabola, spacing: Floats, held: NDArray[np.bool_], tie: float) -> tuple[NDArray[np.bool_], Floats]:
    """Which parameters can cross their whole bounds, and how far each can move, before the goal is worse by `tie`."""
    basis = np.diag(spacing / WIDE)[:, ~held]
    eigenvalues, directions = np.linalg.eigh(basis.T @ near.curvature @ basis)
    directions = basis @ directions
    # Differences leave the curvature a relative error of about their spacing squared, which a ridge would hide in.
    level = eigenvalues / 2 <= np.maximum(tie * (directions**2).sum(axis=0), WIDE**2 * eigenvalues.max(initial=0.0))
    flat = np.linalg.norm(directions[:, level], axis=1) > INVOLVED * spacing / WIDE
    reach = np.sqrt(directions[:, ~level] ** 2 @ (2 * tie / eigenvalues[~level]))
    reach[held] = tie / np.abs(near.slope[held])
    return flat, np.where(flat, np.nan, reach)


def _failure(problem: Optimization, end: Descent, peak: Peak, tolerance: float, tie: float) -> tuple[str, str] | None:
    """The status and reason, if the goal could be better close by."""
    promised = -peak.near.at(peak.near.best_step(problem.unit(end.best.point), peak.spacing))
    value = f"{problem.goal} is {end.best.moments[problem.goal]:.6g}"
    so_far = f"At the best point found, {in_words(problem.named(end.best.point))}, {value}."
    if end.obstacle and beside(problem, end.obstacle, end.best) and promised > tie:
        cause = f"It is still improving where the points with a solution end. {why(problem, end.obstacle)}"
    elif not peak.near.known.all():
        cause = "Its neighbours have no solution, so it cannot be judged. Narrow the bounds around it."
    elif end.exhausted and promised > tie:
        cause = "The search ran out of steps. Narrow the bounds, or start from this point."
    elif promised > tolerance:
        cause = (
            "It has a kink or a jump there, or is too rough to get further. Sweep around it, or refine the numerics."
        )
    else:
        return None
    return "not_converged", f"{so_far} {cause}"


def _success(
    problem: Optimization, flat: NDArray[np.bool_], alternatives: list[dict[str, float]], binding: dict[str, str]
) -> tuple[str, str]:
    if flat.any():
        moved = flat_direction(problem, flat)
        return "not_identified", f"There, {problem.goal} does not respond to {moved}, so other values do as well."
    if alternatives:
        others = "; ".join(map(in_words, alternatives[:MOST_NAMED]))
        return "not_unique", f"Distinct points do as well, within the solver's error: also {others}."
    if binding:
        bounds = [f"the {side} bound of {n}, {problem.free[n][side == 'upper']:g}" for n, side in binding.items()]
        return "at_bound", f"It is still improving at {', and at '.join(bounds)}. Widen the bounds if they may be."
    return "ok", ""


def _cautions(
    problem: Optimization, errors: dict[str, float], lesser: list[Evaluation], tried: list[Evaluation]
) -> Iterator[str]:
    for name, width in zip(problem.free, problem.width, strict=True):
        if errors[name] > LOOSE * width:
            yield f"Within {errors[name]:.2g} of this {name}, {problem.goal} changes by less than the solver's error."
    for end in lesser[:MOST_NAMED]:
        place, value = in_words(problem.named(end.point)), end.moments[problem.goal]
        yield f"Another search ended at {place}, where {problem.goal} is {value:.6g}."
    # A point that is invalid or has no equilibrium is no candidate. One that the solver gave up on may be the best.
    unknown = [e for e in tried if not e.usable and e.status not in (Status.invalid, Status.no_equilibrium)]
    if unknown:
        count = f"{len(unknown)} of the {len(tried)} points tried"
        yield f"{problem.goal} is unknown at {count}, and may be better there. {why(problem, unknown[0])}"
