"""A slow solve says what it is doing, where a person is watching."""

import contextlib
import io
import json
import re
from unittest import mock

import pytest
from click.testing import CliRunner
from ipykernel.iostream import OutStream
from support.economies import aiyagari

import solver
import sweep
from solver.common import progress
from sweep.cli import main
from sweep.progress import progress_bar

SPEC = """model = "aiyagari"
parameters = { beta = 0.96, sigma = 2, alpha = 0.36, delta = 0.08, income_rho = 0.9, income_sd = 0.4 }
numerics = { n_income = 3 }
"""
TRIAL = r"Solving, \d+ s: trial \d+, r = 0\.0\d+ on \d+ points and 3 states, last residual \d\.\de-\d+"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def slow(monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    for name in ("QUIET_SECONDS", "_REDRAW_SECONDS", "_LOG_SECONDS"):
        monkeypatch.setattr(progress, name, -1.0)


def said(model, stream):
    with contextlib.redirect_stderr(stream), contextlib.suppress(solver.NotConverged):
        solver.solve(model)
    return stream.getvalue()


def test_the_command_logs_its_trials_and_leaves_its_answer_clean(slow, tmp_path):
    (spec := tmp_path / "spec.toml").write_text(SPEC)
    done = CliRunner().invoke(main, ["solve", str(spec), "--json"])
    assert json.loads(done.stdout)["status"] == "ok"
    assert re.search(f"^{TRIAL}$", done.stderr, re.MULTILINE)


@pytest.mark.parametrize("more", [{}, {"max_assets": 8}], ids=["solved", "failed"])
def test_a_terminal_gets_one_line_that_is_cleared_at_the_end(slow, more):
    text = said(aiyagari(n_income=3, **more), Terminal())
    assert re.search(TRIAL, text)
    assert "\n" not in text
    assert re.search(r"\r +\r$", text)


def test_a_path_shows_its_periods(slow):
    assert re.search(r"a path of \d+ periods", said(aiyagari(n_income=2, reform_tfp=1.01, horizon=20), Terminal()))


def test_python_writes_nothing_to_a_log(slow):
    assert said(aiyagari(n_income=3), io.StringIO()) == ""


@pytest.mark.parametrize("is_cell", [False, True], ids=["a log, though ipykernel is imported", "a notebook's cell"])
def test_a_bar_is_redrawn_in_a_notebook_and_not_in_a_log(is_cell):
    stream = mock.Mock(OutStream if is_cell else io.StringIO, wraps=(text := io.StringIO()), encoding="utf-8")
    with contextlib.redirect_stderr(stream), progress_bar(total=2, done=1, shown=True):
        assert "1/2" in text.getvalue()
        assert ("\n" not in text.getvalue()) == is_cell


def test_a_solve_that_is_not_slow_says_nothing():
    assert said(aiyagari(n_income=3), Terminal()) == ""


def test_a_stream_that_is_closed_does_not_end_the_solve(slow):
    (stream := Terminal()).close()
    with contextlib.redirect_stderr(stream):
        assert 0 < solver.solve(aiyagari(n_income=3)).moments["r"] < 1 / 0.96 - 1


def test_a_sweeps_workers_never_show_it(store):
    class Asks(solver.Model):
        outputs = (solver.Moment("muted", "whether it is"),)

        def solve(self, start):
            from solver.common.progress import PROGRESS

            return solver.Solution(moments={"muted": PROGRESS.is_muted})

    assert sweep.run({"model": Asks}, store, workers=1).muted == 1
