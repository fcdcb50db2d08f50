"""A hash of a model that was passed as a class: of its members and all that they name, not of the whole notebook."""

import collections
import contextlib
import dataclasses
import dis
import functools
import hashlib
import inspect
import types
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

import solver
from sweep.spec.user_code import digest

MARK = "class-"  # begins such a hash, and none in a store of format 1
_BOOKKEEPING = ("_hidden", "_names", "_shockable", "_dated_moments", "dynamic_outputs")  # given to every subclass
_ADDING = ("append", "extend", "add", "update", "setdefault")
_FORMAT1_OUTPUTS: dict[type, Any] = {  # with the fields that they had, since that hash is of their text
    solver.Moment: collections.namedtuple("Moment", "name meaning diagnostic undefined"),
    solver.Array: collections.namedtuple("Array", "name meaning dims always label"),
}


def class_digest(model: type[solver.Model]) -> str:
    """What its own code writes to, such as a cache, is left out: that changes with every solve."""
    read = (first := _Reader(model, frozenset())).read(model)
    return MARK + digest(repr(_Reader(model, frozenset(first.written)).read(model) if first.written else read))


def _own_members(kind: type) -> list[tuple[str, Any]]:
    """What a user's class and its bases declare, by name: not what Python adds, or what a model takes from ours."""
    ours = next((base for base in kind.__mro__ if _is_in_solver(base)), object)
    inherited, members = (*getattr(ours, "outputs", ()), *getattr(kind, "dynamic_outputs", ())), []
    for base in (base for base in kind.__mro__[:-1] if not _is_in_solver(base)):
        for name, member in vars(base).items():
            if name == "outputs" and isinstance(member, tuple) and inherited:
                own = tuple(output for output in member if output not in inherited)
                members += [(name, own)] if own else []
            elif name == "_parts":
                members.append((name, tuple(part for part in member if not _is_in_solver(part))))
            elif name not in _BOOKKEEPING and (not name.startswith("__") or _is_written_by_hand(member, base)):
                members.append((name, member))
    return members


def _is_written_by_hand(member: Any, owner: type) -> bool:
    """Whether a special method, such as `__post_init__`, is in the class's source, and not made by `dataclass`."""
    return inspect.isfunction(member) and member.__code__.co_qualname.startswith(f"{owner.__qualname__}.")


def _is_in_solver(value: Any) -> bool:
    """Its code is not hashed, since a store resumes under a later release."""
    return (value.__module__ or "").startswith("solver.")


