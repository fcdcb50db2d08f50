"""Published figures that a spec can name as its targets."""

from collections.abc import Mapping
from typing import NamedTuple


class Published(NamedTuple):
    source: str
    figures: Mapping[str, float]


_SCF_MOMENTS = (
    *("wealth_gini", "lorenz20", "lorenz40", "lorenz60", "lorenz80"),
    *("top10_share", "top5_share", "top1_share", "top01_share", "share_in_debt"),
)
_SCF = {
    2007: (0.8162, -0.0019, 0.0088, 0.0534, 0.1658, 0.7141, 0.6034, 0.3359, 0.1239, 0.0776),
    2010: (0.8456, -0.0068, 0.0003, 0.0332, 0.1326, 0.7440, 0.6087, 0.3407, 0.1227, 0.1104),
    2013: (0.8505, -0.0067, -0.0003, 0.0319, 0.1298, 0.7500, 0.6290, 0.3551, 0.1319, 0.1159),
    2016: (0.8596, -0.0048, 0.0014, 0.0307, 0.1171, 0.7707, 0.6511, 0.3855, 0.1476, 0.1100),
    2019: (0.8524, -0.0052, 0.0027, 0.0362, 0.1258, 0.7647, 0.6493, 0.3722, 0.1407, 0.1043),
}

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
    **{
        f"scf{year}": Published(
            f"US net worth in the Federal Reserve's {year} Survey of Consumer Finances, weighted and over all five "
            "imputations, from the extract in PSLmodels/OG-USA",
            dict(zip(_SCF_MOMENTS, figures, strict=True)),
        )
        for year, figures in _SCF.items()
    },
}


def source_of(targets: Mapping[str, Mapping[str, float]]) -> str | None:
    """The set that has most of these resolved targets' values, if any has one."""
    shared = {
        name: sum(targets.get(moment, {}).get("value") == value for moment, value in published.figures.items())
        for name, published in PUBLISHED.items()
    }
    return max(shared, key=shared.__getitem__) if any(shared.values()) else None
