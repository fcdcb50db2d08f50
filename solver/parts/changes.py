"""The `[reform]` and `[start]` tables, but for the `reform_` twins of a model's parameters."""

from typing import Literal

from solver.parameters import parameter
from solver.parts.shock import LATEST, SHOCK_NAMES, Shock

CHANGE_NAMES = (*SHOCK_NAMES, "reform_phase_in", "reform_method")
_BUDGET = (
    'whether the parameter that balance names balances the budget in every period, or takes one "constant" new '
    "value while debt takes up the difference"
)


class Changes(Shock, optional=True, regular=True):
    """A change that nobody expected before period 0: a lasting reform, a passing shock, or another distribution."""

    shock_budget: Literal["balanced", "constant"] | None = parameter(_BUDGET, default=None, table="shock")
    reform_phase_in: int | None = parameter(
        "the period in which the new values are reached, by equal steps, counted from delay; 0 unless given",
        default=None,
        ge=0,
        le=LATEST,
        table="reform",
    )
    reform_delay: int | None = parameter(
        "the period in which it begins; it is announced in period 0", default=None, ge=0, le=LATEST, table="reform"
    )
    reform_budget: Literal["balanced", "constant"] | None = parameter(_BUDGET, default=None, table="reform")
    reform_method: Literal["newton", "shooting"] | None = parameter(
        "how the path is found: quasi-Newton unless given, or damped shooting, a slow cross-check",
        default=None,
        table="reform",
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
