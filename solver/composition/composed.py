"""A model made of parts, whose parameters are all its own, flat: so each one sweeps and calibrates.

- `h.people.mean(table)` averages what depends only on age and state. `statistics` may read `h.mpc`.
- `h.limit = np.inf` leaves only the ability to repay. With a limit by state, households compare values, and nobody
  borrows so much that some next state's limit could not be met. `effective_borrowing_limit` is then only a bound.
- For a return that is fixed for life and runs in families, write `solver.markov_chain(returns, np.eye(len(returns)),
  heirs=chances)`.
- An unknown is searched for from its `guess` at every point, so that picks among several roots. One that works only by
  moving r, such as the debt that gives a chosen rate, needs `outermost=True`.
- If you declare a name that a built-in part has too, that part stays at its default, and your moment replaces ours.
  Some names keep our meaning, and declaring one again only changes its default: the parameters and settings of the
  plain models, of a finite life, of `frisch` hours, of `household`'s random walk, and of `[reform]` and `[shock]` in
  `aiyagari` and `huggett`.
- In your own `economy()`, `limit_at(r, lowest_income)` is the stated limit, or the natural one if it is tighter. With
  `frisch`, `prices` gets a budget whose `demand` has been scaled by the hours worked. Paths build on it once your class
  says `holds_in_every_period = True`, which a tax that services a constant debt does not.
"""

import copy
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import MISSING, dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

from solver.common.caching import per_class
from solver.common.errors import BewleyError, InvalidParameter
from solver.composition.lineage import added_classes, root_of
from solver.composition.names import Kept, Names, settle_names
from solver.composition.slips import slips_in
from solver.contract import TAKES_NO_PARTS, Array, Model, Moment
from solver.parameters import Parameter, declared, fields_of, hints_of
from solver.part import EFFECTS, Part, is_optional, view, writes

_Part = TypeVar("_Part", bound=Part)
_Model = TypeVar("_Model", bound=Model)


@dataclass(frozen=True, kw_only=True)
class Composed(Model):
    """Subclass with `parts=[...]`, which are added to the parent's. One that subclasses a parent's takes its place.

    The parts and the names in `without=[...]` stay at their defaults, and are no parameters. For a name that two
    classes declare, see `solver.composition.names`.
    """

    _parts: ClassVar[tuple[type[Part], ...]] = ()
    _hidden: ClassVar[frozenset[str]] = frozenset()
    _names: ClassVar[Names | None] = None
    _also_shared: ClassVar[tuple[str, ...]] = ()  # names of its plain economy, besides those of every model
    _calls: ClassVar[tuple[str, ...]] = ()  # those of a part's `EFFECTS` that the model's solver calls
    _why_not_all: ClassVar[str] = TAKES_NO_PARTS  # ends a sentence that begins with its name
    _is_still: ClassVar[bool] = False  # true if it is known to have no reform, shock or the like
    _is_derived: ClassVar[bool] = False  # true of a model that the solver made, which may set those

    if TYPE_CHECKING:

        def __init__(self, **values: Any) -> None: ...

        def __getattr__(self, name: str) -> Any: ...

    def __init_subclass__(cls, parts: Sequence[type[Part]] = (), without: Sequence[type[Part] | str] = ()) -> None:
        super().__init_subclass__()
        cls._hidden |= {name for each in without for name in ([each] if isinstance(each, str) else each.parameters())}
        if not isinstance(parts, list | tuple) or not all(isinstance(p, type) and issubclass(p, Part) for p in parts):
            raise BewleyError(f"{cls.__name__} needs a list of classes that subclass solver.Part: parts=[MyPart].")
        own, annotations = inspect.get_annotations(cls), {}
        for part in parts:
            kept = [part if issubclass(part, earlier) else earlier for earlier in cls._parts]
            cls._parts = tuple(kept if part in kept else [*kept, part])
            hints = hints_of(part)
            for name, field in fields_of(part).items():
                if name not in own:
                    annotations[name] = hints[name]
                    setattr(cls, name, copy.copy(field))
            cls.outputs = (*cls.outputs, *(output for output in part.outputs if output not in cls.outputs))
        if annotations:
            cls.__annotations__ = annotations | own
        cls._names = settle_names(cls)
        if (unused := next((why for part in cls._parts for why in _unused_methods(cls, part)), "")) != cls._unused:
            cls._unused = unused  # only then, as a class's own attributes are hashed

    @classmethod
    def parameters(cls) -> Mapping[str, Parameter]:
        return _layout(cls).parameters

    def __post_init__(self) -> None:
        forget_values(self)
        super().__post_init__()
        forget_values(self)

    def check(self) -> None:
        super().check()
        for name, default in () if self._is_derived else _layout(type(self)).hidden:
            if vars(self)[name] != default:
                raise InvalidParameter(name, f"is no parameter of {type(self).__name__}. Remove it.")
        for part in given_parts(self, _has_check):
            part.check()

    def notes(self) -> list[str]:
        notes = [*super().notes(), *(note for part in given_parts(self) for note in part.notes())]
        unread = [name for name in sorted(taken_names(type(self))) if not _is_read(type(self), name)]
        return notes + [
            f"{type(self).__name__} declares {name}, so the built-in {name} is not used." for name in unread
        ]

    def reports(self) -> tuple[Moment | Array, ...]:
        absent: set[Moment | Array] = set()
        present: set[Moment | Array] = set()
        for kind in _layout(type(self)).reporting:
            present.update(view(kind, _values(self, kind)).reports())
            absent.update(_outputs_with_parents(kind))
        return tuple(output for output in self.outputs if output in present or output not in absent)


