"""The arrays of households that compare values. Each policy is its mean over the options that are taken at a state.

The states are those of income for each status in turn. They are read off the finest grid, since no coarser one would
place the jumps as well.
"""

import functools
from collections.abc import Collection

import numpy as np

from solver.choices.step import AT_LIMIT
from solver.contract import Makers
from solver.distributions.dips import without_dips
from solver.equilibrium.arrays import Arrays
from solver.equilibrium.choice_tables import ChoiceLayout
from solver.equilibrium.choosing import Choosing
from solver.equilibrium.cross_section import CrossSection
from solver.equilibrium.level import needed_top
from solver.equilibrium.refine import Equilibrium
from solver.kernels.jit import Matrix, Vector


class ChoiceArrays(Arrays):
    solved: Choosing

    def __init__(self, solved: Choosing, equilibrium: Equilibrium | None = None, size: int = 0) -> None:
        """Without an `equilibrium`, they are on the nodes that were `solved`."""
        self.solved, self.layout = solved, solved.layout
        if equilibrium is not None:
            top = (
                solved.grid.top if equilibrium.settings.max_assets is None else needed_top(equilibrium.settings, solved)
            )
            self._grid = solved.grid.sized(top, size)

    def _makers(self, names: Collection[str]) -> Makers:
        menu = self.solved.menu
        makers = dict(super()._makers([*names, *["net_worth"] * bool(menu.last)]))
        for name, table in menu.taken.items():
            makers[f"{name}_choice"] = functools.partial(self.mean, table)
        for name, table in self.solved.layout.menu.last.items():
            by_status = table.ravel()[:: len(table) // menu.statuses]
            makers[f"{name}_status"] = functools.partial(np.repeat, by_status, self.solved.people.shape[1])
        return makers

    def assets(self) -> Matrix:
        return self._without_one_age((self.nodes - self.layout.limits[:-1, None]) * self._worth, 0)

    def income(self) -> Matrix:
        """The most that any option gives."""
        menu, income = self.solved.menu, self._finest.income[: self.layout.menu.rows, ..., 0] * self._unit
        most = income.reshape(menu.statuses, -1, *income.shape[1:]).max(axis=1)
        return self._without_one_age(most.swapaxes(0, 1).reshape(income.shape[1], -1), 0)

    def net_worth(self) -> Matrix:
        held = self.layout.property.repeat(self.solved.people.shape[1], axis=1)[..., None]
        held /= self.solved.terms.budget.face_value
        worth = (held + (self.nodes - self.layout.limits[:-1, None])[:, None]) * self._worth
        return self._without_one_age(np.array([worth] * len(self.solved.solved)))

    def factor(self, name: str) -> Vector:
        return np.tile(super().factor(name), self.solved.menu.statuses)

    def consumption(self) -> Matrix:
        return self.mean(self._finest.consumption * self._unit)

    def savings(self) -> Matrix:
        return self.mean(self.solved.owned * self._worth)

    def hours(self) -> Matrix:
        return self.mean(np.asarray(self._finest.hours))

    def mpc(self) -> Matrix:
        return self.mean(self._finest.mpc)

    def value(self) -> Matrix:
        return self._on_nodes(
            self.solved.lifetime_utility + np.tile(self._worth_of_trend, (self.solved.menu.statuses, 1))
        )

    def distribution(self) -> Matrix:
        mass, out = self.solved.state.mass, np.zeros((*self.solved.state.mass.shape[:3], self.nodes.shape[1]))
        for age, (solved, nodes) in enumerate(zip(self.layout.nodes, self.nodes, strict=True)):
            place = np.interp(solved, nodes, np.arange(nodes.size))
            below = np.minimum(place.astype(int), nodes.size - 2)
            for k, s in np.ndindex(len(mass), mass.shape[2]):
                for side, share in enumerate((1 - place + below, place - below)):
                    out[k, age, s] += np.bincount(below + side, share * mass[k, age, s], nodes.size)
                out[k, age, s] = without_dips(out[k, age, s], nodes)
        return self._without_one_age(out / len(mass))

    def share_constrained_by_age(self) -> Vector:
        return np.clip(self._by_age(self.solved.finding(AT_LIMIT, True)), 0.0, 1.0)

    @functools.cached_property
    def section(self) -> CrossSection:
        return self._finest

    @functools.cached_property
    def nodes(self) -> Matrix:
        grid = vars(self).get("_grid")
        return self.layout.nodes if grid is None else ChoiceLayout(self.solved.terms, grid.nodes, grid.step).nodes

    def mean(self, table: Matrix) -> Matrix:
        return self._on_nodes(self.solved.by_status(table))

    def _on_nodes(self, table: Matrix) -> Matrix:
        out = np.empty((*table.shape[:3], self.nodes.shape[1]))
        for k, age, s in np.ndindex(table.shape[:3]):
            out[k, age, s] = np.interp(self.nodes[age], self.layout.nodes[age], table[k, age, s])
        return self._without_one_age(out)


def arrays_of(equilibrium: Equilibrium, size: int) -> Arrays:
    steady = equilibrium.steady
    return ChoiceArrays(steady, equilibrium, size) if isinstance(steady, Choosing) else Arrays(equilibrium, size)
