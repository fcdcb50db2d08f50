"""The table `[covariance]`: the sampling covariance of fixed parameters, from which results get standard errors."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

import solver
from sweep.errors import SpecError
from sweep.spec.entries import split
from sweep.spec.keys import checked, find_parameter
from sweep.spec.problem import Floats

Covariance: TypeAlias = dict[str, dict[str, float]]

_ROUNDING = 1e-6  # of a correlation


def parse_covariance(table: Mapping[str, Any], model: type[solver.Model], fixed: Mapping[str, Any]) -> Covariance:
    """The whole matrix, from a table in which each pair is given once, both ways round, or left out for 0.

    A computed matrix is symmetric only up to rounding. It is kept as given, so that a store's spec reads as itself.
    """
    names = {key: find_parameter(model, key, "covariance") for key in table}
    pairs: dict[tuple[str, str], float] = {}
    for key, parameter in names.items():
        if not parameter.continuous or not isinstance(value_of(parameter.name, fixed), float | int):
            raise SpecError(
                f"covariance.{key} is not a number that the spec holds fixed. Give its value, or remove it."
            )
        if not isinstance(row := table[key], Mapping) or key not in row:
            raise SpecError(f"covariance.{key} must be its row, with its variance. Write {key} = {{ {key} = 1e-4 }}.")
        for other, given in row.items():
            if other not in names:
                raise SpecError(f"covariance.{key}.{other} has no row of its own. Add one, with its variance.")
            pairs[key, other] = checked(f"covariance.{key}.{other}", given, **({"ge": 0} if other == key else {}))
    for (i, j), value in pairs.items():
        if abs(value - pairs.get((j, i), value)) > _ROUNDING * math.sqrt(pairs[i, i] * pairs[j, j]):
            raise SpecError(f"covariance.{i}.{j} differs from covariance.{j}.{i}. Give only one.")
    covariance = {
        names[i].name: {names[j].name: pairs.get((i, j), pairs.get((j, i), 0.0)) for j in names} for i in names
    }
    if covariance and _principal(covariance)[0].min() < -_ROUNDING:
        raise SpecError("covariance is not that of any estimates: it is not positive semidefinite. Check its digits.")
    return covariance


def value_of(name: str, fixed: Mapping[str, Any]) -> Any:
    """A fixed parameter, or an entry of one; None if it has no value."""
    base, index = split(name)
    value = fixed.get(base)
    for place in index:
        value = value[place] if value is not None and 0 <= place < len(value) else None
    return value


def deviations(covariance: Covariance) -> Floats:
    """Independent moves of the parameters, each of one standard deviation, as the rows of D with D'D = covariance."""
    sizes, directions = _principal(covariance)
    return (directions[:, sizes > _ROUNDING**2] * np.sqrt(sizes[sizes > _ROUNDING**2])).T


def _principal(covariance: Covariance) -> tuple[Floats, Floats]:
    """Eigenvalues and directions, taken from the correlations so that the parameters' units do not matter."""
    matrix = np.array([list(row.values()) for row in covariance.values()])
    errors = np.where(np.diag(matrix) > 0, np.sqrt(np.diag(matrix)), 1.0)
    sizes, directions = np.linalg.eigh(matrix / np.outer(errors, errors))
    return sizes, errors[:, None] * directions
