"""Blocks joined by the names of their variables, and the paths on which their targets are zero."""

import graphlib
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from solver.common.errors import BewleyError, InvalidParameter, NotConverged
from solver.dynamics.blocks import Block, Paths, Series, Values, as_names, check_horizon
from solver.dynamics.determinacy import inverse_of
from solver.dynamics.roots import quasi_newton, shoot
from solver.kernels.jit import Matrix, Vector

_CLEARED = 1e-9  # what a target may miss by on a nonlinear path
_STEADY_MISS = 1e-6  # and in a steady state that a user gives
_NOT_BACK, _ROUNDING = 0.1, 1e-12  # a given path must end within this share of its largest move from its steady value


class Graph:
    """An economy around a steady state: `unknowns` move so that `targets` are zero in every period.

    `steady` gives the steady value of each variable that no block computes; a household block brings
    its own. Paths are in levels, from period 0, and the economy is at rest after their last period.
    """

    def __init__(
        self,
        blocks: Iterable[Block],
        *,
        unknowns: Sequence[str] = (),
        targets: Sequence[str] = (),
        steady: Values | None = None,
    ) -> None:
        self.blocks = _in_order(list(blocks))
        self.unknowns, self.targets = as_names(unknowns), as_names(targets)
        self._makers = {name: block for block in self.blocks for name in block.outputs}
        self._check_roles()
        self.steady = self._steady_values(steady or {})
        self.exogenous = tuple(name for name in self.steady if name not in (*self._makers, *self.unknowns))
        self._solvers: dict[int, Callable[[Matrix], Matrix]] = {}

    def jacobian(self, inputs: Sequence[str], horizon: int = 300) -> dict[str, dict[str, Matrix]]:
        """J[output][input][t, s]: how an output in period t moves with an input in period s, in equilibrium."""
        check_horizon(horizon)
        self.check_exogenous(as_names(inputs))
        by_input = {name: self._first_order({name: np.eye(horizon)}) for name in as_names(inputs)}
        return {
            output: {name: moved.get(output, np.zeros((horizon, horizon))) for name, moved in by_input.items()}
            for output in (*self.unknowns, *self._makers)
        }

    def linear(self, paths: Mapping[str, Any]) -> dict[str, Vector]:
        """Every variable's path, to first order, when exogenous ones follow `paths`."""
        given, horizon = self._checked(paths, self)
        moved = self._first_order({name: (path - self.steady[name])[:, None] for name, path in given.items()})
        return {
            name: value + (moved[name][:, 0] if name in moved else np.zeros(horizon))
            for name, value in self.steady.items()
        }

    def responses(self, changes: Mapping[str, Vector], outputs: Sequence[str]) -> Matrix:
        """(period, output): the first-order changes in `outputs`, from `changes` in exogenous variables."""
        moved = self._first_order({name: change[:, None] for name, change in changes.items()}, outputs)
        return np.hstack([moved.get(name, np.zeros((len(next(iter(changes.values()))), 1))) for name in outputs])

    def nonlinear(
        self,
        paths: Mapping[str, Any],
        *,
        start: "Graph | None" = None,
        initial: Values | None = None,
        horizon: int = 300,
    ) -> dict[str, Vector]:
        """Every variable's path when exogenous ones follow `paths`, with each target within 1e-9 of zero.

        It ends at this steady state. It begins at that of `start`, a graph of the same blocks, and `initial`
        replaces values of period -1. `horizon` is for when there are no `paths` to give the length.
        """
        check_horizon(horizon)
        start = start or self
        given, horizon = self._checked(paths, start) if paths or (start is self and not initial) else ({}, horizon)
        theirs, ours = ([(b.name, b.inputs, b.outputs) for b in graph.blocks] for graph in (start, self))
        if theirs != ours:
            raise InvalidParameter("start", "must have the same blocks, with the same inputs and outputs.")
        if unknown := (initial or {}).keys() - self.steady.keys():
            raise InvalidParameter("initial", f"has {min(unknown)}, which no block uses.")
        return {name: np.array(path) for name, path in self.transition(start, given, horizon, initial=initial).items()}

    def transition(
        self,
        start: "Graph",
        given: Mapping[str, Vector],
        horizon: int,
        guess: Vector | None = None,
        *,
        shoot_to: float | None = None,
        initial: Values | None = None,
        share_left: float = 0.0,
        allowed: float = 0.0,
    ) -> dict[str, Series]:
        """The way here from the steady state of `start`, which has the same blocks.

        `guess` stacks the unknowns. With `shoot_to`, the search is by damped shooting, to that tolerance.
        For a rough answer, `share_left` of the first miss may remain, or a miss of `allowed` if that is more.
        """
        blocks = [block.after(previous) for block, previous in zip(self.blocks, start.blocks, strict=True)]
        before = {**start.steady, **{name: x for b in blocks for name, x in b.before().items()}, **(initial or {})}
        known = {
            name: Series(given[name] if name in given else np.full(horizon, value), before[name], value)
            for name, value in self.steady.items()
            if name not in self._makers
        }
        paths: dict[str, Series] = {}

        def residual(stacked: Vector) -> Vector:
            paths.update(known)
            moved = dict(zip(self.unknowns, stacked.reshape(len(self.unknowns), horizon), strict=True))
            with np.errstate(all="ignore"):  # a search may stray where there are no numbers, and then turns back
                for block in (None, *blocks):
                    for name, path in (block.evaluate(paths) if block else moved).items():
                        paths[name] = Series(path, before[name], self.steady[name])
            return np.concatenate([np.zeros(0), *(paths[name] for name in self.targets)])

        if guess is None:
            guess = np.repeat([self.steady[name] for name in self.unknowns], horizon)
        cleared = max(_CLEARED, allowed, *(block.noise for block in blocks))
        if shoot_to is not None:
            shoot(residual, guess, shoot_to, len(self.unknowns))
        else:
            try:
                quasi_newton(residual, lambda error: self._solver(horizon)(error), guess, horizon, cleared, share_left)
            except NotConverged as failure:
                residual(guess)
                raise _with_likely_cause(failure, blocks, paths) from None
        for block in blocks:
            block.verify(paths)
        return paths

    def forget(self) -> None:
        """Free what its blocks remember of the last path."""
        for block in self.blocks:
            block.forget()

    def search_like(self, other: "Graph") -> None:
        """Steer `transition` by the Jacobian of a nearly equal graph. That would make `linear` inexact."""
        self._solvers = other._solvers

    def _accumulate(self, changes: Mapping[str, Matrix], wanted: Iterable[str]) -> dict[str, Matrix]:
        """The chain rule along the graph, as far as `wanted` needs it. What does not move is left out."""
        needed, moved = set(wanted), dict(changes)
        for block in reversed(self.blocks):
            if needed.intersection(block.outputs):
                needed.update(block.inputs)
        for block in self.blocks:
            inputs = {name: moved[name] for name in block.inputs if name in moved}
            if inputs and (outputs := [name for name in block.outputs if name in needed]):
                found = block.derivative(self.steady, inputs, outputs)
                moved |= {name: change for name, change in found.items() if change.any()}
        return moved

    def _on_targets(self, changes: Mapping[str, Matrix]) -> Matrix:
        moved, shape = self._accumulate(changes, self.targets), next(iter(changes.values())).shape
        return np.concatenate([moved.get(name, np.zeros(shape)) for name in self.targets])

    def _first_order(self, changes: Mapping[str, Matrix], wanted: Iterable[str] = ()) -> dict[str, Matrix]:
        """dU = -H_U^-1 H_Z dZ, and all that follows from it."""
        if self.unknowns:
            solved = -self._solver(len(next(iter(changes.values()))))(self._on_targets(changes))
            changes = {**changes, **dict(zip(self.unknowns, np.split(solved, len(self.unknowns)), strict=True))}
        return self._accumulate(changes, wanted or self._makers)

    def _solver(self, horizon: int) -> Callable[[Matrix], Matrix]:
        """Multiplication by H_U^-1."""
        if horizon not in self._solvers:
            self._solvers = {horizon: inverse_of(self._targets_by_unknowns, horizon, self.unknowns)}
        return self._solvers[horizon]

    def _targets_by_unknowns(self, horizon: int) -> Matrix:
        return np.hstack([self._on_targets({name: np.eye(horizon)}) for name in self.unknowns])

    def _check_roles(self) -> None:
        if len(self.unknowns) != len(self.targets):
            raise InvalidParameter("targets", f"must be as many as the unknowns, which are {len(self.unknowns)}.")
        for name in self.unknowns:
            if name in self._makers or not any(name in block.inputs for block in self.blocks):
                raise InvalidParameter("unknowns", f"has {name}, but some block must use it, and none may compute it.")
        for name in self.targets:
            if name not in self._makers:
                raise InvalidParameter("targets", f"has {name}, which no block computes.")

    def _steady_values(self, given: Values) -> dict[str, float]:
        """Every variable's steady value, from those `given` and the blocks' own."""
        used = {name for block in self.blocks for name in (*block.inputs, *block.outputs)}
        if unused := given.keys() - used:
            raise InvalidParameter("steady", f"has {min(unused)}, which no block uses.")
        values = {name: value for block in self.blocks for name, value in block.steady.items()}
        values |= {name: float(value) for name, value in given.items()}
        for block in self.blocks:
            for name in block.inputs:
                if name not in values:
                    raise InvalidParameter("steady", f"has no value for {name}, which {block.name} uses. Give one.")
            with np.errstate(all="ignore"):
                values |= block.at_rest(values)
            for name in block.outputs:
                if not np.isfinite(values[name]):
                    raise InvalidParameter("steady", f"makes {block.name} give {name} = {values[name]}.")
        for name in self.targets:
            if abs(values[name]) > _STEADY_MISS:
                raise InvalidParameter("steady", f"is no steady state: the target {name} is {values[name]:.3g}, not 0.")
        return values

    def check_exogenous(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.exogenous:
                known = ", ".join(self.exogenous)
                raise InvalidParameter(name, f"is not exogenous in this graph. Those that are: {known}.")

    def _checked(self, paths: Mapping[str, Any], start: "Graph") -> tuple[dict[str, Vector], int]:
        """A user's exogenous `paths` as arrays, and their length."""
        self.check_exogenous(paths)
        given = {name: np.asarray(path, float) for name, path in paths.items()}
        shapes = {path.shape for path in given.values()}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or shape[0] < 2:
            raise InvalidParameter("paths", "must give at least one variable, each over the same two or more periods.")
        for name, path in given.items():
            moves = np.abs(path - self.steady[name])
            largest = max(moves.max(), abs(start.steady.get(name, path[-1]) - self.steady[name]))
            if not np.isfinite(moves).all() or moves[-1] > _NOT_BACK * largest + _ROUNDING:
                raise InvalidParameter(
                    name,
                    f"must be finite and return to its steady value, {self.steady[name]:.6g}, but it ends at "
                    f"{path[-1]:.6g}. Give levels, over enough periods.",
                )
        return given, shape[0]


def _with_likely_cause(failure: NotConverged, blocks: Iterable[Block], guessed: Paths) -> NotConverged:
    """The `failure` of a search, with whatever a block has against the paths first `guessed`."""
    try:
        for block in blocks:
            block.verify(guessed)
    except BewleyError as cause:
        return NotConverged(f"{failure} At the prices first tried, the trouble is this. {cause}")
    return failure


def _in_order(blocks: list[Block]) -> tuple[Block, ...]:
    """Each block after those that compute its inputs."""
    makers: dict[str, Block] = {}
    for block in blocks:
        if not isinstance(block, Block):
            raise InvalidParameter("blocks", f"has {block!r}, which is no block. Decorate a function with @block(...).")
        for name in block.outputs:
            if name in makers:
                raise InvalidParameter("blocks", f"compute {name} twice, in {makers[name].name} and {block.name}.")
            makers[name] = block
    needs = {block: [makers[name] for name in block.inputs if name in makers] for block in blocks}
    try:
        return tuple(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1]
        links = [next(name for name in a.outputs if name in b.inputs) for a, b in itertools.pairwise(cycle)]
        route = "".join(f"{block.name} -> {name} -> " for block, name in zip(cycle, links, strict=False))
        raise InvalidParameter(
            "blocks",
            f"form a cycle: {route}{cycle[0].name}. Make {links[0]} an unknown, and its equation a target.",
        ) from None
