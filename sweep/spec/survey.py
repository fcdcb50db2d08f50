"""Targets from micro data, by the solver's own statistics, with their covariance by bootstrap."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from solver.distributions.statistics import gini, lorenz
from solver.parameters import Parameter
from sweep.errors import SpecError, suggestion
from sweep.progress import note, progress_bar
from sweep.spec.observations import observations
from sweep.spec.problem import Floats
from sweep.spec.tables import FILE_KEYS, TableFile

_COLUMNS = ("wealth", "income", "consumption", "cash", "weight", "household")
_SETTINGS = {
    "bootstrap": Parameter(name="calibrate.data.bootstrap", annotation=int, default=1000, bounds={"ge": 50, "le": 1e5}),
    "seed": Parameter(name="calibrate.data.seed", annotation=int, default=0, bounds={"ge": 0}),
    "missing": Parameter(name="calibrate.data.missing", annotation=tuple[float, ...] | None, default=None),
    "totals": Parameter(name="calibrate.data.totals", annotation=bool | None, default=None),
}
KEYS = (*FILE_KEYS, "moments", *_COLUMNS, *_SETTINGS)

# Seconds, as measured on 11 million rows, for a row to be read, and for a row in one step of one resample.
_TO_READ, _TO_RESAMPLE = 1.5e-5, 5e-8
_WORTH_SAYING, _HOPELESS = 10.0, 4 * 3600.0
_MOST_ROWS = 100_000_000


class _Statistic(NamedTuple):
    columns: tuple[str, ...]
    of: Callable[..., Any]  # the columns, sorted by the first, and then the weights
    in_levels: bool = False


def _share_below(fraction: float) -> Callable[[Floats, Floats], float]:
    return lambda values, weights: lorenz(values, weights, np.array([fraction]))[0]


def _share_above(fraction: float) -> Callable[[Floats, Floats], float]:
    return lambda values, weights: 1 - _share_below(fraction)(values, weights)


def _mean(values: Any, weights: Floats) -> float:
    return float(np.sum(values * weights) / weights.sum())


def _median(values: Floats, weights: Floats) -> float:
    below = np.cumsum(weights)
    half = below[-1] / 2
    return float(values[np.searchsorted(below, [half * (1 - 1e-12), half * (1 + 1e-12)])].mean())


def _correlation(x: Floats, y: Floats, weights: Floats) -> float:
    x, y = x - _mean(x, weights), y - _mean(y, weights)
    return float(_mean(x * y, weights) / np.sqrt(_mean(x * x, weights) * _mean(y * y, weights)))


_STATISTICS = {
    **{f"{column}_gini": _Statistic((column,), gini) for column in ("wealth", "income", "consumption", "cash")},
    **{f"top{top}_share": _Statistic(("wealth",), _share_above(1 - top / 100)) for top in (1, 5, 10)},
    **{f"lorenz{bottom}": _Statistic(("wealth",), _share_below(bottom / 100)) for bottom in (20, 40, 60, 80)},
    "share_in_debt": _Statistic(("wealth",), lambda values, weights: _mean(values < 0, weights)),
    "wealth_income_correlation": _Statistic(("wealth", "income"), _correlation),
    "median_wealth": _Statistic(("wealth",), _median, in_levels=True),
    "mean_assets": _Statistic(("wealth",), _mean, in_levels=True),
    "mean_consumption": _Statistic(("consumption",), _mean, in_levels=True),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Survey:
    moments: dict[str, float]
    covariance: Floats
    resolved: dict[str, Any]
    digest: str  # of the numbers used, however the file spells them
    notes: list[str]


def read_survey(table: Mapping[str, Any], folder: Path) -> Survey:
    """`table` is a spec's `[calibrate.data]`, with no unknown keys."""
    names = _moment_names(table)
    settings = {key: parameter.clean(table.get(key, parameter.default)) for key, parameter in _SETTINGS.items()}
    source = TableFile.of(table, "calibrate.data", folder, "survey.csv")
    path, wanted = source.path, {key: table[key] for key in _COLUMNS if key in table}
    positions = [column for column in wanted.values() if type(column) is int]
    rows = source.read(least_width=max([1, *positions]), most_rows=_MOST_ROWS)
    is_slow = _weigh(path, rows.length, settings["bootstrap"], len(names))
    columns, notes = observations(rows, wanted, settings["missing"], may_have_totals=settings["totals"] is not False)
    digest = hashlib.sha256(b"".join(values.astype("<f8").tobytes() for values in columns.values())).hexdigest()[:16]
    weights = columns.get("weight", np.ones_like(next(iter(columns.values()))))
    weights = weights / weights.max()
    statistics = [_bound(_STATISTICS[name], columns) for name in names]
    units = columns["household"].astype(int) if "household" in columns else np.arange(len(weights))
    rng, count = np.random.default_rng(settings["seed"]), units.max() + 1
    with np.errstate(all="ignore"):
        estimates = np.array([statistic(weights) for statistic in statistics])
        _check_defined(path, names, estimates[None], "these data")
        draws = np.empty((settings["bootstrap"], len(names)))
        with progress_bar(len(draws), 0, is_slow, "resamples") as bar:
            for draw in draws:
                drawn = weights * np.bincount(rng.integers(count, size=count), minlength=count)[units]
                draw[:] = [statistic(drawn) for statistic in statistics]
                bar.update()
    _check_defined(path, names, draws, "some bootstrap samples of these data")
    # A moment that never varies, up to rounding, has no standard error.
    varies = np.ptp(draws, axis=0) > 1e-12 * np.abs(estimates)
    notes += [
        f"{name} is {value:.6g} in the units of {path.name}, and is matched as it stands. The model's unit is usually "
        "mean labour income per period: if the file's is another, divide its column by that, or target a share."
        for name, value in zip(names, estimates, strict=True)
        if _STATISTICS[name].in_levels
    ]
    resolved = source.resolved | {"moments": names}
    return Survey(
        moments=dict(zip(names, estimates.tolist(), strict=True)),
        covariance=np.atleast_2d(np.cov(draws.T)) * np.outer(varies, varies),
        resolved=resolved | wanted | {key: value for key, value in settings.items() if value is not None},
        digest=digest,
        notes=notes,
    )


