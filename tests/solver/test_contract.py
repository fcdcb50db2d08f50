import dataclasses
import doctest
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support.economies import aiyagari

import solver


@dataclasses.dataclass(frozen=True, kw_only=True)
class Fussy(solver.Model):
    x: float = solver.parameter("a number", default=1.0)
    outputs = (solver.Moment("y", "twice x"),)

    def solve(self, start):
        if start is not None:
            raise solver.NotConverged("a bad start")
        return solver.Solution(moments={"y": 2 * self.x} if self.x else {})


def test_a_bad_start_never_turns_a_success_into_a_failure():
    assert solver.solve(Fussy(x=2), start=solver.solve(Fussy())).moments == {"y": 4.0}


def test_a_declared_moment_must_be_returned():
    with pytest.raises(solver.BewleyError, match="did not return its declared y"):
        solver.solve(Fussy(x=0))


def test_models_are_frozen_hashable_and_take_numpys_and_xarrays_numbers():
    model = aiyagari(sigma=np.int64(2), beta=xr.DataArray(0.96), n_income=np.float64(7))
    assert {model} == {aiyagari()}
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.beta = 0.9


@pytest.mark.parametrize("model", solver.MODELS.values())
def test_every_parameter_and_output_has_a_meaning(model):
    assert all(declared.meaning for declared in (*model.parameters().values(), *model.outputs))
    assert len({output.name for output in model.outputs}) == len(model.outputs)


def test_a_solution_is_a_labelled_dataset():
    model = aiyagari(beta_spread=0.01, n_beta=2)
    ds = solver.solve(model).to_xarray()
    assert dict(ds.consumption.sizes) == model.sizes()
    assert ds.betas.values == pytest.approx([0.955, 0.965])
    assert ds.attrs["sigma"] == 2


def test_a_moment_with_no_estimate_of_its_error_says_so():
    class Plain(solver.Model):
        outputs = (solver.Moment("x", "known"), solver.Moment("y", "not"), solver.Moment("steps", "", diagnostic=True))

        def solve(self, start):
            return solver.Solution(moments={"x": 1.0, "y": 2.0, "steps": 3.0}, errors={"x": 0.5})

    assert solver.solve(Plain()).errors == pytest.approx({"x": 0.5, "y": float("nan")}, nan_ok=True)


def test_the_packages_example_runs():
    assert doctest.testmod(solver) == (0, 3)


def test_the_solver_knows_nothing_of_sweeps():
    forbidden = re.compile(r"^\s*(from|import) (sweep|dask|distributed|zarr)\b", re.MULTILINE)
    assert not [path for path in Path(solver.__file__).parent.rglob("*.py") if forbidden.search(path.read_text())]
