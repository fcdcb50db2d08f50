import numpy as np
import pytest

import solver
from solver.aggregate.cycles import cycle_moments, detrended
from solver.aggregate.laws import Sample, den_haan_errors, r_squared, regress
from solver.aggregate.loop import LoopSettings, consistent_law
from solver.aggregate.shocks import balanced_history, draw_history

CHAIN = np.array([[0.8, 0.2], [0.1, 0.9]])
LAW = np.array([[0.08, 0.965], [0.1, 0.96]])


def run(law, periods=2000):
    states, path = draw_history(CHAIN, periods, 1), [2.4]
    for state in states:
        path.append(law[state, 0] + law[state, 1] * path[-1])
    return Sample(states, np.array(path[:-1])[:, None], np.array(path[1:]))


def test_a_history_follows_its_chain_and_its_seed():
    history = draw_history(CHAIN, 100_000, 3)
    assert [history[1:][history[:-1] == state].mean() for state in (0, 1)] == pytest.approx(CHAIN[:, 1], abs=0.006)
    assert np.array_equal(draw_history(CHAIN, 500, 3), history[:500])
    assert not np.array_equal(draw_history(CHAIN, 500, 4), history[:500])


def test_a_balanced_history_has_far_less_luck_in_its_counts_and_as_much_in_its_order():
    histories = np.array([balanced_history(CHAIN, (100, 4000), seed)[100:] for seed in range(40)])
    independent = np.array([draw_history(CHAIN, 4000, seed) for seed in range(40)])
    assert histories.mean() == pytest.approx(CHAIN[0, 1] / (CHAIN[0, 1] + CHAIN[1, 0]), abs=0.002)
    assert histories.mean(axis=1).std() < independent.mean(axis=1).std() / 3
    for lag in (1, 5):
        autocorrelation = np.corrcoef(histories[:, lag:].ravel(), histories[:, :-lag].ravel())[0, 1]
        assert autocorrelation == pytest.approx((np.trace(CHAIN) - 1) ** lag, abs=0.01)


def test_regression_agrees_with_numpys_for_several_regressors_and_outcomes():
    rng = np.random.default_rng(0)
    sample = Sample(rng.integers(2, size=300), rng.normal(size=(300, 2)), rng.normal(size=(300, 3)))
    law = regress(sample, rng.normal(size=(2, 3, 3)))
    for state in (0, 1):
        here = sample.states == state
        design = np.column_stack([np.ones(here.sum()), sample.regressors[here]])
        assert law[state] == pytest.approx(np.linalg.lstsq(design, sample.outcomes[here])[0])


def test_den_haans_test_sees_a_bias_that_r_squared_hides():
    sample, biased = run(LAW), LAW + np.array([3e-4, 0])
    assert den_haan_errors(LAW, sample).max() < 1e-12
    assert r_squared(biased, sample) > 0.99
    assert 3e-4 / 0.04 < den_haan_errors(biased, sample).max() < 3e-4 / 0.035


class Cobweb:
    """Outcomes overreact to forecasts, so that plain iteration diverges; and far from LAW nothing solves."""

    def solve(self, law):
        if np.abs(law - LAW).max() > 0.015:
            raise solver.NotConverged("too wild")
        self.law = law

    def simulate(self):
        sample = run(LAW, 300)
        actual = (LAW - 9 * (self.law - LAW))[sample.states]
        return sample._replace(outcomes=actual[:, 0] + actual[:, 1] * sample.regressors[:, 0])


def test_the_loop_finds_a_law_that_plain_iteration_flees():
    economy = Cobweb()
    settings = LoopSettings(tolerance=1e-10, max_rounds=30, damping=1)
    law, _ = consistent_law(LAW + 0.01, economy.solve, economy.simulate, settings)
    assert law == pytest.approx(LAW, abs=1e-8)
    assert economy.law is law


def test_a_law_that_does_not_converge_says_so():
    economy = Cobweb()
    with pytest.raises(solver.NotConverged, match="did not converge in 2 rounds"):
        consistent_law(
            LAW + 0.001, economy.solve, economy.simulate, LoopSettings(tolerance=1e-10, max_rounds=2, damping=0.3)
        )


def test_the_filter_has_hodrick_and_prescotts_gain():
    wave = np.sin(np.arange(2000) * 0.2)
    passed = 4 * 1600 * (1 - np.cos(0.2)) ** 2
    assert detrended(wave, 1600)[500:1500] == pytest.approx(wave[500:1500] * passed / (1 + passed), abs=1e-9)
    assert detrended(np.arange(200.0), 1600) == pytest.approx(0, abs=1e-8)


def test_cycle_moments_are_of_logs_and_nan_where_there_are_none():
    wave = 0.01 * np.sin(np.arange(4000) * np.pi / 10)
    series = {"output": np.exp(wave), "price": np.exp(-2 * wave), "debt": wave, "land": np.ones(4000)}
    moments = cycle_moments(series, 0)
    assert (moments["price_sd"], moments["price_output_correlation"]) == pytest.approx((0.02 / 2**0.5, -1))
    assert moments["output_autocorrelation"] == pytest.approx(np.cos(np.pi / 10), abs=1e-3)
    assert np.isnan([moments["debt_sd"], moments["land_output_correlation"]]).all()
