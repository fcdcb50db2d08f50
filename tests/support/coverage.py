"""How well a solution's errors cover its gaps to a much more accurate one, or to one on another history."""

import dataclasses
import math

import solver
from solver.chains.processes import MOST_REFINEMENTS

from .brute_force import brute_force

_ROUNDING = 1e-12  # relative: what two exact answers may differ by
_ITERATED = 1e-6  # relative: what brute force's iterations may leave, on any grid
_MOST_REFINEMENTS = 5  # beyond this, a finer grid takes too long


def more_accurate(solution, halvings):
    """The same economy on finer grids, chains and quadratures, and with another seed. None if that is too large."""
    model, pinned, changes = solution.model, solution.pinned, {}
    if "refinements" in pinned:
        if pinned["refinements"] > _MOST_REFINEMENTS:
            return None
        changes["refinements"] = pinned["refinements"] + halvings
    if "chain_refinements" in pinned:
        changes["chain_refinements"] = min(pinned["chain_refinements"] + halvings, MOST_REFINEMENTS)
    if "n_assets" in pinned:
        changes["n_assets"] = min(pinned["n_assets"] * 2**halvings, 5000)
    if hasattr(model, "n_quadrature") and getattr(model, "returns", "") != "normal":
        changes["n_quadrature"] = 2 * model.n_quadrature
    if hasattr(model, "n_replications") and getattr(model, "aggregate_shocks", True):
        changes |= {"seed": model.seed + 1, "n_replications": 0}
    if getattr(model, "distribution", "") == "monte_carlo":
        changes |= {"distribution": "auto", "seed": 0, "n_households": model.parameters()["n_households"].default}
    return dataclasses.replace(model, **changes)


def gaps_over_errors(solution, halvings):
    """For each moment that has a value in both solutions. Where the finer fails, there are none."""
    try:
        model = more_accurate(solution, halvings)
        fine = solver.solve(model).moments if model else {}
    except solver.BewleyError:
        return {}
    ratios = {}
    for name, error in solution.errors.items():
        value = solution.moments[name]
        if math.isfinite(gap := abs(value - fine.get(name, math.nan))):
            ratios[name] = math.inf if math.isnan(error) else gap / (error + _ROUNDING * max(abs(value), 1.0))
    return ratios


def beside_brute_force(solution, n=1000, **user):
    """By moment: the solver's value and error, and those of brute force at the solver's prices."""
    model, m = solution.model, solution.moments
    names = ("r", "output", "labor", "pension_tax", "early_pension_tax", model.balance)
    rate_error = 0.0 if isinstance(model, solver.Household) else solution.errors["r"]
    found, errors = brute_force(model, {name: m[name] for name in names if name in m}, n, rate_error, **user)
    m = {"spending_output": model.spending_output} | dict(m) if model.balance else m
    return {
        name: (m[name], solution.errors.get(name, 0.0), value, errors[name])
        for name, value in found.items()
        if math.isfinite(m.get(name, math.nan) + errors[name])
    }


def gaps_to_brute_force(solution, n=1000, **user):
    """Each over the sum of both sides' errors.

    At a threshold, three grids of brute force can agree by chance. So a finer one has the last word on any miss.
    """
    for size in (n, 4 * n):
        ratios = {
            name: abs(ours - theirs) / (error + their_error + _ITERATED * max(abs(ours), 1.0))
            for name, (ours, error, theirs, their_error) in beside_brute_force(solution, size, **user).items()
        }
        if max(ratios.values()) <= 1:
            break
    return ratios
