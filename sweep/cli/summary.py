"""What a command prints about a store."""

import math
from pathlib import Path

from solver.bewley.earners import active_parts
from solver.bewley.stationary import Bewley
from solver.common.display import number
from solver.contract import Model
from solver.equilibrium.budgeting import choices_of
from solver.outputs import of_choices
from sweep.calibration.jobs import grid_job
from sweep.cli.tables import as_text, table
from sweep.spec import Spec
from sweep.store import reading
from sweep.store.identity import stored_grid
from sweep.summary import extremes, point_in_words, summary

_MOST_MOMENTS = 12  # so that they fit on a screen
_ROUNDING = 1e-12  # relative: a moment that moves by less is the same everywhere


def at_the_end(path: Path, spec: Spec) -> str:
    """The summary, the ranges of the moments, and how to open the store."""
    return "\n\n".join(filter(None, (counts(path, spec), _ranges(path, spec), _how_to_open(path, spec))))


def counts(path: Path, spec: Spec | None = None) -> str:
    """The `summary`, wrapped."""
    heading, *others = summary(path, spec)
    return "\n".join([heading, *map(as_text, others)])


def _ranges(path: Path, spec: Spec) -> str:
    """The range of the first moments and of the error estimates, and where each is highest."""
    store = reading.open_group(path)
    grid = stored_grid(spec, store)
    moments = [variable for variable in grid_job(spec).variables if not variable.dims and variable.name in store]
    rows: list[tuple[str, ...]] = []
    chosen = _of_choices(spec.valid_models[0]) if spec.valid_models else set()
    for variable in sorted(moments, key=lambda variable: variable.name not in chosen):
        if variable.name.endswith("_error") or (not variable.diagnostic and len(rows) < _MOST_MOMENTS):
            low, high, place = extremes(store, variable.name)
            if (low < high and not math.isclose(low, high, rel_tol=_ROUNDING)) or (low == high and spec.grid.size == 1):
                point = point_in_words(grid.point(place))
                rows.append((variable.name, number(low, 4), number(high, 4), point))
    if spec.grid.size == 1:
        return table([row[:2] for row in rows], right=[1])
    return table([("", "lowest", "highest", "highest at"), *rows], right=[1, 2]) if rows else ""


def _of_choices(model: Model) -> set[str]:
    """The moments of the parts that offer a choice. They are declared last, and would never be shown."""
    parts = [part for part in active_parts(model) if choices_of((part,))] if isinstance(model, Bewley) else []
    shares = of_choices(choices_of(tuple(parts)), has_ages=False)
    return {output.name for outputs in (shares, *(part.reports() for part in parts)) for output in outputs}


def _how_to_open(path: Path, spec: Spec) -> str:
    names = [variable.name for variable in grid_job(spec).variables if not variable.dims]
    middle = {name: axis[len(axis) // 2].item() for name, axis in spec.grid.axes.items() if axis.dtype != object}
    at = ", ".join(f"{name}={value!r}" for name, value in middle.items())
    # As keywords, `sel` would take some names for its own, and an entry of a list is no keyword at all.
    if middle.keys() & {"method", "tolerance", "drop", "indexers"} or not all(map(str.isidentifier, middle)):
        at = repr(middle)
    query = f'ds["{names[0]}"]{f".sel({at})" if at else ""}.values' if names else "ds"
    query = f'ds["{names[0]}"].to_dataframe()' if names and spec.point_list else query
    return f"Open it in Python:\n  import sweep\n  ds = sweep.open({str(path)!r})\n  {query}"
