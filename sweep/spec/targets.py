"""The table `[calibrate]` of a spec, checked."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

import solver
from solver.parameters import Parameter
from sweep.errors import SpecError, suggestion
from sweep.spec import survey
from sweep.spec.keys import find_parameter, refuse_unknown
from sweep.spec.points import check_single
from sweep.spec.problem import Calibration
from sweep.spec.published import PUBLISHED

_SETTINGS = (
    Parameter(name="calibrate.weights", annotation=Literal["relative", "diagonal", "optimal"] | None, default=None),
    Parameter(name="calibrate.tolerance", annotation=float, default=1e-4, bounds={"ge": 1e-8, "le": 1}),
    Parameter(name="calibrate.starts", annotation=int, default=4, bounds={"ge": 1, "le": 256}),
)


def parse_calibration(
    table: Mapping[str, Any], model: type[solver.Model], folder: Path, taken: Mapping[str, str]
) -> Calibration:
    """`taken` gives the table in which the spec already fixes or sweeps a parameter."""
    settings = {p.name.partition(".")[2]: p for p in _SETTINGS}
    refuse_unknown(table, "calibrate", ["free", "targets", "data", *settings])
    chosen = {key: p.clean(table.get(key, p.default)) for key, p in settings.items()}
    free = _free(table.get("free"), model, taken)
    given = _targets(table.get("targets", {}), model)
    targets = {name: target["value"] for name, target in given.items()}
    covariance = np.diag([target.get("se", 0.0) ** 2 for target in given.values()])
    resolved: dict[str, Any] = {"free": {name: list(bounds) for name, bounds in free.items()}, "targets": given}
    notes, digest = _sources(table.get("targets")), None
    if "data" in table:
        refuse_unknown(table["data"], "calibrate.data", survey.KEYS)
        data = survey.read_survey(table["data"], folder)
        if twice := [name for name in data.moments if name in targets]:
            raise SpecError(f"calibrate.targets.{twice[0]} is also in calibrate.data.moments. Remove one of the two.")
        covariance = np.pad(covariance.reshape(len(targets), len(targets)), (0, len(data.moments)))
        covariance[len(targets) :, len(targets) :] = data.covariance
        targets |= data.moments
        resolved["data"], digest = data.resolved, data.digest
        notes += data.notes
    if not targets:
        raise SpecError("calibrate.targets is missing. Under [calibrate.targets], write moment = value for each.")
    if len(targets) < len(free):
        raise SpecError(
            f"calibrate.free has {len(free)} parameters for {len(targets)} target{'s' * (len(targets) > 1)}, "
            "so they are not identified. Add a target, or fix a parameter."
        )
    chosen["weights"] = _weights(chosen["weights"], covariance)
    return Calibration(
        free=free,
        targets=targets,
        covariance=covariance,
        **chosen,
        resolved=chosen | resolved,
        data_digest=digest,
        notes=tuple(notes),
    )


def check_targets(calibration: Calibration, models: list[solver.Model], swept: Collection[str]) -> None:
    """Refuse a target that these models of the spec do not report, or that is no result of theirs."""
    moments = {m.name: m for model in models for m in model.reports() if isinstance(m, solver.Moment)}
    for name in calibration.targets:
        given = name in calibration.resolved["targets"]
        place = f"calibrate.targets.{name}" if given else f"calibrate.data.moments has {name}, which"
        if name not in moments:
            usable = [moment.name for moment in moments.values() if not moment.undefined and not moment.diagnostic]
            raise SpecError(f"{place} is not a moment of this model, at these parameters. {suggestion(name, usable)}")
        if moments[name].undefined:
            raise SpecError(f"{place} does not exist in this model. {moments[name].undefined}")
        if name in calibration.free or name in swept:
            raise SpecError(f"{place} is a parameter that the spec varies. To hold it fixed, give it a value instead.")


def _free(table: Any, model: type[solver.Model], taken: Mapping[str, str]) -> dict[str, tuple[float, float]]:
    if not isinstance(table, Mapping) or not table:
        raise SpecError("calibrate.free is missing. Under [calibrate.free], write name = [lowest, highest] for each.")
    free = {}
    for key, given in table.items():
        parameter, place = find_parameter(model, key, "calibrate.free"), f"calibrate.free.{key}"
        check_single(parameter)
        if parameter.table == "numerics" or not parameter.continuous:
            raise SpecError(f"{place} is not a continuous parameter of the economy. Fix it, or sweep it under [grid].")
        if parameter.name in taken:
            raise SpecError(
                f"{place} is also given under [{taken[parameter.name]}]. Remove it there: no starting guess is needed."
            )
        if isinstance(given, str | Mapping) or np.shape(np.array(given, object)) != (2,):
            raise SpecError(f"{place} is {given!r}, but it must be its two bounds. Write {key} = [lowest, highest].")
        low, high = (_number(place, bound) for bound in given)
        if not 1e-9 * max(abs(low), abs(high)) < high - low < np.inf:
            raise SpecError(
                f"{place} is [{low:g}, {high:g}], but the first bound must be below the second. "
                f"To hold it fixed, move it to [{parameter.table}]."
            )
        free[parameter.name] = (low, high)
    return free


def _targets(table: Any, model: type[solver.Model]) -> dict[str, dict[str, float]]:
    if isinstance(table, str):
        table = dict.fromkeys(_published("calibrate.targets", table), table)
    if not isinstance(table, Mapping):
        raise SpecError("calibrate.targets must be a table: write [calibrate.targets], and moment = value below it.")
    spelled = {output.name.lower(): output.name for output in model.outputs}
    targets: dict[Any, dict[str, float]] = {}
    for key, given in table.items():
        place = f"calibrate.targets.{key}"
        entry = given if isinstance(given, Mapping) else {"value": given}
        refuse_unknown(entry, place, ["value", "se"])
        if (value := entry.get("value")) is None:
            raise SpecError(f"{place}.value is missing. Write {key} = {{ value = ..., se = ... }}.")
        if isinstance(value, str) and value[:1].isalpha():
            figures = _published(place, value)
            if key not in figures:
                raise SpecError(f"{place} is not among the figures of {value}, which are {', '.join(figures)}.")
            value = figures[key]
        target = {"value": _number(place, value)}
        if "se" in entry:
            target["se"] = _number(f"{place}.se", entry["se"], gt=0, le=1e100)
        targets[spelled.get(key, key)] = target
    return targets


def _published(place: str, name: str) -> Mapping[str, float]:
    if (published := PUBLISHED.get(name.strip().lower())) is None:
        raise SpecError(f'{place} is "{name}", which is no set of published targets. {suggestion(name, PUBLISHED)}')
    return published.figures


def _sources(table: Any) -> list[str]:
    entries = table.values() if isinstance(table, Mapping) else [table]
    values = [entry.get("value") if isinstance(entry, Mapping) else entry for entry in entries]
    names = dict.fromkeys(value.strip().lower() for value in values if isinstance(value, str))
    return [f"{name} is {PUBLISHED[name].source}." for name in names]


def _weights(given: str | None, covariance: Any) -> str:
    sampled = np.diag(covariance) > 0
    if given is None:
        return "diagonal" if sampled.any() else "relative"
    if given != "relative" and not sampled.any():
        raise SpecError(
            f'calibrate.weights is "{given}", but no target has a standard error. '
            'Write targets as { value = ..., se = ... }, take them from [calibrate.data], or use "relative".'
        )
    if given == "optimal":
        block = covariance[np.ix_(sampled, sampled)]
        errors = np.sqrt(np.diag(block))
        if np.linalg.eigvalsh(block / np.outer(errors, errors))[0] < 1e-10:
            raise SpecError(
                'calibrate.weights is "optimal", but in these data one moment follows from the others. '
                'Remove it, or use "diagonal".'
            )
    return given


def _number(place: str, value: Any, **bounds: float) -> float:
    return float(Parameter(name=place, annotation=float, default=0, bounds=bounds).clean(value))
