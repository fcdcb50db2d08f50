"""Continuous AR(1)s: solve on ever finer chains until they agree, and say what a fixed chain costs."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeGuard

from solver.contract import Model, Solution
from solver.equilibrium.doubling import Attempt, first_accurate, slow_errors
from solver.errors import BewleyError, InvalidParameter, NotConverged
from solver.income import AUTO, FEWEST_CHAIN_REFINEMENTS, MOST_CHAIN_REFINEMENTS

_SAME_LIMIT = 1e-3  # relative: the rate moves a limit by less between chains, and a lower state by far more
_SAME_STATISTICS = 1e-3  # the gap in persistence and s.d. within which a chain has its AR(1)'s, to the digits shown
_UNCHECKED = "stands for an AR(1), and no error covers how well"
_FOR_A_NOTE = 1  # refinements: enough for three digits
_NAMED_FIRST, _MOST_NAMED = ("r", "wealth_gini", "top1_share"), 3  # of the moments that a fixed chain moves

Solve = Callable[[Any, Solution | None], Solution]


class Discretized(Protocol):
    """A model in which chains stand for AR(1)s."""

    chain_refinements: int | None

    def chain_sizes(self) -> Mapping[str, int | str]:
        """For each AR(1) in use, the setting that gives its number of states, with its value."""

    def allowed_errors(self, moments: Mapping[str, float]) -> Mapping[str, float]:
        """What the tolerance allows in each moment that it bounds."""

    def quick_twin(self) -> Model | None:
        """A model on which the chains have much the same effect, and that is quick to solve, if there is one."""


@dataclass(frozen=True, kw_only=True)
class _OnChains(Solution):
    by_refinements: Mapping[int, Solution] = field(default_factory=dict, repr=False)  # starts for a nearby model


class _NaturalLimitBinds(NotConverged):
    """The borrowing limit is set by a chain's lowest state, which a continuous AR(1) lacks."""


def is_continuous(model: Model) -> bool:
    """Whether the model asks for any AR(1) itself, and not for a fixed chain in its place."""
    return _is_discretized(model) and AUTO in model.chain_sizes().values()


def _is_discretized(model: Any) -> TypeGuard[Discretized]:
    return hasattr(type(model), "chain_sizes")


def on_fine_chains(model: Any, start: Solution | None, solve: Solve) -> Solution:
    """What `solve` gives; for a continuous AR(1), on the first chains that are fine enough, with their error added."""
    if not is_continuous(model):
        return solve(model, start)
    starts, given = start.by_refinements if isinstance(start, _OnChains) else {}, model.chain_refinements
    if given is not None and given < FEWEST_CHAIN_REFINEMENTS:
        solved = [solve(model, starts.get(given))]
        added = dict.fromkeys(solved[0].errors, math.nan)
    else:
        found = first_accurate(_attempts(model, starts, solve))
        if found.shortfall and given is None:
            raise NotConverged(f"{found.shortfall} To accept that, set chain_refinements to that number.")
        solved, added = found.solved, found.errors
    finest = solved[-1]
    reported = {f"{name}_error": error for name, error in added.items()}
    return _OnChains(
        moments={name: value + reported.get(name, 0.0) for name, value in finest.moments.items()},
        arrays=finest.arrays,
        errors={name: error + added.get(name, 0.0) for name, error in finest.errors.items()},
        pinned={**finest.pinned, "chain_refinements": vars(finest.model)["chain_refinements"]},
        state=finest.state,
        model=model,
        by_refinements={vars(each.model)["chain_refinements"]: each for each in solved},
    )


def _attempts(model: Any, starts: Mapping[int, Solution], solve: Solve) -> Iterator[Attempt[Solution]]:
    """Solutions on ever finer chains, with the chains' own errors. Any below the grid's are allowed: it hides them."""
    given, solved = model.chain_refinements, list[Solution]()
    for refinements in range(MOST_CHAIN_REFINEMENTS + 1) if given is None else range(given - 2, given + 1):
        try:
            finer = dataclasses.replace(model, chain_refinements=refinements)
        except InvalidParameter:  # it has too many states, or reaches too far
            if len(solved) < 3:
                raise
            return
        solved = [*solved, solve(finer, starts.get(refinements))]
        _check_limit(solved[-2:])
        if len(solved) >= 3:
            moments, grid = solved[-1].moments, solved[-1].errors
            allowed = {name: max(most, grid[name]) for name, most in model.allowed_errors(moments).items()}
            errors = {
                name: x for name, x in slow_errors(*(each.moments for each in solved[-3:])).items() if name in grid
            }
            where = f"chain, after {refinements} refinements"
            yield Attempt(solved, dict(moments), errors, allowed, where)


