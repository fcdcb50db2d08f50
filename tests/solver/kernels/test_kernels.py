import numpy as np
import pytest

from solver.distributions.histogram import lottery
from solver.distributions.sparse import joint_transition
from solver.kernels.anderson import accelerate, new_history
from solver.kernels.banded import DOUBLE, SINGLE, band_of, factor, solve_backward, solve_forward
from solver.kernels.interpolation import interpolate_rows
from solver.kernels.powers import power
from solver.kernels.small_matrices import present_value, spectral_radius


@pytest.mark.parametrize("p", [-30, -2, -1, -0.5, -1 / 15, 0, 0.7, 3.3])
def test_powers_match_numpys(p):
    x = np.exp(np.random.default_rng(0).uniform(-20, 20, 5001))
    out = np.empty_like(x)
    power(x, float(p), out)
    assert (np.abs(out / x**p - 1) < 1e-15 * (10 + np.abs(p * np.log(x)))).all()


def test_powers_stay_finite_and_positive_at_zero_and_overflow():
    out = np.empty(4)
    power(np.array([0.0, -1.0, 1e-200, 1e300]), -15.0, out)
    assert out.tolist() == pytest.approx([2.0**1000] * 3 + [2.0**-1000], abs=0)


def test_anderson_solves_a_slow_linear_problem_in_about_its_dimension():
    rng = np.random.default_rng(1)
    matrix, shift = 0.999 * rng.dirichlet(np.ones(5), 5), rng.normal(size=5)
    x, history = np.zeros(5), new_history(5, 6)
    for step in range(12):
        accelerate(history, step, x, matrix @ x + shift, np.ones(5))
    assert x == pytest.approx(np.linalg.solve(np.eye(5) - matrix, shift), rel=1e-8)


def test_interpolation_is_exact_for_rising_cubics_and_linear_beyond_the_nodes():
    nodes, points = np.linspace(0, 2, 9) ** 2, np.linspace(0, 4, 50)
    assert interpolate_rows(nodes, (nodes**3 + nodes)[None], points)[0] == pytest.approx(points**3 + points)
    assert interpolate_rows(nodes, (2 * nodes + 1)[None], np.array([-1.0, 9.0]))[0] == pytest.approx([-1, 19])


@pytest.mark.parametrize("seed", range(40))
def test_spectral_radius_and_present_value_agree_with_lapack(seed):
    """Sparse matrices are often reducible, periodic or nilpotent."""
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 9)
    matrix = rng.lognormal(0, 2, (size, size)) * (rng.random((size, size)) < rng.uniform(0.1, 1))
    radius = np.abs(np.linalg.eigvals(matrix)).max()
    assert spectral_radius(matrix) == pytest.approx(radius, rel=1e-11)
    weights, flow = matrix / (1.01 * radius or 1.0), rng.random(size)
    assert present_value(weights, flow) == pytest.approx(np.linalg.solve(np.eye(size) - weights, flow), rel=1e-9)


@pytest.mark.parametrize(("precision", "digits"), [(DOUBLE, 1e-12), (SINGLE, 1e-5)])
@pytest.mark.parametrize(("groups", "states", "n"), [(1, 1, 8), (2, 2, 9), (1, 3, 30), (7, 7, 25), (5, 20, 17)])
def test_banded_elimination_solves_as_a_dense_matrix_does(groups, states, n, precision, digits):
    rng, nodes = np.random.default_rng(n), np.linspace(0, 1, n) ** 2
    draw = lottery(nodes, np.sort(rng.random((states, n)), axis=1))
    transition = rng.dirichlet(np.ones(states), groups)[np.arange(states) % groups] / 3
    values, arrival = rng.random((states, n)), 0.5 + rng.random((states, n))
    chain, ones = joint_transition(draw, transition).toarray(), np.eye(values.size)
    for solve, weights, moves in ((solve_forward, None, chain.T), (solve_backward, arrival, chain * arrival.ravel())):
        band = band_of(draw.below, transition, weights is None)
        solve(factor(band, draw.below, draw.shares, transition, weights, 0.0, precision), solved := values.copy())
        assert band.group.max() + 1 == groups
        assert solved.ravel() == pytest.approx(np.linalg.solve(ones - moves, values.ravel()), rel=digits)
