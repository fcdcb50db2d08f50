"""A path to a stated accuracy: over ever more periods until it comes to rest, on ever finer grids until they agree."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Literal, NamedTuple, TypeVar

import numpy as np

from solver.common.errors import NoEquilibrium, NotConverged
from solver.dynamics.blocks import Series, Values
from solver.dynamics.dated_terms import DEBT_DUE
from solver.dynamics.graph import Graph
from solver.dynamics.passes import GROWTH
from solver.equilibrium.level import GridSettings, TopBinds
from solver.kernels.jit import Vector

Found = TypeVar("Found")

LONGEST_HORIZON = 2400
SHORTEST_HORIZON = 100
_FEWEST_PERIODS = 50  # of a path that has arrived by then
_LAST_PERIODS = 10  # which show whether a path has reached its steady state
_ARRIVED = 1e-7  # of its largest move, and of all households: from then on the final steady state is reported
_ROUGH = 1e-6  # the share of its first miss that a search leaves on a grid that only helps to judge the error
_MOST_HALVINGS = 3
# Times the tolerance, and as shares of the largest move: what the horizon's end may leave, the gap at which two grids
# agree, and that which is accepted on the finest.
_OF_HORIZON, _GRIDS_AGREE, _ACCEPTED = 10, 100, 1000
_ACCEPTED_BY_VALUE = 20_000  # the response of a share at a sharp threshold hangs on those right there
_SLOWER_BY_VALUE = 4
_OF_SHOOTING = 0.1  # times the tolerance, in the targets
_NEARER = 0.99  # a longer path counts as coming to rest only if it ends at most this share as far from it
_MOST_CELLS = 30_000_000  # periods times types times ages times states times nodes
_SMALLEST_MOVE = 1e-5  # of capital or the price, relative to its level; errors count against at least this
_OF_CONSUMPTION = 0.05  # and against at least this share of the relative move in consumption
_ROOMS = (2.0, 10.0, 100.0, 1e4)  # the grid's top, over that which the steady states need
_DEBT_STEPS = 12
_DEBT_PRECISION = 1e-8  # over output


@dataclass(frozen=True, eq=False, kw_only=True)
class PathRequest(Generic[Found]):
    """A path to be solved, from one steady state to another or back to the same one.

    `start` and `end` take how often the steady state's grid is refined, from -1, and how many times further it reaches.
    """

    settings: GridSettings
    start: Callable[[int, float], Graph]
    end: Callable[[int, float, float | None], Graph]  # if debt takes up the deficits, at this final debt_output
    exogenous: Callable[[int, Values], dict[str, Vector]]  # the paths that differ from these final values
    effects: "Callable[[Path, int, Transition[Found] | None], Effects[Found]]"  # over so many periods
    method: Literal["linear", "nonlinear", "shooting"]
    horizon: int  # the periods to report
    lasts: int  # the periods for which exogenous paths move
    likely: int  # and those after which the path may be at rest
    leads: tuple[str, ...] = ()  # the variables by which errors are measured, if not capital, q or assets
    by_value: bool = False  # whether households compare values, so that paths are slow and converge slowly
    short_lives: bool = False  # then a path is first tried over fewer periods than `SHORTEST_HORIZON`


class Path(NamedTuple):
    """An equilibrium on one grid."""

    start: Graph
    end: Graph
    series: dict[str, Series]
    halvings: int
    leads: tuple[str, ...]
    debt_slope: float = 1.0  # of the debt that can be carried into period 0, in that at the end

    @property
    def lead(self) -> Series:
        """The path by which errors are measured."""
        return self.series[next(name for name in (*self.leads, "capital", "q", "assets") if name in self.series)]

    @property
    def move(self) -> Vector:
        return self.lead - self.lead.initial

    @property
    def peak(self) -> float:
        """The lead's largest move, but no less than is needed to judge errors where it hardly moves."""
        spent = self.series["consumption"]
        least = max(_SMALLEST_MOVE, _OF_CONSUMPTION * float(np.abs(spent / spent.initial - 1).max()))
        return max(float(np.abs(self.move).max()), least * self.level)

    @property
    def level(self) -> float:
        """The size of the lead. Debts and savings may nearly cancel."""
        of_assets = self.lead is self.series.get("assets")
        return abs(self.lead.final) + (self.series["consumption"].final if of_assets else 0.0)

    @property
    def gap(self) -> float:
        """How far its last periods are from rest, as a share of its peak."""
        return float(np.abs(self.lead[-_LAST_PERIODS:] - self.lead.final).max()) / self.peak

    @property
    def residual(self) -> float:
        """The most by which any target misses."""
        return max((float(np.abs(self.series[name]).max()) for name in self.end.targets), default=0.0)

    def distance(self, other: "Path", periods: int) -> float:
        """The largest gap in any of the leading paths, as a share of its peak."""
        moves = [path.lead.over(0, periods) - path.lead.initial for path in (self, other)]
        gap, others = float(np.abs(moves[0] - moves[1]).max()) / self.peak, self.leads[1:]
        return max(gap, self._replace(leads=others).distance(other._replace(leads=others), periods)) if others else gap


