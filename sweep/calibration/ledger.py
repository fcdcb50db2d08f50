"""A search's evaluations: read from its store if they are there, or else solved by workers and stored.

Until the search ends, the store has room for the longest possible, and the unused points are pending. `stage` is 0 for
the scan, 1 for a step and 2 for a derivative. `pinned` has the settings that the solver chose, or at stage 2 was held
to. A posterior's `fit` lists under `draws` the evaluation that each chain was at.

To resume, the search is replayed on the stored points. Only another version's points for a derivative are solved anew:
those before the row in the attribute `last_version_from`.
"""

import contextlib
import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sweep.calibration.jobs import Trial
from sweep.calibration.rounds import Evaluation, Request, Stage
from sweep.errors import SweepError
from sweep.execution.crews import Crew
from sweep.execution.dispatch import dispatch
from sweep.statuses import Status
from sweep.store.chunks import runs
from sweep.store.writer import Writer
from sweep.version import this_writer, writers

_OURS_FROM = "last_version_from"  # an attribute: the rows before it may be those of other versions
_NOTHING_HELD = "{}"  # unlike a blank, it keeps the points of a scan or a step from serving for slopes


class Ledger:
    """A search's evaluations, a row of its store for each.

    A new one takes the first empty row, so a resumed search fills the rows as an unbroken one would.
    Stored ones are found by their parameters, not by their order: if a search is resumed by another
    version and strays from its old path, it solves more, but is never given another point's values.
    It solves that version's points for slopes again: a difference between two solvers' values is no slope.
    """

    def __init__(self, job: Trial, writer: Writer) -> None:
        self._job, self._writer = job, writer
        self.stored: dict[Request, Evaluation] = {}
        self.best: Evaluation | None = None  # so far
        values = {name: writer.store.whole(name) for name in ("reason", "status")}
        for name in (variable.name for variable in job.variables if not variable.dims):
            is_kept = name in writer.store  # or else the model has gained it since
            values[name] = writer.store.whole(name) if is_kept else np.full(len(values["status"]), np.nan)
        self._empty = np.flatnonzero(values["status"] == Status.pending)
        rows = np.flatnonzero(values["status"] != Status.pending)
        self.length = int(rows.max(initial=-1)) + 1  # up to the last row in use
        if writers(writer.store.frame.attrs)[-1] != this_writer():
            writer.amend({_OURS_FROM: self.length})
        writer.sign([this_writer()])
        self._ours_from = writer.store.frame.attrs.get(_OURS_FROM, 0)
        for row in rows[(rows >= self._ours_from) | (values["stage"][rows] != Stage.slope)].tolist():
            self._keep(values, row, row)

    def solve(self, crew: Crew, requests: list[Request], tell: Callable[[], None]) -> list[Evaluation]:
        """The evaluations of one round, from the store or else the crew. `tell` is called when there may be news."""
        new = [request for request in requests if request not in self.stored]
        if len(new) > len(self._empty):
            raise SweepError(f"{self._writer.path}: has no room for more evaluations. Use a new store.")
        rows, self._empty = self._empty[: len(new)], self._empty[len(new) :]
        if new:
            job, asked = self._job, dict(zip(rows.tolist(), new, strict=True))
            stream = dispatch(
                crew, job, lambda ns: job.columns([asked[n] for n in ns]), runs(rows), len(new), self._writer.news
            )
            with contextlib.closing(stream):
                for results in stream:
                    if results is not None:
                        numbers = range(results.first, results.first + results.count)
                        values = job.completed(results.values, [asked[number] for number in numbers])
                        results = dataclasses.replace(results, values=values)
                        for row, number in enumerate(numbers):
                            self._keep(values, row, number)
                    self._writer.record(results)
                    tell()
        return [self.stored[request] for request in requests]

    def _keep(self, values: dict[str, Any], row: int, number: int) -> None:
        evaluation, stage = self._job.evaluation(values, row, number), Stage(int(values["stage"][row]))
        if self._ours_from and not evaluation.pinned:
            evaluation = dataclasses.replace(evaluation, pinned=_NOTHING_HELD)
        self.stored[Request(evaluation.point, stage, evaluation.pinned if stage == Stage.slope else "")] = evaluation
        self.length = max(self.length, number + 1)
        if stage != Stage.slope and evaluation.objective < (self.best.objective if self.best else math.inf):
            self.best = evaluation
