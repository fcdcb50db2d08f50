"""The choice between a safe and a risky asset."""

from typing import Any

from solver.households.draws import Investment
from solver.households.population import Population
from solver.parameters import parameter, setting
from solver.part import Part


def friction_parameter() -> Any:
    return parameter("the weight of the quadratic penalty on the share; 0 is none", default=0.0, ge=0)


def target_parameter() -> Any:
    return parameter("the share that the friction pulls towards", default=0.5, ge=0, le=1)


class RiskyShare(Part, regular=True):
    """Savings earn r, but for a share with a lognormal return, which costs (friction/2)(share - target_share)^2."""

    mu: float = parameter("the risky asset's mean net return per period", default=0.05, gt=-1, le=10)
    return_sd: float = parameter("the s.d. of the risky return, which is lognormal", default=0.2, gt=0, le=2)
    friction: float = friction_parameter()
    target_share: float = target_parameter()
    eta0: float = parameter("the curvature of the penalty (eta1/eta0) exp(-eta0 s) on low savings", default=2.0, gt=0)
    eta1: float = parameter("the weight of the penalty on low savings; 0 is none", default=0.1, ge=0)
    n_quadrature: int = setting("the number of Gauss-Hermite nodes for the risky return", default=16, ge=3, le=100)

    def populate(self, people: Population) -> None:
        costs = {"friction": self.friction, "target": self.target_share, "eta0": self.eta0, "eta1": self.eta1}
        people.investment = Investment(
            means=(1 + self.mu,), sd=self.return_sd, safe=1 + self.r, nodes=self.n_quadrature, **costs
        )
