"""A solution, a fit and an optimum in Jupyter."""

import dataclasses
import math
from xml.etree import ElementTree

import solver
import sweep
from sweep.calibration.fit import details
from sweep.cli.tables import as_text

MARKUP = "<script>&"
FIT = sweep.Fit(
    status="ok",
    parameters={"beta": 0.9612345},
    standard_errors={"beta": 0.002},
    errors={"beta": 3e-6, "r": 1e-7},
    moments={"r": 0.0301, MARKUP: 0.7},
    targets={"r": 0.03},
    target_standard_errors={"r": 0.001},
    gaps={"r": 1e-4},
    moment_standard_errors={MARKUP: 0.05},
    sensitivity={"beta": {"r": -2.0}},
    weights="diagonal",
    notes=[f"A note with {MARKUP}"],
    evaluation=3,
    evaluations=9,
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Plain(solver.Model):
    outputs = (solver.Moment("known", MARKUP), solver.Moment("rough", "x"), solver.Moment("steps", "y", True))

    def solve(self, start):
        return solver.Solution(moments={"known": 1 / 3, "rough": 2, "steps": 7}, errors={"known": 2e-6})


def displayed(result):
    """Its rows and its paragraphs. Markup that was not escaped would not parse."""
    root = ElementTree.fromstring(result._repr_html_())
    return [[cell.text or "" for cell in row] for row in root.iter("tr")], [p.text for p in root.iter("p")]


def test_a_solution_shows_each_moment_with_its_error_and_meaning():
    (header, *rows), titles = displayed(solver.solve(Plain()))
    assert rows == [
        ["known", "0.333333", "+- 2.0e-06", MARKUP],
        ["rough", "2", "+- ?", "x"],
        header,
        ["steps", "7", "", "y"],
    ]
    assert titles == ["Plain", "Diagnostics"]


def test_a_solution_without_a_model_is_left_to_its_repr():
    assert solver.Solution(moments={"x": 1.0})._repr_html_() is None


def test_a_fit_shows_its_verdict_and_the_numbers_that_the_command_prints():
    rows, paragraphs = displayed(FIT)
    assert (paragraphs[0], paragraphs[-1]) == ("The targets are met.", f"A note with {MARKUP}")
    assert rows[:2] == [["parameter", "value", "s.e.", "solver's error"], ["beta", "0.9612345", "0.002", "3e-06"]]
    assert ["r", "0.03", "0.001", "0.0301", "0.0001", "1e-07"] in rows and [MARKUP, "0.7", "0.05"] in rows
    printed = [line.split() for block in details(FIT) for line in as_text(block).splitlines()]
    assert all(" ".join(row).split() in printed for row in rows)


def test_a_gap_stands_beside_the_margin_that_allows_it_and_rounding_is_no_sensitivity():
    two = {name: dict.fromkeys("rq", 0.5) for name in ("targets", "target_standard_errors", "gaps", "moments")}
    known = {"errors": FIT.errors | {"q": 0}, "sensitivity": {"beta": {"r": 2.0, "q": -1e-15}}}
    rows = displayed(dataclasses.replace(FIT, **two, **known, margins={"q": 0.75}, moment_standard_errors={}))[0]
    assert [row[3] for row in rows[2:5]] == ["within", "-", "0.75"]
    assert rows[-2:] == [["r", "2"], ["q", "0"]]


def test_a_miss_is_not_shown_as_an_answer():
    missed = dataclasses.replace(FIT, status="not_met", reason="Too far.", binding={"beta": "upper"})
    rows, paragraphs = displayed(missed)
    assert (paragraphs[0], rows[0][1], rows[1][-1]) == (
        "The targets are not met. Too far.",
        "closest",
        "the upper binds",
    )
    assert displayed(dataclasses.replace(missed, evaluation=None))[0] == []


def test_an_optimum_shows_its_goal_with_its_error():
    found = {"parameters": {"tax": 0.3}, "errors": {"tax": math.nan, "welfare": 1e-5}, "moments": {"welfare": -2.5}}
    best = sweep.Optimum(
        status="ok", goal="welfare", sense="maximize", value=-2.5, evaluation=0, evaluations=1, **found
    )
    rows, paragraphs = displayed(best)
    assert (paragraphs, rows[1], rows[3]) == (
        ["The highest welfare is -2.5."],
        ["tax", "0.3"],
        ["welfare", "-2.5", "1e-05"],
    )