def _moment_names(table: Mapping[str, Any]) -> list[str]:
    given = table.get("moments")
    if not isinstance(given, list | tuple) or not given or not all(isinstance(name, str) for name in given):
        raise SpecError('calibrate.data.moments must list the targets to take, as in moments = ["wealth_gini"].')
    names = list(dict.fromkeys(name.strip().lower() for name in given))
    used = {"weight", "household"}
    for name in names:
        if name not in _STATISTICS:
            raise SpecError(
                f"calibrate.data.moments has {name}, which cannot be taken from data. "
                f"{suggestion(name, _STATISTICS)} Or give its value under [calibrate.targets]."
            )
        for column in _STATISTICS[name].columns:
            used.add(column)
            if column not in table:
                raise SpecError(f"calibrate.data.{column} is missing: {name} needs it. Give its name or position.")
    if unused := [key for key in _COLUMNS if key in table and key not in used]:
        raise SpecError(f"calibrate.data.{unused[0]} is used by none of the moments. Remove it, or add one.")
    return names


def _weigh(path: Path, rows: int, resamples: int, moments: int) -> bool:
    """Refuse work that is hopeless, and announce work that is slow. Returns whether it is."""
    seconds = rows * (_TO_READ + _TO_RESAMPLE * resamples * (1 + moments))
    unit, size = ("hours", 3600) if seconds > 7200 else ("minutes", 60) if seconds > 120 else ("seconds", 1)
    work = f"{path}: {resamples:,} resamples of {rows:,} rows, for {moments} moment{'s' * (moments > 1)}"
    wait = f"take roughly {seconds / size:,.0f} {unit}"
    if seconds > _HOPELESS:
        raise SpecError(f"{work}, would {wait}. Lower calibrate.data.bootstrap, or use a sample of the rows.")
    if seconds > _WORTH_SAYING:
        note(f"{work}, will {wait}. A lower calibrate.data.bootstrap is quicker.")
    return seconds > _WORTH_SAYING


def _bound(statistic: _Statistic, columns: Mapping[str, Floats]) -> Callable[[Floats], float]:
    """The statistic as a function of the weights alone, so that the bootstrap sorts only once."""
    order = np.argsort(columns[statistic.columns[0]], kind="stable")
    values = [columns[name][order] for name in statistic.columns]
    return lambda weights: float(statistic.of(*values, weights[order]))


def _check_defined(path: Path, names: list[str], values: Floats, where: str) -> None:
    for name, column in zip(names, values.T, strict=True):
        if not np.isfinite(column).all():
            need = "both columns to vary" if name.endswith("correlation") else "a positive mean"
            raise SpecError(f"{path}: {name} has no value in {where}: it needs {need}. Check the column.")
