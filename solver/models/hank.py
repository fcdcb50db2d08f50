"""One asset, chosen hours, sticky prices and a policy rule (Auclert, Bardóczy, Rognlie and Straub 2021).

To change it, copy this file beside your spec, and write model = "hank:Hank".
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from solver.bewley.path_outputs import OF_HOUSEHOLDS, path
from solver.contract import Moment
from solver.dynamics import Graph, HouseholdBlock, block
from solver.dynamics.blocks import Series
from solver.equilibrium.economy import Budget, Economy
from solver.kernels.jit import Vector
from solver.models.household import CHOICES, Household
from solver.outputs import ARRAYS, DIAGNOSTICS, HOUSEHOLDS, RATE, WAGE, WEALTH
from solver.parameters import parameter
from solver.part import Accounts, Aggregates, Part, Unknown
from solver.parts import ages, credit, estates, gift, government, growth, hours, income, mortality, random_walk, returns

# The search for beta begins this far below its bound, and ends short of the bound, where saving is infinite.
_FIRST_IMPATIENCE, _BELOW_BOUND, _LOWEST_BETA = 0.01, 1e-5, 0.3
_WEIGHT_RANGE = 1e3  # that for labor_disutility goes this many times above and below its guess


@block("r")
def policy(inflation: Series, rstar: Series, taylor: Series) -> Vector:
    """Bonds pay the nominal rate that was set a period before."""
    return (1 + rstar(-1) + taylor(-1) * inflation(-1)) / (1 + inflation) - 1


@block("w")
def phillips_curve(inflation: Series, output: Series, r: Series, tfp: Series, markup: Series, kappa: Series) -> Vector:
    """Solved for the wage: g = kappa (w/tfp - 1/markup) + (Y'/Y) g'/(1 + r'), where g = log(1 + inflation)."""
    expected = output(1) / output * np.log1p(inflation(1)) / (1 + r(1))
    return tfp * (1 / markup + (np.log1p(inflation) - expected) / kappa)


@block("profits")
def firms(output: Series, w: Series, inflation: Series, tfp: Series, markup: Series, kappa: Series) -> Vector:
    cost_of_changing_prices = markup / (markup - 1) * np.log1p(inflation) ** 2 * output / (2 * kappa)
    return output - w * output / tfp - cost_of_changing_prices


@block("dividend")
def taxes(profits: Series, r: Series, bonds: Series) -> Vector:
    return profits - ((1 + r) * bonds(-1) - bonds)


@block("excess_assets", "excess_labor")
def markets(assets: Series, bonds: Series, labor: Series, output: Series, tfp: Series) -> tuple[Vector, Vector]:
    return (assets - bonds) / output, labor - output / tfp


class Shareholders(Part, regular=True):
    """Households get profits less taxes in proportion to their skill, hold the bonds, and work one unit."""

    markup: float = parameter("price over marginal cost in the steady state", gt=1)

    outputs: ClassVar[tuple[Moment, ...]] = (
        Moment("beta", "the discount factor at which households hold the bonds"),
        Moment("labor_disutility", "the weight of hours at which labour is 1, in efficiency units"),
    )

    def unknowns(self) -> list[Unknown]:
        most_patient = (self.beta_spread or 0.0) + max(self.type_patience or [0.0])
        highest = 1 / (1 + max(self.r, 0.0)) - most_patient - _BELOW_BOUND  # each beta, and beta (1 + r), stays below 1
        weight = self.tfp ** (1 - self.sigma) / self.markup  # at which one household would work one unit
        betas = highest - _FIRST_IMPATIENCE, _LOWEST_BETA, highest
        weights = weight, weight / _WEIGHT_RANGE, weight * _WEIGHT_RANGE
        return [
            Unknown("beta", "bond_gap", *betas, "makes households hold the bonds", calibrated=True),
            Unknown("labor_disutility", "labor_excess", *weights, "makes labour 1", calibrated=True),
        ]

    def income(self, h: Accounts, v: Aggregates) -> None:
        h.transfers += v.dividend * h.productivity / h.people.labor

    def flows(self, h: Accounts, v: Aggregates) -> dict[str, Any]:
        return {"assets": h.savings}

    def equations(self, v: Aggregates) -> None:
        v.bond_gap, v.labor_excess = (v.assets - self.bonds) / (abs(v.assets) + self.bonds), v.labor - 1


_LEFT_OUT = (ages.Ages, estates.Estates, government.Government, mortality.Mortality, returns.Returns, *CHOICES)
_TRENDS = (random_walk.RandomWalkOrRatios, growth.Growth, ages.Needs)
_SET_HERE = ("beta", "labor_disutility", "w", "start_assets", "start_distribution", "shock_budget")
_OTHER_HOURS = ("leisure_weight", "leisure_curvature", "consumption_share", "time_endowment", "utility")
_HEIRS = ("income_heirs", "type_heirs")


@dataclass(frozen=True, kw_only=True)
class Hank(Household, parts=[Shareholders], without=[*_LEFT_OUT, *_TRENDS, *_SET_HERE, *_OTHER_HOURS, *_HEIRS]):
    """Sticky prices: c + a' = (1 + r) a + (w n + profits - taxes) y, Y = tfp E[y n], and a Taylor rule.

    A shock may move `beta`, though in a nonlinear one it must stay below 1. Any subclass of a one-asset model can do as
    this does:

    - `market(households)` returns the `Graph` around their block, in place of the built-in market.
    - `market_shocks` names its exogenous variables that are no parameters, and `market_only` its parameters that leave
      the steady state alone.
    - `without=[...]` takes parts or parameters out of the model.
    - A part's `Unknown(..., calibrated=True)` is a parameter that the steady state sets and a path leaves alone.
      `market` reads it as `households.steady_state.aggregates.beta`.
    """

    frisch: float = parameter("the Frisch elasticity of hours", ge=0.01, le=10)
    bonds: float = parameter("the government's debt, which is all that households hold", gt=0)
    kappa: float = parameter("the slope of the Phillips curve", default=0.1, gt=0)
    taylor: float = parameter("the rise in the nominal rate for each point of inflation", default=1.5, ge=0)
    tfp: float = parameter("output per unit of labour", default=1.0, gt=0)
    beta: float = 0.5  # until the steady state sets it

    _also_shared = (*ages.Ages.parameters(), *_SET_HERE, "utility", *Household._also_shared)
    holds_in_every_period = True
    market_shocks = ("rstar", "beta")
    market_only: ClassVar[tuple[str, ...]] = ("kappa", "taylor")
    dynamic_outputs = (
        path("r", "the real return on the bonds that are brought into each period"),
        path("w", "the real wage in each period"),
        path("output", "output in each period"),
        path("inflation", "the rise in prices into each period"),
        path("profits", "profits in each period"),
        path("labor", "labour in each period, in efficiency units"),
        *OF_HOUSEHOLDS,
    )
    outputs = (
        RATE,
        WAGE,
        Moment("output", "output per period"),
        Moment("inflation", "the rise in prices per period"),
        Moment("tfp", "output per unit of labour"),
        Moment("profits", "profits per period"),
        *WEALTH,
        *HOUSEHOLDS,
        *income.Income.outputs,
        *hours.Hours.outputs,
        *credit.Credit.outputs,
        *gift.Gift.outputs,
        *DIAGNOSTICS,
        *ARRAYS,
        *dynamic_outputs,
    )

    def economy(self) -> Economy:
        w, profits = self.tfp / self.markup, self.tfp - self.tfp / self.markup
        prices = {"r": self.r, "w": w, "output": self.tfp, "inflation": 0.0, "tfp": self.tfp, "profits": profits}
        households = super().economy()
        return replace(
            households,
            budget=lambda r: Budget(r, w, self.limit_at(r, 0.0), demand=math.nan),
            prices=lambda _: prices,
            held={"dividend": profits - self.r * self.bonds},
        )

    def market(self, households: HouseholdBlock) -> Graph:
        given = {name: getattr(self, name) for name in ("bonds", "markup", "kappa", "taylor", "tfp")}
        return Graph(
            [policy, phillips_curve, firms, taxes, households, markets],
            unknowns=["inflation", "output"],
            targets=["excess_assets", "excess_labor"],
            steady={"inflation": 0.0, "output": self.tfp, "rstar": self.r, **given},
        )
