"""One row of the endogenous grid method (Carroll 2006): an expectation, and from chosen savings back to cash."""

import numpy as np

from solver.kernels.interpolation import locate
from solver.kernels.jit import ONE, Indices, Matrix, Vector, inner_kernel, kernel
from solver.kernels.small_matrices import add_mix

WORK_ROWS = 5
MPC = 1  # the row of `consume`'s work array that holds each cell's MPC


@inner_kernel
def expect(transition: Matrix, s: int, values: Matrix, scale: float, out: Vector) -> None:
    """out = scale E[values(s') | s]."""
    for i in range(out.size):
        out[i] = 0.0
    add_mix(out, scale, transition[s, : len(values)], values)


@inner_kernel
def consume(
    c_chosen: Vector, grid: Vector, cash: Vector, work: Matrix, index: Indices, weight: Vector, out: Vector
) -> None:
    """Consumption at rising `cash`, given that whoever saves grid[j] consumes c_chosen[j].

    With less cash than it takes to choose grid[0] = 0 freely, the limit binds and all is consumed.
    Between nodes the policy is cubic, flattened where need be to keep the MPC within [0, 1].
    `work` is (WORK_ROWS, grid.size). `index` and `weight` get the cell of each saving (see `locate`).
    """
    n = grid.size
    cash_chosen, mpc, bend, left, right = work[0], work[MPC], work[2], work[3], work[4]
    for j in range(n):
        cash_chosen[j] = c_chosen[j] + grid[j]
    for j in range(n - 1):
        mpc[j] = (c_chosen[j + 1] - c_chosen[j]) / (cash_chosen[j + 1] - cash_chosen[j])
    for j in range(n - 2):  # minus the second divided difference at node j + 1
        bend[j] = (mpc[j] - mpc[j + 1]) / (cash_chosen[j + 2] - cash_chosen[j])
    for j in range(n - 3):
        third = (bend[j + 1] - bend[j]) / (cash_chosen[j + 3] - cash_chosen[j])
        left[j + 1] = bend[j] + third * (cash_chosen[j + 1] - cash_chosen[j])
        right[j + 1] = bend[j] + third * (cash_chosen[j + 2] - cash_chosen[j])
    left[0] = right[0] = bend[0]
    left[n - 2] = right[n - 2] = bend[n - 3]
    for j in range(n - 1):
        width = cash_chosen[j + 1] - cash_chosen[j]
        room = max(min(mpc[j], 1 - mpc[j]), 0.0)
        left[j] = width * min(max(left[j] * width, -room), room)
        right[j] = width * min(max(right[j] * width, -room), room)
    consume_again(c_chosen, cash, work, index, weight, out)


@inner_kernel
def consume_again(c_chosen: Vector, cash: Vector, work: Matrix, index: Indices, weight: Vector, out: Vector) -> None:
    """The last `consume` that used this `work`, at other `cash`."""
    left, right = work[3], work[4]
    locate(work[0], cash, index, weight)
    for i in range(cash.size):
        k, w = np.uint64(index[i]), weight[i]
        curve = max(1 - w, 0.0) * (left[k] + w * (right[k] - left[k]))
        out[i] = c_chosen[k] + w * (c_chosen[k + ONE] - c_chosen[k] + curve) if w > 0 else cash[i]


@kernel
def iron(savings: Vector, c: Vector, tilt: float, work: Matrix) -> None:
    """Make cash, c + savings, rise by at least `tilt` for each unit saved. `work` is as for `consume`.

    Where the return to saving rises with it, the Euler equation has several solutions, and the best choice jumps over
    a stretch of savings. It does so at the stretch's mean cash: Maxwell's rule of equal areas, exact for small jumps.
    """
    n = savings.size
    first, level, width, blocks = work[0], work[1], work[2], 0
    for j in range(n):
        first[blocks], level[blocks] = j, c[j] + (1 - tilt) * savings[j]
        width[blocks] = savings[min(j + 1, n - 1)] - savings[max(j - 1, 0)]
        while blocks > 0 and level[blocks] <= level[blocks - 1]:
            blocks -= 1
            width[blocks] += width[blocks + 1]
            level[blocks] += (level[blocks + 1] - level[blocks]) * width[blocks + 1] / width[blocks]
        blocks += 1
    for block in range(blocks if blocks < n else 0):
        start, stop = int(first[block]), int(first[block + 1]) if block + 1 < blocks else n
        for j in range(start, stop if stop > start + 1 else start):  # rounding must leave no cell with zero width
            c[j] = level[block] * (1 + 1e-14 * (j - start)) - (1 - tilt) * savings[j]
