"""The `[reform]` and `[shock]` tables: their fields, their checks, and the paths of parameters that they describe."""

import copy
import functools
import math
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np

from solver.bewley.stationary import Bewley, active_parts
from solver.caching import per_class
from solver.composition import changed, given_names
from solver.dynamics.earnings import Earnings
from solver.dynamics.transition import LONGEST_HORIZON
from solver.errors import InvalidParameter
from solver.income import Chain
from solver.kernels.jit import Vector
from solver.parameters import fields_of, parameter, setting
from solver.part import Part, is_built_in
from solver.parts.credit import Credit
from solver.parts.income import Skills
from solver.parts.jobs import Jobs
from solver.parts.patience import Patience

INCOME_NUMBERS = ("b", "job_finding", "job_separation", "income_rho", "income_sd", "income_innovation_sd")
INCOME_TABLES = ("income_levels", "income_transition")
NEW_CHAIN = "new_chain"  # a reform of a given chain moves this weight on the new one from 0 to 1
Shockable = Literal[
    "b", "job_finding", "job_separation", "borrowing_limit", "income_rho", "income_sd", "income_innovation_sd", "beta"
]
SHOCKED = "the parameter that a passing shock moves"
_HOW = ("reform_phase_in", "reform_method")


def new_value(original: Any) -> Any:
    """The field of `[reform]` for the field `original`, with the same range."""
    meaning, hint, bounds = (original.metadata[key] for key in ("meaning", "hint", "bounds"))
    return parameter(f"after the reform, {meaning}", default=None, hint=hint, table="reform", **bounds)


_FIELDS = {name: field for part in (Skills, Jobs, Credit, Patience) for name, field in fields_of(part).items()}


class Changes(Part):
    """A change that nobody expected, from period 0: a lasting reform or a passing shock."""

    reform_b: float | None = new_value(_FIELDS["b"])
    reform_job_finding: float | None = new_value(_FIELDS["job_finding"])
    reform_job_separation: float | None = new_value(_FIELDS["job_separation"])
    reform_borrowing_limit: float | Literal["natural"] | None = new_value(_FIELDS["borrowing_limit"])
    reform_income_rho: float | None = new_value(_FIELDS["income_rho"])
    reform_income_sd: float | None = new_value(_FIELDS["income_sd"])
    reform_income_innovation_sd: float | None = new_value(_FIELDS["income_innovation_sd"])
    reform_income_levels: tuple[float, ...] | None = new_value(_FIELDS["income_levels"])
    reform_income_transition: tuple[tuple[float, ...], ...] | None = new_value(_FIELDS["income_transition"])
    reform_beta: float | None = new_value(_FIELDS["beta"])
    reform_phase_in: int | None = parameter(
        "the period in which the new values are reached, by equal steps; 0 unless given",
        default=None,
        ge=0,
        le=LONGEST_HORIZON // 4,
        table="reform",
    )
    reform_method: Literal["newton", "shooting"] | None = parameter(
        "how the path is found: quasi-Newton unless given, or damped shooting, a slow cross-check",
        default=None,
        table="reform",
    )
    shock_variable: Literal[Shockable] | None = parameter(SHOCKED, default=None, table="shock")
    shock_size: float | None = parameter(
        "the shock in period 0, in the parameter's units: x_t = x + size persistence^t", default=None, table="shock"
    )
    shock_persistence: float | None = parameter(
        "the share of the shock that is left a period later", default=None, gt=-1, lt=1, table="shock"
    )
    shock_method: Literal["linear", "nonlinear"] | None = parameter(
        "whether the response is to first order, as it is unless given, or exact", default=None, table="shock"
    )
    horizon: int = setting(
        "the number of periods in the paths of a reform or shock", default=300, ge=1, le=LONGEST_HORIZON
    )

    def __init_subclass__(cls) -> None:
        cls.redeclarable = tuple(fields_of(cls))


Changes.redeclarable = tuple(fields_of(Changes))


