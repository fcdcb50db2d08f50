"""What the models with two assets share: their households' parameters, and how they are solved and reported.

- Ginis are of the assets brought into a period. Plot one asset with `sweep.plot.distribution(eq, of="liquid_assets")`.
  A mean taken from the array `distribution`, whose grid has a fixed size, can be 3% from the moment, and `chi1` is good
  to 3%.
- To a part, `h.assets` is both assets, and `h.liquid` and `h.illiquid` are each. The tax that the illiquid asset alone
  would bring is paid out of that account. In `two_asset_hank`, what a part raises lowers `labor_tax`, and unions do not
  heed it.
- The policy comes from endogenous grids in both assets. A `chi2` near its least, 1.2, makes the cost nearly linear, and
  the illiquid grid is then much finer near 0.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from solver.bewley.earners import EARNERS, Earners, active_parts, idle_moments
from solver.bewley.path_outputs import INEQUALITY, PATH_DIAGNOSTICS, WELFARE, path
from solver.bewley.path_report import by_period, fitted
from solver.chains.processes import most_states_setting
from solver.common.errors import InvalidParameter
from solver.composition.composed import changed, given_names, has_part, part_of
from solver.contract import Array, LazyArrays, Moment, Solution
from solver.distributions.dips import without_dips
from solver.dynamics.blocks import Values
from solver.dynamics.effects import Gains, effects_on_households, households_of
from solver.dynamics.graph import Graph
from solver.dynamics.groups import QUINTILES
from solver.dynamics.transition import Effects, PathRequest, transition
from solver.equilibrium.level import GridSettings
from solver.kernels.jit import Matrix, Vector
from solver.outputs import WEALTH_SHARES
from solver.parameters import parameter, setting
from solver.parts.credit import Credit
from solver.parts.cycles import Cycles
from solver.parts.income import Skills
from solver.parts.mortality import Mortality
from solver.parts.patience import Patience
from solver.parts.shock import SHOCK_NAMES, Shock
from solver.two_asset.block import TwoAssetBlock
from solver.two_asset.calibration import Calibration
from solver.two_asset.moments import TwoAssetSection, moments
from solver.two_asset.refine import FEWEST_REFINEMENTS, MOST_REFINEMENTS, SteadyStates, allowed_errors
from solver.two_asset.steady import TwoAssetState, solve_steady_state

_POINTS = {"illiquid_node": 50, "liquid_node": 40}  # of the arrays
_STATE = ("income_state", *_POINTS)
_MOST_STATES, _MOST_ROWS = 60, 3000  # the second counts types and ages too
_STEADY_MARGIN = 1.5  # over the errors that choose the grid, so as to cover the gaps in `benchmarks.hunt --coverage`
_MARGIN = 2.5  # errors over the gap between two grids: one that falls with the spacing is 1/(sqrt(2) - 1) times that
_PRICE_MARGIN = 3  # likewise, for what the model's market makes of the steady state
_LOOSER_PATHS = 2  # times the tolerance
_ARRAY_PRECISION = 1e-5

_OF_PATHS: tuple[Moment | Array, ...] = (
    *PATH_DIAGNOSTICS,
    path("consumption", "mean consumption in each period"),
    path("liquid", "mean liquid assets chosen in each period"),
    path("illiquid", "mean illiquid assets chosen in each period"),
    path("adjustment_cost", "the mean cost of deposits and withdrawals in each period"),
    *(path(f"{x}_gini", f"{x}_gini in each period") for x in ("liquid", "illiquid", "consumption")),
    *(each for each in (*INEQUALITY, *WELFARE) if each.name != "cev" and not each.name.startswith("final_")),
)
HOUSEHOLDS: tuple[Moment | Array, ...] = (
    Moment("liquid", "mean liquid assets"),
    Moment("illiquid", "mean illiquid assets"),
    Moment("mean_assets", "the mean of both together"),
    Moment("mean_consumption", "mean consumption"),
    Moment("adjustment_cost", "the mean cost of deposits and withdrawals"),
    *(Moment(f"{name}_gini", f"the Gini coefficient of {name} assets") for name in ("liquid", "illiquid")),
    *WEALTH_SHARES,
    Moment("consumption_gini", "the Gini coefficient of consumption"),
    Moment("mean_mpc", "the mean marginal propensity to consume out of liquid assets, per period"),
    Moment("mean_mpc_illiquid", "that out of illiquid assets"),
    Moment("share_no_liquid", "the share of households at the limit or with no liquid assets: hand to mouth"),
    Moment("share_poor_hand_to_mouth", "the share with none, and illiquid ones below a period's mean income"),
    Moment("share_wealthy_hand_to_mouth", "the share with none, but more illiquid ones than that"),
    Moment("grid_points", "the number of pairs of assets on the finest grid solved", diagnostic=True),
    Array("distribution", "the share of households at each state, at the start of a period", _STATE),
    Array("consumption", "consumption at each state", _STATE),
    Array("liquid_savings", "liquid assets chosen for the next period at each state", _STATE),
    Array("illiquid_savings", "illiquid assets chosen for the next period at each state", _STATE),
    Array("assets", "both together at each pair of nodes", tuple(_POINTS)),
    Array("income", "income after tax in each state", ("income_state",), label=True),
    Array("illiquid_assets", "illiquid assets at each node", ("illiquid_node",), label=True),
    Array("liquid_assets", "liquid assets at each node", ("liquid_node",), label=True),
    *_OF_PATHS,
)


@dataclass(frozen=True, kw_only=True)
class TwoAssets(Earners, parts=(*EARNERS, Credit, Shock, Cycles)):
    """Subclasses give `calibration` and `market`, and declare `shock_variable`."""

    sigma: float = parameter("relative risk aversion; 1 is log utility", ge=0.2, le=10)
    chi0: float = parameter("added to illiquid assets in the cost of adjusting them, so that it is finite at 0", gt=0)
    chi2: float = parameter("the power of the deposit in that cost", default=2.0, ge=1.2, le=4)
    tolerance: float = setting(
        "Ginis are allowed 100 times this error; paths 200 times, and each asset's mean and chi1 300 times, relative",
        default=1e-4,
        ge=1e-6,
        le=1e-2,
    )
    refinements: int | None = setting(
        "how often the first grid's points are doubled, in place of refining to the tolerance",
        default=None,
        ge=FEWEST_REFINEMENTS - 1,
        le=MOST_REFINEMENTS,
    )
    most_states: int = most_states_setting(12)

    _also_shared = SHOCK_NAMES
    _calls = ("factors", "populate", "unknowns", "income", "taxes", "flows", "equations", "statistics")
    _why_not_all = "has two assets, which go with no discrete choice, utility or bonds of a part's own."
    market_only: ClassVar[tuple[str, ...]] = ()  # parameters that leave the steady state alone
    _leads: ClassVar[tuple[str, ...]] = ("consumption",)  # the paths by which errors are measured

    def calibration(self) -> Calibration:
        """The households' problem, with any parameters of it that the steady state sets."""
        raise NotImplementedError

    def market(self, households: TwoAssetBlock) -> Graph:
        """The economy around these households."""
        raise NotImplementedError

    def household_block(self) -> TwoAssetBlock:
        """The households at this model's steady state, as a block for a `Graph`."""
        steady_states, refinements = self._steady_states()
        return steady_states.block(refinements)

    def graph(self) -> Graph:
        return self.market(self.household_block())

    def check(self) -> None:
        super().check()
        if (states := self.income_states) > _MOST_STATES:
            raise InvalidParameter("n_income", f"makes {states} states, but two assets allow only {_MOST_STATES}.")
        if (rows := states * math.prod(self._leading.values())) > _MOST_ROWS:
            raise InvalidParameter(
                "lifespan", f"makes {rows:,} kinds of household, but two assets allow {_MOST_ROWS:,}."
            )
        given = [name for name in given_names(self) if name in Shock.parameters()]
        if self.shock_variable or given not in ([], ["horizon"]):
            part_of(self, Shock).check_course(self.shock_variable)
        elif given and not self.cycles_shocks:
            raise InvalidParameter("horizon", "is set, but there is no path. Remove it, or give [shock].")

    def reports(self) -> tuple[Moment | Array, ...]:
        life = part_of(self, Mortality)
        idle = {"cev_by_cohort"} if not (life.lifespan or life.death_rate or life.population_growth) else set()
        idle |= set() if life.lifespan else {"cev_by_age", "in_favor_by_age"}
        kept = [
            _with_dims(output, self._leading)
            for output in super().reports()
            if output.name not in idle and (self.shock_variable or not _is_of_paths(output))
        ]
        return (*kept, *(part_of(self, Cycles).statistics_reported() if self.cycles_shocks else ()))

    def sizes(self) -> dict[str, int]:
        paths = {"time": self.horizon, "quintile": QUINTILES} if self.shock_variable else {}
        return {
            **self._leading,
            "income_state": self.income_states,
            **_POINTS,
            **paths,
            **part_of(self, Cycles).sizes(),
        }

    def largest_sizes(self) -> dict[str, int]:
        return self.sizes() | {"income_state": min(super().largest_sizes()["income_state"], _MOST_STATES)}

    @property
    def _spread(self) -> tuple[float, ...]:
        """Of the patience types' discount factors around beta."""
        return tuple(x - self.beta for x in part_of(self, Patience).betas) if has_part(self, Patience) else (0.0,)

    @property
    def _leading(self) -> dict[str, int]:
        """The dimensions that arrays have before the state, where there is more than one of each."""
        sizes = {"patience": len(self._spread), "age": part_of(self, Mortality).lifespan or 1}
        return {dim: n for dim, n in sizes.items() if n > 1}

    def allowed_errors(self, moments: Mapping[str, float]) -> Mapping[str, float]:
        return allowed_errors(moments, self.tolerance)

    def quick_version(self) -> None:
        """There is none, since many more income states would take a minute."""

    def solve(self, start: Solution | None) -> Solution:
        steady_states, refinements = self._steady_states()
        found, steady = steady_states.refined(self.refinements), steady_states.at(refinements)
        values = found.moments | part_of(self, Skills).chain_statistics() | {"grid_points": steady.mass.shape[-1]}
        rough, prices = (self._prices(steady_states, depth) for depth in (refinements - 1, refinements))
        errors = {name: _PRICE_MARGIN * abs(value - rough[name]) for name, value in prices.items()}
        errors |= {name: _STEADY_MARGIN * error for name, error in found.errors.items()}
        names = [output.name for output in self.reports() if isinstance(output, Moment)]
        idle = idle_moments(self)
        values, errors = {**idle, **prices, **values}, idle | errors
        solution = Solution(
            moments={name: values[name] for name in names if name in values},
            arrays=LazyArrays(_array_makers(steady, self.reports(), self.sizes())),
            errors={name: errors[name] for name in names if name in errors},
            pinned={"refinements": refinements},
        )
        if self.shock_variable:
            solution = self._with_path(solution, steady_states, refinements)
        if self.cycles_shocks:
            graphs = [self.market(steady_states.block(depth)) for depth in (refinements - 1, refinements)]
            solution = part_of(self, Cycles).added_to(solution, graphs, _MARGIN)
        return solution

    def _prices(self, steady_states: SteadyStates, refinements: int) -> Values:
        """The moments of its market, around the households on that grid."""
        return self.market(TwoAssetBlock.at(steady_states.at(refinements), steady_states.calibration)).steady

    def _steady_states(self) -> tuple[SteadyStates, int]:
        """The steady state on each grid, and the refinements that it needs. Shocks and `market_only` leave it alone."""
        declared, moving = self.parameters(), (*Shock.parameters(), *Cycles.parameters(), "shock_variable")
        return _solved(changed(self, **{name: declared[name].default for name in (*moving, *self.market_only)}))

    def _with_path(self, solution: Solution, steady_states: SteadyStates, refinements: int) -> Solution:
        """`solution` with the response to the shock. Its means become those around which the path was solved."""
        shock, linear = part_of(self, Shock), self.shock_method != "nonlinear"
        graph = functools.cache(lambda halvings, room: self.market(steady_states.block(refinements + halvings, room)))

        def exogenous(periods: int, steady: Values) -> dict[str, Vector]:
            return {self.shock_variable: shock.path_of(self.shock_variable, steady[self.shock_variable], periods)}

        settings = GridSettings(tolerance=_LOOSER_PATHS * self.tolerance, refinements=self.refinements)

        def effects(*of_path: Any) -> Effects[Gains]:
            """No grid is refined for the sake of welfare, since each takes twice as long as the last."""
            found = effects_on_households(settings, linear, self.shock_variable != "beta", *of_path)
            return found._replace(unreliable=False)

        request = PathRequest(
            settings=settings,
            start=graph,
            end=lambda halvings, room, _: graph(halvings, room),
            exogenous=exogenous,
            effects=effects,
            method="linear" if linear else "nonlinear",
            horizon=self.horizon,
            lasts=shock.lasts,
            likely=self.horizon,
            leads=self._leads,
        )
        found = transition(request)
        found = found._replace(path_error=_MARGIN * found.path_error)
        steady, gains = households_of(found.path.end).steady_state, found.effects.found
        assert isinstance(steady, TwoAssetState)
        levels, errors = found.path.end.steady | moments(steady), {key: _MARGIN * x for key, x in gains.errors.items()}
        values = {name: levels.get(name, x) for name, x in solution.moments.items()} | found.diagnostics(self.horizon)
        made, sizes = by_period(found, values), self.sizes()
        arrays = {name: functools.partial(solution.arrays.__getitem__, name) for name in solution.arrays}
        paths = {
            out.name: fitted(made, out, sizes) for out in self.reports() if isinstance(out, Array) and _is_of_paths(out)
        }
        values |= {name: gains.moments[name] for name in ("cev_mean", "share_in_favor")} | {
            "cev_mean_error": errors["cev_mean"]
        }
        return dataclasses.replace(
            solution, moments=values, errors=errors | dict(solution.errors), arrays=LazyArrays(arrays | paths)
        )


