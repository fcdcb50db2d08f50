"""The `[reform]` and `[start]` tables, but for the `reform_` twins of a model's parameters.

A reform keeps the number of ages and states. `phase_in` rounds a whole number such as `retirement_age`. With one row of
`[start]`'s distribution, assets are independent of the state. Gains are then against living in the old steady state
with the same assets. All results come from the path's own grid.

Timing, in period t:

- In `huggett`, prices jump in period 0, but either kind of bond then pays what was agreed in the old steady state. In
  `household`, `r` and `w` are paid in t, so a new `r` applies to the assets brought in.
- `income_rho` and the random walk's parameters govern the move to t + 1, as the chances of work do, so unemployment
  first changes in period 1. A tax for benefits balances in every period. The payroll tax and shared estates follow
  those who are then alive.
- Annuities are priced on the chance of living to t + 1. With `lifespan`, `population_growth` is that of cohorts.
  Without it, it is that of the whole population, and births make up the difference.
- The limit is never more than the lowest income is sure to repay along the path. Inequality is of the assets brought
  into t.

Gains:

- Hours and bequests are held as they were while consumption is raised. With a linear shock, gains and the
  distribution's paths are to first order too.
- A household left with nothing to consume gets -1, if `sigma` is 1 or more. The gain of one that was next to starving
  can be without bound, and `cev_mean` is NaN if that leaves it uncertain by over about 2% of its size.
- They are NaN if mean income moves the bliss point of quadratic utility; and by wealth, with a random walk in levels.

Paths that fail:

- `budget = "constant"` needs r above the growth of the population. It ends at a new steady state even after a shock, so
  it is always nonlinear.
- At the natural limit, any bad news for debtors asks more than they can pay. A linear response cannot see this, and is
  reported.
- Swings can grow with `bond = "coupon"` and much debt at the limit, or with chosen hours, much public debt and a
  balanced budget. There can be many paths in `huggett` with high `sigma` and a rate well below 0. Both are judged over
  up to 1,200 periods, or `horizon` if that is more. Swings too slow to show by then pass, and one path is reported.
"""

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
