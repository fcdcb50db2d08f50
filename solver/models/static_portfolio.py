"""The one-period choice between two risky assets with the same mean return."""

import math
from dataclasses import dataclass
from typing import Literal

from solver.common.errors import InvalidParameter, NoEquilibrium, NotConverged
from solver.contract import Model, Moment, Solution
from solver.households.draws import gauss_hermite, lognormal
from solver.households.static_share import best_share, independent
from solver.households.utility import sure_consumption
from solver.kernels.jit import Vector
from solver.parameters import parameter, setting
from solver.parts.risky_share import friction_parameter, target_parameter

_SHARE_ERROR = 1e-5  # that the default quadrature may leave
_NO_RISK = 1e-5  # with a smaller s.d., rounding would choose the share


@dataclass(frozen=True, kw_only=True)
class StaticPortfolio(Model):
    """One period, two independent assets of equal mean: max E u(share R1 + (1 - share) R2), less a friction.

    `share` is found by Gauss-Hermite quadrature. It lies in [0, 1], since with a lognormal return a short or levered
    position could end in negative wealth. With A = sigma (1 + mu)^(-sigma - 1), `second_order_share` is

        (A s2^2 + friction target_share) / (A (s1^2 + s2^2) + friction)

    With `returns = "normal"` and no friction the two are equal. Expected CRRA utility of a normal does not strictly
    exist, so that case is defined on the quadrature's nodes.
    """

    friction: float = friction_parameter()
    target_share: float = target_parameter()
    sigma: float = parameter("relative risk aversion; 1 is log utility", default=3.0, ge=0.05, le=30)
    mu: float = parameter("the mean net return of both assets", default=0.05, ge=-0.9, le=10)
    s1: float = parameter("the s.d. of the first asset's return", default=0.1, ge=0, le=10)
    s2: float = parameter("the s.d. of the second asset's return", default=0.05, ge=0, le=10)
    returns: Literal["lognormal", "normal"] = parameter("the distribution of gross returns", default="lognormal")
    n_quadrature: int = setting("the number of Gauss-Hermite nodes for each return", default=21, ge=3, le=100)

    outputs = (
        Moment("share", "the share of wealth in the first asset, by quadrature"),
        Moment("second_order_share", "the same to second order in risk: s2^2/(s1^2 + s2^2) without the friction"),
        Moment("portfolio_sd", "the s.d. of the portfolio's return"),
        Moment("certainty_equivalent", "the sure net return that is as good as the portfolio's, the friction aside"),
        Moment("share_error", "the change in share with two quadrature nodes fewer", diagnostic=True),
    )

    def check(self) -> None:
        super().check()
        name, sd = ("s1", self.s1) if self.s1 >= self.s2 else ("s2", self.s2)
        if self.returns == "normal" and (worst := self._gross(sd, self.n_quadrature)[0]) <= 0:
            raise InvalidParameter(
                name,
                f"is {sd:g}, which puts a normal gross return at {worst:.3g} on the lowest quadrature node, where "
                'utility is not defined. Lower it or n_quadrature, or use returns = "lognormal".',
            )

    def solve(self, start: Solution | None) -> Solution:
        if max(self.s1, self.s2) < _NO_RISK and self.friction == 0:
            raise NoEquilibrium("Without risk or friction every share is as good. Give s1, s2 or friction a value.")
        found, coarse = self._moments(self.n_quadrature), self._moments(max(self.n_quadrature - 2, 2))
        errors = {name: abs(value - coarse[name]) for name, value in found.items()}
        # A rule that the user chose is theirs to judge, by share_error.
        if errors["share"] > _SHARE_ERROR and self.n_quadrature == self.parameters()["n_quadrature"].default:
            raise NotConverged(f"The share moves by {errors['share']:.2g} with the quadrature. Raise n_quadrature.")
        return Solution(moments=found | {"share_error": errors["share"]}, errors=errors)

    def _moments(self, n: int) -> dict[str, float]:
        """The moments with n quadrature nodes for each return."""
        first, second, chances = independent(self._gross(self.s1, n), self._gross(self.s2, n), gauss_hermite(n).chances)
        share = best_share(first, second, chances, self.sigma, self.friction, self.target_share)
        curvature = self.sigma * (1 + self.mu) ** (-self.sigma - 1)  # -u'' at the mean
        return {
            "share": share,
            "second_order_share": (curvature * self.s2**2 + self.friction * self.target_share)
            / (curvature * (self.s1**2 + self.s2**2) + self.friction),
            "portfolio_sd": math.hypot(share * self.s1, (1 - share) * self.s2),
            "certainty_equivalent": sure_consumption(second + share * (first - second), chances, self.sigma) - 1,
        }

    def tile_size(self) -> int:
        return 64

    def _gross(self, sd: float, n: int) -> Vector:
        if self.returns == "normal":
            return 1 + self.mu + sd * gauss_hermite(n).values
        return lognormal(1 + self.mu, sd, gauss_hermite(n)).values
