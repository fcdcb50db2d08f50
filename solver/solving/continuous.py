"""Continuous processes: solve on ever finer chains until they agree, and say what a fixed chain costs."""

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeGuard

import numpy as np

from solver.accuracy.estimates import chain_errors, chain_excess
from solver.chains.processes import AUTO, FEWEST_REFINEMENTS, USUAL_STATES, Ladder, error_of_coarser
from solver.common.errors import BewleyError, InvalidParameter, NotConverged
from solver.composition.composed import changed
from solver.contract import Model, Solution

_SAME_STATISTICS = 1e-3  # the gap in persistence and s.d. within which a chain has its AR(1)'s, to the digits shown
LEAVE_OUT = "To solve the process, leave out"  # a note ends with this, and the names of the settings
_UNCHECKED = "stands for a continuous process, and no error covers how well"
_NAMED_FIRST, _MOST_NAMED = ("r", "wealth_gini", "top1_share"), 3  # of the moments that a fixed chain moves
_SMALLEST = 5  # states: no chain is tried with fewer, where a finer one has failed
_NEEDLESS = 0.01  # of what is allowed: after errors this small, the next economy tries coarser chains first

Solve = Callable[[Any, Solution | None], Solution]


class Discretized(Protocol):
    """A model in which chains stand for processes."""

    chain_refinements: int | None

    @property
    def chain_ladder(self) -> Ladder: ...

    def allowed_errors(self, moments: Mapping[str, float]) -> Mapping[str, float]:
        """What the tolerance allows in each moment that it bounds."""

    def quick_version(self) -> Model | None:
        """A model on which the chains have much the same effect, and that is quick to solve, if there is one."""


@dataclass(frozen=True, kw_only=True)
class _Compared(Solution):
    by_refinements: Mapping[int, Solution] = field(default_factory=dict, repr=False)  # starts for a nearby model
    chain_excess: float = 0.0


def is_continuous(model: Model) -> bool:
    """Whether the model has any process with no given number of states."""
    return _is_discretized(model) and model.chain_ladder.is_continuous


def _is_discretized(model: Any) -> TypeGuard[Discretized]:
    return hasattr(type(model), "chain_ladder")


def on_fine_chains(model: Any, start: Solution | None, solve: Solve) -> Solution:
    """What `solve` gives; for continuous processes, with the error of their chains.

    Those are the first that are fine enough, or else the finest that can be afforded and solved.
    """
    if not is_continuous(model):
        return solve(model, start)
    chains, ladder = _Chains(model, start, solve), model.chain_ladder
    if model.chain_refinements is not None:
        return chains.at(model.chain_refinements)[0]
    refinements = ladder.first + (not chains.judged_within and ladder.affords(ladder.first + 1))
    if start is not None and _excess(start) > _NEEDLESS:
        refinements = max(
            filter(ladder.affords, (refinements, start.pinned.get("chain_refinements", 0))), default=refinements
        )
    try:
        best, excess = chains.at(refinements)
    except (InvalidParameter, NotConverged) as error:
        refinements, (best, excess) = chains.on_small_ones(refinements, error)
    while excess > 1 and ladder.affords(refinements := refinements + 1):
        try:
            best, excess = chains.at(refinements)
        except (InvalidParameter, NotConverged):
            break
    return best


def _excess(solution: Solution) -> float:
    """The chains' worst error over what is allowed; NaN if the solution's errors leave them out."""
    return getattr(solution if isinstance(solution, _Compared) else solution.state, "chain_excess", math.nan)


