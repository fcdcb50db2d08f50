"""A part: one ingredient of an economy, with its parameters and effects. Users' parts and ours are the same."""

import builtins
import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType, SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from solver.chains.markov import Chain
from solver.choices.menu import Choice
from solver.common.caching import lazy, per_class
from solver.common.errors import InvalidParameter, Unused
from solver.contract import Array, Moment
from solver.distributions.weighted import Distribution
from solver.households.population import Population
from solver.kernels.jit import Matrix
from solver.parameters import Parameter, declared

ENTRIES = ("capital_income", "earnings", "transfers", "taxes", "fees", "consumption_tax", "limit")
# The entries that only households who compare values can have. The last three may differ only by option and age.
BY_VALUE = (
    "utility",
    "allowed",
    "floor",
    "business_capital",
    "business_output",
    "equivalence_scale",
    "repaid",
    "property",
)
CHOSEN = ("consumption", "savings", "mpc", "gift_mpc")
EFFECTS = (
    *("factors", "choices", "populate", "unknowns", "income", "taxes", "utility"),
    *("flows", "bonds", "equations", "statistics"),
)


class Unknown(NamedTuple):
    """A number that moves, between `low` and `high`, until the aggregate named `target` is 0.

    Both should be of order 1, as a rate or a ratio to income is. If it has the name of a parameter, it replaces that.
    """

    name: str
    target: str
    guess: float = 0.0
    low: float = -math.inf
    high: float = math.inf
    purpose: str = ""  # ends the sentence "No value of it ..."
    outermost: bool = False  # the market is cleared at each value tried: slower, but surer for what moves r much
    calibrated: bool = False  # it is a parameter, such as beta, that the steady state sets and a path leaves alone
    exhaustive: bool = False  # no value beyond `low` or `high` makes sense, so to need one is to have no equilibrium


class Aggregates(SimpleNamespace):
    """One period's numbers for the whole economy, per living person.

    At first: `r`, `w`, `mean_income` (the wage times the income chain's mean), `labor`, `output`, and each unknown.
    Then the mean of each of the parts' `flows`, and what their `equations` add.
    """

    @property
    def previous(self) -> "Aggregates":
        """The aggregates of the period before, which in a steady state are the same."""
        return self.__dict__.get("_previous", self)

    @property
    def next_r(self) -> float:
        """The rate that what is saved in this period will earn in the next."""
        return self.__dict__.get("_next_r", self.r)


