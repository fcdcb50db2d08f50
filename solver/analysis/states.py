"""A solution's arrays in one shape, (patience, age, income state, assets), whatever the household."""

from dataclasses import dataclass

import numpy as np

from solver.bewley.stationary import Bewley
from solver.contract import Array, Solution
from solver.equilibrium.arrays import Arrays
from solver.equilibrium.refine import Equilibrium
from solver.errors import InvalidParameter
from solver.households.population import Population
from solver.income import Chain
from solver.kernels.jit import Matrix, Vector


@dataclass(frozen=True, eq=False)
class States:
    """An endless life has one age."""

    solution: Solution

    def __post_init__(self) -> None:
        model = getattr(self.solution, "model", None)
        if not isinstance(model, Bewley) or not isinstance(self.solution.state, Equilibrium):
            raise InvalidParameter(
                "solution", "must be what solver.solve returns for a Household, Huggett or Aiyagari."
            )

    @property
    def chain(self) -> Chain:
        return self.people.chain

    @property
    def people(self) -> Population:
        return self.solution.state.economy.people

    @property
    def shape(self) -> tuple[int, int, int, int]:
        sizes = self.solution.model.sizes()
        return sizes["patience"], sizes.get("age", 1), self.chain.levels.size, sizes["asset_node"]

    @property
    def declared(self) -> dict[str, Array]:
        return {output.name: output for output in self.solution.model.reports() if isinstance(output, Array)}

    @property
    def nodes(self) -> Matrix:
        """(age, assets)."""
        return self.solution.arrays["assets"].reshape(self.shape[1], -1)

    def __getitem__(self, name: str) -> Matrix:
        """An array at every state. Here `income` is all that is received, where hours are chosen."""
        _, ages, states, _ = self.shape
        if name == "assets":
            return np.broadcast_to(self.nodes[:, None], self.shape)
        if name == "income" and "hours" in self.declared:
            section = Arrays(self.solution.state, self.shape[-1]).section
            return section.income * section.terms.unit
        if name in ("income", "growth"):
            return np.broadcast_to(self.solution.arrays[name].reshape(ages, states, 1), self.shape)
        return self.solution.arrays[name].reshape(self.shape)


def place(nodes: Vector, points: Matrix) -> tuple[np.ndarray, Matrix]:
    """Each point as (1 - weight) nodes[below] + weight nodes[below + 1]."""
    below = np.clip(nodes.searchsorted(points, side="right") - 1, 0, nodes.size - 2)
    return below, (points - nodes[below]) / (nodes[below + 1] - nodes[below])


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InvalidParameter(name, f"is {value!r}, but it must be a whole number, at least {least}.")
    return int(value)
