"""What the parts add to a budget under aggregate risk, by the same accounts as in a steady state."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from solver.chains.markov import Chain
from solver.common.errors import InvalidParameter, NoEquilibrium
from solver.distributions.weighted import Distribution
from solver.equilibrium.concavity import check_concave
from solver.equilibrium.economy import Budget, Economy
from solver.equilibrium.terms import Terms
from solver.kernels.jit import Matrix, Vector
from solver.part import Aggregates, Part

_ROUNDING = 1e-7  # in a return
_ANY_BETA = 0.5  # accounts do not depend on it


class AggregateState(NamedTuple):
    """One aggregate state, in goods."""

    worth: float  # of a unit of the asset
    limit: float  # in such units
    r: float
    wage: float
    earnings: Vector  # by own state
    shares: Vector
    output: float


class _Undated(Aggregates):
    """Households forecast from one period's aggregate state, which tells nothing of the last or the next."""

    @property
    def previous(self) -> Aggregates:
        return _Past(debt=0.0)

    @property
    def next_r(self) -> float:
        raise _other_period("next_r")


class _Past(Aggregates):
    def __getattr__(self, name: str) -> Any:
        raise _other_period(f"previous.{name}")


def _other_period(name: str) -> InvalidParameter:
    return InvalidParameter("parts", f"read v.{name}, but with aggregate risk they know only the present period.")


class UndatedTerms(Terms):
    """Their `unit` may be that of another aggregate state."""

    def prices(self) -> Aggregates:
        return _Undated(**vars(super().prices()) | {"mean_income": self.economy.unit(self.budget)})


def terms_in(period: AggregateState, parts: tuple[Part, ...]) -> Terms:
    economy = Economy(
        betas=(_ANY_BETA,),
        sigma=1.0,
        income=Chain(period.earnings / period.wage, np.eye(period.shares.size), period.shares),
        budget=lambda r: Budget(r, period.wage, period.worth * period.limit, math.nan),
        prices=lambda _: {"output": period.output},
        fixed_rate=period.r,
        parts=parts,
    )
    return UndatedTerms(economy, period.r, economy.guess)


def added(period: AggregateState, parts: tuple[Part, ...], holdings: Vector) -> Matrix:
    """(2, own state, holdings): what the `parts` add to cash, in units of the asset, and to the return.

    `holdings` rise, and are measured from the limit.
    """
    terms, assets = terms_in(period, parts), period.worth * (holdings - period.limit)
    resources, gross = (
        np.broadcast_to(x[0], (period.shares.size, holdings.size)) for x in terms.resources(assets[None, None], 1.0)
    )
    if np.diff(gross).max(initial=0.0) > _ROUNDING:
        raise InvalidParameter("parts", "make the return rise with assets, but aggregate risk needs a concave budget.")
    usual = (1 + period.r) * assets + period.earnings[:, None]
    return np.array([(resources - usual) / period.worth, gross - (1 + period.r)])


def check_solvable(period: AggregateState, parts: tuple[Part, ...]) -> None:
    """Refuse what parts may set in a steady state, but not here."""
    terms = terms_in(period, parts)
    if terms.economy.by_value or np.any(terms.rules.consumption_tax) or np.any(terms.rules.limit != terms.budget.limit):
        problem = (
            "set a floor, a limit or a tax on consumption, but with aggregate risk they may only change resources."
        )
        raise InvalidParameter("parts", problem)
    check_concave(terms)


def check_payable(cash_at_limit: Matrix) -> None:
    if cash_at_limit.min() < -_ROUNDING:
        raise NoEquilibrium(
            "The poorest cannot pay their taxes even by consuming nothing. Lower the taxes that do not depend on "
            "income, or the borrowing limit."
        )


def moments_in(
    period: AggregateState,
    parts: tuple[Part, ...],
    names: Sequence[str],
    holdings: Vector,
    mass: Matrix,
    chosen: Matrix,
) -> dict[str, float]:
    """The parts' moments of these `names`. `chosen` is consumption and then saving, in units of the asset."""
    terms, households = terms_in(period, parts), Distribution(mass[None, None])
    h = terms.accounts(period.worth * (holdings - period.limit)[None, None], 1.0)
    vars(h).update(consumption=period.worth * chosen[None, 0], savings=period.worth * (chosen[None, 1] - period.limit))
    v = terms.aggregates(terms.people.labor)
    for part in parts:
        vars(v).update({name: households.mean(table) for name, table in part.flows(h, v).items()})
    terms.add_equations(v)
    found = vars(v) | {name: x for part in parts for name, x in part.statistics(h, households).items()}
    return {name: float(found[name]) for name in names if name in found}
