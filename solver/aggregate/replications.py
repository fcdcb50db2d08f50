"""The error that comes from simulating one history of shocks, judged by solving again on others."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

_CONFIDENCE = 0.975  # above the 95% that is promised, since the luck of a history is not quite normal


def history_errors(
    moments: Mapping[str, float], others: Sequence[Mapping[str, float]], length: float
) -> dict[str, float]:
    """How far each of `moments` may be from its value on another history as long. NaN with fewer than two `others`.

    `others` are from independent histories of this relative `length`. The error is the gap to their mean, which
    shows a history that is unusual, plus Student's interval for where one more would fall around that mean.
    """
    from scipy.special import stdtrit  # slow to import

    errors = dict.fromkeys(moments, math.nan)
    for name, value in moments.items():
        values = np.array([other[name] for other in others if not math.isnan(other[name])])
        if values.size > 1:
            spread = values.std(ddof=1) * math.sqrt(1 / values.size + length)
            errors[name] = float(abs(value - values.mean()) + stdtrit(values.size - 1, (1 + _CONFIDENCE) / 2) * spread)
    return errors
