"""Households with two assets take the parts."""

import dataclasses

import numpy as np
import pytest

import solver

INCOME = {"income_rho": 0.9, "income_sd": 0.5, "n_income": 2}
BASE = {"beta": 0.94, "sigma": 2, "r_illiquid": 0.04, "r_liquid": 0.01, "chi0": 0.5, "chi1": 2, **INCOME}
LIFE = {"lifespan": 8, "retirement_age": 6, "pension": 0.5}
NAMES = ("liquid", "illiquid", "mean_consumption", "wealth_gini", "top10_share", "consumption_gini", "mean_mpc")
SHOCK = {"shock_variable": "w", "shock_size": 0.05, "shock_persistence": 0.6, "horizon": 60}


class ProgressiveTax(solver.Part):
    top_rate: float = solver.parameter("the marginal tax on the highest incomes", default=0.3)

    def taxes(self, h, v):
        income = np.maximum(h.capital_income + h.earnings, 0)
        h.taxes += self.top_rate * income**2 / (income + 1)


def with_part(model, part):
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Own(model, parts=[part]):
        pass

    return Own


def solved(model=solver.TwoAssetHousehold, **changes):
    return solver.solve(model(**BASE | changes))


@pytest.mark.parametrize(
    ("tax", "prices"),
    [({"labor_tax": 0.3}, {"w": 0.7}), ({"capital_tax": 0.25}, {"r_illiquid": 0.03, "r_liquid": 0.0075})],
)
def test_a_flat_tax_is_a_lower_price(tax, prices):
    taxed, cheaper = solved(**tax), solved(**prices)
    for name in NAMES:
        allowed = taxed.errors[name] + cheaper.errors[name]
        assert taxed.moments[name] == pytest.approx(cheaper.moments[name], abs=allowed), name


def test_permanent_types_are_economies_side_by_side():
    both = solved(type_shares=[0.3, 0.7], type_patience=[-0.02, 0])
    apart = solved(beta=0.92).moments, solved().moments
    for name in ("liquid", "illiquid"):
        assert both.moments[name] == pytest.approx(0.3 * apart[0][name] + 0.7 * apart[1][name], abs=both.errors[name])


@pytest.mark.parametrize(
    "parts",
    [
        {"borrowing_limit": 0.8, "borrowing_premium": 0.05},
        {"death_rate": 0.04},
        {"death_rate": 0.04, "estates": "inherited", "beta_spread": 0.01, "n_beta": 2},
        {"death_rate": 0.04, "estates": "shared", "consumption_tax": 0.1, "balance": "transfer_output"},
        {**LIFE, "borrowing_limit": 1, "death_rate": 0.01},
    ],
    ids=str,
)
def test_where_the_illiquid_asset_pays_no_more_they_are_households_with_one(parts):
    two = solved(r_illiquid=0.0401, r_liquid=0.04, refinements=3, **parts, **SHOCK)
    one = solver.solve(solver.Household(beta=0.94, sigma=2, r=0.04, **INCOME, **parts, **SHOCK))
    for name in {"mean_assets", "wealth_gini", "top10_share", "cev_mean", "credit_cost", "transfer_output"}:
        if name in one.moments:
            allowed = two.errors[name] + one.errors[name] + 0.005 * abs(one.moments[name])
            assert two.moments[name] == pytest.approx(one.moments[name], abs=allowed), name
    for name, level in (("consumption", "mean_consumption"), ("wealth_gini",) * 2):
        ours, theirs = (each.arrays[f"{name}_path"] - each.moments[level] for each in (two, one))
        assert ours == pytest.approx(theirs, abs=0.1 * np.abs(theirs).max()), name
    by_group = "cev_by_age" if "lifespan" in parts else "cev_by_wealth"  # a short life has a few atoms of wealth
    assert two.arrays[by_group] == pytest.approx(one.arrays[by_group], rel=0.05)
    assert two.to_xarray().distribution.sum() == pytest.approx(1)


