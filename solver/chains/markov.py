"""Income processes as finite Markov chains."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.common.caching import lazy
from solver.common.errors import InvalidParameter
from solver.distributions.statistics import atoms_gini
from solver.kernels.jit import Matrix, Vector

_ROUNDING = 1e-3  # of a sum of chances


@dataclass(frozen=True, eq=False)
class Chain:
    """Income `levels`, the `transition` between them (rows are today), and their long-run `shares`."""

    levels: Vector
    transition: Matrix
    shares: Vector
    born: Vector | None = None  # the shares at birth, where they are not the long-run ones
    by_age: Matrix | None = None  # (age, state, state): `transition` and `shares` are then only means over a life
    heirs: Matrix | None = None  # from a parent's state at death to the newborn's, in place of a fresh draw

    @property
    def at_birth(self) -> Vector:
        return self.shares if self.born is None else self.born

    @lazy
    def mean(self) -> float:
        return float(self.shares @ self.levels)

    @lazy
    def lowest(self) -> float:
        return float(self.levels.min())

    @lazy
    def gini(self) -> float:
        return atoms_gini(self.levels, self.shares)

    @lazy
    def is_riskless(self) -> bool:
        """Whether, in the long run, nobody's income ever changes."""
        moves = (self.transition > 0) & (self.shares > 0)[:, None]
        return bool(np.abs(self.levels - self.levels[:, None])[moves].max() <= 1e-12 * self.mean)

    @lazy
    def persistence_of_lowest(self) -> float:
        """The chance, per period, that a long spell at the lowest income goes on."""
        lowest = self.levels == self.lowest
        return float(np.abs(np.linalg.eigvals(self.transition[np.ix_(lowest, lowest)])).max())

    @lazy
    def log_statistics(self) -> tuple[float, float]:
        """The autocorrelation and the standard deviation of the log of the level. NaN where there is none."""
        if self.lowest <= 0:
            return math.nan, math.nan
        logs = np.log(self.levels)
        logs -= self.shares @ logs
        variance, covariance = float(self.shares @ logs**2), float((self.shares * logs) @ self.transition @ logs)
        return covariance / variance if variance > 1e-24 else math.nan, math.sqrt(variance)

    def times(self, other: "Chain") -> "Chain":
        """The product of two independent incomes. `other`'s state changes fastest."""
        both, by_age, heirs = (self, other), None, None
        if ages := [len(each.by_age) for each in both if each.by_age is not None]:
            by_age = _together(*(each.transition if each.by_age is None else each.by_age[: min(ages)] for each in both))
        if self.heirs is not None or other.heirs is not None:
            heirs = _together(*(_afresh(each.at_birth) if each.heirs is None else each.heirs for each in both))
        born = None if self.born is None and other.born is None else np.outer(self.at_birth, other.at_birth).ravel()
        levels, shares = np.outer(self.levels, other.levels).ravel(), np.outer(self.shares, other.shares).ravel()
        return Chain(levels, _together(self.transition, other.transition), shares, born, by_age, heirs)


def _together(first: Matrix, second: Matrix) -> Matrix:
    """The chances of two independent moves. Either may have the age as a first axis."""
    both, size = first[..., :, None, :, None] * second[..., None, :, None, :], first.shape[-1] * second.shape[-1]
    return both.reshape(*both.shape[:-4], size, size)


def _afresh(shares: Vector) -> Matrix:
    return np.tile(shares, (shares.size, 1))


def product(first: Chain | None, second: Chain | None) -> Chain | None:
    """The product of two independent incomes, either of which may be absent."""
    return first.times(second) if first and second else first or second


class ReducibleChain(ValueError):
    """Some groups of states are never left, so the long run depends on the start."""


def chain(levels: Vector, transition: Matrix, born: Vector | None = None, heirs: Matrix | None = None) -> Chain:
    """`transition` may have a matrix for each age. Unless `born`, the newborn have the first one's long-run shares."""
    by_age, first = (transition, transition[0]) if transition.ndim == 3 else (None, transition)
    if born is None and heirs is not None:  # only a start, and a state that lasts for life has no other
        born = stationary_shares(first @ heirs)
    if by_age is None:
        return Chain(levels, transition, stationary_shares(transition, born), born, None, heirs)
    born = stationary_shares(first) if born is None else born
    shares = np.mean([*itertools.accumulate(by_age, np.matmul, initial=born)], axis=0)
    return Chain(levels, by_age.mean(axis=0), shares, born, by_age, heirs)


def markov_chain(
    levels: ArrayLike, transition: ArrayLike, born: ArrayLike | None = None, heirs: ArrayLike | None = None
) -> Chain:
    """A chain for a part's `factors`. Rows of `transition` are today's state; `born` is the shares at birth.

    In a finite life `transition` may be a list of matrices: one for each age but the last, to the next.
    `heirs` is the chances of a newborn's state, with a row for each state in which the parent may die.
    """
    levels, chances = np.asarray(levels, float), np.asarray(transition, float)
    if levels.ndim != 1 or chances.shape[chances.ndim == 3 :] != (levels.size,) * 2 or not chances.size:
        raise InvalidParameter("transition", f"has shape {chances.shape}, but needs a row and a column for each level.")
    if born is not None and np.shape(born) != levels.shape:
        raise InvalidParameter("born", f"has shape {np.shape(born)}, but needs a share for each level.")
    if heirs is not None and np.shape(heirs) != (levels.size,) * 2:
        raise InvalidParameter("heirs", f"has shape {np.shape(heirs)}, but needs a row and a column for each level.")
    at_birth = [None if given is None else _rescaled(name, given) for name, given in (("born", born), ("heirs", heirs))]
    try:
        return chain(levels, _rescaled("transition", chances), *at_birth)
    except ReducibleChain as error:
        raise InvalidParameter("transition", f"gives a reducible chain: {error}. Give the shares born.") from None


