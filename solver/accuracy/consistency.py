"""What must hold of any solution. A sign of trouble is a failure, and is never clipped away."""

import math
from collections.abc import Collection, Mapping

from solver.common.errors import NotConverged
from solver.distributions.summaries import FRACTIONS, Inequality
from solver.kernels.jit import Matrix, Vector, kernel

_SLACK = 1e-3  # what grids may leave in a Gini or a share, and so the most by which one may pass its bound
_MOST_LOST = 1e-4  # of households
_MOST_NEGATIVE = 0.01  # of wealth
_NO_WEALTH = 1e-5  # above the limit: where all are at it, the rest of a histogram is rounding, of either sign
_WIDEST_RIPPLE = 10  # four-node shares ripple beside an atom, but change sign within this factor, and below the top
_MOST_RESIDUAL = 1e-3

_AT_EQUALITY = Inequality(0.0, FRACTIONS, math.nan).shares()
_OF_WEALTH = {name: (0.0, equal) if "lorenz" in name else (equal, 1.0) for name, equal in _AT_EQUALITY.items()}
_WITH_DEBT = {
    name: (-math.inf, equal) if "lorenz" in name else (equal, math.inf) for name, equal in _AT_EQUALITY.items()
}
_FRACTIONS = dict.fromkeys(
    (
        *("consumption_gini", "share_constrained", "share_in_debt", "mean_risky_share", "aggregate_risky_share"),
        *("entrepreneur_share", "entrepreneur_capital_share", "entry_rate"),
    ),
    (0.0, 1.0),
)
_BOUNDS = {debt: [*(_FRACTIONS | (_WITH_DEBT if debt else _OF_WEALTH)).items()] for debt in (False, True)}
_RESIDUALS = ("market_residual", "goods_residual", "budget_residual")
_REMEDY = "The grid does not resolve this economy: try a larger n_assets."


def consistent(
    moments: Mapping[str, float], errors: Mapping[str, float], nodes: Vector, mass: Matrix, others: Collection[str] = ()
) -> dict[str, float]:
    """The `moments` of a histogram on `nodes`, or `NotConverged` if they cannot be those of an economy.

    A moment that passes its bound by less than its error is put on the bound. `others` have meanings of their own.
    """
    check_histogram(nodes, mass if mass.ndim == 1 else mass.sum(axis=0))
    for name in _RESIDUALS:
        if abs(moments.get(name, 0.0)) > _MOST_RESIDUAL and name not in others:
            raise NotConverged(f"The solution does not add up: {name} is {moments[name]:.2g}. {_REMEDY}")
    found = dict(moments)
    for name, (low, high) in _BOUNDS[bool(found.get("share_in_debt") or found.get("effective_borrowing_limit"))]:
        if name in found and ((value := found[name]) < low or value > high) and name not in others:
            found[name] = low if value < low else high
            if abs(found[name] - value) > max(_SLACK, errors.get(name, 0.0)):
                raise NotConverged(f"{name} comes out as {value:.4g}, outside [{low:g}, {high:g}]. {_REMEDY}")
    return found


def check_histogram(nodes: Vector, marginal: Vector, least: float = _NO_WEALTH, remedy: str = _REMEDY) -> None:
    """Raise `NotConverged` if households are lost, or negative mass holds much of wealth (taken as `least` or more)."""
    total, negative = _total_and_negative_share(nodes, marginal, least)
    if not abs(total - 1) <= _MOST_LOST:
        raise NotConverged(f"The shares of households sum to {total:.6g}. {remedy}")
    if negative > _MOST_NEGATIVE:
        raise NotConverged(f"The distribution has negative mass, with {negative:.0%} of wealth. {remedy}")


@kernel
def _total_and_negative_share(nodes: Vector, marginal: Vector, least: float) -> tuple[float, float]:
    """The share is of wealth, in stretches of negative mass that are no ripples."""
    total = wealth = negative = stretch = 0.0
    start = 0
    for i in range(nodes.size):
        total += marginal[i]
        wealth += abs(marginal[i]) * nodes[i]
        if not marginal[i] < 0:
            start, stretch = i + 1, 0.0
            continue
        stretch -= marginal[i] * nodes[i]
        if nodes[i] > _WIDEST_RIPPLE * nodes[start] and (i == nodes.size - 1 or marginal[i + 1] >= 0):
            negative += stretch
        elif i == nodes.size - 1:  # but for the ripple of an atom just below the top
            negative += stretch + (marginal[start] * nodes[start] if start < i else 0.0)
    return total, negative / max(wealth, least)
