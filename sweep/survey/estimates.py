"""Targets from micro data, with their covariance: by bootstrap or replicate weights, and across imputations.

The keys of `[calibrate.data]` give columns by name, or by position from 1:

- `wealth`, for its Gini, shares and percentiles, `share_in_debt`, `median_wealth` and `mean_assets`; `income` and
  `consumption`, likewise; `cash`, for `cash_gini`. Values may be negative. Percentiles and means are matched in the
  file's units.
- `weight`; and `household`, whose rows are resampled together.
- `imputation` orders a household's rows, or is `true` if they are in order. Estimates are combined by Rubin's rules.
  Stata's imputation 0 is left out.
- `bootstrap` and `seed`, without replicates: the number of resamples, 1000, and their seed, 0. They know nothing of
  strata.
- `missing` lists codes for no answer, and `amounts` true values that look like codes. A code that looks like any other
  amount cannot be recognised. Rows with a blank, NA, Stata's dot, such a code or a weight of 0 are left out.
- `totals = false` keeps a row that looks like a total.
- `age`, with `first_age = 20` for the model's age 0 and `age_groups = [25, 35, 45]`, makes the moment "assets_by_age
  over mean_assets" one target for ages 25 to 34 and one for 35 to 44. `income_by_age` and `consumption_by_age` go
  likewise. If a model's period is several years, give it as `period`.

A moment from the survey may also stand in `[calibrate.targets]` with no `value`, to give it a `weight` or a `within`.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from solver.parameters import Parameter
from sweep.data.source import FILE_KEYS, Floats, TableFile
from sweep.errors import SpecError
from sweep.files.columns import plain_name
from sweep.progress import note, progress_bar
from sweep.survey.moments import AGE_SETTINGS, SurveyMoment, age_settings, listed_moments, survey_moments
from sweep.survey.observations import observations
from sweep.survey.replicates import MOST_BYTES, read_replicates
from sweep.wording import counted

_DESIGN = ("weight", "household", "imputation")
_COLUMNS = ("wealth", "income", "consumption", "cash", "age", *_DESIGN)
_SETTINGS = {
    "bootstrap": Parameter(name="calibrate.data.bootstrap", annotation=int, default=1000, bounds={"ge": 50, "le": 1e5}),
    "seed": Parameter(name="calibrate.data.seed", annotation=int, default=0, bounds={"ge": 0}),
    "missing": Parameter(name="calibrate.data.missing", annotation=tuple[float, ...] | None, default=None),
    "amounts": Parameter(name="calibrate.data.amounts", annotation=tuple[float, ...] | None, default=None),
    "totals": Parameter(name="calibrate.data.totals", annotation=bool | None, default=None),
}
SURVEY_KEYS = (*FILE_KEYS, "moments", "replicates", *_COLUMNS, *_SETTINGS, *AGE_SETTINGS)

# Seconds, as measured on 11 million rows, for a row to be read, and for a row in one step of one resample.
_TO_READ, _TO_RESAMPLE = 1.5e-5, 5e-8
_TO_REPLICATE = 2e-7  # seconds for one of a row's replicate weights to be read and used
_WORTH_SAYING, _HOPELESS = 10.0, 4 * 3600.0  # seconds of such work, beyond which it is announced, and refused
_ROUNDING = 1e-12  # relative: a moment that varies by less across resamples has no standard error


@dataclass(frozen=True, eq=False, kw_only=True)
class Survey:
    moments: dict[str, float]
    covariance: Floats
    resolved: dict[str, Any]
    digest: str  # of the numbers used, however the file spells them
    files: dict[str, Path]
    notes: list[str]


def read_survey(table: Mapping[str, Any], folder: Path) -> Survey:
    """The targets that `table` asks for. It is a spec's `[calibrate.data]`, with no unknown keys."""
    moments = survey_moments(table)
    _check_keys(table, moments)
    settings = {key: parameter.clean(table.get(key, parameter.default)) for key, parameter in _SETTINGS.items()}
    source = TableFile.of(table, "calibrate.data", folder, "survey.csv")
    path, wanted = source.path, {key: table[key] for key in _COLUMNS if key in table}
    positions = [column for column in wanted.values() if type(column) is int]
    names = {plain_name(column) for column in wanted.values() if isinstance(column, str)}
    rows = source.read(
        least_width=max([1, *positions]), most_bytes=MOST_BYTES, is_name=lambda cell: plain_name(cell) in names
    )
    is_slow = "replicates" not in table and _check_cost(path, rows.length, settings["bootstrap"], len(moments))
    columns, kept, notes = observations(
        rows, wanted, settings["missing"], settings["amounts"] or (), settings["totals"] is not False
    )
    digest = hashlib.sha256(b"".join(values.astype("<f8").tobytes() for values in columns.values()))
    weights = columns.get("weight", np.ones(len(kept)))
    weights, files = weights / weights.max(), {"data": path}
    if "replicates" in table:
        replicates = read_replicates(table["replicates"], folder, rows, kept, weights, table.get("household"))
        count, scale, around_estimate = len(replicates.columns), replicates.scale, replicates.around_estimate
        resamples = _digested(replicates.weights(notes), digest)
        is_slow = count * len(kept) * _TO_REPLICATE > _WORTH_SAYING
        settings |= {"bootstrap": None, "seed": None, "replicates": replicates.resolved}
        files |= {"replicates": replicates.file} if replicates.file else {}
    else:
        count, units = settings["bootstrap"], columns.get("household", np.arange(len(kept))).astype(int)
        scale, resamples = 1 / (count - 1), _bootstrapped(weights, units, count, settings["seed"])
        around_estimate = False
    with progress_bar(count, 0, is_slow, "resamples", iterable=resamples) as counting:
        estimates, covariance = _estimate(path, moments, columns, weights, counting, scale, around_estimate)
    if levels := {name: x for name, x in zip(moments, estimates, strict=True) if moments[name].in_levels}:
        name, value = next(iter(levels.items()))
        notes.append(
            f"{name} is {value:.6g} in the units of {path.name}, and is matched as it stands"
            f"{f', as are {len(levels) - 1} more' * (len(levels) > 1)}. The model's unit is usually mean labour income "
            'per period: if the file\'s is another, divide its column by that, or take a ratio with "over".'
        )
    resolved = source.resolved | {"moments": listed_moments(table)} | wanted | age_settings(table)
    return Survey(
        moments=dict(zip(moments, estimates.tolist(), strict=True)),
        covariance=covariance,
        resolved=resolved | {key: value for key, value in settings.items() if value is not None},
        digest=digest.hexdigest()[:16],
        files=files,
        notes=notes,
    )


