"""What the stationary models report."""

import dataclasses
from collections.abc import Mapping

from solver.choices.menu import Choice
from solver.contract import Array, Moment

RATE = Moment("r", "the interest rate per period")
WAGE = Moment("w", "the wage per unit of labour")
EARNINGS = Moment("output", "mean earnings before tax")
PARETO = Moment("pareto_exponent", "the z at which the share with wealth above x falls as x^-z; NaN with no such tail")

WEALTH_SHARES = (
    Moment("wealth_gini", "the Gini coefficient of assets; with debt it may exceed 1"),
    *(Moment(f"top{top}_share", f"the share of assets that the richest {top}% hold") for top in (1, 5, 10)),
    Moment("top01_share", "the share of assets that the richest 0.1% hold"),
    *(Moment(f"lorenz{bottom}", f"the share of assets that the poorest {bottom}% hold") for bottom in (20, 40, 60, 80)),
)
WEALTH = (*WEALTH_SHARES, PARETO)

HOUSEHOLDS = (
    Moment("cash_gini", "the Gini coefficient of cash on hand, the right side of the budget constraint"),
    Moment("income_gini", "the Gini coefficient of labour income, with benefits and after tax"),
    Moment("consumption_gini", "the Gini coefficient of consumption"),
    Moment("mean_assets", "mean assets"),
    Moment("mean_consumption", "mean consumption"),
    Moment("median_wealth", "median assets"),
    Moment("share_constrained", "the share of households at the borrowing limit"),
    Moment("share_in_debt", "the share of households with negative assets"),
    Moment("mean_mpc", "the mean marginal propensity to consume out of cash on hand, per period"),
    Moment("wealth_income_correlation", "the correlation of assets with this period's labour income"),
    Moment("welfare", "mean lifetime utility, at birth if households die; CRRA is (c^(1 - sigma) - 1)/(1 - sigma)"),
    Moment("incomplete_markets_cost", "the share of mean consumption that households would give up to be sure of it"),
    Moment("mean_hours", "if hours are chosen: mean hours worked"),
    Moment("effective_borrowing_limit", "the limit that held: borrowing_limit, or the natural one where tighter"),
)

DIAGNOSTICS = tuple(
    Moment(name, meaning, diagnostic=True)
    for name, meaning in {
        "r_error": "an upper estimate of the numerical error in r",
        "wealth_gini_error": "an upper estimate of the numerical error in wealth_gini",
        "cash_gini_error": "an upper estimate of the numerical error in cash_gini",
        "r_sampling_error": "with monte_carlo: the standard error of r",
        "wealth_gini_sampling_error": "with monte_carlo: the standard error of wealth_gini",
        "cash_gini_sampling_error": "with monte_carlo: the standard error of cash_gini",
        "euler_error_mean": "the mean relative error in consumption by the Euler equation, between the nodes",
        "euler_error_max": "the largest such error where there are households",
        "market_residual": "assets chosen less assets demanded, relative to assets above the limit or to mean income",
        "top_mass": "the share of households in the top tenth of the asset grid's range",
        "grid_points": "the number of asset points on the finest grid solved",
    }.items()
)

DIAGNOSTICS += (
    Moment(
        "natural_limit_holds",
        "1 if households can be sure to repay less than borrowing_limit, so that the natural limit holds; or else 0",
        diagnostic=True,
        counted="the natural borrowing limit holds, which is tighter than the stated one",
    ),
)

