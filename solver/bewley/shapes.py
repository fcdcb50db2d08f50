"""What a model with one asset will report, and how large it is, before anything is solved."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from solver.bewley.earners import active_parts, has_irregular_parts, is_irregular
from solver.chains.processes import (
    FORMER_SETTINGS,
    MOST_STATES,
    Ladder,
    ladder_of,
    refinements_of,
)
from solver.common.caching import lazy
from solver.common.errors import InvalidParameter, Unused
from solver.composition.composed import Composed, changed, given_names, given_parts, part_of, taken_names
from solver.composition.lineage import replaced
from solver.contract import Array, Moment
from solver.distributions.ranks import rank_of
from solver.equilibrium.budgeting import choices_of
from solver.outputs import Outputs, applicable, of_choices
from solver.parts.government import Government
from solver.parts.hours import Hours
from solver.parts.income import Skills
from solver.parts.jobs import Jobs
from solver.parts.methods import Methods
from solver.parts.patience import Patience, PresentBias
from solver.parts.random_walk import RandomWalk

ARRAY_POINTS = 300
_MOST_CELLS = 6_000_000  # types times ages times states times the nodes that a user fixes
_MOST_ROWS, _MOST_STATES = 150_000, 3000
# A tile's first points cost ten times the others, so it has about so many cells in all, and so many points at least and
# at most. A larger economy than the last number takes long enough to be a task of its own.
_CELLS_IN_A_TILE, _SHORTEST_TILE, _LONGEST_TILE, _MOST_CELLS_IN_A_TILE = 1_100_000, 16, 1024, 300_000
_QUICK_ROWS, _HOURS_ROWS = 6000, 10  # kinds of household that take about a second, and how many one with hours is
_CHOICE_ROWS, _QUICK_REFINEMENTS = 20, 3  # and one with a discrete choice, on a grid that is refined so often
_BYTES_A_CELL, _USUAL_NODES = 400, 100  # roughly, to tell what an economy will take
_SWITCHES = ("lifespan", "permanent_sd", "return_sd", "beta_sd", "type_shares", "ability_levels", "expense_levels")
_REPORTS: dict[tuple[Any, ...], Outputs] = {}


@dataclass(frozen=True, kw_only=True)
class Shaped(Composed):
    """Its outputs, the sizes of its arrays and chains, and those of its tiles."""

    former_settings: ClassVar[Mapping[str, Any]] = FORMER_SETTINGS

    def check(self) -> None:
        ladder = self.chain_ladder  # which the parts then find
        super().check()
        if self.extra_moments and self._extra_moments and "levels" in _choices(self):
            raise InvalidParameter("permanent_sd", f"leaves only the usual shares, and not {self._extra_moments[0]}.")
        if "taste_scale" in given_names(self) and not choices_of(active_parts(self)):
            raise Unused("taste_scale", "is set, but households have no discrete choice. Remove it.")
        few = self.lifespan is None and self.n_assets is None and self.income_levels is None and not self.type_shares
        if self._names is None and few and ladder.is_small and self.chain_refinements is None:
            return
        taken = taken_names(type(self))
        if taken and (balance := part_of(self, Government).balance) in taken and balance != "spending_output":
            raise InvalidParameter(
                "balance", f'is "{balance}", but {type(self).__name__} declares its own. Rename that.'
            )
        states, nodes = self.income_states, self.n_assets or ARRAY_POINTS
        rows = self._rows(states)
        if rows > _MOST_ROWS or states > _MOST_STATES or rows * (self.n_assets or 1) > _MOST_CELLS:
            raise InvalidParameter(
                "n_assets" if self.n_assets else "n_income",
                f"and the other sizes make {rows:,} kinds of household on {nodes:,} asset points, which "
                f"would take about {rows * nodes * _BYTES_A_CELL / 1e9:.1f} GB and hours. Lower one of them.",
            )

    @property
    def _extra_moments(self) -> tuple[str, ...]:
        """Those that were asked for by name, and that it does not have anyway."""
        known = {output.name for output in self.outputs}
        return tuple(name for name in dict.fromkeys(part_of(self, Methods).extra_moments or ()) if name not in known)

    def _rows(self, states: int) -> int:
        """The number of kinds of household: of patience types, ages and `states` together."""
        return states * (self.lifespan or 1) * len(self.betas)

    @lazy
    def chain_ladder(self) -> Ladder:
        """The chains of its processes."""
        return ladder_of(vars(part_of(self, Skills)))

    @property
    def betas(self) -> tuple[float, ...]:
        return part_of(self, Patience).betas

    def reports(self) -> tuple[Moment | Array, ...]:
        """The outputs that apply. For our parts they depend only on which parameters are given, and on any words."""
        if (known := vars(self).get("_reports")) is not None:
            return known
        given = given_names(self)
        key: tuple[Any, ...] = (
            type(self),
            given,
            self._kind_of_path(),
            self.extra_moments,
            *[word for word in map(vars(self).get, given) if type(word) is str],
        )
        if has_irregular_parts(type(self)):
            key += (*self._of_choices, *[(*part.reports(),) for part in given_parts(self, is_irregular)])
        if key not in _REPORTS:
            _REPORTS[key] = Outputs(self._applicable())
        vars(self)["_reports"] = _REPORTS[key]
        return _REPORTS[key]

    def _kind_of_path(self) -> tuple[object, ...]:
        """Whatever else decides which outputs apply, for a model that can change over time."""
        return ()

    def _applicable(self) -> tuple[Moment | Array, ...]:
        outputs = applicable(super().reports(), _choices(self))
        why = next((out.undefined for out in outputs if isinstance(out, Moment) and out.name == "top1_share"), "")
        ranks = [(name, rank) for name in self._extra_moments if (rank := rank_of(name))]
        extra = [Moment(name, r.meaning, undefined=why * (r.is_share and r.of == "wealth")) for name, r in ranks]
        known = {output.name for output in (*outputs, *extra)}
        return (*outputs, *extra, *(output for output in self._of_choices if output.name not in known))

    @property
    def _of_choices(self) -> list[Moment | Array]:
        return of_choices(choices_of(active_parts(self)), self.lifespan is not None)

    def sizes(self) -> dict[str, int]:
        nodes, ages = self.n_assets or ARRAY_POINTS, {} if self.lifespan is None else {"age": self.lifespan}
        return {"patience": len(self.betas), **ages, "income_state": self.income_states, "asset_node": nodes}

    def largest_sizes(self) -> dict[str, int]:
        if not self.chain_ladder.is_continuous:
            return self.sizes()
        ours = self.chain_ladder.others * math.prod(
            self.chain_ladder.states(name, self._refinements) for name in self.chain_ladder.sizes
        )
        return self.sizes() | {"income_state": max(self.most_states, ours) * math.ceil(self.income_states / ours)}

    @property
    def _refinements(self) -> int:
        """Those of its chains."""
        return refinements_of(vars(self), self.chain_ladder)

    @property
    def income_states(self) -> int:
        """The number of states besides age and assets."""
        factors = [factor.levels.size for part in active_parts(self) for factor in part.factors().values()]
        factors += [len(choice.options) for choice in choices_of(active_parts(self)).values() if choice.remembered]
        return part_of(self, Skills).states * part_of(self, Jobs).states * math.prod(factors)

    def quick_version(self) -> "Shaped | None":
        """The steady state, by the default methods and on the solver's own grids."""
        reset = {"method", "distribution", "n_households", "seed", "n_assets", "max_assets", "refinements"}
        quick = changed(self, **{name: self.parameters()[name].default for name in reset & {*given_names(self)}})
        work = quick._rows(quick.income_states) * (_HOURS_ROWS if "hours" in _choices(quick) else 1)
        if any(isinstance(part, PresentBias) and part.is_exact for part in active_parts(quick)):
            return None
        if choices_of(active_parts(quick)):  # a grid that meets the tolerance could take long
            quick, work = changed(quick, refinements=_QUICK_REFINEMENTS), work * _CHOICE_ROWS
        return quick if work <= _QUICK_ROWS and quick.income_states <= 2 * MOST_STATES else None

    def tile_size(self) -> int:
        cells = self._rows(self.income_states) * (self.n_assets or _USUAL_NODES)
        if choices_of(active_parts(self)):
            cells = min(cells * _CHOICE_ROWS, max(cells, _MOST_CELLS_IN_A_TILE))
        if self.method != "egm" or self.distribution != "auto" or cells > _MOST_CELLS_IN_A_TILE:
            return 1
        if self.n_assets or self.max_assets or getattr(self, "r_min", None) is not None:  # it is never followed
            return 1
        if replaced(type(self), ("solve",)):  # it may take any time, and only whole tiles are stored
            return _SHORTEST_TILE
        return min(max(_CELLS_IN_A_TILE // cells, _SHORTEST_TILE), _LONGEST_TILE)


def _choices(model: Shaped) -> frozenset[str]:
    """The choices that decide which outputs apply."""
    ours = vars(walk := part_of(model, RandomWalk))
    names = [name for name in _SWITCHES if ours.get(name) is not None]
    names += ["hours"] * part_of(model, Hours).active() + ["monte_carlo"] * (model.distribution == "monte_carlo")
    return frozenset(names + ["levels"] * walk.in_levels)
