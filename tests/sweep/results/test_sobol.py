"""Sobol's indices, against those of Ishigami's function."""

import json
import math

import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import sweep
from sweep.cli.results import sobol
from sweep.spec import load_spec


def spec(num, **more):
    bounds = {name: [-math.pi, math.pi] for name in "xyz"}
    return {"model": "support.curves:Ishigami", "sample": {"num": num, "sobol_indices": True, "bounds": bounds}} | more


def exact(a, b=0.1):
    of_x, of_y, of_xz = (1 + b * math.pi**4 / 5) ** 2 / 2, a**2 / 8, b**2 * math.pi**8 * 8 / 225
    parts = {"first": {"x": of_x, "y": of_y, "z": 0}, "total": {"x": of_x + of_xz, "y": of_y, "z": of_xz}}
    return {kind: {k: part / (of_x + of_y + of_xz) for k, part in row.items()} for kind, row in parts.items()}


@pytest.fixture(scope="module")
def swept(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("sobol") / "out.zarr"
    sweep.run(spec(1024), store, client, progress=False)
    return store


def test_the_indices_are_the_closed_forms_within_their_errors(swept):
    table = sweep.sobol_indices(swept, "value")
    assert list(table.index) == ["x", "y", "z"] and table.equals(sweep.sobol_indices(sweep.open(swept), "value"))
    for kind, truth in exact(7).items():
        for name, share in truth.items():
            assert abs(table[kind][name] - share) < 2 * table[f"{kind}_se"][name] < 0.12
    printed = json.loads(CliRunner().invoke(sobol, [str(swept), "value", "--json"]).output)
    assert printed == {"value": table.to_dict("index")}
    bars = sweep.plot.sobol(swept, "value", ax=Figure().subplots()).patches
    assert [bar.get_width() for bar in bars] == [*table["first"], *table["total"]]


@pytest.mark.parametrize(("moment", "message"), [("root", "no value at 2,560 of"), ("noise", "within the solver's")])
def test_a_moment_without_a_variance_gets_no_indices(swept, moment, message):
    with pytest.raises(sweep.SweepError, match=message):
        sweep.sobol_indices(swept, moment)


def test_a_short_sample_is_called_rough_and_a_longer_one_reuses_it(client, store, tmp_path):
    grid = {"grid": {"a": [0, 7]}}
    short = sweep.run(spec(16, **grid), store, client, progress=False)
    with pytest.warns(UserWarning, match="rough"):
        sweep.sobol_indices(short.sel(a=7), "value")
    longer = sweep.run(spec(512, **grid), tmp_path / "more.zarr", client, reuse=store, progress=False)
    assert int(longer.reused.sum()) == short.value.size
    assert sweep.sobol_indices(longer.sel(a=0), "value").total.to_dict() == pytest.approx(exact(0)["total"], abs=0.1)
    for part, message in ((longer, "also vary along a"), (longer.sel(a=0, point=slice(1, None)), "all the 2,560")):
        with pytest.raises(sweep.SpecError, match=message):
            sweep.sobol_indices(part, "value")


def test_the_design_needs_a_power_of_two():
    with pytest.raises(sweep.SpecError, match="power of 2"):
        load_spec(spec(100))


def test_a_report_says_why_a_moment_has_no_indices(swept, tmp_path):
    sweep.report(sweep.open(swept)[["root", "status", "reason"]], tmp_path / "page.html")
    assert "root has no value at 2,560 of" in (tmp_path / "page.html").read_text("utf-8")