def _digested(resamples: Iterator[Floats], digest: Any) -> Iterator[Floats]:
    for weights in resamples:
        digest.update(np.ascontiguousarray(weights, "<f8"))
        yield weights


def _bootstrapped(weights: Floats, units: np.ndarray, count: int, seed: int) -> Iterator[Floats]:
    rng, size = np.random.default_rng(seed), units.max() + 1
    return (weights * np.bincount(rng.integers(size, size=size), minlength=size)[units] for _ in range(count))


def _estimate(
    path: Path,
    moments: Mapping[str, SurveyMoment],
    columns: Mapping[str, Floats],
    weights: Floats,
    resamples: Iterator[Floats],
    scale: float,
    around_estimate: bool,
) -> tuple[Floats, Floats]:
    """The moments and their covariance, by Rubin's rules.

    Each of m imputations is a survey of its own. The estimate is the mean of theirs, and its covariance is the mean
    of theirs, plus 1 + 1/m times the covariance between their estimates.
    """
    numbers = columns.get("imputation", np.zeros(len(weights)))
    parts = [np.flatnonzero(numbers == number) for number in np.unique(numbers)]
    bound = [
        [m.bound({key: column[rows] for key, column in columns.items()}) for m in moments.values()] for rows in parts
    ]

    def in_each(given: Floats) -> list[list[float]]:
        return [[of(share) for of in row] for share, row in zip((given[rows] for rows in parts), bound, strict=True)]

    with np.errstate(all="ignore"):
        estimates = np.array(in_each(weights))
        _check_defined(path, moments, estimates, "these data")
        draws = np.array([in_each(resample) for resample in resamples])  # (resample, imputation, moment)
    _check_defined(path, moments, draws.reshape(-1, len(moments)), "some resamples of these data")
    deviations = draws - (estimates if around_estimate else draws.mean(axis=0))
    covariance = scale * np.einsum("rij,rik->jk", deviations, deviations) / len(parts)
    if len(parts) > 1:
        covariance += (1 + 1 / len(parts)) * np.cov(estimates.T)
    varies = np.ptp(draws, axis=(0, 1)) > _ROUNDING * np.abs(estimates[0])
    return estimates.mean(axis=0), covariance * np.outer(varies, varies)


def _check_keys(table: Mapping[str, Any], moments: Mapping[str, SurveyMoment]) -> None:
    used = {column: name for name, moment in moments.items() for column in moment.columns}
    for column in (column for column in used if column not in table):
        raise SpecError(f"calibrate.data.{column} is missing: {used[column]} needs it. Give its name or position.")
    if unused := [key for key in _COLUMNS if key in table and key not in (*used, *_DESIGN)]:
        raise SpecError(f"calibrate.data.{unused[0]} is used by none of the moments. Remove it, or add one.")
    if "imputation" in table and "household" not in table:
        raise SpecError("calibrate.data.household is missing: imputation needs the column that names each household.")
    if "replicates" in table and "weight" not in table:
        raise SpecError("calibrate.data.weight is missing: replicates stand in for the survey's own weight. Give it.")
    if "replicates" in table and (idle := table.keys() & {"bootstrap", "seed"}):
        raise SpecError(f"calibrate.data.{min(idle)} has no use beside replicates, which are the resamples. Remove it.")


def _check_cost(path: Path, rows: int, resamples: int, moments: int) -> bool:
    """Refuse work that is hopeless, and announce work that is slow. Returns whether it is."""
    seconds = rows * (_TO_READ + _TO_RESAMPLE * resamples * (1 + moments))
    unit, size = ("hours", 3600) if seconds > 7200 else ("minutes", 60) if seconds > 120 else ("seconds", 1)
    work = f"{path}: {resamples:,} resamples of {rows:,} rows, for {counted(moments, 'moment')}"
    wait = f"take roughly {seconds / size:,.0f} {unit}"
    if seconds > _HOPELESS:
        raise SpecError(f"{work}, would {wait}. Lower calibrate.data.bootstrap, or use a sample of the rows.")
    if seconds > _WORTH_SAYING:
        note(f"{work}, will {wait}. A lower calibrate.data.bootstrap is quicker.")
    return seconds > _WORTH_SAYING


def _check_defined(path: Path, moments: Mapping[str, SurveyMoment], values: Floats, where: str) -> None:
    for (name, moment), column in zip(moments.items(), values.T, strict=True):
        if not np.isfinite(column).all():
            need = "both columns to vary" if name.endswith("correlation") else "a positive mean"
            if ages := moment.top.ages:
                need = f"enough households aged {ages[0]} to {ages[1] - 1}"
            raise SpecError(f"{path}: {name} has no value in {where}: it needs {need}. Check the column.")
