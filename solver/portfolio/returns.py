"""Gross returns as quadrature rules, and the tail of the wealth that they multiply."""

import functools
import math
from typing import NamedTuple

import numpy as np

from solver.chains.markov import gauss_hermite as normal_chain
from solver.households.tail import power_of_growth
from solver.kernels.jit import Vector


class Draws(NamedTuple):
    """A random number as a quadrature rule."""

    values: Vector
    chances: Vector


@functools.lru_cache(maxsize=16)
def gauss_hermite(n: int) -> Draws:
    """A standard normal, on the nodes that income shocks have."""
    nodes, _, chances = normal_chain(n)
    return Draws(nodes, chances)


def log_sd(mean: float, sd: float) -> float:
    """The s.d. of the log of a lognormal that has this mean and s.d. in levels."""
    return math.sqrt(math.log1p((sd / mean) ** 2))


def lognormal(mean: float, sd: float, normal: Draws) -> Draws:
    """A lognormal with this mean and s.d. in levels. The rule's mean is exact."""
    values = np.exp(log_sd(mean, sd) * normal.values)
    return Draws(values * (mean / (normal.chances @ values)), normal.chances)


def pareto_exponent(growth: Draws, survival: float = 1.0) -> float:
    """The z > 0 at which survival E[growth^z] = 1, so that P(wealth > x) falls as x^-z (Kesten 1973)."""
    logs, log_chances = np.log(growth.values), np.log(survival * growth.chances)
    return power_of_growth(lambda z: float(np.logaddexp.reduce(z * logs + log_chances)))
