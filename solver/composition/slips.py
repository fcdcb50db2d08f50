"""Slips in how a part is written that would silently give another economy."""

import difflib
import dis
import functools
import inspect
import itertools
from collections.abc import Iterable, Iterator
from types import CodeType
from typing import Any

from solver.composition.lineage import added_classes, root_of
from solver.part import BY_VALUE, CHOSEN, EFFECTS, ENTRIES, Part

_OF_HOUSEHOLDS = {*ENTRIES, *BY_VALUE, *CHOSEN, "assets", "hours", "productivity", "patience", "survival"}
_MISSPELT = 0.74  # a method's name that is this like one of ours, by difflib's ratio, is taken for a slip


def slips_in(kind: type, beside: Iterable[type]) -> Iterator[str]:
    """The two slips that would silently give another economy. A helper may be called from a class `beside`."""
    methods = _own_methods(kind)
    for name in never_called(kind, beside):
        meant = difflib.get_close_matches(name, set(EFFECTS) - methods.keys(), n=1, cutoff=_MISSPELT)
        remedy = f"A part acts through {', '.join(EFFECTS)}. If it is for your own use, call it _{name}."
        remedy = f"Did you mean {meant[0]}()?" if meant else remedy
        yield f"has {kind.__name__}, whose {name}() is never called. {remedy}"
    arguments = [*inspect.signature(methods.get("utility", Part.utility)).parameters]
    if len(arguments) != 3 or arguments[1] in ("c", "consumption"):
        yield (
            f"has {kind.__name__}, whose utility() must take (self, h, v), and add to h.utility. That of consumption "
            "is CRRA, quadratic or Epstein-Zin. If the method is for your own use, call it _utility."
        )
    for name in methods.keys() & {"income", "taxes"}:
        steps = {(step.opname, step.argval) for step in dis.get_instructions(methods[name])}
        for entry in ("taxes", "transfers", "fees"):
            if ("STORE_ATTR", entry) in steps and ("LOAD_ATTR", entry) not in steps:
                yield f"has {kind.__name__}, whose {name}() would erase other parts' {entry}. Write h.{entry} += ..."


def never_called(kind: type, beside: Iterable[type] = ()) -> list[str]:
    """The public methods that a class adds to what it is built on, and that neither it nor those `beside` name."""
    methods, inherited = _own_methods(kind), root_of(kind).__mro__
    places = [vars(base) for each in (kind, *beside) for base in added_classes(each)]
    called = {name for place in places for member in place.values() for name in _names_in(member)}
    functions = [method.__globals__.get(name) for method in methods.values() for name in called]
    called |= {name for function in functions if inspect.isfunction(function) for name in _names_in(function)}
    public = [name for name in methods if not name.startswith("_")]
    return [name for name in public if name not in called and not any(name in vars(base) for base in inherited)]


def _own_methods(kind: type) -> dict[str, Any]:
    theirs = map(vars, reversed(added_classes(kind)))
    members = {name: getattr(member, "__func__", member) for place in theirs for name, member in place.items()}
    return {name: member for name, member in members.items() if inspect.isfunction(member)}


def _names_in(member: Any) -> Iterator[str]:
    """The attributes that a function or a property reads, and the strings that it may pass to `getattr`.

    A name that the accounts or the people have counts only if it is read from `self`: `h.fees` calls no `fees()`.
    """
    if isinstance(member, property | functools.cached_property | staticmethod | classmethod):
        member = next(getattr(member, name) for name in ("fget", "func", "__func__") if hasattr(member, name))
    if isinstance(code := member.__code__ if inspect.isfunction(member) else member, CodeType):
        yield from set(code.co_names) - _OF_HOUSEHOLDS
        for loaded, step in itertools.pairwise(dis.get_instructions(code)):
            if step.opcode in dis.hasname and loaded.argrepr.endswith(("self", "cls")):
                yield step.argval
        for constant in code.co_consts:
            yield from [constant] if isinstance(constant, str) else _names_in(constant)