class Effects(NamedTuple, Generic[Found]):
    """What a path does to households."""

    found: Found
    cells: int  # the kinds of household times the nodes
    displaced: Vector | float = 1.0  # the share not where the final steady state has them, in each period
    top_binds: bool = False
    unreliable: bool = False  # something in `found` needs a finer grid
    miss: float = 0.0  # an error in the path, as a share of its largest move, that no finer grid would show


class Transition(NamedTuple, Generic[Found]):
    path: Path
    effects: Effects[Found]
    path_error: float
    room: float = math.nan

    def diagnostics(self, horizon: int) -> dict[str, float]:
        path = self.path
        found = {"horizon_used": max(path.lead.size, horizon), "terminal_gap": path.gap, "path_error": self.path_error}
        return found | {"path_residual": path.residual}


def transition(request: PathRequest[Found]) -> Transition[Found]:
    """Solve the `request`, raising the grid's top if households reach it on the way."""
    for room in _ROOMS[:-1]:
        try:
            return _refined(request, room)._replace(room=room)
        except TopBinds:
            if request.settings.max_assets is not None:
                raise
    return _refined(request, _ROOMS[-1])._replace(room=_ROOMS[-1])


def compared(other: PathRequest[Found], found: Transition[Found]) -> Transition[Found]:
    """An `other` path on the grid of the one that was `found`. Its errors are the gaps between the two."""
    path = _on_grid(other, found.path.halvings, found.room, found)
    return Transition(path, other.effects(path, 0, found), found.path.distance(path, other.horizon))


def _refined(request: PathRequest[Found], room: float) -> Transition[Found]:
    """The path on ever finer grids with this much `room`, until two agree."""
    settings = request.settings
    fixed = settings.n_assets is not None or settings.refinements is not None
    try:
        coarse = _judged(request, _on_grid(request, -1, room, None), None, 0)
    except (NotConverged, NoEquilibrium):  # only a finer grid proves that there is no answer
        coarse = None
    for halvings in range(_MOST_HALVINGS + 1):
        path = _on_grid(request, halvings, room, coarse)
        cells = 4 * path.lead.size * (coarse.effects.cells if coarse else 0)
        has_room = cells * (_SLOWER_BY_VALUE if request.by_value else 1) <= _MOST_CELLS
        last = fixed or halvings == _MOST_HALVINGS or not has_room
        near = coarse is not None and path.distance(coarse.path, request.horizon) <= _GRIDS_AGREE * settings.tolerance
        fine = _judged(request, path, coarse, request.horizon if near or last else 0)
        if fine.effects.top_binds:
            raise TopBinds("On the way, households save beyond the grid's top. Raise max_assets, or leave it out.")
        if last or (near and not fine.effects.unreliable):
            break
        coarse = fine
    accepted = _ACCEPTED
    if request.by_value:  # a change that moves almost nobody cannot be known better than its steady states are
        accepted = max(_ACCEPTED_BY_VALUE, round(_GRIDS_AGREE * path.level / path.peak))
    if not (fixed or fine.path_error <= accepted * settings.tolerance):
        raise NotConverged(
            f"On the finest grid the path is still uncertain by {fine.path_error:.1e} of its largest move. "
            f"To accept that, raise tolerance or set refinements.{' Or give taste_scale.' * request.by_value}"
        )
    if request.method != "shooting":
        return fine
    given = request.exogenous(path.lead.size, path.end.steady)
    shot = path.end.transition(path.start, given, path.lead.size, shoot_to=_OF_SHOOTING * settings.tolerance)
    return _judged(request, path._replace(series=shot), coarse, request.horizon)


def _judged(
    request: PathRequest[Found], path: Path, coarse: Transition[Found] | None, periods: int
) -> Transition[Found]:
    """The `path` with its effects over `periods`, and its distance from the `coarse` one as its error."""
    error = path.distance(coarse.path, request.horizon) if coarse else math.nan
    return Transition(path, effects := request.effects(path, periods, coarse), error + effects.miss)