def _check_limit(solved: list[Solution]) -> None:
    """Raise if the borrowing limit differs between chains.

    Each chain reaches further down than the last, so a limit that the lowest state sets moves with it.
    """
    limits = [each.moments.get("effective_borrowing_limit", 0.0) for each in solved]
    if not math.isclose(limits[0], limits[-1], rel_tol=_SAME_LIMIT, abs_tol=1e-9):
        raise _NaturalLimitBinds(
            f"The limit that holds is the debt that the worst luck can repay: {limits[0]:.4g} on one chain, and "
            f"{limits[-1]:.4g} on the next. A continuous AR(1) has no worst luck. Give a borrowing_limit well below "
            f'those, or a number of states in place of "{AUTO}".'
        )


def fixed_chain_notes(model: Model, solve: Solve) -> list[str]:
    """For each fixed chain that moves a moment by more than the tolerance: how far, and what to do."""
    if not _is_discretized(model):
        return []
    notes = [_note(model, name, size, solve) for name, size in model.chain_sizes().items() if size != AUTO]
    return [note for note in notes if note]


def is_unchecked(note: str) -> bool:
    """Whether one of the `fixed_chain_notes` has no figures, since the AR(1) itself could not be solved."""
    return _UNCHECKED in note


def _note(model: Any, name: str, size: int | str, solve: Solve) -> str:
    remedy, unknown = f'{name} = "{AUTO}"', f"{name} = {size} {_UNCHECKED}"
    changes: dict[str, Any] = {name: AUTO, "chain_refinements": _FOR_A_NOTE}
    if name == "n_income" and getattr(model, "discretization", None) == "tauchen":
        changes["discretization"] = "rouwenhorst"
    try:
        twin = model.quick_twin()
        if (finer := twin and dataclasses.replace(twin, **changes).quick_twin()) is None:
            return f"{unknown}. That takes too long to check here: try {remedy}, or a larger {name}."
        twin = dataclasses.replace(twin, chain_refinements=_FOR_A_NOTE) if is_continuous(twin) else twin
        ours, exact = solve(twin, None), solve(finer, None)
        _check_limit([ours, exact])
    except _NaturalLimitBinds:
        return f"{unknown}. An AR(1) has no worst luck, so to check that takes a lower borrowing_limit."
    except Exception as error:  # a user's own class may fail in any way on a word where it expects a number
        why = str(error) if isinstance(error, BewleyError) else f"{type(error).__name__}: {error}."
        return f"{unknown}: try a larger {name}. {remedy} gives no answer here. {why}"
    allowed = model.allowed_errors(exact.moments)
    gaps = {key: abs(ours.moments[key] - exact.moments[key]) for key in allowed}
    off = [key for key, gap in gaps.items() if gap > max(allowed[key], _grid_error(key, ours, exact))]
    off.sort(key=lambda key: (key not in _NAMED_FIRST, key not in _NAMED_FIRST and -gaps[key] / allowed[key]))
    if not off:
        return ""
    moved = "; ".join(f"{key} is {ours.moments[key]:.4g} for {exact.moments[key]:.4g}" for key in off[:_MOST_NAMED])
    return (
        f"{name} = {size} only approximates the AR(1), and the errors leave that out. Against the AR(1) itself, "
        f"{moved}.{_own_statistics(ours, exact) if name == 'n_income' else ''} To solve the AR(1), set {remedy}."
    )


def _grid_error(name: str, *solutions: Solution) -> float:
    return sum(error for each in solutions if (error := each.errors.get(name, 0.0)) == error)


def _own_statistics(ours: Solution, exact: Solution) -> str:
    """A sentence with the chain's persistence and s.d., where they are not the AR(1)'s, as with Tauchen's."""
    chain, process = ([each.moments.get(f"income_chain_{x}", 0.0) for x in ("rho", "sd")] for each in (ours, exact))
    if math.dist(chain, process) < _SAME_STATISTICS:
        return ""
    return f" The chain's own persistence is {chain[0]:.5g}, and its s.d. {chain[1]:.3g}."
