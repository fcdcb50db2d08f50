"""The chains that stand for a model's random processes: of the size that the user gave, or else of a ladder.

A process with no given size is continuous. Its chain depends on `chain_refinements`, which is one number for all of a
model's. From 0 up, a lasting process has even nodes that are close enough for a shock to reach several, and a fleeting
one has Gauss and Hermite's. Below 0, where those would make too many states, a lasting one has Rouwenhorst's.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from solver.chains.markov import Chain, gauss_hermite, rouwenhorst, stationary_shares, tauchen
from solver.common.caching import lazy
from solver.common.errors import InvalidParameter
from solver.kernels.jit import Matrix, Vector
from solver.parameters import parameter, setting

AUTO = "auto"  # in place of a number of states: the process itself, as when none is given
Size = int | Literal["auto"] | None
FEWEST_REFINEMENTS, MOST_REFINEMENTS = -18, 6
MOST_STATES, _MOST_IF_CONTINUOUS = 200, 300  # of one process
USUAL_STATES = 7  # of a `discretization` that is given alone
FORMER_SETTINGS = {"income_floor": 5.0}  # where income had no floor, its chains reached this far
# Each setting that counts a process's states, with the parameter that turns it on and that of its persistence.
PROCESSES = {
    "n_income": ("income_rho", "income_rho"),
    "n_return": ("return_sd", "return_rho"),
    "n_beta": ("beta_sd", "beta_rho"),
    "n_permanent": ("permanent_sd", ""),
}

# Nodes 1.3 shocks apart integrate a smooth function to about 1e-4 of the shock's variance, and the next ones to 1e-7.
_SHOCKS_APART, _CLOSER = 1.3, 1.3  # and the factor by which each refinement narrows them
_INCOME_APART, _LEVELS_APART = 0.6, 1.0  # at most, in s.d.: income meets the kink of the borrowing limit
_REACH, _FURTHER = 4.1, 0.35  # in s.d.; and with each refinement, which then leaves out a fifth as many households
_INCOME_ABOVE = 0.3  # income's nodes reach this much further up, where the few hold more of it
_COARSE_SIZES = (2, 3, 4, 5, 7, 9, 12, 15, 20, 26, 34, 44, 57, 74, 97, 125, 163, 212)  # each about 1.3 times the last
_DRAWS = {"n_return": 3, "n_beta": 3, "n_permanent": 5}  # the nodes of a fleeting process; each refinement adds two
_FEWEST_DRAWS = 3
_WIDEST = 0.4  # in shocks: the least precision of the normal weights, beside an end where a row cannot be matched
_NEGLIGIBLE = 1e-15  # a chance that is dropped, so that the kernels can skip it
_AGES_AFFORDED = 60  # a finite life with more ages and types than this together gets fewer states, in proportion
_MOST_LOST = 0.9  # of their assets: a continuous return is held above that

Nodes = tuple[Vector, Matrix, Vector]  # for a process of variance 1: values, the transition, and long-run shares


def size_setting(what: str, **bounds: float) -> Any:
    return setting(f"the number of values of {what}, in place of the continuous process", default=None, **bounds)


def income_floor_parameter() -> Any:
    meaning = "unless n_income is given: log income stays above this many s.d. below its mean, which bounds credit"
    return parameter(meaning, default=4.0, ge=1, le=8)


def chain_refinements_setting() -> Any:
    meaning = "how often the chains for continuous processes are refined, in place of refining them to the tolerance"
    return setting(meaning, default=None, ge=FEWEST_REFINEMENTS, le=MOST_REFINEMENTS)


def most_states_setting(default: int) -> Any:
    meaning = "the most states to which the solver refines the chains for continuous processes, all together"
    return setting(meaning, default=default, ge=4, le=3000)


@dataclass(eq=False)
class Ladder:
    """What decides the chains of a model's processes."""

    sizes: Mapping[str, int | str]  # for each process that it has, by its setting: a number, or `AUTO`
    spaced_for: Mapping[str, float]  # the persistence for which each one's nodes are placed
    floor: float
    others: int  # the states of everything else
    most_states: float

    @lazy
    def first(self) -> int:
        """The refinements to begin with: the most that can be afforded, up to 0."""
        return next(filter(self.affords, range(0, FEWEST_REFINEMENTS, -1)), FEWEST_REFINEMENTS)

    @lazy
    def is_continuous(self) -> bool:
        return AUTO in self.sizes.values()

    @lazy
    def is_small(self) -> bool:
        return math.prod(self.states(name, self.first) for name in self.sizes) <= MOST_STATES

    def states(self, name: str, refinements: int) -> int:
        """The number of states of one process. At its fewest it alternates, so that a comparison tells its error."""
        if not isinstance(size := self.sizes[name], str):
            return size
        if self._is_fleeting(name):
            above = refinements + (_DRAWS[name] - _FEWEST_DRAWS) // 2
            return _FEWEST_DRAWS + (2 * above if above >= 0 else above % 2)
        count = self._lattice(name, max(refinements, 0))[2]
        if refinements >= 0:
            return count
        fewer = [size for size in _COARSE_SIZES if size < count]
        return fewer[above if (above := refinements + len(fewer)) >= 0 else above % 2]

    def affords(self, refinements: int) -> bool:
        states = self.others * math.prod(self.states(name, refinements) for name in self.sizes)
        return states <= self.most_states and refinements <= MOST_REFINEMENTS

    def check(self, refinements: int | None) -> None:
        """Raise for `chain_refinements` that cannot be used."""
        if refinements is not None and not self.is_continuous:
            raise InvalidParameter("chain_refinements", "is set, but every chain has a given size. Remove it.")
        for name in self.sizes if refinements else ():
            if (count := self.states(name, refinements or 0)) > _MOST_IF_CONTINUOUS:
                problem = f"makes {count:,} states for {name}, but the most is {_MOST_IF_CONTINUOUS}. Lower it."
                raise InvalidParameter("chain_refinements", problem)

    def nodes(self, name: str, rho: float, refinements: int, discretization: str | None = None) -> Nodes:
        count = self.states(name, refinements)
        if name == "n_permanent" or (self.sizes[name] == AUTO and self._is_fleeting(name)):
            return gauss_hermite(count)
        if self.sizes[name] == AUTO and refinements >= 0:
            return even_nodes(rho, *self._lattice(name, refinements))
        return tauchen(rho, count) if discretization == "tauchen" else rouwenhorst(rho, count)

    def _is_fleeting(self, name: str) -> bool:
        return name in _DRAWS and self.spaced_for[name] == 0

    def _lattice(self, name: str, refinements: int) -> tuple[float, float, int]:
        """The lowest node, the spacing and the count. Nodes move smoothly with persistence, and one is at the floor."""
        widest = _INCOME_APART if name == "n_income" else _LEVELS_APART
        spacing = min(_SHOCKS_APART * math.sqrt(1 - self.spaced_for[name] ** 2), widest) / _CLOSER**refinements
        reach = _REACH + _FURTHER * refinements
        if name != "n_income":
            return -(each_side := math.ceil(reach / spacing)) * spacing, spacing, 2 * each_side + 1
        below = max(math.ceil((reach - self.floor) / spacing), 0)
        return (
            -self.floor - below * spacing,
            spacing,
            below + math.ceil((self.floor + reach + _INCOME_ABOVE) / spacing) + 1,
        )


