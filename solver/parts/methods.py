"""The settings: how the economy is solved, and how accurately.

- `n_assets` or `refinements` fix the grid, and errors are then reported but not enforced. `chain_refinements` fixes the
  chains. `solver.policy`, `household_block` and `graph` use the first chains that the solver would try, and leave their
  error out.
- The error allowed in r and q is relative to q/10 where q is above 10. That in Ginis and shares is larger where mean
  wealth is so near zero that the Gini is above 5. `median_wealth` and `income_gini` have no bound.
- A solution is `not_converged` if it loses households, if a market or a budget misses by more than 1e-3, or if a Gini
  or a share is impossible by more than its error.
- Arrays are solved once more, on `n_assets` points or else 300, so that a sweep can stack them. Their nodes, `assets`,
  differ from point to point. Budgets add up exactly, and the grid's error is left in the Euler equation. Where the
  histogram dips below zero, the dips are pooled with their neighbours, keeping its mass and mean.
- Other equilibria are looked for where the rate is far below 1/beta - 1, or where excess supply has an elasticity below
  8 in 1 + r.
- Only "egm" solves a return that rises with wealth, as risky returns with debt have.
- Where households compare values, hours are chosen among 20 values or more, which are refined with the grid. There are
  no Euler errors and no `incomplete_markets_cost`. `mean_mpc` is of those who keep their option, and is not known with
  chosen hours. Arrays are read off the finest grid. `method`, `distribution` and quadratic utility are refused, and so
  is `permanent_sd`, but for Epstein-Zin preferences alone. Nobody saves so as to risk having no open option.
"""

from typing import Literal

from solver.common.errors import InvalidParameter
from solver.contract import Moment
from solver.distributions.ranks import FORMS, rank_of
from solver.equilibrium.level import MOST_REFINEMENTS
from solver.parameters import setting
from solver.part import Part
from solver.parts.hours import chooses_hours

_EXACT = "each age follows exactly from the one before. Leave it out"
_ENDLESS = 'it follows households that never die. Use "eigenvector"'


class Methods(Part, optional=True, regular=True):
    method: Literal["egm", "vfi", "time_iteration", "ecm"] = setting(
        "how the policy is found: endogenous grid, value function or time iteration, or the envelope condition",
        default="egm",
    )
    distribution: Literal["auto", "iterate", "eigenvector", "monte_carlo"] = setting(
        "how the distribution is found; auto takes the cheaper of iteration and banded elimination", default="auto"
    )
    n_households: int = setting(
        "the number of households of each patience type that monte_carlo follows", default=10_000, ge=100, le=10**7
    )
    seed: int = setting("the seed of monte_carlo's draws", default=0, ge=0)
    tolerance: float = setting(
        "the error allowed in r and q; Ginis, wealth shares and relative capital are allowed 100 times this",
        default=1e-5,
        ge=1e-8,
        le=1e-2,
    )
    n_assets: int | None = setting(
        "the number of asset points, in place of refining to the tolerance", default=None, ge=30, le=100_000
    )
    max_assets: float | None = setting("the top of the asset grid, in place of the solver's choice", default=None)
    refinements: int | None = setting(
        "how often the first grid's spacing is halved, in place of refining to the tolerance",
        default=None,
        ge=2,
        le=MOST_REFINEMENTS,
    )
    extra_moments: tuple[str, ...] | None = setting(
        "more shares and percentiles to report, such as top20_share or income_p90; in a spec, `moments` of [output]",
        default=None,
    )

    def check(self) -> None:
        for name in (name for name in self.extra_moments or () if not rank_of(name)):
            raise InvalidParameter("extra_moments", f"has {name}, which is no share or percentile. Write {FORMS}.")
        if self.distribution != "monte_carlo":
            self.unused(
                "n_households", "seed", why='nothing is simulated. Remove it, or set distribution = "monte_carlo"'
            )
        if self.n_assets is not None and self.refinements is not None:
            raise InvalidParameter("refinements", "and n_assets each fix the grid. Give only one.")
        other = 'it needs CRRA utility of consumption alone. Use "time_iteration" or "ecm"'
        hours = next((name for name in ("frisch", "leisure_weight") if getattr(self, name)), "consumption_share")
        for name, word, partner, why in (
            (
                "method",
                "ecm",
                self.lifespan and "lifespan",
                'it only finds fixed points. Use "egm" or "time_iteration"',
            ),
            ("method", "vfi", chooses_hours(self) and hours, other),
            ("method", "vfi", self.utility != "crra" and "utility", other),
            ("distribution", "eigenvector", self.lifespan and "lifespan", _EXACT),
            ("distribution", "monte_carlo", self.lifespan and "lifespan", _EXACT),
            ("distribution", "monte_carlo", self.death_rate and "death_rate", _ENDLESS),
            ("distribution", "monte_carlo", self.population_growth and "population_growth", _ENDLESS),
        ):
            if partner and getattr(self, name) == word:
                raise InvalidParameter(name, f'is "{word}", which is not supported with {partner}: {why}.')


class Bracket(Part, optional=True, regular=True):
    """A range of interest rates to search, for economies with more than one equilibrium."""

    r_min: float | None = setting("with r_max, picks the equilibrium between two rates", default=None, gt=-1)
    r_max: float | None = setting("with r_min, picks the equilibrium between two rates", default=None, gt=-1)

    outputs = (
        Moment(
            "other_equilibria",
            "how many more were found; that reported has the highest rate at which supply rises through demand",
            diagnostic=True,
            counted="other equilibria were found, and that with the highest rate is reported",
        ),
    )

    def check(self) -> None:
        self.together("r_min", "r_max")
        if self.r_min is not None and self.r_max is not None and self.r_min >= self.r_max:
            raise InvalidParameter("r_min", f"is {self.r_min:g}, but it must be below r_max = {self.r_max:g}.")