def _on_grid(request: PathRequest[Any], halvings: int, room: float, guide: Transition[Any] | None) -> Path:
    """Double the horizon until the path comes to rest, or until the reported periods no longer feel its end."""
    start, allowed = request.start(halvings, room), _OF_HORIZON * request.settings.tolerance

    def solved(periods: int, near: Path | None) -> Path:
        if DEBT_DUE in start.steady:
            return _with_debt_settled(request, start, room, periods, halvings, near)
        return _solved(request, start, request.end(halvings, room, None), periods, halvings, near)

    if guide is not None:
        return solved(_periods_needed(request, guide), guide.path)
    periods = _FEWEST_PERIODS if request.short_lives else max(min(request.horizon, request.likely), SHORTEST_HORIZON)
    enough = max(request.horizon, SHORTEST_HORIZON)  # a shorter path must have arrived
    while periods < request.lasts:
        periods = min(2 * periods, LONGEST_HORIZON)
    path = solved(periods, None)
    while path.gap > (allowed if periods >= enough else _ARRIVED):
        if periods >= LONGEST_HORIZON:
            raise NotConverged(
                f"After {periods:,} periods, the longest horizon, the path is still {path.gap:.1e} of its largest "
                "move from rest. To accept that, raise tolerance."
            )
        periods = min(2 * periods, LONGEST_HORIZON if periods >= enough else enough)
        shorter, path = path, solved(periods, path)
        if (
            shorter.lead.size >= enough
            and path.gap < _NEARER * shorter.gap
            and path.distance(shorter, request.horizon) <= allowed
        ):
            break
    return path


def _periods_needed(request: PathRequest[Any], guide: Transition[Any]) -> int:
    """The periods that a coarser grid took to settle, prices and households alike. Later ones need no solving."""
    path = guide.path
    moving = (np.abs(path.lead - path.lead.final) > _ARRIVED * path.peak) | (guide.effects.displaced > _ARRIVED)
    needed = max(int(np.flatnonzero(moving).max(initial=0)) + _LAST_PERIODS, request.lasts, _FEWEST_PERIODS)
    return needed if needed <= path.lead.size else max(path.lead.size, request.horizon)


def _solved(
    request: PathRequest[Any], start: Graph, end: Graph, periods: int, halvings: int, near: Path | None
) -> Path:
    """The path over so many `periods` on one grid, starting from a `near` one if there is any."""
    given = request.exogenous(periods, end.steady)
    end.check_exogenous(given)
    if request.method == "linear":
        series = {name: Series(x, end.steady[name], end.steady[name]) for name, x in end.linear(given).items()}
        return Path(start, end, series, halvings, request.leads)
    guess, allowed = None, 0.0
    if near is not None:
        end.search_like(near.end)
        moves = [
            near.series[name].over(0, periods) - near.series[name].final + end.steady[name] for name in end.unknowns
        ]
        guess = np.concatenate([np.zeros(0), *moves])
        allowed = near.residual if near.lead.size < periods else 0.0  # a rough path gains nothing by clearing better
    rough = halvings < 0
    series = end.transition(start, given, periods, guess, share_left=_ROUGH * rough, allowed=allowed * rough)
    return Path(start, end, series, halvings, request.leads)


def _with_debt_settled(
    request: PathRequest[Any], start: Graph, room: float, periods: int, halvings: int, near: Path | None
) -> Path:
    """By the secant method: the final debt whose constant tax just pays for the debt that there is in period 0."""
    debt, slope = (near.end if near else start).steady[DEBT_DUE], near.debt_slope if near else 1.0
    last: tuple[float, float] | None = None
    for _ in range(_DEBT_STEPS):
        end = request.end(halvings, room, debt)
        if (r := end.steady["r"]) <= end.steady[GROWTH]:
            raise NoEquilibrium(
                f"At r = {r:.4g} debt costs nothing, so any constant value would do, each with its own debt. "
                'Use budget = "balanced".'
            )
        near = _solved(request, start, end, periods, halvings, near)
        end.forget()
        spare = near.series[DEBT_DUE][0] - start.steady[DEBT_DUE]
        slope = slope if last is None else (spare - last[1]) / (debt - last[0])
        if abs(spare) < _DEBT_PRECISION:
            return near._replace(debt_slope=slope)
        last, debt = (debt, spare), debt - spare / slope
    raise NotConverged(
        f"No constant value was found that keeps the debt bounded: the nearest misses by {abs(spare):.2g} of output."
    )
