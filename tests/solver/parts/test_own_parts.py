"""Users' parts are the same as ours, and users' names keep their meaning."""

import dataclasses
import pickle
from dataclasses import dataclass
from importlib import resources

import cloudpickle
import numpy as np
import pytest
from support.combinations import excess_goods
from support.commands import command
from support.economies import AR1, FIRM, JOBS, aiyagari, moments

import solver
import sweep
from solver.equilibrium.straightness import is_straight
from solver.equilibrium.terms import Terms
from sweep.examples.income_tax import Taxed

BASE = {"beta": 0.96, "sigma": 2, **FIRM, **AR1, "n_income": 3}


def with_parts(base, *parts):
    class Mine(base, parts=parts):
        pass

    return dataclass(frozen=True, kw_only=True)(Mine)


class Benabou(solver.Part):
    bend: float = solver.parameter("the progressivity", default=0.15)

    def taxes(self, h, v):
        h.taxes += h.earnings - 0.8 * v.w * (h.earnings / v.w) ** (1 - self.bend) + 0.25 * h.capital_income


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"frisch": 0.7},
        {"lifespan": 15, "retirement_age": 10, "pension": 0.3, "frisch": 0.5, "borrowing_limit": 0.3},
    ],
    ids=["fixed hours", "chosen hours", "in a life cycle"],
)
def test_our_taxes_written_as_a_users_part_give_our_answer(more):
    theirs = moments(with_parts(solver.Aiyagari, Benabou)(**BASE, **more, balance="transfer_output"))
    taxes = {"labor_tax": 0.2, "tax_progressivity": 0.15, "capital_tax": 0.25, "balance": "transfer_output"}
    ours = moments(aiyagari(n_income=3, **taxes, **more))
    for name, size in (("r", 1e-5), ("transfer_output", 1e-5), ("labor", 1e-4), ("wealth_gini", 1e-3)):
        assert theirs[name] == pytest.approx(ours[name], abs=size), name


def test_a_tax_on_total_income_agrees_with_value_iteration():
    egm, vfi = (solver.solve(Taxed(**BASE, method=method)) for method in ("egm", "vfi"))
    assert abs(egm.moments["r"] - vfi.moments["r"]) <= egm.errors["r"] + vfi.errors["r"]
    assert egm.moments["income_tax"] == pytest.approx(egm.moments["spending_output"] * egm.moments["output"])


@pytest.mark.parametrize("hours", [{"frisch": 1.0}, {"leisure_weight": 1.1, "time_endowment": 3.2}])
def test_a_tax_on_total_income_with_hours_meets_the_first_order_conditions(hours):
    solution = solver.solve(Taxed(**BASE, **hours))
    ds, chain = solution.to_xarray().isel(patience=0), solution.model.income_chain()
    c, n, wage = ds.consumption.values, ds.hours.values, float(ds.w) * chain.levels[:, None]
    income = float(ds.r) * ds.assets.values + wage * n
    kept, there = 1 - 0.3 * (1 - 1 / (income + 1) ** 2), ds.distribution.values > 1e-6
    cost = n if "frisch" in hours else 1.1 / (3.2 - n)
    assert (wage * kept / c**2 / cost)[there & (n > 0)] == pytest.approx(1, abs=1e-5)
    tomorrow = solver.policy_transition_matrix(ds.assets, ds.savings, chain.transition)
    euler = 0.96 * (tomorrow @ ((1 + float(ds.r) * kept) / c**2).ravel()).reshape(c.shape) * c**2
    assert euler[there & (ds.savings.values > 1e-6)] == pytest.approx(1, abs=2e-3)
    assert abs(excess_goods(solution)) < 2e-5


class Scale(solver.Part):
    """The rich earn more on each unit, and an equal cut in every return pays for it."""

    premium: float = solver.parameter("what the richest earn on top", default=0.02)
    outputs = (solver.Moment("cut", "the cut in every return"),)

    def unknowns(self):
        return [solver.Unknown("cut", "net_extra", guess=0.005)]

    def extra(self, h, v):
        return (self.premium * h.assets / (h.assets + 20) - v.cut) * h.assets

    def income(self, h, v):
        h.capital_income += self.extra(h, v)

    def flows(self, h, v):
        return {"net_extra": self.extra(h, v)}


