"""Households with a liquid and an illiquid asset, at given prices."""

from dataclasses import dataclass
from typing import Literal

from solver.dynamics import Graph, block
from solver.dynamics.blocks import Series
from solver.errors import InvalidParameter, NoEquilibrium
from solver.kernels.jit import Vector
from solver.parameters import parameter
from solver.parts.shock import SHOCKED
from solver.two_asset.block import TwoAssetBlock
from solver.two_asset.model import HOUSEHOLDS, TwoAssets
from solver.two_asset.steady import Calibration, Problem


@dataclass(frozen=True, kw_only=True)
class TwoAssetHousehold(TwoAssets):
    """Two assets at given prices: c + a' + b' + cost = w y + (1 + r_illiquid) a + (1 + r_liquid) b."""

    beta: float = parameter("the discount factor per period", gt=0, lt=1)
    r_illiquid: float = parameter("the return on the illiquid asset, per period", gt=-1)
    r_liquid: float = parameter("the return on the liquid asset, per period", gt=-1)
    w: float = parameter("the wage per unit of labour, after tax", default=1.0, gt=0)
    chi1: float = parameter("the scale of the cost of adjusting illiquid assets", ge=1e-2, le=1e3)
    shock_variable: Literal["r_illiquid", "r_liquid", "w", "beta"] | None = parameter(
        SHOCKED, default=None, table="shock"
    )

    outputs = (*HOUSEHOLDS, *TwoAssets.outputs)

    def check(self) -> None:
        super().check()
        if self.r_liquid >= self.r_illiquid:
            problem = f"is {self.r_liquid:g}, so nobody would hold the illiquid asset. Lower it below r_illiquid."
            raise InvalidParameter("r_liquid", problem)

    def calibration(self) -> Calibration:
        if (factor := self.beta * (1 + self.r_illiquid)) >= 1:
            raise NoEquilibrium(
                f"beta (1 + r_illiquid) is {factor:.6g}, so assets grow without bound. It must be below 1."
            )
        tastes = {name: getattr(self, name) for name in ("beta", "sigma", "chi0", "chi1", "chi2")}
        problem = Problem(income=self.income_chain(), ra=self.r_illiquid, rb=self.r_liquid, wage=self.w, **tastes)
        return Calibration(problem=lambda: problem)

    def market(self, households: TwoAssetBlock) -> Graph:
        @block("income")
        def earnings(w: Series) -> Vector:
            return 1.0 * w

        return Graph([earnings, households], steady={"w": self.w})
