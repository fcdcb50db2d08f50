"""What each class of model gets without asking: a `reform_` twin for each number, and a path for each moment."""

import contextlib
import dataclasses
import functools
import inspect
import operator
import typing
from collections.abc import Iterable
from typing import Any, Literal

from solver.bewley.path_outputs import finals, path
from solver.composition.lineage import root_of
from solver.contract import Array, Moment
from solver.parameters import Parameter, fields_of, hints_of, parameter
from solver.parts.shock import SHOCKED

PREFIX = "reform_"


def add_twins(model: Any) -> None:
    """Give a `reform_` twin to each field that the class `model` declares itself, before `dataclass` reads them."""
    own, added, shocked = inspect.get_annotations(model), {}, [*model._shockable, *model.market_shocks]
    for original in _own_parameters(model):
        twin, kinds = PREFIX + original.name, original.kinds
        is_table = any(typing.get_origin(kind) is tuple for kind in kinds)
        if original.table != "parameters" or not (is_table or float in kinds or int in kinds):
            continue
        shocked += [original.name] * (float in kinds)
        if twin not in own and not _is_declared(model, twin) and not hasattr(model, "market"):
            as_path = [] if is_table else [tuple[float, ...] if float in kinds else tuple[int, ...]]
            added[twin] = functools.reduce(operator.or_, [*kinds, *as_path, None])
            meaning = f"after the reform, {original.meaning or original.name}"
            same: dict[str, Any] = {"hint": original.hint, "columns": original.columns, **original.bounds}
            setattr(model, twin, parameter(meaning, default=None, table="reform", **same))
    shocked = [name for name in dict.fromkeys(shocked) if name in model.market_shocks or name not in model._hidden]
    if tuple(shocked) != model._shockable and not _is_declared(model, "shock_variable"):
        model._shockable = tuple(shocked)
        added["shock_variable"] = Literal[model._shockable] | None
        model.shock_variable = parameter(SHOCKED, default=None, table="shock")
    if hasattr(model, "market"):  # it has no reforms
        model._hidden |= {name for name, field in fields_of(model).items() if field.metadata.get("table") == "reform"}
    if added:
        model.__annotations__ = own | added


def add_paths(model: Any) -> None:
    """Declare a path for each moment of the model's parts; and for a user's own, if every period has those."""
    if not isinstance(model.outputs, tuple | list) or not all(isinstance(o, Moment | Array) for o in model.outputs):
        return  # `solver.solve` explains
    ours = {out.name: out for out in (*root_of(model).outputs, *model.dynamic_outputs)}
    dated = declared_among(model, (output for part in model._parts for output in part.outputs))
    dated += [out for out in model.outputs if ours.get(out.name) != out] * model.holds_in_every_period
    moments = dict.fromkeys(out.name for out in dated if isinstance(out, Moment) and not out.diagnostic)
    names = {output.name for output in model.outputs}
    more: list[Moment | Array] = [*(path(name, f"{name} in each period") for name in moments), *finals(*moments)]
    more = [output for output in more if output.name not in names]
    model.outputs, model.dynamic_outputs = (*model.outputs, *more), (*model.dynamic_outputs, *more)
    model._dated_moments = (*model._dated_moments, *(name for name in moments if name not in model._dated_moments))


def declared_among(model: Any, outputs: Iterable[Moment | Array]) -> list[Moment | Array]:
    """Those of the `outputs` that are the `model`'s."""
    declared = {output.name: output for output in model.outputs}
    return [output for output in outputs if declared.get(getattr(output, "name", None)) == output]


def _own_parameters(model: Any) -> list[Parameter]:
    """The parameters that the class declares itself. One that cannot be read is left for `solver.solve` to explain."""
    found = []
    with contextlib.suppress(NameError, TypeError):
        hints = hints_of(model)
        for name in inspect.get_annotations(model):
            given = vars(model).get(name)
            details = given.metadata if isinstance(given, dataclasses.Field) else {}
            found.append(Parameter(name=name, annotation=hints[name], default=None, **details))
    return found


def _is_declared(model: Any, name: str) -> bool:
    """Whether a class has declared `name` itself, and did not get it from `add_twins`."""
    for base in (base for base in model.__mro__ if name in vars(base)):
        field = vars(base).get("__dataclass_fields__", {}).get(name)
        if (
            base is model
            or field is None
            or not field.metadata.get("meaning", "").startswith(("after the reform", SHOCKED))
        ):
            return True
    return False
