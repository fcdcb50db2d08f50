"""A path to a stated accuracy: over ever more periods until it comes to rest, on ever finer grids until they agree."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from solver.dynamics.blocks import Series, steady_paths
from solver.dynamics.ends import Rest, both_at_rest, common_grid
from solver.dynamics.graph import Graph
from solver.dynamics.households import HouseholdBlock
from solver.dynamics.outcomes import Outcomes, left_with_nothing, outcomes, steady_values
from solver.equilibrium.refine import Equilibrium
from solver.errors import NoEquilibrium, NotConverged
from solver.kernels.jit import Matrix, Vector

LONGEST_HORIZON = 2400
_SHORTEST_HORIZON = 100
_MOST_HALVINGS = 3
_MOST_CELLS = 30_000_000  # periods times types times income states times nodes
_SMALLEST_MOVE = 1e-5  # of the unknown, relative to its level; errors count against at least this
_GAIN_SHARE = 0.02  # the relative error allowed in the mean gain
_TINY_SHOCK = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class Experiment:
    """From one steady state to another, or back to the same one. Its graphs have one unknown."""

    initial: Equilibrium
    final: Equilibrium
    graphs: Callable[[Rest, Rest], tuple[Graph, Graph]]
    exogenous: Callable[[int], dict[str, Vector]]  # the paths that differ from the final steady state
    method: Literal["linear", "nonlinear", "shooting"]
    horizon: int  # the periods to report
    lasts: int  # the periods for which exogenous paths move
    welfare: bool


class Path(NamedTuple):
    """An equilibrium on one grid."""

    start: Graph
    end: Graph
    series: dict[str, Series]
    halvings: int

    @property
    def unknown(self) -> Series:
        return self.series[self.end.unknowns[0]]

    @property
    def move(self) -> Vector:
        return self.unknown - self.unknown.initial

    @property
    def peak(self) -> float:
        return max(float(np.abs(self.move).max()), _SMALLEST_MOVE * self.unknown.final)

    @property
    def gap(self) -> float:
        """How far its last periods are from rest, as a share of its peak."""
        return float(np.abs(self.unknown[-10:] - self.unknown.final).max()) / self.peak

    def distance(self, other: "Path", periods: int) -> float:
        return float(np.abs(self.move[:periods] - other.move[:periods]).max()) / self.peak


class Transition(NamedTuple):
    path: Path
    ginis: dict[str, Vector]
    overflow: float
    gain: Matrix | None  # the consumption equivalent, (patience type, income state, assets)
    path_error: float
    gain_error: float
    gain_unreliable: bool  # its mean hangs on the few who are next to starving


class _TopBinds(NotConverged):
    pass


def households_of(graph: Graph) -> HouseholdBlock:
    return next(block for block in graph.blocks if isinstance(block, HouseholdBlock))


def mean_gain(path: Path, gain: Matrix) -> float:
    mass = households_of(path.start).rest.mass
    return float(np.vdot(gain, mass)) / len(mass)


def transition(experiment: Experiment) -> Transition:
    """Solve `experiment`, raising the grid's top if households reach it on the way."""
    for room in (2.0, 10.0):
        try:
            return _refined(experiment, room)
        except _TopBinds:
            if experiment.initial.settings.max_assets is not None:
                raise
    return _refined(experiment, 100.0)


def _refined(experiment: Experiment, room: float) -> Transition:
    settings = experiment.initial.settings
    fixed = settings.n_assets is not None or settings.refinements is not None
    try:
        coarse = _judged(experiment, _on_grid(experiment, -1, room, None), None, 0)
    except (NotConverged, NoEquilibrium):  # only a finer grid proves that there is no answer
        coarse = None
    for halvings in range(_MOST_HALVINGS + 1):
        path = _on_grid(experiment, halvings, room, coarse and coarse.path)
        fine, rest = _judged(experiment, path, coarse, experiment.horizon), households_of(path.end).rest
        if fine.overflow > 10 * settings.precision * max(rest.mean, 1.0) / path.unknown.size:
            raise _TopBinds("On the way, households save beyond the grid's top. Raise max_assets, or leave it out.")
        agree = fine.path_error <= 100 * settings.tolerance and not fine.gain_unreliable
        if agree or fixed or halvings == _MOST_HALVINGS or 2 * path.unknown.size * rest.mass.size > _MOST_CELLS:
            break
        coarse = fine
    if fine.path_error > 1000 * settings.tolerance and not fixed:
        raise NotConverged(
            f"On the finest grid the path is still uncertain by {fine.path_error:.1e} of its largest move. "
            "To accept that, raise tolerance or set n_assets."
        )
    if experiment.method != "shooting":
        return fine
    given = experiment.exogenous(path.unknown.size)
    shot = path.end.transition(path.start, given, path.unknown.size, shoot_to=settings.tolerance / 10)
    return _judged(experiment, path._replace(series=shot), coarse, experiment.horizon)


