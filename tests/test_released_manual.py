"""What the manual of version 0.2.0 shows, and today's does not, keeps working."""

import dataclasses
import importlib
import math

import pytest

import solver
from solver.bewley.path_outputs import OF_HOUSEHOLDS
from solver.models import hank
from solver.parts import ages, estates, government, mortality, random_walk, returns

BASE = {"beta": 0.96, "sigma": 2, "alpha": 0.36, "delta": 0.08, "income_rho": 0.9, "income_sd": 0.4, "n_income": 7}
# It says to copy hank.py and mns2016.py, which import these.
IMPORTED = {
    "solver.bewley.path_outputs": "OF_HOUSEHOLDS path",
    "solver.contract": "Moment",
    "solver.dynamics": "Graph HouseholdBlock block",
    "solver.dynamics.blocks": "Series",
    "solver.equilibrium.economy": "Budget Economy",
    "solver.kernels.jit": "Vector",
    "solver.models.household": "Household",
    "solver.outputs": "ARRAYS DIAGNOSTICS HOUSEHOLDS RATE WAGE WEALTH",
    "solver.parameters": "parameter",
    "solver.part": "Accounts Aggregates Part Unknown",
}


@pytest.mark.parametrize("module", IMPORTED)
def test_what_the_files_to_copy_import_is_where_it_was(module):
    assert vars(importlib.import_module(module)).keys() >= set(IMPORTED[module].split())


def test_a_copy_of_hank_that_knows_no_later_parts_gives_the_same_response():
    def copied(kind, *names):
        return {name: vars(kind)[name] for name in names}

    part = type(
        "Shareholders",
        (solver.Part,),
        copied(hank.Shareholders, "markup", "__annotations__", "outputs", "unknowns", "income", "flows", "equations"),
    )
    left_out = (ages.Ages, estates.Estates, government.Government, mortality.Mortality, returns.Returns)

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Copy(solver.Household, parts=[part], without=[*left_out, random_walk.RandomWalkOrRatios, *hank._SET_HERE]):
        bonds: float
        kappa: float = 0.1
        taylor: float = 1.5
        tfp: float = 1.0
        beta: float = 0.5

        holds_in_every_period, market_shocks = True, ("rstar",)
        dynamic_outputs = (hank.path("output", "output"), *OF_HOUSEHOLDS)
        outputs = (*hank.WEALTH, *hank.HOUSEHOLDS, *hank.DIAGNOSTICS, *dynamic_outputs)
        market = hank.Hank.market

        def economy(self):
            w = self.tfp / self.markup
            return dataclasses.replace(
                super().economy(),
                budget=lambda r: solver.Budget(r, w, self.limit_at(r, 0.0), math.nan),
                prices=lambda _: {"r": self.r, "w": w, "output": self.tfp},
                held={"dividend": self.tfp - w - self.r * self.bonds},
            )

    given = {"sigma": 2, "frisch": 0.5, "r": 0.005, "bonds": 5.6, "markup": 1.2, "income_rho": 0.9, "income_sd": 0.5}
    given |= {"n_income": 2, "shock_variable": "rstar", "shock_path": (-0.0025,), "horizon": 10}
    theirs, ours = (solver.solve(kind(**given)) for kind in (Copy, solver.Hank))
    allowed = (theirs.moments["path_error"] + ours.moments["path_error"]) * (ours.arrays["output_path"][0] - 1)
    assert theirs.arrays["output_path"] == pytest.approx(ours.arrays["output_path"], abs=allowed)


def test_a_subclass_may_replace_each_documented_part_of_the_economy():
    class Changed(solver.Aiyagari):
        def economy(self):
            parent = super().economy()
            other = solver.Aiyagari(**BASE | {"income_sd": 0.2}).economy().income
            assert (other.levels.min(), other.transition.shape) == (other.lowest, (7, 7))

            def budget(r):
                r, wage, _, demand, *_ = parent.budget(r)
                return solver.Budget(r, wage, min(0.5, self.limit_at(r, wage * other.lowest)), demand * other.mean)

            return dataclasses.replace(parent, income=other, budget=budget, lowest_rate=0.0)

    ours = solver.solve(Changed(**BASE, borrowing_limit=2)).moments
    same = solver.solve(solver.Aiyagari(**BASE | {"income_sd": 0.2}, borrowing_limit=0.5)).moments
    assert ours["r"] == pytest.approx(same["r"], abs=2e-5)


@pytest.mark.parametrize(
    ("base", "name", "value", "is_shared"),
    [
        (solver.Aiyagari, "lifespan", 20, True),
        (solver.Aiyagari, "frisch", 0.5, True),
        (solver.Aiyagari, "horizon", 20, True),
        (solver.Aiyagari, "permanent_sd", 0.1, False),
        (solver.Household, "permanent_sd", 0.1, True),
        (solver.Household, "horizon", 20, False),
        (solver.Huggett, "death_rate", 0.02, False),
    ],
)
def test_the_names_that_it_says_keep_our_meaning_do(base, name, value, is_shared):
    mine = type("Mine", (base,), {"__annotations__": {name: type(value)}, name: value})
    assert (name in mine._names.taken) != is_shared


def test_a_helper_called_choices_is_told_to_change_its_name():
    class Tax(solver.Part):
        def choices(self):
            return 0.1

        def taxes(self, h, v):
            h.taxes += self.choices() * h.earnings

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Taxed(solver.Aiyagari, parts=[Tax]):
        pass

    with pytest.raises(solver.InvalidParameter, match="Call a helper of your own _choices"):
        solver.solve(Taxed(**BASE))


@pytest.mark.parametrize(
    ("base", "name", "given"),
    [
        (solver.Portfolio, "wealth_tax", {"n_income": 2, "n_assets": 60}),
        (solver.Portfolio, "income_innovation_sd", {"n_income": 2, "n_assets": 60}),
        (solver.Entrepreneurs, "lifespan", {"n_assets": 100}),
        (solver.Entrepreneurs, "population_growth", {"n_assets": 100}),
    ],
)
def test_a_subclass_may_declare_a_name_that_our_model_leaves_out(base, name, given):
    mine = dataclasses.dataclass(frozen=True, kw_only=True)(
        type("Mine", (base,), {"__annotations__": {name: float}, name: 0.5})
    )
    model = mine(**given, **{name: 0.25})
    assert getattr(model, name) == 0.25
    assert solver.solve(model).moments["wealth_gini"] == solver.solve(base(**given)).moments["wealth_gini"]
