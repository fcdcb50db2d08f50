"""Solving a few stored points again before a store gains others. No hash sees data files, libraries or the solver.

Five points are solved, or fewer if they are slow, and must agree within their errors. CPUs of different types may
differ in the last digits.
"""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sweep.errors import StoreError
from sweep.execution.batches import timed_out
from sweep.execution.crews import Crew
from sweep.execution.dispatch import dispatch
from sweep.job import ERRORS, Job, variables_of
from sweep.spec import Spec
from sweep.spec.points import Columns, Grid
from sweep.statuses import Status
from sweep.store.agreement import ALIKE, OTHER_RELEASE, OTHER_START, Values, disagreements, error_in
from sweep.store.checked import CheckedStore
from sweep.store.identity import stored_grid
from sweep.store.reuse import ReusedStore
from sweep.version import is_of_this_release, writers
from sweep.wording import in_words

_POINTS = 5  # enough to reach all over a grid, and little beside a sweep
_PATIENCE = 10.0  # seconds to wait for more, once enough have been solved: a slow model is checked at fewer
_FEWEST_REPEATS, _MOST_REPEATS = 4, 30  # of a point that disagrees, to see whether the model is random
_FEW_DRAWS = 40  # a further draw is hardly ever beyond the range of n by more than this over n times that range
_OTHER_STARTS = 10  # times what another start changes a value by: the stored point had yet another
_LARGEST_ARRAY = 1_000_000  # values, beyond which an array is not compared
_SLOPE = 2  # the stage of a search's evaluations that were held to other settings
_UNDECIDED = (Status.not_converged, Status.failed)  # which say nothing of the economy

_Numbers = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Recheck:
    """A few ok points of `store`, and the job that is to give the same values there."""

    spec: Spec
    tile: int
    store: CheckedStore
    rows: Mapping[int, int]  # by a point's number in the job, its number in `store`
    grid: Grid
    remedy: str

    @classmethod
    def of_resume(cls, spec: Spec, job: Job, store: CheckedStore) -> "Recheck":
        def candidates() -> Iterator[_Numbers]:
            for block, codes in store.chunks("status"):
                usable = codes == Status.ok
                if spec.search and not spec.grid.dims:
                    usable &= store.rows("stage", block) != _SLOPE
                yield np.flatnonzero(usable) + block.points.start

        rows = {number: number for number in _a_few(candidates()).tolist()}
        remedy = "Restore that to go on, or choose another store to solve every point anew; no result was touched."
        return cls(spec, job.tile, store, rows, stored_grid(spec, store), remedy)

    @classmethod
    def of_reuse(cls, spec: Spec, job: Job, old: ReusedStore, target: CheckedStore) -> "Recheck":
        numbers = _a_few(old.ok_points(target))
        rows = dict(zip(numbers.tolist(), old.matches(numbers).tolist(), strict=True)) if numbers.size else {}
        remedy = "Restore that to reuse them, or leave out --reuse to solve them anew; nothing was copied."
        return cls(spec, job.tile, old.store, rows, stored_grid(spec, target), remedy)

    def run(self, crew: Crew, seconds: float = math.inf) -> None:
        """Raise `StoreError` if the points disagree. With `seconds`, it is a first look, which may end undecided."""
        if not self.rows:
            return
        job, attrs, numbers = self._job(), self.store.frame.attrs, list(self.rows)
        names = [v.name for v in job.variables if not (v.diagnostic or v.name in self.spec.free)]
        leeway = OTHER_RELEASE if not is_of_this_release(attrs) else OTHER_START if self.tile > 1 else ALIKE
        stored, noise, deadline = self._stored(names), dict[str, float](), time.monotonic() + seconds

        def difference(number: int, now: Values) -> str:
            if now["status"] != Status.ok:
                return f"it is ok there, but now {Status(now['status']).name}: {now['reason']}"
            name = next(disagreements(names, stored[number], now, leeway, noise), None)
            return f"{_in_words(stored[number], name)} there, but {_in_words(now, name)} now" if name else ""

        def solved(runs: list[list[int]], fewest: int) -> dict[int, Values]:
            return _solved(crew, job, self._columns, runs, fewest, deadline)

        found = {numbers[k]: now for k, now in solved([[number] for number in numbers], 1).items()}
        found = {number: now for number, now in found.items() if now["reason"] != timed_out(crew.time_limit)}
        if not found and seconds == math.inf:
            raise StoreError(
                f"{self.store.path}: a few of its points are solved again, to check that the model is unchanged, but "
                f"each took longer than the time limit of {crew.time_limit:g} s. Give a longer limit; "
                "no result was touched."
            )
        if seconds < math.inf or any(now["status"] == Status.ok for now in found.values()):
            found = {number: now for number, now in found.items() if now["status"] not in _UNDECIDED}

        def is_explained(number: int, runs: list[list[int]], fewest: int, allowance: Callable[[int], float]) -> bool:
            """Whether solving it in these other ways moves it as far as it is from the store, or time runs out."""
            if len(again := solved(runs, fewest)) < fewest:
                return True
            solutions = [found[number], *again.values()]
            for name in names:
                noise[name] = max(noise.get(name, 0.0), _spread(solutions, name) * allowance(len(solutions)))
            return not all(difference(number, each) for each in solutions)

        for number in (number for number in found if difference(number, found[number])):
            # Its value may depend on the point before it, as in its tile or any other; or it may be random.
            in_tile, other = list(range(number - number % self.tile, number + 1)), numbers[numbers.index(number) - 1]
            if self.tile > 1 and is_explained(number, [in_tile, [other, number]], 2, lambda _: _OTHER_STARTS):
                continue
            if not is_explained(number, [[number]] * _MOST_REPEATS, _FEWEST_REPEATS, lambda n: _FEW_DRAWS / n):
                raise self._refusal({each: difference(each, found[each]) for each in sorted(found)})

    def _job(self) -> Job:
        """Each economy alone: a search's is solved at the parameters that it found."""
        kept, has_same_grids = self.store.frame.variables, is_of_this_release(self.store.frame.attrs)
        variables = tuple(
            v
            for v in variables_of(self.spec)
            if v.name in kept and (not v.dims or (has_same_grids and math.prod(v.shape) <= _LARGEST_ARRAY))
        )
        return Job(source=self.spec.source, fixed=self.spec.fixed, variables=variables, tile=self.tile + 1)

    def _columns(self, numbers: _Numbers) -> Columns:
        rows = np.array([self.rows[number] for number in numbers.tolist()]) if self.spec.free else numbers
        free = {name: self.store.at(name, rows) for name in self.spec.free}
        return {**self.grid.columns(numbers % self.grid.size), **free}

    def _stored(self, names: list[str]) -> dict[int, Values]:
        rows = np.array(list(self.rows.values()))
        keys = [key for name in names for key in (name, f"{ERRORS}/{name}", f"{name}_error")]
        columns = {key: self.store.at(key, rows) for key in keys if key in self.store.frame.variables}
        return {number: {key: column[k] for key, column in columns.items()} for k, number in enumerate(self.rows)}

    def _refusal(self, differences: Mapping[int, str]) -> StoreError:
        lines = []
        for number in filter(differences.get, differences):
            point = {name: column[0] for name, column in self._columns(np.array([number])).items()}
            lines.append(f"  At {in_words(point) or 'its one point'}: {differences[number]}")
        versions = ", ".join(dict.fromkeys(each["bewley-sweep"] for each in writers(self.store.frame.attrs)))
        return StoreError(
            f"{self.store.path}: holds values that the model no longer gives. Of {len(differences)} points solved "
            "again, these disagree beyond their errors:\n" + "\n".join(lines) + "\nA file that the model reads, "
            f"a library or the solver has changed since bewley-sweep {versions} wrote them. {self.remedy}"
        )


