"""Telling a budget that is not concave, on which the first-order conditions may find a choice that is not the best.

Our parts' budgets are concave, but for a kink at zero assets that the household's step knows of. A user's is probed.
A kink in hours, as between tax brackets, counts too: no first-order condition holds for those who bunch there.
"""

from collections.abc import Callable

import numpy as np

from solver.common.errors import NotConcave
from solver.equilibrium.economy import Economy
from solver.equilibrium.limits import debt_limits
from solver.equilibrium.steady import SteadyState
from solver.equilibrium.terms import Terms
from solver.kernels.jit import Matrix, Vector

_PROBES = 120  # along a range of assets or hours
_ZOOMS = 2  # into a rise of the slope: a step's grows with each, and a bend's does not
_SUSPECTS = 4  # the sharpest rises, each of which is zoomed into: a gentle kink must not hide a small step
_NEAREST, _RICHEST = 0.01, 1e4  # in mean incomes: probes are evenly spaced up to the first, and end at the second
_MOST_HOURS = 10  # times the typical ones, where time has no bound
_HAIR = 1e-200  # from 0, across which only a step changes anything
_STEP = 1e-9  # in mean incomes: a larger change across a hair is no rounding
# Of the return to saving. The household's step places the small jumps that gentler rises cause, and `judge` bounds
# the error of that. It has no such remedy in hours, where only rounding is allowed.
_SHARP_IN_ASSETS, _SHARP_IN_HOURS = 0.055, 1e-6
_KINK = 1e-3  # of the mean wage: a fall in what an hour earns that is still there after the zooms
_SAMPLED_ASSETS = np.array([0.0, 1.0, 10.0])  # in mean incomes: those at which hours are probed


def not_concave(variable: str, how: str) -> NotConcave:
    return NotConcave("parts", f"make the budget not concave in {variable}, so that the best choice may jump: {how}.")


def is_concave(economy: Economy, near: SteadyState) -> bool:
    """At the prices of a `near` steady state, if it has the same unknowns."""
    try:
        if [each.name for each in economy.unknowns] == [each.name for each in near.economy.unknowns]:
            check_concave(Terms(economy, economy.fixed_rate or near.r, near.state.unknowns))
    except NotConcave:
        return False
    return True


def check_concave(terms: Terms) -> None:
    """Raise if resources step, or their slope rises sharply, along assets or hours; or falls at once in hours."""
    if not terms.economy.has_user_budget or terms.economy.by_value:
        return
    unit, typical, preferences = terms.unit, terms.typical_hours, terms.people.preferences

    def along_assets(assets: Vector) -> Matrix:
        return terms.extra(assets[None, None] * unit, typical) / unit

    _check(terms, along_assets, _NEAREST * np.sinh(np.linspace(0, np.arcsinh(_RICHEST / _NEAREST), _PROBES)), "assets")
    if (limit := min(float(debt_limits(terms).max()), _RICHEST)) > 0:
        _check(terms, along_assets, np.linspace(-limit, 0, _PROBES), "assets")
    for assets in _SAMPLED_ASSETS * unit if preferences.labor else ():

        def along_hours(hours: Vector, assets: float = assets) -> Matrix:
            return terms.extra(np.full((1, 1, 1), assets), hours[None, None] * typical) / (unit * typical)

        _check(terms, along_hours, np.linspace(0, min(preferences.time / typical, _MOST_HOURS), _PROBES), "hours")


def _check(terms: Terms, resources: Callable[[Vector], Matrix], probes: Vector, variable: str) -> None:
    """`probes` rise, and begin or end at 0. They and `resources` are in units that make the slope of order 1."""
    people, in_assets = terms.people, variable == "assets"
    unit = terms.unit if in_assets else terms.typical_hours

    def of_the_living(points: Vector) -> Matrix:
        return np.asarray(np.broadcast_to(resources(points), (*people.shape, points.size))[people.shares > 0])

    if np.ptp(of_the_living(np.array([0.0, _HAIR if probes[0] == 0 else -_HAIR])), axis=1).max() > _STEP:
        raise not_concave(variable, f"resources step at {variable} of 0")

    def zoom(probes: Vector, zooms: int, suspects: int) -> None:
        values, widths = of_the_living(probes), np.diff(probes)
        rounding = 10 * np.finfo(float).eps * (np.abs(values[:, 1:-1]) + np.abs(probes[1:-1]) + 1) / widths[1:]
        slopes = np.diff(values) / widths
        rises = (slopes[:, 1:] - np.minimum.accumulate(slopes, axis=1)[:, :-1] - rounding).max(axis=0)
        bends = (np.diff(slopes) - rounding).max(axis=0)
        if rises.max() > (_SHARP_IN_ASSETS if in_assets else _SHARP_IN_HOURS):
            where = f"near {variable} of {probes[bends.argmax() + 1] * unit:.3g}"
            raise not_concave(variable, f"resources step, or each further unit brings more than the last, {where}")
        for rank, at in enumerate(np.argsort(-bends)[:suspects].tolist() if zooms else ()):
            if rank == 0 or bends[at] > 0:
                zoom(np.linspace(probes[at], probes[at + 2], _PROBES), zooms - 1, 1)

    zoom(probes, _ZOOMS, _SUSPECTS)
    if not in_assets and _has_kink(of_the_living, probes[1:]):  # at no hours a smooth tax may be infinitely curved
        raise NotConcave("parts", "give the budget a kink in hours, at which households must compare values.")


def _has_kink(resources: Callable[[Vector], Matrix], probes: Vector) -> bool:
    """Zoom in on the fall in any row's slope that most exceeds those on both its sides."""
    for _ in range(1 + _ZOOMS):
        slopes = np.diff(resources(probes)) / np.diff(probes)
        falls = np.pad(slopes[:, :-2] - slopes[:, 2:], ((0, 0), (2, 2)), "edge")
        excess = (falls[:, 2:-2] - np.maximum(falls[:, :-4], falls[:, 4:])).max(axis=0)
        if not excess[at := int(excess.argmax())] > _KINK:
            return False
        probes = np.linspace(probes[at], probes[at + 3], _PROBES)
    return True
