"""What workers do for a calibration: one evaluation a point, or, in a sweep, one whole calibration a point."""

import dataclasses
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import solver
from sweep.calibration.fit import Fit
from sweep.calibration.rounds import Evaluation, Request
from sweep.errors import SpecError
from sweep.job import Batch, Job, Variable, variables_of
from sweep.spec import Spec
from sweep.spec.entries import build
from sweep.spec.points import Columns
from sweep.spec.problem import Calibration
from sweep.statuses import Status

_OBJECTIVE = Variable("objective", "the weighted sum of squared gaps to the targets", diagnostic=True)
_STAGE = Variable("stage", "why it was solved: 0 the scan, 1 a step of the search, 2 a slope", diagnostic=True)
_PINNED = Variable("pinned", "the settings that the solver chose, or was held to, as JSON", diagnostic=True, text=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class Trial(Job):
    """Solves a point from cold, as `sweep solve` would, so that no result depends on the ones before it."""

    problem: Calibration

    @classmethod
    def of(cls, spec: Spec) -> "Trial":
        assert spec.calibration is not None
        variables = _variables(spec, spec.calibration.targets, [_OBJECTIVE, _STAGE, _PINNED])
        return cls(source=spec.source, fixed=spec.fixed, variables=variables, tile=1, problem=spec.calibration)

    def solve(self, point: Mapping[str, Any], start: solver.Solution | None) -> solver.Solution:
        free = {name: point[name] for name in self.problem.free}
        held = json.loads(point.get("pinned") or "{}")
        solution = solver.solve(build(self.model, {**self.fixed, **held, **free}))
        chosen = json.dumps(dict(solution.pinned), default=lambda value: value.tolist()) if solution.pinned else ""
        errors = {f"{name}_error": solution.errors.get(name, math.nan) for name in self.problem.targets}
        moments: dict[str, Any] = {**errors, **solution.moments, "pinned": chosen}
        return dataclasses.replace(solution, moments=moments)

    def calibrate_here(self) -> tuple[Fit, list[Evaluation]]:
        """The whole search in this process, without Dask or a store."""
        from sweep.calibration.verdict import find_fit  # its imports take a second, which other workers are spared

        done: list[Evaluation] = []

        def solve(requests: list[Request]) -> list[Evaluation]:
            batch = Batch(len(done), len(requests), self.columns(requests))
            values = self.completed(self.collect(batch, self.outcomes(batch), math.inf).values, requests)
            done.extend(self.evaluation(values, row, batch.first + row) for row in range(batch.count))
            return done[batch.first :]

        return find_fit(self.problem, solve), done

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
        objective = float(values["objective"][row])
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
    """Each point is calibrated afresh, to the very answer that it would have alone."""

    trial: Trial

    @classmethod
    def of(cls, spec: Spec) -> "Recalibration":
        trial = Trial.of(spec)
        problem = trial.problem
        trial = dataclasses.replace(trial, variables=tuple(v for v in trial.variables if not v.dims))
        extra = [
            Variable("identified", "1 if no other parameters were found to fit as well, or else 0", diagnostic=True),
            Variable("evaluations", "how many economies were solved to calibrate this one", diagnostic=True),
            _OBJECTIVE,
        ]
        if problem.sampled.any():
            extra += [Variable(f"{name}_se", f"the standard error of {name}") for name in problem.free]
            if len(problem.targets) > len(problem.free):
                extra += [Variable("j_statistic", "the J test's statistic"), Variable("j_p_value", "its p-value")]
        variables = _variables(spec, [*problem.targets, *problem.free], extra)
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
            error = solver.NotConverged if fit.status == "not_converged" else solver.NoEquilibrium
            raise error(f"The targets are not met. {fit.reason}")
        solution, test = trial.solve(fit.parameters, None), fit.j_test or {}
        found = {
            **fit.parameters,
            **{f"{name}_se": error for name, error in fit.standard_errors.items()},
            **{f"{name}_error": error for name, error in fit.errors.items()},
            **{f"j_{name}": value for name, value in test.items()},
            "identified": fit.status == "ok",
            "evaluations": fit.evaluations,
            "objective": fit.objective,
        }
        return dataclasses.replace(solution, moments={**solution.moments, **found})


def grid_job(spec: Spec) -> Job:
    """The job for the points of the grid: each is solved or, if the spec has targets, calibrated."""
    return Recalibration.of(spec) if spec.calibration and spec.grid.dims else Job.of(spec)


def _variables(spec: Spec, with_errors: Iterable[str], extra: list[Variable]) -> tuple[Variable, ...]:
    """The free parameters, the model's outputs, the solver's error in each of `with_errors`, and `extra`."""
    assert spec.calibration is not None
    variables = {name: Variable(name, spec.parameter(name).meaning) for name in spec.calibration.free}
    errors = [
        Variable(f"{name}_error", f"an upper estimate of the numerical error in {name}", diagnostic=True)
        for name in with_errors
    ]
    for variable in (*variables_of(spec), *errors):
        variables.setdefault(variable.name, variable)
    if taken := {"evaluation", *(variable.name for variable in extra)} & {*variables, *spec.grid.swept}:
        raise SpecError(f"{spec.origin}: the model uses the name {taken.pop()}, which a calibration needs. Rename it.")
    return (*variables.values(), *extra)
