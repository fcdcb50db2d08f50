"""Published figures that a spec can name as its targets."""

from collections.abc import Mapping
from typing import NamedTuple


class Published(NamedTuple):
    source: str
    figures: Mapping[str, float]


PUBLISHED = {
    "scf1992": Published(
        "US wealth in the 1992 Survey of Consumer Finances, from Castañeda, Díaz-Giménez and Ríos-Rull (2003)",
        # The Lorenz curve sums their quintile shares: -0.39, 1.74, 5.72, 13.43 and 79.49%.
        {
            "wealth_gini": 0.78,
            "lorenz20": -0.0039,
            "lorenz40": 0.0135,
            "lorenz60": 0.0707,
            "lorenz80": 0.2050,
            "top1_share": 0.2955,
        },
    ),
}
