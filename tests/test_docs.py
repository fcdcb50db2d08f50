"""The manual's examples run as they are written, and its links lead somewhere."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import solver
from sweep.spec import load_spec

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# Their commands make every file that they use. Other pages show commands on the reader's own files.
WALKTHROUGHS = ("README.md", "tutorial.md")
RELEASED = json.loads((ROOT / "tests" / "release" / "programs.json").read_text())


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


# A program that is still the release's own runs with that release's tests.
CHANGED = [page for page in PAGES if blocks(page, "python") and program(page) != RELEASED.get(page.stem)]


@pytest.mark.parametrize("page", CHANGED, ids=lambda page: page.name)
def test_a_pages_examples_run_in_order(page, tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for name, text in program(page).items():
        (tmp_path / name).write_text(text)
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


SPECS = [
    pytest.param(spec, id=f"{page.name}-{number}")
    for page in PAGES
    for number, text in enumerate(blocks(page, "toml"))
    if (spec := tomllib.loads(text)).get("model") in solver.MODELS
]


@pytest.mark.parametrize("spec", SPECS)
def test_a_spec_in_the_manual_is_valid_and_its_first_point_solves(spec):
    solution = solver.solve(load_spec(spec).probes[0])
    assert any(value == value for value in solution.moments.values())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []
