import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from support.economies import JOBS, huggett, moments

import solver
import sweep
from sweep.cli import main

ECONOMY = {"beta": 0.96, "borrowing_limit": 1, **JOBS}
EXAMPLES = Path(sweep.__file__).parent / "examples"
MANUAL = (Path(__file__).parents[2] / "docs" / "transitions.md").read_text()


def test_a_grid_of_reforms_stores_paths_in_time_and_welfare_as_moments(client, store):
    spec = {"model": "huggett", "parameters": ECONOMY, "numerics": {"horizon": 40}, "output": {"arrays": ["cev"]}}
    sweep.run(spec | {"grid": {"reform_b": [0.4, 0.6, 1.0], "sigma": [1, 2]}}, store=store, client=client)
    ds = xr.open_zarr(store).load()
    assert ds.q_path.sizes == {"reform_b": 3, "sigma": 2, "time": 40}
    assert ds.status.values.tolist() == [[1, 1], [1, 1], [2, 2]]
    assert (ds.cev_mean.sel(reform_b=0.4) == 0).all()
    alone, point = solver.solve(huggett(reform_b=0.6, horizon=40)), ds.sel(reform_b=0.6, sigma=2)
    assert point.cev_mean == alone.moments["cev_mean"]
    for name in ("q_path", "cash_gini_path", "cev", "assets"):
        assert np.array_equal(point[name], alone.arrays[name])
    assert alone.to_xarray().q_path.dims == ("time",)


def test_a_reform_is_calibrated_to_a_welfare_gain(client, store):
    target = moments(huggett(reform_b=0.55, horizon=1))["cev_mean"]
    spec = {"model": "huggett", "parameters": ECONOMY | {"sigma": 2}, "numerics": {"horizon": 1}}
    spec["calibrate"] = {"free": {"reform_b": [0.4, 0.8]}, "targets": {"cev_mean": target}}
    spec["calibrate"] |= {"start": {"reform_b": 0.7}, "starts": 1}
    assert sweep.calibrate(spec, store=store, client=client).parameters["reform_b"] == pytest.approx(0.55, abs=1e-3)


@pytest.mark.parametrize(("name", "periods"), [("reform", 100), ("shock", 300)])
def test_the_examples_print_their_paths(name, periods):
    answer = json.loads(CliRunner().invoke(main, ["solve", str(EXAMPLES / f"{name}.toml"), "--json"]).stdout)
    assert answer["status"] == "ok"
    assert {len(path) for path in answer["paths"].values()} == {periods}
    assert answer["moments"]["cev_mean"] > 0


def test_a_misspelt_reform_suggests_the_name(store):
    with pytest.raises(solver.BewleyError, match=r"reform\.job_findng is not a key.*job_finding"):
        sweep.run({"model": "huggett", "parameters": ECONOMY, "reform": {"job_findng": 0.3}}, store=store)


def test_the_manual_runs(client, tmp_path):
    specs = [tomllib.loads(text) for text in re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)]
    economy = {key: specs[0][key] for key in ("model", "parameters")}
    for number, spec in enumerate(specs):
        assert (sweep.run(economy | spec, store=tmp_path / f"{number}.zarr", client=client).status == 1).all()
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)), names)
    paths = names["paths"]
    investment = paths["capital"][1:] - 0.92 * paths["capital"][:-1]
    assert (paths["output"] - paths["consumption"] - paths["spending"])[1:] == pytest.approx(investment, abs=1e-7)
    assert paths["capital"][5] < names["rest"]["assets"]
