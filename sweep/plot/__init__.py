"""Plots of results, with matplotlib. Each draws on `ax`, or on a new figure, and returns the axes.

sweep.plot.heatmap(ds, "wealth_gini", x="beta", y="sigma")
sweep.plot.lorenz(sweep.solution(ds.sel(beta=0.96, sigma=2)), data="scf1992")

Names are labelled as in a paper, and no style or backend is changed. Except in `supply_demand`, a solution may also be
one point of a store that keeps the arrays. `heatmap`, `lines` and `paths` read only the points that they use.
"""

from sweep.plot.calibration import fit, pairs
from sweep.plot.cycles import responses
from sweep.plot.grids import heatmap, lines
from sweep.plot.groups import consumption, gains
from sweep.plot.households import policies, supply_demand
from sweep.plot.sensitivity import sobol
from sweep.plot.series import paths
from sweep.plot.wealth import distribution, lorenz

__all__ = [
    "consumption",
    "distribution",
    "fit",
    "gains",
    "heatmap",
    "lines",
    "lorenz",
    "pairs",
    "paths",
    "policies",
    "responses",
    "sobol",
    "supply_demand",
]
