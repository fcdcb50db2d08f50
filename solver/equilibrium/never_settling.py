"""Sophisticated households who foresee themselves exactly, and so have no steady policy in an endless life."""

import itertools
import math

import numpy as np

from solver.choices.moves import CURVED
from solver.equilibrium.choice_tables import ChoiceLayout
from solver.equilibrium.choosing import Choosing, first_values
from solver.equilibrium.grid import Grid
from solver.equilibrium.steady import Iterate
from solver.equilibrium.terms import Terms
from solver.kernels.jit import Vector

_SPANS_AHEAD = 6  # times the discounted periods of an endless life: so long a one stands for it
_MOST_ROUNDS, _SETTLED = 40, 1e-5  # of one such span; and the relative change in wealth at which they stop


def never_settling(terms: Terms, grid: Grid, wealth: Vector) -> Choosing:
    """A period long before the end of a life.

    Their saving has steps that move from period to period, each suited to the next one's. So the histogram, which
    starts as `wealth` in every state, goes round and round the plans of the periods before.
    """
    layout, people = ChoiceLayout(terms, grid.nodes, grid.step), terms.people
    problems = [layout.problem(beta) for beta in terms.economy.betas]
    span, values = math.ceil(problems[-1].span.max()), np.array([*map(first_values, problems)])
    shares = np.tile(people.shares, layout.menu.statuses)[..., None] / layout.menu.statuses
    state = Iterate(grid, values, np.array([shares * wealth / wealth.sum()] * len(problems)), terms.unknowns)
    last, before = Choosing(terms, state, layout), []
    for _ in range(_SPANS_AHEAD * span):
        last.solved, state.spending = last.earlier(layout, layout, last.solved, state.spending)
    solved, values = last.solved, state.spending
    for _ in range(span):
        solved, values = last.earlier(layout, layout, solved, values)
        before.append([*map(Choosing(terms, state, layout, solved).legs, range(len(problems)))])
        for leg in itertools.chain(*before[-1]):  # shares among four nodes would make the histogram's ripples grow
            leg.moves.amounts[:, CURVED] = 0.0
    for k, mass in enumerate(state.mass):
        for _ in range(_MOST_ROUNDS):
            held = (mass @ grid.nodes).sum()
            for legs in reversed(before):
                mass[:] = last.a_period_on(mass, legs[k])
            if abs((mass @ grid.nodes).sum() - held) <= _SETTLED * held:
                break
    return Choosing(terms, state, layout, last.solved)