def ladder_of(values: Mapping[str, Any]) -> Ladder:
    """From the parameters of a model, as it or any of its parts has them."""
    if (known := (get := values.get)("chain_ladder")) is not None:
        return known
    sizes = [
        None if get(on) is None or name not in values else get(name) or AUTO for name, (on, _) in PROCESSES.items()
    ]
    levels, born = get("income_levels"), get("income_shares")
    if sizes[0] and get("n_income") is None and (get("discretization") or (born and not levels)):
        sizes[0] = len(born) if born and not levels else USUAL_STATES
    if AUTO not in sizes:
        return _ladder(tuple(sizes))
    others = len(levels or "1") * (1 if get("b") is None else 2) * len(get("type_shares") or "1")
    lives = (get("lifespan") or 1) * (1 if get("beta_spread") is None else types_of(values))
    rhos: tuple[float, ...] = get("income_rho") or 0.0, get("return_rho") or 0.0, get("beta_rho") or 0.0
    most = values["most_states"]
    if least := get("chain_rho"):
        rhos = tuple(max(abs(rho), x) for rho, x in zip(rhos, (*least, 0.0, 0.0), strict=False))
    if lives > _AGES_AFFORDED:
        usual = [size if size != AUTO else _FEWEST_DRAWS if k else USUAL_STATES for k, size in enumerate(sizes) if size]
        most = min(max(most * _AGES_AFFORDED / lives, others * math.prod(usual)), most)
    return _ladder(tuple(sizes), rhos, get("income_floor") or 0.0, others, most)


