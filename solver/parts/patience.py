"""The discount factor: one, a spread of permanent ones, or one that changes.

- With `beta_spread`, type i of `n_beta` has beta + beta_spread ((2i + 1)/n_beta - 1). `incomplete_markets_cost` is at
  the same prices, and insures households only within their type and age.
- With `beta_sd`, beta is an AR(1) in levels, and today's value discounts tomorrow. `n_beta` puts it on Rouwenhorst's
  nodes.

With `present_bias`:

- A bequest counts as part of the future, and lenders foresee default as it really is. Wealth is bounded up to a rate
  above 1/beta - 1, and the search for r goes that far. Epstein-Zin preferences, `permanent_sd` and `max_assets` are
  refused.
- The naive act on z(a'), the discounted value of a saving to someone with no bias. The sophisticated act on z - B,
  where B blurs D, the true loss from later bias: B - (s z')^2 B_zz / 2 = D, with B = D at the limit, and s = 1.5 (1 -
  present_bias) (present_bias z')^(-1/sigma) / sigma. Ripples grow unless s is at least (1 - present_bias) c / sigma.
- Where consumption is linear in wealth, as without risk or a limit, the blur changes nothing. A life of 2 or 3 periods
  has none. A point that does not settle is tried with twice and then four times the blur, and `foresight_blur` says
  which.
- Exact foresight is by backward induction on two fine grids, with about 60 states for a continuous income, and an
  endless life taken to be 6/(1 - beta) periods from its end. Each error gains 1.5 or 2 times the larger gap, after
  allowing for how prices would move. That takes up to about 3 s. `mean_mpc` is often too uncertain to be reported.
- For a path, `cev` and cycles, the change from doubling the blur is multiplied by the ratio of the steady state's own
  error to its own change, and by at least 6.
- A point is `not_converged` if its errors pass both mean assets and mean consumption, or a path's largest move.
"""

from collections.abc import Mapping

from solver.chains.markov import Chain
from solver.chains.processes import AUTO, Size, in_levels, types_of
from solver.common.errors import InvalidParameter
from solver.contract import Array, Moment
from solver.households.population import Population
from solver.parameters import parameter, setting
from solver.part import Part


def spread_evenly(beta: float, spread: float, types: int) -> tuple[float, ...]:
    """The midpoints of `types` equal stretches from beta - spread to beta + spread."""
    return tuple(beta + spread * ((2 * i + 1) / types - 1) for i in range(types))


class Patience(Part, optional=True, regular=True):
    """The discount factor: one, a spread of permanent ones, or one that changes. Today's discounts tomorrow."""

    beta: float = parameter(
        "the discount factor per period; it may reach 1 only with death or trend_growth", gt=0, le=2
    )
    beta_spread: float | None = parameter(
        "half the range of permanent patience types, spread evenly around beta", default=None, ge=0, lt=1
    )
    beta_sd: float | None = parameter(
        "the unconditional s.d. of beta, which is then an AR(1) in levels", default=None, ge=0, lt=1
    )
    beta_rho: float = parameter("the autocorrelation of beta, with beta_sd", default=0.0, gt=-1, lt=1)
    n_beta: Size = setting(
        "the number of types with beta_spread, 5 unless given; and of values with beta_sd, in place of a normal one",
        default=None,
        ge=1,
        le=100,
    )

    def check(self) -> None:
        if self.beta_sd is None:
            self.unused("beta_rho", why="beta does not change. Remove it, or give beta_sd")
        if self.beta_spread is None and self.beta_sd is None and self.n_beta != 1:
            self.unused("n_beta", why="there are no types to count. Remove it, or give beta_spread or beta_sd")
        if self.n_beta == AUTO and self.beta_spread is not None:
            problem = f'is "{AUTO}", but beta_spread makes permanent types, which are counted. Give a number.'
            raise InvalidParameter("n_beta", problem)
        for name in ("beta_spread", "beta_sd") if self.n_beta == 1 else ():
            if getattr(self, name):
                raise InvalidParameter(name, "has no effect on a single type. Raise n_beta above 1.")
        may_reach_one, (low, high) = (
            self.lifespan or self.death_rate or self.trend_growth,
            (self.betas[0], self.betas[-1]),
        )
        if self.beta >= 1 and not may_reach_one:
            raise InvalidParameter(
                "beta",
                f"is {self.beta}, but it must be a number above 0 and below 1 where households live for ever, or "
                "their utility has no bound. Lower it, or give lifespan or death_rate.",
            )
        if low <= 0 or (high >= 1 and not may_reach_one):
            raise InvalidParameter(
                "beta_spread",
                f"is {self.beta_spread:g}, which puts the types from {low:.6g} to {high:.6g}, "
                f"but each must be {'above 0' if may_reach_one else 'between 0 and 1'}. Lower it, or move beta.",
            )

    @property
    def betas(self) -> tuple[float, ...]:
        """The discount factors of the permanent types, which have equal mass."""
        return (
            (self.beta,)
            if self.beta_spread is None
            else spread_evenly(self.beta, self.beta_spread, types_of(vars(self)))
        )

    def active(self) -> bool:
        return self.beta_sd is not None

    def factors(self) -> Mapping[str, Chain]:
        return {"patience": in_levels(vars(self), "n_beta", self.beta_sd or 0.0)}

    def populate(self, people: Population) -> None:
        people.patience = people.patience + people.state["patience"]


class PresentBias(Part, optional=True, regular=True):
    """Today's self maximises u(c) + present_bias beta E V, where V discounts at beta alone."""

    present_bias: float = parameter("the further discount on all that comes after today", default=1.0, ge=0.1, le=1)
    naive: bool = parameter("whether households expect to have no present_bias from tomorrow on", default=False)

    outputs = (
        Moment(
            "foresight_blur",
            "for the sophisticated: the multiple of the usual smoothing with which they were solved",
            diagnostic=True,
        ),
    )

    def check(self) -> None:
        if self.max_assets is not None and self.active():
            problem = "would cut off what households with a present_bias expect to save, which is more than they do."
            raise InvalidParameter("max_assets", f"{problem} Remove it.")
        if self.active() and getattr(self, "intertemporal_elasticity", None) is not None:
            raise InvalidParameter("present_bias", "cannot go with intertemporal_elasticity. Remove one of the two.")

    def reports(self) -> tuple[Moment | Array, ...]:
        return self.outputs if self.present_bias < 1 and not self.naive else ()

    def active(self) -> bool:
        return self.present_bias < 1 or self.naive

    def populate(self, people: Population) -> None:
        people.present_bias, people.naive, people.compare_values = self.present_bias, self.naive, True
        people.sophisticated = not self.naive
