"""The same economy with every risk insured."""

from typing import Any

from solver.analysis.states import with_market
from solver.bewley.earners import active_parts
from solver.bewley.stationary import Bewley
from solver.common.errors import InvalidParameter
from solver.composition.composed import changed, part_of
from solver.contract import Model, solve
from solver.households.utility import utility
from solver.parts.ages import Ages, Needs
from solver.parts.benefits import Benefits
from solver.parts.growth import Growth
from solver.parts.hours import Hours
from solver.parts.income import Income
from solver.parts.jobs import Jobs
from solver.parts.utility import Utility


def complete_markets(model: Model) -> dict[str, float]:
    """The steady state's prices, aggregates and welfare, under the names of the model's own moments.

    Households share their risks equally. If they live for ever, all consume the same, which grows
    with any trend. In a finite life, each has its age's mean income and can borrow against all of it.
    """
    model = with_market(model)
    for part in active_parts(model):
        known = isinstance(part, Ages | Needs | Growth | Utility) or (
            isinstance(part, Hours) and part.frisch and not model.lifespan
        )
        if not known or (model.frisch and model.utility != "crra"):
            optional = (p for p in part.parameters().values() if not p.required)
            name = next((p.name for p in optional if getattr(part, p.name) != p.default), "parts")
            raise InvalidParameter(name, "is set, but complete markets are not solved with it. Remove it.")
    if model.lifespan and ((income := model.income_chain()).by_age is not None or income.heirs is not None):
        name = "income_transition" if income.heirs is None else "income_heirs"
        raise InvalidParameter(
            name, "makes the states' shares differ by age, with which complete markets are not solved."
        )
    return _of_dynasties(model) if model.lifespan is None else _of_generations(model)


def _of_dynasties(model: Bewley) -> dict[str, float]:
    """The closed form for households who live for ever."""
    if model.beta_spread:
        raise InvalidParameter(
            "beta_spread", "is set, but with complete markets the most patient end up with everything. Remove it."
        )
    economy = changed(model, borrowing_limit=1.0).economy()
    growth, of_utility, gain = part_of(model, Growth).trend
    if max(beta := model.beta * of_utility, model.beta) >= 1:
        raise InvalidParameter("beta", "and trend_growth leave utility without a bound. Lower beta.")
    budget, income, sigma = economy.budget(growth / beta - 1), economy.income, model.sigma
    consumption, extras, disutility = economy.unit(budget) + (budget.r - (growth - 1)) * budget.demand, {}, 0.0
    if (frisch := model.frisch) is not None:
        # Hours are effort c^(-sigma frisch), and capital and consumption are in proportion to labour.
        effort = (budget.wage * income.levels / model.labor_disutility) ** frisch
        labor = float(income.shares @ (income.levels / income.mean * effort))
        insured = (consumption * labor) ** (1 / (1 + sigma * frisch))
        budget, consumption = budget._replace(demand=budget.demand * insured / consumption), insured
        hours, order = effort * consumption ** (-sigma * frisch), 1 + 1 / frisch
        extras = {"mean_hours": float(income.shares @ hours)}
        disutility = model.labor_disutility * float(income.shares @ hours**order) / order
    if model.utility == "quadratic":
        flow = -(((1 + 1 / sigma) * economy.unit(budget) - consumption) ** 2) / 2
    else:
        flow = utility(consumption, sigma) - disutility
    prices = {name: value for name, value in economy.prices(budget).items() if name != "pension_tax"}
    welfare = (flow + gain * model.beta / (1 - model.beta)) / (1 - beta)
    means = {"mean_assets": budget.demand, "mean_consumption": consumption, "welfare": welfare}
    return prices | extras | means


def _of_generations(model: Bewley) -> dict[str, float]:
    """The same model solved without income risk, and with credit up to the natural limit."""
    model, declared = model.at_rest_with(), model.parameters()
    risks = [name for part in (Income, Jobs, Benefits) for name in part.parameters() if name in declared]
    changes: dict[str, Any] = {name: declared[name].default for name in risks}
    mean = model.income_chain().mean / part_of(model, Ages).mean_income()
    changes |= {"income_levels": (mean,), "income_transition": ((1.0,),), "borrowing_limit": "natural"}
    riskless = changed(model, **changes)
    solution = solve(riskless)
    prices = riskless.economy().prices(solution.state.steady.terms.budget)
    return {name: solution.moments[name] for name in (*prices, "mean_assets", "mean_consumption", "welfare")}
