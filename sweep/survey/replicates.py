"""A survey's own replicate weights, which carry its strata and clusters: the table `[calibrate.data.replicates]`.

Leave out `file` if they are in the survey's own. A file apart has one row for each household, and its own `household`
if that column has another name.

For the HFCS, stack its five imputations in one file, and give `wealth = "dn3001"`, `weight = "hw0010"`, `household =
"id"` and `imputation = "im0100"`, with `weights = "wr"` from its file W. The ACS takes `method = "sdr"`, and the SIPP
`method = "brr"` with `fay = 0.5`. Those two methods measure deviations from the full sample's estimate, and the others
from the replicates' mean.
"""

import collections
import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sweep.data.source import FILE_KEYS, Floats, TableFile, checked, find_column
from sweep.errors import SpecError, suggestion
from sweep.files.columns import Table
from sweep.files.numerals import plain_label

REPLICATE_KEYS = (*FILE_KEYS, "household", "weights", "multiplicity", "method", "fay")
MOST_BYTES = 2_000_000_000  # of a survey's file: room for the HFCS's 85,000 rows of 1,000 replicates, as text

_PLACE = "calibrate.data.replicates"
# What the sum of the squared deviations of so many replicates is multiplied by, to give the variance.
_SCALES = {
    "bootstrap": lambda count: 1 / (count - 1),
    "jackknife": lambda count: (count - 1) / count,
    "brr": lambda count: 1 / count,
    "sdr": lambda count: 4 / count,
}
_AROUND_THE_ESTIMATE = ("brr", "sdr")  # as the Census Bureau defines them. The others vary around their own mean
_HALF_SAMPLE = 0.2  # a replicate that gives no weight to at least this share of the rows is not Fay's
_ROUNDING = 0.01  # in a weight over its full weight, within which the file itself shows their ratio
_FEWEST = 10  # numbered columns, which tell a run of replicates from income1, income2


@dataclass(frozen=True, kw_only=True)
class Replicates:
    """Replicates that are read as they are used, since all at once could fill the memory."""

    table: Table
    columns: list[tuple[int, ...]]  # for each replicate: its weights, and any multiplicity
    rows: NDArray[np.intp]  # in their file, for each observation
    scale: float
    around_estimate: bool
    resolved: dict[str, Any]
    file: Path | None  # if it is not the survey's own
    note: str

    def weights(self, notes: list[str]) -> Iterator[Floats]:
        """Each replicate's weights for the observations. After the last, `notes` has what the user should know."""
        found = self.table.numbers_in_turn(list(itertools.chain(*self.columns)))
        unweighted = negative = 0
        for columns in self.columns:
            weights, *times = (np.nan_to_num(next(found)) for _ in columns)  # a blank is a household that was not drawn
            for draws in times:
                for row in np.flatnonzero(draws < 0).tolist():
                    place, label = self.table.place(row), self.table.label(columns[1])
                    raise SpecError(f"{place}: {label} is {draws[row]:g}, but it counts draws. Correct it.")
                unweighted += int(np.count_nonzero((weights == 0) & (draws > 0)))
                weights = weights * draws
            negative += int(np.count_nonzero(weights < 0))
            if not (weights := weights[self.rows]).sum() > 0:
                label = self.table.label(columns[0])
                raise SpecError(f"{self.table.path}: {label} gives the observations no weight. Remove it, or mend it.")
            yield weights
        counts = {
            "Weights that are negative, and used as they are": negative,
            "Households that were drawn, but have no weight there and so count as 0": unweighted,
        }
        notes.append(" ".join([self.note, *(f"{what}: {count:,}." for what, count in counts.items() if count)]))


