"""Chances by age, states that pass to heirs, estates that arrive at an age, and limits by state."""

import dataclasses

import numpy as np
import pytest
from support.changes import excess_goods_by_period, with_shock
from support.combinations import excess_goods, random_choices, with_families
from support.economies import FIRM
from support.plain_lives import PlainLives

import solver
from sweep.spec import load_spec

LEVELS, MOVES = np.array([0.5, 1.0, 2.0]), np.array([[0.8, 0.2, 0.0], [0.1, 0.8, 0.1], [0.0, 0.3, 0.7]])
AFRESH = np.tile([3 / 11, 6 / 11, 2 / 11], (3, 1))  # the long-run shares of `MOVES`
TASTES = {"beta": 0.94, "sigma": 2, "income_levels": LEVELS, "income_transition": MOVES}
SURVIVAL, PROFILE = [1.0, 0.98, 0.95, 0.9, 0.7], np.array([1.0, 1.3, 1.5, 1.2, 0.4, 0.4])
LIFE = {"lifespan": 6, "survival": SURVIVAL, "age_profile": PROFILE}
SURVIVING = np.tile(np.append(SURVIVAL, 0.0)[:, None], 3)


BY_AGE = np.array([(1 - x) * MOVES + x * np.array([0.7, 0.1, 0.2]) for x in (0.0, 0.6, 0.1, 0.9, 0.3)])
HEIRS = np.array([[0.9, 0.1, 0.0], [0.3, 0.6, 0.1], [0.0, 0.2, 0.8]])
AGEING = LIFE | {"income_transition": np.vstack(BY_AGE)}
GLOW = {"bequest_weight": 2, "bequest_shift": 0.5}


def having(base=solver.Household, **methods):
    class Mine(base, parts=[type("Own", (solver.Part,), methods)]):
        pass

    return dataclasses.dataclass(frozen=True, kw_only=True)(Mine)


def by_value(self, h, v):
    h.utility += 0.0


def assert_agree(solution, plain, mass, rel):
    """On who is in each state, what they hold there, and what they consume."""
    ours, nodes = solution.arrays["distribution"].reshape(*mass.shape[:2], -1), np.atleast_2d(solution.arrays["assets"])
    assert ours.sum(axis=2) == pytest.approx(mass.sum(axis=2), abs=1e-7)
    assert (ours * nodes[:, None]).sum(axis=2) == pytest.approx(mass @ plain.nodes, rel=3 * rel, abs=rel / 10)
    assert solution.moments["mean_assets"] == pytest.approx((mass @ plain.nodes).sum(), rel=rel)
    assert solution.moments["mean_consumption"] == pytest.approx(np.vdot(mass, plain.c), rel=rel / 5)


@pytest.mark.parametrize("kind", [solver.Household, having(utility=by_value)], ids=["first order", "by value"])
def test_chances_that_vary_with_age_agree_with_a_second_solver(kind):
    solution = solver.solve(kind(**TASTES | AGEING | {"survival": None}, r=0.05))
    plain = PlainLives(0.94, 2, 0.05, np.outer(PROFILE, LEVELS), [*BY_AGE, MOVES], np.ceil(SURVIVING), AFRESH)
    assert_agree(solution, plain, mass := plain.distribution(), 1e-3)
    utility = 6 * (mass * (1 - 1 / plain.c)).sum(axis=(1, 2)) @ 0.94 ** np.arange(6)
    assert solution.moments["welfare"] == pytest.approx(utility, abs=1e-3)
    panel = solver.simulate(solution, 20_000, 6)
    assert (panel.income_state == 0).mean("household").values == pytest.approx(6 * mass[:, 0].sum(axis=1), abs=0.015)
    assert panel.assets.mean("household").values == pytest.approx(6 * mass.sum(axis=1) @ plain.nodes, abs=0.025)


def test_value_iteration_agrees_on_chances_that_vary_with_age():
    egm, vfi = (solver.solve(solver.Household(**TASTES | AGEING, r=0.05, method=method)) for method in ("egm", "vfi"))
    assert vfi.moments["mean_assets"] == pytest.approx(egm.moments["mean_assets"], rel=1e-3)


