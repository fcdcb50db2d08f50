"""The `[reform]`, `[shock]` and `[start]` tables: their fields, their checks, and the parameters in each period."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np

from solver.bewley.stationary import Bewley
from solver.bewley.twins import PREFIX, add_paths, add_twins
from solver.caching import lazy, per_class
from solver.composition import changed, given_names, part_of
from solver.contract import Array, Moment
from solver.dynamics.transition import LONGEST_HORIZON
from solver.errors import InvalidParameter
from solver.kernels.jit import Vector
from solver.parameters import parameter, setting
from solver.part import Part

_LATEST = LONGEST_HORIZON // 4
_FADED = 1e-4  # of a shock's size
_BUDGET = (
    'whether the parameter that balance names balances the budget in every period, or takes one "constant" new '
    "value while debt takes up the difference"
)


class Changes(Part):
    """A change that nobody expected before period 0: a lasting reform, a passing shock, or another distribution."""

    reform_phase_in: int | None = parameter(
        "the period in which the new values are reached, by equal steps, counted from delay; 0 unless given",
        default=None,
        ge=0,
        le=_LATEST,
        table="reform",
    )
    reform_delay: int | None = parameter(
        "the period in which the reform begins; it is announced in period 0",
        default=None,
        ge=0,
        le=_LATEST,
        table="reform",
    )
    reform_budget: Literal["balanced", "constant"] | None = parameter(_BUDGET, default=None, table="reform")
    reform_method: Literal["newton", "shooting"] | None = parameter(
        "how the path is found: quasi-Newton unless given, or damped shooting, a slow cross-check",
        default=None,
        table="reform",
    )
    shock_size: float | None = parameter(
        "the shock in period 0, in the parameter's units: x_t = x + size persistence^t", default=None, table="shock"
    )
    shock_persistence: float | None = parameter(
        "the share of the shock that is left a period later", default=None, gt=-1, lt=1, table="shock"
    )
    shock_path: tuple[float, ...] | None = parameter(
        "in place of persistence: what is added in each period, times size if given", default=None, table="shock"
    )
    shock_delay: int | None = parameter(
        "the period in which the shock comes; it is announced in period 0",
        default=None,
        ge=0,
        le=_LATEST,
        table="shock",
    )
    shock_budget: Literal["balanced", "constant"] | None = parameter(_BUDGET, default=None, table="shock")
    shock_method: Literal["linear", "nonlinear"] | None = parameter(
        "whether the response is to first order, as it is unless given, or exact", default=None, table="shock"
    )
    start_assets: tuple[float, ...] | None = parameter(
        "the levels of assets that households bring into period 0, in place of the steady state's",
        default=None,
        table="start",
    )
    start_distribution: tuple[tuple[float, ...], ...] | None = parameter(
        "the mass at each of them: one row for all, or a row for each patience type, age and income state in turn",
        default=None,
        ge=0,
        table="start",
    )
    horizon: int = setting(
        "the number of periods in the paths of a reform or shock", default=300, ge=1, le=LONGEST_HORIZON
    )

    redeclarable = ("reform_phase_in", "reform_method", "shock_size", "shock_persistence", "shock_method", "horizon")


@dataclass(frozen=True, kw_only=True)
class Changing(Bewley):
    """A model whose parameters may follow a reform or a shock. It must have the part `Changes`."""

    dynamic_outputs: ClassVar[tuple[Moment | Array, ...]] = ()
    holds_in_every_period: ClassVar[bool] = False  # a subclass's promise about its own `economy` and `limit_at`
    rate_agreed_ahead: ClassVar[bool] = False
    _dated_moments: ClassVar[tuple[str, ...]] = ()  # those that got a path from `add_paths`
    _shockable: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, parts: Sequence[type[Part]] = ()) -> None:
        super().__init_subclass__(parts=parts)
        add_twins(cls)
        add_paths(cls)

    @lazy
    def reform(self) -> dict[str, Any]:
        """The new values as they were given, by the parameter's name."""
        model: type = type(self)
        names, read = _twins(model)
        if (values := read(vars(self))).count(None) == len(values):
            return {}
        return {name: value for name, value in zip(names, values, strict=True) if value is not None}

    @lazy
    def new_values(self) -> dict[str, Any]:
        """Those that hold in the end."""
        return {name: value[-1] if self._is_path(name) else value for name, value in self.reform.items()}

    @lazy
    def how(self) -> Changes:
        """The other keys of the tables, with none that a user's class has taken for something else."""
        return part_of(self, Changes)

    @property
    def changes(self) -> bool:
        return bool(self.reform or self.shock_variable or self.how.start_assets)

    @property
    def constant_tax(self) -> bool:
        return "constant" in (self.how.reform_budget, self.how.shock_budget)

    @property
    def delay(self) -> int:
        return self.how.reform_delay or self.how.shock_delay or 0

    @property
    def is_linear(self) -> bool:
        usual = "nonlinear" if self.constant_tax or self.how.start_assets else "linear"
        return self.shock_variable is not None and (self.how.shock_method or usual) == "linear"

    @property
    def first_change(self) -> str:
        """The key to blame."""
        return (
            PREFIX + next(iter(self.reform))
            if self.reform
            else "shock_variable"
            if self.shock_variable
            else "start_assets"
        )

    def check(self) -> None:
        super().check()
        given = _keys(given_names(self))
        if not (given or self.reform or self.shock_variable) or self._on_path:
            return
        reform = [PREFIX + name for name in self.reform] + [name for name in given if name.startswith(PREFIX)]
        shock = ["shock_variable"] * bool(self.shock_variable) + [name for name in given if name.startswith("shock_")]
        if reform and shock:
            raise InvalidParameter(shock[0], "is given with a reform. Give either [reform] or [shock], not both.")
        self._check_start()
        if reform:
            self._check_reform(reform[0])
        elif shock:
            self._check_shock()
        elif not self.changes and self.horizon != self.parameters()["horizon"].default:
            raise InvalidParameter("horizon", "is set, but there is no path. Remove it, or give [reform] or [shock].")
        if self.changes:
            self.check_methods()

    def notes(self) -> list[str]:
        paths = [name for name in self.reform if self._is_path(name)]
        return super().notes() + [
            f"The list for the reform of {name} is its value in each period, and the last holds for ever. To solve one "
            f"reform for each value, give {PREFIX}{name} under [grid]."
            for name in paths
        ]

    def check_methods(self) -> None:
        for name, usual in (("method", "egm"), ("distribution", "auto")):
            if getattr(self, name) != usual:
                raise InvalidParameter(
                    name, f'is "{getattr(self, name)}", but a reform or a shock needs "{usual}". Remove it.'
                )

    def at_rest_with(self, **values: Any) -> Self:
        """The stationary model at these values, with no reform or shock."""
        keys = [*_keys(given_names(self)), *(PREFIX + name for name in self.reform), "shock_variable"]
        return changed(self, **dict.fromkeys(keys) | {"horizon": self.parameters()["horizon"].default} | values)

    def in_one_period(
        self, values: dict[str, Any], parts: tuple[type, ...] | None = None, at_rest: bool = False
    ) -> Self:
        """The model at these values, with these `parts` active. Unless `at_rest`, it need have no steady state."""
        model: Any = object.__new__(type(self))
        vars(model).update(_on_path=not at_rest, _active_kinds=parts)
        model.__init__(**self._before | values)
        return model

    @lazy
    def _before(self) -> dict[str, Any]:
        before = self.at_rest_with()
        return {name: getattr(before, name) for name in self.parameters()}

    def stages(self, limits: tuple[float, float]) -> list[dict[str, Any]]:
        """The reform's values in each period until the last change. `limits` are those that hold at the two ends."""
        steps = max([self.how.reform_phase_in or 0, *(len(x) - 1 for n, x in self.reform.items() if self._is_path(n))])
        moving = [{name: self._after(name, step, limits) for name in self.reform} for step in range(steps + 1)]
        return [{}] * self.delay + moving

    def shock(self, periods: int) -> Vector:
        """What is added to the variable in each period."""
        how = self.how
        shape = np.array(how.shock_path) if how.shock_path else (how.shock_persistence or 0.0) ** np.arange(periods)
        size = 1.0 if how.shock_size is None else how.shock_size
        return np.concatenate([np.zeros(self.delay), size * shape, np.zeros(periods)])[:periods]

    def periods_of_change(self) -> int:
        """After so many, parameters have as good as stopped moving."""
        how = self.how
        if how.shock_persistence:
            return self.delay + math.ceil(math.log(_FADED) / math.log(abs(how.shock_persistence)))
        lists = [how.shock_path or (), *(value for name, value in self.reform.items() if self._is_path(name))]
        return 2 * (self.delay + max(how.reform_phase_in or 0, *map(len, lists)))

    def _is_path(self, name: str) -> bool:
        return isinstance(self.reform[name], tuple) and self.parameters()[name].scalar

    def _after(self, name: str, step: int, limits: tuple[float, float]) -> Any:
        """A parameter, so many periods after the reform begins."""
        old, new, done = getattr(self, name), self.reform[name], (step + 1) / ((self.how.reform_phase_in or 0) + 1)
        if self._is_path(name):
            return new[min(step, len(new) - 1)]
        if done >= 1 or new == old:
            return new
        first, last = map(np.array, limits if name == "borrowing_limit" else (old, new))
        between = first + done * (last - first)
        return round(float(between)) if isinstance(new, int) else between.tolist()

    def _check_reform(self, first: str) -> None:
        if not self.reform:
            raise InvalidParameter(first, "is given, but the reform changes nothing. Give a parameter's new value too.")
        for name, new in self.reform.items():
            self._check_twin(name, new)
        paths = [
            {name: value} for name, new in self.reform.items() if self._is_path(name) for value in (min(new), max(new))
        ]
        for values in (self.new_values | each for each in ({}, *paths)):
            try:
                after = self.at_rest_with(**values)
            except InvalidParameter as error:
                if error.name in self.reform:
                    raise InvalidParameter(PREFIX + error.name, error.problem) from None
                raise InvalidParameter(self.first_change, f"leads to a fault: {error}") from None
        if after.sizes() != (before := self.at_rest_with()).sizes():
            name = next(
                (n for n in self.reform if n == "lifespan" or getattr(before, n) is None), next(iter(self.reform))
            )
            raise InvalidParameter(
                PREFIX + name, "changes the number of ages or states, but those of period 0 must stay."
            )

    def _check_twin(self, name: str, new: Any) -> None:
        twin = PREFIX + name
        if name not in self.parameters():
            raise InvalidParameter(twin, f"is given, but {name} is no parameter of {type(self).__name__}.")
        if (old := getattr(self, name)) is None:
            raise InvalidParameter(twin, f"changes {name}, which has no value yet. Give it one first.")
        if self._is_path(name) and not 0 < len(new) <= _LATEST:
            raise InvalidParameter(twin, f"has {len(new)} periods, but a path must have from 1 to {_LATEST}.")
        if not isinstance(old, tuple):
            return
        if len(old) != len(new) and (self.how.reform_phase_in or name.startswith(("income_", "type_"))):
            raise InvalidParameter(twin, f"has {len(new)} entries, but it must keep all {len(old)}.")
        if self.how.reform_phase_in and name.endswith(("_transition", "_shares")):
            sizes = [max(map(np.max, values)) for values in (old, new)]
            if max(sizes) > 1 >= min(sizes):
                raise InvalidParameter(twin, f"and {name} cannot be mixed unless both are in per cent, or neither is.")

    def _check_shock(self) -> None:
        how = self.how
        if how.shock_path is not None and how.shock_persistence is not None:
            raise InvalidParameter("shock_path", "and persistence each give the shock's course. Give only one.")
        needed = {"variable": self.shock_variable, "size": how.shock_size, "persistence": how.shock_persistence}
        for name in ("variable",) if how.shock_path else needed:
            if needed[name] is None:
                raise InvalidParameter(
                    f"shock_{name}", "is missing. A shock needs a variable, and a size and a persistence or a path."
                )
        level = getattr(self, self.shock_variable) if self.shock_variable in self.parameters() else None
        if level is None or isinstance(level, str | tuple):
            raise InvalidParameter("shock_variable", f"is {self.shock_variable}, which has no number. Give it one.")
        if self.periods_of_change() > LONGEST_HORIZON:
            raise InvalidParameter(
                "shock_path" if how.shock_path else "shock_persistence",
                f"is such that the shock outlasts the longest horizon, {LONGEST_HORIZON:,} periods. Shorten it, or "
                "give the change as a [reform].",
            )
        if self.is_linear and (self.constant_tax or how.start_assets):
            raise InvalidParameter(
                "shock_method", 'is "linear", but the path does not begin and end at one steady state. Remove it.'
            )
        added = self.shock(self.periods_of_change() + self.delay + 2)
        for extreme in {float(added.min()), float(added.max())} - {0.0}:
            try:
                self.at_rest_with(**{self.shock_variable: level + extreme})
            except InvalidParameter as error:
                if error.name == self.shock_variable and " makes it adjust" in error.problem:
                    raise InvalidParameter("shock_variable", f"is {error.name}, which balance makes adjust.") from None
                name, size = ("shock_path", extreme) if how.shock_size is None else ("shock_size", how.shock_size)
                raise InvalidParameter(name, f"is {size:g}, which is too large: {error}") from None

    def _check_start(self) -> None:
        how = self.how
        how.together("start_assets", "start_distribution")
        if how.start_assets is None or how.start_distribution is None:
            return
        kinds = math.prod(size for name, size in super().sizes().items() if name != "asset_node")
        if len(how.start_distribution) not in (1, kinds) or {len(row) for row in how.start_distribution} != {
            len(how.start_assets)
        }:
            raise InvalidParameter(
                "start_distribution",
                f"must have 1 row or {kinds}, one for each patience type, age and income state, and in each a mass "
                f"for each of the {len(how.start_assets)} start_assets.",
            )
        if not np.any(how.start_distribution):
            raise InvalidParameter("start_distribution", "has nobody in it.")


@per_class
def _twins(model: Any) -> tuple[list[str], Callable[[dict[str, Any]], tuple[Any, ...]]]:
    """The parameters that have one, and a quick way to read them all."""
    twins = [name for name, p in model.parameters().items() if p.table == "reform" and name not in Changes.parameters()]
    return [name.removeprefix(PREFIX) for name in twins], operator.itemgetter(*twins)


@per_class
def _keys(given: tuple[str, ...]) -> list[str]:
    """Those of `given` that belong to `Changes`."""
    return [name for name in given if name in Changes.parameters()]
