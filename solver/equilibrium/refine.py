"""A stationary equilibrium to a stated accuracy: solve on ever finer grids until they agree."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from solver.accuracy.estimates import LEEWAY_BY_VALUE, as_table, worst_error
from solver.accuracy.refining import Attempt, first_accurate
from solver.common.caching import lazy
from solver.common.errors import BewleyError, NoEquilibrium, NotConcave, NotConverged
from solver.equilibrium.choice_checks import check_determined, check_paid_for
from solver.equilibrium.choosing import Choosing
from solver.equilibrium.comparison import Comparison
from solver.equilibrium.concavity import check_concave, is_concave
from solver.equilibrium.diagnostics import check_satiation
from solver.equilibrium.economy import Economy
from solver.equilibrium.following import Solved, Tangents, are_alike, place_of, prices_of
from solver.equilibrium.grid import Grid
from solver.equilibrium.iteration import solve_steady_state
from solver.equilibrium.judge import Judged, allowed_at, checked, judged, reported
from solver.equilibrium.level import MOST_REFINEMENTS, GridSettings, Level, TopBinds, needed_top, solve_level
from solver.equilibrium.limits import HIGHEST_LIMIT, debt_limits
from solver.equilibrium.moments import moments
from solver.equilibrium.rates import first_t, lowest_rate, rate_at, t_at, typical_rate, unbounded_growth
from solver.equilibrium.search import NoRate, Root, cold_start
from solver.equilibrium.several import elasticity_at, highest_and_others, may_be_several
from solver.equilibrium.steady import Iterate, SteadyState, demand_for_assets
from solver.equilibrium.straightness import is_straight, seems_straight
from solver.equilibrium.terms import Terms
from solver.equilibrium.trail import Reached, Trail, along_trail
from solver.kernels.jit import Vector

_FIRST_STEP = 0.25  # of the grid's u: about 25 nodes, so that two halvings usually meet the tolerance
_FIRST_STEP_IF_SMOOTH = 0.33
_BEND, _BEND_LEVELS_OFF = 0.15, 20  # the grid's scale as a share of typical wealth, and the wealth at which that halves
_TOP_IN_WEALTH, _TOP_IN_INCOMES = 20, 4  # the first top: times typical wealth, and times the highest income
_PILOT_PRECISION = 1e-4  # far below the first grid's own error
_SECOND_GRID_EXCESS = 3e-3  # the excess supply to expect there, at the first grid's rate
_SECOND_GRID_SLACK = 10  # times the precision: that grid only helps to judge the error
_LATER_EXCESS = 0.1  # of the last change in excess supply: what to expect on each grid after it
_WEALTH_AT_GIVEN_RATE = 3  # in mean incomes: typical of households with no market to clear
_COARSE = 3  # grids refined at most this often may fail for being coarse, and are then skipped
_TAIL_REACH = 30  # times the usual top, for a first grid on which wealth may have a power tail
_MOST_CELLS = 1_500_000  # types times ages times states times nodes

_BY_VALUE = 10  # times the work is allowed where households compare values
_ROOM = 4  # times as many cells are afforded to get within `LEEWAY_BY_VALUE`
_MOST_STRETCH = 1.25  # of a neighbour's grid, beside the one that a search would have
_CHAINS_AGREE = 0.3  # the share by which two grids may differ on the error of the chains
_LATER_LOOK = 3  # times what a later grid shows of that error: of several looks, one may be small by chance
_STRIDE_FROM_SOLUTION = 0.1  # in t


@dataclass(eq=False)
class Equilibrium:
    """A steady state on its finest grid, with its moments and their errors."""

    economy: Economy
    settings: GridSettings
    steady: SteadyState
    moments: dict[str, float]
    errors: dict[str, float]
    chain_excess: float  # see `Judged`
    refinements: int
    trail: Trail | None  # None if it cannot be followed
    others: int = 0  # the other equilibria that were found
    simulated: bool = False

    @lazy
    def root(self) -> Root:
        """A start for a search on another grid."""
        steady, outermost = self.steady, self.economy.outermost
        t = t_at(steady.economy, steady.r, steady.state.unknowns) if steady.economy.fixed_rate is None else 0.0
        held = (np.array([steady.values[each.name] for each in outermost]), None) if outermost else None
        return Root(t, dataclasses.replace(steady.state, chords=None), stride=_STRIDE_FROM_SOLUTION, outermost=held)


def stationary_equilibrium(economy: Economy, settings: GridSettings, near: Equilibrium | None = None) -> Equilibrium:
    """The equilibrium on a grid so fine that it and two coarser ones put every error within tolerance.

    It is followed from `near` where that can be done, and else searched for. A search's nodes depend on the economy
    alone. A neighbour's serve while they are much like those, unless the refinements are given.
    """
    with contextlib.suppress(BewleyError):  # the general way then says why, or finds an answer after all
        if economy.parts and economy.has_probed_parts and seems_straight(economy, near.economy if near else None):
            found = _equilibrium(economy.known.pop("straight", None) or economy.taken_as(straight=True), settings, near)
            if is_straight(found.steady.terms):
                return found
    if near and near.economy.not_concave and not is_concave(economy, near.steady):
        economy = economy.taken_as(not_concave=True)
    try:
        return _equilibrium(economy, settings, near)
    except NotConcave:
        return _equilibrium(economy.taken_as(not_concave=True), settings, None)


def admit(economy: Economy, settings: GridSettings) -> None:
    """Allow it the work that its size deserves, and refuse it if mean wealth is infinite at a given rate."""
    rows = len(economy.betas) * math.prod(economy.people.shape) * (1 + len(economy.unknowns))
    rows *= _BY_VALUE * economy.menu.rows if economy.by_value else 1
    economy.work.allow(rows, bool(settings.n_assets or settings.refinements))
    if economy.fixed_rate is not None and economy.parts:
        _check_mean(Terms(economy, economy.fixed_rate, economy.guess))


def _equilibrium(economy: Economy, settings: GridSettings, near: Equilibrium | None) -> Equilibrium:
    started_from, equilibrium = economy.known.pop("followed", (None, None))  # by `solver.equilibrium.ahead`
    try:
        if near is None or started_from is not near:
            economy.known.clear()  # a look ahead from another neighbour must leave no trace in the result
            equilibrium = near and followed(economy, settings, near)
        if equilibrium is None:
            admit(economy, settings)
            equilibrium = _searched(economy, settings)
        if isinstance(equilibrium.steady, Choosing):
            check_paid_for(equilibrium.steady)
            check_determined(equilibrium.steady)
        check_satiation(equilibrium.steady)
        check_concave(equilibrium.steady.terms)
        return equilibrium
    finally:
        economy.work.left = math.inf


def followed(
    economy: Economy, settings: GridSettings, near: Equilibrium, reached: Reached | None = None
) -> Equilibrium | None:
    """The equilibrium along the trail of `near`, from which it may have been `reached`; None if a search is needed."""
    if near.trail is None or settings not in (near.settings,):
        return None
    if reached is None:
        if economy.bracket or not are_alike(economy, near.economy):
            return None
        admit(economy, settings)
    trail = near.trail if economy.otherwise_given == near.economy.otherwise_given else near.trail.as_a_guess()
    try:
        scale = _scale(_typical_wealth(economy)) if settings.refinements else near.steady.grid.scale
        steady, verdict, depth, trail = along_trail(economy, settings, scale, trail, reached)
        if trail.age == 0 and not 1 / _MOST_STRETCH < _scale(_typical_wealth(economy)) / scale < _MOST_STRETCH:
            return None
        return Equilibrium(economy, settings, steady, *checked(steady, verdict), depth, trail)
    except BewleyError:
        return None


def _searched(economy: Economy, settings: GridSettings) -> Equilibrium:
    """By the safeguarded search on a coarse grid, and then on ever finer ones."""
    typical = _typical_wealth(economy)
    if economy.has_user_budget:  # or the search might fail for it, and blame something else
        r = rate_at(economy, first_t(economy)) if economy.fixed_rate is None else economy.fixed_rate
        check_concave(Terms(economy, r, economy.guess))
    (first, pilot), others = _pilot(economy, settings, typical), None
    held, root = pilot.steady.economy, pilot.root
    if held.fixed_rate is None and held.bracket is None and may_be_several(pilot.steady, elasticity_at(held, root)):
        higher, others = highest_and_others(held, root)
        if higher is not None:
            higher.outermost, free = root.outermost, GridSettings(tolerance=settings.tolerance)
            pilot = solve_level(economy, free, pilot.steady.grid, higher, _PILOT_PRECISION, 0.0)
    levels, depth = [pilot], 0
    if settings.n_assets is not None:
        verdict = _on_given_size(economy, settings, levels, settings.n_assets)
    else:
        found = first_accurate(_halvings(economy, settings, levels, first))
        if worst_error(found.moments, found.errors, found.allowed)[0] > (LEEWAY_BY_VALUE if economy.by_value else 1):
            raise NotConverged(f"{found.shortfall} To accept that, raise tolerance or set n_assets.")
        verdict, depth = Judged(found.moments, found.errors), found.solved[-1]
    steady, trail = levels[-1].steady, None
    verdict, state = _with_chains(economy, settings, levels, verdict)
    # Where there may be several equilibria, which one is found must not hang on a neighbour.
    is_free = settings.n_assets is None and settings.max_assets is None and economy.bracket is None
    if others is None and is_free:
        trail = Trail([Solved(place_of(economy), prices_of(economy, steady), steady.state)], depth, state)
    equilibrium = Equilibrium(economy, settings, steady, *checked(steady, verdict), depth, trail, others or 0)
    equilibrium.root = levels[-1].root
    return equilibrium


def _with_chains(
    economy: Economy, settings: GridSettings, levels: Sequence[Level], verdict: Judged
) -> tuple[Judged, Iterate | None]:
    """`verdict` as it is reported, and a state on the finer chains if those were solved.

    The rich stop working where the pilot's cells are wide, which makes chains seem to differ. So where they may, chains
    are too coarse only once two grids agree on that; but not with debt, where chains converge too fitfully for it.
    """
    steady, state = levels[-1].steady, None
    found: Judged | None = None
    may_idle = economy.people.preferences.labor is not None and not economy.by_value
    looks = len(levels) if may_idle and settings.n_assets is None and not steady.layout.limits.any() else 1
    with contextlib.suppress(BewleyError):  # then the finer chains must be solved in full
        for k in range(0 if economy.finer is None else looks):
            moved, state = _on_finer_chains(economy, settings, levels[k])
            on_finer = [*levels[-1].moments.values()] + moved * (_LATER_LOOK if k else 1)
            before, found = found, reported(economy, settings, steady, verdict, on_finer)
            agree = before is not None and math.isclose(found.chain_excess, before.chain_excess, rel_tol=_CHAINS_AGREE)
            if agree or not found.chain_excess > 1:
                break
    return found or reported(economy, settings, steady, verdict, None), state


def _on_finer_chains(economy: Economy, settings: GridSettings, level: Level) -> tuple[Vector, Iterate]:
    """How far they move a level's moments, and its state on them."""
    steady, prices = level.steady, prices_of(economy, level.steady)
    steady = solve_steady_state(steady.terms, steady.grid, steady.state.to_be_factored(economy), settings.precision)
    comparison = Comparison(economy, steady, Tangents(economy, prices, steady), settings.precision)
    finer, state = comparison.on_finer_chains(steady.state, None)
    return finer - np.array([*moments(steady).values()]), state


