"""Calling the parts on the households' accounts, and checking what they set."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from solver.choices.menu import Choice, Menu
from solver.common.caching import per_class
from solver.common.errors import InvalidParameter, NotConcave
from solver.part import BY_VALUE, Accounts, Aggregates, Part, writes

_SAME_ALONG = {  # the axes along which an entry may not differ
    "consumption_tax": ((-4, -1), "age and state"),
    "property": ((-2, -1), "remembered choices and age"),
} | dict.fromkeys(("limit", "equivalence_scale", "repaid"), ((-1,), "options, age and state"))


def choices_of(parts: tuple[Part, ...]) -> dict[str, Choice]:
    found: dict[str, Choice] = {}
    for part in parts:
        if not isinstance(offered := type(part).choices(part) if callable(type(part).choices) else {}, Mapping):
            raise InvalidParameter(
                "parts", "have a choices() that returns no {name: solver.Choice}. Call a helper of your own _choices."
            )
        for name, choice in offered.items():
            if name in found or not isinstance(choice, Choice):
                why = "Rename yours." if name in found else "Write solver.Choice([0, 1])."
                raise InvalidParameter("parts", f"have a choice {name} that is there already, or is no Choice. {why}")
            choice.check(name)
            found[name] = choice
    return found


@per_class
def may_need_values(kinds: tuple[type[Part], ...]) -> bool:
    return any(writes(object.__new__(kind), "choices", "utility") for kind in kinds)


def budgeted(parts: tuple[Part, ...], h: Accounts, v: Aggregates, menu: Menu | None = None) -> Accounts:
    """`h` once every part has set incomes, and then taxes. Households that compare values have a `menu`."""
    prices = v.r, v.w
    if menu is None:
        _call("income", parts, h, v)
        _call("taxes", parts, h, v)
    else:
        _with_options(parts, h, v, menu)
    if v.r is not prices[0] or v.w is not prices[1]:
        raise InvalidParameter("parts", "set v.r or v.w, which are given. Change h.capital_income or h.earnings.")
    return h


def _with_options(parts: tuple[Part, ...], h: Accounts, v: Aggregates, menu: Menu) -> None:
    """The parts that offer a choice go first, so that the others see the labour and the debts that it leaves."""
    entries, offering = vars(h), [part for part in parts if writes(part, "choices")]
    entries.update(choice=menu.taken, state={**h.state, **menu.last})
    interest = h.capital_income
    _call("income", offering, h, v)
    entries["labor"], fees, repaid = np.asarray(h.earnings) / v.w, h.fees, h.repaid
    entries.update(option_fees=fees, option_income=0.0 if h.capital_income is interest else h.capital_income - interest)
    if "repaid" in entries:
        lost = np.asarray(1 - h.repaid) * np.maximum(-h.assets, 0.0)
        entries.update(written_off=lost, assets=h.assets + lost)
        h.capital_income += v.r * lost
    _call("income", [part for part in parts if part not in offering], h, v)
    _call("taxes", parts, h, v)
    if h.floor is not None:
        entries["below_floor"] = h.floor - (
            h.assets + h.capital_income + h.earnings + h.transfers - h.taxes - h.fees + fees
        )
        h.taxes -= np.maximum(h.below_floor, 0.0)
    _call("utility", [part for part in parts if writes(part, "utility")], h, v)
    if h.repaid is not repaid:
        raise InvalidParameter("parts", "set h.repaid too late. Do so in income() of the part that offers the choice.")


def check_shapes(h: Accounts, by_value: bool) -> None:
    entries = vars(h)
    for name, (axes, others) in _SAME_ALONG.items():
        if type(entries.get(name, 0.0)) is not float and _varies(entries[name], axes):
            problem = f"make h.{name} differ among households, but it may depend only on {others}."
            raise InvalidParameter("parts", problem)
    if not by_value and needs_values(h):
        raise NotConcave("parts", "set a limit, a floor or a utility with which households must compare values.")


def needs_values(h: Accounts) -> bool:
    return (type(h.limit) is not float and _varies(h.limit, (-2,))) or not vars(h).keys().isdisjoint(BY_VALUE)


def _varies(table: ArrayLike, axes: tuple[int, ...]) -> bool:
    shape = (1,) * (4 - np.ndim(table)) + np.shape(table)
    if all(shape[axis] == 1 for axis in axes):
        return False
    table = np.reshape(table, shape)
    return not np.array_equal(table.min(axis=axes), table.max(axis=axes), True)


def _call(method: str, parts: Iterable[Part], h: Accounts, v: Aggregates) -> None:
    for part in parts:
        if getattr(type(part), method)(part, h, v) is not None:
            problem = f"has {type(part).__name__}, whose {method}() returns something. Change h, as in h.taxes += ..."
            raise InvalidParameter("parts", problem)
