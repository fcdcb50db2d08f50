"""What a reform or a shock reports."""

from solver.contract import Array, Moment
from solver.outputs import STATE, WEALTH_SHARES

GROUPS = {"wealth": "quintile", "income": "income_state", "age": "age"}  # each grouping's dimension
_WHO = {"wealth": "in each quintile of wealth, poorest first", "income": "in each income state", "age": "of each age"}


def path(name: str, meaning: str) -> Array:
    return Array(f"{name}_path", meaning, ("time",), always=True)


def finals(*names: str) -> tuple[Moment, ...]:
    return tuple(Moment(f"final_{name}", f"{name} in the steady state after the reform") for name in names)


WELFARE: tuple[Moment | Array, ...] = (
    Moment("cev_mean", "the mean of cev, the consumption equivalent of the reform or shock, with the transition"),
    Moment("share_in_favor", "the share of households whose cev is above 0"),
    Moment("cev_mean_error", "an estimate of the numerical error in cev_mean", diagnostic=True),
    Moment("final_cev", "with births: the cev of being born into the steady state after the reform"),
    Array("cev", "the lasting share of consumption that is worth as much as the change, by state in period 0", STATE),
    *(Array(f"cev_by_{by}", f"the mean cev of those {_WHO[by]}", (dim,), always=True) for by, dim in GROUPS.items()),
    *(
        Array(f"in_favor_by_{by}", f"the share in favour among those {_WHO[by]}", (dim,), always=True)
        for by, dim in GROUPS.items()
    ),
    Array(
        "cev_by_cohort",
        "with births: the cev of those born in each period, before they know their luck",
        ("time",),
        always=True,
    ),
)

INEQUALITY: tuple[Moment | Array, ...] = (
    *(
        path(moment.name, f"{moment.meaning}, at the start of each period".replace("; with debt it may exceed 1", ""))
        for moment in WEALTH_SHARES
    ),
    *finals("wealth_gini", "top1_share", "top10_share"),
)

PATH_DIAGNOSTICS = tuple(
    Moment(name, meaning, diagnostic=True)
    for name, meaning in {
        "horizon_used": "the number of periods that the path covers, at least horizon",
        "terminal_gap": "how far from rest the last of them are, relative to the largest move",
        "path_error": "an estimate of the numerical error, relative to the largest move",
        "path_residual": "the largest miss of any equation in any period; assets are in mean incomes",
    }.items()
)

OF_HOUSEHOLDS: tuple[Moment | Array, ...] = (
    *WELFARE,
    *PATH_DIAGNOSTICS,
    path("consumption", "mean consumption in each period"),
    path("assets", "mean assets chosen in each period, for the next"),
    path("hours", "if hours are chosen: mean hours in each period"),
    path("cash_gini", "the Gini coefficient of cash on hand in each period"),
    path("income_gini", "the Gini coefficient of labour income in each period"),
    path("consumption_gini", "the Gini coefficient of consumption in each period"),
    *INEQUALITY,
    *(
        Array(
            f"consumption_by_{by}_path",
            f"mean consumption in each period of those then {_WHO[by]}",
            ("time", dim),
            always=by == "wealth",
        )
        for by, dim in GROUPS.items()
    ),
)

DYNAMICS: tuple[Moment | Array, ...] = (
    *OF_HOUSEHOLDS,
    *finals("r", "mean_consumption", "cash_gini", "income_gini", "consumption_gini", "effective_borrowing_limit"),
    *finals("mean_assets", "mean_hours", "debt_output"),
    path("population_growth", "with births: the growth of the whole population from each period to the next"),
    path("debt_output", "the public debt issued in each period, over its output"),
    path("effective_borrowing_limit", "the limit that holds on the debt chosen in each period"),
)
