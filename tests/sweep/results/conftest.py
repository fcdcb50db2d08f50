"""Stores of every kind, each made once, when a test first asks for it."""

import functools
import shutil
from pathlib import Path

import pytest
import support

import sweep

JOBS = {"b": 0.4, "job_finding": 0.5, "job_separation": 0.05}
FIRMS = {"alpha": 0.36, "delta": 0.08, "income_rho": 0.9, "income_sd": 0.4}
ANY_SIGMA = {"model": "huggett", "parameters": {"beta": 0.96, **JOBS}}
BONDS = {"model": "huggett", "parameters": {"beta": 0.96, "sigma": 2, **JOBS}}
CREDIT = {"free": {"borrowing_limit": [0.2, 4]}, "targets": {"r": {"value": 0.02, "se": 0.001}}}
SPECS = {
    "bowl": """
        parameters = { hole = 1 }
        [grid]
        x = [3, -2, -1, 0, 1, 2]
        y = [0, 0.5, 9]
        word = ["=cmd|'/c calc'!A0", "-2", '<i>$\\oops$']
    """,
    "sample": """
        sample = { num = 32, bounds = { x = [-1, 1], hole = [2, 3] } }
        grid = { y = [0, 2, 9] }
    """,
    "file": BONDS | {"points": {"file": "points.csv"}},
    "capital": {
        "model": "aiyagari",
        "parameters": FIRMS,
        "numerics": {"n_income": 3},
        "grid": {"beta": [0.94, 0.95, 0.96, 1.0], "sigma": [1, 3], "borrowing_limit": [0.5, "natural"]},
        "output": {"arrays": ["distribution", "consumption"]},
    },
    "single": {"model": "huggett", "parameters": {"beta": 0.96, "sigma": 2, "borrowing_limit": 1, **JOBS}},
    "all failed": ANY_SIGMA | {"grid": {"sigma": [1, 2], "borrowing_limit": [0]}},
    "reform": BONDS | {"numerics": {"horizon": 40}, "grid": {"reform_b": [0.5, 0.6], "borrowing_limit": [1]}},
    "calibration": BONDS | {"calibrate": CREDIT},
    "calibrated grid": ANY_SIGMA | {"calibrate": CREDIT, "grid": {"sigma": [1, 2]}},
}


@pytest.fixture(scope="session")
def stores(client, common_folder):
    with common_folder("stores") as folder:
        if not (points := folder / "points.csv").exists():
            shutil.copy(Path(support.__file__).with_name("bowl.py"), folder)
            points.write_text("borrowing_limit,bond\n1,discount\n0,discount\nnatural,coupon\n2,coupon\n")

    @functools.cache
    def made(name):
        spec, path = SPECS[name], folder / f"{name}.zarr"
        with common_folder("stores"):
            if isinstance(spec, str):
                (folder / "spec.toml").write_text(f'model = "bowl:Bowl"\n{spec}')
                spec = folder / "spec.toml"
            (sweep.calibrate if "calibrat" in name else sweep.run)(spec, path, client, progress=False)
        return path

    return made