@pytest.mark.parametrize("kind", [solver.Household, having(utility=by_value)], ids=["first order", "by value"])
@pytest.mark.parametrize("life", [AGEING, {"death_rate": 0.1}], ids=["ages", "youth"])
@pytest.mark.parametrize("growth", [0.0, 0.03])
def test_states_and_estates_that_pass_to_heirs_agree_with_a_second_solver(kind, life, growth):
    given = TASTES | life | GLOW | {"income_heirs": HEIRS, "estates": "inherited", "population_growth": growth}
    solution = solver.solve(kind(**given, r=0.03))
    lives = (
        (np.outer(PROFILE, LEVELS), [*BY_AGE, MOVES], SURVIVING) if life is AGEING else ([LEVELS], MOVES, [[0.9] * 3])
    )
    plain = PlainLives(0.94, 2, 0.03, *lives, HEIRS, bequest=(2, 0.5), n=700)
    assert_agree(solution, plain, plain.distribution(growth, inherited=True), 2e-3)
    if not growth:
        mass = solution.arrays["distribution"].ravel()
        assert (mass @ solver.transition_matrix(solution) - mass).reshape(-1, 300).sum(axis=1) == pytest.approx(
            0, abs=1e-7
        )


def test_a_type_that_dies_sooner_is_rarer_among_the_living_but_not_among_heirs():
    def populate(self, people):
        people.survival = np.where(people.state["type"] == 0, 0.8, 0.95)

    types = {"type_shares": [0.5, 0.5], "type_heirs": [[0.9, 0.1], [0.3, 0.7]], "death_rate": 0.1}
    ds = solver.solve(having(populate=populate)(**TASTES, **types, r=0.02)).to_xarray()
    alive = np.array([0.75 / 0.2, 0.25 / 0.05])  # the shares at birth, times the lengths of their lives
    assert float(ds.distribution.where(ds.household_type == 0).sum()) == pytest.approx(alive[0] / alive.sum())


@pytest.mark.parametrize("ages", [None, 3])
def test_a_return_that_runs_in_families_gives_the_pareto_tail_of_its_closed_form(ages):
    """With log utility the rich save a share that does not depend on their return (Benhabib, Bisin and Zhu 2011)."""
    returns, heirs = np.array([0.0, 0.3]), np.array([[0.9, 0.1], [0.4, 0.6]])

    def factors(self):
        return {"luck": solver.markov_chain(returns, np.eye(2), heirs=heirs)}

    def income(self, h, v):
        h.capital_income += h.state["luck"] * h.assets

    life = {"lifespan": ages} if ages else {"death_rate": 0.5}
    given = TASTES | life | {"beta": 0.9, "sigma": 1, "estates": "inherited", "bequest_weight": 5, "bequest_shift": 1}
    z = solver.solve(having(factors=factors, income=income)(**given, r=0.05)).moments["pareto_exponent"]
    odds = 0.9 * 5
    if ages:
        kept = np.prod([1 - 1 / (1 + x) for x in (odds, 0.9 * (1 + odds), 0.9 * (1 + 0.9 * (1 + odds)))])
        growth = (kept * (1.05 + returns[:, None]) ** 3) ** z * heirs
    else:
        growth = ((1 - (1 - 0.45) / (1 + odds / 2)) * (1.05 + returns[:, None])) ** z * (np.eye(2) + heirs) / 2
    assert np.linalg.eigvals(growth).max() == pytest.approx(1, abs=1e-6)


MARKET = TASTES | FIRM | GLOW | {"income_heirs": HEIRS, "estates": "inherited", "tolerance": 1e-3}


@pytest.mark.parametrize("life", [AGEING, {"death_rate": 0.1}], ids=["ages", "youth"])
def test_a_reform_of_heirs_chances_takes_generations_and_goods_add_up(life):
    model, new = solver.Aiyagari(**MARKET | life), (HEIRS + AFRESH) / 2
    path = solver.solve(dataclasses.replace(model, reform_income_heirs=new, horizon=100))
    assert np.abs(excess_goods_by_period(path)).max() < 1e-4
    final = solver.solve(dataclasses.replace(model, income_heirs=new)).moments
    assert path.moments["final_r"] == pytest.approx(final["r"], abs=1e-4)
    if life is not AGEING:
        shares, labor = np.linalg.matrix_power(0.9 * MOVES + 0.1 * HEIRS, 1000)[0], []
        for _ in range(10):
            shares, labor = shares @ (0.9 * MOVES + 0.1 * new), [*labor, shares @ LEVELS]
        earned = (1 - FIRM["alpha"]) * path.arrays["output_path"] / path.arrays["w_path"]
        assert earned[:10] == pytest.approx(labor, rel=1e-4)


