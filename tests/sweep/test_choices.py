"""Discrete choices in stores, calibrations, plots and the command line."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from support.curves import fit_here

import solver
import sweep
from benchmarks.papers import example
from sweep import plot
from sweep.cli import main
from sweep.spec import load_spec

JOBS = (Path(__file__).parents[2] / "docs" / "choices.md").read_text().split("```")[1].removeprefix("python")
SPEC = """model = "jobs:Jobs"
[parameters]
beta = 0.9
sigma = 2
alpha = 0.36
delta = 0.08
income_rho = 0.8
income_sd = 0.6
[numerics]
n_income = 2
"""


@pytest.fixture
def jobs(tmp_path):
    """Writes a spec for the manual's own choice, with some more text."""
    (tmp_path / "jobs.py").write_text(JOBS)

    def spec(more):
        (tmp_path / "jobs.toml").write_text(SPEC + more)
        return tmp_path / "jobs.toml"

    return spec


@pytest.fixture(scope="module")
def houses():
    return solver.solve(dataclasses.replace(example("housing"), n_income=3))


def test_calibration_recovers_the_entrepreneurs_span_of_control_and_collateral(client, tmp_path, store):
    """The targets are an independent solver's moments at 0.6 and 1.5."""
    text = CliRunner().invoke(main, ["example", "collateral"]).stdout
    text = text.replace("span_of_control = 0.6", "").replace("collateral_multiple = 1.5", "")
    search = """
        [numerics]
        n_income = 3
        [calibrate]
        free = { span_of_control = [0.5, 0.65], collateral_multiple = [1, 3] }
        targets = { wealth_gini = 0.6198402, entrepreneur_share = 0.1244648 }
        start = { span_of_control = 0.55, collateral_multiple = 2 }
        starts = 1
    """
    (tmp_path / "spec.toml").write_text(text + search)
    fit = sweep.calibrate(tmp_path / "spec.toml", store, client)
    assert fit.status == "ok"
    assert fit.parameters == pytest.approx({"span_of_control": 0.6, "collateral_multiple": 1.5}, rel=2e-3)


def test_the_share_of_a_users_choice_is_a_target(jobs):
    share = solver.solve(load_spec(jobs("")).economies[0]).moments["second_job_share"]
    search = f"free = {{ effort = [0.1, 0.4] }}\ntargets = {{ second_job_share = {share} }}\nstart = {{ effort = 0.3 }}"
    assert fit_here(jobs(f"[calibrate]\n{search}\nstarts = 1")).parameters["effort"] == pytest.approx(0.25, abs=1e-3)


def test_a_store_keeps_a_users_choice_with_its_statuses_and_its_path(jobs, client, store):
    more = 'horizon = 60\n[grid]\nreform_effort = [0.25, 0.2]\n[output]\narrays = ["distribution", "second_job_choice"]'
    ds = sweep.run(jobs(more), store, client)
    same, easier = (ds.sel(reform_effort=effort) for effort in (0.25, 0.2))
    share = float(same.second_job_share)
    assert same.second_job_status.values.tolist() == [0, 0, 1, 1]
    assert float((same.distribution * same.second_job_status).sum()) == pytest.approx(share, abs=1e-3)
    assert same.second_job_share_path.values == pytest.approx(share, abs=1e-3)
    assert easier.second_job_share_path.min() > share + 0.01
    assert len(plot.policies(same, "second_job_choice", ax=Figure().add_subplot()).lines) == 2 * 2 + 2


def test_a_sweeps_summary_begins_with_the_share_that_chose(jobs, client, store):
    spec = jobs("[grid]\neffort = [0.1, 0.25]")
    done = CliRunner().invoke(main, ["run", str(spec), "--store", str(store), "--scheduler", client.scheduler.address])
    assert done.stdout.partition("highest at\n")[2].split()[0] == "second_job_share"


def test_each_status_has_its_own_dashes_and_no_line_where_no_option_is_open(houses):
    ax, ds = plot.policies(houses, ax=Figure().add_subplot()), houses.to_xarray()
    dashes = {line.get_label(): line.get_linestyle() for line in ax.lines if not len(line.get_xdata())}
    assert dashes == {"owner_status 0": "-", "owner_status 1": "--"}
    for status, style in enumerate(dashes.values()):
        drawn = [line.get_ydata() for line in ax.lines if line.get_linestyle() == style and len(line.get_xdata())]
        stored = ds.consumption.values[0, ds.owner_status.values == status, : len(drawn[0])]
        np.testing.assert_array_equal(drawn, np.where(stored > 0, stored, np.nan))
    assert np.isnan(ax.lines[0].get_ydata()[0])  # a poor renter with an owner's debt


def test_with_houses_the_lorenz_curve_is_of_net_worth_or_is_not_drawn(houses):
    _, curve, _ = plot.lorenz(houses, ax=Figure().add_subplot()).lines
    gini = 1 - 2 * np.trapezoid(curve.get_ydata(), curve.get_xdata())
    assert gini == pytest.approx(houses.moments["wealth_gini"], abs=1e-3)
    kept = houses.to_xarray().drop_vars("net_worth")
    assert [line.get_linestyle() for line in plot.lorenz(kept, ax=Figure().add_subplot()).lines] == [":", "None"]
    assert plot.distribution(kept, ax=Figure().add_subplot()).get_xlabel() == "assets"


def test_describe_tells_of_a_choices_outputs_and_of_a_class_with_no_docstring(jobs, monkeypatch):
    monkeypatch.chdir(jobs("").parent)
    first, *rest = CliRunner().invoke(main, ["describe", "jobs:Jobs", "--all"]).stdout.splitlines()
    assert first == f"jobs:Jobs: {solver.Aiyagari.__doc__.splitlines()[0]}"
    assert {"effort", "CHOICE_share", "CHOICE_choice"} <= {line.split()[0] for line in rest if line}
