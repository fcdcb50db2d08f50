"""`sweep example` and `sweep describe` are short, and still lead to everything."""

import re
from importlib import resources

import pytest
from click.testing import CliRunner

import solver
from sweep.cli.describing import describe
from sweep.cli.examples import example


def printed(command, *arguments):
    return CliRunner().invoke(command, arguments, catch_exceptions=False, env={"COLUMNS": "120"}).stdout


def rows(text):
    """The name that begins each row of the tables."""
    return re.findall(r"^  (\w+)  ", text, re.MULTILINE)


def test_every_example_is_listed_once_and_on_one_line_under_a_heading():
    files = [file.name for file in (resources.files("sweep") / "examples").iterdir()]
    specs = [name.removesuffix(".toml") for name in files if name.endswith(".toml") and name != "_groups.toml"]
    listed = printed(example)
    assert sorted(rows(listed)) == sorted(specs)
    for group in listed.strip().split("\n\n"):
        assert len(rows(group)) == len(group.splitlines()) - 1


@pytest.mark.parametrize("name", solver.MODELS)
def test_a_model_is_short_begins_with_what_is_required_and_names_every_parameter(name):
    text, parameters = printed(describe, name), solver.MODELS[name].parameters().values()
    assert len(text.splitlines()) < 80
    required = {parameter.key for parameter in parameters if parameter.required}
    assert set(rows(text)[: len(required)]) == required
    assert {parameter.key for parameter in parameters} <= set(re.findall(r"\w+", text))


def test_every_output_is_named_or_counted_and_its_heading_explains_it():
    outputs = printed(describe, "aiyagari").partition("\nOutputs\n")[2]
    explained = []
    for heading, listed in re.findall(r"^  (\w+)  (.*?)(?=^  \w|\Z)", outputs, re.MULTILINE | re.DOTALL):
        names = rows(printed(describe, "aiyagari", heading))
        items = [item.split() for item in listed.split(",")]
        assert sum(int(item[1]) if item[0] == "and" else 1 for item in items) == len(names)
        assert {item[-1] for item in items} <= set(names)
        explained += names
    assert {output.name for output in solver.Aiyagari.outputs} <= set(explained)


@pytest.mark.parametrize(
    ("topic", "names"),
    [
        ("credit", {"borrowing_limit", "borrowing_premium"}),
        ("random walk", {"permanent_sd", "permanent_growth", "n_permanent"}),
        ("[start]", {"assets", "distribution"}),
        ("r", {"r"}),
        ("bequest", {"bequest_weight", "bequest_shift"}),
    ],
)
def test_a_topic_is_a_part_a_table_a_name_or_a_word_in_names(topic, names):
    assert set(rows(printed(describe, "aiyagari", *topic.split()))) == names


def test_what_a_user_adds_to_a_model_is_explained_first():
    text = printed(describe, "sweep.examples.income_tax:Taxed")
    assert rows(text)[:2] == ["top_rate", "allowance"]
    assert "the marginal tax on the highest incomes" in text
    assert "what the tax raises" in text
