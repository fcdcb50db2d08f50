"""What a worker does: solve a batch of points. A point's result depends only on the job and its tile."""

import contextlib
import errno
import functools
import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import solver
from sweep.errors import SpecError, with_source_line
from sweep.spec import Spec
from sweep.spec.catalog import ModelSource
from sweep.spec.entries import build
from sweep.spec.measures import is_derived, meaning_of, with_measures
from sweep.spec.points import POINT, Columns, rows
from sweep.statuses import Status

REUSED = "reused"  # in a store, and in a batch's columns: the point has its result from another store
ERRORS = "_errors"  # a store's group in which each moment's error has the moment's name
_LONGEST_REASON = 600  # characters: a few sentences, where an exception might print a whole array
_LARGEST_ARRAY = 2_000_000_000  # bytes: one point's must fit in a chunk
_AHEAD = 25  # points that are taken through each step of a solve together
_LARGEST_TILE = 64_000_000  # bytes of results
_EXHAUSTED = (errno.ENOMEM, errno.EMFILE)  # a process has no more memory, or may open no more files


class Variable(NamedTuple):
    """One output of each point. A moment has no dimensions."""

    name: str
    meaning: str
    dims: tuple[str, ...] = ()
    shape: tuple[int, ...] = ()
    label: bool = False
    diagnostic: bool = False
    text: bool = False
    estimated: bool = False  # the solver estimates its error
    counted: str = ""  # see `solver.Moment`

    @property
    def dtype(self) -> type:
        """The type of its values in a store. Errors need few digits, so they have single precision."""
        return object if self.text else np.float32 if self.name.startswith(f"{ERRORS}/") else float

    def blank(self, count: int) -> NDArray[Any]:
        """The rows of `count` points that have no value: NaN, or empty text."""
        return np.full((count, *self.shape), "" if self.text else np.nan, self.dtype)


def with_errors(variables: Sequence[Variable]) -> tuple[Variable, ...]:
    """All that is stored of each point: `variables`, and then the errors of those that have one."""
    estimated = [variable.name for variable in variables if variable.estimated]
    return (*variables, *(error_of(name, stored_as=f"{ERRORS}/{name}") for name in estimated))


def error_of(name: str, stored_as: str) -> Variable:
    """The variable for the solver's error in `name`."""
    return Variable(stored_as, f"an upper estimate of the numerical error in {name}", diagnostic=True)


class Outcome(NamedTuple):
    """What became of one point. `values` are in the order of what the job stores, or empty."""

    status: Status
    reason: str = ""
    values: Sequence[Any] = ()


@dataclass(frozen=True, eq=False)
class Batch:
    """Consecutive points, from the one numbered `first`."""

    first: int
    count: int
    columns: Columns

    def part(self, start: int, stop: int) -> "Batch":
        columns = {name: column[start:stop] for name, column in self.columns.items()}
        return Batch(self.first + start, stop - start, columns)


