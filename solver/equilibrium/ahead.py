"""Taking several economies through each step of a solve together: a processor runs a step faster if it just has.

It only does sooner what their solves would do, which then find it done, and so it changes no result.
"""

import contextlib
from collections.abc import Sequence

from solver.contract import InTurn
from solver.equilibrium.economy import Economy
from solver.equilibrium.following import are_alike, place_of
from solver.equilibrium.refine import Equilibrium, admit, followed
from solver.equilibrium.trail import Reached, Trail

_MOST_CELLS = 15_000  # in a larger economy the arrays take most of the time, and much memory


def look_ahead(economies: Sequence[Economy], near: Equilibrium, in_turn: InTurn) -> None:
    """Follow the `economies` from `near`, with its settings."""
    trail, last, settings = near.trail, near.economy, near.settings
    if trail is None or settings.refinements or last.by_value or near.simulated or near.steady.mass.size > _MOST_CELLS:
        return
    placed, found = [], []
    with contextlib.suppress(Exception):  # each is met again when that economy is solved
        for economy in in_turn(economies):
            if last.straight:
                economy = economy.known.setdefault("straight", economy.taken_as(straight=True))
            if economy.bracket or economy.otherwise_given != last.otherwise_given or not are_alike(economy, last):
                break
            admit(last := economy, settings)
            placed.append((economy, place_of(economy)))
    with contextlib.suppress(Exception):
        for economy, place in in_turn(placed):
            reached = Reached(economy, settings, place, near.steady.grid.scale, trail)
            trail = Trail(reached.past, trail.refinements, None, reached.tangents, reached.age, (), 0, reached.opening)
            found.append(reached)
    with contextlib.suppress(Exception):
        for reached in in_turn(found) if last.may_have_tail and last.people.has_dynasties else ():
            _ = reached.steady.terms.rich(reached.steady.economy.betas[-1]).exponent
        for reached in in_turn(found):
            _ = reached.moments
        for reached in in_turn(found):
            _ = reached.top_binds, reached.at_thresholds, reached.residuals
    for reached, (economy, _) in zip(in_turn(found), placed, strict=False):
        if near.trail is None or reached.before is not near.trail.past:
            break
        economy.known["followed"] = near, (equilibrium := followed(economy, settings, near, reached))
        if equilibrium is None:
            break
        near = equilibrium