class _Reader:
    """Turns a value into nested lists of text, following the user's functions and classes to whatever they name."""

    def __init__(self, model: type[solver.Model], left_out: frozenset[str]) -> None:
        classes = [*model.__mro__[:-1], *getattr(model, "_parts", ())]
        self._modules = {each.__module__ for each in classes if not _is_in_solver(each)}
        self._left_out, self.written = left_out, set[str]()
        self._seen: dict[int, tuple[int, Any]] = {}  # each value is kept, so that its id is not used again

    def read(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, int | float | complex | str | bytes | range):
            return repr(value)
        if isinstance(value, tuple):
            return [self.read(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(repr(self.read(item)) for item in value)
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        self._seen[id(value)] = len(self._seen), value
        return [self.read(part) for part in self._contents(value)]

    def _contents(self, value: Any) -> Iterable[Any]:
        if isinstance(value, functools.partial):
            return value.func, value.args, value.keywords
        if isinstance(value, types.MethodType):
            return value.__self__, value.__func__
        if inspect.ismodule(value) or (isinstance(value, type | types.FunctionType) and _is_in_solver(value)):
            return [value.__name__]
        if isinstance(value, type):
            return self._kept(_own_members(value)) if value.__module__ in self._modules else [value.__name__]
        if not dataclasses.is_dataclass(value) and isinstance(function := _unwrapped(value), types.FunctionType):
            return self._of_function(function)
        if isinstance(value, types.CodeType):
            return value.co_code, value.co_names, value.co_consts
        if isinstance(value, Mapping | list):
            return value.items() if isinstance(value, Mapping) else value
        if hasattr(type(value), "__array__"):  # numpy's, pandas' or xarray's
            with contextlib.suppress(TypeError, ValueError):
                array = np.asarray(value)
                values = array.tolist() if array.dtype.hasobject else hashlib.sha256(array.tobytes()).digest()
                return array.shape, values
        if dataclasses.is_dataclass(value):  # less its defaults, since a later version may add fields
            fields = ((field, getattr(value, field.name, None)) for field in dataclasses.fields(value))
            return type(value), *((field.name, given) for field, given in fields if given is not field.default)
        attributes = getattr(value, "__dict__", {}) if type(value).__module__ in self._modules else {}
        return type(value), *self._kept(attributes.items())

    def _of_function(self, function: types.FunctionType) -> list[Any]:
        if function.__module__ not in self._modules:
            return [function.__code__]
        steps = [step for code in _with_inner(function.__code__) for step in dis.get_instructions(code)]
        self.written.update(_written_names(steps))
        named = {step.argval: function.__globals__.get(step.argval) for step in steps if step.opname == "LOAD_GLOBAL"}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # it is empty
                named[name] = cell.cell_contents
        return [function.__code__, function.__defaults__, function.__kwdefaults__, *self._kept(named.items())]

    def _kept(self, named: Iterable[tuple[str, Any]]) -> list[tuple[str, Any]]:
        return [(name, value) for name, value in named if callable(value) or name not in self._left_out]


def _written_names(steps: Sequence[dis.Instruction]) -> Iterator[str]:
    """Each name in `global name; name = ...`, `name.append(...)` and its like, or `name[...] = ...`."""
    for at, step in enumerate(steps):
        if step.opname == "STORE_GLOBAL" or (
            step.opname in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR") and _is_written(steps[at + 1 :])
        ):
            yield step.argval


def _is_written(later: Sequence[dis.Instruction]) -> bool:
    """Whether these steps add to the value that is on top of the stack before them."""
    if later[0].opname in ("LOAD_ATTR", "LOAD_METHOD"):
        return later[0].argval in _ADDING
    above = 0
    for step in later:
        if step.opname == "STORE_SUBSCR":
            return above == 1
        if (above := above + dis.stack_effect(step.opcode, step.arg, jump=False)) < 1:
            break
    return False


def format1_digest(model: type[solver.Model]) -> str | None:
    """The hash in a store of format 1, which saw only functions, numbers, text and tuples.

    It is None for a subclass that adds to our outputs, since the hash was then of ours too, as they were.
    """
    members, inherits = _own_members(model), any(map(_is_in_solver, model.__mro__[:-2]))
    if inherits and any(name == "outputs" for name, _ in members):
        return None
    seen: set[int] = set()

    def parts(value: Any) -> Iterator[Any]:
        if isinstance(value := _unwrapped(value), int | float | str):
            yield value
        elif then := _FORMAT1_OUTPUTS.get(type(value)):
            yield then(*(getattr(value, name) for name in then._fields))
        elif isinstance(value, tuple):
            yield [part for item in value for part in parts(item)]
        elif inspect.isfunction(value) and id(value) not in seen:
            seen.add(id(value))
            for code in _with_inner(value.__code__):
                constants = (c for c in code.co_consts if not isinstance(c, types.CodeType))
                constants_in_order = [sorted(map(repr, c)) if type(c) is frozenset else c for c in constants]
                yield code.co_code, code.co_names, constants_in_order
                for name in code.co_names if value.__module__ == model.__module__ else ():
                    yield from parts(value.__globals__.get(name))

    return digest(repr([part for name, member in members if name[:2] != "__" for part in parts(member)]))


def _unwrapped(value: Any) -> Any:
    """The function in a property, a cache, a method or a numba kernel."""
    for wrapper in ("fget", "func", "py_func", "__func__", "__wrapped__"):
        value = value if inspect.ismodule(value) else getattr(value, wrapper, value)
    return value


def _with_inner(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _with_inner(constant)