def read_replicates(
    keys: Mapping[str, Any],
    folder: Path,
    survey: Table,
    kept: NDArray[np.intp],
    full: Floats,
    household: str | int | None,
) -> Replicates:
    """The replicates of the rows `kept` of `survey`, whose own weights are `full`.

    Its column `household` leads to their rows in a file apart.
    """
    if "method" not in keys:
        raise SpecError(
            f'{_PLACE}.method is missing. It is "bootstrap" for the SCF and the HFCS, "sdr" (successive differences) '
            'for the ACS and the CPS, and "brr" (balanced repeated replication) for the SIPP. Or it may be "jackknife".'
        )
    method = checked(f"{_PLACE}.method", keys["method"], Literal["bootstrap", "jackknife", "brr", "sdr"])
    table, rows = survey, kept
    resolved = {key: value for key, value in keys.items() if key not in FILE_KEYS} | {"method": method}
    if "fay" in keys and method != "brr":
        raise SpecError(f'{_PLACE}.fay goes with method = "brr". Remove it, or change the method.')
    if "file" in keys:
        if household is None:
            raise SpecError(f"calibrate.data.household is missing: it ties each row to its weights in {_PLACE}.file.")
        source = TableFile.of(keys, _PLACE, folder, "weights.csv")
        table, resolved = source.read(most_bytes=MOST_BYTES), resolved | source.resolved
        ids = find_column(table, keys.get("household", household), f"{_PLACE}.household")
        rows = _rows_of(table, ids, survey, kept, survey.find(household))
    elif stray := keys.keys() & {*FILE_KEYS, "household"}:
        raise SpecError(f"{_PLACE}.{stray.pop()} goes with a file of weights. Give {_PLACE}.file, or remove it.")
    runs = _numbered_runs(table)
    chosen = [_run(table, runs, keys, "weights")]
    alike = [prefix for prefix, run in runs.items() if run.keys() == chosen[0].keys() and run is not chosen[0]]
    if keys.get("multiplicity", False) is not False:
        chosen.append(_run(table, runs, keys, "multiplicity"))
        if chosen[1].keys() != chosen[0].keys() or chosen[1] is chosen[0]:
            raise SpecError(f"{_PLACE}.multiplicity must name other columns than the weights, numbered as they are.")
    elif alike and "multiplicity" not in keys:
        raise SpecError(
            f"{table.path}: has columns {alike[0]}N, numbered as the weights are. If they count each household's "
            f'draws, as in the SCF, write multiplicity = "{alike[0]}" under [{_PLACE}]; if not, multiplicity = false.'
        )
    columns = [tuple(run[number] for run in chosen) for number in sorted(chosen[0])]

    def over_full(replicate: tuple[int, ...]) -> Floats:
        return np.asarray(np.prod([np.nan_to_num(table.numbers(n))[rows] for n in replicate], axis=0) / full)

    # The SIPP's and the CPS's number 0 is the full sample's own weight, and no replicate.
    if 0 in chosen[0] and np.ptp(ratios := over_full(columns[0])) < _ROUNDING * ratios.mean():
        del columns[0]
    fay = checked(f"{_PLACE}.fay", keys.get("fay", 0), ge=0, lt=1)
    if method == "brr" and "fay" not in keys:
        fay = _fays_factor(table, over_full(columns[0]))
    note = f"Standard errors are from the {len(columns):,} {method} replicates in {table.path.name}"
    return Replicates(
        table=table,
        columns=columns,
        rows=rows,
        scale=_SCALES[method](len(columns)) / (1 - fay) ** 2,
        around_estimate=method in _AROUND_THE_ESTIMATE,
        resolved=resolved,
        file=table.path if "file" in keys else None,
        note=f"{note}, with Fay's factor {fay:g}." if fay else f"{note}.",
    )


def _fays_factor(table: Table, ratios: Floats) -> float:
    """The k by which a replicate multiplies half of the weights, and the others by 2 - k. It is 0 in a half-sample."""
    is_low = ratios < ratios.mean()
    if np.mean(ratios == 0) >= _HALF_SAMPLE or not is_low.any():
        return 0.0
    low, high = np.median(ratios[is_low]), np.median(ratios[~is_low])
    factor = round(float(2 * low / (low + high)), 2)
    if 0 <= factor < 1 and np.abs(ratios - np.where(is_low, low, high)).max() <= _ROUNDING * (low + high) / 2:
        return factor
    raise SpecError(
        f"{table.path}: a replicate keeps most households, so these seem to be Fay's weights, with a factor near "
        f"{factor:.1f}. Under [{_PLACE}], give the one in the survey's manual, as in fay = 0.5 for the SIPP."
    )


def _numbered_runs(table: Table) -> dict[str, dict[int, int]]:
    """For each beginning that many headings share before a number: their columns, by that number."""
    runs = collections.defaultdict[str, dict[int, int]](dict)
    for column, name in enumerate(table.names):
        if match := re.fullmatch(r"(.*?)(\d{1,9})", name.strip().lower()):
            runs[match[1]][int(match[2])] = column
    return {prefix: run for prefix, run in runs.items() if len(run) >= _FEWEST}


def _run(table: Table, runs: Mapping[str, dict[int, int]], keys: Mapping[str, Any], key: str) -> dict[int, int]:
    if not isinstance(prefix := keys.get(key), str):
        raise SpecError(f'{_PLACE}.{key} must be what its columns\' names begin with, as "wr" for wr0001 to wr1000.')
    if (run := runs.get(prefix.strip().lower())) is None:
        advice = suggestion(prefix, runs) if runs else "It has no such run of columns."
        raise SpecError(
            f'{_PLACE}.{key}: {table.path} has no {_FEWEST} columns named "{prefix}" and a number. {advice}'
        )
    return run


def _rows_of(table: Table, column: int, survey: Table, kept: NDArray[np.intp], household: int) -> NDArray[np.intp]:
    places: dict[str, int] = {}
    for row, cell in enumerate(table.cells(column)):
        if cell and places.setdefault(plain_label(cell), row) != row:
            raise SpecError(
                f"{table.place(row)}: {table.label(column)} is {cell} again, but a household has one row of weights. "
                f"Under [{_PLACE}], give as household a column that tells them apart."
            )
    cells = survey.cells(household)
    rows = np.array([places.get(plain_label(cells[row]), -1) for row in kept.tolist()])
    for row in kept[rows < 0].tolist():
        raise SpecError(
            f'{survey.place(row)}: the household "{cells[row]}" is not under {table.label(column)} in {table.path}. '
            f"{(rows < 0).sum():,} rows lack their weights: check that both are of one year, and the same column."
        )
    return rows
