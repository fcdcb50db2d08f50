"""Permanent types with given masses."""

from collections.abc import Mapping

import numpy as np

from solver.chains.markov import Chain
from solver.common.errors import InvalidParameter
from solver.households.population import Population
from solver.parameters import parameter
from solver.part import Part
from solver.parts.income import chances, check_heirs, check_shares, heirs_parameter


class Types(Part, optional=True, regular=True):
    """A household keeps its type for life. An heir draws a new one, with chances that may depend on it."""

    type_shares: tuple[float, ...] | None = parameter("the mass of each permanent type", default=None, gt=0)
    type_income: tuple[float, ...] | None = parameter("what each type's income is multiplied by", default=None, gt=0)
    type_patience: tuple[float, ...] | None = parameter("what is added to each type's beta", default=None, gt=-1, lt=1)
    type_heirs: tuple[tuple[float, ...], ...] | None = heirs_parameter("type")

    def check(self) -> None:
        if self.type_shares is None:
            self.unused("type_income", "type_patience", "type_heirs", why="there are no types. Give type_shares")
            return
        check_shares("type_shares", self.type_shares, len(self.type_shares))
        check_heirs(self, "type_heirs", len(self.type_shares))
        for name in ("type_income", "type_patience"):
            if (values := getattr(self, name)) is not None and len(values) != len(self.type_shares):
                raise InvalidParameter(
                    name, f"has {len(values)} values, but type_shares has {len(self.type_shares)}. Give one for each."
                )

    def notes(self) -> list[str]:
        note = "With type_heirs, type_shares only sets the mass of each group of types that no heir leaves."
        return [note] if self.type_heirs else []

    def factors(self) -> Mapping[str, Chain]:
        shares, heirs = chances(self.type_shares or ()), None if self.type_heirs is None else chances(self.type_heirs)
        return {"type": Chain(np.arange(float(shares.size)), np.eye(shares.size), shares, heirs=heirs)}

    def populate(self, people: Population) -> None:
        kind = people.state["type"].astype(int)
        if self.type_income is not None:
            people.productivity = people.productivity * np.array(self.type_income)[kind]
        if self.type_patience is not None:
            people.patience = people.patience + np.array(self.type_patience)[kind]
