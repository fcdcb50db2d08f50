"""What a search's store says, without its model: the verdict, or until there is one the best point so far."""

from pathlib import Path
from typing import Any

import numpy as np

from sweep.calibration.fit import Answer
from sweep.calibration.rounds import Stage
from sweep.spec.problem import goal_of, search_table
from sweep.statuses import Status
from sweep.store import reading
from sweep.store.checked import CheckedStore


def stored_answer(store: CheckedStore) -> Answer | None:
    """The verdict in a store, once its search has ended and if it has all its evaluations."""
    text = store.frame.attrs.get("fit")
    return Answer.from_json(text) if text and not reading.count(store)[Status.pending] else None


def best_so_far(path: Path) -> dict[str, Any] | None:
    """The best of the stored points that have a solution, if any has."""
    store = reading.open_group(path)
    solved = store.whole("status") == Status.ok  # first: a point that has its status is whole
    objective = store.whole("objective")
    if not (usable := solved & (store.whole("stage") != Stage.slope) & np.isfinite(objective)).any():
        return None
    row = int(np.where(usable, objective, np.inf).argmin())
    free, goal = search_table(store.frame.spec)["free"], goal_of(store.frame.spec) or "objective"

    def values(names: Any) -> dict[str, float]:
        return {name: store.at(name, np.array([row])).item() for name in names}

    return {"evaluation": row, **values(["objective"]), "parameters": values(free), "moments": values([goal])}
