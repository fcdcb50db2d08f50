"""Holding a model to the contract, and naming what is wrong with it."""

import dataclasses
import difflib
import functools
import inspect
import numbers
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np

from solver.bewley.dynamic import Dynamic
from solver.bewley.overrides import left_out_of_paths, why_no_path
from solver.bewley.stationary import Bewley
from solver.common.errors import BewleyError, InvalidParameter
from solver.composition.composed import taken_names
from solver.composition.lineage import added_classes, replaced, root_of
from solver.composition.slips import never_called
from solver.contract import Array, LazyArrays, Model, Moment, Solution
from solver.part import EFFECTS, Part
from solver.parts.income import CHAIN_STATISTICS

DECORATOR = "@dataclass(frozen=True, kw_only=True)"
_FIXED = ("equilibrium", "stationary_economy", "income_by_age")  # a model that replaced these would lose its parts


@functools.cache
def check_class(model: Any) -> None:
    """Raise `BewleyError` for a mistake in how a model is declared."""
    for own in (base for base in added_classes(model) if issubclass(base, Model)):
        annotated, members = inspect.get_annotations(own), vars(own)
        fields = [name for name, kind in annotated.items() if "ClassVar" not in str(kind)]
        fields += [name for name, value in members.items() if isinstance(value, dataclasses.Field)]
        if fields and "__dataclass_fields__" not in members:
            raise BewleyError(f"{own.__name__} declares fields, so it needs {DECORATOR}.")
        if "outputs" in fields:
            raise BewleyError(f"{own.__name__}.outputs is no parameter. Write outputs = (...), with no annotation.")
        for name in (members.keys() & {field.name for field in dataclasses.fields(own)}) - {
            *annotated,
            *taken_names(own),
        }:
            raise BewleyError(
                f"{own.__name__}.{name} has no annotation, so it would not replace the inherited parameter. "
                f'Write {name}: float = solver.parameter("its meaning", default=...).'
            )
    for name in replaced(model, _FIXED) if issubclass(model, Bewley) else ():
        raise BewleyError(f"{model.__name__} replaces {name}(), which it may not. Write a part, or override economy().")
    _check_fields(model)
    _check_parts_are_listed(model)
    outputs = model.outputs
    if not outputs or not isinstance(outputs, tuple | list) or not all(isinstance(o, Moment | Array) for o in outputs):
        raise BewleyError(
            f'{model.__name__}.outputs must list what it reports, as in outputs = (solver.Moment("r", "the rate"),).'
        )
    for output in outputs:
        if not output.name.isidentifier() or sum(other.name == output.name for other in outputs) > 1:
            raise BewleyError(f'{model.__name__} has the output "{output.name}". Give each its own name, of one word.')
        if isinstance(output, Array) and (isinstance(output.dims, str) or not output.dims):
            raise BewleyError(f'The array {output.name} needs a tuple of dimensions, as in ("age",), with the comma.')
    if model.solve is Model.solve or len(inspect.signature(model.solve).parameters) < 2:
        raise BewleyError(f"{model.__name__} must define solve(self, start), which returns a solver.Solution.")


def check_inherited(model: Model) -> None:
    """Refuse an inherited feature that a subclass's own methods would leave out."""
    kind: type = type(model)
    if isinstance(model, Dynamic) and (model._changes or model._has_cycles) and (changed := left_out_of_paths(kind)):
        raise InvalidParameter(model._announced.first_key, f"is given, but {why_no_path(kind, changed[0])}")


def _check_parts_are_listed(model: Any) -> None:
    """A part acts only through `parts=[...]`: not as a base, a list in the class's body, or the model's own methods."""
    listed, given = getattr(model, "_parts", ()), getattr(model, "parts", ())
    others = [*model.__bases__, *(given if isinstance(given, list | tuple) else [given])]
    ours = root_of(model)
    parent = next(base for base in model.__bases__ if issubclass(base, Model))
    remedy = f"class {model.__name__}(solver.{parent.__name__}, parts=[%s])"
    for part in others if ours is not Model else ():
        if isinstance(part, type) and issubclass(part, Part) and part not in listed:
            raise BewleyError(f"{part.__name__} would have no effect where it is. Write {remedy % part.__name__}.")
    for name in never_called(model, listed) if ours is not Model else ():
        if name in EFFECTS and _arguments(getattr(model, name)) == _arguments(getattr(Part, name)) > 1:
            raise BewleyError(
                f"{model.__name__}.{name}() is never called. Move it to a solver.Part: {remedy % 'MyPart'}."
            )


