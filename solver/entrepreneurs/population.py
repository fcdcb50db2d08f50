"""How the histogram over (occupation, capital) moves: households save, some die, and capital is multiplied."""

import numpy as np

from solver.entrepreneurs.choice import Choices
from solver.entrepreneurs.shocks import ENTREPRENEUR, WORKER, Shocks, as_matrix, draw
from solver.kernels.interpolation import cubic_shares, first_of_four, locate
from solver.kernels.jit import Indices, Matrix, Vector, inner_kernel, kernel

TOTALS = 5
# The totals that `advance` sums. Entrepreneurs are counted once the period's entrants have paid.
CONSUMPTION, ENTRANTS, ENTREPRENEURS, ENTREPRENEUR_SAVINGS, NEXT_CAPITAL = range(TOTALS)


@kernel
def advance(mass: Matrix, choices: Choices, shocks: Shocks, death_rate: float, totals: Vector) -> None:
    """Move `mass` on by a period, in place, and add the period's sums to `totals`, which start at 0.

    Death is independent of wealth, so the mean estate is next period's mean capital. Each newborn is a worker
    who starts with that, times a worker's draw.
    """
    nodes, n = shocks.nodes, shocks.nodes.size
    saved = np.zeros((2, n))
    cell, weight, shares = np.empty(1, np.uint32), np.empty(1), np.empty((1, 4))
    for job in range(2):
        for place in range(2):
            for i in range(n):
                people = mass[job, i] * choices.share[job, place, i]
                if people != 0.0:
                    chosen, k = choices.job[job, place, i], choices.savings[job, place, i]
                    totals[CONSUMPTION] += people * choices.consumption[job, place, i]
                    totals[ENTRANTS] += people * (chosen - job)
                    totals[ENTREPRENEURS] += people * chosen
                    totals[ENTREPRENEUR_SAVINGS] += people * chosen * k
                    totals[NEXT_CAPITAL] += people * shocks.means[chosen] * k
                    cell[0] = choices.cell[job, place, i]
                    _place(nodes, k, (1 - death_rate) * people, cell, weight, shares, saved[chosen])
    locate(nodes, totals[NEXT_CAPITAL:], cell, weight)
    _place(nodes, totals[NEXT_CAPITAL], death_rate, cell, weight, shares, saved[WORKER])
    for job in range(2):
        draw(shocks, job, saved[job], mass[job])


@inner_kernel
def _place(nodes: Vector, k: float, people: float, cell: Indices, weight: Vector, shares: Matrix, out: Vector) -> None:
    """Add `people` who save `k`, in `cell`, to a histogram, as `spread` would."""
    n, j = nodes.size, np.int64(cell[0])
    if k > nodes[n - 1]:
        out[n - 1] += people * k / nodes[n - 1]
        out[0] += people * (1 - k / nodes[n - 1])
        return
    weight[0] = (k - nodes[j]) / (nodes[j + 1] - nodes[j])
    cubic_shares(nodes, cell, weight, shares)
    first = first_of_four(j, n)
    for m in range(4):
        out[first + np.uint64(m)] += people * shares[0, m]


def stationary_mass(choices: Choices, shocks: Shocks, death_rate: float) -> Matrix:
    """The histogram that repeats itself if the mean estate is 1. Entry is for life, so workers are solved first."""
    from solver.distributions.sparse import accumulated, spread  # slow to import

    nodes, draws = shocks.nodes, [as_matrix(shocks, job) for job in (WORKER, ENTREPRENEUR)]

    def surviving(job: int, chosen: int) -> Matrix:
        chances = (1 - death_rate) * choices.share[job] * (choices.job[job] == chosen)
        return spread(nodes, choices.savings[job].T, chances.T, keep_wealth=True) @ draws[chosen]

    born = spread(nodes, np.ones((1, 1)), np.array([death_rate])) @ draws[WORKER]
    workers = accumulated(surviving(WORKER, WORKER), born.toarray()[0], banded=True)
    entrants = workers @ surviving(WORKER, ENTREPRENEUR)
    return np.array([workers, accumulated(surviving(ENTREPRENEUR, ENTREPRENEUR), entrants, banded=True)])
