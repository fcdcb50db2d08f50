"""Copying the solved points of one store into another. The old store is only read.

Points that failed are solved again. An earlier release's store can be reused too: what it never had is NaN at the
copied points. The new store takes its defaults, so that all are of one economy, except that a deficit needs `balance`.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.errors import StoreError
from sweep.job import REUSED, Job, Results, Variable
from sweep.spec import Spec
from sweep.spec.entries import split
from sweep.spec.points import POINT, label
from sweep.spec.problem import search_table
from sweep.statuses import Status
from sweep.store import reading
from sweep.store.checked import CheckedStore
from sweep.store.identity import UNFUNDED, as_stored, defaults_as_begun, differences, identity, quoted, stored_grid
from sweep.store.writer import Writer, is_vacant
from sweep.version import is_of_this_release, writers
from sweep.wording import counted, first_few

# Copied at a time: several chunks, so that few are read twice, in memory that does not grow with the grid.
_BATCH_BYTES, _BATCH_POINTS = 32_000_000, 131_072
SOLVED = tuple(status for status in Status if status not in (Status.pending, Status.failed))  # no retry changes these

_Numbers = NDArray[np.int64]


class ReusedStore:
    """An earlier store, and which of its points are exactly those of `spec`."""

    def __init__(self, path: Path, target: Path, spec: Spec, job: Job) -> None:
        self.path, self._spec, self._job, self._grid = path, spec, job, spec.grid
        self._target = target
        self.store = reading.open_group(path, thorough=True)
        if target.resolve().is_relative_to(path.resolve()):
            raise StoreError(f"{path}: is only read when it is reused. Give the new store another path, outside it.")
        self._attrs, self._old = self.store.frame.attrs, self.store.frame.spec
        self._dims = self.store.frame.status.dims
        self._along_point = [name for name in self.store.frame.coordinates if name not in self._dims]
        self._swept = [*self._along_point, *self._old["grid"]]
        self._defaults = defaults_as_begun(self._attrs, spec.model) if self._attrs["model"] == spec.source.name else {}
        self._must_be_funded = False
        if UNFUNDED in self._defaults and UNFUNDED not in (*spec.fixed, *spec.varied, *self._swept):
            self._must_be_funded = self._fixed_there(UNFUNDED) == self._defaults[UNFUNDED]
        self.obstacle = next(self._obstacles(), None)
        self._places = {} if self.obstacle else {dim: self._index(dim) for dim in self._dims}
        self.lacking: str | None = None
        self._blank: set[str] = set()  # outputs that the model has gained since
        self.offered = 0  # about how many points it will copy, once `ok_points` has been through them

    def count(self, anew: bool = False) -> int:
        """How many points it would copy; `anew`, even those that the target has already. Nothing is written."""
        target = None if anew or is_vacant(self._target) else reading.open_group(self._target)
        return sum(int(results.values[REUSED].sum()) for results in self._results(target))

    def has_any(self) -> bool:
        """Whether it would copy a point into a new store."""
        return any(self._results(None))

    def ok_points(self, target: CheckedStore) -> Iterator[_Numbers]:
        """The numbers of the points that `target` lacks and that are ok here, a batch at a time."""
        self._grid, self.offered = stored_grid(self._spec, target), 0
        asked = [name for name in self._spec.arrays if name not in self.store]
        for numbers, wanted in self._batches(target):
            matches = self.matches(numbers)
            status = self.store.at("status", matches[found := wanted & (matches >= 0)])
            self.offered += 0 if asked else int(np.isin(status, SOLVED).sum())
            yield numbers[found][status == Status.ok]

    def copy_into(self, writer: Writer) -> str:
        """Fill the points that have no result, and say how that went. After a kill, it goes on where it stopped."""
        self._grid, copied = stored_grid(self._spec, writer.store), 0
        for results in self._results(writer.store):
            copied += int(results.values[REUSED].sum())
            writer.sign(writers(self._attrs))
            writer.record(results)
        writer.flush()
        return "\n".join(filter(None, (self.store.damage.in_words(self.path), self._outcome(copied))))

    def _outcome(self, copied: int) -> str:
        lacking = self.lacking and f"it does not keep {self.lacking} as this spec needs it"
        if not copied:
            why = self.obstacle or lacking or "it has solved none of the points that are left"
            return f"Reused no points from {self.path}: {why}."
        words = f"Reused {counted(copied, 'point')} from {self.path}."
        if not is_of_this_release(self._attrs):
            words += " They are another release's, and may differ from this one's within their errors."
        if self._blank:
            words += f" It never had {first_few(sorted(self._blank))}: NaN at those points."
        return f"{words} For others, {lacking}." if lacking else words

    def _results(self, target: CheckedStore | None) -> Iterator[Results]:
        """The old results for the points that lack one in `target`, the new store, which is None until it is made."""
        for numbers, wanted in self._batches(target):
            if (values := self._values(numbers, wanted)) is not None:
                yield Results(int(numbers[0]), values, 0.0)

    def _batches(self, target: CheckedStore | None) -> Iterator[tuple[_Numbers, NDArray[np.bool_]]]:
        """Runs of the new store's points, and which of them lack a result, if any does."""
        step = min(max(_BATCH_BYTES // self._job.bytes_per_point, 1), _BATCH_POINTS)
        for first in range(0, 0 if self.obstacle else self._grid.size, step):
            numbers = np.arange(first, min(first + step, self._grid.size))
            codes = np.zeros(len(numbers)) if target is None else target.at("status", numbers)
            if (wanted := ~np.isin(codes, SOLVED)).any():
                yield numbers, wanted

    def _obstacles(self) -> Iterator[str]:
        """The differences between the two specs that rule out every point, in words."""
        attrs, parameters = identity(self._spec), self._spec.model.parameters()
        if self._attrs["model"] != attrs["model"]:
            yield f"its model is {self._attrs['model']}"
        if not self._spec.source.made(self._attrs):
            yield "the model's code has changed since"
        if "evaluation" in self._dims and search_table(self._old):
            yield "it holds the evaluations of one search"
        if lost := self._lost_names():
            yield f"it is a copy that has lost {lost[0]}. Keep every variable, and select by lists, as in ds.sel(x=[1])"
        new = json.loads(attrs["spec"])
        yield from differences(
            *({key: spec.get(key) for key in ("calibrate", "optimize", "covariance")} for spec in (self._old, new))
        )
        if self._attrs.get("data_digest") != attrs.get("data_digest"):
            yield "the data in calibrate.data.file have changed since"
        for name in sorted({*self._swept} ^ {*self._grid.swept}):
            if split(name)[1]:
                yield f"only one of the two sweeps the entry {name}"
            elif name not in parameters:
                yield f"it sweeps {name}, which this model lacks"
        for name, parameter in parameters.items():
            if name not in (*self._swept, *self._grid.swept, *self._spec.free):
                old, value = self._fixed_there(name), new.get(parameter.table, {}).get(parameter.key)
                if old != value and not (name == UNFUNDED and self._must_be_funded):
                    yield f"{parameter.table}.{parameter.key} is {quoted(old)} there, but {quoted(value)} here"

    def _lost_names(self) -> list[str]:
        """What a saved selection, such as ds.sel(beta=0.96), lacks of that which tells its points apart."""
        dims = [*self._old["grid"], *([POINT] if self._old.keys() & {"sample", "points"} else [])]
        needed = [*dims, *self._old.get("sample", {}).get("bounds", {}), "reason"]
        return [dim for dim in dims if dim not in self._dims] + [name for name in needed if name not in self.store]

    def _fixed_there(self, name: str) -> Any:
        """The old store's value of a parameter that it does not sweep, even of one that was added since."""
        parameter = self._spec.model.parameters()[name]
        default = as_stored(self._defaults.get(name, None if parameter.required else parameter.default))
        return self._old.get(parameter.table, {}).get(parameter.key, default)

    def _names_along(self, dim: str) -> list[str]:
        return self._along_point if dim == POINT and self._along_point else [dim]

    def _index(self, dim: str) -> dict[tuple[str, ...], int]:
        """The positions along one of the old store's dimensions, by the labels of their parameters."""
        columns = [map(label, self.store.whole(name).tolist()) for name in self._names_along(dim)]
        return {key: place for place, key in enumerate(zip(*columns, strict=True))}

    def matches(self, numbers: _Numbers) -> _Numbers:
        """The old store's numbers for these points, or -1."""
        columns, parameters = self._grid.columns(numbers), self._spec.model.parameters()

        def labels(name: str) -> list[str]:
            if name not in columns:
                return [label(self._spec.fixed.get(name, parameters[name].default))] * len(numbers)
            values = columns[name].tolist()
            return list(map({value: label(value) for value in set(values)}.__getitem__, values))

        found, matches = np.ones(len(numbers), bool), np.zeros_like(numbers)
        for name in columns.keys() - self._swept:
            found &= np.array(labels(name)) == label(self._fixed_there(name))
        for dim, length in zip(self._dims, self.store.frame.status.shape, strict=True):
            keys = zip(*map(labels, self._names_along(dim)), strict=True)
            places = np.array([self._places[dim].get(key, -1) for key in keys])
            found, matches = found & (places >= 0), matches * length + places
        if self._must_be_funded and "spending_output" in self.store.frame.variables:
            found[found] = ~(self.store.at("spending_output", matches[found]) < 0)
        return np.where(found, matches, -1)

    def _values(self, numbers: _Numbers, wanted: NDArray[np.bool_]) -> dict[str, Any] | None:
        """The old results, with a row for each point, which is pending unless reused. None if no point is."""
        matches, status = self.matches(numbers), np.zeros(len(numbers), np.int8)
        take = wanted & (matches >= 0)
        # The status first: if the old store is still being written, a point that has one is whole.
        status[take] = self.store.at("status", matches[take])
        take &= np.isin(status, SOLVED)
        if self._spec.search and Status.not_met not in self.store.frame.status.metadata["attributes"]["flag_values"]:
            take &= status != Status.no_equilibrium  # which there stands for a missed target too
        if not take.any():
            return None
        values = {"reason": np.full(len(numbers), "", object)}
        values["reason"][take] = self.store.at("reason", matches[take])
        absent, rows = set(), np.flatnonzero(take)
        for variable in self._job.stored:
            values[variable.name] = column = variable.blank(len(numbers))
            if (old := self._read(variable, matches[rows], status[rows])) is None:
                absent.add(variable.name)
                continue
            common: tuple[Any, ...] = (slice(None), *map(slice, np.minimum(old.shape[1:], variable.shape).astype(int)))
            column[(rows, *common[1:])] = old[common]
            if old.size > old[common].size:  # a point whose array would be cut short is solved again
                old[common] = np.nan
                if (cut := rows[~np.isnan(old).reshape(len(old), -1).all(axis=1)]).size:
                    take[cut], self.lacking = False, variable.name
        # An array that the spec asks for is worth a solve, and so is what a copy has dropped.
        needed = absent & {*self._spec.arrays} if self.store.frame.is_original else absent
        for row in np.flatnonzero(take & (status == Status.ok)) if needed else ():
            if lacking := needed & self._outputs_at(numbers[row]):
                take[row], self.lacking = False, min(lacking)
        self._blank |= (absent - needed) & {variable.name for variable in self._job.variables}
        return {**values, REUSED: take.astype(np.int8), "status": status * take} if take.any() else None

    def _read(self, variable: Variable, matches: _Numbers, status: Any) -> NDArray[Any] | None:
        if variable.name in self._swept and not variable.dims:  # a moment that was the coordinate there
            fixed = self._spec.fixed.get(variable.name, self._spec.model.parameters()[variable.name].default)
            return np.where(status == Status.ok, fixed, np.nan) if isinstance(fixed, int | float) else None
        array = self.store.frame.variables.get(variable.name)
        if array is None or array.dims != self._dims + variable.dims:
            return None
        return self.store.at(variable.name, matches)

    def _outputs_at(self, number: int) -> set[str]:
        if self._spec.search:
            return {variable.name for variable in self._job.variables}
        model = self._job.economy(self._grid.point(number))
        return {output.name for output in model.reports()}
