"""The sophisticated are solved with blurred foresight: see `solver.choices.foresight`. This measures what that leaves.

Exact foresight is too rough to clear a market with. But it can be solved at given prices, and compared with.
"""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from solver.accuracy.estimates import blank_unreliable, chain_errors, worst_error
from solver.common.errors import InvalidParameter, NotConverged
from solver.equilibrium.comparison import Comparison
from solver.equilibrium.economy import Economy
from solver.equilibrium.following import Tangents, prices_of
from solver.equilibrium.grid import Grid
from solver.equilibrium.judge import Judged, Numbers, allowed_at, checked
from solver.equilibrium.level import GridSettings
from solver.equilibrium.refine import Equilibrium, stationary_equilibrium
from solver.kernels.jit import Vector

WIDER = 2  # times a blur: the next to be tried, and the one with which a path is compared
REMEDY = "Leave out any n_income, raise present_bias, or set naive."
_MOST_BLUR = 4  # times the usual one
_LOOSER, _LOOSEST = 10, 1e-4  # the tolerance of a first solve, whose errors the blur's usually hide
# Exact foresight is solved on two grids. These are the steps of their u, and the multiples of the gaps that are errors.
# A grid smooths the steps in saving, which hides some of the gap. A chain for a continuous income adds to them, the
# more so on a finer grid; but those of a given chain are its own.
_IF_CONTINUOUS, _IF_GIVEN = {0.016: 2.0, 0.006: 1.5}, {0.004: 2.0, 0.001: 2.0}
_CHAIN_REFINEMENTS = 4  # an income then has about 60 states
_MOST_CELLS, _MOST_IF_GIVEN = 5_000_000, 1_500_000  # rows times states times nodes times ages
_SPANS = 3  # times the discounted periods of an endless life: the ages that it counts as
_FEW, _BEYOND = 1e-6, 3  # the grid for that reaches so many times as far as all but this share of wealth
_LINEAR, _POOR = 0.01, 0.1  # consumption is this near to a given share of wealth, above so many mean incomes
_LEAST_WEIGHT = 6  # of a path's change to a `WIDER` blur: its two ends may be unequally far from exact foresight
_GINIS = ("cash_gini", "consumption_gini")


def foreseen_equilibrium(economy: Economy, settings: GridSettings, near: Equilibrium | None) -> Equilibrium:
    """The `stationary_equilibrium`. If foresight is blurred, its errors reach to exact foresight."""
    if not (economy.parts and economy.people.foresight_is_blurred):
        return stationary_equilibrium(economy, settings, near)
    loose = replace(settings, tolerance=max(min(_LOOSER * settings.tolerance, _LOOSEST), settings.tolerance))
    found = _smooth(economy, loose, replace(near, settings=loose) if near and near.settings == settings else None)
    try:
        comparison = _comparison(found)
        exact = [(comparison.with_exact_foresight(other, grid), k) for other, grid, k in _exact_economies(found)]
    except NotConverged as error:
        raise NotConverged(f"The error from smoothing the foresight of the sophisticated is unknown. {error}") from None
    of_blur = _gaps(found, *exact)
    if not of_blur["mean_assets"] <= _wealth(found.moments):
        raise NotConverged(
            f"Mean assets of {found.moments['mean_assets']:.3g} are uncertain by {of_blur['mean_assets']:.2g}, since "
            f"the sophisticated save in ever finer steps. {REMEDY}"
        )
    allowed = allowed_at(economy, found.moments, settings, found.refinements)
    hidden = {name: max(most, of_blur[name]) for name, most in allowed.items()}
    if loose != settings and not settings.n_assets and worst_error(found.moments, found.errors, hidden)[0] > 1:
        of_blur = _gaps(found := _smooth(found.economy, settings, None), *exact)
    errors = {name: error + of_blur[name] for name, error in found.errors.items()}
    moments = blank_unreliable(found.moments, errors) | {"foresight_blur": found.economy.blur}
    found.settings, (found.moments, found.errors, _) = settings, checked(found.steady, Judged(moments, errors))
    return found