def _judged(experiment: Experiment, path: Path, coarse: Transition | None, periods: int) -> Transition:
    """`path` with its effects on households, and with errors from its distance to `coarse`."""
    found, gain = _effects(experiment, path, periods)
    path_error = path.distance(coarse.path, experiment.horizon) if coarse else math.nan
    gain_error, allowed = math.nan, math.inf
    if coarse and coarse.gain is not None and gain is not None:
        # State by state as well, since two means can agree by chance.
        grid, rough_grid = (households_of(p.start).rest.grid for p in (path, coarse.path))
        apart = mean_gain(path, np.abs(rough_grid.policy_on(grid, coarse.gain) - gain))
        gain_error = max(abs(mean_gain(path, gain) - mean_gain(coarse.path, coarse.gain)), apart)
        allowed = experiment.initial.settings.tolerance + _GAIN_SHARE * abs(mean_gain(path, gain))
    return Transition(path, found.ginis, found.overflow, gain, path_error, gain_error, gain_error > allowed)


def _on_grid(experiment: Experiment, halvings: int, room: float, guide: Path | None) -> Path:
    """Double the horizon until the path comes to rest, or until the reported periods no longer feel its end."""
    initial, final, allowed = experiment.initial, experiment.final, 10 * experiment.initial.settings.tolerance
    start, end = experiment.graphs(*both_at_rest(initial, final, common_grid(initial, final, halvings, room)))

    def solved(periods: int, near: Path | None) -> Path:
        given = experiment.exogenous(periods)
        if experiment.method == "linear":
            series = {name: Series(x, end.steady[name], end.steady[name]) for name, x in end.linear(given).items()}
            return Path(start, end, series, halvings)
        guess = near and near.unknown.over(0, periods) - near.unknown.final + end.steady[end.unknowns[0]]
        return Path(start, end, end.transition(start, given, periods, guess), halvings)

    if guide is not None:
        if experiment.method != "linear":
            end.search_like(guide.end)
        return solved(guide.unknown.size, guide)
    periods = max(experiment.horizon, _SHORTEST_HORIZON)
    while periods < experiment.lasts:
        periods = min(2 * periods, LONGEST_HORIZON)
    path = solved(periods, None)
    while path.gap > allowed:
        if periods >= LONGEST_HORIZON:
            raise NotConverged(
                f"After {periods:,} periods, the longest horizon, the path is still {path.gap:.1e} of its largest "
                "move from rest. To accept that, raise tolerance."
            )
        periods = min(2 * periods, LONGEST_HORIZON)
        shorter, path = path, solved(periods, path)
        if path.gap < 0.99 * shorter.gap and path.distance(shorter, experiment.horizon) <= allowed:
            break
    return path


def _effects(experiment: Experiment, path: Path, periods: int) -> tuple[Outcomes, Matrix | None]:
    """Inequality for `periods`, and the consumption equivalents."""
    before, after = households_of(path.start), households_of(path.end)
    values = steady_values(after) if experiment.welfare else None
    if experiment.method == "linear":
        return _first_order_effects(after, path, periods, values)
    found = outcomes(after.after(before), path.series, periods, values)
    if found.values is None or values is None:
        return found, None
    if before.rest is after.rest:
        # The same steps without the change carry the same rounding, so no change is exactly no gain.
        resting = steady_paths(path.start.steady, path.series, path.unknown.size)
        values = outcomes(before, resting, 0, values).values
    else:
        values = steady_values(before)
    assert values is not None
    gain = found.values / values - 1
    if before.economy.sigma >= 1:
        gain[:, left_with_nothing(before, after, path.series), 0] = -1.0
    return found, gain


def _first_order_effects(
    households: HouseholdBlock, path: Path, periods: int, values: Matrix | None
) -> tuple[Outcomes, Matrix | None]:
    """From a tiny multiple of the linear path."""
    resting = steady_paths(path.end.steady, households.inputs, path.unknown.size)
    moves = {name: path.series[name] - rest for name, rest in resting.items()}
    largest = max(float(np.abs(move).max()) / households.scale(name) for name, move in moves.items())
    share = _TINY_SHOCK / (largest or 1.0)
    nudged = {name: Series(rest + share * moves[name], rest.initial, rest.final) for name, rest in resting.items()}
    calm, moved = (outcomes(households, paths, periods, values) for paths in (resting, nudged))
    ginis = {name: level + (moved.ginis[name] - level) / share for name, level in calm.ginis.items()}
    gain = None if calm.values is None or moved.values is None else (moved.values / calm.values - 1) / share
    return calm._replace(ginis=ginis), gain
