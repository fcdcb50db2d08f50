"""Why a model has no solution. Each class names the status that a sweep stores for it."""

from typing import ClassVar


class BewleyError(Exception):
    """The base of every error that this project raises on purpose."""

    status: ClassVar[str] = "failed"


class InvalidParameter(BewleyError, ValueError):
    """A value, or a combination of values, that describes no economy."""

    status = "invalid"

    def __init__(self, name: str, problem: str) -> None:
        super().__init__(name, problem)
        self.name = name
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.name} {self.problem}"


class Unused(InvalidParameter):
    """A value that would change nothing in this economy."""


class NoEquilibrium(BewleyError):
    """The economy is well defined but has no stationary equilibrium, or leaves its price open."""

    status = "no_equilibrium"


class NotConverged(BewleyError):
    """There may be an equilibrium, but it was not found to the accuracy asked for."""

    status = "not_converged"


class NoPlan(NoEquilibrium, NotConverged):
    """The household's problem has no solution on these terms, though it may have on others."""


class NotConcave(InvalidParameter):
    """A budget on which the first-order conditions may miss the best choice, so that values must be compared."""