def weight_of_wider(end: Equilibrium) -> float:
    """The error of a steady state over its change to a `WIDER` blur. Paths from or to it are taken to have the same."""
    if not end.economy.people.foresight_is_blurred:
        return _LEAST_WEIGHT
    change = _gaps(end, (_comparison(end).with_blur(WIDER), 1.0))

    def size(gaps: Numbers) -> float:
        """Of several moments, which do not all stay the same by chance."""
        return gaps["mean_assets"] / _wealth(end.moments) + sum(gaps[x] for x in _GINIS if math.isfinite(gaps[x]))

    return max(size(end.errors) / (size(change) + end.settings.tolerance), _LEAST_WEIGHT)


def _smooth(economy: Economy, settings: GridSettings, near: Equilibrium | None) -> Equilibrium:
    """With the least blur that lets the households settle. Short periods and chosen hours may need more."""
    while True:
        try:
            return stationary_equilibrium(economy, settings, near)
        except NotConverged as error:
            if economy.blur >= _MOST_BLUR:
                raise NotConverged(
                    f"{error} The sophisticated may have no smooth equilibrium here. Raise present_bias, or set naive."
                ) from None
        economy, near = economy.taken_as(blur=WIDER * economy.blur), None


def _exact_economies(found: Equilibrium) -> Iterator[tuple[Economy, Grid, float]]:
    """Those with no blur, each with a grid and a weight. If that is too much work, chains give way before grids."""
    economy, own = found.economy.taken_as(blur=0.0), found.steady.grid
    people = economy.people
    above = np.cumsum((np.abs(found.steady.marginal) * own.nodes)[::-1])[::-1]
    richest = own.nodes[above > _FEW * above[0]].max(initial=people.productivity.max())
    top = min(_BEYOND * float(richest), own.top)
    inside = (own.nodes > _POOR) & (own.nodes < top)
    shares = found.steady.spending[..., inside] / found.steady.cash[..., inside]
    if np.allclose(
        shares, shares[..., -1:], rtol=_LINEAR, atol=0
    ):  # then the blur changes nothing, and no step is real
        return
    periods = people.ages if people.ages > 1 else _SPANS * people.span(economy.betas[-1]).max()
    most = (_MOST_CELLS if economy.finer else _MOST_IF_GIVEN) / (periods * len(found.steady.mass))  # states times nodes
    least_step = own.step * min(own.to(top).size * people.shape[1] / most, 1.0)
    weights = {  # on a grid that is too coarse: a gap grows with about the root of the nodes, until it stops
        max(step, least_step): weight * math.sqrt(max(least_step / step, 1.0))
        for step, weight in (_IF_CONTINUOUS if economy.finer else _IF_GIVEN).items()
    }
    for step, weight in weights.items():
        grid = own.to(top, step)
        yield _on_finest_chains(economy, most / grid.size), grid, weight


def _on_finest_chains(economy: Economy, most_states: float) -> Economy:
    if (finer := economy.finer) is not None:
        with contextlib.suppress(InvalidParameter):  # a process has too many states
            for refinements in range(finer.refinements + 1, _CHAIN_REFINEMENTS + 1):
                if (other := finer.economy(refinements)).people.shape[1] > most_states:
                    break
                economy = other
    return economy


def _comparison(found: Equilibrium) -> Comparison:
    economy, steady = found.economy, found.steady
    tangents = (found.trail and found.trail.tangents) or Tangents(economy, prices_of(economy, steady), steady)
    return Comparison(economy, steady, tangents, found.settings.precision)


def _gaps(found: Equilibrium, *others: tuple[Vector, float]) -> Numbers:
    """The largest gap to any of the `others`' moments, each times its weight."""
    gaps = [chain_errors(found.moments, dict(zip(found.errors, x.tolist(), strict=True)), k) for x, k in others]
    return {name: max((each[name] for each in gaps), default=0.0) for name in found.errors}


def _wealth(moments: Mapping[str, float]) -> float:
    """Debts and savings may nearly cancel."""
    return max(abs(moments["mean_assets"]), moments["mean_consumption"])
