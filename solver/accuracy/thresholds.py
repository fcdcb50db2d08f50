"""The errors of moments that count households on one side of a threshold.

No grid places a household more closely than its cell, so grids can agree on such a moment and all be off. The weights
below are the parts of a cell that covered the gap in over 99.5% of 1,200 random economies.
"""

from collections.abc import Mapping

import numpy as np

from solver.kernels.jit import Matrix, kernel

_AT_LIMIT, _AT_ZERO, _AT_MEDIAN, _AT_KINK = 0.4, 0.2, 0.2, 0.25
_MISPLACED = 1e-5  # of households, by iteration: the median may be anywhere in a gap that holds no more
_KNIFE_EDGE = 0.03  # of the first cell: if the limit stops binding this near to itself, no grid tells on which side
_NOTHING = 1e-9  # saved, in mean incomes


def with_threshold_errors(errors: Mapping[str, float], assets: Matrix, saved: Matrix, mass: Matrix) -> dict[str, float]:
    """`errors` with what the cells at the borrowing limit, at zero assets and at the median leave unknown.

    `assets` is (age, assets), in the model's units. The others are (type, age, state, assets), and `saved` is measured
    from the limit. Each type's mass sums to 1.
    """
    at_limit, at_zero, at_median = at_thresholds(assets, saved, mass)
    found = dict(errors)
    for name, added in (
        ("share_constrained", _AT_LIMIT * at_limit),
        ("mean_mpc", _AT_LIMIT * at_limit),
        ("mean_risky_share", _AT_LIMIT * at_limit / 2),  # it counts only savers, whose share may be off by a half
        ("share_in_debt", _AT_ZERO * at_zero),
        ("median_wealth", _AT_MEDIAN * at_median),
    ):
        if name in found:
            found[name] += added
    return found


def error_at_kinks(mpc: Matrix, mass: Matrix) -> float:
    """What the mean MPC may be off by, from households beside a kink in the policy, where their MPC jumps."""
    jumps = np.abs(np.diff(mpc, 2, axis=-1))
    return _AT_KINK * float(np.vdot(np.abs(mass[..., 1:-1]), jumps)) / len(mass)


@kernel
def at_thresholds(assets: Matrix, saved: Matrix, mass: Matrix) -> tuple[float, float, float]:
    """The households beside the limit or who just leave it, those beside zero, and the width of the median's cell."""
    types, ages, states, n = mass.shape
    at_limit = at_zero = 0.0
    for age in range(ages):
        zero = 0
        while zero < n and assets[age, zero] < 0:
            zero += 1
        for k in range(types):
            for s in range(states):
                free = 0
                while free < n and saved[k, age, s, free] <= _NOTHING:
                    free += 1
                at_limit += abs(mass[k, age, s, 1]) + abs(mass[k, age, s, 2])
                at_limit += max(-mass[k, age, s, 0], 0.0)  # a dip, which share_constrained does not show
                row = saved[k, age, s]  # all at the first node may turn at once. The second cell is thrice the first
                margin = row[0] / (row[1] - row[0]) if free == 0 else 1 - 3 * row[1] / (row[2] - row[1])
                if free < 2 and abs(margin) < _KNIFE_EDGE:
                    at_limit += abs(mass[k, age, s, 0]) / _AT_LIMIT
                for i in range(max(free - 1, 1), free + 1 if 0 < free < n else 0):
                    at_limit += abs(mass[k, age, s, i])
                for i in range(max(zero - 2, 1), min(zero + 2, n) if zero else 0):
                    if abs(assets[age, i]) > 1e-12 * abs(assets[age, 0]):  # those at a kink have exactly nothing
                        at_zero += abs(mass[k, age, s, i])
    below, lowest, highest = 0.0, 0, 0  # the nodes between which the median may lie
    for i in range(n - 2):
        for k in range(types):
            for age in range(ages):
                for s in range(states):
                    below += mass[k, age, s, i] / types
        lowest += below < 0.5 - _MISPLACED
        if below >= 0.5 + _MISPLACED:
            break
        highest = i + 1
    nodes = assets[0]
    width = (nodes[highest + 1] - nodes[highest - 1]) / 2 if highest > 0 else 0.0
    return at_limit / types, at_zero / types, width + (nodes[highest] - nodes[lowest]) / _AT_MEDIAN
