"""The manual's examples run as they are written, and its links lead somewhere."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

import solver
import sweep
from docs.generator import pages, reference
from sweep.cli import main
from sweep.spec import load_spec

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# tests/sweep/test_transitions.py runs that page's specs and code in full, and checks their results.
RUN_HERE = [page for page in PAGES if page.name != "transitions.md"]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FENCED = re.compile(r"^(```+).*?^\1$", re.MULTILINE | re.DOTALL)
# Their commands make every file that they use. Other pages show commands on the reader's own files.
WALKTHROUGHS = ("README.md", "tutorial.md")


def blocks(page, language):
    return [text for kind, text in BLOCK.findall(page.read_text()) if kind == language]


def program(page):
    """The files that a page's examples make, by name, with all of its code as page.py."""
    text, script, files = page.read_text(), [], {}
    for block in BLOCK.finditer(text):
        kind, code = block.groups()
        if saved := re.search(
            r"Save this as `(.+?)`[^`]*(`[^`]+`[^`]*)*\Z", text[: block.start()].rpartition("```")[2]
        ):
            files[saved[1]] = code
        elif kind == "python":
            script.append(code)
        elif kind == "sh" and page.name in WALKTHROUGHS:
            lines = [line for line in code.splitlines() if line.startswith("sweep ")]
            script += [f"__import__('subprocess').run({line!r}, shell=True, check=True)" for line in lines]
    return files | {"page.py": "\n".join(script)}


@pytest.mark.parametrize("page", [page for page in RUN_HERE if program(page)["page.py"]], ids=lambda page: page.name)
def test_a_pages_examples_run_in_order(page, tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for name, text in program(page).items():
        (tmp_path / name).write_text(text)
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def specs(page):
    """A spec with no model of its own takes the model and parameters of the page's first."""
    found = [tomllib.loads(text) for text in blocks(page, "toml")]
    return [
        spec if "model" in spec else {key: found[0][key] for key in ("model", "parameters")} | spec for spec in found
    ]


SPECS = [
    pytest.param(spec, page.name == "posterior.md", id=f"{page.name}-{number}")
    for page in RUN_HERE
    for number, spec in enumerate(specs(page))
    if spec["model"] in solver.MODELS
]


@pytest.mark.parametrize(("spec", "to_draw"), SPECS)
def test_a_spec_in_the_manual_is_valid_and_its_first_point_solves(spec, to_draw):
    solution = solver.solve(load_spec(spec, to_draw=to_draw).valid_models[0])
    assert any(value == value for value in solution.moments.values())


def leads_somewhere(path, anchor):
    if not (anchor and path.exists()):
        return path.exists()
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", path.read_text()), re.MULTILINE)
    return anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def broken_links(page):
    links = re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", FENCED.sub("", page.read_text()))
    return [(to, anchor) for to, anchor in links if not leads_somewhere(page.parent / to if to else page, anchor)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    assert broken_links(page) == []


def test_pointers_to_the_manual_in_code_examples_and_notebooks_lead_to_its_pages():
    folders = ("solver", "sweep", "benchmarks", "cluster", "notebooks")
    kinds = (".py", ".toml", ".yaml", ".sh", ".ipynb")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*") if file.suffix in kinds]
    pointers = {found for file in files for found in re.findall(r"(docs/[\w-]+\.md)#?([\w-]*)", file.read_text())}
    assert pointers
    assert [(to, anchor) for to, anchor in pointers if not leads_somewhere(ROOT / to, anchor)] == []


def test_the_readme_and_the_sites_menu_lead_to_every_page():
    readme, menu = PAGES[0].read_text(), (ROOT / "zensical.toml").read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme or f'"{page.name}"' not in menu] == []


def test_every_picture_is_shown():
    shown = {name for page in PAGES for name in re.findall(r"pictures/([\w-]+)\.png", page.read_text())}
    assert shown == {file.stem for file in (ROOT / "docs" / "pictures").iterdir()}


def test_the_sites_links_stay_within_it(tmp_path):
    pages.gather(tmp_path)
    assert {page: links for page in tmp_path.rglob("*.md") if (links := broken_links(page))} == {}


def test_the_reference_has_every_parameter_output_option_and_public_name():
    text = reference.pages()
    for name, model in solver.MODELS.items():
        names = [each.key for each in model.parameters().values()] + [output.name for output in model.outputs]
        assert [each for each in names if f"`{each}`" not in text[f"reference/{name}.md"]] == []
    options = {flag for command in main.commands.values() for each in command.params for flag in each.opts}
    assert [flag for flag in options if flag.startswith("--") and f"`{flag}" not in text["reference/commands.md"]] == []
    names = {*solver.__all__, *sweep.__all__, *sweep.plot.__all__} - {"plot"}
    assert [name for name in names if f"### `{name}`" not in text["reference/python.md"]] == []


def test_a_parts_rules_are_in_the_reference_and_in_the_terminal():
    rule = "The natural limit does not apply."
    assert rule in reference.pages()["reference/rules.md"].partition("### Default")[2].partition("###")[0]
    assert rule in CliRunner().invoke(main, ["describe", "aiyagari", "default"]).stdout
    assert rule not in CliRunner().invoke(main, ["describe", "aiyagari", "housing"]).stdout