class Accounts:
    """Every household's budget for one period, in the model's units. Tables broadcast to (age, state, assets).

    (1 + consumption_tax) c + p a' = assets + capital_income + earnings + transfers - taxes - fees,  a' >= -limit,
    where p is 1 + trend_growth, times any annuity's price. `taxes` go to the government, and `fees` use up goods.

    With discrete choices, tables broadcast to (option, age, state, assets). Period utility is that of
    c / equivalence_scale, plus `utility`.
    """

    choice: Mapping[str, Any] = MappingProxyType({})  # each choice's option
    utility: Any = 0.0
    equivalence_scale: Any = 1.0
    allowed: Any = True  # whether the option is open. Each value that it is given closes more
    repaid: Any = 1.0  # the share of a debt, if the part that offers the choice sets it. Lenders foresee it
    written_off: Any = 0.0  # and so the rest. The other parts see `assets` without it
    floor: Any = None  # a benefit makes up resources to this, after taxes and before the fees of any option
    below_floor: Any = 0.0  # by how much they were below it
    property: Any = 0.0  # the wealth that a remembered choice holds besides assets, such as a house
    property_sold: Any = 0.0  # once households have chosen: what they expect to have of it sold, for their estates
    option_fees: Any = 0.0  # the fees and the capital income that the parts which offer a choice add
    option_income: Any = 0.0
    face_value: float = 1.0  # assets are reported as this multiple of `assets`
    business_capital: Any = 0.0  # that the household's own firm rents, out of everyone's assets
    business_output: Any = 0.0
    illiquid: Any = 0.0  # with two assets: that part of `assets`

    consumption: Matrix  # these two are known only to `flows` and `statistics`
    savings: Matrix
    mpc: Matrix  # and these only to `statistics`
    gift_mpc: Matrix  # if the parameter `gift` is given

    def __init__(
        self, people: Population, assets: Matrix, hours: Any, r: float, w: float, limit: float, transfer: float = 0.0
    ) -> None:
        interest, earnings = r * assets, w * people.productivity * hours
        vars(self).update(
            people=people,
            age=people.age,
            state=people.state,
            productivity=people.productivity,
            assets=assets,
            hours=hours,
            limit=limit,
            capital_income=interest.view(_Growing) if isinstance(interest, np.ndarray) else interest,
            earnings=earnings.view(_Growing) if isinstance(earnings, np.ndarray) else earnings,
            transfers=transfer,
            taxes=0.0,
            fees=0.0,
            consumption_tax=0.0,
        )

    if TYPE_CHECKING:
        people: Population
        age: Matrix
        state: Mapping[str, Any]
        productivity: Matrix
        assets: Matrix
        hours: Any
        limit: Any
        capital_income: Any
        earnings: Any
        transfers: Any
        taxes: Any
        fees: Any
        consumption_tax: Any

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in ENTRIES:
            if name not in BY_VALUE:
                problem = f"set h.{name}, which would change nothing. Set one of {', '.join(ENTRIES + BY_VALUE)}."
                raise InvalidParameter("parts", problem)
            if name == "allowed":
                value = np.logical_and(self.allowed, value)
            elif name == "floor" and self.floor is not None:
                value = np.maximum(self.floor, value)
        if "consumption" in (entries := self.__dict__):
            raise InvalidParameter("parts", f"set h.{name} after households have chosen. Do so in income() or taxes().")
        entries[name] = value.view(_Growing) if isinstance(value, np.ndarray) else value

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name == "gift_mpc" and "mpc" in vars(self):
                raise InvalidParameter("gift", "is missing, but a part reads h.gift_mpc. Give its size.")
            if name == "capital_income":
                problem = "but a household's own return is not remembered. It has (1 + v.r) h.assets with that return."
                raise InvalidParameter("parts", f"read h.capital_income, {problem}")
            if name in CHOSEN:
                where = "statistics()" if name.endswith("mpc") else "flows() or statistics()"
                raise InvalidParameter(
                    "parts",
                    f"read h.{name} before households have chosen. A budget may depend on h.assets and h.hours; read "
                    f"h.{name} in {where}.",
                )
            return object.__getattribute__(self, name)

    @lazy
    def labor(self) -> Any:
        """Efficiency units. A part that offers a choice changes them as it changes `earnings`."""
        return self.productivity * self.hours

    @builtins.property
    def liquid(self) -> Any:
        """The rest of `assets`, which the borrowing limit is on."""
        return self.assets - self.illiquid if "illiquid" in vars(self) else self.assets

    def shared(self, total: float) -> float:
        """Each household's share of `total` per person. With a random walk, it is over permanent income."""
        return total / float(self.people.shares.sum())


class _Growing(np.ndarray):
    """An array for which `+=` and its like make a new one, which may have more dimensions."""

    __iadd__, __isub__ = np.ndarray.__add__, np.ndarray.__sub__  # type: ignore[assignment]
    __imul__, __itruediv__ = np.ndarray.__mul__, np.ndarray.__truediv__  # type: ignore[assignment]
    __iand__ = np.ndarray.__and__  # type: ignore[assignment]