def test_a_return_that_rises_with_wealth_thickens_the_tail_and_adds_up():
    model = with_parts(solver.Aiyagari, Scale)(**BASE, death_rate=0.02)
    solution, flat = solver.solve(model), moments(dataclasses.replace(model, premium=0))
    m = solution.moments
    assert abs(excess_goods(solution)) < 2e-5
    assert flat["r"] == pytest.approx(moments(aiyagari(n_income=3, death_rate=0.02))["r"], abs=1e-6)
    assert m["top1_share"] > flat["top1_share"] + 0.01
    growth = (0.96 * (1 + m["r"] + 0.02 - m["cut"])) ** 0.5
    assert m["pareto_exponent"] == pytest.approx(-np.log(0.98) / np.log(growth), rel=1e-5)


def test_a_users_factor_is_a_state_like_ours():
    class Luck(solver.Part):
        def factors(self):
            return {
                "luck": solver.Chain(np.array([0.4, 1]), np.array([[0.5, 0.5], [0.05, 0.95]]), np.array([1, 10]) / 11)
            }

        def populate(self, people):
            people.productivity = people.productivity * people.state["luck"]

    solution = solver.solve(with_parts(solver.Aiyagari, Luck)(**BASE))
    assert solution.moments["r"] == pytest.approx(moments(aiyagari(n_income=3, **JOBS))["r"], abs=2e-6)
    assert solution.arrays["consumption"].shape[1] == 6


def test_the_printed_example_sweeps_and_calibrates_with_no_further_line(tmp_path, store, client):
    for name in ("income_tax.toml", "income_tax.py"):
        (tmp_path / name).write_text(command("example", name).stdout)
    ds = sweep.run(tmp_path / "income_tax.toml", store, client)
    assert (ds.transfer_output * ds.output).values == pytest.approx(ds.income_tax.values, abs=1e-5)
    assert (ds.consumption_gini.diff("top_rate") < 0).all()
    aim = {"free": {"top_rate": [0.05, 0.45]}, "targets": {"income_tax": float(ds.income_tax[2])}}
    given = {"beta": 0.96, "sigma": 2, **FIRM, "income_rho": 0.9, "income_sd": 0.4, "balance": "transfer_output"}
    fit = sweep.calibrate({"model": Taxed, "parameters": given, "calibrate": aim}, tmp_path / "fit.zarr", client)
    assert fit.parameters["top_rate"] == pytest.approx(0.2, abs=1e-3)
    source = (resources.files("sweep") / "examples" / "income_tax.py").read_text()
    assert sum(bool(line.strip()) for line in source.splitlines()) < 30


def test_a_mistake_in_a_part_is_named():
    class Root(solver.Part):
        def taxes(self, h, v):
            with np.errstate(invalid="ignore"):
                h.taxes += 0.1 * np.sqrt(h.capital_income)

    class Forgetful(solver.Part):
        outputs = (solver.Moment("lost", "never set"),)

    class Misspelt(solver.Part):
        def taxes(self, h, v):
            h.tax = 0.1 * h.earnings

    class Unborn(solver.Part):
        def populate(self, people):
            people.survive = 0.9

    for part, words in ((Misspelt, r"h\.tax, which would change nothing"), (Unborn, r"people\.survive")):
        with pytest.raises(solver.InvalidParameter, match=words):
            solver.solve(with_parts(solver.Aiyagari, part)(**BASE))
    with pytest.raises(solver.InvalidParameter, match="not a number"):
        solver.solve(with_parts(solver.Aiyagari, Root)(**BASE, borrowing_limit=1))
    with pytest.raises(solver.BewleyError, match="did not return its declared lost"):
        solver.solve(with_parts(solver.Aiyagari, Forgetful)(**BASE))
    with pytest.raises(solver.BewleyError, match=r"subclass solver\.Part"):
        with_parts(solver.Aiyagari, dict)


@dataclass(frozen=True, kw_only=True)
class Clashing(solver.Aiyagari):
    death_rate: float = solver.parameter("of firms, which adds to depreciation", default=0.02)
    estates: int = 7
    wealth_tax = 0.5
    outputs = (solver.Moment("top01_share", "mine"), solver.Moment("labor_tax", "mine"), *solver.Aiyagari.outputs)

    @property
    def balance(self):
        return "mine"

    def survival(self):
        return 1 - self.death_rate

    def economy(self):
        worn = solver.Aiyagari(**BASE | {"delta": 1 - self.survival() + self.delta}).economy()
        return dataclasses.replace(worn, prices=lambda at: worn.prices(at) | {"top01_share": 5.0, "labor_tax": 6.0})


@pytest.mark.parametrize("copy", [False, True], ids=["here", "on a worker"])
def test_a_name_that_a_subclass_declares_keeps_its_meaning(copy):
    model = Clashing(**BASE)
    model = cloudpickle.loads(cloudpickle.dumps(model)) if copy else model
    ours = solver.solve(dataclasses.replace(model, estates=8)).moments
    assert ours["r"] == pytest.approx(moments(aiyagari(n_income=3, delta=0.1))["r"], abs=1e-9)
    assert (ours["top01_share"], ours["labor_tax"], model.wealth_tax, model.balance) == (5, 6, 0.5, "mine")
    assert "wealth_tax" not in model.parameters()


