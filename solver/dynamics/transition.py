"""A path to a stated accuracy: over ever more periods until it comes to rest, on ever finer grids until they agree."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from solver.dynamics.blocks import Series
from solver.dynamics.ends import grids
from solver.dynamics.graph import Graph
from solver.dynamics.households import HouseholdBlock
from solver.dynamics.outcomes import Outcomes, first_order_outcomes, heads_at_start, outcomes
from solver.dynamics.timeline import DEBT_DUE
from solver.dynamics.welfare import Valuation, share_above_zero
from solver.equilibrium.grid import Grid
from solver.equilibrium.level import TopBinds
from solver.equilibrium.refine import Equilibrium
from solver.errors import NoEquilibrium, NotConverged
from solver.kernels.jit import Matrix, Vector

LONGEST_HORIZON = 2400
INDIFFERENT = 1e-8  # a consumption equivalent below this is what iteration leaves
_SHORTEST_HORIZON = 100
_LIVES = 3  # with a lifespan, a path may well have come to rest after so many
_LAST_PERIODS = 10  # which show whether it has
_AT_REST = 1e-7  # of its largest move, and of all households: from then on the final steady state is reported
_ROUGH = 1e-6  # the share of its first miss that a search leaves on a grid that only helps to judge the error
_MOST_HALVINGS = 3
_MOST_CELLS = 30_000_000  # periods times types times ages times states times nodes
_SMALLEST_MOVE = 1e-5  # of capital or the price, relative to its level; errors count against at least this
_OF_CONSUMPTION = 0.05  # and against at least this share of the relative move in consumption
_GAIN_SHARE = 0.02  # the relative error allowed in the mean gain
_ROOMS = (2.0, 10.0, 100.0, 1e4)  # the grid's top, over that which the steady states need
_DEBT_STEPS = 12
_DEBT_PRECISION = 1e-8  # over output


@dataclass(frozen=True, eq=False, kw_only=True)
class Experiment:
    """From one steady state to another, or back to the same one."""

    initial: Equilibrium
    final: Equilibrium
    start: Callable[[Grid], Graph]
    end: Callable[[Grid, float | None], Graph]  # if debt takes up the government's deficits, at this final debt_output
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
    debt_slope: float = 1.0  # of the debt that can be carried into period 0, in that at the end

    @property
    def lead(self) -> Series:
        """The path by which errors are measured."""
        return self.series[next(name for name in ("capital", "q", "assets") if name in self.series)]

    @property
    def move(self) -> Vector:
        return self.lead - self.lead.initial

    @property
    def peak(self) -> float:
        spent = self.series["consumption"]
        least = max(_SMALLEST_MOVE, _OF_CONSUMPTION * float(np.abs(spent / spent.initial - 1).max()))
        level = abs(self.lead.final) if self.lead is not self.series["assets"] else abs(self.lead.final) + spent.final
        return max(float(np.abs(self.move).max()), least * level)

    @property
    def gap(self) -> float:
        """How far its last periods are from rest, as a share of its peak."""
        return float(np.abs(self.lead[-_LAST_PERIODS:] - self.lead.final).max()) / self.peak

    def distance(self, other: "Path", periods: int) -> float:
        moves = [path.lead.over(0, periods) - path.lead.initial for path in (self, other)]
        return float(np.abs(moves[0] - moves[1]).max()) / self.peak


class Transition(NamedTuple):
    path: Path
    outcomes: Outcomes
    gains: dict[str, float]  # cev_mean, share_in_favor and final_cev
    errors: dict[str, float]  # theirs
    path_error: float
    gain_unreliable: bool  # its mean hangs on the few who are next to starving


def households_of(graph: Graph) -> HouseholdBlock:
    return next(block for block in graph.blocks if isinstance(block, HouseholdBlock))


def transition(experiment: Experiment) -> Transition:
    """Solve `experiment`, raising the grid's top if households reach it on the way."""
    for room in _ROOMS[:-1]:
        try:
            return _refined(experiment, room)
        except TopBinds:
            if experiment.initial.settings.max_assets is not None:
                raise
    return _refined(experiment, _ROOMS[-1])


