"""A competitive firm, which rents capital and labour."""

from solver.equilibrium.firm import capital_at
from solver.parameters import parameter
from solver.part import Part


class Firm(Part, optional=True, regular=True):
    """Y = tfp K^alpha L^(1 - alpha). r is the marginal product of capital less depreciation, before tax."""

    alpha: float = parameter("capital's share of output", gt=0, lt=1)
    delta: float = parameter("the rate of depreciation per period", ge=0, le=1)
    tfp: float = parameter("total factor productivity", default=1.0, gt=0)

    def demand(self, r: float) -> tuple[float, float]:
        """The capital per unit of labour that it wants at the rate `r`, and the wage that it then pays."""
        per_worker = capital_at(self.tfp, r, self.alpha, self.delta)
        return per_worker, (1 - self.alpha) * self.tfp * per_worker**self.alpha