@functools.lru_cache(maxsize=1)
def _solved(model: TwoAssets) -> tuple[SteadyStates, int]:
    """The steady state on every grid that it needs, whose blocks keep their Jacobians.

    It is solved from cold, so that it makes no difference whether it was remembered.
    """
    limit = math.inf if model.borrowing_limit == "natural" else model.borrowing_limit
    calibration = model.calibration()
    parts, reported = (*active_parts(model), *calibration.parts), frozenset(model.outputs)
    calibration = dataclasses.replace(calibration, parts=parts, reported=reported, limit=limit, spread=model._spread)
    steady_states = SteadyStates(calibration, model.tolerance)
    return steady_states, steady_states.refined(model.refinements).solved[-1]


def _is_of_paths(output: Moment | Array) -> bool:
    return output in _OF_PATHS or output.name.endswith("_path")


def _with_dims(output: Moment | Array, leading: Mapping[str, int]) -> Moment | Array:
    """The `output` with those of the `leading` dimensions along which it varies."""
    if (
        output not in HOUSEHOLDS
        or not isinstance(output, Array)
        or _is_of_paths(output)
        or output.name == "illiquid_assets"
    ):
        return output
    return dataclasses.replace(
        output, dims=(*(dim for dim in leading if output.dims == _STATE or dim == "age"), *output.dims)
    )


