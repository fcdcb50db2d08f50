"""Budgets are paid for. Unless `balance` is given, purchases take what is left, but never pay for anything."""

import copy
from collections.abc import Collection, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from solver.common.errors import InvalidParameter
from solver.composition.lineage import root_of
from solver.equilibrium.steady import SteadyState
from solver.part import Part, writes
from solver.parts.government import Government

_ROUNDING = 10  # times the tolerance, of output: what a budget that a part balances by itself may miss by
_MOST_ROUNDING = 1e-3  # however loose the tolerance
_REMEDY = (
    'Name what adjusts, as in balance = "labor_tax" or "transfer_output". For purchases, which nobody values and '
    'which may then be negative, write balance = "spending_output".'
)
ENDOWMENT = (
    "is an endowment in this model, so to change it brings goods from nowhere. In aiyagari workers pay for it. "
    'If that is what you mean, write balance = "spending_output".'
)


def check_not_negative(purchases: ArrayLike, tolerance: float) -> None:
    """Raise if `purchases`, over output, take goods from outside the economy."""
    if (least := float(np.min(purchases))) < -_rounding(tolerance):
        problem = f"is missing, and the government spends {-least:.2%} of output more than it raises. {_REMEDY}"
        raise InvalidParameter("balance", problem)


def check_no_instrument(names: Iterable[str], by: str) -> None:
    """Raise if any of the parameters that a reform, a shock or a search changes is the government's."""
    for name in names:
        if name in Government.parameters():
            problem = f"is missing, but {by} changes {name}, and so the government's budget. {_REMEDY}"
            raise InvalidParameter("balance", problem)


def check_unmoved(purchases: ArrayLike, tolerance: float, by: str) -> None:
    """Raise if `purchases`, over output, differ among the economies that a reform or a search compares."""
    if np.size(purchases) and (moved := float(np.ptp(np.asarray(purchases)))) > _rounding(tolerance):
        problem = f"is missing, but {by} moves the government's budget, by {moved:.2%} of output. {_REMEDY}"
        raise InvalidParameter("balance", problem)


def givers(parts: Iterable[Part], names: Collection[str]) -> list[type[Part]]:
    """The user's parts that have a parameter among `names`, and might hand out goods that neither tax nor debt buys."""
    own = [part for part in parts if writes(part, "income", "taxes") and not writes(part, "bonds")]
    kinds = [type(part) for part in own if part.parameters().keys() & names]
    return [kind for kind in kinds if root_of(kind) is Part]


def check_no_gift(compared: Sequence[SteadyState], kinds: Sequence[type[Part]], tolerance: float, by: str) -> None:
    """Raise if what parts of these `kinds` add to `h.transfers`, and take from nobody, differs among the `compared`."""
    if kinds and compared and (moved := np.ptp([_gift(each, kinds) for each in compared])) > _rounding(tolerance):
        raise InvalidParameter(
            "parts",
            f"add to h.transfers what nobody pays for, and {by} moves that by {moved:.2%} of output. For the "
            'government to pay, write h.taxes -= ... and name what adjusts, as in balance = "labor_tax". For goods '
            'from outside the economy, write balance = "spending_output".',
        )


def _gift(steady: SteadyState, kinds: Sequence[type[Part]]) -> float:
    """Over output: the mean that the `kinds` add to transfers, as far as they do not take it from another entry."""
    without, means = copy.copy(steady.terms), []
    without.parts = tuple(part for part in without.parts if type(part) not in kinds)
    for terms in (steady.terms, without):
        h = terms.accounts(steady.layout.held(), steady.within_period[1], getattr(steady, "menu", None))
        means.append([steady.mean(h.transfers), steady.mean(h.transfers + h.earnings + h.capital_income - h.fees)])
    return float(np.median([0.0, *np.subtract(means[0], means[1])])) / float(steady.aggregates.output)


def _rounding(tolerance: float) -> float:
    return min(_ROUNDING * tolerance, _MOST_ROUNDING)
