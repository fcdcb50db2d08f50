"""The histogram method (Young 2010): a household that saves between nodes is shared among them.

Young's lottery over two nodes keeps the mean of savings but adds variance every period, which
overstates inequality. Shares on four nodes keep the variance and the skewness too, and so reach a
given accuracy on about a tenth of the nodes. Two of the four are negative, so a histogram can dip
slightly below zero beside an atom; `solver.distributions.dips` mends that where one is shown to users.

Where wealth has a power tail, no grid reaches its end. With `keep_wealth`, a household at m times the top becomes m
households there, less m - 1 at the first node. Policies are linear that far out, so no people or wealth are lost.

Arrays are (state, assets). A distribution is over the start of a period, once the state is known.
"""

from typing import NamedTuple

import numpy as np

from solver.kernels.anderson import accelerate, new_history
from solver.kernels.interpolation import cubic_shares, first_of_four, locate, next_basin
from solver.kernels.jit import (
    NEGLIGIBLE,
    ONE,
    Indices,
    Matrix,
    Vector,
    inner_kernel,
    kernel,
    record_maker,
    summing_kernel,
)

_MEMORY = 8  # of Anderson's method
_SURE_STAY = 1e-3  # a spell that never ends is followed as if it ended with this chance


class Lottery(NamedTuple):
    """Where each household's saving lands on the grid."""

    below: Indices  # the node below it
    weight: Matrix  # how far it lies towards the next node, from 0 to 1
    shares: Matrix  # (state, assets, 4), on the nodes from `first_of_four(below, n)`


@record_maker
def lottery(grid: Vector, savings: Matrix, keep_wealth: bool = False) -> Lottery:
    """Share each saving among the four nodes around it.

    Savings must rise along each row. Beyond the grid they count as its end, unless to `keep_wealth`.
    """
    return Lottery(*_lottery(grid, savings, keep_wealth))


@kernel
def _lottery(grid: Vector, savings: Matrix, keep_wealth: bool) -> tuple[Indices, Matrix, Matrix]:
    states, n = savings.shape
    below, weight, shares = np.empty((states, n), np.uint32), np.empty((states, n)), np.empty((states, n, 4))
    for s in range(states):
        locate(grid, savings[s], below[s], weight[s])
        for i in range(n):
            weight[s, i] = min(max(weight[s, i], 0.0), 1.0)
        cubic_shares(grid, below[s], weight[s], shares[s])
        for i in range(n if keep_wealth else 0):
            if savings[s, i] > grid[-1]:
                shares[s, i, 3] = savings[s, i] / grid[-1]
    return below, weight, shares


@kernel
def forward_step(mass: Matrix, draw: Lottery, transition: Matrix, out: Matrix) -> None:
    """Tomorrow's distribution: households save, then draw their state."""
    saved = np.empty(mass.shape)
    for s in range(mass.shape[0]):
        save(mass[s], draw.below[s], draw.shares[s], saved[s])
    for s in range(mass.shape[0]):
        _arrivals(transition, s, saved, out[s])


@inner_kernel
def save(mass: Vector, below: Indices, shares: Matrix, out: Vector) -> None:
    """One state's distribution over its savings."""
    for k in range(out.size):
        out[k] = 0.0
    for i in range(mass.size):
        first = first_of_four(below[i], out.size)
        for m in range(4):
            out[first + np.uint64(m)] += shares[i, m] * mass[i]
    out[0] -= added_at_top(mass, shares)


@inner_kernel
def added_at_top(mass: Vector, shares: Matrix) -> float:
    """The households that `keep_wealth` adds at the top."""
    added, i = 0.0, mass.size - 1
    while i >= 0 and shares[i, 3] > 1:
        added += (shares[i, 3] - 1) * mass[i]
        i -= 1
    return added


