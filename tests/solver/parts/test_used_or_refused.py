"""What a model cannot solve, it refuses, and a status means what it says."""

from dataclasses import dataclass

import numpy as np
import pytest
from support.economies import AR1, FIRM, moments

import solver

SAVERS = {"beta": 0.95, "sigma": 2, "r": 0.03, "income_rho": 0.9, "income_sd": 0.5, "n_income": 3}
WORKERS = SAVERS | {"sigma": 1, "consumption_share": 0.36}


def model(base, **methods):
    class Mine(base, parts=[type("Own", (solver.Part,), methods)]):
        pass

    return dataclass(frozen=True, kw_only=True)(Mine)


def grant(self, h, v):
    h.transfers += 0.1


def paying(fee, base=solver.Household):
    def income(self, h, v):
        h.fees += fee(h)

    return model(base, income=income)


def test_a_concave_kink_is_solved():
    taxed = paying(lambda h: 0.01 * np.maximum(h.assets - 2, 0))
    egm, vfi = (solver.solve(taxed(**SAVERS, method=method)) for method in ("egm", "vfi"))
    allowed = egm.errors["mean_assets"] + vfi.errors["mean_assets"]
    assert egm.moments["mean_assets"] == pytest.approx(vfi.moments["mean_assets"], abs=allowed)


@pytest.mark.parametrize("base", solver.MODELS.values(), ids=solver.MODELS)
def test_every_model_pays_a_users_tax_or_refuses_it_by_name(base):
    def taxes(self, h, v):
        h.taxes += 0.3 * h.earnings

    known = {**SAVERS, **FIRM, "frisch": 0.5, "r": 0.005, "bonds": 5.6, "markup": 1.2}
    known |= {"r_illiquid": 0.03, "r_liquid": 0.0, "chi1": 2}
    given = {name: known.get(name, 0.5) for name, each in base.parameters().items() if each.required}
    given |= {name: known[name] for name in (*AR1, "n_income") if name in base.parameters()}
    given |= {"borrowing_limit": 0.5} if base is solver.Huggett else {}
    if base.__name__ == "TwoAssetHank":  # the revenue lowers its own tax on labour
        given |= {"r": 0.0125, "capital": 10, "wealth": 14, "liquid": 1, "bonds": 2.8, "spending": 0.2, "delta": 0.02}
        given |= {"liquidity_spread": 0.005, "refinements": 2}
        taxed, untaxed = moments(model(base, taxes=taxes)(**given)), moments(base(**given))
        assert 0.7 * (1 - taxed["labor_tax"]) == pytest.approx(1 - untaxed["labor_tax"], abs=2e-3)
    elif issubclass(
        base,
        solver.Household
        | solver.Huggett
        | solver.Aiyagari
        | solver.TwoAssetHousehold
        | solver.Portfolio
        | solver.Entrepreneurs,
    ):
        taxed, untaxed = moments(model(base, taxes=taxes)(**given)), moments(base(**given))
        assert taxed["mean_consumption"] < 0.9 * untaxed["mean_consumption"]
    elif issubclass(base, solver.KrusellSmith | solver.Money | solver.Matching):
        short = {"n_periods": 200, "burn_in": 50, "n_replications": 0, "law_tolerance": 1e-5}
        assert moments(model(base, taxes=taxes)(**given, **short))["spending_output"] > 0.3 * 0.6
    else:
        with pytest.raises(solver.InvalidParameter, match=rf"Own.*{base.__name__} takes no parts"):
            model(base, taxes=taxes)(**given)


@pytest.mark.parametrize(
    ("methods", "words"),
    [
        ({"utility": lambda self, c, n: -np.exp(-2 * c)}, r"utility\(\) must take"),
        ({"utility": staticmethod(lambda c: -np.exp(-2 * c))}, r"utility\(\) must take"),
        ({"transfers": grant}, r"transfers\(\) is never called"),
        ({"flows": grant}, r"h\.transfers after households have chosen"),
        ({"income": lambda self, h, v: setattr(v, "w", v.w / 2)}, r"set v\.r or v\.w"),
        ({"bonds": lambda self, v: 1.0}, r"bonds\(\) would never be called: Household has no market"),
        ({"income": lambda self, h, v: h.savings.size}, r"h\.savings before households have chosen"),
    ],
)
def test_a_method_that_cannot_have_its_effect_is_refused(methods, words):
    with pytest.raises(solver.InvalidParameter, match=words):
        solver.solve(model(solver.Household, **methods)(**SAVERS))


@pytest.mark.parametrize("base", [solver.Household, solver.Money])
def test_a_part_that_is_not_listed_is_refused(base):
    part = type("Grant", (solver.Part,), {"income": grant})
    for bases, body in [((base, part), {}), ((base,), {"parts": [part]}), ((base,), {"income": grant})]:
        with pytest.raises(solver.BewleyError, match=rf"class Mine\(solver.{base.__name__}, parts="):
            solver.solve(type("Mine", bases, body)(**SAVERS if base is solver.Household else {}))


def test_a_helper_that_only_a_subclass_calls_is_no_slip():
    class Base(solver.Part):
        def earnings(self):
            return 0.2

    class Tax(Base):
        def taxes(self, h, v):
            h.taxes += sum(self.earnings() / 2 for _ in range(2)) * h.earnings

    class Mine(solver.Household, parts=[Tax]):
        pass

    assert moments(Mine(**SAVERS))["mean_assets"] == pytest.approx(
        moments(solver.Household(**SAVERS, w=0.8))["mean_assets"], rel=1e-3
    )


@pytest.mark.parametrize(
    ("target", "words"), [(lambda x: x - 3, "reached its bound"), (lambda x: (x - 0.2) ** 2 + 1, "stalled")]
)
def test_a_search_for_an_unknown_that_stops_short_proves_nothing(target, words):
    def equations(self, v):
        v.gap = target(v.x)

    stuck = model(solver.Household, unknowns=lambda self: [solver.Unknown("x", "gap", 0.5, -1, 1)], equations=equations)
    with pytest.raises(solver.BewleyError, match=words) as refusal:
        solver.solve(stuck(**SAVERS))
    assert refusal.value.status == "not_converged"


def test_households_who_hoard_at_any_rate_have_no_equilibrium():
    life = {"lifespan": 20, "retirement_age": 15, "income_rho": 0.9, "income_sd": 1.0, "n_income": 3}
    with pytest.raises(solver.NoEquilibrium, match="However low r falls"):
        solver.solve(solver.Huggett(beta=0.958, sigma=8, borrowing_limit=3, **life))


def test_cycles_are_filtered_at_the_models_own_period():
    assert (solver.KrusellSmith().hp_smoothing, solver.Entrepreneurs().hp_smoothing) == (1600, 1600 / 4**4)
