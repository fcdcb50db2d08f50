"""Which job a store belongs to, so that the results of two are never mixed."""

import copy
import dataclasses
import json
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import solver
from solver.common.display import shortened
from sweep.errors import StoreError
from sweep.spec import Spec
from sweep.spec.points import Grid, same_in_logs
from sweep.spec.tables import FILE_KEYS
from sweep.store.checked import CheckedStore
from sweep.store.reading import attributes
from sweep.version import package_versions, this_writer
from sweep.wording import in_words

# Tables in which the order matters: it numbers the points, or steers the search.
_ORDERED = ("grid", "sample.bounds", "calibrate.free", "calibrate.targets", "optimize.free")
# The first releases' default let a deficit go unpaid, and changed no value. Only a store that began with it keeps it.
UNFUNDED = "balance"


def identity(spec: Spec) -> dict[str, Any]:
    """A store's attributes. They are text and numbers, so that netCDF can hold them too."""
    defaults: dict[str, dict[str, Any]] = {}
    for name, parameter in spec.model.parameters().items():
        if name in (begun := spec.source.defaults) or not parameter.required:
            defaults.setdefault(parameter.table, {})[parameter.key] = begun.get(name, parameter.default)
    attrs = {
        "model": spec.source.name,
        "spec": json.dumps(spec.resolved()),
        "defaults": json.dumps(defaults),
        "versions": json.dumps(package_versions()),
        "written_by": json.dumps([this_writer()]),
    }
    if notes := notes_on(spec):
        attrs["notes"] = json.dumps(notes)
    if spec.held_estimates:
        attrs["held_estimates"] = json.dumps(spec.held_estimates)
    if spec.calibration and spec.calibration.data_digest:
        attrs["data_digest"] = spec.calibration.data_digest
    if spec.point_list and spec.point_list.digest:
        attrs["points_digest"] = spec.point_list.digest
    return attrs | ({"model_digest": spec.source.digest} if spec.source.digest else {})


def notes_on(spec: Spec) -> list[str]:
    """How the spec and its files were read."""
    of_targets = spec.calibration.notes if spec.calibration and spec.grid.dims else ()  # a single fit has its own
    notes = [*spec.notes, *spec.valid_models[0].notes(), *of_targets]
    if spec.held_estimates and spec.calibration:
        notes.append(f"Standard errors are for given {' and '.join(spec.held_estimates)}, from the earlier fit.")
    if kept := {
        name: value
        for name, value in spec.source.defaults.items()
        if name not in spec.varied and any(getattr(model, name) == value for model in spec.valid_models)
    }:
        notes.append(f"It keeps the defaults with which the stored points were solved: {in_words(kept)}.")
    return notes


def defaults_as_begun(stored: Mapping[Any, Any], model: type[solver.Model]) -> dict[str, Any]:
    """The defaults of the store with these attributes, where they are not today's.

    A parameter that is newer than the store has the value that gives its results, if that is not its default.
    """
    recorded, begun = json.loads(stored.get("defaults", "{}")), {}
    for name, parameter in model.parameters().items():
        value = recorded.get(parameter.table, {}).get(parameter.key, model.former_settings.get(name, parameter.default))
        if value is not parameter.default and (parameter.required or as_stored(value) != as_stored(parameter.default)):
            begun[name] = value if value is None else parameter.clean(value)
    return begun


def without_retired(stored: Mapping[Any, Any], model: type[solver.Model]) -> dict[str, Any]:
    """A store's spec, less the settings that the model no longer has, where they were left at their defaults."""
    spec, today = json.loads(stored["spec"]), {(each.table, each.key) for each in model.parameters().values()}
    for key, default in json.loads(stored.get("defaults", "{}")).get("numerics", {}).items():
        if ("numerics", key) not in today and spec["numerics"].get(key) == default:
            spec["numerics"].pop(key, None)
    return dict(spec)


def as_stored(value: Any) -> Any:
    """A parameter's value as it comes back from JSON."""
    return json.loads(json.dumps(value))


def stored_grid(spec: Spec, store: CheckedStore) -> Grid:
    """The points of `spec`'s store. A sample is the stored one, since another scipy might draw another."""
    if spec.point_list is None or spec.point_list.table != "sample":
        return spec.grid
    return dataclasses.replace(spec.grid, along_point={name: store.whole(name) for name in spec.grid.along_point})


def check_same_job(path: Path, spec: Spec) -> None:
    """Raise `StoreError` unless the store at `path` was made for `spec`."""
    stored, attrs = attributes(path), identity(spec)
    old, new = without_retired(stored, spec.model), json.loads(attrs["spec"])
    # A parameter that a later version added, left at its default, is no difference.
    known = json.loads(stored["defaults"])
    for table, defaults in json.loads(attrs["defaults"]).items():
        for key, default in defaults.items():
            if key not in known.get(table, {}) | old.get(table, {}) and new.get(table, {}).get(key) == default:
                new.get(table, {}).pop(key, None)
    new["grid"] |= {name: axis for name, axis in old["grid"].items() if same_in_logs(axis, new["grid"].get(name))}
    widen = (
        "\nTo add points to it, give --extend. "
        f"To copy its points into a new store: sweep run SPEC --store NEW --reuse {shlex.quote(str(path))}"
    )
    if difference := next(differences(old, new), None):
        other_points = any(json.dumps(old.get(key)) != json.dumps(new.get(key)) for key in ("grid", "sample", "points"))
        raise StoreError(
            f"{path}: holds a different spec: {difference}. "
            f"Choose another store; nothing was touched.{widen * other_points}"
        )
    if stored.get("points_digest") != attrs.get("points_digest"):
        raise StoreError(
            f"{path}: the points in points.file have changed since this store was begun, or it had none. "
            f"Restore them, or choose another store; nothing was touched.{widen}"
        )
    if stored.get("data_digest") != attrs.get("data_digest"):
        raise StoreError(
            f"{path}: the data in calibrate.data.file have changed since this store was begun. "
            "Restore them, or choose another store; nothing was touched."
        )
    if not spec.source.made(stored):
        raise StoreError(
            f"{path}: the code of {attrs['model']}, or of a file that it imports, has changed "
            "since this store was begun. Restore it, or choose another store; nothing was touched."
        )


def differences(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    """The differences between two resolved specs, in words."""
    old, new = copy.deepcopy((old, new))
    for spec in (old, new):  # the numbers in a file matter, and not its name or how it writes them
        survey = (spec.get("calibrate") or {}).get("data", {})
        for table in (survey, survey.get("replicates", {}), spec.get("points", {})):
            for key in (*FILE_KEYS, "missing", "totals"):
                table.pop(key, None)
    return _differences(old, new, "")


def _differences(old: Any, new: Any, key: str) -> Iterator[str]:
    if isinstance(old or {}, dict) and isinstance(new or {}, dict) and dict in (type(old), type(new)):
        old, new = old or {}, new or {}
        for name in old | new:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
        if key in _ORDERED and list(old) != list(new):
            yield f"its {key} is in the order {', '.join(old)}"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new) and quoted(old).endswith("..."):
        place = next((n for n in range(len(old)) if old[n] != new[n]), None)  # which the message might cut off
        yield from () if place is None else _differences(old[place], new[place], f"{key}[{place}]")
    elif old != new:
        yield f"{key} is {quoted(old)} there, but {quoted(new)} here"


def quoted(value: Any) -> str:
    """A spec's value, short enough for a message."""
    return shortened("not given" if value is None else json.dumps(value), 60)
