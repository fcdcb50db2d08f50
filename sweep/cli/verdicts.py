"""What is said when a solve or a search ends."""

from pathlib import Path
from typing import Any

import numpy as np

from solver import Array, Model, Moment, Solution
from solver.common.display import moments_table, number
from sweep.calibration.fit import Answer, details
from sweep.calibration.jobs import grid_job
from sweep.cli.tables import as_text, table
from sweep.spec import Spec
from sweep.statuses import Status
from sweep.store import reading
from sweep.store.identity import stored_grid


def fit_in_words(fit: Answer, spec: Spec, path: Path) -> str:
    """The tables, with the verdict last, where the eye ends."""
    assert spec.search is not None
    along = "" if spec.search.sampling else ", along the dimension `evaluation`"
    parts = (
        f"{path}: {fit.evaluations:,} evaluations{along}.",
        *map(as_text, details(fit, spec.search.free)),
        "\n".join(map(as_text, fit.notes)),
        as_text(f"{fit.headline} {fit.reason}"),
    )
    return "\n\n".join(filter(None, parts))


def fits_over_grid(spec: Spec, path: Path) -> dict[str, Any]:
    """The keys of one answer, with an array over the grid for each number."""
    store = reading.open_group(path)
    values = {v.name: store.whole(v.name) for v in grid_job(spec).variables if not v.dims and v.name in store}
    codes = store.whole("status")
    unique = "ok" if (values["identified"] == 1).all() else "not_identified"
    answer = {
        "status": unique if (codes == Status.ok).all() else "not_met",
        "grid": spec.grid.axes,
        **({"points": stored_grid(spec, store).along_point} if spec.point_list else {}),
        "parameters": {name: values.pop(name) for name in spec.free},
    }
    if spec.calibration or any(f"{name}_se" in values for name in spec.free):
        blank = np.full(codes.shape, np.nan)
        answer["standard_errors"] = {name: values.pop(f"{name}_se", blank) for name in spec.free}
    if spec.calibration:
        answer["targets"] = spec.calibration.targets
    statuses = np.array(list(Status.__members__))[codes]
    return answer | {"moments": values, "statuses": statuses, "reasons": store.whole("reason")}


def blank_answer(model: Model) -> dict[str, Any]:
    """What `solve --json` prints of any economy, solved or not."""
    return {
        "status": "ok",
        "parameters": {name: value for name in model.parameters() if (value := getattr(model, name)) is not None},
        "moments": {output.name: None for output in model.reports() if isinstance(output, Moment)},
        "paths": {},
        "groups": {},
    }


def solved_answer(solution: Solution, with_standard_errors: bool) -> dict[str, Any]:
    """What `solve --json` prints of a solution: its parameters, moments, paths, profiles and errors."""
    outputs, known = solution.reports(), solution.moments
    moments = {output.name: known[output.name] for output in outputs if isinstance(output, Moment)}
    kept = [array for array in outputs if isinstance(array, Array) and array.always]
    timed = any("time" in array.dims for array in kept)  # then the paths are those over time alone
    paths = {array.name: solution.arrays[array.name] for array in kept if array.dims == ("time",) or not timed}
    groups = {array.name: solution.arrays[array.name] for array in kept if array.name not in paths}
    results: dict[str, Any] = {"moments": moments, "paths": paths, "groups": groups, "errors": solution.errors}
    if with_standard_errors:
        of_arrays = {name: solution.arrays.get(f"{name}_se") for name in paths | groups}
        of_moments = {name: known[f"{name}_se"] for name in moments if f"{name}_se" in known}
        results["standard_errors"] = of_moments | of_arrays
    return blank_answer(solution.model) | results


def solution_in_words(solution: Solution, answer: dict[str, Any]) -> str:
    shown = moments_table(solution.reports(), solution.moments, solution.errors)
    parts = [table(shown.rows, shown.numbers)]
    if answer["paths"]:
        parts.append(f"With --json, also: {', '.join(answer['paths'] | answer['groups'])}.")
    if errors := answer.get("standard_errors"):
        nonzero = ((name, number(se, 2)) for name, se in errors.items() if name in answer["moments"] and se != 0)
        parts.append(f"Standard errors, from the parameters' covariance\n{table(nonzero, right=[1])}")
    return "\n\n".join(parts)