def _array_makers(
    finest: TwoAssetState, outputs: tuple[Moment | Array, ...], sizes: Mapping[str, int]
) -> dict[str, Any]:
    """A function for each array, on grids of a fixed size, so that a sweep can stack them."""
    a, b = (grid.sized(grid.top, size) for grid, size in zip(finest.grids, _POINTS.values(), strict=True))
    section = functools.cache(
        lambda: TwoAssetSection(solve_steady_state(finest.terms, (a, b), finest, _ARRAY_PRECISION))
    )
    unit = finest.terms.unit

    def distribution() -> Matrix:
        mass = np.apply_along_axis(without_dips, -1, section().steady.by_asset(section().steady.mass), b.nodes)
        mass = np.maximum(np.apply_along_axis(without_dips, -2, mass, a.nodes), 0.0)
        return mass / mass.sum()

    makers = {
        "distribution": distribution,
        "consumption": lambda: section().consumption * unit,
        "liquid_savings": lambda: vars(section().steady.accounts)["liquid_savings"],
        "illiquid_savings": lambda: vars(section().steady.accounts)["illiquid_savings"],
        "assets": lambda: section().assets * unit,
        "income": lambda: section().income * unit,
        "illiquid_assets": lambda: a.nodes * unit,
        "liquid_assets": lambda: section().liquid * unit,
    }
    shapes = {
        out.name: [sizes[dim] for dim in out.dims] for out in outputs if isinstance(out, Array) and out.name in makers
    }
    return {name: functools.partial(lambda name: makers[name]().reshape(shapes[name]), name) for name in shapes}