def test_declaring_a_released_name_again_changes_its_default_and_another_is_noted():
    @dataclass(frozen=True, kw_only=True)
    class Mine(solver.Aiyagari):
        borrowing_limit: float = 1.0
        labor_tax: float = 0.3

    assert moments(Mine(**BASE))["r"] == moments(aiyagari(n_income=3, borrowing_limit=1))["r"]
    assert Mine(**BASE).notes() == ["Mine declares labor_tax, so the built-in labor_tax is not used."]


def test_a_solved_model_can_be_pickled():
    solved = solver.solve(Taxed(**BASE, death_rate=0.02))
    assert moments(pickle.loads(pickle.dumps(solved.model)))["r"] == solved.moments["r"]


def part(**methods):
    return type("Mine", (solver.Part,), methods)


def test_a_means_test_that_makes_saving_jump_far_is_solved():
    """Value iteration over 12,000 choices gives mean assets of 1.3714, where the equal-area rule alone gives 1.32."""

    def taxes(self, h, v):
        h.taxes -= 0.5 * np.maximum(0.7 - h.earnings - h.assets - h.capital_income, 0)

    chain = {"income_levels": [0.6, 1.4], "income_transition": [[0.85, 0.15], [0.15, 0.85]]}
    found = moments(with_parts(solver.Household, part(taxes=taxes))(beta=0.95, sigma=2, r=0.02, **chain))
    assert found["mean_assets"] == pytest.approx(1.3714, abs=2e-3)


def test_a_part_that_works_in_place_leaves_other_economies_alone():
    def populate(self, people):
        people.productivity *= 2

    doubled = with_parts(solver.Aiyagari, part(populate=populate))(**BASE)
    assert [moments(model)["labor"] for model in (doubled, doubled, aiyagari(n_income=3))] == pytest.approx([2, 2, 1])


def test_an_unknown_that_only_moves_the_rate_must_be_outermost():
    def model(outermost):
        def equations(self, v):
            v.gap = v.r - 0.03

        unknown = solver.Unknown("debt_output", "gap", 0, -1, 3, outermost=outermost)
        return with_parts(solver.Aiyagari, part(unknowns=lambda self: [unknown], equations=equations))(
            **BASE, balance="spending_output"
        )

    with pytest.raises(solver.BewleyError, match="make it outermost"):
        solver.solve(model(False))
    assert moments(model(True))["r"] == pytest.approx(0.03, abs=1e-6)


def test_slips_that_would_silently_give_another_economy_are_refused():
    def replacing(self, h, v):
        h.taxes = 0.1 * h.earnings

    def squared(self, h, v):
        h.taxes += 0.01 * h.earnings**2

    for methods, more, words in (
        ({"taxes": replacing}, {}, "would erase"),
        ({"tax": squared}, {}, r"Did you mean taxes\(\)"),
        ({"taxes": lambda self, h, v: 0.1 * h.earnings}, {}, "returns something"),
        ({"taxes": lambda self, h, v: setattr(h, "limit", abs(h.assets))}, {}, "only on options, age and state"),
        ({"taxes": lambda self, h, v: setattr(h, "consumption_tax", 0.2 * (h.assets > 5))}, {}, "age and state"),
        ({"flows": lambda self, h, v: {"revenue": h.earnings}}, {}, "two aggregates called revenue"),
        ({"taxes": squared}, {"permanent_sd": 0.1, "death_rate": 0.05}, "not proportional"),
    ):
        with pytest.raises(solver.BewleyError, match=words):
            solver.solve(with_parts(solver.Aiyagari, part(**methods))(**BASE, **more))


def test_a_name_from_a_mixin_or_set_later_keeps_its_meaning_too():
    @dataclass(frozen=True, kw_only=True)
    class Fields:
        labor_tax: float = 0.2

    class Constants:
        wealth_tax = 0.1

    @dataclass(frozen=True, kw_only=True)
    class Mine(solver.Aiyagari, Fields, Constants):
        capital_tax = None

        def __post_init__(self):
            object.__setattr__(self, "capital_tax", 0.3)
            super().__post_init__()

    model = Mine(**BASE)
    assert (model.labor_tax, model.wealth_tax, model.capital_tax) == (0.2, 0.1, 0.3)
    assert moments(model)["r"] == moments(aiyagari(n_income=3))["r"]


