"""Numbers that a search can aim at: a moment, an entry of an array, the mean of a range of entries, or a ratio.

    wealth_gini    assets_by_age[10]    assets_by_age[5..14]    assets_by_age[5..14] over mean_assets

The name is all that a store knows of one. It is a folder's name there, so it has no colon and no slash.

Shares and percentiles are of the steady state before any reform, and each quantity is ranked by itself. A random walk
in levels has only the usual ones. Without a spec, give the model `extra_moments=["top20_share"]`.
"""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import solver
from solver.distributions.ranks import FORMS, rank_of
from sweep.errors import SpecError, suggestion
from sweep.survey.moments import OVER

EXTRA = "extra_moments"  # the setting of a model that can report any share or percentile
_MASS = "distribution"  # the array by which entries are weighted, along the dimensions that it has
_TERM = re.compile(r"([^\[\]]+)((?:\[\d{1,9}(?:\.\.\d{1,9})?\])*)")
_OF_INEQUALITY = re.compile(r"_gini$|^lorenz\d|^top\d|^median_")
_FORMS = (
    'Write a moment, an entry such as "assets_by_age[10]", the mean of entries 5 to 14 as "assets_by_age[5..14]", '
    'or a ratio as "median_wealth over mean_assets". Entries count from 0.'
)


class _Term(NamedTuple):
    output: str
    ranges: tuple[range, ...]  # one for each dimension of an array


def spelled(model: type[solver.Model], given: str, place: str) -> str:
    """The one spelling of a measure's name. `place` is where the spec gives it."""
    outputs = {output.name.lower(): output.name for output in model.outputs}
    terms = []
    for text in re.split(r"\s+over\s+", given.strip().lower(), maxsplit=1):
        match = _TERM.fullmatch(re.sub(r"\s*([\[\]]|\.\.)\s*", r"\1", text.replace(",", "][")))
        if match is None or "/" in text or OVER in text:
            raise SpecError(f"{place} is not the name of a number. {_FORMS}")
        terms.append(outputs.get(match[1], match[1]) + match[2])
    return OVER.join(terms)


def check_measure(name: str, models: Sequence[solver.Model], place: str) -> None:
    """Refuse a measure that none of these models has."""
    outputs = {output.name: output for model in models for output in model.reports()}
    for term in _terms(name):
        subject = place if term.output == name else f"{place} names {term.output}, which"
        output = outputs.get(term.output)
        if output is None and rank_of(term.output) and EXTRA not in models[0].parameters():
            ours = [name for name, model in solver.MODELS.items() if EXTRA in model.parameters()]
            own = [name for name, each in outputs.items() if _is_result(each) and _OF_INEQUALITY.search(name)]
            raise SpecError(
                f"{subject} is not in this model: only {', '.join(ours)} give any share or percentile by its name."
                + f" This one has {', '.join(own)}." * bool(own)
            )
        if output is None:
            kind = solver.Array if term.ranges else solver.Moment
            usable = [o.name for o in outputs.values() if isinstance(o, kind) and _is_result(o)]
            raise SpecError(
                f"{subject} is not {'an array' if term.ranges else 'a moment'} of this model, at these parameters. "
                + suggestion(term.output, usable)
                + f" Any share or percentile will do too: {FORMS}." * (EXTRA in models[0].parameters())
            )
        if isinstance(output, solver.Moment) and output.undefined:
            raise SpecError(f"{subject} does not exist in this model. {output.undefined}")
        dims = output.dims if isinstance(output, solver.Array) else ()
        if len(dims) != len(term.ranges):
            shape = f"an array over {' and '.join(dims)}" if dims else "a single number"
            raise SpecError(f'{subject} is {shape}. Write it as in "{term.output}{"[0]" * len(dims)}".')
        for dim, entries in zip(dims, term.ranges, strict=True):
            size = max(model.largest_sizes().get(dim, 0) for model in models)
            if not entries or entries.stop > size:
                raise SpecError(f"{subject} has entries from 0 to {size - 1} along {dim}. Keep within them, in order.")


