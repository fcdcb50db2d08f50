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
from solver.kernels.banded import Integers, grouped
from solver.kernels.interpolation import first_of_four, next_basin, spread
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
from solver.kernels.small_matrices import add_mix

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
    inverses, top, last = np.empty((grid.size - 1, 5)), grid[-1], np.uint64(grid.size - 2)
    for cell in range(grid.size - 1):  # of the denominators of Lagrange's weights in each cell, and of its width
        k = first_of_four(cell, grid.size)
        x0, x1, x2, x3 = grid[k], grid[k + ONE], grid[k + ONE + ONE], grid[k + ONE + ONE + ONE]
        d01, d02, d03, d12, d13, d23 = x0 - x1, x0 - x2, x0 - x3, x1 - x2, x1 - x3, x2 - x3
        low, high = 1 / (d01 * (d02 * d03) * (d12 * d13)), 1 / (d23 * (d02 * d12) * (d03 * d13))
        inverses[cell, 0], inverses[cell, 1] = low * (d12 * d13), -low * (d02 * d03)
        inverses[cell, 2], inverses[cell, 3] = high * (d03 * d13), -high * (d02 * d12)
        inverses[cell, 4] = 1 / (grid[cell + 1] - grid[cell])
    for s in range(states):
        j = np.uint64(0)
        for i in range(n):
            while j < last and grid[j + ONE] < savings[s, i]:
                j += ONE
            x, k = min(max(savings[s, i], grid[j]), top), first_of_four(j, grid.size)
            d0, d1, d2, d3 = x - grid[k], x - grid[k + ONE], x - grid[k + ONE + ONE], x - grid[k + ONE + ONE + ONE]
            low, high = d0 * d1, d2 * d3
            below[s, i], weight[s, i] = j, min((x - grid[j]) * inverses[j, 4], 1.0)
            shares[s, i, 0], shares[s, i, 1] = d1 * high * inverses[j, 0], d0 * high * inverses[j, 1]
            shares[s, i, 2], shares[s, i, 3] = low * d3 * inverses[j, 2], low * d2 * inverses[j, 3]
            if x == top:
                shares[s, i, 3] = savings[s, i] / top if keep_wealth else 1.0
    return below, weight, shares


@kernel
def forward_step(mass: Matrix, draw: Lottery, transition: Matrix, out: Matrix) -> None:
    """Tomorrow's distribution: households save, then draw their state."""
    (group, chances), no_births = grouped(transition), np.empty((0, 0))
    saved = _saved_by_group(mass, draw, group, len(chances))
    for s in range(mass.shape[0]):
        _arrivals(chances, s, saved, no_births, out[s])


def saved_by_state(mass: Matrix, draw: Lottery) -> Matrix:
    """Each state's distribution over its savings."""
    return _saved_by_group(mass, draw, np.arange(len(mass)), len(mass))


@kernel
def _saved_by_group(mass: Matrix, draw: Lottery, group: Integers, groups: int) -> Matrix:
    """The distribution over savings of each group of states that have the same future."""
    saved = np.zeros((groups, mass.shape[1]))
    for s in range(len(mass)):
        _add_savings(mass[s], draw.below[s], draw.shares[s], saved[group[s]])
    return saved


@inner_kernel
def save(mass: Vector, below: Indices, shares: Matrix, out: Vector) -> None:
    """One state's distribution over its savings."""
    for k in range(out.size):
        out[k] = 0.0
    _add_savings(mass, below, shares, out)


@inner_kernel
def _add_savings(mass: Vector, below: Indices, shares: Matrix, out: Vector) -> None:
    spread(mass, below, shares, out)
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
    (states, n), (group, chances) = mass.shape, grouped(transition)
    saved, size = _saved_by_group(mass, draw, group, len(chances)), len(chances) * n
    image, norm, work = np.empty(saved.shape), np.empty(saved.shape), np.empty((2, n))
    for g in range(len(saved)):
        for i in range(n):
            norm[g, i] = importance[i]
    saved_flat, image_flat, norm_flat = saved.reshape(size), image.reshape(size), norm.reshape(size)
    history = new_history(size, _MEMORY)
    for sweep in range(sweeps):
        for i in range(size):
            image_flat[i] = saved_flat[i] if abs(saved_flat[i]) > NEGLIGIBLE else 0.0
        _sweep(image, draw, group, chances, births, work)
        change = _distance(image_flat, saved_flat, norm_flat)
        accelerate(history, sweep, saved_flat, image_flat, norm_flat)
        if change < tolerance:
            for s in range(states):
                _arrivals(chances, s, saved, births, mass[s])
            return sweep + 1
        if not change < 1e100:
            break
    return -1


@kernel
def sweep_once(mass: Matrix, draw: Lottery, transition: Matrix, births: Matrix) -> None:
    """One sweep of `stationary_distribution`, in place."""
    group, chances = grouped(transition)
    saved = _saved_by_group(mass, draw, group, len(chances))
    _sweep(saved, draw, group, chances, births, np.empty((2, mass.shape[1])))
    for s in range(len(mass)):
        _arrivals(chances, s, saved, births, mass[s])


@inner_kernel
def _sweep(saved: Matrix, draw: Lottery, group: Integers, chances: Matrix, births: Matrix, work: Matrix) -> None:
    """Improve each group's distribution over its savings in turn. A spell is followed in its likeliest state."""
    present, error = work[0], work[1]
    for g in range(len(saved)):
        likeliest = -1
        for i in range(error.size):
            error[i] = -saved[g, i]
        for s in range(group.size):
            if group[s] == g:
                _arrivals(chances, s, saved, births, present)
                _add_savings(present, draw.below[s], draw.shares[s], error)
                likeliest = s if likeliest < 0 or chances[g, s] > chances[g, likeliest] else likeliest
        leave = 1 - chances[g, likeliest] if chances[g, likeliest] < 1 - 1e-12 else _SURE_STAY
        _follow_spell(error, draw.below[likeliest], draw.weight[likeliest], leave)
        for i in range(error.size):
            saved[g, i] += error[i]


@inner_kernel
def _arrivals(chances: Matrix, s: int, saved: Matrix, births: Matrix, out: Vector) -> None:
    for i in range(out.size):
        out[i] = births[s, i] if births.size else 0.0
    add_mix(out, 1.0, chances[: len(saved), s], saved)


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
