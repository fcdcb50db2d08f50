"""Blocks: maps from paths of aggregates to paths of aggregates, and their derivatives at a steady state."""

import dataclasses
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from solver.common.errors import InvalidParameter
from solver.kernels.jit import Matrix, Vector

Values: TypeAlias = Mapping[str, float]
Paths: TypeAlias = Mapping[str, "Series"]

_FEW_DIAGONALS = 12  # a Jacobian with more is multiplied as a dense matrix
_STEP = 1e-5  # of an input's steady value, for a derivative
_NEAR_ZERO, _SIZE_OF_ZERO = 1e-3, 1e-2  # a smaller steady value says nothing of the input's size, so it counts as this
_SAME_STEADY, _SAME_DIGITS = 1e-8, 1e-7  # the gap allowed between two steady values: of an input's scale, and relative


def block(*outputs: str) -> Callable[[Callable[..., Any]], "Block"]:
    """Make a block of a function that returns `outputs`, in order. Its arguments name its inputs.

    Each input is an array over time, and `x(-1)` and `x(+1)` are its lag and its lead.
    """
    if not outputs or not all(isinstance(name, str) for name in outputs):
        raise InvalidParameter("block", 'needs the names of what the function returns, as in @block("r", "w").')

    def from_function(function: Callable[..., Any]) -> Block:
        inputs = tuple(inspect.signature(function).parameters)
        if not inputs:
            raise InvalidParameter(function.__name__, "has no inputs. Give a constant in the graph's `steady` instead.")
        return Equations(name=function.__name__, inputs=inputs, outputs=outputs, function=function)

    return from_function


class Series(np.ndarray):
    """A path from period 0, with its steady values before it begins and after it ends."""

    initial: float
    final: float

    def __new__(cls, values: Vector, initial: float, final: float) -> Self:
        series = np.asarray(values, float).view(cls)
        series.flags.writeable = False  # several blocks read one path
        series.initial, series.final = initial, final
        return series

    def __call__(self, shift: int) -> Vector:
        """The value `shift` periods later."""
        return self.over(shift, shift + self.size)

    def over(self, start: int, stop: int) -> Vector:
        """The values in periods start .. stop - 1."""
        padded = np.concatenate([[self.initial], np.asarray(self), [self.final]])
        return padded.take(np.arange(start + 1, stop + 1), mode="clip")

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """What is computed from a series has no steady values, so it is a plain array."""
        return array[()] if return_scalar else np.asarray(array)


def as_names(names: Iterable[str]) -> tuple[str, ...]:
    """Names from a user, who may give just one."""
    return (names,) if isinstance(names, str) else tuple(names)


def check_horizon(horizon: int) -> None:
    if not isinstance(horizon, int | np.integer) or horizon < 2:
        raise InvalidParameter("horizon", f"is {horizon!r}, but it must be a whole number of periods, at least 2.")


def steady_paths(values: Values, names: Iterable[str], periods: int) -> dict[str, Series]:
    return {name: Series(np.full(periods, values[name]), values[name], values[name]) for name in names}