@kernel
def stationary_distribution(
    mass: Matrix, draw: Lottery, transition: Matrix, births: Matrix, importance: Vector, tolerance: float, sweeps: int
) -> int:
    """Iterate `mass` in place to the fixed point of `forward_step` plus `births`; return the sweeps used, or -1.

    `births` may be empty. The rows of `mass` must start with the stationary shares of the states. A sweep takes
    one state at a time, and follows the error of its plain step through a whole spell in that
    state, so persistent income costs no more sweeps than fleeting income. Anderson acceleration
    mixes the sweeps. The change is summed over nodes, weighted by `importance`.
    """
    states, n = mass.shape
    size = states * n
    saved, image, norm = np.empty((states, n)), np.empty((states, n)), np.empty((states, n))
    present, error, leave = np.empty(n), np.empty(n), np.zeros(states)
    for s in range(states):
        save(mass[s], draw.below[s], draw.shares[s], saved[s])
        for i in range(n):
            norm[s, i] = importance[i]
        leave[s] = 1 - transition[s, s] if transition[s, s] < 1 - 1e-12 else _SURE_STAY
    saved_flat, image_flat, norm_flat = saved.reshape(size), image.reshape(size), norm.reshape(size)
    history = new_history(size, _MEMORY)
    for sweep in range(sweeps):
        for i in range(size):
            image_flat[i] = saved_flat[i] if abs(saved_flat[i]) > NEGLIGIBLE else 0.0
        for s in range(states):
            _arrivals(transition, s, image, present)
            for i in range(n if births.size else 0):
                present[i] += births[s, i]
            save(present, draw.below[s], draw.shares[s], error)
            for i in range(n):
                error[i] -= image[s, i]
            _follow_spell(error, draw.below[s], draw.weight[s], leave[s])
            for i in range(n):
                image[s, i] += error[i]
        change = _distance(image_flat, saved_flat, norm_flat)
        accelerate(history, sweep, saved_flat, image_flat, norm_flat)
        if change < tolerance:
            for s in range(states):
                _arrivals(transition, s, saved, mass[s])
                for i in range(n if births.size else 0):
                    mass[s, i] += births[s, i]
            return sweep + 1
        if not change < 1e100:
            break
    return -1


@inner_kernel
def _arrivals(transition: Matrix, s: int, saved: Matrix, out: Vector) -> None:
    for i in range(out.size):
        out[i] = 0.0
    for t in range(saved.shape[0]):
        chance = transition[t, s]
        if chance != 0.0:
            for i in range(out.size):
                out[i] += chance * saved[t, i]


@inner_kernel
def _follow_spell(mass: Vector, below: Indices, weight: Vector, leave: float) -> None:
    """Replace `mass` by m = mass + (1 - leave) L m, where L is the two-node lottery."""
    stay = 1 - leave
    start = 0
    while start < mass.size:
        rest, stop = next_basin(below, start)
        for i in range(start, rest):
            j, up = np.uint64(below[i]), weight[i]
            moving = mass[i] * (stay / (leave + stay * up) if below[i] == i else stay)
            mass[j] += (1 - up) * moving
            mass[j + ONE] += up * moving
        for i in range(stop - 1, rest + 1, -1):
            j, up = np.uint64(below[i]), weight[i]
            moving = mass[i] * (stay / (leave + stay * (1 - up)) if below[i] == i - 1 else stay)
            mass[j] += (1 - up) * moving
            mass[j + ONE] += up * moving
        rise, fall = stay * weight[rest], stay * (1 - weight[rest + 1])
        both = (mass[rest] + mass[rest + 1]) / leave
        mass[rest] = (mass[rest] + fall * both) / (leave + rise + fall)
        mass[rest + 1] = (mass[rest + 1] + rise * both) / (leave + rise + fall)
        start = stop


@summing_kernel
def _distance(x: Vector, y: Vector, weight: Vector) -> float:
    total = 0.0
    for i in range(x.size):
        total += abs(x[i] - y[i]) * weight[i]
    return total
