"""What workers do for a search: one evaluation a point, or, in a sweep, one whole search a point."""

import dataclasses
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import solver
from sweep.calibration.fit import Answer, Fit
from sweep.calibration.neighbours import Neighbours
from sweep.calibration.propagation import WithStandardErrors, standard_error_of
from sweep.calibration.rounds import Evaluation, Request, Solve
from sweep.errors import SpecError
from sweep.job import Batch, Job, Variable, error_of, variables_of
from sweep.spec import Spec
from sweep.spec.measures import meaning_of, measure
from sweep.spec.points import Columns
from sweep.spec.problem import Calibration, Optimization, Search
from sweep.statuses import Status

_OBJECTIVE = Variable("objective", "what the search minimises: the weighted squared gaps, or its goal", diagnostic=True)
_STAGE = Variable("stage", "why it was solved: 0 the scan, 1 a step of the search, 2 a slope", diagnostic=True)
_PINNED = Variable("pinned", "the settings that the solver chose, or was held to, as JSON", diagnostic=True, text=True)


class NotMet(solver.BewleyError):
    """The search at one point of a grid ended short of its targets."""

    status = Status.not_met.name


@dataclass(frozen=True, eq=False, kw_only=True)
class Trial(Job):
    """Solves one point of a search.

    On a worker that is from cold, as `sweep solve` would: what a worker has solved before is a matter of chance.
    """

    problem: Search
    neighbours: Neighbours | None = None

    @classmethod
    def of(cls, spec: Spec) -> "Trial":
        assert spec.search is not None
        variables = _variables(spec, spec.search.measured, [_OBJECTIVE, _STAGE, _PINNED])
        return cls(source=spec.source, fixed=spec.fixed, variables=variables, tile=1, problem=spec.search)

    def solve(self, point: Mapping[str, Any], start: solver.Solution | None) -> solver.Solution:
        free = {name: point[name] for name in self.problem.free}
        pinned = json.loads(point.get("pinned") or "{}")  # perhaps by a release that had other settings
        model = self.economy({name: pinned[name] for name in pinned.keys() & self.model.parameters().keys()} | free)
        if self.neighbours is None:
            solution = solver.solve(model)
        else:
            solution = self.neighbours.solve(model, self.problem.unit(tuple(free.values())))
        moments: dict[str, Any] = {"pinned": self._chosen(solution)}
        for name in self.problem.measured:
            moments[name], moments[f"{name}_error"] = measure(name, solution)
        return dataclasses.replace(solution, moments=moments | dict(solution.moments))

    def _chosen(self, solution: solver.Solution) -> str:
        """The settings to hold, as JSON; blank if the spec holds them all, so that a slope's centre is solved once."""
        if all(name in self.fixed and np.array_equal(self.fixed[name], x) for name, x in solution.pinned.items()):
            return ""
        return json.dumps(dict(solution.pinned), default=lambda value: value.tolist())

    @property
    def most_evaluations(self) -> int:
        from sweep.calibration.optimum import most_in_optimization
        from sweep.calibration.search import most_in_search

        if self.problem.sampling:
            from sweep.calibration.chains import most_in_chains

            return most_in_chains(self.problem)
        if isinstance(self.problem, Optimization):
            return most_in_optimization(self.problem)
        assert isinstance(self.problem, Calibration)
        return most_in_search(self.problem)

    def conclude(self, solve: Solve) -> Answer:
        """The whole search, on the evaluations that `solve` gives."""
        from sweep.calibration.optimum import find_optimum  # these take a second, which other workers are spared
        from sweep.calibration.verdict import find_fit

        if self.problem.sampling:
            from sweep.calibration.posterior import draw

            return draw(self.problem, solve)
        if isinstance(self.problem, Optimization):
            return find_optimum(self.problem, solve)
        assert isinstance(self.problem, Calibration)
        results = [v.name for v in self.variables if not (v.dims or v.diagnostic or v.name in self.problem.free)]
        return find_fit(self.problem, solve, results)

    def calibrate_here(self) -> tuple[Answer, list[Evaluation]]:
        """The whole search in this process, with no store, and so from each point's nearest neighbour."""
        warm = dataclasses.replace(self, neighbours=Neighbours())
        done: list[Evaluation] = []

        def solve(requests: list[Request]) -> list[Evaluation]:
            batch = Batch(len(done), len(requests), self.columns(requests))
            values = self.completed(self.collect(batch, warm.outcomes(batch), math.inf).values, requests)
            done.extend(self.evaluation(values, row, batch.first + row) for row in range(batch.count))
            return done[batch.first :]

        return self.conclude(solve), done

    def columns(self, requests: Sequence[Request]) -> Columns:
        points = np.array([request.point for request in requests])
        pinned = np.array([request.pinned for request in requests], object)
        return dict(zip(self.problem.free, points.T, strict=True)) | {"pinned": pinned}

    def completed(self, values: Mapping[str, Any], requests: Sequence[Request]) -> dict[str, Any]:
        """The workers' `values` with what was asked, which is kept for points without a solution too."""
        asked = self.columns(requests)
        return {
            **values,
            **asked,
            "pinned": np.where(asked["pinned"] == "", values["pinned"], asked["pinned"]),
            "stage": np.array([request.stage for request in requests], float),
            "objective": self.problem.objective(values),
        }

    def evaluation(self, values: Mapping[str, Any], row: int, number: int) -> Evaluation:
        """One row of `completed` values."""
        ours = {*self.problem.free, _OBJECTIVE.name, _STAGE.name, _PINNED.name}
        # Not the stored one, since the version that began the store may have weighted a survey's targets otherwise.
        objective = self.problem.objective({name: values[name][row : row + 1] for name in self.problem.measured}).item()
        return Evaluation(
            number=number,
            point=tuple(float(values[name][row]) for name in self.problem.free),
            status=Status(values["status"][row]),
            reason=str(values["reason"][row]),
            moments={v.name: float(values[v.name][row]) for v in self.variables if not v.dims and v.name not in ours},
            pinned=str(values["pinned"][row]),
            objective=objective if math.isfinite(objective) else math.inf,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Recalibration(Job):
    """A whole search at each point of a grid, begun afresh so that its answer does not depend on the others."""

    trial: Trial

    @classmethod
    def of(cls, spec: Spec) -> "Recalibration":
        trial = Trial.of(spec)
        problem = trial.problem
        trial = dataclasses.replace(trial, variables=tuple(v for v in trial.variables if not v.dims))
        extra = [
            Variable("identified", "1 if no other parameters were found to do as well, or else 0", diagnostic=True),
            Variable("evaluations", "how many economies were solved in the search for this one", diagnostic=True),
            _OBJECTIVE,
        ]
        if isinstance(problem, Optimization):
            extra.append(Variable("at_bound", "1 if a bound keeps the goal from improving, or else 0", diagnostic=True))
            extra += [standard_error_of(v) for v in trial.variables if problem.is_likelihood and v.name in problem.free]
        elif isinstance(problem, Calibration) and problem.sampled.any():
            extra += [standard_error_of(variable) for variable in trial.variables if not variable.diagnostic]
            if len(problem.targets) > len(problem.free):
                extra += [Variable("j_statistic", "the J test's statistic"), Variable("j_p_value", "its p-value")]
        variables = _variables(spec, [*problem.measured, *problem.free], extra)
        return cls(source=spec.source, fixed=spec.fixed, variables=variables, tile=1, trial=trial)

    def solve(self, point: Mapping[str, Any], start: solver.Solution | None) -> solver.Solution:
        trial = dataclasses.replace(self.trial, fixed={**self.fixed, **point})
        fit, evaluations = trial.calibrate_here()
        statuses = {evaluation.status for evaluation in evaluations}
        if statuses == {Status.invalid}:
            trial.solve(trial.problem.named(evaluations[0].point), None)  # to raise the model's own complaint
        if statuses <= {Status.invalid, Status.failed}:
            raise solver.BewleyError(fit.reason)
        if not fit.met:
            error = {error.status: error for error in (NotMet, solver.NotConverged, solver.NoEquilibrium)}[fit.status]
            raise error(f"{fit.headline} {fit.reason}")
        solution = trial.solve(fit.parameters, None)
        found = {
            **fit.parameters,
            **{f"{name}_error": error for name, error in fit.errors.items()},
            "identified": fit.status in ("ok", "at_bound"),
            "at_bound": bool(fit.binding),
            "evaluations": fit.evaluations,
            "objective": fit.objective,
        }
        sampled = (fit.moment_standard_errors if isinstance(fit, Fit) else {}) | fit.standard_errors
        found |= {f"{name}_se": se for name, se in sampled.items()}
        if isinstance(fit, Fit):
            found |= {f"j_{name}": value for name, value in (fit.j_test or {}).items()}
        return dataclasses.replace(solution, moments={**solution.moments, **found})


def grid_job(spec: Spec) -> Job:
    """The job for the points of the grid: each is solved or, if the spec leaves parameters free, searched."""
    if spec.search and spec.grid.dims:
        return Recalibration.of(spec)
    return WithStandardErrors.of(spec) if spec.standard_errors else Job.of(spec)


def _variables(spec: Spec, with_errors: Iterable[str], extra: list[Variable]) -> tuple[Variable, ...]:
    """The free parameters, the model's outputs, the solver's error in each of `with_errors`, and `extra`."""
    assert spec.search is not None
    variables = {name: Variable(name, spec.parameter(name).meaning) for name in spec.free}
    derived = [Variable(name, meaning_of(name)) for name in spec.search.measured]
    errors = [error_of(name, stored_as=f"{name}_error") for name in with_errors]
    for variable in (*variables_of(spec), *derived, *errors):
        variables.setdefault(variable.name, variable)
    if taken := {
        "evaluation",
        *(("chain", "draw") if spec.search.sampling else ()),
        *(variable.name for variable in extra),
    } & {*variables, *spec.grid.swept}:
        raise SpecError(f"{spec.origin}: the model uses the name {taken.pop()}, which a search needs. Rename it.")
    return (*variables.values(), *extra)