def _halvings(economy: Economy, settings: GridSettings, levels: list[Level], first: int) -> Iterator[Attempt[int]]:
    """Add ever finer grids to `levels`. An attempt names the finest by how often it is refined."""
    excess = 0.0  # the worst error over what is allowed, once there is one
    for depth in range(first + 1, MOST_REFINEMENTS + 1):
        coarse = levels[-1].steady
        top = needed_top(settings, coarse)
        grid = coarse.grid.to(top, _step(settings, depth))
        if settings.max_assets is not None:
            grid = grid.sized(top, grid.size)
        if excess and grid.size * coarse.mass[..., 0].size > _MOST_CELLS * (
            _ROOM if economy.by_value and excess > LEEWAY_BY_VALUE else 1
        ):
            return
        try:
            levels.append(_refine(economy, settings, levels, grid))
        except (NotConverged, NoEquilibrium) as error:
            if depth > _COARSE or isinstance(error, TopBinds):
                raise
            continue
        if len(levels) >= 3 and depth >= (settings.refinements or 0):
            values, errors, _ = _judged(economy, settings, levels)
            excess = worst_error(values, errors, allowed := allowed_at(economy, values, settings, depth))[0]
            yield Attempt([depth], values, errors, allowed, f"grid, of {grid.size} points")


