"""A spec, checked once: its model, its points, its targets and what to keep."""

from sweep.spec.loading import Spec, SpecLike, load_spec

__all__ = ["Spec", "SpecLike", "load_spec"]