def extra_moments(model: type[solver.Model], asked: Any, measured: Sequence[str]) -> list[str]:
    """The shares and percentiles that the model reports only on request: those `asked` for, or to be `measured`."""
    if not isinstance(asked, list | tuple) or not all(isinstance(name, str) for name in asked):
        raise SpecError('output.moments must be a list of names, as in moments = ["top20_share"].')
    known = {output.name for output in model.outputs}
    names = {term.output for name in (*asked, *measured) for term in _terms(spelled(model, name, "output.moments"))}
    return sorted(name for name in names - known if rank_of(name)) if EXTRA in model.parameters() else []


def meaning_of(name: str) -> str:
    """The description that a store gives a measure which is no plain moment."""
    return "the ratio of two of the model's numbers" if OVER in name else "an entry of an array, or the mean of several"


def measure(name: str, solution: solver.Solution) -> tuple[float, float]:
    """A measure's value and the solver's error in it; NaN for what this solution lacks."""
    (top, top_error), *below = (_value(term, solution) for term in _terms(name))
    if not below:
        return top, top_error
    ((bottom, bottom_error),) = below
    return (top / bottom, (top_error + abs(top / bottom) * bottom_error) / abs(bottom)) if bottom else (math.nan,) * 2


def is_derived(name: str) -> bool:
    """Whether a measure is no plain moment."""
    return OVER in name or "[" in name


@dataclass(frozen=True, kw_only=True)
class _WithMeasures(solver.Solution):
    derived: tuple[solver.Moment, ...]

    def reports(self) -> tuple[solver.Moment | solver.Array, ...]:
        return (*self.model.reports(), *self.derived)


def with_measures(solution: solver.Solution, names: Sequence[str]) -> solver.Solution:
    """`solution`, with the derived measures among `names` as moments too."""
    if not (found := {name: measure(name, solution) for name in names if is_derived(name)}):
        return solution
    return _WithMeasures(
        moments={**solution.moments, **{name: value for name, (value, _) in found.items()}},
        errors={**solution.errors, **{name: error for name, (_, error) in found.items()}},
        arrays=solution.arrays,
        pinned=solution.pinned,
        state=solution.state,
        model=solution.model,
        derived=tuple(solver.Moment(name, meaning_of(name)) for name in found),
    )


def _is_result(output: solver.Moment | solver.Array) -> bool:
    return isinstance(output, solver.Array) or not (output.undefined or output.diagnostic)


@functools.cache
def _terms(name: str) -> tuple[_Term, ...]:
    terms = []
    for text in name.split(OVER):
        ends = [[*map(int, part.split(".."))] for part in re.findall(r"\[(.*?)\]", text)]
        terms.append(_Term(text.partition("[")[0], tuple(range(pair[0], pair[-1] + 1) for pair in ends)))
    return tuple(terms)


def _value(term: _Term, solution: solver.Solution) -> tuple[float, float]:
    if not term.ranges:
        return solution.moments.get(term.output, math.nan), solution.errors.get(term.output, math.nan)
    dims = {output.name: output.dims for output in solution.model.reports() if isinstance(output, solver.Array)}
    if term.output not in dims:
        return math.nan, math.nan
    array = np.asarray(solution.arrays[term.output], float)
    if any(entries.stop > size for entries, size in zip(term.ranges, array.shape, strict=True)):
        return math.nan, math.nan
    chosen = np.ix_(*term.ranges)
    values = array[chosen]
    if values.size == 1:
        return values.item(), math.nan
    mass = np.broadcast_to(_mass(solution, dims, dims[term.output]), array.shape)[chosen]
    return (float(np.sum(values * mass) / mass.sum()) if mass.sum() > 0 else math.nan), math.nan


def _mass(solution: solver.Solution, dims: Mapping[str, tuple[str, ...]], along: tuple[str, ...]) -> np.ndarray:
    """The share of households in each entry of an array with the dimensions `along`; or else the same for all."""
    if not set(along) <= set(dims.get(_MASS, ())):
        return np.ones(())
    mass = np.moveaxis(solution.arrays[_MASS], [dims[_MASS].index(dim) for dim in along], range(len(along)))
    return np.asarray(mass.sum(axis=tuple(range(len(along), mass.ndim))))