def _judged(economy: Economy, settings: GridSettings, levels: Sequence[Level]) -> Judged:
    return judged(economy, settings, levels[-1].steady, *as_table([level.moments for level in levels[-3:]]), 0.0)


def _step(settings: GridSettings, depth: int) -> float:
    return (_FIRST_STEP_IF_SMOOTH if settings.smooth else _FIRST_STEP) / 2**depth


def _scale(typical: float) -> float:
    """The grids', given typical wealth."""
    return _BEND * typical / (1 + typical / _BEND_LEVELS_OFF)


def _crowded(economy: Economy) -> float:
    """The limit, where options may give zero assets a limit or a price of their own; or else 0."""
    if not (economy.by_value and economy.menu.choices):
        return 0.0
    terms = Terms(economy, typical_rate(economy) if economy.fixed_rate is None else economy.fixed_rate, economy.guess)
    differ = np.ptp(np.asarray(terms.rules.limit).clip(max=HIGHEST_LIMIT)) > 0 or "repaid" in vars(terms.rules)
    return float(debt_limits(terms).max()) if differ else 0.0


def _pilot(economy: Economy, settings: GridSettings, typical: float) -> tuple[int, Level]:
    """The coarsest grid that can be solved, and how often it is refined. Only a finer one proves that none can."""
    richest = max(economy.people.productivity.ravel().tolist())
    top = _TOP_IN_WEALTH * typical + _TOP_IN_INCOMES * richest / economy.income.mean
    top *= (
        _TAIL_REACH
        if economy.may_have_tail and (economy.people.has_dynasties or economy.people.imagines_no_bias)
        else 1
    )
    free, depth, start = GridSettings(tolerance=settings.tolerance), 0, cold_start(economy)
    while True:
        grid = Grid.reaching(top, _scale(typical), _step(settings, depth), _crowded(economy))
        try:
            return depth, solve_level(economy, free, grid, start, _PILOT_PRECISION, 1.0)
        except (NotConverged, NoEquilibrium) as error:
            if depth >= (1 if isinstance(error, NoRate) else _COARSE) or economy.work.left < 0:
                raise
            depth += 1


