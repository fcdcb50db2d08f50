"""Employment risk that moves with good and bad times, as Krusell and Smith (1998) state it."""

from dataclasses import dataclass

import numpy as np

from solver.aggregate.aggregate_risk import TIMES, GoodAndBadTimes
from solver.common.errors import InvalidParameter
from solver.kernels.jit import Matrix, Vector
from solver.parameters import parameter

_ROUNDING = 1e-12  # a chance of losing work this near to 0 is 0


@dataclass(frozen=True, kw_only=True)
class CyclicalJobs(GoodAndBadTimes):
    """The rate of unemployment depends on today's aggregate state alone."""

    unemployment_good: float = parameter("the rate of unemployment in good times", default=0.04, gt=0, lt=1)
    unemployment_bad: float = parameter("the rate of unemployment in bad times", default=0.1, gt=0, lt=1)
    spell_good: float = parameter("the mean periods out of work, while times stay good", default=1.5, ge=1)
    spell_bad: float = parameter("the mean periods out of work, while times stay bad", default=2.5, ge=1)
    stay_ratio_good: float = parameter(
        "the chance of staying out of work as times turn good, relative to that in good times", default=0.75, ge=0
    )
    stay_ratio_bad: float = parameter(
        "the chance of staying out of work as times turn bad, relative to that in bad times", default=1.25, ge=0
    )

    def check(self) -> None:
        super().check()
        for (z, following), stay in np.ndenumerate(self._staying()):
            to, loss = TIMES[following], self.job_moves()[z, following, 1, 0]
            when = f"when {TIMES[z]} times {'go on' if z == following else f'turn {to}'}"
            if stay > 1:
                raise InvalidParameter(
                    f"stay_ratio_{to}", f"gives a chance of {stay:.3g} of staying out of work {when}. Lower it."
                )
            if not 0 <= loss <= 1:
                raise InvalidParameter(
                    f"unemployment_{to}",
                    f"is {self.unemployment[following]:g}, which needs a chance of {loss:.3g} of losing work {when}. "
                    + (f"Raise it, or lower spell_{to}." if loss < 0 else f"Lower it, or raise spell_{to}."),
                )

    @property
    def unemployment(self) -> Vector:
        return np.array([self.unemployment_bad, self.unemployment_good])

    def job_moves(self) -> Matrix:
        """P(e' | e, z, z'), as (z, z', e, e'), with bad times and the unemployed first."""
        stay, u = self._staying(), self.unemployment
        loss = (u - u[:, None] * stay) / (1 - u[:, None])
        loss[np.abs(loss) < _ROUNDING] = 0.0
        out_of_work = np.stack([stay, loss], axis=-1)
        return np.stack([out_of_work, 1 - out_of_work], axis=-1)

    def _staying(self) -> Matrix:
        """The chance of staying out of work, as (z, z')."""
        ratios = np.array([[1, self.stay_ratio_good], [self.stay_ratio_bad, 1]])
        return ratios * (1 - 1 / np.array([self.spell_bad, self.spell_good]))
