"""What a calibration is asked: which parameters are free, what they must match, and how gaps are weighed."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Point = tuple[float, ...]  # the free parameters, in order


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """Minimise g' W g within the bounds, where g is the model's moments less the targets."""

    free: Mapping[str, tuple[float, float]]
    targets: Mapping[str, float]
    covariance: Floats  # of the targets; zero for one without a standard error
    weights: str
    tolerance: float
    starts: int
    resolved: Mapping[str, Any]  # the table [calibrate], with its defaults filled in
    data_digest: str | None = None
    notes: tuple[str, ...] = ()

    @functools.cached_property
    def low(self) -> Floats:
        return np.array([low for low, _ in self.free.values()])

    @functools.cached_property
    def high(self) -> Floats:
        return np.array([high for _, high in self.free.values()])

    @property
    def width(self) -> Floats:
        return self.high - self.low

    @functools.cached_property
    def values(self) -> Floats:
        return np.array(list(self.targets.values()))

    @functools.cached_property
    def scale(self) -> Floats:
        """What a gap is relative to: its target, or 1 if that is zero."""
        return np.where(self.values == 0, 1.0, np.abs(self.values))

    @property
    def sampled(self) -> NDArray[np.bool_]:
        """Which targets have a standard error."""
        return np.diag(self.covariance) > 0

    @functools.cached_property
    def uncertainty(self) -> Floats:
        """The covariance, made invertible: a target without a standard error is known to the tolerance."""
        return self.covariance + np.diag(np.where(self.sampled, 0.0, self.tolerance * self.scale) ** 2)

    @functools.cached_property
    def whitener(self) -> Floats:
        """The matrix A with W = A'A."""
        if self.weights == "optimal":
            return np.linalg.inv(np.linalg.cholesky(self.uncertainty))
        return np.diag(1 / (self.scale if self.weights == "relative" else np.sqrt(np.diag(self.uncertainty))))

    def gaps(self, moments: Mapping[str, Any]) -> Any:
        """Model less target, along the last axis."""
        return np.stack([moments[name] for name in self.targets], axis=-1) - self.values

    def objective(self, moments: Mapping[str, Any]) -> Any:
        """g' W g; NaN where a target's moment has no value."""
        gaps = self.gaps(moments)
        with np.errstate(all="ignore"):
            # Not a matrix product, whose last digit may depend on how many points are taken at once.
            return sum(sum(a * gaps[..., i] for i, a in enumerate(row)) ** 2 for row in self.whitener)

    def point(self, unit: Floats) -> Point:
        """The point at these fractions of the bounds, rounded so that a search replayed on another CPU finds it."""
        rounded = [float(f"{value:.12g}") for value in self.low + np.round(unit, 10) * self.width]
        return tuple(np.where(unit >= 1, self.high, np.clip(rounded, self.low, self.high)).tolist())

    def unit(self, point: Point) -> Floats:
        return (np.array(point) - self.low) / self.width

    def named(self, point: Point) -> dict[str, float]:
        return dict(zip(self.free, point, strict=True))
