"""Remembering results cheaply: a sweep asks for each of these thousands of times a second."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


def per_class(function: _Function) -> _Function:
    """Remember what a function of a class returns."""
    return cast(_Function, functools.lru_cache(maxsize=1024)(function))


if TYPE_CHECKING:
    lazy = functools.cached_property
else:

    class lazy:
        """`functools.cached_property` without the lock that it takes before Python 3.12."""

        def __init__(self, function: Callable[[Any], Any]) -> None:
            self.function, self.name, self.__doc__ = function, function.__name__, function.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            value = instance.__dict__[self.name] = self.function(instance)
            return value
