"""The result of a search: a calibration's `Fit`, the `Optimum` of a moment, or the verdict on a `Posterior`."""

import dataclasses
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from solver.common.display import Table, for_notebook, number
from sweep.wording import counted

J_LEVEL = 0.01  # at which the J test rejects
_ROUNDING = 1e-12  # of a parameter's largest sensitivity: a smaller one is shown as 0
_SUCCESSES = ("ok", "at_bound", "not_unique", "not_identified")


@dataclass(frozen=True, kw_only=True)
class Answer:
    """The best point found, and the verdict on it. What has no value is NaN."""

    status: str
    reason: str = ""
    parameters: dict[str, float]
    standard_errors: dict[str, float] = field(default_factory=dict, repr=False)  # empty unless they are estimates
    covariance: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)
    errors: dict[str, float] = field(repr=False)  # the solver's own, in each measured moment and so in each parameter
    moments: dict[str, float] = field(repr=False)
    objective: float = field(default=math.nan, repr=False)
    binding: dict[str, str] = field(default_factory=dict, repr=False)  # "lower" or "upper"
    alternatives: list[dict[str, float]] = field(default_factory=list, repr=False)  # other points that do as well
    notes: list[str] = field(default_factory=list, repr=False)
    evaluation: int | None = field(default=None, repr=False)  # this point's number in the store
    evaluations: int = field(repr=False)

    @property
    def met(self) -> bool:
        """Whether the search found what it was asked for."""
        return self.status in _SUCCESSES

    @property
    def headline(self) -> str:
        """The verdict in a sentence, which `reason` explains."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        """For Jupyter: what the command prints, but with the verdict first."""
        return for_notebook([f"{self.headline} {self.reason}".strip(), *details(self), *self.notes])

    def to_json(self) -> str:
        """Strict JSON, with null for NaN."""
        loose = json.dumps(dataclasses.asdict(self))
        return json.dumps(json.loads(loose, parse_constant=lambda _: None))

    @classmethod
    def from_json(cls, text: str) -> Self:
        data = json.loads(text)
        kind: Any = cls if cls is not Answer else Optimum if "goal" in data else Posterior if "draws" in data else Fit
        known = {declared.name for declared in dataclasses.fields(kind)}
        answer: Self = kind(**_with_nan({k: value for k, value in data.items() if k in known and value is not None}))
        return answer


@dataclass(frozen=True, kw_only=True)
class Fit(Answer):
    """The parameters that come closest to the targets.

    `status` is "ok"; or "not_unique" or "not_identified", where the targets are met but other
    parameters meet them too; or else "not_met", "not_converged", "no_equilibrium" or "invalid".

    `moments` are all of the model's, exactly as `sweep solve` gives them there. `gaps` are the model's values less the
    targets, and `margins` each target's `within`. `errors` are the solver's in each targeted moment, and what they
    could do to each parameter. `sensitivity` is the change in each parameter for a unit rise in each target. `binding`
    names the bound that holds a parameter, and `evaluation` is the point's number in the store. `--json` prints the
    same fields.
    """

    standard_errors: dict[str, float] = field()
    targets: dict[str, float]
    target_standard_errors: dict[str, float] = field(repr=False)
    gaps: dict[str, float]  # model less target
    margins: dict[str, float] = field(default_factory=dict, repr=False)  # of the targets that have `within`
    weights: str = field(repr=False)
    j_test: dict[str, float] | None = field(default=None, repr=False)
    sensitivity: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)  # by parameter, then target
    moment_standard_errors: dict[str, float] = field(default_factory=dict, repr=False)  # from `covariance`

    @property
    def untargeted_errors(self) -> dict[str, float]:
        """The standard errors of the other moments, where they have one above 0."""
        return {name: se for name, se in self.moment_standard_errors.items() if se > 0 and name not in self.targets}

    @property
    def headline(self) -> str:
        if self.met and self.j_test and self.j_test["p_value"] >= J_LEVEL:
            return "The targets are met, within their sampling error."
        return "The targets are met." if self.met else "The targets are not met."


@dataclass(frozen=True, kw_only=True)
class Optimum(Answer):
    """The parameters at which the moment `goal` is best, and its `value` there.

    `status` is "ok"; "at_bound", where it would be better still beyond a bound; "not_unique" or "not_identified",
    where other parameters do as well; or else "not_converged", "no_equilibrium" or "invalid". Those that
    maximise "log_likelihood" have `standard_errors`; `notes` say why any is NaN.

    "not_converged" also covers a kink, a jump, or a goal that is still improving where equilibria end. A parameter's
    entry in `errors` is how far it can move before the goal is worse by the solver's error.
    """

    goal: str
    sense: str = field(repr=False)  # "maximize" or "minimize"
    value: float = math.nan

    @property
    def headline(self) -> str:
        best = "highest" if self.sense == "maximize" else "lowest"
        return f"The {best} {self.goal} is {self.value:.7g}." if self.met else f"The {best} {self.goal} was not found."


@dataclass(frozen=True, kw_only=True)
class Posterior(Answer):
    """The verdict on a posterior's draws. `parameters` and `moments` are those of the likeliest."""

    summary: dict[str, dict[str, float]]  # of each parameter and target: mean, sd, percentiles, r_hat and ess
    draws: list[list[int]] = field(repr=False)  # the numbers of their evaluations, by chain

    @property
    def headline(self) -> str:
        if self.met:
            return f"The {len(self.draws)} chains have converged, with {len(self.draws[0])} draws each."
        return "The targets are not met." if self.status == "not_met" else "The chains have not converged."


