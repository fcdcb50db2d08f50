"""Seeded histories of aggregate shocks."""

import bisect
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from solver.chains.markov import stationary_shares
from solver.kernels.jit import Matrix, Vector


def draw_history(transition: Matrix, periods: int, seed: int) -> NDArray[np.int64]:
    """A path of a Markov chain from its middle state. A longer history begins with the shorter one."""
    draws = _uniform(np.random.PCG64(seed), periods)
    return _path(transition, len(transition) // 2, periods, [iter(draws.tolist())] * len(transition))


def balanced_history(transition: Matrix, stretches: Sequence[int], seed: int) -> NDArray[np.int64]:
    """A path in which each of these stretches makes every move about as often as it is expected to.

    Each state's draws are dealt from a shuffled deck that covers [0, 1] evenly, with a card for each visit that is
    expected. So the order of events is random, but their number hardly is: that is most of a history's luck.
    """
    source, shares, paths = np.random.PCG64(seed), stationary_shares(transition), []

    def deck(cards: int) -> Iterator[float]:
        while True:
            yield from ((_uniform(source, cards).argsort(kind="stable") + _uniform(source, 1)) / cards).tolist()

    state = len(transition) // 2
    for periods in stretches:
        *path, state = _path(
            transition, state, periods + 1, [deck(max(round(periods * x), 1)) for x in shares.tolist()]
        ).tolist()
        paths += path
    return np.array(paths, dtype=np.int64)


def _uniform(source: np.random.PCG64, count: int) -> Vector:
    """Uniform draws from the raw bits, which numpy keeps the same in every version, unlike `Generator.random`."""
    return (source.random_raw(count) >> np.uint64(11)) * 2.0**-53


def _path(transition: Matrix, state: int, periods: int, draws: Sequence[Iterator[float]]) -> NDArray[np.int64]:
    """A path of the chain from `state`. `draws` has the uniform numbers for the moves out of each state."""
    edges, history = transition.cumsum(axis=1)[:, :-1].tolist(), []
    for _ in range(periods):
        history.append(state)
        state = bisect.bisect_right(edges[state], next(draws[state]))
    return np.array(history, dtype=np.int64)
