"""All that is said of a store's results, by the commands, by Python and in the report."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import solver
from solver.common.display import number
from solver.solving.continuous import LEAVE_OUT, fixed_chains, is_continuous, is_unchecked
from sweep.execution.crews import Crew
from sweep.execution.dispatch import dispatch
from sweep.job import Job, Variable
from sweep.spec import Spec
from sweep.spec.problem import search_table
from sweep.statuses import Status
from sweep.store import reading
from sweep.store.checked import CheckedStore
from sweep.store.identity import stored_grid
from sweep.wording import counted

_MOST_REASONS = 8  # so that a summary fits on a screen
_INEQUALITY = "wealth_gini"  # a chain is checked where this is highest, since the tails matter most there
_NOT_CHECKED = "A fixed number of states only approximates a process, and how closely could not be checked."


def summary(path: Path, spec: Spec | None = None) -> list[str]:
    """A line that counts the statuses, then the commonest reasons, the `cautions` and any damage.

    A job that has just ended gives its `spec`. It has said already how that was read.
    """
    store = reading.open_group(path)
    attrs = store.frame.attrs
    variables = {name: array.metadata["attributes"] for name, array in store.frame.variables.items()}
    reasons = [f"{count:,} {status.name}: {reason}" for status, count, reason in reading.failures(store)]
    if len(reasons) > _MOST_REASONS:
        reasons[_MOST_REASONS:] = ["There are other reasons too: sweep.failures lists them all."]
    lines = [
        f"{path}: {tally(reading.count(store), 'point')}",
        *reasons,
        *(() if spec else input_notes(attrs)),
        *cautions(attrs, variables, lambda name: (values for _, values in store.chunks(name))),
        *(chain_notes(store, spec) if spec and "chain_notes" not in attrs else ()),
        store.damage.in_words(path),
    ]
    return [line for line in lines if line]


def tally(counts: Mapping[Status, int], noun: str) -> str:
    """As in "16 points: 12 ok, 4 invalid."."""
    parts = ", ".join(f"{count:,} {status.name}" for status, count in counts.items() if count)
    return f"{counted(sum(counts.values()), noun)}{parts and ': '}{parts}."


def input_notes(attrs: Mapping[Any, Any]) -> list[str]:
    """How the spec and its files were read, when the store with these attributes was begun."""
    return list(json.loads(attrs.get("notes", "[]")))


def cautions(
    attrs: Mapping[Any, Any], variables: Mapping[Any, Mapping[Any, Any]], read: Callable[[str], Iterable[NDArray[Any]]]
) -> Iterator[str]:
    """What a status of ok hides. `variables` has each variable's attributes, and `read` gives its values in parts."""
    for name, when_zero, meaning in _flags(attrs, variables):
        if count := sum(int((part == 0 if when_zero else np.abs(part) > 0).sum()) for part in read(name)):
            yield f"At {counted(count, 'point')}, {meaning}: `{name}` is {'0' if when_zero else 'not 0'} there."
    yield from json.loads(attrs.get("chain_notes", "[]"))


def _flags(attrs: Mapping[Any, Any], variables: Mapping[Any, Mapping[Any, Any]]) -> Iterator[tuple[str, bool, str]]:
    """The variables that mark points to be counted: the name, whether the mark is a zero, and what it means."""
    yield from ((name, False, about["counted"]) for name, about in variables.items() if "counted" in about)
    if search_table(json.loads(attrs.get("spec", "{}"))):
        of_searches = (("identified", True, "other parameters fit as well"), ("at_bound", False, "a bound binds"))
        yield from (flag for flag in of_searches if flag[0] in variables)


def chain_notes(store: CheckedStore, spec: Spec, crew: Crew | None = None) -> list[str]:
    """What a fixed number of states costs, at one solved point that has one: if possible, where that can be told.

    A `crew` that has just solved the points is quicker at it than this process, and holds it to the time limit.
    """
    grid, unchecked = stored_grid(spec, store), list[str]()
    job = _ChainNotes(source=spec.source, fixed=spec.fixed, variables=(Variable("notes", "", text=True),), tile=1)
    for place in dict.fromkeys(_solved_points(store)):
        point = grid.point(place)
        point |= {name: float(store.at(name, np.array([place]))[0]) for name in spec.free}
        model = spec.economy(point)
        at = f"At {point_in_words(point)}: " if point else ""
        notes = [at + note for note in job.notes(point, crew)] if fixed_chains(model) else []
        if any(map(is_unchecked, notes)):
            unchecked = unchecked or notes
        elif notes or not is_continuous(model):  # or else the spec may sweep the number of states too
            return notes or unchecked
    return unchecked


class _ChainNotes(Job):
    def solve(self, point: Mapping[str, Any], start: solver.Solution | None) -> solver.Solution:
        found: dict[str, Any] = {"notes": json.dumps([*stored_chain_notes(self.economy(point), self.source.defaults)])}
        return solver.Solution(moments=found)

    def notes(self, point: Mapping[str, Any], crew: Crew | None) -> list[str]:
        if crew is None:
            return list(stored_chain_notes(self.economy(point), self.source.defaults))
        columns = {name: np.array([value], object) for name, value in point.items()}
        (done,) = [results.values for results in dispatch(crew, self, lambda _: columns, [range(1)], 1) if results]
        return list(json.loads(done["notes"][0])) if done["notes"][0] else [f"{_NOT_CHECKED} {done['reason'][0]}"]


def stored_chain_notes(model: solver.Model, kept: Collection[str]) -> Iterator[str]:
    """`solver.chain_notes` for a store that has `kept` some earlier defaults, which no spec can leave out."""
    for note in solver.chain_notes(model):
        finding, _, advice = note.partition(f" {LEAVE_OUT} ")
        names = advice.rstrip(".").split(" and ")
        if any(name in kept for name in names):
            note = (
                f"{finding} This store keeps the chain that it began with. A new one that reuses nothing solves the "
                f"process, unless its spec gives {' or '.join(names)}."
            )
        yield note


def _solved_points(store: CheckedStore) -> list[int]:
    """The numbers of some ok points: the most unequal, and then the first and the last."""
    ends = [
        np.flatnonzero(codes == Status.ok)[[0, -1]] + block.points.start
        for block, codes in store.chunks("status")
        if Status.ok in codes
    ]
    places = [int(ends[0][0]), int(ends[-1][1])] if ends else []
    if places and _INEQUALITY in store.frame.variables:
        low, high, place = extremes(store, _INEQUALITY)
        places = [place] * (low <= high) + places
    return places


def point_in_words(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {number(x) if isinstance(x, float) else x}" for name, x in point.items())


def extremes(store: CheckedStore, name: str) -> tuple[float, float, int]:
    """A moment's lowest and highest values, and the number of the point that has the highest."""
    low, high, place = np.inf, -np.inf, 0
    for block, values in store.chunks(name):
        if not np.isnan(values).all():
            low = min(low, np.nanmin(values))
            if np.nanmax(values) > high:
                high, place = np.nanmax(values), block.points[np.nanargmax(values)]
    return float(low), float(high), place