class Part:
    """Declare parameters as on a `Model`, and write whichever methods the ingredient needs, in plain numpy.

    A model lists it: `class Mine(solver.Aiyagari, parts=[MyPart])`. Every parameter of the model's parts is an
    attribute of each. Methods are called in the order below, and for the parts in the order listed.

    Two promises save time, as in `class MyPart(solver.Part, optional=True)`; a subclass does not inherit them. An
    `optional` part changes nothing while its parameters are at their defaults, and is then never called. A `regular`
    one is not probed: its budget has no steps, and is straight on each side of zero assets unless it offers a choice;
    its unknowns have one root; it issues no bonds and pays no tax that the model does not know of.
    """

    outputs: ClassVar[tuple[Moment | Array, ...]] = ()  # a moment is the aggregate of its name

    def __init_subclass__(cls, optional: bool = False, regular: bool = False) -> None:
        for promise in ["_is_optional"] * optional + ["_is_regular"] * regular:
            setattr(cls, promise, True)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    @classmethod
    def parameters(cls) -> Mapping[str, Parameter]:
        """The declarations of its own parameters, by name."""
        kind: type = cls
        return declared(kind)

    @property
    def previous(self) -> Self:
        """This part at the parameters of the period before, which in a steady state are the same."""
        return self if (values := vars(self).get("_previous")) is None else view(type(self), values)

    def check(self) -> None:
        """Raise `InvalidParameter` for values that are valid alone but not together."""

    def notes(self) -> list[str]:
        """What a user should be told about how their input was read."""
        return []

    def reports(self) -> tuple[Moment | Array, ...]:
        """The `outputs` that apply at these parameters."""
        return self.outputs

    def active(self) -> bool:
        """False where the methods below would change nothing, to save their time."""
        return True

    def factors(self) -> Mapping[str, Chain]:
        """Independent Markov chains to add to the household's state. Their values are `state[name]`."""
        return {}

    def choices(self) -> Mapping[str, Choice]:
        """Discrete choices, made together with saving. The option is `h.choice[name]` in the methods below."""
        return {}

    def populate(self, people: Population) -> None:
        """Change who the households are."""

    def unknowns(self) -> Sequence[Unknown]:
        """What must be solved for, besides the interest rate."""
        return ()

    def income(self, h: Accounts, v: Aggregates) -> None:
        """Change what households receive. Each entry may depend on their own assets and hours in any way."""

    def taxes(self, h: Accounts, v: Aggregates) -> None:
        """Change what they pay, once every part has set their income."""

    def utility(self, h: Accounts, v: Aggregates) -> None:
        """Change `h.utility`, which is added to that of consumption, or `h.equivalence_scale`."""

    def flows(self, h: Accounts, v: Aggregates) -> Mapping[str, Any]:
        """Tables whose means become aggregates, once households have chosen."""
        return {}

    def bonds(self, v: Aggregates) -> float:
        """Assets that it issues, which households hold beside capital."""
        return 0.0

    def equations(self, v: Aggregates) -> None:
        """Add to `v` its unknowns' targets, and its moments."""

    def statistics(self, h: Accounts, households: Distribution) -> Mapping[str, float]:
        """Moments that no equation needs and that are more than means, such as a Gini."""
        return {}

    def together(self, *names: str) -> None:
        """For `check`: raise unless all of these parameters are given, or none."""
        given = [name for name in names if getattr(self, name) is not None]
        if 0 < len(given) < len(names):
            missing = next(name for name in names if name not in given)
            raise InvalidParameter(
                missing, f"is missing, but {given[0]} needs it. Give {' and '.join(names)} together."
            )

    def unused(self, *names: str, why: str) -> None:
        """For `check`: raise if any of these parameters of its own is not at its default."""
        parameters = self.parameters()
        for name in names:
            if getattr(self, name) != parameters[name].default:
                raise Unused(name, f"is set, but {why}.")


def view(kind: type[Part], values: dict[str, Any]) -> Any:
    """The part `kind` at these parameters, which it shares and does not copy."""
    part = object.__new__(kind)
    object.__setattr__(part, "__dict__", values)
    return part


def issued_by(parts: Sequence[Part], v: Aggregates) -> float:
    """The bonds that the `parts` issue. The method is taken from the class, since a parameter may have its name."""
    issued = 0.0
    for part in parts:
        issued += type(part).bonds(part, v)
    return issued


def writes(part: Part, *methods: str) -> bool:
    """Whether `part` has any of these methods of its own."""
    return _has_own(type(part), methods)


@per_class
def _has_own(kind: Any, methods: tuple[str, ...]) -> bool:
    found = [getattr(kind, name) for name in methods]  # a parameter may have a method's name
    return any(callable(each) and each is not getattr(Part, name) for each, name in zip(found, methods, strict=True))


def is_optional(kind: type) -> bool:
    return "_is_optional" in vars(kind)


def is_regular(kind: type) -> bool:
    return "_is_regular" in vars(kind)