def details(fit: Answer, bounds: Mapping[str, Sequence[float]] = {}) -> list[Table | str]:
    """A result's tables and J test, for the terminal, the report and Jupyter. `bounds` are the free parameters'."""
    if fit.evaluation is None:
        return []
    if isinstance(fit, Posterior):
        digits = {"mean": 5, "sd": 2, "5%": 4, "50%": 4, "95%": 4, "r_hat": 4, "ess": 0}
        rows = [
            (name, *(number(row[key], count) if count else f"{row[key]:.0f}" for key, count in digits.items()))
            for name, row in fit.summary.items()
        ]
        return [Table(("", *digits), rows, range(1, len(digits) + 1))]
    if isinstance(fit, Optimum):
        goal = (fit.goal, number(fit.value, 7), number(fit.errors[fit.goal], 2))
        return [_parameters(fit, bounds), _without_blank_columns(("moment", "value", "solver's error"), [goal])]
    assert isinstance(fit, Fit)
    untargeted = [(name, number(fit.moments[name]), number(se, 2)) for name, se in fit.untargeted_errors.items()]
    tables = (
        _parameters(fit, bounds),
        _targets(fit),
        _sensitivity(fit),
        Table(("not targeted", "model", "s.e."), untargeted, (1, 2)),
    )
    return [*(table for table in tables if table.rows), *([_j_test(fit.j_test, fit.weights)] if fit.j_test else [])]


def _parameters(fit: Answer, bounds: Mapping[str, Sequence[float]]) -> Table:
    rows = []
    for name, value in fit.parameters.items():
        between = " to ".join(map(number, bounds.get(name, ())))
        binds = f"the {fit.binding[name]} binds" if name in fit.binding else ""
        errors = number(fit.standard_errors.get(name, math.nan), 3), number(fit.errors[name], 2)
        rows.append((name, number(value, 7), *errors, ": ".join(filter(None, (between, binds))) or "-"))
    header = ("parameter", "value" if fit.met else "closest", "s.e.", "solver's error", "bounds")
    return _without_blank_columns(header, rows)


def _targets(fit: Fit) -> Table:
    rows = []
    for name, target in fit.targets.items():
        given = number(target), number(fit.target_standard_errors[name], 3), number(fit.margins.get(name, math.nan))
        small = (number(value, 2) for value in (fit.gaps[name], fit.errors[name]))
        rows.append((name, *given, number(fit.moments[name]), *small))
    return _without_blank_columns(("moment", "target", "s.e.", "within", "model", "gap", "solver's error"), rows)


def _sensitivity(fit: Fit) -> Table:
    """The table of sensitivities. It has no rows where it would mean nothing, as at the nearest miss."""
    known = {name: row for name, row in fit.sensitivity.items() if not any(map(math.isnan, row.values()))}
    targets = fit.targets if known and (fit.met or fit.j_test) else ()

    def shown(row: Mapping[str, float], target: str) -> str:
        return number(row[target] if abs(row[target]) > _ROUNDING * max(map(abs, row.values())) else 0.0, 3)

    rows = [(target, *(shown(row, target) for row in known.values())) for target in targets]
    title = "Sensitivity: the change in each parameter for a unit rise in each target"
    return Table(("", *known), rows, range(1, len(known) + 1), title)


def _j_test(test: Mapping[str, float], weights: str) -> str:
    freedom = f"{counted(int(test['degrees_of_freedom']), 'degree')} of freedom"
    return f"J test, with {weights} weights: {test['statistic']:.4g} on {freedom}, p = {test['p_value']:.2g}."


def _without_blank_columns(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    """A table without the columns that hold only dashes. All are numbers but the first, and the bounds."""
    columns = [column for column in zip(header, *rows, strict=True) if set(column[1:]) != {"-"}]
    header, *rows = zip(*columns, strict=True)
    return Table(header, rows, [at for at, name in enumerate(header) if at and name != "bounds"])


def _with_nan(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _with_nan(value) for key, value in data.items()}
    return math.nan if data is None else data
