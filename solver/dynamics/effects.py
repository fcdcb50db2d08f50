"""A path's effects on households as its refinement needs them: the mean gain and its error, and whether they fit."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.common.errors import NotConverged
from solver.distributions.weighted import share_above_zero
from solver.dynamics.graph import Graph
from solver.dynamics.households import HouseholdBlock
from solver.dynamics.outcomes import Outcomes, first_order_outcomes, heads_at_start, outcomes
from solver.dynamics.transition import Effects, Path, Transition
from solver.dynamics.welfare import valuation_of
from solver.equilibrium.blur import REMEDY
from solver.equilibrium.economy import Economy
from solver.equilibrium.level import GridSettings
from solver.kernels.jit import Matrix

INDIFFERENT = 1e-8  # a consumption equivalent below this is what iteration leaves
_GAIN_SHARE = 0.02  # the relative error allowed in the mean gain
_DIGITS = 9  # of the share in favour, so that everyone is exactly 1
_MOST_OVERFLOW = 10  # times the precision: the top binds if it misplaces more
_SAME_BLISS = 1e-9  # relative
_MOMENTS = ("cev_mean", "share_in_favor", "final_cev")


class Gains(NamedTuple):
    """What a path does to households, and the moments of their gains. Those are NaN without a measure of welfare."""

    outcomes: Outcomes
    moments: dict[str, float]
    errors: dict[str, float]


def households_of(graph: Graph) -> HouseholdBlock:
    return next(block for block in graph.blocks if isinstance(block, HouseholdBlock))


def effects_on_households(
    settings: GridSettings, linear: bool, welfare: bool, path: Path, periods: int, coarse: Transition[Gains] | None
) -> Effects[Gains]:
    """The distribution is followed for `periods`. Errors are from the distance to `coarse`."""
    before, after = households_of(path.start), households_of(path.end)
    welfare = welfare and _is_comparable(before, after, path)
    if linear:
        found = first_order_outcomes(after, path.series, periods, welfare)
    else:
        found = outcomes(before, after, path.series, periods, welfare)
    after.forget()
    gains = Gains(found, dict.fromkeys(_MOMENTS, math.nan), dict.fromkeys(_MOMENTS, math.nan))
    if found.gain is not None:
        heads = heads_at_start(before)
        in_favor = round(min(max(_mean(share_above_zero(found.gain - INDIFFERENT), heads), 0.0), 1.0), _DIGITS)
        gains.moments.update(cev_mean=_mean(found.gain, heads), share_in_favor=in_favor, final_cev=found.long_run)
        if coarse and coarse.effects.found.outcomes.gain is not None:
            gains.errors.update(_errors(gains, before, heads, coarse))
    top_binds = found.overflow > _MOST_OVERFLOW * settings.precision
    # The mean gain can hang on the few who are next to starving.
    unreliable = gains.errors["cev_mean"] > settings.tolerance + _GAIN_SHARE * abs(gains.moments["cev_mean"])
    return Effects(gains, after.steady_state.mass.size, found.displaced, top_binds, unreliable, found.miss)


def with_error_of_blur(found: Transition[Gains], other: Transition[Gains], weight: float) -> Transition[Gains]:
    """Add `weight` times the gaps to an `other` path, with a wider blur, that was `compared` with the one `found`."""
    if not (unsure := weight * other.path_error) <= 1:
        raise NotConverged(
            f"The path is uncertain by {unsure:.2g} times its largest move, since it hangs on how sharply the "
            f"sophisticated foresee their later selves. {REMEDY}"
        )
    gains, gaps = found.effects.found, other.effects.found.errors
    gains = gains._replace(errors={name: error + weight * gaps[name] for name, error in gains.errors.items()})
    return found._replace(effects=found.effects._replace(found=gains), path_error=found.path_error + unsure)


def _errors(fine: Gains, households: HouseholdBlock, heads: Matrix, coarse: Transition[Gains]) -> dict[str, float]:
    """The gaps between the gains on two grids: state by state as well, since two means can agree by chance."""
    rough, gain = coarse.effects.found, fine.outcomes.gain
    assert rough.outcomes.gain is not None and gain is not None
    moved = households_of(coarse.path.start).steady_state.table_on(households.steady_state, rough.outcomes.gain)
    votes = [share_above_zero(each - INDIFFERENT) for each in (moved, gain)]
    apart = {"cev_mean": np.abs(moved - gain), "share_in_favor": np.abs(votes[0] - votes[1])}
    errors = {name: abs(fine.moments[name] - rough.moments[name]) for name in _MOMENTS}
    errors |= {name: max(errors[name], _mean(table, heads)) for name, table in apart.items()}
    return errors | {"final_cev": 2 * errors["final_cev"] + errors["cev_mean"]}


def _mean(table: Matrix, heads: Matrix) -> float:
    return float(np.vdot(table, heads)) / len(heads)


def _is_comparable(before: HouseholdBlock, after: HouseholdBlock, path: Path) -> bool:
    """Whether utility keeps its measure along the path. Quadratic utility's bliss point moves with mean income."""
    if (bliss := path.series.get("bliss")) is not None and np.abs(bliss / bliss.initial - 1).max() > _SAME_BLISS:
        return False

    def economies() -> Iterator[Economy]:
        yield from set(after.dated_terms.economies(path.series, path.lead.size))

    return valuation_of(before.steady_state).keeps_weights(economies())
