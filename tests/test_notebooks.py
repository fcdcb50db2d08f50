"""Each notebook runs in a real kernel, and what its text claims is true of what it computed."""

import json
import re

import nbformat
import pytest

from notebooks.save import FOLDER, execute, outputs

CLAIMS = {
    "query_a_sweep": [
        "(gini.diff().iloc[1:] < 0).all(axis=None) and (gini.diff(axis=1).iloc[:, 1:] > 0).all(axis=None)",
        "set(sweep.failures(ds).beta) == {1}",
        "len(found) > 4 and found.groupby('beta').borrowing_limit.is_monotonic_increasing.all()",
    ],
    "calibrate_to_us_wealth": [
        "alike.status == unlike.status == 'ok'",
        "alike.moments['wealth_gini'] < 0.6 and abs(unlike.moments['wealth_gini'] - 0.78) < 1e-4",
        "unlike.moments['top1_share'] < 0.15",
    ],
    "best_capital_tax": [
        "fit.status == 'ok' and max(map(abs, fit.gaps.values())) < 0.02 and abs(fit.gaps['capital_output']) < 3e-4",
        "best.status == 'ok' and 0.75 < best.parameters['reform_capital_tax'] < 0.85 and 0.09 < best.value < 0.1",
        "(reform.to_xarray().cev_by_wealth.diff('quintile') < 0).all() and reform.arrays['cev_by_wealth'][4] < 0",
        "0.78 < reform.moments['share_in_favor'] < 0.82 and 0 < reform.moments['final_cev'] < 0.02",
        "0.145 < reform.arrays['cev_by_cohort'][0] < 0.155",
        "reform.moments['final_capital'] < reform.moments['capital'] / 2",
    ],
    "from_a_gini_to_a_paper": [
        "draws.status == 'ok' and abs(draws.wealth_gini.mean() - 0.8) < 2e-3",
        "abs(draws.capital_output.mean() - 3) < 0.01",
        "draws.to_dataframe()[['beta', 'borrowing_limit']].corrwith(draws.sigma.to_series()).mul([-1, 1]).min() > 0.7",
        "bands.share_in_debt.min() > 1 / 3 and bands.top1_share.max() < 0.1",
        "bands.mean_mpc.max() > 1.8 * bands.mean_mpc.min() and 'nowhere' not in str(ax.get_legend_handles_labels())",
    ],
    "published_tables": [
        "(rates.ours - rates.Kirkby).abs().max(skipna=False) < 0.03",
        "0.9 < largest_gap['ours'] < 1.1 and largest_gap['ours, 7 states'] < 0.3",
        "(prices.ours - prices.Kirkby).abs().max(skipna=False) < 5e-4",
    ],
    "benefit_reform": [
        "(ds.final_capital.diff('reform_b') < 0).all() and (ds.final_r.diff('reform_b') > 0).all()",
        "0.008 < gains['unemployed'] < 0.012 and abs(gains['workers']) < 2e-4",
        "people.cev[:, ::2, 10:50].min() > people.cev[:, 1::2].max()",
        "reform.moments['cev_mean'] > 0 and reform.moments['share_in_favor'] < 0.5",
    ],
    "aggregate_risk": [
        "(benchmark.ours - benchmark.theirs).drop('wealth_gini').abs().max(skipna=False) < 5e-3",
        "abs(benchmark.ours - benchmark.theirs).wealth_gini < 0.015",  # theirs has two digits, from one history
        "(ds.den_haan_max_error < 0.002).all()",
        "ds.capital.max() < 1.01 * ds.capital.min() and (ds.wealth_gini.diff('b') > 0.02).all()",
    ],
    "your_own_model": [
        "returns.r.iloc[0] - returns.r.iloc[-1] < 0.25 * (returns.r_before_tax.iloc[-1] - returns.r.iloc[0])",
        "(ds.capital.diff('capital_tax') < 0).all() and (ds.w.diff('capital_tax') < 0).all()",
        "eq.model.capital_tax == 0.3",
    ],
}
# As in the tests' own processes. It binds no name that a notebook could lean on.
COLLECT_SELDOM = "__import__('importlib').import_module('sweep.execution.processes').collect_seldom()"

each_notebook = pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)


@each_notebook
def test_a_notebook_runs_and_its_claims_hold(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(COLLECT_SELDOM))
    notebook.cells += [nbformat.v4.new_code_cell(f"assert {claim}") for claim in CLAIMS[path.stem]]
    execute(notebook, tmp_path)
    assert any("image/png" in output.get("data", {}) for output in outputs(notebook))


@each_notebook
def test_a_notebook_is_saved_small_with_its_plots_and_nothing_of_the_machine(path):
    """`python notebooks/save.py` saves them so."""
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert path.stat().st_size < 100_000
    saved = outputs(notebook)
    assert [output.data.pop("image/png") for output in saved if "image/png" in output.get("data", {})]
    assert not [output for output in saved if output.output_type == "error" or output.get("name") == "stderr"]
    assert not re.search(r"/(tmp|home|root|Users|var|work)/|[A-Z]:\\\\| at 0x", json.dumps(saved))