def _has_check(kind: type[Part]) -> bool:
    return kind.check is not Part.check


def _unused_methods(model: Any, part: type[Part]) -> Iterator[str]:
    """What a `part` that was added to the model says, and the model would pass over in silence."""
    if part in root_of(model)._parts or is_optional(part):
        return
    parent = next(base for base in model.__bases__ if issubclass(base, Composed))
    for name in EFFECTS:
        if writes(object.__new__(part), name) and name not in model._calls:
            yield f"has {part.__name__}, whose {name}() would never be called: {parent.__name__} {model._why_not_all}"
    yield from slips_in(part, beside=[model, *model._parts])


def quicken(model: Any) -> None:
    """Give a model an `__init__` that looks only at the values given. It has two hundred fields."""
    generated, declared_here, layout = model.__init__, declared(model), _layout(model)
    defaults = {name: each.default for name, each in declared_here.items() if not each.required}
    required, place = declared_here.keys() - defaults, {name: at for at, name in enumerate(declared_here)}
    of_parts = {name: default for name, default, _ in layout.defaults}

    @functools.lru_cache(maxsize=64)
    def in_order(*names: str) -> tuple[list[tuple[str, Any, Any]], bool] | None:
        """Each with its default and its cleaning; and whether all are of the steady state."""
        if not required <= {*names} <= place.keys():
            return None
        ordered = [declared_here[name] for name in sorted(names, key=place.__getitem__)]
        cleaning = [
            (p.name, defaults.get(p.name, place), None if p.name in model._hidden else p.clean) for p in ordered
        ]
        return cleaning, all(p.table in ("parameters", "numerics") and p.name != "horizon" for p in ordered)

    @functools.wraps(generated)
    def initialise(self: Any, *by_position: Any, **given: Any) -> None:
        if type(self) is not model or by_position or (known := in_order(*given)) is None:
            return generated(self, *by_position, **given)
        object.__setattr__(self, "__dict__", values := defaults | vars(self))  # thrice as fast as to fill its own
        names, values["_is_still"] = [], known[1]
        for name, default, clean in known[0]:
            if (value := given[name]) is not default:
                values[name] = value = clean(value) if clean else value
                if name in of_parts and value != of_parts[name]:
                    names.append(name)
        if not model._hidden:  # or its defaults need not be its parts'
            values["_given_names"] = tuple(names)
        return self.check()

    model.__init__, model._is_quick = initialise, True


def changed(model: _Model, **values: Any) -> _Model:
    """`dataclasses.replace`, for parameters that a type checker cannot see; and quicker, as most keep their default."""
    if "_is_quick" not in vars(type(model)):
        return replace(model, **values)
    given = vars(model)
    kept = {name: given[name] for name, default in _defaults(type(model)) if given[name] is not default}
    return type(model)(**kept | values)