def by_brute_force(model, tax):
    """Mean liquid and illiquid assets of a short life, in which every pair of nodes is tried as a choice."""
    a, b, chain = np.linspace(0, 1.2, 97), np.linspace(-0.3, 0.3, 31), model.income_chain()
    a, b = (x.ravel() for x in np.meshgrid(a, b, indexing="ij"))
    profile = np.array(model.age_profile)
    earnings, value, choices = np.outer(profile, chain.levels / chain.mean), np.zeros((2, a.size)), []
    for age in reversed(range(model.lifespan)):
        later, choices = model.beta * chain.transition @ value, [np.empty(value.shape, int), *choices]
        for s, earned in enumerate(earnings[age]):
            kept = (1 + model.r_illiquid) * a - tax(earned + model.r_illiquid * a) + tax(earned)
            income = earned + model.r_illiquid * a + model.r_liquid * b
            cash = a + b + income - tax(income) - model.borrowing_premium * np.maximum(-b, 0)
            worth = np.where((b > -1e-9) | (age < model.lifespan - 1), later[s], -np.inf)
            for at in np.arange(a.size).reshape(97, -1):  # those with the same illiquid assets
                paid = a + b + model.chi1 / 2 * (a - kept[at[0]]) ** 2 / (kept[at[0]] + model.chi0)
                total = worth - 1 / np.maximum(cash[at, None] - paid, 1e-9)
                value[s, at], choices[0][s, at] = total.max(axis=1), total.argmax(axis=1)
    mass, held = np.outer(chain.shares, (a == 0) & (np.abs(b) < 1e-9)), np.zeros(2)
    for chosen in choices:
        held += mass.sum(axis=0) @ np.column_stack([b, a]) / model.lifespan
        mass = chain.transition.T @ np.array(
            [np.bincount(to, row, a.size) for to, row in zip(chosen, mass, strict=True)]
        )
    return held


def test_a_life_with_dear_debt_and_a_users_tax_matches_brute_force():
    life = {"lifespan": 5, "age_profile": [0.6, 1.4, 1.6, 0.9, 0.5], "borrowing_limit": 0.3, "borrowing_premium": 0.15}
    found = solved(with_part(solver.TwoAssetHousehold, ProgressiveTax), r_illiquid=0.3, chi1=0.5, beta=0.9, **life)
    liquid, illiquid = by_brute_force(found.model, lambda y: 0.3 * np.maximum(y, 0) ** 2 / (np.maximum(y, 0) + 1))
    assert (found.moments["liquid"], found.moments["illiquid"]) == pytest.approx((liquid, illiquid), abs=0.006)
    assert found.moments["credit_cost"] > 0.001 and illiquid > 0.1


def test_a_rebate_follows_the_revenue_along_a_path():
    model = with_part(solver.TwoAssetHousehold, ProgressiveTax)
    found = solved(model, balance="transfer_output", refinements=3, tolerance=1e-3, **SHOCK, shock_method="nonlinear")
    paths, m = found.arrays, found.moments
    a, b = (np.append(m[name], paths[f"{name}_path"]) for name in ("illiquid", "liquid"))
    resources = 1 + 0.05 * 0.6 ** np.arange(60) + 1.04 * a[:-1] + 1.01 * b[:-1]
    uses = paths["consumption_path"] + paths["adjustment_cost_path"] + a[1:] + b[1:]
    assert uses == pytest.approx(resources, abs=1e-5) and m["transfer_output"] > 0.1


def test_with_sticky_prices_the_parts_leave_the_goods_market_clear():
    given = {"sigma": 2, "r": 0.0125, "capital": 10, "wealth": 14, "liquid": 1.04, "bonds": 2.8, "spending": 0.2}
    given |= {"delta": 0.02, "liquidity_spread": 0.005, "chi0": 0.25, "income_rho": 0.966, "income_sd": 0.9}
    given |= {"n_income": 2, "refinements": 3, "death_rate": 0.005, "top_rate": 0.1, "horizon": 40, "tolerance": 1e-3}
    shock = {"shock_variable": "spending", "shock_size": 0.002, "shock_persistence": 0.5}
    found = solver.solve(with_part(solver.MODELS["two_asset_hank"], ProgressiveTax)(**given, **shock))
    paths, m = found.arrays, found.moments
    assert m["labor_tax"] < (0.0125 * 2.8 + 0.2) / m["w"] - 0.03
    held = np.append(m["liquid"], paths["liquid_path"][:-1])
    uses = paths["consumption_path"] + paths["investment_path"] + paths["adjustment_cost_path"] + 0.005 * held
    left = paths["output_path"] - uses - 0.2 - 0.002 * 0.5 ** np.arange(40)
    assert abs(left[-1]) < 1e-3 and np.ptp(left) < 2e-5


class MeansTest(solver.Part):
    def income(self, h, v):
        h.transfers += 0.2 * (h.illiquid < 2)


class Work(solver.Part):
    def choices(self):
        return {"work": solver.Choice([0, 1])}


@pytest.mark.parametrize(
    ("part", "fields", "message"),
    [
        (MeansTest, {}, "need a concave budget"),
        (Work, {}, "whose choices.. would never be called: TwoAssetHousehold has two assets"),
        (ProgressiveTax, {**LIFE, "estates": "inherited", "death_rate": 0.01}, 'cannot be "inherited"'),
        (ProgressiveTax, {"debt_output": 1}, "debt_output is no parameter"),
    ],
)
def test_what_two_assets_cannot_solve_is_refused_by_name(part, fields, message):
    with pytest.raises(solver.InvalidParameter, match=message):
        solved(with_part(solver.TwoAssetHousehold, part), **fields)
