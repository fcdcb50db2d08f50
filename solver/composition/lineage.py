"""What a class of model or part adds to the one that it is built on."""

from collections.abc import Sequence
from typing import Any

from solver.common.caching import per_class
from solver.contract import Model
from solver.part import Part, is_optional


@per_class
def root_of(kind: Any) -> Any:
    """For a model, the first of its line to list parts. For a part, the nearest that is optional."""
    if not issubclass(kind, Model):
        return next(filter(is_optional, kind.__mro__), Part)
    return next((base for base in reversed(kind.__mro__) if getattr(base, "_parts", ())), Model)


def added_classes(kind: type) -> list[type]:
    """The class and its bases, less its root and the root's."""
    return [base for base in kind.__mro__ if base not in root_of(kind).__mro__]


@per_class
def replaced(model: Any, names: Sequence[str]) -> list[str]:
    """Those of the root's members that the class has replaced."""
    return [name for name in names if any(name in vars(base) for base in added_classes(model))]
