"""Consumption and hours are read off spending by Newton's method, which on a path starts from the next period's."""

import numpy as np
import pytest

from solver.households.hours import NO_GUESS, choices_within, indices_within
from solver.households.preferences import Preferences

FORMS = [
    Preferences(sigma=2, labor="frisch", curvature=2),
    Preferences(sigma=4, labor="separable", weight=15, curvature=1.5, time=1),
    Preferences(sigma=2, labor="separable", time=1, earnings_power=0.8),
    Preferences(sigma=2, labor="cobb_douglas", weight=0.6, time=1),
]


@pytest.mark.parametrize("preferences", FORMS)
@pytest.mark.parametrize("factor", [1e-30, 0.5, 1 - 1e-8, 1, 1.001, 30, np.inf, np.nan])
def test_any_guess_gives_the_same_choices_and_they_cost_what_is_spent(preferences, factor):
    spending = np.tile(np.geomspace(0.01, 300, 50), (1, 3, 1)) - np.array([0, 0.3, 1.5])[:, None]
    wage = np.zeros(spending.shape) + np.array([0, 0.5, 2])[:, None]
    tastes = preferences.tastes(1.0, np.full((1, 3), 1.1), wage, wage)
    index = indices_within(tastes, spending)
    assert indices_within(tastes, spending, factor * index) == pytest.approx(index, rel=1e-11)
    c, hours, _ = found = choices_within(tastes, spending, factor * index)
    assert found == pytest.approx(choices_within(tastes, spending, NO_GUESS), rel=1e-10, abs=1e-12)
    assert 1.1 * c - wage * hours**preferences.earnings_power == pytest.approx(spending, rel=1e-11, abs=1e-11)