@pytest.mark.parametrize("life", [AGEING, {"death_rate": 0.1}], ids=["ages", "youth"])
def test_the_linear_response_to_a_shock_is_that_to_a_small_one(life):
    model = solver.Aiyagari(**MARKET | life)
    linear, full = (
        solver.solve(with_shock(model, "tfp", 1e-3, method, horizon=50)) for method in ("linear", "nonlinear")
    )
    moved = [each.arrays["capital_path"] - each.moments["capital"] for each in (linear, full)]
    assert moved[0] == pytest.approx(moved[1], abs=0.01 * moved[1].max())


def test_a_reform_may_make_chances_vary_with_age():
    model = solver.Aiyagari(**TASTES | AGEING | {"income_transition": np.tile(MOVES, (5, 1))}, **FIRM, tolerance=1e-3)
    path = solver.solve(dataclasses.replace(model, reform_income_transition=np.vstack(BY_AGE)))
    assert np.abs(excess_goods_by_period(path)).max() < 1e-4
    final = solver.solve(dataclasses.replace(model, **AGEING)).moments
    assert path.moments["final_r"] == pytest.approx(final["r"], abs=1e-4)


def test_a_factor_by_age_is_the_built_in_chain_by_age_beside_a_random_walk():
    def factors(self):
        return {"skill": solver.markov_chain(LEVELS, BY_AGE, heirs=HEIRS)}

    def populate(self, people):
        people.productivity = people.productivity * people.state["skill"]

    given = LIFE | {"beta": 0.94, "sigma": 2, "r": 0.05, "permanent_sd": 0.1, "n_permanent": 3, "amounts": "levels"}
    own = solver.solve(having(factors=factors, populate=populate)(**given)).moments
    ours = solver.solve(solver.Household(**TASTES | given | AGEING, income_heirs=HEIRS)).moments
    for name in ("mean_assets", "wealth_gini", "consumption_gini"):
        assert own[name] == pytest.approx(ours[name], rel=1e-3)


@pytest.mark.parametrize("seed", [4, 6, 11, 25])
def test_goods_add_up_among_discrete_choices(seed):
    model = random_choices(seed)
    given = with_families({name: getattr(model, name) for name in ("lifespan", "death_rate", "estates")}, seed, 1.0)
    assert "income_heirs" in given
    assert abs(excess_goods(solver.solve(dataclasses.replace(model, **given, refinements=2)))) < 2e-5


def test_a_spec_reads_chances_by_age_from_a_file_and_varies_one(tmp_path):
    np.savetxt(tmp_path / "ages.csv", np.vstack(BY_AGE), delimiter=",", header="low,mid,high", comments="")
    spec = """model = "household"
        grid = { "income_transition[4][0]" = [0.3] }
        [parameters]
        income_transition = { file = "ages.csv", columns = "low:high" }
    """
    given = {"beta": 0.94, "sigma": 2, "r": 0.02, "lifespan": 6, "income_levels": LEVELS.tolist()}
    (tmp_path / "spec.toml").write_text(spec + "\n".join(f"{name} = {value}" for name, value in given.items()))
    expected = BY_AGE.copy()
    expected[1, 1] += [0.3 - 0.46, 0.46 - 0.3, 0]  # the chance of staying takes the rest
    assert load_spec(tmp_path / "spec.toml").economies[0].income_chain().by_age == pytest.approx(expected)


@pytest.mark.parametrize(("life", "words"), [({}, "no lifespan"), ({"lifespan": 7}, "for 5 ages, but .* needs 6")])
def test_a_factor_by_age_needs_as_many_ages(life, words):
    kind = having(factors=lambda self: {"health": solver.markov_chain(LEVELS, BY_AGE)})
    with pytest.raises(solver.InvalidParameter, match=words):
        solver.solve(kind(**TASTES, **life, r=0.02))


@pytest.mark.parametrize("stated", [[0.2, 0.6, 1.5], [1.0, 0.5, 0.0], [np.inf, 0.5, 0.5], [0.3, np.inf, np.inf]])
def test_a_limit_by_state_agrees_with_a_second_solver(stated):
    def income(self, h, v):
        h.limit = np.array(stated)[:, None]

    solution, limits = solver.solve(having(income=income)(**TASTES | {"beta": 0.9}, r=0.05)), np.minimum(stated, 10)
    for _ in range(100):  # what lets every next state meet its own limit, with nothing consumed
        limits = np.minimum(limits, np.where(MOVES > 0, (LEVELS + limits) / 1.05, np.inf).min(axis=1))
    plain = PlainLives(0.9, 2, 0.05, [LEVELS], MOVES, [[1.0] * 3], AFRESH, limits=limits - 1e-7, n=2000)
    mass, m, errors = plain.distribution(), solution.moments, solution.errors
    assert m["mean_assets"] == pytest.approx((mass @ plain.nodes).sum(), abs=errors["mean_assets"])
    at_limit = mass[0][plain.saved[0] <= 1e-7 - limits[:, None]].sum()
    assert m["share_constrained"] == pytest.approx(at_limit, abs=errors["share_constrained"] + 1e-3)
    assert (solution.arrays["savings"][0] >= -limits[:, None] - 1e-9).all()
    panel = solver.simulate(solution, 2000, 20)
    assert (panel.savings >= -limits[panel.income_state] - 1e-9).all()