STATE = ("patience", "income_state", "asset_node")
ARRAYS = (
    Array("distribution", "the share of households at each state, at the start of a period", STATE),
    Array("consumption", "consumption at each state", STATE),
    Array("savings", "assets chosen for the next period at each state", STATE),
    Array("mpc", "the marginal propensity to consume out of cash on hand at each state", STATE),
    Array("value", "expected lifetime utility at each state", STATE),
    Array("hours", "if they are chosen: hours worked at each state", STATE),
    Array("assets", "assets at each node of the grid", ("asset_node",), label=True),
    Array(
        "income",
        "labour income in each state, with benefits and after tax; if hours are chosen, what the first earns",
        ("income_state",),
        label=True,
    ),
    Array("growth", "with permanent_sd: permanent income over the last period's", ("income_state",), label=True),
    Array("return_shock", "with return_sd: x, the return less its mean, in each state", ("income_state",), label=True),
    Array("beta_shock", "with beta_sd: what is added to beta in each state", ("income_state",), label=True),
    Array("household_type", "with type_shares: the number of the type in each state", ("income_state",), label=True),
    Array("ability", "with ability_levels: that of each state", ("income_state",), label=True),
    Array("expense", "with expense_levels: that of each state", ("income_state",), label=True),
    Array("betas", "the discount factor of each patience type", ("patience",), label=True),
    *(
        Array(f"{name}_by_age", f"with lifespan: {meaning}", ("age",), always=True)
        for name, meaning in {
            "assets": "mean assets on entering each age",
            "consumption": "mean consumption at each age",
            "income": "mean labour income or pension at each age, after tax",
            "assets_sd": "the standard deviation of assets on entering each age",
            "consumption_sd": "the standard deviation of consumption at each age",
            "share_constrained": "the share who keep as few assets as they may at each age",
        }.items()
    ),
)
FACTORS = {"return_shock": "return", "beta_shock": "patience", "household_type": "type"}  # arrays of parts' factors
FACTORS |= {"ability": "ability", "expense": "expense"}

_ONLY_WITH = {
    "lifespan": tuple(array.name for array in ARRAYS if array.always),
    "hours": ("mean_hours", "hours"),
    "permanent_sd": ("growth",),
    "return_sd": ("return_shock",),
    "beta_sd": ("beta_shock",),
    "type_shares": ("household_type",),
    "ability_levels": ("ability",),
    "expense_levels": ("expense",),
    "monte_carlo": tuple(moment.name for moment in DIAGNOSTICS if "sampling" in moment.name),
}
_NOT_OF_RATIOS = ("welfare", "incomplete_markets_cost", "value")
_BY_AGE = (*(array.name for array in ARRAYS if array.dims == STATE), "cev", "assets", "income", "growth")


class Outputs(tuple[Moment | Array, ...]):
    """A tuple that is quick to look up, since it is hashed by its length."""

    def __hash__(self) -> int:
        return len(self)


def applicable(outputs: tuple[Moment | Array, ...], choices: frozenset[str]) -> tuple[Moment | Array, ...]:
    """The `outputs` that go with `choices`. In a finite life, states include the age."""
    names = [name for choice, names in _ONLY_WITH.items() if choice not in choices for name in names]
    names += _NOT_OF_RATIOS if "permanent_sd" in choices else ()
    names += ["wealth_income_correlation"] if "levels" in choices else []
    ours: tuple[Moment | Array, ...] = (*HOUSEHOLDS, *DIAGNOSTICS, *ARRAYS)
    absent = {output.name: output for output in ours if output.name in names}
    kept = tuple(output for output in outputs if output != absent.get(output.name))
    return tuple(map(_by_age, kept)) if "lifespan" in choices else kept


def of_choices(choices: Mapping[str, Choice], has_ages: bool) -> list[Moment | Array]:
    """What discrete choices report without being asked."""
    found: list[Moment | Array] = []
    dims = (STATE[0], *["age"] * has_ages, *STATE[1:])
    for name, choice in choices.items():
        found += [*choice.shares(name), Array(f"{name}_choice", f"the mean option of {name} at each state", dims)]
        if choice.remembered:
            found.append(Array(f"{name}_status", f"the last option of {name} in each state", STATE[1:2], label=True))
    if any(choice.remembered for choice in choices.values()):
        found.append(
            Array("net_worth", "assets and property, such as a house: the wealth of the Gini and shares", dims)
        )
    return found


def _by_age(output: Moment | Array) -> Moment | Array:
    if isinstance(output, Moment) or output.name not in _BY_AGE:
        return output
    at = 1 if output.dims == STATE else 0
    return dataclasses.replace(output, dims=(*output.dims[:at], "age", *output.dims[at:]))
