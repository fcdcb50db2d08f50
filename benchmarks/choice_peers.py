"""Two economies with a discrete choice, as ours and as the packages that are made for them would solve each.

- Retirement is the model that dcegm ships, with 25 ages, taste shocks and independent wage shocks. Its time is for the
  compiled policies alone.
- Work or not has a taste_scale of 0.02, since sequence-jacobian's choice is a logit. Its `StageBlock` has a compiled
  upper envelope, loosened tolerances and a good first guess of r, and starts each trial from the last.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from scipy import special

import solver

Answer = tuple[float, float]

# Chang and Kim's economy on seven states. sequence-jacobian cannot do without taste shocks.
LABOUR = {"alpha": 0.36, "delta": 0.025, "beta": 0.98267, "sigma": 1.0, "income_rho": 0.929, "income_sd": 0.6134}
LABOUR |= {"borrowing_limit": 2.0, "work_hours": 0.3333, "work_disutility": 1.016, "taste_scale": 0.02, "n_income": 7}
_TOP, _OFFSET = 200.0, 3.0  # nodes are even in log(assets + limit + offset)
_FIRST_RATES = (0.010, 0.011)  # a guess that is good, from which the secant steps start
_ON_VALUES, _ON_MASS, _ON_MARKET = 1e-5, 1e-8, 1e-4

# The retirement model with shocks that dcegm ships. Its wage shock has these nodes and chances.
_RANKS, _CHANCES = special.roots_sh_legendre(5)
_WAGES = np.exp(0.35 * special.ndtri(_RANKS))
_PROFILE = np.exp(np.polyval([-0.0002, 0.04, 0.75], np.arange(20, 45)))


class PaidInArrears(solver.Part):
    """Retirement is for good, and a period's work is paid in the next."""

    def choices(self) -> dict[str, solver.Choice]:
        return {"retired": solver.Choice([0, 1], remembered=True)}

    def income(self, h: solver.Accounts, v: solver.Aggregates) -> None:
        h.allowed = h.choice["retired"] >= h.state["retired"]
        h.earnings *= 1 - h.state["retired"]

    def utility(self, h: solver.Accounts, v: solver.Aggregates) -> None:
        h.utility -= 0.35 * (1 - h.choice["retired"])


@dataclass(frozen=True, kw_only=True)
class Retirement(solver.Household, parts=[PaidInArrears]):
    pass


def our_retirement(**numerics: Any) -> Answer:
    """The newborn's mean value and consumption. We find the distribution and every moment too, and dcegm does not."""
    tastes = {"beta": 1 / 1.05, "sigma": 1.95, "taste_scale": 0.2, "r": 0.05, "consumption_floor": 0.001}
    income = {"income_levels": _WAGES, "income_transition": [_CHANCES] * _WAGES.size, "age_profile": _PROFILE}
    solution = solver.solve(Retirement(**tastes, **income, lifespan=_PROFILE.size, **numerics))
    return solution.moments["welfare"], solution.arrays["consumption_by_age"][0]


def dcegm_retirement(points: int) -> tuple[Callable[[], object], Answer]:
    """Its compiled solve, and that answer, which is read off afterwards and so is not timed."""
    import dcegm
    import jax
    from dcegm import toy_models

    jax.config.update("jax_enable_x64", True)
    params, specs, config = toy_models.load_example_params_model_specs_and_config("dcegm_paper")
    config["continuous_states"]["assets_end_of_period"] = np.linspace(0, 50, points)
    functions = toy_models.load_example_model_functions("dcegm_paper")
    solve = dcegm.setup_model(model_config=config, model_specs=specs, **functions).get_solve_func()
    solved, born = solve(params), np.zeros(_WAGES.size, int)
    states = {"period": born, "lagged_choice": born, "assets_begin_of_period": _WAGES * _PROFILE[0]}
    values, scale = np.array(solved.choice_values_for_states(states)), params["taste_shock_scale"]
    consumption = (special.softmax(values / scale, axis=1) * solved.choice_policies_for_states(states)).sum(axis=1)
    answer = float(_CHANCES @ special.logsumexp(values / scale, axis=1) * scale), float(_CHANCES @ consumption)
    return lambda: jax.block_until_ready(solve(params).value), answer


def our_labour(**numerics: Any) -> Answer:
    """r and the employment rate."""
    moments = solver.solve(solver.Aiyagari(**LABOUR, **numerics)).moments
    return moments["r"], moments["employment_rate"]


