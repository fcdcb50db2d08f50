"""What must hold of any solution. A sign of trouble is a failure, and is never clipped away."""

import math
from collections.abc import Mapping

import numpy as np

from solver.distributions.summaries import FRACTIONS, Inequality
from solver.errors import NotConverged
from solver.kernels.jit import Matrix, Vector

_SLACK = 1e-3  # what grids may leave in a Gini or a share, and so the most by which one may pass its bound
_MOST_LOST = 1e-4  # of households
_MOST_NEGATIVE = 0.01  # of wealth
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
_RESIDUALS = ("market_residual", "goods_residual", "budget_residual")
_REMEDY = "The grid does not resolve this economy: try a larger n_assets."


def consistent(
    moments: Mapping[str, float], errors: Mapping[str, float], nodes: Vector, mass: Matrix
) -> dict[str, float]:
    """The `moments` of a histogram over (state, `nodes`), or `NotConverged` if they cannot be those of an economy.

    A moment that passes its bound by less than its error is put on the bound.
    """
    _check_histogram(nodes, mass.sum(axis=0))
    for name in _RESIDUALS:
        if abs(moments.get(name, 0.0)) > _MOST_RESIDUAL:
            raise NotConverged(f"The solution does not add up: {name} is {moments[name]:.2g}. {_REMEDY}")
    found = dict(moments)
    for name, (low, high) in (_FRACTIONS | (_WITH_DEBT if found.get("share_in_debt") else _OF_WEALTH)).items():
        if (value := found.get(name, math.nan)) < low or value > high:
            found[name] = low if value < low else high
            if abs(found[name] - value) > max(_SLACK, errors.get(name, 0.0)):
                raise NotConverged(f"{name} comes out as {value:.4g}, outside [{low:g}, {high:g}]. {_REMEDY}")
    return found


def _check_histogram(nodes: Vector, marginal: Vector) -> None:
    if not abs(marginal.sum() - 1) <= _MOST_LOST:
        raise NotConverged(f"The shares of households sum to {marginal.sum():.6g}. {_REMEDY}")
    wealth = np.abs(marginal) * nodes
    edges = np.flatnonzero(np.diff(marginal < 0, prepend=False, append=False)).reshape(-1, 2)
    negative = sum(
        wealth[start:stop].sum()
        for start, stop in edges
        if stop == nodes.size or nodes[stop - 1] > _WIDEST_RIPPLE * nodes[start]
    )
    if negative > _MOST_NEGATIVE * wealth.sum():
        raise NotConverged(
            f"The distribution has negative mass, with {negative / wealth.sum():.0%} of wealth. {_REMEDY}"
        )
