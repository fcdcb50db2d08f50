"""A user's model, in a file beside the spec."""

import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from support.commands import command, snapshot

import solver
import sweep
from sweep.spec import load_spec

HEAD = "from dataclasses import dataclass, field\nimport numpy as np\nimport solver\n"
MINE = """
@dataclass(frozen=True, kw_only=True)
class Mine(solver.Model):
    x: float = solver.parameter("a number", default=1.0)
    outputs = (solver.Moment("square", "x^2"), solver.Array("powers", "1, x, x^2", ("k",), always=True))

    def sizes(self):
        return {"k": 3}

    def solve(self, start):
        return solver.Solution(moments={"square": self.x**2}, arrays={"powers": self.x ** np.arange(3)})
"""
SOLOW = """
from pathlib import Path
from scipy.optimize import brentq
from technology import output

Path(__file__).with_name("imported").touch()

@dataclass(frozen=True, kw_only=True)
class Mine(solver.Model):
    saving: float = solver.parameter("the saving rate", gt=0, lt=1)
    delta: float = 0.1
    outputs = (solver.Moment("capital", "in the steady state"),)

    def solve(self, start):
        capital = brentq(lambda k: self.saving * output(k) - self.delta * k, 1e-6, 1e6)
        return solver.Solution(moments={"capital": capital})
"""
TECHNOLOGY = """
import numba
from shares.capital import ALPHA

@numba.njit(cache=True)
def output(k):
    return k**ALPHA
"""


def project(folder, code, spec="", name="mine"):
    (folder / f"{name}.py").write_text(HEAD + code)
    (folder / "spec.toml").write_text(f'model = "{name}:Mine"\n{spec}')
    return folder / "spec.toml"


def solow(folder, spec, alpha=0.5):
    (folder / "shares").mkdir(exist_ok=True)
    (folder / "shares" / "capital.py").write_text(f"ALPHA = {alpha}\n")
    if not (folder / "technology.py").exists():
        (folder / "technology.py").write_text(TECHNOLOGY)
    return project(folder, SOLOW, spec)


@pytest.fixture(autouse=True)
def in_its_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_changed_neighbour_is_refused_on_resume_and_takes_effect_in_a_new_store(tmp_path, store, client):
    grid = "[grid]\nsaving = [0.2, 0.3]"
    assert sweep.run(solow(tmp_path, grid), store, client).capital.values == pytest.approx([4, 9])
    before = snapshot(store)
    (tmp_path / "unrelated.py").write_text("")
    sweep.run(tmp_path / "spec.toml", store, client)
    spec = solow(tmp_path, grid, alpha=0.75)
    with pytest.raises(sweep.StoreError, match="mine:Mine, or of a file that it imports, has changed"):
        sweep.run(spec, store, client)
    assert snapshot(store) == before
    # The same workers have imported, compiled and cached the old version.
    assert sweep.run(spec, tmp_path / "new.zarr", client).capital.values == pytest.approx([16, 81])


def test_a_wrapped_library_calibrates_and_its_store_opens_without_it(tmp_path, store, client):
    spec = solow(tmp_path, "[calibrate.free]\nsaving = [0.05, 0.9]\n[calibrate.targets]\ncapital = 9")
    assert sweep.calibrate(spec, store, client).parameters["saving"] == pytest.approx(0.3, abs=1e-4)
    (tmp_path / "imported").unlink()
    script = f"import sweep; sweep.open({str(store)!r}).load(); sweep.status({str(store)!r})"
    subprocess.run([sys.executable, "-c", script], check=True)
    assert not (tmp_path / "imported").exists()


