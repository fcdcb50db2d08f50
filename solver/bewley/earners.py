"""What all models that are built from parts share: which of those are active, and the states of their income."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from solver.chains.markov import Chain
from solver.chains.processes import FORMER_SETTINGS, Ladder, ladder_of
from solver.common.caching import per_class
from solver.common.errors import InvalidParameter
from solver.composition.composed import Composed, given_parts, has_part, part_of
from solver.equilibrium.budgeting import choices_of
from solver.part import EFFECTS, Part, is_regular, writes
from solver.parts.ages import Ages
from solver.parts.benefits import Benefits
from solver.parts.expenses import Floor
from solver.parts.government import Government
from solver.parts.income import Income, Skills
from solver.parts.mortality import Mortality
from solver.parts.types import Types

EARNERS = (Income, Ages, Mortality, Types)


@dataclass(frozen=True, kw_only=True)
class Earners(Composed):
    """For a model with the parts `EARNERS`, and more than one asset."""

    former_settings: ClassVar[Mapping[str, Any]] = FORMER_SETTINGS

    def income_chain(self) -> Chain:
        income = part_of(self, Skills).chain()
        if income is None or income.is_riskless or income.lowest <= 0:
            problem = "needs risk, and must stay above 0. Give income_rho and an income_sd above 0, or income_levels."
            raise InvalidParameter("income", problem)
        scale = ages.mean_income() if (ages := part_of(self, Ages)).lifespan else None
        return income if scale is None else dataclasses.replace(income, levels=income.levels * scale)

    @property
    def chain_ladder(self) -> Ladder:
        return ladder_of(vars(part_of(self, Skills)))

    @property
    def income_states(self) -> int:
        factors = [factor.levels.size for part in active_parts(self) for factor in part.factors().values()]
        return part_of(self, Skills).states * math.prod(factors)

    def largest_sizes(self) -> dict[str, int]:
        skills = part_of(self, Skills)
        return self.sizes() | {"income_state": skills.largest_states * self.income_states // skills.states}


def active_parts(model: Composed) -> tuple[Part, ...]:
    """The parts that change the economy. The government is one whenever a user's part might pay it a tax."""
    if (kinds := vars(model).get("_active_kinds")) is None:
        given = given_parts(model, _has_effects)
        paid = has_irregular_parts(type(model)) or any(isinstance(part, Floor) for part in given)
        paid = paid and has_part(model, Government)
        if paid and not any(isinstance(part, Government) for part in given):
            given.insert(sum(is_regular(type(part)) for part in given), part_of(model, Government))
        needed: tuple[type, ...] = (Government,) * paid
        if any(isinstance(part, Benefits) and part.benefit == "taxed" for part in given):  # labour may then be chosen
            needed += (Benefits,) * bool(choices_of(tuple(part for part in given if part.active())))
        active = [type(part) for part in given if part.active() or isinstance(part, needed)]
        kinds = vars(model)["_active_kinds"] = tuple(active)
    return tuple([part_of(model, kind) for kind in kinds]) if kinds else ()


def idle_moments(model: Composed) -> dict[str, float]:
    """0 for each moment of a part that is not active."""
    active, reported = [type(part) for part in active_parts(model)], model.reports()
    return {out.name: 0.0 for kind in model._parts if kind not in active for out in kind.outputs if out in reported}


@per_class
def has_irregular_parts(model: Any) -> bool:
    return not all(map(is_regular, model._parts))


def is_irregular(kind: type[Part]) -> bool:
    return not is_regular(kind)


@per_class
def _has_effects(kind: type[Part]) -> bool:
    return writes(object.__new__(kind), *EFFECTS)
