import numpy as np
import pytest
from support.extremes import extreme_economy

import solver
from solver.accuracy.consistency import consistent
from solver.common.errors import NotConverged

NODES = np.expm1(np.arange(20) / 2)
EVEN = np.full((2, 20), 1 / 40)


@pytest.mark.parametrize(
    "moments",
    [
        {"wealth_gini": -0.1},
        {"wealth_gini": 1.1},
        {"lorenz80": 0.81},
        {"top1_share": 0.005},
        {"share_constrained": -0.01},
        {"goods_residual": -0.01},
    ],
)
def test_what_no_economy_can_have_is_a_failure(moments):
    with pytest.raises(NotConverged, match=next(iter(moments))):
        consistent(moments, {}, NODES, EVEN)


def test_debt_may_carry_the_gini_above_one():
    moments = {"wealth_gini": 1.1, "lorenz20": -0.2, "share_in_debt": 0.3}
    assert consistent(moments, {}, NODES, EVEN) == moments


def test_a_share_within_its_error_of_a_bound_is_put_on_it():
    assert consistent({"share_constrained": -0.01}, {"share_constrained": 0.02}, NODES, EVEN)["share_constrained"] == 0


def test_ripples_beside_an_atom_pass_but_a_negative_tail_or_lost_households_do_not():
    atom, negative_tail = np.zeros((2, 1, 20))
    atom[0, 8:12] = np.array([-1, 9, 9, -1]) / 16
    negative_tail[0, 1], negative_tail[0, 10:] = 1.01, -0.001
    assert consistent({"r": 0.02}, {}, NODES, atom) == {"r": 0.02}
    with pytest.raises(NotConverged, match="negative mass"):
        consistent({}, {}, NODES, negative_tail)
    with pytest.raises(NotConverged, match="households sum to"):
        consistent({}, {}, NODES, 0.9 * EVEN)


def test_households_built_from_parts_are_checked_too():
    """Here three grids agree that the richest 1% hold -0.6% of wealth."""
    with pytest.raises(NotConverged, match="top1_share"):
        solver.solve(extreme_economy(105))


def test_rounding_is_no_negative_mass_where_everyone_is_at_the_limit():
    income = {"income_rho": 0.9, "income_sd": 0.3, "n_income": "auto"}
    m = solver.solve(solver.Household(beta=0.96, sigma=2, r=-0.5, borrowing_limit=0.5, **income)).moments
    assert (m["mean_assets"], m["share_constrained"]) == pytest.approx((-0.5, 1), abs=1e-9)
