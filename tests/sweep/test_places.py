"""Parameters are shown under their parts, and a name in the wrong table is told the right one."""

from dataclasses import dataclass

import pytest
from click.testing import CliRunner

import solver
from solver.composition.grouping import parameters_by_part
from sweep import SpecError
from sweep.cli.describing import describe
from sweep.spec import load_spec

FIRM = {"alpha": 0.36, "delta": 0.08, "sigma": 2, "income_rho": 0.9, "income_sd": 0.4}
SEARCH = {"free": {"beta": [0.9, 0.99]}, "targets": {"capital_output": 3}}


class ChurchTax(solver.Part):
    tithe: float = solver.parameter("the share of earnings given", default=0.0)


@dataclass(frozen=True, kw_only=True)
class Parish(solver.Aiyagari, parts=[ChurchTax]):
    pews: int = solver.parameter("seats", default=1)
    wealth_tax: float = solver.parameter("a meaning of the user's own", default=0.0)


def names(model, table="parameters"):
    return {title: [p.key for p in group] for title, group in parameters_by_part(model, table).items()}


@pytest.mark.parametrize("model", [*solver.MODELS.values(), Parish])
def test_every_parameter_is_in_one_group(model):
    tables = {parameter.table for parameter in model.parameters().values()}
    grouped = [p.name for table in tables for group in parameters_by_part(model, table).values() for p in group]
    assert sorted(grouped) == sorted(model.parameters())


def test_a_users_part_is_a_group_like_ours():
    groups = names(Parish)
    assert (groups["firm"], groups["church tax"]) == (["alpha", "delta", "tfp"], ["tithe"])
    assert set(groups["parish"]) == {"pews", "wealth_tax"}
    assert names(Parish, "reform")["church tax"] == ["tithe"]


def test_describe_lists_parameters_under_their_parts_and_the_required_ones_first():
    blocks = CliRunner().invoke(describe, ["aiyagari", "--all"]).stdout.partition("[numerics]")[0].split("\n# ")[1:]
    titled = {block.partition("\n")[0]: block for block in blocks}
    assert "\n  borrowing_premium " in titled["credit"]
    assert [title for title, block in titled.items() if " required " in block] == list(titled)[:3]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"numerics": {"tfp": 1}}, "numerics.tfp belongs under [parameters]. Move"),
        ({"n_assets": 99}, "n_assets is in no table. Move it under [numerics]."),
        ({"shock_size": 1}, "Move it under [shock], as size."),
        ({"maximize": "welfare"}, "maximize belongs under [optimize]."),
        ({"targets": {"r": 0.03}}, "targets belongs under [calibrate]."),
        ({"kappa": 0.1}, "It belongs to hank and two_asset_hank."),
        ({"numerics": {"model": "huggett"}}, "numerics.model is in no table. Move it to the top"),
        ({"numerics": {"phase_in": 3}}, "numerics.phase_in belongs under [reform]."),
        ({"numerics": {"delay": 3}}, "belongs under [shock] or [reform]."),
        ({"reform": {"persistence": 0.5}}, "reform.persistence belongs under [shock]."),
        ({"reform": {"horizon": 50}}, "reform.horizon belongs under [numerics]."),
        ({"reform": {"reform_tfp": 2}}, "needs no reform_ under [reform]. Write tfp."),
        ({"reform": {"bond_supply": 2}}, "It belongs to huggett."),
        ({"shock": {"tfp": 0.01}}, 'To name it under [shock], write variable = "tfp".'),
        ({"grid": {"persistence": [0.5]}}, "Write shock_persistence."),
        ({"grid": {"wealth_gini": [0.8]}}, "grid.wealth_gini is a result of this model, not a parameter. To aim"),
        ({"parameters": FIRM | {"r": 0.03}}, "give it under [calibrate.targets]"),
        ({"output": {"consumption": True}}, 'write arrays = ["consumption"] under [output].'),
        ({"output": {"starts": 2}}, "belongs under [calibrate] or [optimize]."),
        ({"calibrate": SEARCH | {"tfp": [1, 2]}}, "calibrate.tfp belongs under [calibrate.free], to search"),
        ({"calibrate": SEARCH | {"n_income": 3}}, "calibrate.n_income belongs under [numerics]."),
        ({"calibrate": SEARCH | {"wealth_gini": 0.8}}, "give it under [calibrate.targets]"),
        ({"calibrate": SEARCH | {"targets": {"tfp": 1}}}, "calibrate.targets.tfp belongs under [calibrate.free]"),
        ({"calibrate": SEARCH | {"targets": {"weights": "equal"}}}, "Move it there, above [calibrate.targets]."),
        ({"calibrate": SEARCH | {"free": {"starts": 2}}}, "Move it there, above [calibrate.free]."),
        ({"model": "krusell_smith", "reform": {"b": 0.1}}, "It belongs to household and huggett and aiyagari."),
    ],
)
def test_a_misplaced_name_is_told_where_it_belongs(tables, message):
    fixed = FIRM if "calibrate" in tables else FIRM | {"beta": 0.96}
    with pytest.raises(SpecError) as raised:
        load_spec({"model": "aiyagari", "parameters": fixed} | tables)
    assert message in str(raised.value)


def test_a_model_named_below_a_table_is_told_to_move_up():
    with pytest.raises(SpecError, match=r"model is under \[parameters\].* top of the spec"):
        load_spec({"parameters": FIRM | {"model": "aiyagari"}})
