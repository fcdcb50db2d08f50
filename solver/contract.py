"""What every model is: a frozen dataclass of parameters that solves to named moments and arrays."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from solver.common.caching import lazy, per_class
from solver.common.display import for_notebook, moments_table
from solver.common.errors import BewleyError, InvalidParameter
from solver.parameters import Parameter, declared

if TYPE_CHECKING:
    import xarray

TAKES_NO_PARTS = "takes no parts. `sweep describe` lists those of each model that does."

Makers = Mapping[str, Callable[[], NDArray[np.float64]]]
InTurn = Callable[[Iterable[Any]], Iterable[Any]]

_last_names: tuple[object, list[str], list[str]] = (None, [], [])


def solve(model: "Model", start: "Solution | None" = None) -> "Solution":
    """The core of `solver.solve`, which adds checks on classes that are not ours."""
    try:
        solution = _from_start_or_cold(model, start)
    except SystemError as error:  # how numba reports a Ctrl-C that came as a kernel returned
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, KeyboardInterrupt):
            cause = cause.__cause__ or cause.__context__
        raise cause or error from None
    names, estimated = _moment_names(model.reports())
    moments, errors = solution.moments, solution.errors
    try:
        moments = {name: float(moments[name]) for name in names}
    except KeyError:
        missing = ", ".join(name for name in names if name not in moments)
        raise BewleyError(f"{type(model).__name__}.solve() did not return its declared {missing}.") from None
    errors = {name: float(errors.get(name, math.nan)) for name in estimated}
    if type(solution) is not Solution:
        return dataclasses.replace(solution, model=model, moments=moments, errors=errors)
    arrays, pinned, state = solution.arrays, solution.pinned, solution.state  # several times faster than `replace`
    return Solution(moments=moments, arrays=arrays, errors=errors, pinned=pinned, state=state, model=model)


def _moment_names(reports: tuple["Moment | Array", ...]) -> tuple[list[str], list[str]]:
    """The names of all the moments, and of those that describe the economy, which have errors."""
    global _last_names
    if (last := _last_names)[0] is not reports or not isinstance(reports, tuple):  # a sweep's points have the very same
        moments = [output for output in reports if isinstance(output, Moment)]
        last = _last_names = reports, [m.name for m in moments], [m.name for m in moments if not m.diagnostic]
    return last[1], last[2]


def _from_start_or_cold(model: "Model", start: "Solution | None") -> "Solution":
    try:
        return model.solve(start)
    except (BewleyError, ArithmeticError) as error:
        if start is None or isinstance(error, InvalidParameter):
            raise
        return model.solve(None)


@dataclass(frozen=True)
class Moment:
    """A number that a model reports."""

    name: str
    meaning: str
    diagnostic: bool = False  # it describes the numerics, not the economy
    undefined: str = ""  # if it is always NaN in this model, why, and what to use instead
    counted: str = ""  # where it is above 0 the user should know: this ends the sentence "At so many points, ..."


@dataclass(frozen=True)
class Array:
    """An array that a model reports. A sweep keeps it if asked to, or if it is `always` kept."""

    name: str
    meaning: str
    dims: tuple[str, ...]
    always: bool = False  # a path or a profile: small, and part of the answer
    label: bool = False  # it labels its dimensions, and is kept with any array that has them


@dataclass(frozen=True, kw_only=True)
class Model:
    """Subclass as a frozen, keyword-only dataclass: declare fields and `outputs`, and write `solve`."""

    outputs: ClassVar[tuple[Moment | Array, ...]] = ()

    # For a setting that was added with a default that changes results: the value that gives those from before.
    former_settings: ClassVar[Mapping[str, Any]] = {}
    _unused: ClassVar[str] = ""  # which of its parts would be passed over in silence, and why

    def __init_subclass__(cls, parts: Sequence[type] = ()) -> None:
        for part in parts:
            cls._unused = f"has {part.__name__}, but {cls.__bases__[0].__name__} {TAKES_NO_PARTS}"

    def __post_init__(self) -> None:
        if self._unused:
            raise InvalidParameter("parts", self._unused)
        values = vars(self)
        for name, default, declaration in _defaults(type(self)):
            if (value := values[name] if name in values else getattr(self, name)) is not default:
                object.__setattr__(self, name, declaration.clean(value))
        self.check()

    @classmethod
    def parameters(cls) -> Mapping[str, Parameter]:
        """Every field's declaration, by name."""
        model: type = cls
        return declared(model)

    def check(self) -> None:
        """Raise `InvalidParameter` for values that are valid alone but not together."""

    def check_alternatives(self, others: Sequence["Model"]) -> None:
        """Raise `InvalidParameter` if it makes no sense to ask which is best of this model and these `others`."""

    def notes(self) -> list[str]:
        """What a user should be told about how their input was read."""
        return []

    def reports(self) -> tuple[Moment | Array, ...]:
        """The `outputs` that apply at these parameters."""
        return self.outputs

    def sizes(self) -> dict[str, int]:
        """The length of each dimension of the arrays. It may depend on any field that is not a float."""
        return {}

    def largest_sizes(self) -> dict[str, int]:
        """The room that a store needs, if `sizes` also depend on floats or on the solver's choices."""
        return self.sizes()

    def tile_size(self) -> int:
        """How many neighbouring points a sweep solves in a row, each as the next one's `start`."""
        return 1

    def solve(self, start: "Solution | None") -> "Solution":
        """The model's own work. Users call `solver.solve`."""
        raise NotImplementedError(f"{type(self).__name__} must define solve(self, start).")

    def _for_next_line(self, first: "Solution", last: "Solution") -> "Solution":
        """The `start` of a line of a sweep, from this model's solution, which was the `first` of the line before."""
        return first

    def _look_ahead(self, later: Sequence["Model"], start: "Solution", in_turn: InTurn) -> None:
        """It may begin on models that a sweep is about to solve in turn, from this one's solution as the `start`.

        That must change no result. What it raises is ignored. It goes through the models, or through anything that it
        has for each, `in_turn`, so that one which hangs or crashes is known.
        """