def _arguments(method: Any) -> int:
    return len(inspect.signature(method).parameters)


def _check_fields(model: Any) -> None:
    try:
        parameters = model.parameters()
    except (NameError, TypeError) as error:
        raise BewleyError(f"{model.__name__} has a field that cannot be read: {error}.") from None
    for field in (field for field in dataclasses.fields(model) if field.name in parameters):
        # By type, since a class that was sent to a worker has its own copy of MISSING.
        plain = isinstance(field.default, int | float | str | tuple | type(dataclasses.MISSING) | None)
        if not plain or callable(field.default_factory) or not _can_be_given(parameters[field.name].annotation):
            raise BewleyError(
                f"{model.__name__}.{field.name} is annotated, which makes it a parameter, but a spec cannot give it. "
                'Declare a float, int, bool, str, Literal or tuple[float, ...] with solver.parameter("its meaning"), '
                "or remove the annotation to make it a constant."
            )


def _can_be_given(annotation: Any) -> bool:
    if get_origin(annotation) in (Union, UnionType, tuple):
        return all(map(_can_be_given, get_args(annotation)))
    return annotation in (float, int, bool, str, type(None), ...) or get_origin(annotation) is Literal


class Watched:
    """Sees a model's solution before `contract.solve` drops what is not declared."""

    def __init__(self, model: Model) -> None:
        self.model, self.reports = model, model.reports

    def solve(self, start: Solution | None) -> Solution:
        solution = self.model.solve(start)
        if fault := _fault(self.model, solution):
            raise BewleyError(f"{type(self.model).__name__}.solve() {fault}")
        return solution


@functools.cache
def _declared_names(kind: Any) -> tuple[frozenset[str], bool]:
    """What a class's solutions may hold, and whether it is derived from another model."""
    parents = [base for base in kind.__mro__[1:] if issubclass(base, Model) and base.outputs]
    inherited = [output for parent in parents for output in (*parent.outputs, *CHAIN_STATISTICS)]
    return frozenset(output.name for output in (*kind.outputs, *inherited)), bool(parents) or root_of(kind) is not Model


def _fault(model: Model, solution: Any) -> str | None:
    if not isinstance(solution, Solution):
        return f"returned a {type(solution).__name__}. Return solver.Solution(moments={{...}})."
    kind: type = type(model)
    (declared, is_derived), moment = _declared_names(kind), solution.moments.get
    extra = [name for name in (*solution.moments, *solution.arrays) if name not in declared]
    if is_derived:  # a parent also returns its own workings
        extra = [name for name in extra if not name.startswith(("final_", "euler_")) and isinstance(model, Dynamic)]
        reported = {output.name for output in model.reports()} if extra else ()  # as shares that no class declares are
        extra = [name for name in extra if name not in reported]
    sizes = None  # which take as long as a solve, and are seldom needed
    for output in model.reports():
        if isinstance(moment(output.name), float) and isinstance(output, Moment):
            continue
        place, given = ("moments", solution.moments) if isinstance(output, Moment) else ("arrays", solution.arrays)
        if output.name not in iter(given):  # by its names, so that a lazy array is not computed
            near = difflib.get_close_matches(output.name, extra, n=1)
            advice = f"It returned {near[0]}: spell them alike." if near else "Return it, or remove it from outputs."
            return f"did not return its declared {output.name} among its {place}. {advice}"
        if isinstance(output, Moment):
            if np.ndim(value := given[output.name]) or not isinstance(np.asarray(value).item(), numbers.Real):
                return f"returned a {type(value).__name__} for the moment {output.name}, which must be one number."
        elif not isinstance(given, LazyArrays):
            sizes = sizes or model.sizes()
            promised = tuple(sizes.get(dim) for dim in output.dims)
            if None not in promised and (shape := np.shape(given[output.name])) != promised:
                return f"returned {output.name} with shape {shape}, but sizes() gives {promised} for {output.dims}."
    return f"returned {extra[0]}, which is not among its outputs. Declare it there, or leave it out." if extra else None
