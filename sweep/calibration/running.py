"""A calibration on Dask, into a store."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from sweep.calibration.fit import Fit
from sweep.calibration.jobs import Trial, grid_job
from sweep.calibration.ledger import Ledger
from sweep.errors import SpecError, SweepError
from sweep.execution.connect import Venue
from sweep.runner import check_room, fill_store, introduce
from sweep.spec import Spec
from sweep.statuses import Status
from sweep.store import reading
from sweep.store.checked import CheckedStore
from sweep.store.identity import check_same_job, identity
from sweep.store.layout import Coordinate, Layout
from sweep.store.writer import is_vacant, writing


def calibrate_store(spec: Spec, path: Path, venue: Venue, *, progress: bool = True) -> Fit | None:
    """Finish the calibration at `path`. With a grid there is no one `Fit`: the answers are the store's variables."""
    if spec.calibration is None:
        raise SpecError(
            f"{spec.origin}: has no [calibrate.free] and [calibrate.targets]. "
            "For a spec that has, see: sweep example calibrate"
        )
    if spec.grid.dims:
        fill_store(spec, grid_job(spec), path, venue, progress=progress)
        return None
    job = Trial.of(spec)
    if not is_vacant(path):
        check_same_job(path, identity(spec))
        store = reading.open_group(path, thorough=True)
        if not store.damage.files and not store.damage.spares and (fit := _stored_fit(store)):
            return fit
    layout = calibration_layout(spec, job)
    check_room(path, layout.shape[0] * job.bytes_per_point)
    with writing(path, layout) as writer:
        if fit := _stored_fit(writer.store):  # it needed only mending, or another job finished it meanwhile
            return fit
        if "fit" in writer.store.frame.attrs:  # evaluations were lost, so the search is replayed to find them
            writer.reopen("fit")
        ledger = Ledger(job, writer)
        if progress:
            introduce(spec, path, f"{len(ledger.stored):,} evaluations are stored" if ledger.stored else None)
        fit = _search(job, ledger, venue, progress)
        writer.finish(ledger.length, {"fit": fit.to_json()})
    if (store := reading.open_group(path)).damage.files:
        raise SweepError(store.damage.in_words(path))
    return _stored_fit(store)


def _stored_fit(store: CheckedStore) -> Fit | None:
    """The verdict in a store, once its calibration has ended and if it has all its evaluations."""
    text = store.frame.attrs.get("fit")
    return Fit.from_json(text) if text and not reading.count(store)[Status.pending] else None


def calibration_layout(spec: Spec, job: Trial) -> Layout:
    """A row for every evaluation that the search may need. Those that it does not are cut off at the end."""
    from sweep.calibration.search import most_evaluations

    rows = most_evaluations(job.problem)
    numbers = Coordinate(("evaluation",), np.arange(rows), "the order in which the search asked for the points")
    return Layout(
        dims=("evaluation",),
        shape=(rows,),
        coordinates={"evaluation": numbers},
        variables=job.variables,
        attrs=identity(spec),
    )


def _search(job: Trial, ledger: Ledger, venue: Venue, progress: bool) -> Fit:
    from sweep.calibration.search import scan_size
    from sweep.calibration.verdict import find_fit

    with venue.connect(most_useful=scan_size(job.problem)) as client, _counter(progress) as counter:

        def tell() -> None:
            least = min((evaluation.objective for evaluation in ledger.stored.values()), default=np.inf)
            counter.set_description_str(f"{least:.3g}", refresh=False)
            counter.update(len(ledger.stored) - counter.n)

        return find_fit(job.problem, lambda requests: ledger.solve(client, requests, tell))


def _counter(shown: bool) -> Any:
    """Not a bar, since nobody knows how many evaluations are left."""
    return tqdm(
        desc="unknown",
        disable=not shown,
        file=sys.stderr,
        mininterval=0.2 if sys.stderr.isatty() else 10.0,
        miniters=0,
        bar_format="{n:,} evaluations, least objective {desc}, {elapsed} gone",
    )
