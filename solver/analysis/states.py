"""A solution's arrays in one shape, (patience, age, income state, assets), whatever the household."""

import numpy as np

from solver.bewley.stationary import Bewley
from solver.common.errors import InvalidParameter
from solver.composition.composed import has_part
from solver.contract import Array, Model, Solution
from solver.equilibrium.arrays import Policies
from solver.equilibrium.choice_arrays import ChoiceArrays, arrays_of
from solver.equilibrium.refine import Equilibrium
from solver.households.draws import log_sd
from solver.kernels.jit import Matrix, Vector
from solver.models.portfolio import Portfolio
from solver.parts.methods import Bracket


class States:
    """A solution's arrays as (patience, age, income state, assets). An endless life has one age."""

    def __init__(self, solution: Solution) -> None:
        model = getattr(solution, "model", None)
        if not isinstance(model, Bewley) or not isinstance(solution.state, Equilibrium | Policies):
            raise InvalidParameter(
                "solution", "must be what solver.solve returns for a Household, Huggett or Aiyagari."
            )
        self.solution, state = solution, solution.state
        self.policies = state if isinstance(state, Policies) else arrays_of(state, model.sizes()["asset_node"])
        self.people = self.policies.solved.people
        self.moves, self.betas = self.people.moves, solution.arrays["betas"]

    @property
    def shape(self) -> tuple[int, int, int, int]:
        ages, nodes = self.nodes.shape
        return len(self.betas), ages, self.solution.arrays["consumption"].shape[-2], nodes

    @property
    def declared(self) -> dict[str, Array]:
        return {output.name: output for output in self.solution.reports() if isinstance(output, Array)}

    @property
    def nodes(self) -> Matrix:
        """The asset grid, as (age, assets)."""
        return np.atleast_2d(self.solution.arrays["assets"])

    def __getitem__(self, name: str) -> Matrix:
        """An array at every state. Here `income` is all that is received, where hours are chosen."""
        _, ages, states, _ = self.shape
        if name == "assets":
            return np.broadcast_to(self.nodes[:, None], self.shape)
        if name == "income" and isinstance(self.policies, ChoiceArrays):
            return self.policies.mean(self.policies.section.income * self.policies.solved.terms.unit).reshape(
                self.shape
            )
        if name == "income" and "hours" in self.declared:
            return self.policies.section.income * self.policies.section.terms.unit
        if name in ("income", "growth"):
            return np.broadcast_to(self.solution.arrays[name].reshape(ages, states, 1), self.shape)
        return self.solution.arrays[name].reshape(self.shape)

    def carried(self, choices: dict[str, Vector], rng: np.random.Generator) -> Vector:
        """The next period's assets."""
        return choices["savings"]


class PortfolioStates(States):
    """The same for a `Portfolio`, which has one patience type."""

    policies = None  # type: ignore[assignment]

    def __init__(self, solution: Solution, model: Portfolio) -> None:
        self.solution, self.model = solution, model
        self.people, self.betas = solution.state.people, np.array([model.beta])
        self.moves = self.people.moves

    @property
    def nodes(self) -> Matrix:
        return super().nodes.repeat(self.people.ages, axis=0)

    def carried(self, choices: dict[str, Vector], rng: np.random.Generator) -> Vector:
        """Each household draws its own return, from the lognormal itself and not from the solver's nodes."""
        model, share = self.model, choices["risky_share"]
        sd = log_sd(1 + model.mu, model.return_sd)
        risky = (1 + model.mu) * rng.lognormal(-(sd**2) / 2, sd, share.size)
        return choices["savings"] * ((1 - share) * (1 + model.r) + share * risky)


def place(nodes: Vector, points: Matrix) -> tuple[np.ndarray, Matrix]:
    """Each point as (1 - weight) nodes[below] + weight nodes[below + 1]."""
    below = np.clip(nodes.searchsorted(points, side="right") - 1, 0, nodes.size - 2)
    return below, (points - nodes[below]) / (nodes[below + 1] - nodes[below])


def with_market(model: Model) -> Bewley:
    """A user's `model`, which must be one whose interest rate clears a market."""
    if not isinstance(model, Bewley) or not has_part(model, Bracket):
        raise InvalidParameter("model", "must have a market: a Huggett or an Aiyagari.")
    return model


def whole_number(name: str, value: object, least: int) -> int:
    """A user's argument `name`, which must be an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InvalidParameter(name, f"is {value!r}, but it must be a whole number, at least {least}.")
    return int(value)
