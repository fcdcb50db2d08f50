"""Business-cycle statistics of simulated series."""

import math
from collections.abc import Mapping

import numpy as np

from solver.kernels.jit import Vector

_STILL = 1e-10  # a log series with a smaller s.d. moves by rounding alone


def cycle_moments(series: Mapping[str, Vector], smoothing: float) -> dict[str, float]:
    """NAME_sd for each series, NAME_output_correlation for all but "output", and output_autocorrelation.

    They are of logs less their trend. A series that is not always positive has none, and one that
    never moves has no correlation: those are NaN.
    """
    cycles = {
        name: detrended(np.log(values), smoothing) if values.min() > 0 else np.full(values.size, np.nan)
        for name, values in series.items()
    }
    output = cycles["output"]
    return {
        **{f"{name}_sd": float(cycle.std()) for name, cycle in cycles.items()},
        **{f"{name}_output_correlation": _correlation(cycles[name], output) for name in cycles if name != "output"},
        "output_autocorrelation": _correlation(output[1:], output[:-1]),
    }


def detrended(values: Vector, smoothing: float) -> Vector:
    """Values less their Hodrick-Prescott trend, or less their mean if `smoothing` is 0."""
    from scipy.linalg import solveh_banded  # slow to import

    centred = values - values.mean()
    if smoothing == 0:
        return centred
    differences = np.ones(values.size - 2)
    bands = np.zeros((3, values.size))
    for lag, products in enumerate(([1, 4, 1], [-2, -2], [1])):
        bands[lag, : values.size - lag] = smoothing * np.convolve(differences, products)
    bands[0] += 1
    return np.asarray(centred - solveh_banded(bands, centred, lower=True))


def _correlation(x: Vector, y: Vector) -> float:
    return float(np.corrcoef(x, y)[0, 1]) if x.std() > _STILL and y.std() > _STILL else math.nan