def _refined(experiment: Experiment, room: float) -> Transition:
    settings = experiment.initial.settings
    fixed = settings.n_assets is not None or settings.refinements is not None
    try:
        coarse = _judged(experiment, _on_grid(experiment, -1, room, None), None, 0)
    except (NotConverged, NoEquilibrium):  # only a finer grid proves that there is no answer
        coarse = None
    for halvings in range(_MOST_HALVINGS + 1):
        path = _on_grid(experiment, halvings, room, coarse)
        fine, rest = _judged(experiment, path, coarse, experiment.horizon), households_of(path.end).rest
        if fine.outcomes.overflow > 10 * settings.precision * max(rest.supply, 1.0) / path.lead.size:
            raise TopBinds("On the way, households save beyond the grid's top. Raise max_assets, or leave it out.")
        agree = fine.path_error <= 100 * settings.tolerance and not fine.gain_unreliable
        if agree or fixed or halvings == _MOST_HALVINGS or 2 * path.lead.size * rest.mass.size > _MOST_CELLS:
            break
        coarse = fine
    if not fine.path_error <= 1000 * settings.tolerance and not fixed:
        raise NotConverged(
            f"On the finest grid the path is still uncertain by {fine.path_error:.1e} of its largest move. "
            "To accept that, raise tolerance or set n_assets."
        )
    if experiment.method != "shooting":
        return fine
    given = experiment.exogenous(path.lead.size)
    shot = path.end.transition(path.start, given, path.lead.size, shoot_to=settings.tolerance / 10)
    return _judged(experiment, path._replace(series=shot), coarse, experiment.horizon)


def _judged(experiment: Experiment, path: Path, coarse: Transition | None, periods: int) -> Transition:
    """`path` with its effects on households, and with errors from its distance to `coarse`."""
    before, after = households_of(path.start), households_of(path.end)
    welfare = experiment.welfare and _is_comparable(before, after, path)
    if experiment.method == "linear":
        found = first_order_outcomes(after, path.series, periods, welfare)
    else:
        found = outcomes(before, after, path.series, periods, welfare)
    after.forget()
    path_error = path.distance(coarse.path, experiment.horizon) if coarse else math.nan
    gains = dict.fromkeys(("cev_mean", "share_in_favor", "final_cev"), math.nan)
    errors, allowed = dict(gains), math.inf
    if found.gain is not None:
        heads = heads_at_start(before)
        in_favor = _mean(share_above_zero(found.gain - INDIFFERENT), heads)
        gains = {"cev_mean": _mean(found.gain, heads), "share_in_favor": round(min(max(in_favor, 0.0), 1.0), 9)}
        gains["final_cev"] = found.long_run
    if coarse and coarse.outcomes.gain is not None and found.gain is not None:
        # State by state as well, since two means can agree by chance.
        rough = households_of(coarse.path.start).rest.grid.policy_on(before.rest.grid, coarse.outcomes.gain)
        votes = [share_above_zero(gain - INDIFFERENT) for gain in (rough, found.gain)]
        apart = {"cev_mean": np.abs(rough - found.gain), "share_in_favor": np.abs(votes[0] - votes[1])}
        errors = {name: abs(gains[name] - coarse.gains[name]) for name in gains}
        errors |= {name: max(errors[name], _mean(table, heads)) for name, table in apart.items()}
        allowed = experiment.initial.settings.tolerance + _GAIN_SHARE * abs(gains["cev_mean"])
    return Transition(path, found, gains, errors, path_error, errors["cev_mean"] > allowed)


def _mean(table: Matrix, heads: Matrix) -> float:
    return float(np.vdot(table, heads)) / len(heads)


def _is_comparable(before: HouseholdBlock, after: HouseholdBlock, path: Path) -> bool:
    """Whether utility keeps its measure along the path. Quadratic utility's bliss point moves with mean income."""
    if "bliss" in path.series and np.abs(path.series["bliss"] / path.series["bliss"].initial - 1).max() > 1e-9:
        return False
    return Valuation(before.rest).keeps_weights(set(after.timeline.economies(path.series, path.lead.size)))