def test_a_model_built_on_our_households_calibrates(tmp_path, store, client):
    from sweep.examples import capital_tax

    economy = {"beta": 0.96, "sigma": 2, "alpha": 0.36, "delta": 0.08, "income_rho": 0.9, "income_sd": 0.4}
    truth = solver.solve(capital_tax.CapitalTax(**economy, n_income=3, capital_tax=0.25))
    (tmp_path / "tax.py").write_text(command("example", "capital_tax.py").stdout)
    wanted = {"free": {"capital_tax": [0, 0.6]}, "targets": {"capital_output": truth.moments["capital_output"]}}
    spec = {"model": "tax:CapitalTax", "parameters": economy, "numerics": {"n_income": 3}, "calibrate": wanted}
    assert sweep.calibrate(spec, store, client).parameters["capital_tax"] == pytest.approx(0.25, abs=2e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("@dataclass(frozen=True, kw_only=True)", "", "needs @dataclass"),
        ("(frozen=True, kw_only=True)", "", r"mine.py, line \d+, .* Write @dataclass"),
        ("(solver.Model)", "", "is not a solver.Model"),
        ("    outputs = (", "    outputs: tuple = (", "no annotation"),
        ("    outputs = (", "    output = (", "outputs must list"),
        ('("k",)', '("k")', "with the comma"),
        ("self, start", "self", r"solve\(self, start\)"),
        ("    outputs", "    nodes: np.ndarray = field(default_factory=list)\n    outputs", "Mine.nodes is annotated"),
        ("    outputs", "    nodes: list[float] = None\n    outputs", "Mine.nodes is annotated"),
        ("def sizes(self):", "def sizes(self)", r"line \d+, is not valid Python"),
        ('{"k": 3}', '{"k": three}', r"NameError.*mine.py"),
        ("    def sizes", "    def check(self):\n        self.y = 1\n\n    def sizes", "FrozenInstanceError"),
    ],
)
def test_a_mistake_in_the_class_is_refused_before_any_work(tmp_path, store, old, new, message):
    assert old in MINE
    with pytest.raises(sweep.SpecError, match=message):
        sweep.run(project(tmp_path, MINE.replace(old, new)), store)
    assert not store.exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("solver.Solution(", "dict(", "returned a dict. Return solver.Solution"),
        ('{"square"', '{"sqaure"', "declared square among its moments. It returned sqaure"),
        ('{"square"', '{"cube": 1, "square"', "cube, which is not among its outputs"),
        ("self.x**2}", "np.ones(2)}", "must be one number"),
        ("np.arange(3)", "np.arange(2)", r"shape \(2,\), but sizes\(\) gives \(3,\)"),
        ('{"powers": self.x ** np.arange(3)}', "{}", "powers among its arrays"),
    ],
)
def test_a_mistake_in_the_solution_is_named(tmp_path, old, new, message):
    assert old in MINE
    with pytest.raises(solver.BewleyError, match=message):
        solver.solve(load_spec(project(tmp_path, MINE.replace(old, new))).economies[0])


@pytest.mark.parametrize("name", ["solver", "sweep"])
def test_a_file_with_the_name_of_our_package_is_refused(tmp_path, name):
    with pytest.raises(sweep.SpecError, match=rf"{name}\.py has the name of this project's package"):
        load_spec(project(tmp_path, MINE, name=name))
    with pytest.raises(sweep.SpecError, match=rf"{name}\.py has the name of this project's package"):
        load_spec(project(tmp_path, f"from {name} import Mine"))


def test_a_model_in_another_folder_is_the_same_model_and_leaves_no_path_in_the_store(tmp_path):
    (tmp_path / "models").mkdir()
    beside = load_spec(solow(tmp_path / "models", "[parameters]\nsaving = 0.2"))
    for path in ("models/mine.py", tmp_path / "models" / "mine"):
        spec = load_spec({"model": f"{path}:Mine", "parameters": {"saving": 0.2}})
        assert (spec.resolved(), spec.source.digest) == (beside.resolved(), beside.source.digest)
    with pytest.raises(sweep.SpecError, match="there is no file"):
        load_spec({"model": "elsewhere/mine:Mine"})


def test_a_subclass_may_take_a_reform_only_if_the_path_follows_its_changes():
    @dataclass(frozen=True, kw_only=True)
    class Taxed(solver.Aiyagari):
        tax: float = 0.2

        def limit_at(self, r, lowest_income, face_value=1.0):
            return self.tax

    class Noted(solver.Aiyagari):
        def notes(self):
            return ["mine"]

    economy = {"beta": 0.9, "sigma": 2, "alpha": 0.36, "delta": 0.08, "income_rho": 0.5, "income_sd": 0.4}
    with pytest.raises(solver.InvalidParameter, match="Taxed has its own limit_at"):
        solver.solve(Taxed(**economy, reform_tfp=1.01))
    with pytest.raises(sweep.SpecError, match=r"reform\.tfp is given, but Taxed"):
        load_spec({"model": Taxed, "parameters": economy, "reform": {"tfp": 1.01}})
    mine, ours = (solver.solve(model(**economy, n_income=3, reform_tfp=1.01)) for model in (Noted, solver.Aiyagari))
    np.testing.assert_array_equal(mine.arrays["r_path"], ours.arrays["r_path"])


@pytest.mark.parametrize("name", ["stationary_economy", "equilibrium", "income_by_age"])
def test_a_subclass_cannot_replace_what_applies_the_parts(name):
    mine = type("Mine", (solver.Huggett,), {name: lambda self: None})
    with pytest.raises(solver.BewleyError, match=f"Mine replaces {name}.*Write a part"):
        solver.solve(mine(beta=0.9, sigma=2, income_rho=0.5, income_sd=0.4, borrowing_limit=1))


def test_a_subclass_cannot_hide_a_parameter_behind_a_constant():
    class Mine(solver.Aiyagari):
        tfp = 2.0

    with pytest.raises(sweep.SpecError, match=r"Mine\.tfp has no annotation"):
        load_spec({"model": Mine})