@per_class
def _defaults(model: Any) -> list[tuple[str, Any, Parameter]]:
    return [(name, declaration.default, declaration) for name, declaration in model.parameters().items()]


class LazyArrays(Mapping[str, NDArray[np.float64]]):
    """Arrays by name, each computed when it is first read."""

    def __init__(self, makers: Makers | Callable[[], Makers]) -> None:
        self._given = makers
        self._made: dict[str, NDArray[np.float64]] = {}

    @lazy
    def makers(self) -> Makers:
        return self._given() if callable(self._given) else self._given

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        if name not in self._made:
            self._made[name] = self.makers[name]()
        return self._made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.makers)

    def __len__(self) -> int:
        return len(self.makers)


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A solved model.

    `errors` estimates the numerical error of every moment but the diagnostics, and is NaN where there is no estimate.
    `pinned` holds the settings that the solver chose by itself: fix them to make moments smooth in the parameters.
    `state` is the model's own, for when this solution is another's `start`.
    """

    moments: Mapping[str, float]
    arrays: Mapping[str, NDArray[np.float64]] = field(default_factory=dict, repr=False)
    errors: Mapping[str, float] = field(default_factory=dict, repr=False)
    pinned: Mapping[str, Any] = field(default_factory=dict, repr=False)
    state: Any = field(default=None, repr=False)
    model: Model = field(default=Model(), repr=False)

    def reports(self) -> tuple[Moment | Array, ...]:
        """The declarations of its moments and arrays."""
        return self.model.reports()

    def _repr_html_(self) -> str | None:
        """For Jupyter: the moments that `sweep solve` prints, with the diagnostics apart, and the arrays' names."""
        moments = [output for output in self.reports() if isinstance(output, Moment)]
        tables = [
            moments_table([each for each in moments if each.diagnostic == wanted], self.moments, self.errors, title)
            for wanted, title in ((False, type(self.model).__name__), (True, "Diagnostics"))
        ]
        arrays = [f"Arrays: {', '.join(self.arrays)}."] if self.arrays else []
        return for_notebook([*(table for table in tables if table.rows), *arrays]) if moments else None

    def to_xarray(self) -> "xarray.Dataset":
        """Every moment and array, labelled, with the parameters as attributes."""
        import xarray  # slow to import, and workers never need it

        data: dict[str, Any] = {}
        labels: dict[str, Any] = {}
        for output in self.reports():
            attrs = {"long_name": output.meaning}
            if isinstance(output, Moment):
                data[output.name] = ((), self.moments[output.name], attrs)
            else:
                (labels if output.label else data)[output.name] = (output.dims, self.arrays[output.name], attrs)
        given = {name: value for name in self.model.parameters() if (value := getattr(self.model, name)) is not None}
        return xarray.Dataset(data, labels, {k: v if np.isscalar(v) else str(v) for k, v in given.items()})
