"""What coarser grids and finer chains make of an equilibrium, which is how its errors are judged.

Their households are solved at the equilibrium's own prices. Its tangents then tell what their moments would be if their
own markets cleared.
"""

import numpy as np

from solver.common.errors import NotConverged
from solver.equilibrium.economy import Economy
from solver.equilibrium.following import Tangents, prices_of, targets_of, terms_at
from solver.equilibrium.grid import Grid
from solver.equilibrium.iteration import solve_steady_state
from solver.equilibrium.moments import moments
from solver.equilibrium.never_settling import never_settling
from solver.equilibrium.steady import Iterate, SteadyState
from solver.equilibrium.straightness import is_straight
from solver.equilibrium.terms import Terms
from solver.kernels.jit import Vector

_SLACK = 3  # times the equilibrium's precision: that of what it is compared with


class Comparison:
    """With the `steady` state of `economy`. Moments are vectors, in the order of `moments`."""

    def __init__(self, economy: Economy, steady: SteadyState, tangents: Tangents, precision: float) -> None:
        self.economy, self.steady, self.tangents = economy, steady, tangents
        self.precision, self.met = _SLACK * precision, np.array(targets_of(economy, steady))

    def on_wider_grid(self, factor: int) -> tuple[Vector, Iterate]:
        """The moments and the state where nodes are this many times as far apart."""
        steady = self.steady
        return self._solved(self.economy, steady.terms, steady.state.on(steady.grid.respaced(factor)))

    def on_finer_chains(self, like: Iterate, guess: Iterate | None) -> tuple[Vector, Iterate]:
        """The same for those, on the grid of a state `like` that. `guess` is a nearby economy's, if there is one."""
        chains = self.economy.finer
        assert chains is not None
        terms = terms_at(finer := chains.economy(chains.refinements + 1), prices_of(self.economy, self.steady))
        if finer.straight and not is_straight(terms):
            raise NotConverged("The budget bends in states that only the finer chains have.")
        if guess is None or guess.mass.shape[1:3] != finer.people.shape:
            guess = solve_steady_state(terms, like.grid, None, self.precision).state
        elif (guess.grid.step, guess.grid.size) == (like.grid.step, like.grid.size):
            guess = Iterate(like.grid, guess.spending, guess.mass, guess.unknowns, guess.hours)
        return self._solved(finer, terms, guess.on(like.grid))

    def with_blur(self, multiple: float) -> Vector:
        """The moments where the sophisticated foresee their present bias with this multiple of their blur."""
        other = self.economy.taken_as(blur=multiple * self.economy.blur)
        return self._solved(other, terms_at(other, prices_of(self.economy, self.steady)), self.steady.state)[0]

    def with_exact_foresight(self, other: Economy, grid: Grid) -> Vector:
        """The moments of an `other` economy, which has no blur, and may have finer chains."""
        terms = terms_at(other, prices_of(self.economy, self.steady))
        if other.people.ages > 1:
            return self._cleared(other, solve_steady_state(terms, grid, None, self.precision))
        return self._cleared(other, never_settling(terms, grid, self.steady.grid.mass_on(grid, self.steady.marginal)))

    def _solved(self, economy: Economy, terms: Terms, guess: Iterate) -> tuple[Vector, Iterate]:
        """By sweeps, since derivatives that serve only once are not worth factoring."""
        steady = solve_steady_state(terms, guess.grid, guess, self.precision)
        return self._cleared(economy, steady), steady.state

    def _cleared(self, economy: Economy, steady: SteadyState) -> Vector:
        missed = targets_of(economy, steady) - self.met
        return np.array([*moments(steady, self.precision).values()]) + self.tangents.to_moments @ missed
