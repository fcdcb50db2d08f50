"""What the models with a market share beyond their steady state: how a reform or a shock is solved."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from solver.bewley.changes import Changing
from solver.bewley.overrides import left_out_of_paths
from solver.bewley.path_outputs import WELFARE
from solver.contract import Array, LazyArrays, Moment, Solution, solve
from solver.dynamics.blocks import Paths
from solver.dynamics.earnings import Earnings
from solver.dynamics.ends import Rest, at_rest, common_grid
from solver.dynamics.graph import Graph
from solver.dynamics.households import CannotPay, HouseholdBlock
from solver.dynamics.outcomes import GINIS
from solver.dynamics.transition import Experiment, Transition, households_of, mean_gain, transition
from solver.dynamics.welfare import share_above_zero
from solver.equilibrium.economy import Economy
from solver.equilibrium.level import MOST_REFINEMENTS
from solver.equilibrium.moments import moments
from solver.equilibrium.refine import Equilibrium
from solver.errors import InvalidParameter, NoEquilibrium, NotConverged
from solver.kernels.interpolation import interpolate_rows
from solver.kernels.jit import Matrix, Vector

_OTHER_TASTES = "beta changes, so utility before and after cannot be compared. Use the paths instead."
_INDIFFERENT = 1e-9  # a consumption equivalent below this is rounding


@dataclass(frozen=True, kw_only=True)
class Dynamic(Changing):
    """Households and a market that clears in every period. Subclasses give the market's blocks and outputs."""

    dynamic_outputs: ClassVar[tuple[Moment | Array, ...]] = ()

    def household_block(self) -> HouseholdBlock:
        """The households at this model's steady state, before any reform, as a block for a `Graph`."""
        self.refuse_variants("a household block")
        kind: type = type(self)
        if changed := left_out_of_paths(kind):
            raise InvalidParameter(
                changed[0],
                f"is replaced in {kind.__name__}, but the inherited household block would leave that out. "
                "Take the block from the built-in model, and add the change as a block of your own.",
            )
        model = self.at_rest_with()
        equilibrium: Equilibrium = solve(model).state
        rest = at_rest(equilibrium, common_grid(equilibrium, equilibrium, 0, 2.0))
        return model.households(equilibrium.economy, rest, model.earnings(0.0))

    def graph(self) -> Graph:
        """This economy around its steady state, before any reform."""
        return self.at_rest_with().market(self.household_block())

    def households(self, economy: Economy, rest: Rest, earnings: Earnings) -> HouseholdBlock:
        raise NotImplementedError

    def market(self, households: HouseholdBlock) -> Graph:
        """The graph around `households`, with one unknown, in which their excess saving falls."""
        raise NotImplementedError

    def market_paths(self, series: Paths) -> dict[str, Vector]:
        """The paths to report, without `_path`, from the graph's."""
        raise NotImplementedError

    @property
    def stated_limit(self) -> float:
        return math.inf if self.borrowing_limit == "natural" else self.borrowing_limit

    def _applicable(self) -> tuple[Moment | Array, ...]:
        absent = {output.name for output in self.dynamic_outputs}
        if self.changes:
            absent = {name for name in absent if name.startswith("final_") and not self.new_values}
        return tuple(output for output in super()._applicable() if output.name not in absent)

    def reports(self) -> tuple[Moment | Array, ...]:
        reported = super().reports()
        if not self._changes_tastes:
            return reported
        return tuple(
            dataclasses.replace(out, undefined=_OTHER_TASTES) if isinstance(out, Moment) and out in WELFARE else out
            for out in reported
        )

    def sizes(self) -> dict[str, int]:
        return super().sizes() | ({"time": self.horizon} if self.changes else {})

    def tile_size(self) -> int:
        return 1 if self.changes else super().tile_size()

    def solve(self, start: Solution | None) -> Solution:
        if not self.changes:
            return super().solve(start)
        before, after = self.at_rest_with(), self.at_rest_with(**self.new_values)
        initial = solve(before, start)
        final = initial if after == before else self._after_reform(after, initial)

        def graphs(first: Rest, last: Rest) -> tuple[Graph, Graph]:
            old = before.market(before.households(initial.state.economy, first, self.earnings(0.0)))
            if not self.new_values:
                return old, old
            return old, after.market(after.households(final.state.economy, last, self.earnings(1.0)))

        limits = tuple(end.moments["effective_borrowing_limit"] for end in (initial, final))
        linear = self.shock_variable is not None and self.shock_method != "nonlinear"
        experiment = Experiment(
            initial=initial.state,
            final=final.state,
            graphs=graphs,
            exogenous=lambda periods: self.parameter_paths(periods, (limits[0], limits[1])),
            method="linear" if linear else "shooting" if self.reform_method == "shooting" else "nonlinear",
            horizon=self.horizon,
            lasts=self.periods_of_change(),
            welfare=not self._changes_tastes,
        )
        try:
            return self._solution(initial, transition(experiment))
        except CannotPay as error:
            remedy = "Phase the reform in over more periods, with phase_in" if self.new_values else "Shrink the shock"
            raise NoEquilibrium(f"{error} {remedy}, or start from a tighter borrowing_limit.") from None

    @property
    def _changes_tastes(self) -> bool:
        return self.shock_variable == "beta" or self.reform_beta not in (None, self.beta)

    def _after_reform(self, after: "Dynamic", initial: Solution) -> Solution:
        try:
            return solve(after, initial)
        except InvalidParameter as error:
            raise InvalidParameter(f"reform_{next(iter(self.new_values))}", f"leads to a fault: {error}") from None
        except (NoEquilibrium, NotConverged) as error:
            raise type(error)(f"After the reform: {error}") from None

    def _solution(self, initial: Solution, found: Transition) -> Solution:
        """The moments at both ends are those on the path's own grid, so that a path less its moment is a response."""
        path = found.path
        first, last = households_of(path.start), households_of(path.end)
        old, new = moments(first.rest.steady), moments(last.rest.steady)
        values = {name: value if math.isnan(value) else old.get(name, value) for name, value in initial.moments.items()}
        values |= {f"final_{name}": value for name, value in new.items()}
        gain = np.full_like(first.rest.mass, math.nan) if found.gain is None else found.gain
        in_favor = math.nan if found.gain is None else share_above_zero(gain - _INDIFFERENT, first.rest.mass)
        values |= {
            "cev_mean": math.nan if found.gain_unreliable else mean_gain(path, gain),
            "cev_mean_error": found.gain_error,
            "share_in_favor": in_favor,
            "horizon_used": path.unknown.size,
            "terminal_gap": path.gap,
            "path_error": found.path_error,
            "path_residual": float(np.abs(path.series[path.end.targets[0]]).max()),
        }
        paths = self.market_paths(path.series) | {name: found.ginis[name] for name in GINIS}
        arrays = {name: functools.partial(initial.arrays.__getitem__, name) for name in initial.arrays}
        for output in self.dynamic_outputs:
            if output.name.endswith("_path"):
                kept = np.array(paths[output.name.removesuffix("_path")][: self.horizon])
                arrays[output.name] = functools.partial(np.asarray, kept)
        arrays["cev"] = functools.partial(_on_reported_nodes, gain, first, initial)
        pinned = dict(initial.pinned)
        if "refinements" in pinned:
            pinned["refinements"] = min(pinned["refinements"] + path.halvings, MOST_REFINEMENTS)
        errors = {**initial.errors, **({} if found.gain is None else {"cev_mean": found.gain_error})}
        return Solution(moments=values, arrays=LazyArrays(arrays), errors=errors, pinned=pinned, state=initial.state)


def _on_reported_nodes(gain: Matrix, households: HouseholdBlock, initial: Solution) -> Matrix:
    """`gain` at the nodes of the other arrays, so that `distribution` weights it."""
    assets, budget = initial.arrays["assets"], households.rest.budget
    nodes = (assets - assets[0]) / (budget.face_value * households.unit)
    rows = interpolate_rows(households.rest.grid.nodes, gain.reshape(-1, gain.shape[-1]), nodes)
    return rows.reshape(*gain.shape[:-1], nodes.size)
