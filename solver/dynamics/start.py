"""How the economy enters period 0: with the debts of a steady state, and with its distribution or any other."""

from dataclasses import dataclass

import numpy as np

from solver.common.caching import lazy
from solver.common.errors import InvalidParameter
from solver.distributions.histogram import lottery, save
from solver.equilibrium.level import TopBinds
from solver.equilibrium.steady import SteadyState
from solver.equilibrium.tables import Layout
from solver.equilibrium.terms import Terms
from solver.kernels.jit import Matrix, Vector

_ROUNDING = 1e-4  # in mean incomes: of a limit that was read off another solution
_SAME_TOTAL = 1e-3  # likewise, of mean assets
_SAME_MASS = 1e-6  # and of the mass of a patience type


@dataclass(frozen=True, eq=False)
class Start:
    """`before` is the economy in period -1. `other` replaces its distribution, on the same nodes."""

    before: SteadyState
    other: Matrix | None = None

    @property
    def mass(self) -> Matrix:
        return self.before.state.mass if self.other is None else self.other

    @lazy
    def shares(self) -> tuple[Matrix, Matrix]:
        """The shares of each age and state: as weighted in aggregates, and with each household counted once."""
        if self.other is None:
            return self.before.people.shares, self.before.people.heads
        ages, states = self.before.people.shape
        shares = self.other.sum(axis=(0, 3)).reshape(ages, -1, states).sum(axis=1) / len(self.other)
        return shares, shares

    @lazy
    def more_assets(self) -> float:
        """What households bring into period 0, less what they would in the steady state."""
        before = self.before
        moved = (self.mass - before.state.mass).mean(axis=0).sum(axis=1)
        return float(np.vdot(moved, before.layout.assets)) * before.terms.unit

    def entering(self, terms: Terms, later: Layout) -> tuple[Layout, Matrix]:
        """Period 0's layout, on the old nodes if there are as many, and the distribution on it."""
        old, grid, size = self.before.layout, self.before.grid, later.nodes.shape[1]
        rescale = old.terms.unit / terms.unit
        nodes = (grid if size == grid.size else grid.sized(grid.top, size)).nodes * rescale
        layout = type(later)(terms, nodes, later.tilt, old.limits * rescale, later)
        if size == grid.size:
            layout = layout.on(old.nodes * rescale, old.kink)
        layout.inherited = True
        return layout, self.mass if size == grid.size else placed(self.mass, old.assets * rescale, layout)


def placed(mass: Matrix, assets: Matrix, layout: Layout) -> Matrix:
    """The households of `mass`, (type, age, state, point), who hold rising `assets`, (age, point), on the nodes.

    Mean assets are kept, even of those a little below the first node.
    """
    shape, mass = mass.shape[:3], mass.reshape(*mass.shape[:2], -1, assets.shape[1])  # a row for each illiquid node too
    out = np.empty((*mass.shape[:3], layout.nodes.shape[1]))
    for age, nodes in enumerate(layout.nodes):
        above_limit = assets[age] + layout.limits[age]
        draw = lottery(nodes, above_limit[None])
        for k, s in np.ndindex(len(mass), mass.shape[2]):
            save(mass[k, age, s], draw.below[0], draw.shares[0], out[k, age, s])
        out[:, age, :, :2] += (mass[:, age] @ np.minimum(above_limit, 0.0))[..., None] * [-1, 1] / nodes[1]
    return out.reshape(*shape, -1)


def given_start(before: SteadyState, assets: Vector, masses: Matrix, fixed_supply: bool) -> Start:
    """A start from a user's levels of `assets`, as the model reports them, and `masses` in one row or by state."""
    people, terms, types = before.people, before.terms, len(before.state.mass)
    if people.income_growth is not None:
        raise InvalidParameter("start_assets", "cannot go with permanent_sd: they do not say whose income is high.")
    order = assets.argsort()
    held, masses = assets[order] / (terms.unit * terms.budget.face_value), masses[:, order] / masses.sum()
    shape = before.state.mass.shape[:3]
    if len(masses) == 1 and shape[2] > people.shape[1]:
        raise InvalidParameter("start_distribution", "has one row, which does not say what each last chose. Give more.")
    mass = people.shares[..., None] * masses if len(masses) == 1 else masses.reshape(*shape, -1) * types
    mass = np.ascontiguousarray(np.broadcast_to(mass, (*shape, held.size)))
    if np.abs(mass.sum(axis=(1, 2, 3)) - 1).max() > _SAME_MASS:
        raise InvalidParameter("start_distribution", "must give every patience type the same mass, as they keep it.")
    lowest = np.where(mass.any(axis=(0, 2)), held, np.inf).min(axis=1) + before.layout.limits[:-1]
    if lowest.min() < -_ROUNDING:
        age = f" at age {lowest.argmin()}" * (people.ages > 1)
        raise InvalidParameter("start_assets", f"has households who owe more than anyone may{age} in the steady state.")
    if (held[mass.any(axis=(0, 1, 2))] + before.layout.limits.max()).max() > before.grid.top:
        raise TopBinds("Some start with assets beyond the grid's top. Raise max_assets, or leave it out.")
    start = Start(before, placed(mass, np.maximum(held, -before.layout.limits[:-1, None]), before.layout))
    if fixed_supply and abs(start.more_assets) > _SAME_TOTAL * terms.unit:
        raise InvalidParameter(
            "start_assets",
            f"have a mean that is {start.more_assets * terms.budget.face_value:+.3g} from the bonds that were issued, "
            "but every bond is somebody's debt. Make them add up.",
        )
    return start
