"""What the models with aggregate shocks share: the history, the loop's settings, and their outputs.

- Business-cycle moments use the quarterly `hp_smoothing` of 1600, and in `entrepreneurs` its annual equivalent, 6.25
  (Ravn and Uhlig 2002).
- In `money` and `matching`, `den_haan_max_error` is the error in the forecast price. `spending_output` is the mean of
  purchases.
- With little own risk, as under generous benefits, inequality may never settle. The law and the aggregates hardly
  depend on it. Ginis and shares are NaN where the grid and that drift put `wealth_gini_error` above 0.03.
- Raise `n_replications` to narrow the errors, or `n_periods` to lessen the luck itself. With none, errors are NaN, and
  `wealth_gini_error` leaves the history out.
- `draws = "independent"` gives plain Markov draws. In `krusell_smith` with taxed benefits of 0.5, those gave Ginis from
  0.33 to 0.40 over ten seeds, and the default from 0.354 to 0.356 over four.
"""

import contextlib
import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from solver.aggregate.loop import LoopSettings
from solver.aggregate.replications import history_errors
from solver.aggregate.shocks import balanced_history, draw_history
from solver.common.errors import InvalidParameter, NoEquilibrium, NotConverged
from solver.contract import Array, Model, Moment, Solution
from solver.kernels.jit import Matrix, Vector
from solver.parameters import parameter, setting

TIMES = ("bad", "good")  # by the aggregate state
_FEWEST_PERIODS = 10  # in each aggregate state, for a regression to mean anything
# Replications only have to show a spread, so they are shorter, coarser and looser than the solution.
_SHORTER, _SHORTEST, _COARSEST, _LOOSE_LAW = 4, 1000, 100, 1e-6
_SEED_STRIDE = 2**32  # keeps their seeds apart from any that a user is likely to try

LAW_ACCURACY = (
    Moment("r_squared", "the R^2 of the law in the simulation; the lowest, if it differs by state", diagnostic=True),
    Moment(
        "den_haan_max_error",
        "the largest gap, in logs, between the simulation and the law run on its own forecasts",
        diagnostic=True,
    ),
    Moment("den_haan_mean_error", "the mean such gap", diagnostic=True),
    Moment("law_rounds", "how often households were solved before the law converged", diagnostic=True),
)


def law_outputs(outcome: str, regressor: str) -> tuple[Moment, ...]:
    """The declarations of a law with one regressor, in good times and in bad."""
    return tuple(
        Moment(f"law_{times}_{part}", f"the {part} in {outcome} = intercept + slope {regressor}, in {times} times")
        for times in TIMES[::-1]
        for part in ("intercept", "slope")
    )


def law_moments(law: Matrix) -> dict[str, float]:
    """The law's intercepts and slopes, by the names that `law_outputs` declares."""
    return {
        f"law_{times}_{part}": float(value)
        for times, row in zip(TIMES, law, strict=True)
        for part, value in zip(("intercept", "slope"), row, strict=True)
    }


def cycle_outputs(*others: str) -> tuple[Moment, ...]:
    """The declarations of what `cycle_moments` gives for output and these other series."""
    return (
        *(Moment(f"{name}_sd", f"the s.d. of log {name}, detrended") for name in ("output", *others)),
        *(
            Moment(f"{name}_output_correlation", f"the correlation of log {name} with log output, detrended")
            for name in others
        ),
        Moment("output_autocorrelation", "the correlation of log output with its last value, detrended"),
    )


def series_outputs(**meanings: str) -> tuple[Array, ...]:
    """The declarations of simulated series, as NAME_series."""
    return tuple(
        Array(f"{name}_series", f"{meaning}, in each simulated period", ("simulated_period",))
        for name, meaning in meanings.items()
    )


def hp_smoothing_setting(periods_a_year: int) -> Any:
    """The quarterly 1600 goes with the fourth power of the frequency (Ravn and Uhlig 2002)."""
    meaning = "the Hodrick-Prescott smoothing for business-cycle moments; 0 removes only the mean"
    return setting(meaning, default=1600 * (periods_a_year / 4) ** 4, ge=0, le=1e10)


