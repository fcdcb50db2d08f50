"""Heterogeneous-agent economies, solved: parameters in, numbers out.

>>> import solver
>>> model = solver.Aiyagari(beta=0.96, sigma=2, alpha=0.36, delta=0.08, income_rho=0.9, income_sd=0.4)
>>> round(solver.solve(model).moments["r"], 4)
0.0287
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from solver.api import *

__all__ = [
    "MODELS",
    "Accounts",
    "Aggregates",
    "Aiyagari",
    "Array",
    "BewleyError",
    "Budget",
    "Chain",
    "Choice",
    "Distribution",
    "Economy",
    "Entrepreneurs",
    "Hank",
    "Household",
    "Huggett",
    "InvalidParameter",
    "KrusellSmith",
    "Matching",
    "Model",
    "Moment",
    "Money",
    "NoEquilibrium",
    "NotConverged",
    "Part",
    "Population",
    "Portfolio",
    "Solution",
    "StaticPortfolio",
    "TwoAssetHank",
    "TwoAssetHousehold",
    "Unknown",
    "asset_curves",
    "chain_notes",
    "complete_markets",
    "equilibria",
    "expectation",
    "markov_chain",
    "parameter",
    "policy",
    "policy_transition_matrix",
    "setting",
    "simulate",
    "solve",
    "transition_matrix",
]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """All are imported at the first use of any, so that a process which only passes work on never loads numba."""
        if name == "dynamics":
            return importlib.import_module("solver.dynamics")
        if name not in __all__:
            raise AttributeError(f"module 'solver' has no attribute {name!r}")
        return globals().setdefault(name, getattr(importlib.import_module("solver.api"), name))


def __dir__() -> list[str]:
    return __all__