def test_a_subclass_may_compute_with_the_natural_limit_whatever_the_parts():
    class Half(solver.Huggett):
        def limit_at(self, r, lowest_income, face_value=1.0):
            return super().limit_at(r, lowest_income, face_value) / 2

    m = moments(Half(beta=0.96, sigma=2, **JOBS, bond="coupon", borrowing_limit="natural", consumption_tax=0.1))
    assert m["effective_borrowing_limit"] == pytest.approx(0.4 / m["r"] / 2)


@pytest.mark.parametrize("guess_is_flat", [True, False])
def test_a_tax_that_stops_being_flat_is_solved_as_what_it_is(guess_is_flat):
    """Whether it looks flat at its unknown's guess, or at the point before in a sweep."""

    class Bent(solver.Part):
        bend: float = solver.parameter("of the tax on wealth", default=0.0)

        def unknowns(self):
            return [solver.Unknown("bend", "miss", 0.0)] * guess_is_flat

        def taxes(self, h, v):
            h.taxes += 0.2 * h.earnings + self.bend * np.maximum(h.assets - 8, 0)

        def equations(self, v):
            v.miss = self.bend - 0.02

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Mine(solver.Aiyagari, parts=[Bent]):
        pass

    class Fixed(solver.Part):
        def taxes(self, h, v):
            h.taxes += 0.2 * h.earnings + 0.02 * np.maximum(h.assets - 8, 0)

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Plainly(solver.Aiyagari, parts=[Fixed]):
        pass

    given = {"beta": 0.96, "sigma": 2, "alpha": 0.36, "delta": 0.08, "income_rho": 0.9, "income_sd": 0.4, "n_income": 3}
    first, flat = solver.solve(Mine(**given)), solver.solve(solver.Aiyagari(**given, labor_tax=0.2)).moments
    bent = first if guess_is_flat else solver.solve(Mine(**given, bend=0.02), first)
    assert bent.moments["r"] == pytest.approx(solver.solve(Plainly(**given)).moments["r"], abs=1e-5)
    assert bent.moments["r"] > flat["r"] + 1e-3 and (guess_is_flat or first.moments["r"] == pytest.approx(flat["r"]))


def with_taxes(taxes, regular=False, **values):
    part = type("Taxes", (solver.Part,), {"taxes": lambda self, h, v: taxes(h)}, regular=regular)

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Mine(solver.Aiyagari, parts=[part]):
        pass

    return Mine(beta=0.96, sigma=2, alpha=0.36, delta=0.08, income_rho=0.9, income_sd=0.4, **values)


@pytest.mark.parametrize(("centre", "limit"), [(5.0, 0.0), (-0.7, 1.0)])
def test_a_narrow_band_of_assets_is_not_passed_over(centre, limit):
    def taxes(h):
        h.taxes -= np.maximum(0.01 * abs(centre) - np.abs(h.assets - centre), 0)

    economy = with_taxes(taxes, n_income=3, borrowing_limit=limit).stationary_economy()
    assert not any(is_straight(Terms(economy, r, economy.guess)) for r in np.linspace(0.01, 0.04, 10))


@pytest.mark.parametrize("regular", [False, True])
def test_a_tax_on_consumption_may_be_a_whole_table(regular):
    def taxes(h):
        h.consumption_tax += np.full_like(h.assets, 0.1)

    ours = with_taxes(lambda h: None, n_income=3, consumption_tax=0.1)
    assert moments(with_taxes(taxes, regular, n_income=3))["r"] == pytest.approx(moments(ours)["r"], abs=1e-5)


def test_a_bend_in_states_that_only_finer_chains_have_is_in_the_error():
    flat = solver.solve(with_taxes(lambda h: None))
    beyond = 1.001 * flat.state.economy.people.productivity.max()

    def taxes(h):
        h.taxes += (h.productivity > beyond) * 0.25 * np.maximum(h.assets - 2, 0)

    bent, fine = (solver.solve(with_taxes(taxes, **chain)) for chain in ({}, {"chain_refinements": 1}))
    revenue = fine.moments["spending_output"]
    assert revenue > flat.errors["spending_output"]
    assert bent.moments["spending_output"] == pytest.approx(revenue, abs=bent.errors["spending_output"])


def test_a_part_may_be_a_frozen_dataclass_as_a_model_is():
    @dataclass(frozen=True, kw_only=True)
    class Frozen(solver.Part):
        bend: float = 0.15
        taxes = Benabou.taxes

    assert (
        moments(with_parts(solver.Aiyagari, Frozen)(**BASE))["r"]
        == moments(with_parts(solver.Aiyagari, Benabou)(**BASE))["r"]
    )
