"""`solve`, for any model."""

import dataclasses
from typing import cast

from solver import contract
from solver.common.progress import PROGRESS
from solver.composition.lineage import replaced
from solver.contract import Model, Solution
from solver.solving.checks import Watched, check_class, check_inherited
from solver.solving.continuous import fixed_chain_notes, on_fine_chains


def solve(model: Model, start: Solution | None = None) -> Solution:
    """Solve `model`, or raise the `BewleyError` that says why it has no solution.

    `start`, the solution of a nearby model, saves time. It never turns a success into a failure,
    and changes the answer only within the solver's error. After a few seconds, a terminal or a notebook shows its
    progress.
    """
    began = PROGRESS.begin()
    try:
        return on_fine_chains(model, start, _on_given_chains)
    finally:
        if began:
            PROGRESS.end()


def chain_notes(model: Model) -> list[str]:
    """Where a fixed number of states, such as `n_income`, is further from its AR(1) than the tolerance: how far.

    No error covers that. It takes about five times as long as a solve; a large model gets a note with no figures.
    """
    return fixed_chain_notes(model, _on_given_chains)


def _on_given_chains(model: Model, start: Solution | None) -> Solution:
    kind: type = type(model)
    if replaced(kind, ("solve", "economy", "limit_at")):
        check_inherited(model)
    if start is not None and type(start.model) is kind and not replaced(kind, ("solve",)):  # it has been watched
        return contract.solve(model, start)
    check_class(kind)
    return dataclasses.replace(contract.solve(cast(Model, Watched(model)), start), model=model)
