import json
import logging
import subprocess
import sys

import pytest
from click.testing import CliRunner
from support.commands import begin_solve_with, command, toy_spec

import solver
import sweep
from sweep.cli import main

COMPILES_IN_TWO_WORKERS = """
import glob, numba

class Toy(Toy):
    def solve(self, start):
        numba.njit(lambda: 0)()
        open(f"compiled-{os.getpid()}", "w").close()
        while len(glob.glob("compiled-*")) < 2:
            time.sleep(0.05)
        return super().solve(start)
"""


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """The command, in this process and in an empty folder."""
    monkeypatch.chdir(tmp_path)
    yield lambda *arguments: CliRunner().invoke(main, arguments, catch_exceptions=False)
    logging.disable(logging.NOTSET)


def save_example(cli, name, old="", new=""):
    with open("spec.toml", "w") as file:
        file.write(cli("example", name).stdout.replace(old, new))


@pytest.mark.parametrize("name", solver.MODELS)
def test_every_model_has_an_example_that_solves_and_a_description_of_all_that_it_reports(cli, name):
    assert name in cli("example").stdout
    save_example(cli, name)
    answer = json.loads(cli("solve", "spec.toml", "--json").stdout)
    assert answer["status"] == "ok"
    words = cli("describe", name, "--all").stdout.split()
    assert all(moment in words for moment in answer["moments"])
    assert all(solver.MODELS[name].parameters()[parameter].key in words for parameter in answer["parameters"])


def test_solve_prints_strict_json_with_null_for_what_is_undefined(cli):
    save_example(cli, "huggett")
    answer = json.loads(cli("solve", "spec.toml", "--json").stdout, parse_constant=pytest.fail)
    assert answer["moments"]["q"] == pytest.approx(1.0127836, abs=1e-5)
    assert answer["moments"]["wealth_gini"] is None
    assert (answer["parameters"]["sigma"], answer["paths"]) == (1.5, {})
    assert "1.01278" in cli("solve", "spec.toml").stdout


def test_a_point_that_is_not_solved_exits_1_with_its_status(cli):
    save_example(cli, "household", "r = 0.03", "r = 0.06")
    done = cli("solve", "spec.toml", "--json")
    answer = json.loads(done.stdout)
    assert (done.exit_code, answer["status"], answer["moments"]["wealth_gini"]) == (1, "no_equilibrium", None)
    assert "without bound" in answer["reason"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "nothing.toml"], "no such file"),
        (["solve", "."], "cannot be read"),
        (["solve", "spec.toml"], "grid has 1,260 points, but solve takes one"),
        (["example", "ayagari"], "Did you mean aiyagari?"),
        (["describe", "hugget"], "Did you mean huggett?"),
        (["describe", "huggett", "goverment"], "Did you mean government?"),
        (["status", "nothing.zarr"], "no such store"),
        (["status", "."], "is not a bewley-sweep store"),
        (["run", "spec.toml"], "--store"),
        (["run", "spec.toml", "--store", "s", "--workers", "0"], "--workers"),
        (["run", "spec.toml", "--store", "s", "--workers", "1", "--scheduler", "x"], "Give only one"),
        (["run", "spec.toml", "--store", "spec.toml/s"], "cannot be written to"),
    ],
)
def test_bad_input_exits_2_with_its_cause(cli, arguments, message):
    save_example(cli, "sweep")
    done = cli(*arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_a_run_reports_progress_a_summary_and_its_status(cli, tmp_path):
    save_example(cli, "household", "r = 0.03 ", "#")
    with open("spec.toml", "a") as file:
        file.write("[grid]\nr = [0.01, 0.02, 0.06]\n")
    (tmp_path / "solver.py").write_text("raise SystemExit('a file of the user, not ours')")
    run = [sys.executable, "-P", "-X", "importtime", "-m", "sweep", "run", "spec.toml", "--store", "out.zarr"]
    done = subprocess.run(run, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert {"numpy", "zarr", "xarray", "dask"} & set(done.stderr.split()) == {"numpy"}
    assert "3/3" in done.stderr
    assert "2 ok, 1 no_equilibrium" in done.stdout
    exec("\n".join(line.strip() for line in done.stdout.partition("Open it in Python:")[2].splitlines()), {})
    state = json.loads(cli("status", "out.zarr", "--json").stdout)
    assert (state["total"], state["pending"], state["ok"], state["no_equilibrium"], state["failed"]) == (3, 0, 2, 1, 0)
    assert "without bound" in cli("status", "out.zarr").stdout


def test_help_and_version_import_nothing_heavy():
    assert command("--version").stdout == f"bewley-sweep {sweep.__version__}\n"
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "sweep", "--help"], capture_output=True, text=True)
    assert "describe" in done.stdout
    assert "numpy" not in done.stderr


def test_compiling_is_announced_once_however_many_workers_compile(tmp_path):
    spec = toy_spec(tmp_path, "[grid]\nx = [1, 2, 3, 4, 5, 6, 7, 8]")
    (tmp_path / "toy.py").write_text((tmp_path / "toy.py").read_text() + COMPILES_IN_TWO_WORKERS)
    done = command("run", spec, "--store", "out.zarr", "--workers", 2, cwd=tmp_path)
    assert len(list(tmp_path.glob("compiled-*"))) == 2
    assert done.stderr.count("Compiling the solver") == 1


def test_a_tilde_that_the_shell_left_is_the_home_folder(cli, client, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    spec = str(toy_spec(tmp_path, "[grid]\nx = [1, 2]"))
    assert cli("run", spec, "--store=~/out.zarr", "--scheduler", client.scheduler.address).exit_code == 0
    assert sweep.status(tmp_path / "home" / "out.zarr")["ok"] == 2
    assert (cli("status", "~/out.zarr").exit_code, cli("check", "~/out.zarr").exit_code) == (0, 0)


def solve_ending_in(cli, folder, statement):
    spec = toy_spec(folder, "")
    begin_solve_with(folder, statement)
    return cli("solve", str(spec))


CTRL_C = "signal.raise_signal(signal.SIGINT)"
# LLVM calls llvmlite through ctypes, which drops whatever is raised.
IN_COMPILER = f"""import ctypes
        ctypes.CFUNCTYPE(None)(eval("lambda: {CTRL_C}", {{"__name__": "llvmlite.binding", "signal": signal}}))()
        for _ in range(500): time.sleep(0.01)"""
# numpy, too, drops what is raised as it asks a class whether it overrides an operator.
IN_NUMPY = f"""class Asked(type): __getattr__ = lambda *_: {CTRL_C}
        np.zeros(1) != Asked("Code", (int,), {{}})()
        for _ in range(500): time.sleep(0.01)"""


@pytest.mark.parametrize("statement", [CTRL_C, IN_COMPILER, IN_NUMPY], ids=["solving", "compiling", "comparing"])
def test_ctrl_c_stops_solve_and_promises_no_store(cli, tmp_path, statement):
    done = solve_ending_in(cli, tmp_path, statement)
    assert (done.exit_code, done.stdout, done.stderr.strip()) == (1, "", "Interrupted.")


def test_a_model_that_exits_has_failed_in_solve_as_in_a_sweep(cli, tmp_path):
    done = solve_ending_in(cli, tmp_path, "raise SystemExit")
    assert done.exit_code == 1
    assert "failed: SystemExit" in done.stderr
