"""The `[cycles]` table: recurring AR(1) shocks, the second moments that they cause, and the likelihood of data.

`log_likelihood` is -(log det V + y' V^-1 y)/2, without the constant in 2 pi. Each observation stands for its own
period, and not for a sum over several. Each worker keeps its last steady state and Jacobians; in `hank` and with two
assets, points with a `[shock]` share them too.
"""

import dataclasses
import functools
import itertools
from collections.abc import Sequence

import numpy as np

from solver.common.errors import InvalidParameter
from solver.contract import Array, LazyArrays, Moment, Solution
from solver.dynamics import time_series
from solver.dynamics.graph import Graph
from solver.kernels.jit import Matrix
from solver.parameters import parameter
from solver.part import Part

_LOG, _GROWTH = "log_", "growth_"
_SHOCKS = "the variables that follow AR(1)s; log_tfp moves tfp by shares of its steady value"
_SERIES = (
    "the variables to report on; log_output is output's distance from its steady value, as a share of that, "
    "and growth_output is the change in log_output"
)


class Cycles(Part, optional=True, regular=True):
    """Every response is to first order, so each series is a moving average of the innovations."""

    cycles_shocks: tuple[str, ...] | None = parameter(_SHOCKS, default=None, table="cycles")
    cycles_rho: tuple[float, ...] | None = parameter(
        "the persistence of each", default=None, gt=-1, lt=1, table="cycles"
    )
    cycles_sd: tuple[float, ...] | None = parameter(
        "the s.d. of each one's innovations, which are normal and independent", default=None, ge=0, table="cycles"
    )
    cycles_series: tuple[str, ...] | None = parameter(_SERIES, default=None, table="cycles")
    cycles_data: tuple[tuple[float | None, ...], ...] | None = parameter(
        "observations of the series, a row for each period, as distances from their steady values; None if missing",
        default=None,
        table="cycles",
        columns="cycles_series",
    )
    cycles_noise: tuple[float, ...] | None = parameter(
        "with data: the s.d. of the error with which each series is observed", default=None, ge=0, table="cycles"
    )
    cycles_lags: int = parameter("the longest lag of the autocovariances", default=20, ge=1, le=1000, table="cycles")
    cycles_periods: int = parameter("the length of the simulated series", default=200, ge=1, le=10**6, table="cycles")
    cycles_seed: int = parameter("the seed of their innovations", default=0, ge=0, table="cycles")

    def check(self) -> None:
        self.together("cycles_shocks", "cycles_rho", "cycles_sd", "cycles_series")
        if self.cycles_shocks is None or self.cycles_series is None:
            self.unused(*Cycles.parameters(), why="there are no cycles. Give their shocks, rho, sd and series")
            return
        if any(name.startswith(_GROWTH) for name in self.cycles_shocks):
            raise InvalidParameter("cycles_shocks", f"cannot be growth rates. Write {_LOG} in place of {_GROWTH}.")
        for name, names in (("cycles_shocks", self.cycles_shocks), ("cycles_series", self.cycles_series)):
            if not names or len(set(self.variables(names))) < len(names):
                raise InvalidParameter(name, "must name one variable or more, each once.")
        counts = {"rho": self.cycles_shocks, "sd": self.cycles_shocks, "noise": self.cycles_series}
        for key, names in counts.items():
            if (values := getattr(self, f"cycles_{key}")) is not None and len(values) != len(names):
                raise InvalidParameter(
                    f"cycles_{key}", f"has {len(values)} values. Give one for each of {', '.join(names)}."
                )
        if self.cycles_data is None:
            self.unused("cycles_noise", why="there are no data. Remove it, or give data")
        elif not self.cycles_data or any(len(row) != len(self.cycles_series) for row in self.cycles_data):
            problem = f"must have a row for each period, and a column for each of {', '.join(self.cycles_series)}."
            raise InvalidParameter("cycles_data", problem)
        elif not (seen := ~np.isnan(np.array(self.cycles_data, float))).any(axis=0).all():
            raise InvalidParameter("cycles_data", "has a series with no observations. Remove it.")
        elif (size := seen.sum()) > time_series.MOST_OBSERVATIONS:
            problem = (
                f"has {size:,} numbers, but the likelihood of more than {time_series.MOST_OBSERVATIONS:,} is too slow."
            )
            raise InvalidParameter("cycles_data", problem)

    def variables(self, names: Sequence[str]) -> list[str]:
        """The graph's names for these shocks or series."""
        return [name.removeprefix(_GROWTH if name.startswith(_GROWTH) else _LOG) for name in names]

    def sizes(self) -> dict[str, int]:
        if self.cycles_shocks is None or self.cycles_series is None:
            return {}
        series = dict.fromkeys(("series", "later_series"), len(self.cycles_series))
        return series | {"shock": len(self.cycles_shocks), "lag": self.cycles_lags + 1, "period": self.cycles_periods}

    def statistics_reported(self) -> tuple[Moment | Array, ...]:
        """The moments and arrays of the cycles, whose names depend on the series."""
        series, shocks = self.cycles_series or (), self.cycles_shocks or ()
        likelihood = Moment("log_likelihood", "that of the data, less the constant in 2 pi")
        return (
            *(Moment(f"sd_{name}", f"the s.d. of {name} over the cycles") for name in series),
            *(Moment(f"autocorrelation_{name}", f"that of {name}, at one period") for name in series),
            *(Moment(f"correlation_{x}_{y}", f"that of {x} and {y}") for x, y in itertools.combinations(series, 2)),
            *(Moment(f"share_{x}_{z}", f"the share of the variance of {x} due to {z}") for x in series for z in shocks),
            *([likelihood] if self.cycles_data else []),
            Array(
                "autocovariance", "of each series with each so many periods later", ("lag", "series", "later_series")
            ),
            Array(
                "impulse_response", "to an innovation of one s.d., so many periods later", ("lag", "series", "shock")
            ),
            Array("simulated", "each series, under seeded innovations", ("period", "series")),
        )

    def added_to(
        self, solution: Solution, graphs: Sequence[Graph], margin: float = 1.0, other: tuple[Graph, float] | None = None
    ) -> Solution:
        """`solution` with the cycles' outputs. Errors are `margin` times the gap between `graphs`, coarse and fine.

        The gap to any `other` graph is added, times its own margin.
        """
        rough, responses = (self._responses(graph) for graph in graphs)
        coarse, moments = self._moments(rough), self._moments(responses)
        lags, arrays = self.cycles_lags + 1, solution.arrays
        makers = {name: functools.partial(arrays.__getitem__, name) for name in arrays} | {
            "autocovariance": functools.partial(time_series.autocovariances, responses, lags),
            "impulse_response": functools.partial(time_series.first_periods, responses, lags),
            "simulated": functools.partial(time_series.simulated, responses, self.cycles_periods, self.cycles_seed),
        }
        errors = {name: margin * abs(value - coarse[name]) for name, value in moments.items()}
        if other:
            apart = self._moments(self._responses(other[0]))
            errors = {name: error + other[1] * abs(moments[name] - apart[name]) for name, error in errors.items()}
        return dataclasses.replace(
            solution,
            moments={**solution.moments, **moments},
            arrays=LazyArrays(makers),
            errors={**solution.errors, **errors},
        )

    def _responses(self, graph: Graph) -> Matrix:
        """The responses to innovations of one s.d., as (period, series, shock)."""
        assert self.cycles_shocks and self.cycles_series and self.cycles_rho and self.cycles_sd
        units = {}
        for key, names, known in (
            ("shocks", self.cycles_shocks, graph.exogenous),
            ("series", self.cycles_series, graph.steady),
        ):
            for name, variable in zip(names, self.variables(names), strict=True):
                if variable not in known:
                    raise InvalidParameter(f"cycles_{key}", f"has {name}, but it must be among {', '.join(known)}.")
                units[name] = graph.steady[variable] if name != variable else 1.0
                if not units[name] > 1e-8:
                    raise InvalidParameter(
                        f"cycles_{key}", f"has {name}, but {variable} is not above 0. Write {variable}."
                    )
        shocks = dict(zip(self.variables(self.cycles_shocks), self.cycles_rho, strict=True))
        found = time_series.impulse_responses(graph, shocks, self.variables(self.cycles_series), self.horizon)
        sizes = [sd * units[name] for name, sd in zip(self.cycles_shocks, self.cycles_sd, strict=True)]
        are_changes = [[name.startswith(_GROWTH)] for name in self.cycles_series]
        found = np.where(are_changes, np.diff(found, axis=0, prepend=0), found)
        return found * np.outer([1 / units[name] for name in self.cycles_series], sizes)

    def _moments(self, responses: Matrix) -> dict[str, float]:
        (now, later), by_shock = time_series.autocovariances(responses, 2), (responses**2).sum(axis=0)
        sd = np.sqrt(np.diag(now))
        with np.errstate(all="ignore"):  # a series that never moves has no correlations
            values = [*sd, *np.diag(later) / sd**2, *(now / np.outer(sd, sd))[np.triu_indices(sd.size, 1)]]
            values += [*(by_shock / sd[:, None] ** 2).ravel()]
        if self.cycles_data and (names := self.cycles_series):
            data, noise = np.array(self.cycles_data, float), np.array(self.cycles_noise or np.zeros(sd.size))
            values.append(time_series.log_likelihood(responses, data, noise))
            time_series.check_scale(responses, data, noise, names, [name.startswith((_LOG, _GROWTH)) for name in names])
        return {output.name: float(value) for output, value in zip(self.statistics_reported(), values, strict=False)}
