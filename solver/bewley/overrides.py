"""What a user's subclass of a built-in model has replaced."""

import functools
import inspect
from typing import Any

from solver.part import is_built_in

# A path goes through these too, so it follows a subclass that changes them. It would leave out any other change.
_FOLLOWED_BY_PATHS = ("check", "notes", "reports", "sizes", "tile_size", "skill_chain", "grid_settings")


@functools.cache
def left_out_of_paths(model: Any) -> list[str]:
    """The replaced members that inherited reforms, shocks and household blocks would not see."""
    if is_built_in(model):
        return []
    parent = next(base for base in model.__mro__ if is_built_in(base))
    others = {*_FOLLOWED_BY_PATHS, "outputs", *model.parameters(), *parent.parameters()}
    names = [name for name in dir(parent) if not name.startswith("_") and name not in others]
    changed = [
        name for name in names if inspect.getattr_static(model, name) is not inspect.getattr_static(parent, name)
    ]
    return [] if "market" in changed else changed
