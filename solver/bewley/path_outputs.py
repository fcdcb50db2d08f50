"""What a reform or a shock reports."""

from solver.contract import Array, Moment
from solver.outputs import STATE


def path(name: str, meaning: str) -> Array:
    return Array(f"{name}_path", meaning, ("time",), always=True)


def finals(*names: str) -> tuple[Moment, ...]:
    return tuple(Moment(f"final_{name}", f"{name} in the steady state after the reform") for name in names)


WELFARE: tuple[Moment | Array, ...] = (
    Moment("cev_mean", "the mean of cev, the consumption equivalent of the reform or shock, with the transition"),
    Moment("share_in_favor", "the share of households whose cev is above 0"),
    Moment("cev_mean_error", "an estimate of the numerical error in cev_mean", diagnostic=True),
    Array("cev", "the lasting share of consumption that is worth as much as the change, by state in period 0", STATE),
)

DYNAMICS: tuple[Moment | Array, ...] = (
    *WELFARE,
    *finals("r", "mean_consumption", "cash_gini", "income_gini", "consumption_gini", "effective_borrowing_limit"),
    Moment("horizon_used", "the number of periods solved, at least horizon", diagnostic=True),
    Moment("terminal_gap", "how far from rest the last of them are, relative to the largest move", diagnostic=True),
    Moment("path_error", "an estimate of the asset grid's error, relative to the largest move", diagnostic=True),
    Moment("path_residual", "the largest excess of assets in any period, in mean incomes", diagnostic=True),
    path("consumption", "mean consumption in each period"),
    path("assets", "mean assets chosen in each period, for the next"),
    path("cash_gini", "the Gini coefficient of cash on hand in each period"),
    path("income_gini", "the Gini coefficient of labour income in each period"),
    path("consumption_gini", "the Gini coefficient of consumption in each period"),
    path("effective_borrowing_limit", "the limit that holds on the debt chosen in each period"),
)