def types_of(values: Mapping[str, Any]) -> int:
    """The number of permanent patience types, where beta_spread is given."""
    return values["n_beta"] if isinstance(values["n_beta"], int) else 5


@functools.lru_cache(maxsize=256)
def _ladder(
    sizes: tuple[int | str | None, ...],
    rhos: tuple[float, ...] = (0.0, 0.0, 0.0),
    floor: float = 0.0,
    others: int = 1,
    most_states: float = math.inf,
) -> Ladder:
    spaced_for = dict(zip(PROCESSES, [*map(abs, rhos), 0.0], strict=True))
    given = {name: size for name, size in zip(PROCESSES, sizes, strict=True) if size}
    return Ladder(given, spaced_for, floor, others, most_states)


def error_of_coarser(refinements: int) -> float:
    """The multiple of the change to the next finer chains that bounds the error of these.

    At worst it falls with the square of the spacing; and with Rouwenhorst's, in proportion to the number of states.
    """
    return 2.6 if refinements >= -1 else 6.0


def refinements_of(values: Mapping[str, Any], ladder: Ladder) -> int:
    return ladder.first if (given := values.get("chain_refinements")) is None else given


def in_levels(values: Mapping[str, Any], name: str, sd: float) -> Chain:
    """The process that the setting `name` counts, as a chain with mean 0 and this standard deviation."""
    ladder = ladder_of(values)
    return _in_levels(ladder, name, values[PROCESSES[name][1]], sd, refinements_of(values, ladder))


@functools.lru_cache(maxsize=256)
def _in_levels(ladder: Ladder, name: str, rho: float, sd: float, refinements: int) -> Chain:
    nodes, transition, shares = ladder.nodes(name, rho, refinements)
    levels = np.maximum(sd * nodes, -_MOST_LOST) if name == "n_return" and ladder.sizes[name] == AUTO else sd * nodes
    return Chain(levels - shares @ levels, transition, shares)


def in_logs(values: Mapping[str, Any], name: str, sd: float) -> Chain:
    """exp of that process, at this standard deviation, scaled to mean 1."""
    ladder = ladder_of(values)
    return _in_logs(
        ladder,
        name,
        values.get(PROCESSES[name][1], 0.0),
        sd,
        refinements_of(values, ladder),
        values.get("discretization"),
    )


@functools.lru_cache(maxsize=1024)
def _in_logs(ladder: Ladder, name: str, rho: float, sd: float, refinements: int, discretization: str | None) -> Chain:
    nodes, transition, shares = ladder.nodes(name, rho, refinements, discretization)
    if name == "n_income" and ladder.sizes[name] == AUTO:
        nodes = np.maximum(nodes, -ladder.floor)
    levels = np.exp(sd * (nodes - nodes[-1]))
    return Chain(levels / (shares @ levels), transition, shares)


@functools.lru_cache(maxsize=64)
def even_nodes(rho: float, lowest: float, spacing: float, count: int) -> Nodes:
    """Chances in proportion to a normal density, which is the trapezoid rule.

    Each row's density is moved and widened until the row has the process's own mean and variance, by Newton's method
    on its natural parameters (Farmer and Toda 2017).
    """
    nodes = lowest + spacing * np.arange(count)
    x = (nodes - np.clip(rho * nodes, nodes[0] + spacing / 50, nodes[-1] - spacing / 50)[:, None]) / math.sqrt(
        1 - rho**2
    )
    missed, slope, precision = (x**2 - 1) / -2, np.zeros((count, 1)), np.ones((count, 1))
    for _ in range(60):
        logs = slope * x + precision * missed
        chances = np.exp(logs - logs.max(axis=1, keepdims=True))
        chances /= chances.sum(axis=1, keepdims=True)
        first, second = ((chances * each).sum(axis=1, keepdims=True) for each in (x, missed))
        a, b, d = ((chances * each).sum(axis=1, keepdims=True) for each in (x * x, x * missed, missed * missed))
        a, b, d = a - first**2, b - first * second, d - second**2
        narrower = np.clip((b * first - a * second) / (a * d - b * b), np.maximum(_WIDEST - precision, -0.3), 0.3)
        moved = np.clip(-(first + b * narrower) / a, -1.0, 1.0)
        slope, precision = slope + moved, precision + narrower
        if np.abs(moved).max() + np.abs(narrower).max() < 1e-12:
            break
    chances[chances < _NEGLIGIBLE] = 0.0
    chances /= chances.sum(axis=1, keepdims=True)
    return nodes, chances, stationary_shares(chances)
