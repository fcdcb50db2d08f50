"""Two other ways from the Euler equation to today's spending, for any preferences.

Each starts from the expectation, taken once at every node: whoever saves nodes[j] without being
constrained spends chosen[s, j]. Each returns spending at `cash`. Arrays are (state, assets).
"""

import numpy as np

from solver.households.spline import cell, evaluate, spline
from solver.kernels.jit import Matrix, Vector, kernel


@kernel
def time_iteration(chosen: Matrix, nodes: Vector, cash: Matrix) -> Matrix:
    """Solve chosen(x') + x' = cash for the saving x' at each node, by Newton's method in a bracket (Coleman 1990)."""
    states, n = cash.shape
    out, f = np.empty((states, n)), spline(nodes, chosen)
    for s in range(states):
        k = 0
        for i in range(n):
            while k < nodes.size - 1 and chosen[s, k + 1] + nodes[k + 1] <= cash[s, i]:
                k += 1
            low, high = nodes[k], nodes[k + 1] if k < nodes.size - 1 else np.inf
            saving = low
            for _ in range(60 if chosen[s, 0] < cash[s, i] else 0):
                spent, slope = evaluate(f, s, k, saving)
                step = (cash[s, i] - spent - saving) / (1 + max(slope, 0.0))
                low, high = (saving, high) if step > 0 else (low, saving)
                saving += step
                if abs(step) <= 1e-14 * (saving + abs(spent)):
                    break
                if not low < saving < high:
                    saving = (low + high) / 2
            out[s, i] = cash[s, i] - max(saving, 0.0)
    return out


@kernel
def envelope_condition(chosen: Matrix, nodes: Vector, cash: Matrix, spending: Matrix) -> Matrix:
    """Update the marginal value with no equation to solve (Maliar and Maliar 2013).

    The last marginal value gives `spending`, by V'(x) = R u'(c), and so the saving x'. The new one
    is beta R E V'(x'), here held as the spending that has it. Near the limit that update
    overshoots, so it is damped by one less the MPC.
    """
    states, n = cash.shape
    out, f = np.empty((states, n)), spline(nodes, chosen)
    for s in range(states):
        k = 0
        for i in range(n):
            old = min(spending[s, i], cash[s, i])
            k = cell(nodes, k, cash[s, i] - old)
            new, slope = evaluate(f, s, k, cash[s, i] - old)
            out[s, i] = min(old + (new - old) / (1 + max(slope, 0.0)), cash[s, i])
    return out
