"""Where a policy takes households, as a list of moves: forward for a histogram, and backward for a value.

Arrays are (status and state, assets) on entering a period, and (future and state, assets) once households have chosen.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from solver.choices.step import BEST, CHANCE, HIGH, LOW, MEAN, Options
from solver.choices.values import PER_WIDTH, find_bends, in_last_cell, unbend
from solver.households.spline import cell
from solver.kernels.banded import mix
from solver.kernels.jit import NEGLIGIBLE, ONE, Indices, Matrix, Vector, kernel, record_maker

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# What becomes of a saving above the top: it is cut off; its wealth is kept, as in `solver.distributions.histogram`; or
# it is valued. For a `VALUE` all at a node take its best saving, and for a `MEAN_VALUE` the two that they split into.
CUT_OFF, KEEP_WEALTH, VALUE, MEAN_VALUE = range(4)
_CHANCE, _ALONG, CURVED = range(3)
_UNLIKELY = 1e-14


class OptionMoves(NamedTuple):
    """Each takes a share of those at one node to a place in one cell."""

    places: Indices  # (move, 2): the node and the cell, each counted through all rows
    amounts: Matrix  # (move, 3): the share, how far along the cell, and the share times t (1 - t) if it is curved
    shape: Matrix  # the geometry of the nodes that are reached
    rows: int  # that are reached


@record_maker
def moves_of(
    rows: Options, age: int, found: Matrix, added: Vector, nodes: Vector, shape: Matrix, at_top: int
) -> OptionMoves:
    """Onto these `nodes`, with an amount `added` to the savings of each future."""
    places, amounts = _moves(rows, age, found, added, nodes, shape, at_top)
    return OptionMoves(places, amounts, shape, added.size * found.shape[3])


@kernel
def _moves(
    rows: Options, age: int, found: Matrix, added: Vector, nodes: Vector, shape: Matrix, at_top: int
) -> tuple[Indices, Matrix]:
    (_, count, _, states, n), most, top = found.shape, 0, nodes[-1]
    for row in range(count):
        for s in range(states):
            chances, lows, highs = found[CHANCE, row, age, s], found[LOW, row, age, s], found[HIGH, row, age, s]
            extra = added[rows.future[row]]
            for i in range(n):
                most += (chances[i] > _UNLIKELY) * (1 + (highs[i] > lows[i])) * (1 + (highs[i] + extra > top))
    places, amounts, m = np.empty((most, 2), np.uint32), np.zeros((most, 3)), 0
    for row in range(count):
        for s in range(states):
            origin, future = (row // (count // rows.statuses) * states + s) * n, rows.future[row]
            target, first, j = (future * states + s) * n, min(rows.first[row, age, s], n - 2), 0
            chances, means, extra = found[CHANCE, row, age, s], found[MEAN, row, age, s], added[future]
            lows = found[BEST if at_top == VALUE else LOW, row, age, s]
            highs = found[BEST if at_top == VALUE else HIGH, row, age, s]
            for i in range(n):
                chance, low, high = chances[i], lows[i], highs[i]
                if not chance > _UNLIKELY:
                    continue
                up = (means[i] - low) / (high - low) if high > low else 0.0
                for side in range(2 if high > low else 1):
                    saved, share = (high if side else low) + extra, chance * (up if side else 1 - up)
                    j = min(cell(nodes, j, saved), n - 2)
                    t = max((saved - nodes[j]) * shape[PER_WIDTH, j], 0.0)
                    if saved > top and at_top == KEEP_WEALTH:
                        more = share * (saved - top) / (top - nodes[first])
                        places[m, 0], places[m, 1], amounts[m, _CHANCE] = origin + i, target + first, -more
                        share, m = share + more, m + 1
                    if j == n - 2:
                        t = in_last_cell(nodes, saved, 1 - rows.aversion) if at_top >= VALUE else min(t, 1.0)
                    places[m, 0], places[m, 1], amounts[m, _CHANCE], amounts[m, _ALONG] = (
                        origin + i,
                        target + j,
                        share,
                        t,
                    )
                    amounts[m, CURVED], m = share * t * (1 - t) * (j > first), m + 1
    return places[:m], amounts[:m]


def landings(moves: OptionMoves) -> tuple[Indices, Indices, Vector]:
    """The nodes that are left, the two nearest that each reaches, and the shares that do."""
    (origins, cells), (shares, along, _) = moves.places.T, moves.amounts.T
    return np.tile(origins, 2), np.append(cells, cells + 1), np.append(shares * (1 - along), shares * along)


def saving_matrix(rows: Options, found: Matrix, futures: Matrix, s: int, nodes: Vector) -> "csr_array":
    """In one state of an endless life: from (status, assets) to (next status, saving), with wealth kept."""
    from scipy import sparse  # slow to import

    from solver.distributions.sparse import spread

    chance, mean, low, high = found[[CHANCE, MEAN, LOW, HIGH], :, 0, s].reshape(4, -1)
    up = np.divide(mean - low, high - low, out=np.zeros(low.size), where=high > low)
    sides = spread(
        nodes, np.column_stack([low, high]), chance[:, None] * np.column_stack([1 - up, up]), keep_wealth=True
    )
    (origin, saving), n = (landed := sides.tocoo()).coords, nodes.size
    row, status = origin // n, futures.argmax(axis=1)[rows.future]
    places = row // rows.options * n + origin % n, status[row] * n + saving
    return sparse.csr_array((landed.data, places), (rows.statuses * n,) * 2)


@kernel
def forward(mass: Matrix, moves: OptionMoves, flows: Matrix, births: Matrix, periods: int) -> Matrix:
    """The histogram so many `periods` on. `flows` is (status and state, future and state), and `births` are added."""
    n, (places, amounts, shape, rows) = mass.shape[1], moves
    landed, left, right, out = np.empty((rows, n)), np.empty((rows, n)), np.empty((rows, n)), mass.copy()
    before, at, at_left, at_right = out.ravel(), landed.ravel(), left.ravel(), right.ravel()
    for _ in range(periods):
        for i in range(at.size):
            at[i] = at_left[i] = at_right[i] = 0.0
        for m in range(len(places)):
            people, k, t = before[places[m, 0]], np.uint64(places[m, 1]), amounts[m, _ALONG]
            moving, curved = people * amounts[m, _CHANCE], people * amounts[m, CURVED]
            at[k], at[k + ONE] = at[k] + moving * (1 - t), at[k + ONE] + moving * t
            at_left[k], at_right[k] = at_left[k] + curved * (1 - t), at_right[k] + curved * t
        for row in range(rows):
            unbend(left[row], right[row], shape, landed[row])
        mix(flows, landed, out)
        for row in range(len(out)):
            for i in range(n):
                out[row, i] = (out[row, i] if abs(out[row, i]) > NEGLIGIBLE else 0.0) + (
                    births[row, i] if births.size else 0.0
                )
    return out


@kernel
def backward(worth: Matrix, moves: OptionMoves, flow: Matrix, flattened: bool) -> Matrix:
    """`flow` plus the mean of `worth` where each node's households go. Unless `flattened`, it transposes `forward`."""
    (rows, n), (places, amounts, shape, _), out = worth.shape, moves, flow.copy()
    left, right = np.empty((rows, n)), np.empty((rows, n))
    for row in range(rows):
        find_bends(worth[row], shape, flattened, left[row], right[row])
    values, at_left, at_right, found = worth.ravel(), left.ravel(), right.ravel(), out.ravel()
    for m in range(len(places)):
        k, t = np.uint64(places[m, 1]), amounts[m, _ALONG]
        straight, bend = values[k] + t * (values[k + ONE] - values[k]), at_left[k] + t * (at_right[k] - at_left[k])
        found[places[m, 0]] += amounts[m, _CHANCE] * straight - amounts[m, CURVED] * bend
    return out
