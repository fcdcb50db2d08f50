"""What a subclass of a one-asset model has replaced, of the members that a path could not follow."""

import functools
from typing import Any

from solver.composition.lineage import replaced

_OF_STEADY_STATES = ("solve",)
_PERHAPS_OF_STEADY_STATES = ("economy", "limit_at")  # they may assume that nothing changes, unless the class says not


@functools.cache
def left_out_of_paths(model: Any) -> list[str]:
    names = _OF_STEADY_STATES + (() if model.holds_in_every_period else _PERHAPS_OF_STEADY_STATES)
    return replaced(model, names)


def why_no_path(model: type, name: str) -> str:
    if name in _PERHAPS_OF_STEADY_STATES:
        return (
            f"{model.__name__} has its own {name}, which may be true only of steady states. If it is true of each "
            "period at that period's rate and parameters, write holds_in_every_period = True in the class."
        )
    return (
        f"{model.__name__} has its own {name}, which the inherited paths would leave out. Write the change as a "
        "part, or build the path from solver.dynamics."
    )