class _Chains:
    """One model's solutions, by the refinements of its chains. Each is tried once."""

    def __init__(self, model: Any, start: Solution | None, solve: Solve) -> None:
        self.model, self.solve, self.solved = model, solve, dict[int, Solution | BewleyError]()
        self.judged_within = getattr(model, "judges_chains", False)  # then its solution's state has a `chain_excess`
        self.starts = start.by_refinements if isinstance(start, _Compared) else {}
        if start is not None and not self.starts:
            self.starts = {start.pinned.get("chain_refinements", 0): start}

    def at(self, refinements: int) -> tuple[Solution, float]:
        """The solution with the chains' errors, and the worst of those over what is allowed."""
        solution = self._solved(refinements)
        if self.judged_within and (excess := _excess(solution)) == excess:
            return solution, excess
        try:
            other, weight = self._solved(refinements - 1), error_of_coarser(refinements - 1) - 1 / 2
        except BewleyError:  # then nothing is known of the error
            other, weight = solution, math.nan
        added = chain_errors(solution.moments, {name: other.moments[name] for name in solution.errors}, weight)
        excess = chain_excess(solution.moments, added, solution.errors, self.model.allowed_errors(solution.moments))
        excess /= getattr(self.model, "_leeway", 1)
        reported = {f"{name}_error": error for name, error in added.items()}
        if "path_error" in solution.moments:
            reported["path_error"] = weight * _gap_in_paths(solution, other)
        compared = _Compared(
            moments={name: value + reported.get(name, 0.0) for name, value in solution.moments.items()},
            arrays=solution.arrays,
            errors={name: error + added[name] for name, error in solution.errors.items()},
            pinned={**solution.pinned, "chain_refinements": refinements},
            state=solution.state,
            model=solution.model,
            by_refinements={k: each for k, each in self.solved.items() if isinstance(each, Solution)},
            chain_excess=excess,
        )
        return compared, excess

    def on_small_ones(self, failed: int, error: BewleyError) -> tuple[int, tuple[Solution, float]]:
        """After an `error`: `at` the next coarser chains, or the finest of the small ones that can be solved."""
        ladder = self.model.chain_ladder
        continuous = [name for name, size in ladder.sizes.items() if size == AUTO]
        for refinements in range(failed - 1, FEWEST_REFINEMENTS, -1):
            most = max(ladder.states(name, refinements) for name in continuous)
            if most <= USUAL_STATES or refinements == failed - 1 >= 0:
                with contextlib.suppress(BewleyError):
                    return refinements, self.at(refinements)
            if most <= _SMALLEST:
                break
        raise error

    def _solved(self, refinements: int) -> Solution:
        if refinements not in self.solved:
            model = self.model
            try:
                if not self.judged_within or refinements != (
                    model.chain_ladder.first if model.chain_refinements is None else model.chain_refinements
                ):
                    model = changed(model, chain_refinements=refinements)
                self.solved[refinements] = self.solve(model, self.starts.get(refinements))
            except BewleyError as error:
                self.solved[refinements] = error
        if isinstance(found := self.solved[refinements], BewleyError):
            raise found
        return found


def _gap_in_paths(solution: Solution, other: Solution) -> float:
    """The largest gap in how consumption moves, relative to its largest move."""
    ours, theirs = (
        each.arrays["consumption_path"] / each.moments["mean_consumption"] - 1 for each in (solution, other)
    )
    return float(np.abs(ours - theirs).max() / max(np.abs(ours).max(), 1e-6))


def fixed_chains(model: Model) -> dict[str, int | str]:
    """The number of states of each process that has one, by the name of its setting."""
    sizes = model.chain_ladder.sizes if _is_discretized(model) else {}
    return {name: size for name, size in sizes.items() if size != AUTO}


def fixed_chain_notes(model: Model, solve: Solve) -> list[str]:
    """For each fixed chain that moves a moment by more than the tolerance: how far, and what to do."""
    return [note for name, size in fixed_chains(model).items() if (note := _note(model, name, size, solve))]


def is_unchecked(note: str) -> bool:
    """Whether one of the `fixed_chain_notes` has no figures, since the process itself could not be solved."""
    return _UNCHECKED in note


def _note(model: Any, name: str, size: int | str, solve: Solve) -> str:
    given = [key for key in (name, "discretization")[: 1 + (name == "n_income")] if getattr(model, key, None)]
    to_drop, unknown = " and ".join(given or ["income_shares"]), f"{name} = {size} {_UNCHECKED}"
    try:
        quick = model.quick_version()
        finer = quick and changed(quick, **dict.fromkeys(given)).quick_version()
        if finer is None or finer.chain_ladder.sizes[name] != AUTO or finer.chain_ladder.first < 0:
            return f"{unknown}. That takes too long to check here: try a larger {name}."
        ours, exact = solve(quick, None), solve(finer, None)
    except Exception as error:  # a user's own class may fail in any way on None where it expects a number
        why = str(error) if isinstance(error, BewleyError) else f"{type(error).__name__}: {error}."
        return f"{unknown}: try a larger {name}. The process itself gives no answer here. {why}"
    allowed = model.allowed_errors(exact.moments)
    gaps = {key: abs(ours.moments[key] - exact.moments[key]) for key in allowed}
    off = [key for key, gap in gaps.items() if gap > max(allowed[key], _grid_error(key, ours, exact))]
    off.sort(key=lambda key: (key not in _NAMED_FIRST, key not in _NAMED_FIRST and -gaps[key] / allowed[key]))
    if not off:
        return ""
    moved = "; ".join(f"{key} is {ours.moments[key]:.4g} for {exact.moments[key]:.4g}" for key in off[:_MOST_NAMED])
    return (
        f"{name} = {size} only approximates the process, and the errors leave that out. Against the process itself, "
        f"{moved}.{_own_statistics(ours, exact) if name == 'n_income' else ''} {LEAVE_OUT} {to_drop}."
    )


def _grid_error(name: str, *solutions: Solution) -> float:
    return sum(error for each in solutions if (error := each.errors.get(name, 0.0)) == error)


def _own_statistics(ours: Solution, exact: Solution) -> str:
    """A sentence with the chain's persistence and s.d., where they are not the AR(1)'s, as with Tauchen's."""
    chain, process = ([each.moments.get(f"income_chain_{x}", 0.0) for x in ("rho", "sd")] for each in (ours, exact))
    if math.dist(chain, process) < _SAME_STATISTICS:
        return ""
    return f" The chain's own persistence is {chain[0]:.5g}, and its s.d. {chain[1]:.3g}."