@dataclass(frozen=True, eq=False)
class Results:
    """The outcomes of consecutive points, as arrays with a row for each."""

    first: int
    values: Mapping[str, NDArray[Any]]  # the job's variables and their errors, "reason" and "status"
    seconds: float

    @property
    def count(self) -> int:
        return len(self.values["status"])


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    """A model with some parameters fixed, and what to keep of each solution."""

    source: ModelSource
    fixed: Mapping[str, Any]
    variables: tuple[Variable, ...]
    tile: int  # points k tile .. (k + 1) tile - 1 are solved in order, each starting from the last
    line: int = 0  # but if a tile is whole lines of so many points, each line's first starts from the last line's

    @classmethod
    def of(cls, spec: Spec) -> "Job":
        """The job that solves each point of the grid."""
        job = cls(source=spec.source, fixed=spec.fixed, variables=variables_of(spec), tile=1)
        tile = max(min(*(model.tile_size() for model in spec.economies), _LARGEST_TILE // job.bytes_per_point), 1)
        *others, line = [size for size in spec.grid.shape if size > 1] or [1]
        if others and line <= tile:
            plane = line * others[-1]  # its first point is far from the last plane's, and is solved from cold anyway
            return replace(job, tile=tile - tile % (plane if plane <= tile else line), line=line)
        return replace(job, tile=tile)

    @functools.cached_property
    def model(self) -> type[solver.Model]:
        return self.source.load()

    @functools.cached_property
    def stored(self) -> tuple[Variable, ...]:
        return with_errors(self.variables)

    @property
    def bytes_per_point(self) -> int:
        return 1 + sum(np.dtype(variable.dtype).itemsize * math.prod(variable.shape) for variable in self.stored)

    def economy(self, point: Mapping[str, Any]) -> solver.Model:
        return build(self.model, {**self.fixed, **point}, self.source.defaults)

    def solve(self, point: Mapping[str, Any], start: solver.Solution | None) -> solver.Solution:
        return solver.solve(self.economy(point), start)

    def outcomes(self, batch: Batch, begin: Callable[[int], None] = lambda number: None) -> Iterator[Outcome]:
        """Solve the points in order. No fault of one point's ever reaches another. A batch may start within a tile.

        `begin` is told each point's number, which is how a point that hangs or crashes is known.
        `is_exhaustion` is raised, as no fault of the point's.
        """
        solution: solver.Solution | None = None  # the last point's
        leader = solution  # that of the first in its line
        estimated = [variable.name for variable in self.variables if variable.estimated]
        derived = [name for name in estimated if is_derived(name)]
        names, nans = [variable.name for variable in self.variables], itertools.repeat(math.nan)
        arrays = [(k, variable) for k, variable in enumerate(self.variables) if variable.dims]
        points, ahead = [*rows(batch.columns, batch.count)], list[solver.Model]()
        for number, point in enumerate(points, batch.first):
            if number % self.tile == 0:
                solution = leader = None
            leads = self.line and number % self.line == 0
            if leads and leader and solution:
                leader = leader.model._for_next_line(leader, solution)
            start, solution = leader if leads else solution, None
            if point.pop(REUSED, False):
                solution = start
                yield Outcome(Status.pending)
                continue
            if start is not None and not ahead and type(self).solve is Job.solve:
                count = min(_AHEAD, *(length - number % length for length in (self.tile, self.line or self.tile)))
                ahead = self._looked_ahead(
                    points[number - batch.first : number - batch.first + count], number, start, begin
                )
            begin(number)
            try:
                solved = solver.solve(ahead.pop(0), start) if ahead else self.solve(point, start)
                found = with_measures(solved, derived) if derived else solved
                values: list[Any] = [*map(found.moments.get, names, nans), *map(found.errors.get, estimated, nans)]
                for k, variable in arrays:
                    values[k] = self._array(solved, variable)
                outcome, solution, leader = Outcome(Status.ok, "", values), solved, solved if leads else leader
            except (Exception, SystemExit) as fault:
                if is_exhaustion(fault):
                    raise
                outcome = failure(fault)
            yield outcome

    def _looked_ahead(
        self, points: Sequence[dict[str, Any]], first: int, start: solver.Solution, begin: Callable[[int], None]
    ) -> list[solver.Model]:
        """The models of the `points`, up to any that is reused or invalid. They may have been begun on."""
        models = []
        with contextlib.suppress(Exception, SystemExit):  # which is met again in that point's turn
            for point in _in_turn(map(dict, points), first, begin):
                if point.pop(REUSED, False):
                    break
                models.append(self.economy(point))
        with contextlib.suppress(Exception, SystemExit):
            start.model._look_ahead(models, start, lambda items: _in_turn(items, first, begin))
        return models

    def has_array(self, solution: solver.Solution, name: str) -> bool:
        return any(output.name == name for output in solution.model.reports())

    def _array(self, solution: solver.Solution, variable: Variable) -> NDArray[np.float64]:
        """The solution's array, padded with NaN to the shape that the store keeps."""
        padded = np.full(variable.shape, np.nan)
        if self.has_array(solution, variable.name):
            array = np.asarray(solution.arrays[variable.name], float)
            if array.ndim != padded.ndim or any(np.greater(array.shape, padded.shape)):
                promised = f"but sizes() promised {padded.shape}"
                raise solver.BewleyError(f"{variable.name} has shape {array.shape}, {promised}.")
            padded[tuple(map(slice, array.shape))] = array
        return padded

    def collect(self, batch: Batch, outcomes: Iterator[Outcome], seconds: float) -> Results:
        """The outcomes of `batch`, or of as many whole tiles of it as take `seconds`."""
        began, done = time.monotonic(), []
        for outcome in outcomes:
            done.append(outcome)
            if (batch.first + len(done)) % self.tile == 0 and time.monotonic() - began > seconds:
                break
        status = np.array([outcome.status for outcome in done], np.int8)
        solved = [outcome.values for outcome in done if outcome.values]
        has_values = np.array([bool(outcome.values) for outcome in done])
        values = {variable.name: variable.blank(len(done)) for variable in self.stored}
        with np.errstate(over="ignore"):  # an error beyond 1e38 is as good as infinite
            for variable, column in zip(self.stored, zip(*solved, strict=True), strict=False):
                values[variable.name][has_values] = column
        reasons = np.array([outcome.reason for outcome in done], object)
        return Results(batch.first, {**values, "reason": reasons, "status": status}, time.monotonic() - began)


def _in_turn(items: Iterable[Any], first: int, begin: Callable[[int], None]) -> Iterator[Any]:
    """Something of each point, from the one numbered `first`. `begin` is told the number of that in hand."""
    for number, item in enumerate(items, first):
        begin(number)
        yield item


def is_exhaustion(error: BaseException) -> bool:
    """Whether the process has run out of something that earlier points may have used up."""
    return isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno in _EXHAUSTED)


def failure(error: BaseException) -> Outcome:
    """The status that an exception stands for, and its reason."""
    if isinstance(error, solver.BewleyError):
        status, reason = Status[error.status], str(error)
    else:
        status, reason = Status.failed, with_source_line(error)
    return Outcome(status, reason[:_LONGEST_REASON].encode(errors="replace").decode())


def variables_of(spec: Spec) -> tuple[Variable, ...]:
    """What a sweep keeps. Each dimension is as long as any point needs; shorter arrays are padded with NaN."""
    outputs = {output.name: output for model in spec.valid_models for output in model.reports()}
    sizes: dict[str, int] = {}
    for model in spec.valid_models:
        sizes |= {dim: max(size, sizes.get(dim, 0)) for dim, size in model.largest_sizes().items()}
    arrays = [output for output in outputs.values() if isinstance(output, solver.Array)]
    kept = [array for array in arrays if array.always or array.name in spec.arrays]
    dims = {dim for array in kept for dim in array.dims}
    kept += [array for array in arrays if array.label and array not in kept and dims.issuperset(array.dims)]
    if unsized := dims - sizes.keys():
        raise SpecError(f"{spec.origin}: the model's sizes() gives no length for its dimension {unsized.pop()}.")
    for array in kept:
        if (size := 8 * math.prod(sizes[dim] for dim in array.dims)) > _LARGEST_ARRAY:
            raise SpecError(
                f"{spec.origin}: {array.name} would take {size / 1e9:,.1f} GB at each point, but the limit is "
                f"{_LARGEST_ARRAY / 1e9:g} GB. Shorten {' or '.join(array.dims)}, or do not keep that array."
            )
    reserved = {"status", "reason", REUSED, ERRORS, *([POINT] if spec.grid.along_point else [])}
    swept, of_arrays = set(spec.grid.swept), dims | {array.name for array in kept}
    if taken := (reserved & {*outputs, *dims, *swept}) | (of_arrays & swept):
        raise SpecError(f"{spec.origin}: the model uses the name {taken.pop()}, which the store needs. Rename it.")
    # A moment that repeats a swept parameter, as r does at given prices, is the coordinate already.
    moments = [m for m in outputs.values() if isinstance(m, solver.Moment) and m.name not in spec.grid.swept]
    moments += [solver.Moment(name, meaning_of(name)) for name in spec.moments if is_derived(name)]
    return (
        *(
            Variable(
                m.name,
                m.meaning,
                diagnostic=m.diagnostic,
                estimated=not (m.diagnostic or m.undefined),
                counted=m.counted,
            )
            for m in moments
        ),
        *(Variable(a.name, a.meaning, a.dims, tuple(sizes[dim] for dim in a.dims), a.label) for a in kept),
    )