def _rescaled(name: str, chances: ArrayLike) -> Matrix:
    totals = np.sum(chances, axis=-1, keepdims=True)
    if not (np.min(chances) >= 0 and np.abs(totals - 1).max() <= _ROUNDING):
        sums = np.array2string(totals.ravel(), precision=4)
        raise InvalidParameter(name, f"must be chances, none negative, that sum to 1 in each row, not to {sums}.")
    return np.asarray(chances) / totals


def employment(b: float, job_finding: float, job_separation: float) -> Chain:
    """Out of work, with income `b`, then in work, with income 1."""
    transition = np.array([[1 - job_finding, job_finding], [job_separation, 1 - job_separation]])
    return Chain(
        np.array([b, 1.0]), transition, np.array([job_separation, job_finding]) / (job_finding + job_separation)
    )


@functools.lru_cache(maxsize=64)
def gauss_hermite(n: int) -> tuple[Vector, Matrix, Vector]:
    """Nodes, transition and shares for independent normal draws of variance 1."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(n)
    return nodes, np.tile(weights / weights.sum(), (n, 1)), weights / weights.sum()


@functools.lru_cache(maxsize=64)
def rouwenhorst(rho: float, n: int) -> tuple[Vector, Matrix, Vector]:
    """Nodes, transition and shares with variance 1 and autocorrelation `rho` exactly.

    The state counts how many of n - 1 independent switches are on (Kopecky and Suen 2010).
    """

    def binomial(trials: int, chance: float, failure: float) -> Vector:
        return np.array([math.comb(trials, k) * chance**k * failure ** (trials - k) for k in range(trials + 1)])

    keep, flip = (1 + rho) / 2, (1 - rho) / 2
    transition = np.array([np.convolve(binomial(on, keep, flip), binomial(n - 1 - on, flip, keep)) for on in range(n)])
    return np.linspace(-1.0, 1.0, n) * math.sqrt(n - 1), transition, binomial(n - 1, 0.5, 0.5)


@functools.lru_cache(maxsize=64)
def tauchen(rho: float, n: int) -> tuple[Vector, Matrix, Vector]:
    """Nodes, transition and shares for variance 1, on three standard deviations (Tauchen 1986)."""
    nodes = np.linspace(-3.0, 3.0, n)
    edges = np.concatenate([[-np.inf], (nodes[:-1] + nodes[1:]) / 2, [np.inf]])
    scores = (edges - rho * nodes[:, None]) / math.sqrt(2 * (1 - rho**2))
    # Each side from its own tail, so that small chances keep their digits.
    tail = np.vectorize(math.erfc)(np.abs(scores)) / 2
    straddles = (scores[:, :-1] < 0) & (scores[:, 1:] >= 0)
    transition = np.where(straddles, 1 - tail[:, :-1] - tail[:, 1:], np.abs(np.diff(tail, axis=1)))
    if not reachable(transition).all():
        raise ReducibleChain("its nodes are too far apart for a shock to bridge")
    return nodes, transition, stationary_shares(transition)


def reachable(transition: Matrix) -> NDArray[np.bool_]:
    """Whether each state leads, in time, to each other."""
    reaches = (transition > 0) | np.eye(len(transition), dtype=bool)
    for _ in range(len(transition).bit_length()):
        reaches = reaches @ reaches
    return reaches


def stationary_shares(transition: Matrix, start: Vector | None = None) -> Vector:
    """The long-run distribution. It takes the shares at the `start` if there are several groups that nobody leaves."""
    if (reaches := reachable(transition)).all():
        return _irreducible_shares(transition)
    passing = (reaches & ~reaches.T).any(axis=1)
    groups = np.unique(reaches[~passing], axis=0)
    if len(groups) > 1 and start is None:
        raise ReducibleChain(f"state {groups[0].argmax() + 1} is never reached from state {groups[-1].argmax() + 1}")
    start = np.full(passing.size, 1 / passing.size) if start is None else start
    visits = np.linalg.solve(np.eye(passing.sum()) - transition[np.ix_(passing, passing)].T, start[passing])
    entering, shares = start + visits @ transition[passing], np.zeros(passing.size)
    for group in groups:
        shares[group] = entering[group].sum() * _irreducible_shares(transition[np.ix_(group, group)])
    return shares / float(shares.sum())


def _irreducible_shares(transition: Matrix) -> Vector:
    """The long-run shares, by an elimination that never subtracts (Grassmann, Taksar and Heyman 1985)."""
    n = len(transition)
    reduced = transition.astype(float)
    for k in range(n - 1, 0, -1):
        reduced[:k, k] /= reduced[k, :k].sum()
        reduced[:k, :k] += np.outer(reduced[:k, k], reduced[k, :k])
    shares = np.ones(n)
    for k in range(1, n):
        shares[k] = shares[:k] @ reduced[:k, k]
    return shares / float(shares.sum())
