import numpy as np
import pytest
from scipy.stats import norm
from support.economies import ar1_income

from solver.chains.markov import employment, rouwenhorst, stationary_shares, tauchen


@pytest.mark.parametrize(("rho", "n"), [(0.0, 2), (0.9, 7), (-0.4, 5), (0.9999, 25)])
def test_rouwenhorst_matches_the_ar1s_moments_exactly(rho, n):
    nodes, transition, shares = rouwenhorst(rho, n)
    assert shares @ transition == pytest.approx(shares)
    assert shares @ nodes**2 == pytest.approx(1)
    assert transition @ nodes == pytest.approx(rho * nodes)


def test_tauchen_gives_each_cell_its_normal_probability():
    nodes, transition, _ = tauchen(0.6, 7)
    edges = np.array([-np.inf, *(nodes[:-1] + 0.5), np.inf])
    assert transition == pytest.approx(np.diff(norm.cdf(edges, 0.6 * nodes[:, None], 0.8)), abs=1e-15)


def test_long_run_shares_keep_their_digits_when_transitions_are_rare():
    assert stationary_shares(np.array([[1.0, 1e-18], [3e-18, 1.0]])) == pytest.approx([0.75, 0.25], rel=1e-14)


def test_independent_risks_multiply():
    joint = ar1_income(0.9, 0.4, 3, discretization="tauchen").times(employment(0.5, 0.4, 0.034))
    assert joint.shares == pytest.approx(stationary_shares(joint.transition))
    assert joint.mean == pytest.approx(0.9217 + 0.5 * 0.0783, abs=1e-4)
