"""Specs that begin where a search ended: `from_fit = "fit.zarr"` gives the model and its parameters.

- The new store keeps the values, and needs nothing more of the old. A search that missed its targets is taken only as
  `{ store = "fit.zarr", unmet = true }`.
- Under `[grid]`, `around_se = 2` places an axis two standard errors to each side of the fit.
- For standard errors, a parameter counts as exact if the spec replaces it, or if a bound held it. A calibration that
  builds on another's estimates hands on no covariance. In `[covariance]`, a pair that is left out is 0.
- The best policy hands on the covariance of the calibration before it. Results at that policy then have standard
  errors, but the policy itself has none.
"""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import solver
from sweep.calibration.fit import Answer, Fit, Posterior
from sweep.calibration.stored import stored_answer
from sweep.errors import SpecError, StoreError
from sweep.files.text import user_path
from sweep.spec.catalog import ModelSource, find_model
from sweep.spec.covariance import Covariance
from sweep.spec.entries import build, with_entries
from sweep.spec.fixed import parse_fixed
from sweep.spec.inheritance import Inheritance
from sweep.spec.keys import checked, plain_keys, refuse_unknown
from sweep.spec.problem import search_table
from sweep.store import reading
from sweep.store.checked import CheckedStore
from sweep.store.identity import UNFUNDED, defaults_as_begun, without_retired

_DRAWS = 100  # carried into a later spec, unless it asks for more: enough for a mean and a rough interval


def read_fit(given: Any, named: Any, folder: Path) -> Inheritance:
    keys = given if isinstance(given, Mapping) else {"store": given}
    refuse_unknown(keys, "from_fit", ["store", "unmet", "draws"])
    if not isinstance(keys.get("store"), str | os.PathLike):
        raise SpecError('from_fit must name the store of a finished search, as in from_fit = "fit.zarr".')
    name = os.fspath(keys["store"])
    answer, store = _finished(folder / user_path(name))
    attrs = store.frame.attrs
    if not answer.met and (answer.evaluation is None or not checked("from_fit.unmet", keys.get("unmet", False), bool)):
        remedy = f' To go on from its closest point, write from_fit = {{ store = "{name}", unmet = true }}.'
        raise SpecError(
            f"from_fit: {name} is {answer.status}. {answer.reason}{remedy * (answer.evaluation is not None)}"
        )
    model = (source := _source(name, attrs, named, folder)).load()
    stored = without_retired(attrs, model)
    tables = plain_keys({key: table for key, table in stored.items() if key != "model"})
    fixed = _handed_on(model, parse_fixed(tables, model, folder)[0], answer, defaults_as_begun(attrs, model))
    covariance, lack, notes = _covariance(answer, stored)
    held = tuple(json.loads(attrs.get("held_estimates", "[]")))
    if covariance and (left_out := [each for each in held if each not in covariance]):
        covariance, held, notes = {}, (*held, *covariance), []
        lack = (
            f"it took {' and '.join(left_out)} from an earlier fit, whose errors it would leave out. Calibrate all the "
            "parameters together, or give their [covariance]"
        )
    if answer.status != "ok":
        notes.insert(0, f"{name} is {answer.status}. {answer.reason}")
    return Inheritance(
        store=name,
        source=source,
        fixed=fixed,
        fitted=tuple(dict.fromkeys([*answer.parameters, *covariance])),
        covariance=covariance,
        no_covariance=lack,
        held_estimates=held,
        notes=tuple(notes),
        draws=_draws(answer, store, keys),
    )


def _handed_on(
    model: type[solver.Model], given: Mapping[str, Any], answer: Answer, defaults: Mapping[str, Any]
) -> dict[str, Any]:
    """The fitted economy's values. Of the `defaults` that its store began with, only those that shaped it."""
    values = with_entries(model, {**defaults, **given, **answer.parameters})
    fitted = build(model, values, defaults) if defaults else None
    idle = {name for name in defaults if name == UNFUNDED or getattr(fitted, name) != values[name]}
    return {name: value for name, value in values.items() if not (name in idle and value == defaults[name])}


def _draws(answer: Answer, store: CheckedStore, keys: Mapping[str, Any]) -> dict[str, list[float]]:
    """Some of a posterior's draws, evenly spread over its chains and their lengths."""
    if not isinstance(answer, Posterior):
        refuse_unknown(keys, "from_fit", ["store", "unmet"])
        return {}
    numbers = np.ravel(answer.draws)
    count = checked("from_fit.draws", keys.get("draws", min(_DRAWS, numbers.size)), int, ge=1, le=numbers.size)
    chosen = numbers[np.arange(count) * numbers.size // count]
    return {name: store.whole(name)[chosen].tolist() for name in answer.parameters}


def _finished(path: Path) -> tuple[Answer, CheckedStore]:
    if not path.exists():
        raise SpecError(f"from_fit: there is no store {path}. It is looked for beside the spec; calibrate first.")
    store = reading.open_group(path)
    if store.damage.lost:
        raise StoreError(store.damage.in_words(path))
    if answer := stored_answer(store):
        return answer, store
    if not search_table(store.frame.spec):
        raise SpecError(f"from_fit: {path} is a sweep, which has no fitted point. Name a calibration's store.")
    if "evaluation" not in store:
        raise SpecError(f"from_fit: {path} has a fit for each point of a grid. Calibrate the one that you want alone.")
    raise SpecError(f"from_fit: the search in {path} has not ended. The command that began it resumes it.")


def _source(store: str, attrs: Mapping[str, Any], named: Any, folder: Path) -> ModelSource:
    """The store's model. A store may come from anyone, so a user's model is imported only if the spec names it."""
    theirs = attrs["model"]
    if named is None and theirs not in solver.MODELS:
        raise SpecError(
            f'from_fit: {store} is of your own model, which is never imported unasked. Add model = "{theirs}".'
        )
    source = find_model(theirs if named is None else named, folder)
    if not source.made(attrs) or (source.digest is None and source.name != theirs):
        change = "its code has changed since" if source.name == theirs else f"this spec's is {source.name}"
        raise SpecError(f"from_fit: {store} is of the model {theirs}, and {change}. Restore that, or calibrate again.")
    return source


def _covariance(answer: Answer, stored: Mapping[str, Any]) -> tuple[Covariance, str, list[str]]:
    """The estimates' covariance, why there is none, and notes. A best policy hands on that of the fit before it."""
    if isinstance(answer, Posterior):
        return {}, "its draws carry the uncertainty, so take the spread over the dimension `point`", []
    if not isinstance(answer, Fit) and not answer.standard_errors:
        return stored.get("covariance", {}), "it was not made from a fit that has one", []
    bounds = search_table(stored)["free"]
    ends = [name for name, value in answer.parameters.items() if value in bounds[name]]
    fixed = list(answer.binding) if isinstance(answer, Fit) else ends
    names = [name for name in answer.parameters if name not in fixed]
    if isinstance(answer, Fit) and all(map(math.isnan, answer.target_standard_errors.values())):
        return {}, "none of its targets has a standard error", []
    if not names or any(math.isnan(answer.standard_errors[name]) for name in names):
        return {}, f"it is {answer.status}, and a parameter has no standard error", []
    notes = [f"Standard errors take {' and '.join(fixed)} as fixed at the bound."] if fixed else []
    return {name: {other: answer.covariance[name][other] for other in names} for name in names}, "", notes