def _a_few(batches: Iterator[_Numbers]) -> _Numbers:
    """The last, the first and some between, of numbers that come in rising batches."""
    rng = np.random.default_rng(0)

    def chosen(numbers: _Numbers) -> _Numbers:
        if numbers.size <= _POINTS:
            return numbers
        return np.concatenate([numbers[:1], rng.choice(numbers[1:-1], _POINTS - 2, replace=False), numbers[-1:]])

    return np.roll(chosen(np.concatenate([np.zeros(0, np.int64), *map(chosen, batches)])), 1)


def _solved(
    crew: Crew, job: Job, columns: Callable[[_Numbers], Columns], runs: list[list[int]], fewest: int, deadline: float
) -> dict[int, Values]:
    """The last point of each run, by the run's place. Each run is a tile, in which a point starts from the last."""
    ranges = [range(k * job.tile, k * job.tile + len(run)) for k, run in enumerate(runs)]

    def of_places(places: _Numbers) -> Columns:
        return columns(np.array([runs[place // job.tile][place % job.tile] for place in places.tolist()]))

    found: dict[int, Values] = {}
    with contextlib.closing(dispatch(crew, job, of_places, ranges, sum(map(len, runs)))) as stream:
        for results in stream:
            if results and results.first + results.count == ranges[k := results.first // job.tile].stop:
                found[k] = {name: column[-1] for name, column in results.values.items()}
            if all(k in found for k in range(fewest)):
                deadline = min(deadline, time.monotonic() + _PATIENCE)
            if time.monotonic() > deadline:
                break
    return found


def _spread(solutions: list[Values], name: str) -> float:
    """The range of a value over the solutions that are ok, or the widest of an array's. Infinite if some lack it."""
    values = np.array([np.ravel(each[name]) for each in solutions if each["status"] == Status.ok] or [np.zeros(1)])
    finite = np.isfinite(values)
    if (finite != finite[0]).any():
        return math.inf
    return float(np.ptp(values[:, finite[0]], axis=0).max(initial=0.0))


def _in_words(values: Values, name: str) -> str:
    if np.ndim(values[name]):
        return f"{name} sums to {np.nansum(values[name]):.8g}"
    error = error_in(values, name)
    return f"{name} is {values[name]:.8g}" + f" +- {error:.1e}" * (error > 0)
