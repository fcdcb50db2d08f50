"""The table `[calibrate]` of a spec, checked.

- Relative weights divide by 1 where a target is 0, and let one near zero, such as `lorenz20`, dominate a compromise.
- Under "diagonal" and "optimal", a target with neither `se` nor `within` acts as a constraint. With more targets than
  parameters, those without `se` must still be hit. Published surveys have no `se`.
- `within` decides only the verdict: the search still gets as close as the solver's errors can tell.
- In a range of entries, ages are weighted by their households. Arrays have no error estimates, so with such a target
  the parameters' errors are NaN.
- A parameter that `start` leaves out begins midway between its bounds. With `starts = 1`, nothing else is tried.
- On a grid, a point that misses its targets is `not_met`, with the closest values in its reason. `sweep calibrate` then
  exits with 1, and `sweep run` with 0. Only answers are stored, so a resumed job repeats the searches that were in
  hand.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

import solver
from sweep.errors import SpecError, suggestion
from sweep.spec.keys import checked, refuse_misplaced, refuse_unknown
from sweep.spec.measures import spelled
from sweep.spec.places import KEYS
from sweep.spec.problem import Calibration, Floats
from sweep.spec.published import PUBLISHED
from sweep.spec.published_tables import read_published
from sweep.spec.searches import parse_box
from sweep.survey.estimates import SURVEY_KEYS, read_survey
from sweep.survey.replicates import REPLICATE_KEYS
from sweep.wording import counted

_WEIGHTS = Literal["relative", "equal", "diagonal", "optimal"] | None
_TOLERANCE, _LEAST_TOLERANCE = 1e-4, 1e-8  # relative gaps: four digits by default; any less is the solver's noise
_SINGULAR = 1e-10  # an eigenvalue of the targets' correlations below this is rounding
_OF_A_TARGET = ("se", "within", "weight")  # beside its value


def parse_calibration(
    table: Mapping[str, Any], model: type[solver.Model], folder: Path, taken: Mapping[str, str], to_draw: bool
) -> Calibration:
    """The checked `[calibrate]`. `taken` gives the table in which the spec already fixes or sweeps a parameter.

    `to_draw` from a posterior, any number of targets will do, and their covariance alone weighs them.
    """
    refuse_unknown(table, "calibrate", KEYS["calibrate"], model)
    weights = checked("calibrate.weights", table.get("weights"), _WEIGHTS)
    tolerance = checked("calibrate.tolerance", table.get("tolerance", _TOLERANCE), ge=_LEAST_TOLERANCE, le=1)
    box, resolved = parse_box(table, "calibrate", model, taken)
    published, said = read_published(table["published"], model, folder) if "published" in table else ({}, [])
    typed = _targets(table.get("targets", {}), model)
    resolved["targets"] = given = {name: published.get(name, {}) | typed.get(name, {}) for name in published | typed}
    targets = {name: target["value"] for name, target in given.items() if "value" in target}
    covariance = np.diag([given[name].get("se", 0.0) ** 2 for name in targets])
    notes, digest, files = [*_sources(table.get("targets")), *said], None, {}
    if "data" in table:
        refuse_unknown(table["data"], "calibrate.data", SURVEY_KEYS, model)
        refuse_unknown(table["data"].get("replicates", {}), "calibrate.data.replicates", REPLICATE_KEYS)
        data = read_survey(table["data"], folder)
        if twice := [name for name in data.moments if given.get(name, {}).keys() & {"value", "se"}]:
            raise SpecError(f"calibrate.targets.{twice[0]} is also in calibrate.data.moments. Remove one of the two.")
        covariance = np.pad(covariance.reshape(len(targets), len(targets)), (0, len(data.moments)))
        covariance[len(targets) :, len(targets) :] = data.covariance
        targets |= data.moments
        resolved["data"], digest, files = data.resolved, data.digest, data.files
        notes += data.notes
    for name in given.keys() - targets.keys():
        raise SpecError(f"calibrate.targets.{name}.value is missing. Write {name} = {{ value = ..., se = ... }}.")
    if not targets:
        raise SpecError("calibrate.targets is missing. Under [calibrate.targets], write moment = value for each.")
    if len(targets) < (count := len(box["free"])) and not to_draw:
        raise SpecError(
            f"calibrate.free has {count} parameters for {counted(len(targets), 'target')}, "
            "so they are not identified. Add a target, or fix a parameter. For all that fit, use sweep posterior."
        )
    within, emphasis = (
        np.array([given.get(name, {}).get(key, default) for name in targets])
        for key, default in (("within", 0.0), ("weight", 1.0))
    )
    if to_draw:
        weights = "optimal" if covariance.any() and (emphasis == 1).all() else None
    chosen: dict[str, Any] = {"weights": _weights(weights, covariance, within, emphasis), "tolerance": tolerance}
    return Calibration(
        **box,
        targets=targets,
        covariance=covariance,
        within=within,
        emphasis=emphasis,
        **chosen,
        resolved=chosen | resolved,
        data_digest=digest,
        data_files=files,
        notes=tuple(notes),
    )


def _targets(table: Any, model: type[solver.Model]) -> dict[str, dict[str, float]]:
    """Each target's value and options, by its name. One without a value must be among the survey's."""
    if isinstance(table, str):
        table = dict.fromkeys(_published("calibrate.targets", table), table)
    if not isinstance(table, Mapping):
        raise SpecError("calibrate.targets must be a table: write [calibrate.targets], and moment = value below it.")
    outputs = {output.name.lower() for output in model.outputs}
    targets: dict[str, dict[str, float]] = {}
    for key, given in table.items():
        if key not in outputs:
            refuse_misplaced(model, key, "calibrate.targets")
        place = f"calibrate.targets.{key}"
        entry = given if isinstance(given, Mapping) else {"value": given}
        refuse_unknown(entry, place, ["value", *_OF_A_TARGET])
        if (name := spelled(model, key, place)) in targets:
            raise SpecError(f"{place} is given twice, in two spellings. Keep one.")
        if isinstance(value := entry.get("value"), str) and value[:1].isalpha():
            figures = _published(place, value)
            if key not in figures:
                raise SpecError(f"{place} is not among the figures of {value}, which are {', '.join(figures)}.")
            value = figures[key]
        targets[name] = {} if value is None else {"value": checked(place, value)}
        targets[name] |= {k: checked(f"{place}.{k}", entry[k], gt=0, le=1e100) for k in _OF_A_TARGET if k in entry}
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


def _weights(given: str | None, covariance: Floats, within: Floats, emphasis: Floats) -> str:
    sampled = np.diag(covariance) > 0
    if given is None:
        return "diagonal" if sampled.any() or within.any() else "relative"
    if not sampled.any() and (given == "optimal" or (given == "diagonal" and not within.any())):
        raise SpecError(
            f'calibrate.weights is "{given}", but no target has a standard error. '
            'Write targets as { value = ..., se = ... }, take them from [calibrate.data], or use "relative".'
        )
    if given == "optimal":
        if (emphasis != 1).any():
            raise SpecError(
                'calibrate.weights is "optimal", which leaves no room for a weight of your own. Remove one.'
            )
        block = covariance[np.ix_(sampled, sampled)]
        errors = np.sqrt(np.diag(block))
        if np.linalg.eigvalsh(block / np.outer(errors, errors))[0] < _SINGULAR:
            raise SpecError(
                'In these data one moment follows from the others, so neither calibrate.weights = "optimal" nor a '
                'posterior can weigh them. Remove it, or calibrate with "diagonal".'
            )
    return given
