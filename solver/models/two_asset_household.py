"""Households with a liquid and an illiquid asset, at given prices."""

import dataclasses
from dataclasses import dataclass
from typing import Literal

from solver.common.errors import InvalidParameter
from solver.composition.composed import part_of
from solver.dynamics import Graph, block
from solver.dynamics.blocks import Series, Values
from solver.dynamics.markets import MarketBlock
from solver.kernels.jit import Vector
from solver.parameters import parameter
from solver.parts.estates import Estates
from solver.parts.government import Government
from solver.parts.growth import Growth
from solver.parts.patience import Patience
from solver.parts.shock import SHOCKED
from solver.two_asset.block import TwoAssetBlock
from solver.two_asset.calibration import Calibration, TwoAssetTerms
from solver.two_asset.model import HOUSEHOLDS, TwoAssets
from solver.two_asset.refine import SteadyStates


@dataclass(frozen=True, kw_only=True)
class TwoAssetHousehold(
    TwoAssets,
    parts=(Patience, Estates, Government, Growth),
    without=(Growth, "beta_sd", "beta_rho", "bequest_weight", "bequest_shift", "debt_output"),
):
    """Two assets at given prices: c + a' + b' + cost = w y + (1 + r_illiquid) a + (1 + r_liquid) b."""

    r_illiquid: float = parameter("the return on the illiquid asset, per period", gt=-1)
    r_liquid: float = parameter("the return on the liquid asset, per period", gt=-1)
    w: float = parameter("the wage per unit of labour", default=1.0, gt=0)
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
        if part_of(self, Government).balance == "debt_output":
            raise InvalidParameter("balance", "needs a market in which to sell the debt. Name a tax, or the transfer.")

    def calibration(self) -> Calibration:
        tastes = {name: getattr(self, name) for name in ("beta", "sigma", "chi0", "chi1", "chi2")}
        problem = TwoAssetTerms(income=self.income_chain(), ra=self.r_illiquid, rb=self.r_liquid, wage=self.w, **tastes)
        return Calibration(problem=lambda: problem)

    def _prices(self, steady_states: SteadyStates, refinements: int) -> Values:
        return {}

    def market(self, households: TwoAssetBlock) -> Graph:
        @block("income")
        def earnings(w: Series) -> Vector:
            return 1.0 * w

        targets = {each.name: each.target for each in households.steady_state.economy.unknowns}
        equations = [dataclasses.replace(MarketBlock.of(households), outputs=(*targets.values(),))] if targets else []
        blocks = [earnings, households, *equations]
        return Graph(blocks, unknowns=[*targets], targets=[*targets.values()], steady={"w": self.w})
