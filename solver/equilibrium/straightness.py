"""Telling a user's budget that is as straight as our parts' are, so that it can be solved as quickly.

It is probed before the solve, and confirmed afterwards at the equilibrium's own prices.
"""

import numpy as np

from solver.equilibrium.budgeting import check_shapes
from solver.equilibrium.economy import Economy
from solver.equilibrium.limits import debt_limits
from solver.equilibrium.terms import Terms
from solver.kernels.jit import Matrix, Vector, kernel

# In mean incomes. They are 1% apart where households are, since a grid's nodes may pass over a narrow band that they
# would all seek; and they reach the rich, who are beyond any grid.
_PROBES = np.r_[np.geomspace(1e-6, 1e12, 19), 0.1 * np.sinh(np.arange(1, 900) / 100)]
_DEBTS = np.linspace(-1, 0, 200)  # of the loosest limit
_ROUNDING = 1e-11  # relative to income and assets


def seems_straight(economy: Economy, near: Economy | None) -> bool:
    """A `near` economy with a user's parts answers for it."""
    if economy.people.preferences.labor is not None or economy.people.income_growth is not None:
        return False
    if near is not None and near.has_probed_parts:
        return near.straight
    r = max(economy.patient_rate, economy.lowest_rate + 0.01) if economy.fixed_rate is None else economy.fixed_rate
    return is_straight(Terms(economy, r, economy.guess))


def is_straight(terms: Terms) -> bool:
    """Whether the limit is the model's, and the rich earn the same in every state unless they may differ anyway."""
    if terms.economy.by_value:
        return False
    limits = debt_limits(terms)
    assets = np.concatenate([_PROBES, -limits, limits.max() * _DEBTS]) if limits.any() else _PROBES
    h, people = terms.accounts(assets[None, None] * terms.unit, 1.0), terms.people
    check_shapes(h, False)
    if h.limit is not terms.budget.limit or np.shape(h.consumption_tax)[-1:] == assets.shape:
        return False
    extra, lines = terms.beyond_interest(h, h.assets), terms.lines(1.0)
    alike = not (people.factors or people.has_births)
    return _on_lines(extra, lines, h.assets.ravel(), 1 + terms.budget.r, terms.unit, alike)


@kernel
def _on_lines(extra: Matrix, lines: Matrix, assets: Vector, gross: float, unit: float, alike: bool) -> bool:
    faults = 0
    for age in range(lines.shape[1]):
        for s in range(lines.shape[2]):
            row = extra[min(age, len(extra) - 1), min(s, extra.shape[1] - 1)]
            at_zero, below, above = lines[0, age, s], lines[1, age, s], lines[2, 0 if alike else age, 0 if alike else s]
            for i in range(assets.size):
                line = at_zero + ((below if assets[i] < 0 else above) - gross) * assets[i]
                faults += not abs(row[i] - line) <= _ROUNDING * (unit + abs(at_zero) + abs(assets[i]))
    return faults == 0