class Rating(solver.Part):
    multiple: float = solver.parameter("the limit, over productivity")

    def income(self, h, v):
        h.limit = self.multiple * h.productivity


@dataclasses.dataclass(frozen=True, kw_only=True)
class Rated(solver.Huggett, parts=[Rating]):
    pass


def test_goods_add_up_while_a_limit_by_state_tightens():
    model = Rated(**TASTES, multiple=0.6, borrowing_limit=1, tolerance=1e-3)
    path = solver.solve(dataclasses.replace(model, reform_multiple=0.55, horizon=40))
    assert np.abs(excess_goods_by_period(path)).max() < 1e-4
    assert path.arrays["r_path"].min() < path.moments["final_r"] < path.moments["r"]


@pytest.mark.parametrize("age", [0, 3])
def test_estates_that_arrive_at_one_age_agree_with_a_second_solver(age):
    given = {"r": 0.05, "estates": "shared", "inheritance_age": age, "population_growth": 0.02}
    solution = solver.solve(solver.Household(**TASTES, **LIFE, **given, bequest_weight=2, bequest_shift=0.5))
    gift = 0.0
    for _ in range(25):
        income = np.outer(PROFILE, LEVELS) + 1.05 * gift * (np.arange(6) == age)[:, None]
        plain = PlainLives(0.94, 2, 0.05, income, MOVES, SURVIVING, AFRESH, bequest=(2, 0.5), n=500)
        mass = plain.distribution(0.02)
        gift = np.vdot(mass * (1 - SURVIVING[..., None]), plain.saved) / 1.02 / mass[age].sum()
    by_age = mass.sum(axis=1) @ plain.nodes / mass.sum(axis=(1, 2))
    assert solution.arrays["assets_by_age"] == pytest.approx(by_age, abs=1e-3)
    assert solution.moments["mean_consumption"] == pytest.approx(np.vdot(mass, plain.c), rel=2e-4)


def test_goods_add_up_while_estates_come_to_arrive_later():
    model = solver.Aiyagari(**TASTES, **FIRM, **LIFE, estates="shared", inheritance_age=1)
    path = solver.solve(dataclasses.replace(model, reform_inheritance_age=4, horizon=100))
    assert abs(excess_goods(final := solver.solve(dataclasses.replace(model, inheritance_age=4)))) < 2e-5
    assert path.moments["final_r"] == pytest.approx(final.moments["r"], abs=1e-4)
    assert path.moments["final_r"] > path.moments["r"] + 1e-3
    assert np.abs(excess_goods_by_period(path)).max() < 1e-4


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"death_rate": 0.1, "estates": "shared", "inheritance_age": 2}, "no ages"),
        (LIFE | {"estates": "inherited", "inheritance_age": 2}, "only shared estates"),
        (LIFE | {"estates": "shared", "inheritance_age": 6}, "from 0 to 5"),
        (AGEING | {"lifespan": 4}, "3 rows of 3, .* Or 9 rows"),
        ({"income_transition": np.vstack(BY_AGE)}, "must have 3 rows of 3"),
        (AGEING | {"income_transition": np.hstack(BY_AGE).T}, "transposed"),
        ({"income_heirs": HEIRS}, "nobody dies"),
        (LIFE | {"income_heirs": HEIRS[:2]}, "income_heirs must have 3 rows"),
        (LIFE | {"type_heirs": np.eye(2)}, "no types"),
        (LIFE | {"type_shares": [0.5, 0.5], "type_heirs": np.eye(2), "reform_type_shares": [0.2, 0.8]}, "never leave"),
    ],
)
def test_what_has_no_meaning_is_refused(given, words):
    with pytest.raises(solver.InvalidParameter, match=words):
        solver.solve(solver.Household(**TASTES | given, r=0.02))
