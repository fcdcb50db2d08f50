import numpy as np
import pytest

import solver
import sweep

SHORT = {"n_periods": 300, "burn_in": 100, "n_replications": 0}


@pytest.mark.parametrize(
    ("model", "name", "values", "statuses", "falling", "numerics"),
    [
        ("krusell_smith", "b", [0.0, 0.2, 1.0], [1, 1, 2], "consumption_sd", SHORT),
        ("money", "income_sd", [0.0, 0.3], [1, 1], "price_level", SHORT | {"n_assets": 50}),
        ("matching", "w", [0.9, 0.92, 1.1], [1, 1, 3], "job_finding_good", SHORT),
    ],
)
def test_each_economy_is_swept_with_its_series(client, store, model, name, values, statuses, falling, numerics):
    arrays = ["output_series", "distribution"]
    spec = {"model": model, "grid": {name: values}, "numerics": numerics, "output": {"arrays": arrays}}
    ds = sweep.run(spec, store=store, client=client)
    assert ds.status.values.tolist() == statuses
    assert ds[falling][1] < ds[falling][0]
    alone = solver.solve(solver.MODELS[model](**{name: values[1]}, **numerics))
    assert float(ds.wealth_gini[1]) == alone.moments["wealth_gini"]
    assert np.allclose(ds.output_series[1], alone.arrays["output_series"])
    assert float(ds.distribution[1].sum()) == pytest.approx(1)


def test_a_calibration_recovers_the_benefit_behind_a_wealth_gini(client, store):
    fixed = {"beta": 0.95, "delta": 0.08}
    gini = solver.solve(solver.KrusellSmith(b=0.25, **fixed, **SHORT)).moments["wealth_gini"]
    aim = {"starts": 1, "free": {"b": [0.0, 0.4]}, "targets": {"wealth_gini": gini}}
    spec = {"model": "krusell_smith", "parameters": fixed, "numerics": SHORT, "calibrate": aim}
    fit = sweep.calibrate(spec, store, client, progress=False)
    assert fit.status == "ok"
    assert fit.parameters["b"] == pytest.approx(0.25, abs=0.005)