@dataclass(frozen=True, kw_only=True)
class Changing(Bewley):
    """A model whose parameters may follow a reform or a shock."""

    # Paths are solved for these fields only, so that a variant added later is refused until it is listed.
    dynamic_fields: ClassVar[frozenset[str]] = frozenset(
        (*INCOME_NUMBERS, *INCOME_TABLES, "beta", "sigma", "beta_spread", "borrowing_limit", "horizon")
    ) | {
        "n_income",
        "discretization",
        "n_beta",
        "tolerance",
        "n_assets",
        "max_assets",
        "refinements",
        "chain_refinements",
    }

    @functools.cached_property
    def new_values(self) -> dict[str, Any]:
        """The reform's, by the parameter's name."""
        return {name.removeprefix("reform_"): getattr(self, name) for name in self._given("reform") if name not in _HOW}

    @property
    def changes(self) -> bool:
        return bool(self.new_values) or self.shock_variable is not None

    def check(self) -> None:
        super().check()
        reform, shock = self._given("reform"), self._given("shock")
        if reform and shock:
            raise InvalidParameter(shock[0], "is given with a reform. Give either [reform] or [shock], not both.")
        if reform:
            self._check_reform(reform[0])
        elif shock:
            self._check_shock()
        elif self.horizon != self.parameters()["horizon"].default:
            raise InvalidParameter("horizon", "is set, but there is no path. Remove it, or give [reform] or [shock].")

    def refuse_variants(self, purpose: str) -> None:
        for name, declared in self.parameters().items():
            known = name in self.dynamic_fields or declared.table in ("reform", "shock")
            if not known and getattr(self, name) != declared.default:
                raise InvalidParameter(name, f"is set, but {purpose} cannot be solved with it. Remove one of the two.")
        for part in (part for part in active_parts(self) if not is_built_in(type(part))):
            raise InvalidParameter("parts", f"has {type(part).__name__}, but {purpose} cannot be solved with it.")

    def at_rest_with(self, **values: Any) -> Self:
        """The stationary model at these values, with no reform or shock."""
        cleared: dict[str, Any] = dict.fromkeys(self._given("reform") + self._given("shock"))
        return changed(self, **cleared, horizon=self.parameters()["horizon"].default, **values)

    def earnings(self, new_chain: float) -> Earnings:
        """Untaxed income as a function of its parameters, at rest before (`new_chain` = 0) or after (1) the reform."""
        tables = [name for name in INCOME_TABLES if name in self.new_values]
        values = {name: getattr(self, name) for name in INCOME_NUMBERS if getattr(self, name) is not None}
        if new_chain:
            values |= {name: value for name, value in self.new_values.items() if name in values}

        def chain(**numbers: Any) -> Chain:
            weight, unchecked = numbers.pop(NEW_CHAIN, 0.0), copy.copy(self)
            for name in tables:
                mixed = (1 - weight) * np.array(getattr(self, name)) + weight * np.array(self.new_values[name])
                numbers[name] = tuple(map(tuple, mixed.tolist())) if mixed.ndim == 2 else tuple(mixed.tolist())
            for name, value in numbers.items():  # a derivative may step past a bound
                object.__setattr__(unchecked, name, value)
            skills, jobs = unchecked.skill_chain(), Bewley.job_chain(unchecked)
            income = skills.times(jobs) if skills and jobs else skills or jobs
            assert income is not None
            return income

        return Earnings(chain, values | ({NEW_CHAIN: new_chain} if self.income_levels else {}))

    def parameter_paths(self, periods: int, limits: tuple[float, float]) -> dict[str, Vector]:
        """The parameters that differ from their final values. `limits` are those that hold at the two ends."""
        time = np.arange(periods)
        if self.shock_variable is not None:
            assert self.shock_size is not None and self.shock_persistence is not None
            shock = self.shock_size * self.shock_persistence**time
            return {self.shock_variable: getattr(self, self.shock_variable) + shock}
        done, paths = (time + 1) / ((self.reform_phase_in or 0) + 1), {}
        for name, new in self.new_values.items():
            if name in INCOME_TABLES:
                paths[NEW_CHAIN] = np.minimum(done, 1.0)
            elif new != getattr(self, name):
                first, last = limits if name == "borrowing_limit" else (getattr(self, name), new)
                paths[name] = np.where(done < 1, first + done * (last - first), math.inf if new == "natural" else new)
        return paths

    def periods_of_change(self) -> int:
        """After so many, parameters have as good as stopped moving."""
        if self.shock_persistence:
            return math.ceil(math.log(1e-4) / math.log(abs(self.shock_persistence)))
        return 2 * (self.reform_phase_in or 0)

    def _given(self, table: str) -> list[str]:
        model: type = type(self)
        return _in_table(model, table, given_names(self))

    def _check_reform(self, first: str) -> None:
        if not self.new_values:
            raise InvalidParameter(first, "is given, but the reform changes nothing. Give a parameter's new value too.")
        self.refuse_variants("a reform")
        for name, new in self.new_values.items():
            if (old := getattr(self, name)) is None:
                raise InvalidParameter(f"reform_{name}", f"changes {name}, which has no value yet. Give it one first.")
            if name in INCOME_TABLES and len(old) != len(new):
                raise InvalidParameter(f"reform_{name}", f"has {len(new)} states, but it must keep all {len(old)}.")
        try:
            self.at_rest_with(**self.new_values)
        except InvalidParameter as error:
            if error.name in self.new_values:
                raise InvalidParameter(f"reform_{error.name}", error.problem) from None
            raise InvalidParameter(f"reform_{next(iter(self.new_values))}", f"leads to a fault: {error}") from None

    def _check_shock(self) -> None:
        for name in ("shock_variable", "shock_size", "shock_persistence"):
            if getattr(self, name) is None:
                raise InvalidParameter(name, "is missing. A shock needs a variable, a size and a persistence.")
        assert self.shock_variable is not None and self.shock_size is not None and self.shock_persistence is not None
        self.refuse_variants("a shock")
        level = getattr(self, self.shock_variable)
        if level is None or isinstance(level, str):
            raise InvalidParameter("shock_variable", f"is {self.shock_variable}, which has no number. Give it one.")
        if self.periods_of_change() > LONGEST_HORIZON:
            raise InvalidParameter(
                "shock_persistence",
                f"is {self.shock_persistence:g}, so the shock outlasts the longest horizon, {LONGEST_HORIZON:,} "
                "periods. Lower it, or give the change as a [reform].",
            )
        for extreme in {self.shock_size, self.shock_size * min(self.shock_persistence, 0.0)} - {0.0}:
            try:
                self.at_rest_with(**{self.shock_variable: level + extreme})
            except InvalidParameter as error:
                raise InvalidParameter("shock_size", f"is {self.shock_size:g}, which is too large: {error}") from None


@per_class
def _in_table(model: Any, table: str, names: tuple[str, ...]) -> list[str]:
    return [name for name, declared in model.parameters().items() if declared.table == table and name in names]
