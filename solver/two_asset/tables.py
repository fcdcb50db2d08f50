"""The budget with two assets, as the tables that their kernels take: in mean incomes, and from the limit up."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from solver.common.caching import lazy
from solver.common.errors import InvalidParameter
from solver.equilibrium.grid import Grid
from solver.equilibrium.tables import Layout
from solver.equilibrium.terms import JUST_IN_DEBT, Terms
from solver.kernels.jit import Matrix, Vector
from solver.kernels.powers import power
from solver.part import Accounts, Aggregates, Part
from solver.two_asset.policy import TwoAssetTables

_STEP = 1e-4  # of a slope, relative to assets. It is one-sided and of second order
_ROUNDING = 1e-7  # in such a slope
_LEAST_CASH = 1e-9  # at the natural limit there is none
_FEWEST_IN_DEBT = 3  # nodes, for borrowers to have a cubic of their own


class Illiquid(Part, regular=True):
    """The second asset, with its `r_illiquid`, `chi0`, `chi1` and `chi2`. The rest of `h.assets` earns `v.r`."""

    def income(self, h: Accounts, v: Aggregates) -> None:
        h.capital_income += (self.r_illiquid - v.r) * h.illiquid

    def flows(self, h: Accounts, v: Aggregates) -> Mapping[str, Any]:
        chosen, people = vars(h), h.people
        per_person = people.annuity_price[..., None] / (1 + people.growth_rate) if people.has_births else 1.0
        flows = {name: per_person * chosen[f"{name}_savings"] for name in ("liquid", "illiquid")}
        if people.ages == 1:  # as wage setters need it
            spent, marginal = np.maximum(h.consumption, _LEAST_CASH), np.empty(h.consumption.shape)
            power(spent.ravel(), -float(people.preferences.sigma), marginal.ravel())
            flows["marginal_utility"] = h.productivity * marginal
        return flows | {"adjustment_cost": chosen["adjustment_cost"]}


class TwoAssetLayout(Layout):
    """Its nodes and limits are the liquid asset's. Tables by household are (age, state, a and b), b changing fastest.

    What the illiquid asset yields after tax, to a household with nothing liquid, stays in its account.
    """

    def __init__(
        self,
        terms: Terms,
        nodes: Vector,
        tilt: float,
        limits: Vector | None = None,
        later: "TwoAssetLayout | None" = None,
        illiquid: Grid | None = None,
    ) -> None:
        """The `illiquid` grid is the `later` one's unless given."""
        super().__init__(terms, nodes, tilt, limits, later)
        self.illiquid: Grid = illiquid or vars(later)["illiquid"]

    def on(self, nodes: Matrix, kink: Any) -> Layout:
        other = super().on(nodes, kink)
        for name in ("budget", "holdings"):
            vars(other).pop(name, None)
        return other

    @lazy
    def holdings(self) -> tuple[Matrix, Matrix]:
        """Each household's illiquid assets and its liquid ones, in the model's units."""
        liquid = self.held()
        return np.repeat(self.terms.unit * self.illiquid.nodes, liquid.shape[-1]), np.tile(liquid, self.illiquid.size)

    def tables(self, beta: float) -> list[TwoAssetTables]:
        """Those of each age, for the patience type with this `beta`."""
        terms, people, (kept, cash, of_kept, of_illiquid, of_liquid, below_kink) = (
            self.terms,
            self.terms.people,
            self.budget,
        )
        part, sigma, chosen = terms.parts[0], float(people.preferences.sigma), np.roll(self.later.nodes, -1, axis=0)
        discount = people.table(beta + people.patience) * people.surviving / self._worth
        chi0, chi = part.chi0 / (terms.unit * people.saving_price), (float(part.chi1), float(part.chi2))
        return [
            TwoAssetTables(
                *(self.illiquid.nodes, chosen[age], kept[age], cash[age], of_kept[age], of_illiquid[age]),
                *(of_liquid[age], self.kink_at(age), below_kink[age], discount[age], np.array(people.moves[age])),
                *(chi0[age], *chi, sigma),
            )
            for age in range(people.ages)
        ]

    def kink_at(self, age: int) -> int:
        """The node at zero, if the return jumps there and the grid is fine enough to show it."""
        kink = int(self.kink[age])
        return kink if _FEWEST_IN_DEBT <= kink < self.nodes.shape[1] - _FEWEST_IN_DEBT and self._jump[age].any() else 0

    @lazy
    def _worth(self) -> Matrix:
        return self.terms.people.preferences.worth(self.terms.felt_price)

    @lazy
    def budget(self) -> tuple[Matrix, ...]:
        """The `kept`, `cash`, three payoffs and `below_kink` of `TwoAssetTables`, with the age first."""
        terms, unit, gross = self.terms, self.terms.unit, 1 + self.terms.budget.r
        a, b, zero = unit * self.illiquid.nodes[:, None], self.held()[:, :, None], np.zeros((1, 1, 1, 1))
        alone, by_a, by_b = self._resources(a, zero)
        apart = not terms.economy.has_user_budget and not self.limits.any()  # then the two assets' parts add up
        both, of_illiquid, of_liquid = self._resources(a[:1] if apart else a, b)
        price = terms.people.saving_price[..., None, None]
        per_unit, payoff, accrued = 1 / (unit * price), self._worth[..., None, None] / price, alone - alone[:, :, :1]
        cash = (gross * b + both - accrued * (not apart)) * per_unit + self.chosen_limits[:, None, None, None]
        if (least := cash[:, :, 0, 0]).min() < _LEAST_CASH:
            self.shortfall = max(-float(least.min(where=terms.people.shares > 0, initial=0.0)) - _ROUNDING, 0.0)
            cash += np.maximum(_LEAST_CASH - least, 0.0)[..., None, None] * (not self.inherited)
        below = self._resources(a, zero + JUST_IN_DEBT)[2] if self.has_kink else by_b
        if terms.economy.has_user_budget:
            _check_concave(accrued / unit, a / unit, of_liquid)
        tables = (
            ((gross * a + accrued) * per_unit)[..., 0],
            cash,
            ((gross + by_a) * payoff)[..., 0],
            np.zeros(cash.shape) if apart else (of_illiquid - by_a) * payoff,
            np.broadcast_to((gross + of_liquid) * payoff, cash.shape),
            ((gross + below) / (gross + by_b) + 0 * price)[..., 0],
        )
        return tuple(np.require(table, requirements=["C", "W"]) for table in tables)

    def _resources(self, a: Matrix, b: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        """Those beyond the liquid asset's gross return on both, and their slopes in `a` and in `b`, away from 0."""
        terms, (a, b) = self.terms, np.broadcast_arrays(a, b)
        shape, step = a.shape[2:], _STEP * (a + np.abs(b) + terms.unit / 3)
        aside = np.copysign(step, b)
        illiquid = np.stack([a, a + step, a + 2 * step, a, a], axis=2).reshape(len(a), 1, -1)
        assets = illiquid + np.stack([b, b, b, b + aside, b + 2 * aside], axis=2).reshape(illiquid.shape)
        extra = terms.beyond_interest(terms.accounts(assets, 1.0, illiquid=illiquid), assets)
        at, *others = np.moveaxis(extra.reshape(*extra.shape[:2], 5, *shape), 2, 0)
        near_a, far_a, near_b, far_b = (each - at for each in others)
        return at, (4 * near_a - far_a) / (2 * step), (4 * near_b - far_b) / (2 * aside)


def _check_concave(accrued: Matrix, a: Matrix, of_liquid: Matrix) -> None:
    """A step in the illiquid asset shows in the chords between its nodes. `check_concave` finds one in the other."""
    chords = np.diff(accrued, axis=2) / np.diff(a, axis=0)
    for name, rises in (("illiquid", np.diff(chords, axis=2)), ("liquid", np.diff(of_liquid, axis=3))):
        if rises.max() > _ROUNDING:
            problem = f"make the return on the {name} asset rise with it, but two assets need a concave budget."
            raise InvalidParameter("parts", problem)