def _on_grid(experiment: Experiment, halvings: int, room: float, guide: Transition | None) -> Path:
    """Double the horizon until the path comes to rest, or until the reported periods no longer feel its end."""
    first, last = grids(experiment.initial, experiment.final, halvings, room)
    start, allowed = experiment.start(first), 10 * experiment.initial.settings.tolerance

    def solved(periods: int, near: Path | None) -> Path:
        if DEBT_DUE in start.steady:
            return _with_debt_settled(experiment, start, last, periods, halvings, near)
        return _solved(experiment, start, experiment.end(last, None), periods, halvings, near)

    if guide is not None:
        return solved(_periods_needed(experiment, guide), guide.path)
    people = experiment.final.economy.people
    periods = max(
        experiment.horizon if people.ages == 1 else min(experiment.horizon, _LIVES * people.ages), _SHORTEST_HORIZON
    )
    while periods < experiment.lasts:
        periods = min(2 * periods, LONGEST_HORIZON)
    path = solved(periods, None)
    while path.gap > (allowed if periods >= experiment.horizon else _AT_REST):
        if periods >= LONGEST_HORIZON:
            raise NotConverged(
                f"After {periods:,} periods, the longest horizon, the path is still {path.gap:.1e} of its largest "
                "move from rest. To accept that, raise tolerance."
            )
        periods = min(2 * periods, LONGEST_HORIZON if periods >= experiment.horizon else experiment.horizon)
        shorter, path = path, solved(periods, path)
        if (
            shorter.lead.size >= experiment.horizon
            and path.gap < 0.99 * shorter.gap
            and path.distance(shorter, experiment.horizon) <= allowed
        ):
            break
    return path


def _periods_needed(experiment: Experiment, guide: Transition) -> int:
    """As many as a coarser grid took to come to rest, prices and households alike. Later ones need not be solved."""
    path = guide.path
    moving = (np.abs(path.lead - path.lead.final) > _AT_REST * path.peak) | (guide.outcomes.unrest > _AT_REST)
    needed = max(int(np.flatnonzero(moving).max(initial=0)) + _LAST_PERIODS, experiment.lasts, _SHORTEST_HORIZON)
    return needed if needed <= path.lead.size else max(path.lead.size, experiment.horizon)


def _solved(experiment: Experiment, start: Graph, end: Graph, periods: int, halvings: int, near: Path | None) -> Path:
    given = experiment.exogenous(periods)
    if experiment.method == "linear":
        series = {name: Series(x, end.steady[name], end.steady[name]) for name, x in end.linear(given).items()}
        return Path(start, end, series, halvings)
    guess = None
    if near is not None:
        end.search_like(near.end)
        moves = [
            near.series[name].over(0, periods) - near.series[name].final + end.steady[name] for name in end.unknowns
        ]
        guess = np.concatenate([np.zeros(0), *moves])
    return Path(start, end, end.transition(start, given, periods, guess, share_left=_ROUGH * (halvings < 0)), halvings)


def _with_debt_settled(
    experiment: Experiment, start: Graph, grid: Grid, periods: int, halvings: int, near: Path | None
) -> Path:
    """By the secant method: the final debt whose constant tax just pays for the debt that there is in period 0."""
    debt, slope = (near.end if near else start).steady[DEBT_DUE], near.debt_slope if near else 1.0
    last: tuple[float, float] | None = None
    for _ in range(_DEBT_STEPS):
        end = experiment.end(grid, debt)
        if (rest := households_of(end).rest).r <= rest.people.growth_rate:
            raise NoEquilibrium(
                f"At r = {rest.r:.4g} debt costs nothing, so any constant value would do, each with its own debt. "
                'Use budget = "balanced".'
            )
        near = _solved(experiment, start, end, periods, halvings, near)
        households_of(end).forget()
        spare = near.series[DEBT_DUE][0] - start.steady[DEBT_DUE]
        slope = slope if last is None else (spare - last[1]) / (debt - last[0])
        if abs(spare) < _DEBT_PRECISION:
            return near._replace(debt_slope=slope)
        last, debt = (debt, spare), debt - spare / slope
    raise NoEquilibrium(
        f"No constant value was found that keeps the debt bounded: the nearest misses by {abs(spare):.2g} of output."
    )
