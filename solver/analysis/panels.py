"""Simulated histories of households."""

import numbers
from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from solver.analysis.options import a_period
from solver.analysis.states import PortfolioStates, States, place, whole_number
from solver.common.errors import InvalidParameter
from solver.contract import Solution
from solver.equilibrium.choice_arrays import ChoiceArrays
from solver.models.portfolio import Portfolio

if TYPE_CHECKING:
    import xarray

_AMOUNTS = ("income", "consumption", "savings")  # these scale with permanent income
_MEANINGS = {
    "assets": "assets at the start of the period",
    "income": "labour income, with benefits or pension and after tax",
    "consumption": "consumption",
    "savings": "assets chosen for the next period",
    "hours": "hours worked",
    "risky_share": "the share of savings in the risky asset",
    "permanent_income": "permanent income, which is 1 at first",
    "income_state": "the number of the income state",
}


def simulate(
    solution: Solution, households: int, periods: int, *, seed: int = 0, initial_assets: float | None = None
) -> "xarray.Dataset":
    """A panel, (household, time), of households drawn from the stationary distribution, or all with `initial_assets`.

    Nobody in it dies early. In a finite life it follows one cohort from birth, so time is age. With a random walk in
    income, amounts are in levels, not ratios.

    Budgets add up exactly. A `portfolio` solution will do too, and then each household's return is drawn.
    """
    import xarray  # slow to import

    model, rng = getattr(solution, "model", None), np.random.default_rng(whole_number("seed", seed, 0))
    states = PortfolioStates(solution, model) if isinstance(model, Portfolio) else States(solution)
    households, periods = whole_number("households", households, 1), whole_number("periods", periods, 1)
    nodes, ages = states.nodes, states.shape[1]
    if 1 < ages < periods:
        raise InvalidParameter("periods", f"is {periods}, but households live for only {ages}. Lower it.")
    if "distribution" in states.declared:
        first = states["distribution"][:, 0]
    elif initial_assets is None:
        raise InvalidParameter("initial_assets", "is needed, since a policy alone has no distribution to draw from.")
    else:
        first = np.tile(states.people.newborn[:, None], (len(states.betas), 1, 1))
    patience, state, node = np.unravel_index(
        rng.choice(first.size, households, p=first.ravel() / first.sum()), first.shape
    )
    assets = nodes[0, node]
    if initial_assets is not None:
        if not isinstance(initial_assets, numbers.Real) or not nodes[0, 0] <= initial_assets <= nodes[0, -1]:
            raise InvalidParameter(
                "initial_assets",
                f"is {initial_assets!r}, but the policy is known from {nodes[0, 0]:.6g} to {nodes[0, -1]:.6g}. "
                "To go higher, set max_assets.",
            )
        assets = np.full(households, float(initial_assets))
    policies = {name: states[name] for name in (*_AMOUNTS, "hours", "risky_share") if name in states.declared}
    growth = states["growth"][0, ..., 0] if "growth" in states.declared else np.ones(states.shape[1:3])
    panel: dict[str, list[Any]] = defaultdict(list)
    permanent, last_permanent = np.ones(households), 1 / growth[0, state]
    for time in range(periods):
        age = time % ages
        if isinstance(states.policies, ChoiceArrays):
            now, following = a_period(states.policies, age, patience, state, assets, rng)
            carried = now["savings"]
        else:
            below, up = place(nodes[age], assets)
            now = {
                name: (1 - up) * values[patience, age, state, below] + up * values[patience, age, state, below + 1]
                for name, values in policies.items()
            }
            chances = states.moves[age].cumsum(axis=1)[:, :-1]
            carried, following = states.carried(now, rng), (rng.random((households, 1)) >= chances[state]).sum(axis=1)
        levels = {"assets": assets * last_permanent} | now | {name: now[name] * permanent for name in _AMOUNTS}
        levels |= {"permanent_income": permanent} if "growth" in states.declared else {}
        for name, value in (levels | {"income_state": state}).items():
            panel[name].append(value)
        assets, state = carried, following
        permanent, last_permanent = permanent * growth[(age + 1) % ages, state], permanent
    return xarray.Dataset(
        {
            name: (("household", "time"), np.transpose(rows), {"long_name": _MEANINGS.get(name, "the option taken")})
            for name, rows in panel.items()
        },
        {"time": np.arange(periods), "beta": ("household", states.betas[patience])},
        {"seed": seed},
    )