def with_impulse(paths: Paths, name: str, period: int, size: float) -> dict[str, Series]:
    values = np.array(paths[name])
    values[period] += size
    return {**paths, name: Series(values, paths[name].initial, paths[name].final)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Block:
    """A map that treats all dates alike. Subclasses give `evaluate`."""

    name: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    steady: Values = dataclasses.field(default_factory=dict)  # those of its variables that it fixes
    noise: float = 0.0  # in its outputs, if that is more than rounding
    reach: int | None = None  # if known, more than its longest lead or lag

    def __repr__(self) -> str:
        return f"<block {self.name}: {', '.join(self.inputs)} -> {', '.join(self.outputs)}>"

    def evaluate(self, paths: Paths) -> dict[str, Vector]:
        """The outputs' paths, given the inputs'."""
        raise NotImplementedError

    def at_rest(self, values: Values) -> dict[str, float]:
        """The outputs while the inputs stay at `values`."""
        return {name: float(path[0]) for name, path in self.evaluate(steady_paths(values, self.inputs, 1)).items()}

    def check_at_rest(self, values: Values, scales: Values) -> None:
        """For households, who know their steady state: raise unless their inputs are at it."""
        for name in self.inputs:
            allowed = _SAME_STEADY * scales[name] + _SAME_DIGITS * abs(self.steady[name])
            if not abs(values[name] - self.steady[name]) <= allowed:
                raise InvalidParameter(
                    "steady",
                    f"makes {name} {values[name]:.10g}, but the households are at rest at {self.steady[name]:.10g}. "
                    "Take steady values from their block's `steady`.",
                )

    def checked_inputs(self, names: Iterable[str]) -> tuple[str, ...]:
        """The `names` from a user, each of which must be one of its inputs."""
        for name in (given := as_names(names)):
            if name not in self.inputs:
                raise InvalidParameter(name, f"is not an input of the {self.name}, which has {', '.join(self.inputs)}.")
        return given

    def after(self, previous: Any) -> "Block":
        """This block, entering period 0 in the state of its counterpart in another steady state."""
        return self

    def before(self) -> dict[str, float]:
        """The outputs in period -1 that are not the steady state's there."""
        return {}

    def forget(self) -> None:
        """Free what it remembers of the last path."""

    def verify(self, paths: Paths) -> None:
        """Raise if `evaluate` gives numbers at `paths` only so that a search can pass through them."""

    def derivative(self, steady: Values, changes: Mapping[str, Matrix], outputs: Iterable[str]) -> dict[str, Matrix]:
        """The first-order changes in `outputs`. Each column of the inputs' `changes` is a path.

        The Jacobians are constant along their diagonals, so the response to one impulse gives them all.
        """
        shape = next(iter(changes.values())).shape
        reach = min(self.reach or shape[0], shape[0] - 1)
        constant = steady_paths(steady, self.inputs, 2 * reach + 1)
        base = self.evaluate(constant)
        totals = {output: np.zeros(shape) for output in outputs}
        for name, change in changes.items():
            size = abs(steady[name]) if abs(steady[name]) > _NEAR_ZERO else _SIZE_OF_ZERO
            step = self.direction(name) * _STEP * size
            near, far = (self.evaluate(with_impulse(constant, name, reach, k * step)) for k in (1, 2))
            for output, total in totals.items():
                response = (4 * (near[output] - base[output]) - (far[output] - base[output])) / (2 * step)
                _add_convolution(np.pad(response, shape[0] - 1 - reach), change, total)
        return totals

    def direction(self, name: str) -> int:
        """The sign of a derivative's step: upward, since b, the limit and others may rest at a lower bound."""
        return 1


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Equations(Block):
    """A block written as a function."""

    function: Callable[..., Any]

    def evaluate(self, paths: Paths) -> dict[str, Vector]:
        periods = next(iter(paths.values())).size
        returned = self.function(**{name: paths[name] for name in self.inputs})
        values = returned if isinstance(returned, tuple) else (returned,)
        if len(values) != len(self.outputs) or any(v is None or np.shape(v) not in ((), (periods,)) for v in values):
            raise InvalidParameter(self.name, f"must return one path for each of {', '.join(self.outputs)}.")
        return {name: np.zeros(periods) + value for name, value in zip(self.outputs, values, strict=True)}


def _add_convolution(response: Vector, change: Matrix, total: Matrix) -> None:
    """total += J change, where J[t, s] is `response` at t - s from its middle."""
    periods = len(change)
    lags = np.flatnonzero(response) - (periods - 1)
    if lags.size > _FEW_DIAGONALS:
        total += np.lib.stride_tricks.sliding_window_view(response, periods)[:, ::-1].copy() @ change
        return
    for lag in lags.tolist():
        first, last = max(lag, 0), periods + min(lag, 0)
        total[first:last] += response[periods - 1 + lag] * change[first - lag : last - lag]
