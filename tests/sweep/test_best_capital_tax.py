"""The example `conesa2009`, with a life of six periods of ten years."""

import functools
import tomllib
from importlib import resources

import numpy as np
import pytest

import solver
import sweep
from sweep.examples.conesa2009 import Conesa2009

SPEC = tomllib.loads((resources.files("sweep") / "examples" / "conesa2009.toml").read_text())
SHORT = {name: x for name, x in SPEC["parameters"].items() if not name.startswith(("income_", "type_"))}
SHORT |= {
    "lifespan": 6,
    "retirement_age": 4,
    "age_profile": [0.9, 1.3, 1.4, 1.3],
    "survival": [0.98, 0.97, 0.95, 0.9, 0.7],
}
SHORT |= {"delta": 0.58, "population_growth": 0.12, "purchases": 0.025}
SHORT |= {"income_levels": [0.4, 1.6], "income_transition": [[0.9, 0.1], [0.1, 0.9]]}
NUMERICS = {"refinements": 2}


@functools.cache
def solved(capital_tax):
    return solver.solve(Conesa2009(**SHORT, **NUMERICS, capital_tax=capital_tax))


def test_the_code_pays_for_the_purchases_and_the_pensions():
    solution = solved(0.3)
    model, found = solution.model, solution.moments
    assert solution.state.economy.by_value  # the cap on the payroll tax makes the budget not concave
    investment = (model.delta + model.population_growth) * found["capital"]
    assert found["mean_consumption"] + investment + model.purchases == pytest.approx(found["output"], rel=1e-4)


def test_the_best_tax_is_the_top_of_a_sweep_over_it(tmp_path):
    low, high = 0.1, 0.4
    aim = {"maximize": "welfare", "free": {"capital_tax": [low, high]}}
    spec = {"model": Conesa2009, "parameters": SHORT, "numerics": NUMERICS, "optimize": aim}
    best = sweep.optimize(spec, store=tmp_path / "best.zarr", workers=1, progress=False)
    taxes = np.linspace(low, high, 7).round(2)
    welfare = [solved(x).moments["welfare"] for x in taxes.tolist()]
    top = int(np.argmax(welfare))
    assert best.status == "ok" and 0 < top < taxes.size - 1
    assert taxes[top - 1] < best.parameters["capital_tax"] < taxes[top + 1] and best.value >= welfare[top] - 1e-3
    tried = sweep.open(tmp_path / "best.zarr").capital_tax.values
    assert np.unique(tried).size == tried.size  # the spec holds the grid still, so no point is solved again for a slope