def sequence_jacobian_labour(points: int) -> Answer:
    """The same, by secant steps on r. Each trial starts from the last one's values and distribution."""
    from sequence_jacobian import SteadyStateDict

    alpha, delta, limit = LABOUR["alpha"], LABOUR["delta"], LABOUR["borrowing_limit"]
    income, assets = _income(), np.geomspace(_OFFSET, _OFFSET + _TOP, points) - _OFFSET - limit
    works = np.arange(2.0)[:, None, None] + np.zeros((income.levels.size, points))  # as (work, income, assets)
    given = {name: LABOUR[name] for name in ("beta", "work_disutility", "taste_scale")}
    given |= {"a_grid": assets, "Pi": income.transition, "works": works}
    given["units"] = works * LABOUR["work_hours"] * income.levels[:, None]
    spent = (0.5 + 0.02 * (assets + limit)) + 0 * works
    given |= {"V": np.log(spent) / (1 - LABOUR["beta"]), "Va": 1 / spent}

    def excess(r: float) -> tuple[float, float]:
        intensity = ((r + delta) / alpha) ** (1 / (alpha - 1))
        prices = {"r": r, "w": (1 - alpha) * intensity**alpha}
        solved = _stages()._steady_state(SteadyStateDict(given | prices), _ON_VALUES, forward_tol=_ON_MASS)
        stages = solved.internals["hh"]
        given.update(V=stages["saving"]["V"], Va=stages["saving"]["Va"], income={"D": stages["income"]["D"]})
        return math.log(solved["A"] / (intensity * solved["LABOR"])), solved["EMPLOYED"]

    (last_r, r), (last, _) = _FIRST_RATES, excess(_FIRST_RATES[0])
    while True:
        gap, employed = excess(r)
        last_r, last, r = r, gap, r - gap * (r - last_r) / (gap - last)
        if abs(gap) < _ON_MARKET:
            return r, employed


@functools.cache
def _income() -> solver.Chain:
    return solver.Aiyagari(**LABOUR).income_chain()


@functools.cache
def _stages() -> Any:
    from sequence_jacobian.blocks.stage_block import StageBlock
    from sequence_jacobian.blocks.support.stages import Continuous1D, ExogenousMaker, LogitChoice

    work = LogitChoice("V", "Va", index=0, taste_shock_scale="taste_scale", f=_effort, name="work")
    saving = Continuous1D(["V", "Va"], "a", _saving, name="saving")
    return StageBlock([ExogenousMaker("Pi", 1, "income"), work, saving], name="hh")


# sequence-jacobian reads the names of a stage's inputs and outputs from its source.
def _effort(work_disutility):
    utility = -work_disutility * np.indices((2, 2, 1, 1))[0]  # by option and last option
    return utility  # noqa: RET504


def _saving(V, Va, a_grid, units, works, r, w, beta):
    cash = (1 + r) * a_grid + w * units
    V, c = _upper_envelope(beta * V, 1 / (beta * Va) + a_grid, a_grid, cash)
    a, Va, labor, employed = cash - c, (1 + r) / c, units, works
    return V, Va, a, labor, employed


@numba.njit(fastmath=True)
def _upper_envelope(future, needed, assets, cash):
    """The best value and consumption at each `cash`, where saving `assets` needs the cash `needed`. Utility is log."""
    value, consumption = np.full(cash.shape, -1e3), np.full(cash.shape, 1e-3)  # kept where an option is closed
    n = assets.size
    for row in np.ndindex(cash.shape[:2]):
        has, needs, later, best, spent = cash[row], needed[row], future[row], value[row], consumption[row]
        i = 0
        while i < n and has[i] <= needs[0]:
            if has[i] > assets[0]:
                best[i], spent[i] = math.log(has[i] - assets[0]) + later[0], has[i] - assets[0]
            i += 1
        for j in range(n - 1):
            low, high = min(needs[j], needs[j + 1]), max(needs[j], needs[j + 1]) if j < n - 2 else 1e300
            while i > 0 and has[i - 1] >= low:
                i -= 1
            while i < n and has[i] <= high:
                along = (has[i] - needs[j]) / (needs[j + 1] - needs[j])
                c = has[i] - assets[j] - along * (assets[j + 1] - assets[j])
                if has[i] >= low and c > 0:
                    found = math.log(c) + later[j] + along * (later[j + 1] - later[j])
                    if found > best[i]:
                        best[i], spent[i] = found, c
                i += 1
    return value, consumption