@per_class
def _defaults(model: Any) -> list[tuple[str, Any]]:
    return [(name, field.default) for name, field in fields_of(model).items()]


def part_of(model: Composed, kind: type[_Part]) -> _Part:
    """The model's part of this kind, at the model's parameters."""
    found = _part_kind(type(model), kind)
    return view(found, vars(model) if model._names is None else _values(model, found))


def has_part(model: Composed, kind: type[Part]) -> bool:
    return any(issubclass(part, kind) for part in model._parts)


def given_parts(model: Composed, among: Callable[[type[Part]], bool] | None = None) -> list[Part]:
    """Those `among` the parts that are not optional, or have a parameter which is not at its default."""
    return [view(kind, _values(model, kind)) for kind in _given_kinds(type(model), given_names(model), among)]


def given_names(model: Composed) -> tuple[str, ...]:
    """The parameters of the parts, but for those of an optional one that are at their defaults."""
    if (names := (values := vars(model)).get("_given_names")) is None:
        defaults = _layout(type(model)).defaults
        names = values["_given_names"] = tuple(
            [name for name, default, _ in defaults if values[name] is not default and values[name] != default]
        )
    return names


@per_class
def _given_kinds(model: Any, names: tuple[str, ...], among: Any) -> list[type[Part]]:
    given = {kind for name, _, kind in _layout(model).defaults if name in names}
    return [kind for kind in filter(among, model._parts) if kind in given or not is_optional(kind)]


def taken_names(model: type) -> frozenset[str]:
    """Our parameters that a user's class has given a meaning of its own."""
    return frozenset(names.taken if (names := getattr(model, "_names", None)) else ())


class _Layout(NamedTuple):
    parameters: Mapping[str, Parameter]
    defaults: tuple[tuple[str, Any, type[Part]], ...]  # of the parts' parameters; of a part that is not optional, none
    reporting: tuple[type[Part], ...]
    hidden: tuple[tuple[str, Any], ...]  # with their defaults


@per_class
def _layout(model: Any) -> _Layout:
    fields, taken = declared(model), taken_names(model)
    parameters = {
        name: parameter
        for name, parameter in fields.items()
        if not isinstance(inspect.getattr_static(model, name, None), Kept) and name not in model._hidden
    }
    defaults = [
        (name, parameter.default if name in root_of(kind).parameters() else MISSING, kind)
        for kind in model._parts
        for name, parameter in kind.parameters().items()
        if name in fields and name not in taken
    ]
    hidden = tuple((name, fields[name].default) for name in sorted(model._hidden))
    return _Layout(parameters, tuple(defaults), tuple(filter(_outputs_with_parents, model._parts)), hidden)


@per_class
def _outputs_with_parents(kind: Any) -> tuple[Moment | Array, ...]:
    """A model still lists those of a part whose place `kind` took, though `kind` may not compute them."""
    return tuple(dict.fromkeys(output for base in kind.__mro__ if issubclass(base, Part) for output in base.outputs))


def _values(model: Composed, kind: type[Part]) -> dict[str, Any]:
    """The parameters as the model's part of this class sees them."""
    if (names := model._names) is None:
        return vars(model)
    if (views := vars(model).get("_values")) is None:
        given, layout = vars(model), _layout(type(model))
        ours = {name: given[name] for name in names.ours if name in given} | names.taken
        theirs = ours | {name: given[name] for name in (*layout.parameters, *model._hidden)}
        for name in names.members:
            del theirs[name]
        views = given["_values"] = ours | {"_withheld": names.withheld}, theirs
    return views[kind in names.own_parts]


def forget_values(model: Model) -> None:
    """For when its fields may have been changed since its parts last saw them."""
    vars(model).pop("_values", None)


@per_class
def _part_kind(model: Any, kind: type) -> Any:
    return next(part for part in model._parts if issubclass(part, kind))


def _is_read(model: Any, name: str) -> bool:
    """Whether the user's class has code, which is presumably what `name` is for."""
    theirs = [*added_classes(model), *model._names.own_parts]
    members = [member for base in theirs for key, member in vars(base).items() if not key.startswith("__")]
    return name not in model.parameters() or any(hasattr(member, "__get__") for member in members)