@dataclass(frozen=True, kw_only=True)
class AggregateRisk(Model):
    """A model that is simulated on a seeded history of aggregate shocks until its law of motion is consistent."""

    seed: int = setting("the seed of the history of aggregate shocks", default=0, ge=0)
    draws: Literal["balanced", "independent"] = setting(
        "whether the history makes each move as often as expected, which takes away most of its luck",
        default="balanced",
    )
    n_periods: int = setting("the number of simulated periods that are used", default=10_000, ge=100, le=1_000_000)
    n_replications: int = setting(
        "the number of other histories that are solved to estimate errors; 0 saves the time", default=4, ge=0, le=100
    )
    burn_in: int = setting("the number of periods simulated before those", default=1000, ge=0, le=1_000_000)
    law_tolerance: float = setting(
        "the relative change in any forecast at which the law has converged", default=1e-8, ge=1e-11, le=1e-3
    )
    max_rounds: int = setting("the most updates of the law", default=100, ge=1, le=10_000)
    damping: float = setting("the weight on the new law in an update, before acceleration", default=0.3, gt=0, le=1)
    hp_smoothing: float = hp_smoothing_setting(periods_a_year=4)

    former_settings: ClassVar[Mapping[str, Any]] = {"draws": "independent"}

    def sizes(self) -> dict[str, int]:
        return {**super().sizes(), "simulated_period": self.n_periods}

    def check(self) -> None:
        super().check()
        if self.n_replications == 1:
            raise InvalidParameter("n_replications", "is 1, but a spread takes two. Raise it, or set it to 0.")

    def solve(self, start: Solution | None) -> Solution:
        found, periods = self._on_history(), min(max(self.n_periods // _SHORTER, _SHORTEST), self.n_periods)
        size = found.pinned.get("n_assets") or vars(self)["n_assets"]
        replications = (self._replication(k, periods, size) for k in range(1, self.n_replications + 1))
        moments = {name: found.moments[name] for name in self._estimated() if name in found.moments}
        errors = history_errors(moments, [each for each in replications if each], periods / self.n_periods)
        errors = {name: error + found.errors.get(name, 0.0) for name, error in errors.items()}
        stored = {
            f"{name}_error": errors[name]
            for name, value in moments.items()
            if self.n_replications and f"{name}_error" in found.moments and not math.isnan(value)
        }
        return dataclasses.replace(found, moments={**found.moments, **stored}, errors=errors)

    def _on_history(self) -> Solution:
        """The solution on this seed's history of shocks. Its errors leave out the luck of that history."""
        raise NotImplementedError

    def _replication(self, number: int, periods: int, size: int) -> Mapping[str, float] | None:
        """The moments on another history, on half the `size` of grid if that will do; None if it has no solution."""
        changes: dict[str, Any] = {"seed": self.seed + number * _SEED_STRIDE, "n_periods": periods}
        changes["law_tolerance"] = max(self.law_tolerance, _LOOSE_LAW)
        for n_assets in sorted({min(max(size // 2, _COARSEST), size), size}):
            with contextlib.suppress(NotConverged, NoEquilibrium):
                changes["n_assets"] = n_assets
                return dataclasses.replace(self, **changes)._on_history().moments
        return None

    def _estimated(self) -> list[str]:
        """The moments that describe the economy, and so have errors."""
        return [output.name for output in self.reports() if isinstance(output, Moment) and not output.diagnostic]

    def loop_settings(self) -> LoopSettings:
        return LoopSettings(tolerance=self.law_tolerance, max_rounds=self.max_rounds, damping=self.damping)

    def history(self, transition: Matrix) -> NDArray[np.int64]:
        """The aggregate state in each of burn_in + n_periods periods."""
        if self.draws == "balanced":
            return balanced_history(transition, (self.burn_in, self.n_periods), self.seed)
        return draw_history(transition, self.burn_in + self.n_periods, self.seed)


@dataclass(frozen=True, kw_only=True)
class GoodAndBadTimes(AggregateRisk):
    """Productivity takes two values. State 0 is bad times and state 1 is good times."""

    tfp_good: float = parameter("productivity in good times", default=1.01, gt=0)
    tfp_bad: float = parameter("productivity in bad times", default=0.99, gt=0)
    duration_good: float = parameter("the mean number of periods that good times last", default=8.0, gt=1)
    duration_bad: float = parameter("the mean number of periods that bad times last", default=8.0, gt=1)

    def check(self) -> None:
        super().check()
        if self.tfp_bad > self.tfp_good:
            raise InvalidParameter("tfp_bad", f"is {self.tfp_bad:g}, above tfp_good of {self.tfp_good:g}. Swap them.")

    @property
    def tfp_levels(self) -> Vector:
        return np.array([self.tfp_bad, self.tfp_good])

    @property
    def tfp_transition(self) -> Matrix:
        recovery, slump = 1 / self.duration_bad, 1 / self.duration_good
        return np.array([[1 - recovery, recovery], [slump, 1 - slump]])

    def history(self, transition: Matrix) -> NDArray[np.int64]:
        history = super().history(transition)
        for times, count in zip(("Bad", "Good"), np.bincount(history[self.burn_in :], minlength=2), strict=False):
            if count < _FEWEST_PERIODS:
                raise NotConverged(
                    f"{times} times make up {count} of the simulated periods, too few to fit a law. Raise n_periods."
                )
        return history