def _check_mean(terms: Terms) -> None:
    if (growth := unbounded_growth(terms)) >= 1 - 1e-14:
        exponent = terms.rich(terms.economy.betas[-1]).exponent
        tail = f"Its Pareto exponent is {exponent:.3g}, which is not above 1. " if 0 < exponent < 1.001 else ""
        raise NoEquilibrium(
            f"At r = {terms.budget.r:.6g} the assets of the rich grow without bound, by a factor of {growth:.6g} a "
            f"{'period' if terms.people.ages == 1 else 'generation'}, so mean wealth is infinite. "
            f"{tail}Lower r or beta."
        )


def _typical_wealth(economy: Economy) -> float:
    """Roughly the mean of assets above the limit, in mean incomes, before anything is solved."""
    if economy.fixed_rate is not None:
        terms = Terms(economy, economy.fixed_rate, economy.guess)
        return _WEALTH_AT_GIVEN_RATE * terms.typical_hours + float(debt_limits(terms).mean())
    for r in _rates_with_demand(economy):
        terms = Terms(economy, r, economy.guess)
        labor = economy.people.labor * terms.typical_hours if economy.parts else economy.income.mean
        if (demand := demand_for_assets(terms, debt_limits(terms), terms.assets_on_offer(labor))) > 0:
            return demand
    if any(unknown.name == "debt_output" for unknown in economy.unknowns):
        return 1.0
    raise NoEquilibrium(
        "No debt is sure to be repaid, or may be left in an estate, so nobody can borrow, and nobody can lend."
    )


def _rates_with_demand(economy: Economy) -> Iterator[float]:
    """The typical rate, and then lower ones: with zero income possible, there is credit only at r <= 0."""
    yield typical_rate(economy) if economy.bracket is None else economy.bracket[0]
    yield rate_at(economy, 1.0) if economy.parts else 0.0
    yield lowest_rate(economy) / 2


def _on_given_size(economy: Economy, settings: GridSettings, levels: list[Level], size: int) -> Judged:
    """Add the user's number of points to the pilot in `levels`, after a quarter and a half to judge the error by."""
    pilot = levels[0]
    sizes = [(size + 3) // 4, (size + 1) // 2, size]
    while sizes[0] > 4 * pilot.steady.grid.size:
        sizes.insert(0, sizes[0] // 2)
    for n in sizes:
        # A grid coarser than the pilot is a worse guide than it, to the top and to starting values.
        guides = levels if levels[-1].steady.grid.step < pilot.steady.grid.step else [pilot]
        guide = guides[-1].steady
        grid = guide.grid.sized(needed_top(settings, guide), n)
        try:
            levels.append(_refine(economy, settings, guides, grid))
        except (NotConverged, NoEquilibrium) as error:
            if n == size or isinstance(error, TopBinds):
                raise
    return _judged(economy, settings, [pilot, *levels])


def _refine(economy: Economy, settings: GridSettings, levels: list[Level], grid: Grid) -> Level:
    """The equilibrium on `grid`, starting from the last of the coarser `levels`."""
    last, precision, distance = levels[-1].root, settings.precision, 0.0
    if len(levels) == 1 and settings.n_assets is None:
        precision, distance = _SECOND_GRID_SLACK * precision, _SECOND_GRID_EXCESS
    elif len(levels) > 1:
        distance = _LATER_EXCESS * abs((last.t - levels[-2].root.t) * (last.slope or 1.0))
    return solve_level(economy, settings, grid, last, precision, distance)
