"""Inverting the targets' Jacobian, where it determines one bounded path."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from solver.common.errors import NoEquilibrium
from solver.kernels.jit import Matrix

_SHORTEST_JUDGED = 40  # over fewer periods, a hump can pass for growth
_LONGEST_JUDGED = 1200  # periods times unknowns
_NOISE = 1e-6  # of the largest response
_GROWTH = 2  # a response grows if its last tenth is this many times its first half
_LONGER = 3  # times the horizon, over which a rising tail is followed
_SINGULAR = 1e-14  # the reciprocal of the condition number


class Explodes(NoEquilibrium):
    """Near the steady state there is no bounded path."""


def inverse_of(jacobian: Callable[[int], Matrix], horizon: int, unknowns: Sequence[str]) -> Callable[[Matrix], Matrix]:
    """Multiplication by the inverse of H_U, which is `jacobian(horizon)`, in blocks of (target, unknown).

    A finite horizon gives an answer even where the economy has none, or many. The sign of that is an
    inverse that grows away from its diagonal: forward if every path explodes, backward if many do not.
    Slow growth hides behind the first periods' response, so a rising tail is followed over more periods.
    """
    from scipy import linalg  # slow to import

    matrix = jacobian(horizon)
    with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
        factors = linalg.lu_factor(matrix, check_finite=False)

    def inverse(right: Matrix) -> Matrix:
        return linalg.lu_solve(factors, right, check_finite=False)

    names = " and ".join(filter(None, [", ".join(unknowns[:-1]), unknowns[-1]]))
    if horizon >= _SHORTEST_JUDGED:
        ends = np.tile(np.eye(horizon, 1), (len(unknowns), 1))
        first, last = (np.abs(inverse(end)).reshape(-1, horizon).max(axis=0) for end in (ends, ends[::-1]))
        if _grows(first):
            raise Explodes(
                f"No path leads to the steady state from near it: clearing the markets in one period takes a "
                f"larger move in {names} in the next, without end."
            )
        if _grows(last[::-1]):
            raise NoEquilibrium(f"Many paths of {names} lead to the steady state, so the response is not determined.")
        longer = min(_LONGER * horizon, _LONGEST_JUDGED // len(unknowns))
        if longer > horizon and (_tail_rises(first) or _tail_rises(last[::-1])):
            inverse_of(jacobian, longer, unknowns)
    if not linalg.lapack.dgecon(factors[0], np.abs(matrix).sum(axis=0).max())[0] > _SINGULAR:
        raise NoEquilibrium(
            f"The targets do not determine {names} in every period: their Jacobian is singular. "
            "Check the leads and lags."
        )
    return inverse


def _grows(response: Matrix) -> bool:
    far, near = response[-response.size // 10 :].max(), response[: response.size // 2].max()
    return bool(np.isfinite(far) and far > _GROWTH * near)


def _tail_rises(response: Matrix) -> bool:
    """Whether the fourth fifth of the `response` is above the third. The last fifth feels the horizon's end."""
    _, _, middle, late, _ = (part.max() for part in np.array_split(response, 5))
    return bool(late > max(middle, _NOISE * response.max()))
