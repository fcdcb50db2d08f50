"""What a model's `[reform]`, `[shock]` and `[start]` say: whether that makes sense, and each period's parameters."""

import math
import operator
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from solver.bewley.stationary import Bewley
from solver.bewley.twins import PREFIX
from solver.common.caching import per_class
from solver.common.errors import InvalidParameter
from solver.composition.composed import changed, given_names, part_of
from solver.parts.changes import Changes
from solver.parts.cycles import Cycles
from solver.parts.government import Government
from solver.parts.shock import LATEST

_NUDGE = 1e-6  # enough to wake a part that is idle at its defaults


class Announcement:
    """The changes that a model asks for. They are kept apart from the model, whose names are all its users'."""

    def __init__(self, model: Bewley) -> None:
        kind: type = type(model)
        names, read = _twins(kind)
        values, self.model = read(vars(model)), model
        self.variable: Any = None
        if (
            model.shock_variable is not None
            and getattr(model.parameters().get("shock_variable"), "table", "") == "shock"
        ):
            self.variable = model.shock_variable
        self.how, self.keys = part_of(model, Changes), _keys(given_names(model))
        self.reform: dict[str, Any] = {}  # the new values as they were given, by the parameter's name
        if values.count(None) < len(values):
            self.reform = {name: value for name, value in zip(names, values, strict=False) if value is not None}

    @property
    def changes(self) -> bool:
        return bool(self.reform or self.variable or self.how.start_assets)

    @property
    def new_values(self) -> dict[str, Any]:
        """The reform's values that hold in the end."""
        return {name: value[-1] if name in self.paths else value for name, value in self.reform.items()}

    @property
    def paths(self) -> dict[str, tuple[float, ...]]:
        """The numbers whose value is given for each period."""
        declared = self.model.parameters()
        return {name: new for name, new in self.reform.items() if isinstance(new, tuple) and declared[name].scalar}

    @property
    def constant_tax(self) -> bool:
        return "constant" in (self.how.reform_budget, self.how.shock_budget)

    @property
    def delay(self) -> int:
        return self.how.reform_delay or self.how.shock_delay or 0

    @property
    def is_passing(self) -> bool:
        """Whether the path is that of a shock, from a steady state back to the same one."""
        return self.variable is not None and not (self.constant_tax or self.how.start_assets)

    @property
    def is_linear(self) -> bool:
        usual = "nonlinear" if self.constant_tax or self.how.start_assets else "linear"
        return self.variable is not None and (self.how.shock_method or usual) == "linear"

    @property
    def method(self) -> Literal["linear", "nonlinear", "shooting"]:
        if self.is_linear:
            return "linear"
        return "shooting" if self.how.reform_method == "shooting" else "nonlinear"

    @property
    def lasts(self) -> int:
        """After so many periods, parameters have as good as stopped moving."""
        steps = max([self.how.reform_phase_in or 0, *map(len, self.paths.values())])
        return self.how.lasts if self.variable else 2 * (self.delay + steps)

    @property
    def first_key(self) -> str:
        """The key that an error about the path names."""
        if self.reform:
            return PREFIX + next(iter(self.reform))
        return "shock_variable" if self.variable else "start_assets" if self.how.start_assets else "cycles_shocks"

    def at_rest_with(self, values: dict[str, Any]) -> Any:
        """The stationary model at these values."""
        declared, twins = self.model.parameters(), [PREFIX + name for name in self.reform]
        cleared = {
            name: declared[name].default for name in (*self.keys, *twins, *["shock_variable"] * bool(self.variable))
        }
        return changed(self.model, **cleared | values)

    def extremes(self) -> list[dict[str, Any]]:
        """The reform's last values, and those with each end of the range of each of its `paths`."""
        ends = [{name: value} for name, path in self.paths.items() for value in (min(path), max(path))]
        return [self.new_values | values for values in ({}, *ends)]

    def nudged(self, name: str) -> dict[str, float]:
        """A value just beside the parameter's; nothing if it cannot move."""
        for step in (_NUDGE, -_NUDGE):
            try:
                self.at_rest_with({})._derived(values := {name: getattr(self.model, name) + step}, on_path=False)
            except InvalidParameter:
                continue
            return values
        return {}

    def stages(self, limits: tuple[float, float]) -> list[dict[str, Any]]:
        """The reform's values in each period until the last change. `limits` are those that hold at the two ends."""
        steps = max([self.how.reform_phase_in or 0, *(len(path) - 1 for path in self.paths.values())])
        moving = [{name: self._after(name, step, limits) for name in self.reform} for step in range(steps + 1)]
        return [{}] * self.delay + moving

    def notes(self) -> list[str]:
        return [
            f"The list for the reform of {name} is its value in each period, and the last holds for ever. To solve one "
            f"reform for each value, give {PREFIX}{name} under [grid]."
            for name in self.paths
        ]

    def check(self) -> None:
        if not (self.keys or self.reform or self.variable):
            return
        reform = [PREFIX + name for name in self.reform] + [name for name in self.keys if name.startswith(PREFIX)]
        shock = ["shock_variable"] * bool(self.variable) + [name for name in self.keys if name.startswith("shock_")]
        if reform and shock:
            raise InvalidParameter(shock[0], "is given with a reform. Give either [reform] or [shock], not both.")
        self._check_start()
        if reform:
            self._check_reform(reform[0])
        elif shock:
            self._check_shock()
        elif not (self.how.start_assets or self.how.cycles_shocks):
            if self.how.horizon != self.model.parameters()["horizon"].default:
                raise InvalidParameter(
                    "horizon", "is set, but there is no path. Remove it, or give [reform] or [shock]."
                )
            return
        self.check_methods()

    def check_methods(self) -> None:
        for name, usual in (("method", "egm"), ("distribution", "auto")):
            if (given := getattr(self.model, name)) != usual:
                raise InvalidParameter(name, f'is "{given}", but a reform or a shock needs "{usual}". Remove it.')

    def _after(self, name: str, step: int, limits: tuple[float, float]) -> Any:
        """A parameter, so many periods after the reform begins."""
        old, new = getattr(self.model, name), self.reform[name]
        if name in self.paths:
            return new[min(step, len(new) - 1)]
        if (done := (step + 1) / ((self.how.reform_phase_in or 0) + 1)) >= 1 or new == old:
            return new
        first, last = map(np.array, limits if name == "borrowing_limit" else (old, new))
        between = first + done * (last - first)
        return math.floor(between + 0.5) if isinstance(new, int) else between.tolist()

    def _check_reform(self, first: str) -> None:
        if not self.reform:
            raise InvalidParameter(first, "is given, but the reform changes nothing. Give a parameter's new value too.")
        for name, new in self.reform.items():
            self._check_twin(name, new)
        for values in self.extremes():
            try:
                after = self.at_rest_with(values)
            except InvalidParameter as error:
                if error.name in self.reform:
                    raise InvalidParameter(PREFIX + error.name, error.problem) from None
                raise InvalidParameter(self.first_key, f"leads to a fault: {error}") from None
        if after.sizes() != self.at_rest_with({}).sizes():
            name = PREFIX + "lifespan" if "lifespan" in self.reform else self.first_key
            raise InvalidParameter(name, "changes the number of ages or states, but those of period 0 must stay.")

    def _check_twin(self, name: str, new: Any) -> None:
        twin, phased = PREFIX + name, self.how.reform_phase_in
        if name not in self.model.parameters():
            raise InvalidParameter(twin, f"is given, but {name} is no parameter of {type(self.model).__name__}.")
        if (old := getattr(self.model, name)) is None:
            raise InvalidParameter(twin, f"changes {name}, which has no value yet. Give it one first.")
        if phased and len(self.paths) == len(self.reform):
            raise InvalidParameter(
                "reform_phase_in", f"is given, but the list for {name} is its whole path. Remove it."
            )
        if phased and name != "borrowing_limit" and old != new and any(isinstance(x, str) for x in (old, new)):
            raise InvalidParameter("reform_phase_in", f"is given, but there are no steps from {old} to {new}.")
        if not isinstance(old, tuple):
            if isinstance(new, tuple) and not 0 < len(new) <= LATEST:
                raise InvalidParameter(twin, f"has {len(new)} periods, but a path must have from 1 to {LATEST}.")
        elif len(old) != len(new) and (phased or name.startswith(("income_", "type_"))):
            raise InvalidParameter(twin, f"has {len(new)} entries, but it must keep all {len(old)}.")
        elif phased and name.endswith(("_transition", "_shares")):
            largest = [max(map(np.max, values)) for values in (old, new)]
            if max(largest) > 1 >= min(largest):
                raise InvalidParameter(twin, f"and {name} cannot be mixed unless both are in per cent, or neither is.")

    def _check_shock(self) -> None:
        how, variable = self.how, self.variable
        how.check_course(variable)
        if self.is_linear and (self.constant_tax or how.start_assets):
            problem = 'is "linear", but the path does not begin and end at one steady state. Remove it.'
            raise InvalidParameter("shock_method", problem)
        if variable in self.model.market_shocks:
            return
        level = getattr(self.model, variable) if variable in self.model.parameters() else None
        if level is None or isinstance(level, str | tuple):
            raise InvalidParameter("shock_variable", f"is {variable}, which has no number. Give it one.")
        if variable == part_of(self.model, Government).instrument and not self.nudged(variable):
            raise InvalidParameter("shock_variable", f"is {variable}, which balance makes adjust.")
        for extreme in how.extremes:
            try:
                self.at_rest_with({variable: level + extreme})
            except InvalidParameter as error:
                raise how.too_large(extreme, error) from None

    def _check_start(self) -> None:
        self.how.together("start_assets", "start_distribution")
        if (assets := self.how.start_assets) is None or (masses := self.how.start_distribution) is None:
            return
        kinds = math.prod(size for name, size in Bewley.sizes(self.model).items() if name != "asset_node")
        if len(masses) not in (1, kinds) or any(len(row) != len(assets) for row in masses):
            raise InvalidParameter(
                "start_distribution",
                f"must have 1 row or {kinds}, one for each patience type, age and income state, and in each a mass "
                f"for each of the {len(assets)} start_assets.",
            )
        if not np.any(masses):
            raise InvalidParameter("start_distribution", "has nobody in it.")


@per_class
def _twins(model: Any) -> tuple[list[str], Callable[[dict[str, Any]], tuple[Any, ...]]]:
    """The parameters that have one, and a quick way to read them all."""
    twins = [name for name, p in model.parameters().items() if p.table == "reform" and name not in Changes.parameters()]
    return [name.removeprefix(PREFIX) for name in twins], operator.itemgetter(*twins) if twins else lambda _: ()


@per_class
def _keys(given: tuple[str, ...]) -> list[str]:
    """The `given` names that say how the economy moves."""
    return [name for name in given if name in Changes.parameters() or name in Cycles.parameters()]
