"""From a solved path to the model's `Solution`."""

import functools
import math
from collections.abc import Callable

import numpy as np

from solver.bewley.announcement import Announcement
from solver.composition.composed import part_of
from solver.contract import Array, LazyArrays, Solution
from solver.distributions.weighted import share_above_zero
from solver.dynamics.dated_terms import DEBT_DUE
from solver.dynamics.effects import INDIFFERENT, Gains, households_of
from solver.dynamics.groups import Groups
from solver.dynamics.households import HouseholdBlock
from solver.dynamics.markets import HELD, PRICED
from solver.dynamics.outcomes import heads_at_start
from solver.dynamics.passes import GROWTH
from solver.dynamics.transition import Transition
from solver.equilibrium.cross_section import section_of
from solver.equilibrium.level import MOST_REFINEMENTS
from solver.equilibrium.moments import moments
from solver.kernels.interpolation import interpolate_rows
from solver.kernels.jit import Matrix
from solver.parts.government import Government

_PRICED = (("r", 0), ("capital", 1))  # with the periods from when each is reported to when it is used


def report(announced: Announcement, initial: Solution, final: Solution, found: Transition[Gains]) -> Solution:
    """The moments at both ends are those on the path's own grid, so that a path less its moment is a response."""
    model, path, gains = announced.model, found.path, found.effects.found
    first, last = households_of(path.start), households_of(path.end)
    old = moments(first.steady_state)
    new = old if last.steady_state is first.steady_state else moments(last.steady_state)
    values = {name: value if math.isnan(value) else old.get(name, value) for name, value in initial.moments.items()}
    values |= {
        f"final_{name}": value if math.isnan(value) else new.get(name, value) for name, value in final.moments.items()
    }
    values |= gains.moments | {
        "cev_mean": math.nan if found.effects.unreliable else gains.moments["cev_mean"],
        "cev_mean_error": gains.errors["cev_mean"],
    }
    values |= found.diagnostics(announced.how.horizon)
    if DEBT_DUE in path.series:
        values["final_debt_output"] = path.series[DEBT_DUE].final
    errors = {**initial.errors, **{f"final_{name}": error for name, error in final.errors.items()}, **gains.errors}
    declared = {output.name: output for output in model.reports()}
    made = by_period(found, values)
    if model.holds_in_every_period and not model._has_own_market:
        made |= {
            f"{name}_path": made[f"{PRICED}{name}_path"][lead:]
            for name, lead in _PRICED
            if f"{PRICED}{name}_path" in made
        }
    if announced.constant_tax:
        tax = part_of(model, Government).instrument
        made[f"{tax}_path"] = np.append(np.full(announced.delay, old[tax]), new[tax])
    arrays: dict[str, Callable[[], Matrix]] = {
        name: functools.partial(initial.arrays.__getitem__, name) for name in initial.arrays
    }
    for output in (
        declared[out.name] for out in (*model.dynamic_outputs, *model._paths_of_choices) if out.name in declared
    ):
        if isinstance(output, Array) and output.name != "cev":
            arrays[output.name] = fitted(made, output, model.sizes())
    arrays["cev"] = functools.partial(_on_reported_nodes, found.effects.found.outcomes.gain, first, initial)
    pinned = dict(initial.pinned)
    if "refinements" in pinned:
        pinned["refinements"] = min(pinned["refinements"] + path.halvings, MOST_REFINEMENTS)
    return Solution(
        moments=values,
        arrays=LazyArrays(arrays),
        errors={name: error for name, error in errors.items() if name in declared and not math.isnan(error)},
        pinned=pinned,
        state=initial.state,
    )


def by_period(found: Transition[Gains], values: dict[str, float]) -> dict[str, Matrix]:
    """The paths and the gains by group, by the names of their arrays. `values` are the steady state's moments."""
    return _paths(found, values) | _gains(found, households_of(found.path.start))


def fitted(made: dict[str, Matrix], output: Array, sizes: dict[str, int]) -> Callable[[], Matrix]:
    """What gives one of those at its declared length, or NaN if it is not known."""
    shape = [sizes[dim] for dim in output.dims]
    if output.name not in made:
        return functools.partial(np.full, shape, math.nan)
    return functools.partial(np.asarray, made[output.name].take(np.arange(shape[0]), axis=0, mode="clip"))


def _paths(found: Transition[Gains], values: dict[str, float]) -> dict[str, Matrix]:
    """Every path, ending with its final value. An idle part's moment stays at 0, and a calibrated one where it is."""
    series = found.path.series
    paths = {name: np.full(1, value) for name, value in values.items() if value == 0}
    paths |= {
        name: np.full(1, value) for name, value in households_of(found.path.end).steady_state.terms.values.items()
    }
    paths |= {name: path.over(0, path.size + 1) for name, path in series.items()}
    paths |= {name: paths[ours] for name, ours in (("assets", HELD), ("population_growth", GROWTH)) if ours in paths}
    paths |= found.effects.found.outcomes.paths
    return {f"{name}_path": path for name, path in paths.items()}


def _gains(found: Transition[Gains], households: HouseholdBlock) -> dict[str, Matrix]:
    if (gain := found.effects.found.outcomes.gain) is None:
        return {}
    before = households.steady_state
    groups = Groups(heads_at_start(households), section_of(before).assets, not before.people.in_levels)
    tables = {"cev": gain, "in_favor": share_above_zero(gain - INDIFFERENT)}
    made = {f"{name}_by_{by}": means for name, table in tables.items() for by, means in groups.means(table).items()}
    made |= {name: np.clip(means, 0.0, 1.0) for name, means in made.items() if name.startswith("in_favor")}
    cohorts = found.effects.found.outcomes.cohorts
    return made if cohorts is None else made | {"cev_by_cohort": cohorts}


def _on_reported_nodes(gain: Matrix | None, households: HouseholdBlock, initial: Solution) -> Matrix:
    """`gain` at the nodes of the other arrays, so that `distribution` weights it."""
    shape, steady_state = initial.arrays["distribution"].shape, households.steady_state
    if gain is None:
        return np.full(shape, math.nan)
    assets = np.atleast_2d(initial.arrays["assets"])
    nodes = (assets - assets[:, :1]) / (steady_state.terms.budget.face_value * steady_state.terms.unit)
    by_age = [
        [interpolate_rows(steady_state.layout.nodes[age], rows, nodes[age]) for age, rows in enumerate(own)]
        for own in gain
    ]
    return np.reshape(by_age, shape)
