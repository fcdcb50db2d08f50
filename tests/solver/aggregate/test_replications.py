import math

import numpy as np
import pytest

import solver
from solver.aggregate.replications import history_errors

SHORT = {"n_periods": 300, "burn_in": 100, "n_assets": 100, "law_tolerance": 1e-6}


def test_errors_cover_another_draw_at_least_95_times_in_100_without_being_idle():
    random, covered, errors = np.random.default_rng(0), 0, []
    for _ in range(1000):
        ours, another = random.normal(size=2)
        errors.append(history_errors({"x": ours}, [{"x": x} for x in 2 * random.normal(size=4)], 0.25)["x"])
        covered += abs(ours - another) <= errors[-1]
    assert covered >= 950
    assert np.mean(errors) < 7


def test_one_replication_that_has_a_moment_gives_it_no_error():
    assert math.isnan(history_errors({"x": 1.0}, [{"x": 1.0}, {"x": math.nan}], 1.0)["x"])


@pytest.mark.parametrize(
    ("model", "given", "name"),
    [
        (solver.KrusellSmith, {"b": 0.5, "benefit": "taxed", "beta": 0.95, "delta": 0.08}, "wealth_gini"),
        (solver.Matching, {"n_replications": 8}, "r"),
        (solver.Entrepreneurs, {"aggregate_shocks": True, "death_rate": 0.1, "mu": 0.08, "psi": 0.6}, "r"),
    ],
)
def test_every_moment_has_an_error_that_covers_other_seeds(model, given, name):
    found = solver.solve(model(**given, **SHORT))
    economic = {each.name for each in found.model.reports() if isinstance(each, solver.Moment) and not each.diagnostic}
    assert found.errors.keys() == economic
    assert np.isfinite(list(found.errors.values())).all()
    assert found.moments["wealth_gini_error"] == found.errors["wealth_gini"]
    for seed in (1, 2):
        other = solver.solve(model(**given | {"n_replications": 0}, **SHORT, seed=seed))
        assert found.errors[name] / 1000 < abs(other.moments[name] - found.moments[name]) < found.errors[name]
        assert np.isnan(list(other.errors.values())).all()


def test_generous_benefits_give_the_gini_of_a_typical_history():
    """Ten independent histories gave 0.33 to 0.40 with their share of good times, and 0.357 at a half."""
    found = solver.solve(solver.KrusellSmith(b=0.5, benefit="taxed", law_tolerance=1e-6))
    assert abs(found.moments["wealth_gini"] - 0.357) < min(found.errors["wealth_gini"], 0.005)
    assert found.errors["wealth_gini"] < 0.03


def test_a_spread_takes_two_replications():
    with pytest.raises(solver.InvalidParameter, match="takes two"):
        solver.Money(n_replications=1)
