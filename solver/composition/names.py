"""The one rule that tells a user's class from ours: where both have a name, the user's wins.

So a parameter that we add never changes a user's model. Our part then sees that parameter at its default, and the
user's output replaces ours. Only what describes the plain economy is shared: to declare it again changes its default.
A name that our model leaves out is free.
"""

import copy
import inspect
from typing import Any, NamedTuple

from solver.contract import Array, Moment
from solver.parameters import declared, fields_of, hints_of
from solver.part import Part, is_optional

_SHARED = frozenset(
    (
        *("beta", "beta_spread", "n_beta", "sigma", "utility", "frisch", "labor_disutility"),
        *("alpha", "delta", "tfp", "r", "w", "bond", "borrowing_limit"),
        *("income_rho", "income_sd", "income_innovation_sd", "income_levels", "income_transition"),
        *("b", "job_finding", "job_separation", "benefit", "lifespan", "age_profile", "retirement_age", "pension"),
        *("n_income", "discretization", "most_states", "method", "distribution", "n_households", "seed"),
        *("tolerance", "n_assets", "max_assets", "refinements", "extra_moments", "r_min", "r_max"),
    )
)


class Names(NamedTuple):
    """Whose each name of a model is."""

    own_parts: frozenset[type[Part]]  # the user's, which see every parameter as it was given
    withheld: frozenset[str]  # the parameters of those. An unknown of such a name does not replace ours
    ours: tuple[str, ...]  # all that our parts see as it was given
    taken: dict[str, Any]  # and what they see at these defaults
    members: frozenset[str]  # the constants and methods of the user's parts, which a parameter of ours must not hide


def settle_names(model: Any) -> Names | None:
    """Apply the rule to a class that is being made. None if nothing in it is a user's."""
    theirs = [base for base in model.__mro__[:-1] if not _is_ours(base)]
    if not theirs:
        return None
    parent = next(filter(_is_ours, model.__mro__))
    own_parts = [kind for kind in model._parts if not _is_ours(kind)]
    ours = [next(filter(_is_ours, kind.__mro__)) for kind in model._parts]
    declared_by_them = {name for base in theirs for name in (*vars(base), *inspect.get_annotations(base))}
    taken = {
        name: parameter.default
        for kind in filter(_is_ours, model._parts)
        for name, parameter in _yielding(model, kind).items()
        if name in declared_by_them
    }
    if freed := parent._hidden & taken.keys():
        model._hidden -= freed
    for name in taken:
        _keep_theirs(model, next(b for b in theirs if name in vars(b) or name in inspect.get_annotations(b)), name)
    if isinstance(outputs := model.outputs, tuple | list) and all(isinstance(o, Moment | Array) for o in outputs):
        inherited = {output.name: output for output in parent.outputs}
        replaced = {*taken, *(out.name for out in outputs if out != inherited.get(out.name))}
        model.outputs = tuple(out for out in outputs if out.name not in replaced or out != inherited.get(out.name))
    seen = [name for kind in ours for name in kind.parameters()]
    seen += [name for name, parameter in declared(parent).items() if parameter.table == "parameters"]
    members = {
        name
        for kind in own_parts
        for base in kind.__mro__[:-1]
        for name in vars(base)
        if not _is_ours(base) and name not in kind.parameters()
    }
    return Names(
        own_parts=frozenset(own_parts),
        withheld=frozenset(name for kind in own_parts for name in kind.parameters()),
        ours=tuple(name for name in dict.fromkeys(seen) if name not in taken),
        taken=taken,
        members=frozenset(members & {name for kind in ours for name in _yielding(model, kind)} - taken.keys()),
    )


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("solver.")


def _yielding(model: Any, kind: type[Part]) -> dict[str, Any]:
    """Those of a part's parameters that a user may give another meaning."""
    shared = (_SHARED - next(filter(_is_ours, model.__mro__))._hidden).union(model._also_shared)
    return {name: each for name, each in kind.parameters().items() if is_optional(kind) and name not in shared}


def _keep_theirs(model: Any, owner: type, name: str) -> None:
    annotation = inspect.get_annotations(owner).get(name)
    if annotation is None or "ClassVar" in str(annotation):
        member = vars(owner).get(name)
        setattr(model, name, member if isinstance(member, Kept) else Kept(name, member))
    elif not hasattr(owner, "_parts"):  # a mixin that is listed after us would lose to our field
        setattr(model, name, copy.copy(fields_of(owner)[name]))
        model.__annotations__ = {name: hints_of(owner)[name], **inspect.get_annotations(model)}


class Kept:
    """A user's constant, property or method, which the inherited `__init__` would overwrite with our parameter."""

    def __init__(self, name: str, member: Any) -> None:
        self.name, self.member, self.__wrapped__ = name, member, member

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is not None and self.name in vars(instance):
            return vars(instance)[self.name]
        return self.member.__get__(instance, owner) if hasattr(self.member, "__get__") else self.member

    def __set__(self, instance: Any, value: Any) -> None:
        """The first value is from `__init__`, if that has the field. Later ones are the user's own."""
        if f"_past_{self.name}" in vars(instance) or self.name not in fields_of(type(instance)):
            vars(instance)[self.name] = value
        vars(instance)[f"_past_{self.name}"] = True
