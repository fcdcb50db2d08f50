"""An economy under recurring shocks, to first order (Auclert, Bardóczy, Rognlie and Straub 2021, section 5).

`responses` are (period, series, shock): each series is their sum over all past innovations, which are standard normal.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from solver.common.errors import InvalidParameter, NotConverged
from solver.dynamics.graph import Graph
from solver.dynamics.transition import LONGEST_HORIZON, SHORTEST_HORIZON
from solver.kernels.jit import Matrix, Vector

MOST_OBSERVATIONS = 5000  # their covariance is one dense matrix
_LEFT_OVER = 1e-4  # the share of a series' variance that the last tenth of the periods may have
_ROUNDING = 1e-16  # in that variance, for a series that never moves
_BEYOND_REACH = 30  # data that lie so many of a series' s.d. from 0 are in other units
_LARGEST_SHARE = 0.3  # no cycle moves a series by more than this share, so larger data in logs are likely in per cent
_SHARES_REACH = 4  # the s.d. from 0 at which those are refused, unless the model's own series are that large
_DETERMINED = 1e-7  # of the least s.d.: an observation with less of its own is determined by the others


def impulse_responses(graph: Graph, shocks: Mapping[str, float], series: Sequence[str], horizon: int) -> Matrix:
    """The responses to a unit innovation in each of the AR(1)s, until they have died out.

    `shocks` gives the persistence of each.
    """
    horizon = max(horizon, SHORTEST_HORIZON)
    while True:
        paths: dict[str, Vector] = {name: np.power(rho, np.arange(float(horizon))) for name, rho in shocks.items()}
        if max(abs(path[-1]) for path in paths.values()) ** 2 <= _LEFT_OVER:
            found = np.stack([graph.responses({name: path}, series) for name, path in paths.items()], axis=-1)
            squares = found**2
            if (squares[-horizon // 10 :].sum(axis=0) <= _LEFT_OVER * squares.sum(axis=0) + _ROUNDING).all():
                return found
        if horizon >= LONGEST_HORIZON:
            raise NotConverged(
                f"The responses to the cycles' shocks last beyond {LONGEST_HORIZON:,} periods, the longest horizon. "
                "Lower their rho."
            )
        horizon = min(2 * horizon, LONGEST_HORIZON)


def first_periods(responses: Matrix, count: int) -> Matrix:
    """The first `count` periods of the responses, which are 0 once they have died out."""
    return np.concatenate([responses, np.zeros((max(count - len(responses), 0), *responses.shape[1:]))])[:count]


def autocovariances(responses: Matrix, lags: int) -> Matrix:
    """The autocovariances, as (lag, series, later series), from lag 0."""
    size = len(responses) + lags
    waves = np.fft.rfft(responses, size, axis=0)
    return np.fft.irfft(np.einsum("wiz,wjz->wij", waves.conj(), waves), size, axis=0)[:lags]


def simulated(responses: Matrix, periods: int, seed: int) -> Matrix:
    """Simulated series, as (period, series), from the stationary distribution on."""
    memory, _, shocks = responses.shape
    size = periods + memory - 1
    innovations = np.random.default_rng(seed).standard_normal((size, shocks))
    waves = np.einsum("wiz,wz->wi", np.fft.rfft(responses, size, axis=0), np.fft.rfft(innovations, axis=0))
    return np.fft.irfft(waves, size, axis=0)[memory - 1 :]


def check_scale(responses: Matrix, data: Matrix, noise: Vector, names: Sequence[str], shares: Sequence[bool]) -> None:
    """Refuse data that the model rules out, as levels and per cent are. `shares` tells which series are in logs."""
    sds, sizes = np.sqrt((responses**2).sum(axis=(0, 2)) + noise**2), np.sqrt(np.nanmean(data**2, axis=0))
    for name, sd, size, is_share in zip(names, sds, sizes, shares, strict=True):
        if size > sd * (_SHARES_REACH if is_share and sd < _LARGEST_SHARE < size else _BEYOND_REACH):
            raise InvalidParameter(
                "cycles_data",
                f"lie about {size:.3g} from 0 in {name}, whose s.d. in the model is {sd:.2g}. They must be distances "
                'from a steady value: beside their file, write transform = ["log", "detrend"] for levels, '
                '["growth", "demean"] for their growth rates, or ["percent", "demean"] for per cent. '
                "If they are such distances, raise the shocks' sd.",
            )


def log_likelihood(responses: Matrix, data: Matrix, noise: Vector) -> float:
    """-(log det V + y' V^-1 y)/2, where y is what is not NaN in `data`, (period, series), and V its covariance."""
    from scipy import linalg  # slow to import

    (periods, count), (time, series) = data.shape, np.nonzero(~np.isnan(data))
    by_lag = autocovariances(responses, periods)
    both_ways = np.concatenate([by_lag[:0:-1].transpose(0, 2, 1), by_lag])
    covariance = both_ways[time - time[:, None] + periods - 1, series[:, None], series]
    covariance[np.diag_indices(time.size)] += noise[series] ** 2
    try:
        factor = linalg.cholesky(covariance, lower=True, check_finite=False)
    except linalg.LinAlgError:
        factor = np.zeros((1, 1))
    moving = int(np.any(responses, axis=(0, 1)).sum())
    least = _DETERMINED * math.sqrt(covariance.diagonal().min())
    if moving + np.count_nonzero(noise) < count or not np.diag(factor).min() > least:
        raise InvalidParameter(
            "cycles_noise",
            f"leaves some combination of the {count} series with no variance, so the data have no likelihood. "
            "Give as many shocks and noises above 0 as there are series, and no series that the others determine.",
        )
    scaled = linalg.solve_triangular(factor, data[time, series], lower=True, check_finite=False)
    return -float(np.log(np.diag(factor)).sum() + scaled @ scaled / 2)
