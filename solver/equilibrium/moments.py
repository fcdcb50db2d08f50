"""The moments of a steady state."""

import math
from typing import TYPE_CHECKING

import numpy as np

from solver.distributions.statistics import atoms_gini
from solver.distributions.summaries import (
    FRACTIONS,
    WEALTH_SHARES,
    Inequality,
    cross_section_statistics,
    dot,
    histogram_gini,
    wealth_statistics,
)
from solver.distributions.weighted import Distribution
from solver.equilibrium.cross_section import NOTHING, CrossSection
from solver.equilibrium.steady import SteadyState
from solver.equilibrium.welfare import welfare
from solver.kernels.jit import Matrix, Vector
from solver.part import issued_by, writes

if TYPE_CHECKING:
    from solver.distributions.levels import Levels

_GINIS = ("cash_gini", "income_gini", "consumption_gini")
_VARIANCE_CUT_OFF = 2e-3  # the share of wealth's variance that may lie beyond the grid, for a correlation to be given


def moments(steady: SteadyState) -> dict[str, float]:
    section, terms, people = CrossSection(steady), steady.terms, steady.people
    budget, worth, types = terms.budget, terms.unit * terms.budget.face_value, len(steady.mass)
    limit, mean = max(steady.layout.limits.tolist()), mean_assets(steady)
    if terms.parts:
        budget = terms.employing(steady.labor)._replace(limit=limit * terms.unit)
    wealth, others = (_in_levels if people.in_levels else _in_histogram)(section)
    return {
        "output": budget.wage * steady.labor,
        "pareto_exponent": section.pareto_exponent,
        **(wealth.shares() if mean > 1e-9 else dict.fromkeys(WEALTH_SHARES, math.nan)),
        **others,
        "effective_borrowing_limit": limit * worth if terms.parts else budget.limit * budget.face_value,
        "mean_assets": mean * worth,
        "median_wealth": wealth.median * worth,
        "mean_consumption": dot(steady.mass.ravel(), section.consumption.ravel()) * terms.unit / types,
        "share_constrained": _share_constrained(section),
        "mean_mpc": dot(section.heads.ravel(), section.mpc.ravel()) / types,
        **welfare(section),
        **({"mean_hours": steady.mean(section.hours, section.heads)} if section.chooses_hours else {}),
        **steady.economy.prices(budget),
        **(_of_parts(section) if terms.parts else {}),
    }


def mean_assets(steady: SteadyState) -> float:
    """The mean assets of the living. The market's figure, where they hold it all, keeps a zero supply exact."""
    terms, people = steady.terms, steady.people
    if steady.economy.fixed_rate is not None or (people.estates == "shared" and people.has_births):
        assets = steady.layout.assets[:, None]
        return steady.mean(assets / people.growth[..., None] if people.in_levels else assets)
    if not terms.parts:
        return terms.budget.demand / terms.unit
    v = terms.aggregates(steady.labor)
    return (terms.employing(steady.labor).demand + issued_by(terms.parts, v)) / terms.unit


def _of_parts(section: CrossSection) -> dict[str, float]:
    names, known = section.steady.economy.moments_of_parts, statistics_of_parts(section)
    if not known.keys() >= set(names):
        known = vars(section.steady.aggregates) | known
    return {name: float(known[name]) for name in names if name in known}


def statistics_of_parts(section: CrossSection) -> dict[str, float]:
    parts = [part for part in section.terms.parts if writes(part, "statistics")]
    return {
        name: x for part in parts for name, x in part.statistics(section.accounts, Distribution(section.heads)).items()
    }


def inequality(section: CrossSection) -> tuple[Inequality, dict[str, float]]:
    """The inequality of wealth; and the other Ginis, the share in debt, and the correlation of wealth and income."""
    steady, cash = section.steady, section.cash_on_hand.reshape(-1, section.assets.shape[1])
    income = section.income.reshape(len(cash), -1)
    wealth_gini, curve, median, in_debt, cash_gini, consumption_gini, together = cross_section_statistics(
        steady.mass, section.assets, cash, section.consumption, income
    )
    if section.chooses_hours:
        income_gini = histogram_gini(income, steady.mass.reshape(income.shape))
    elif steady.terms.parts or steady.people is not steady.economy.people:
        income_gini = atoms_gini(income.ravel(), steady.people.shares.ravel())
    else:
        income_gini = steady.economy.income.gini
    return Inequality(wealth_gini, curve, median), {
        "cash_gini": cash_gini,
        "income_gini": income_gini,
        "consumption_gini": consumption_gini,
        "share_in_debt": _in_debt(section, steady.mass.mean(axis=0).sum(axis=1)) if steady.layout.has_kink else in_debt,
        "wealth_income_correlation": together,
    }


def _in_histogram(section: CrossSection) -> tuple[Inequality, dict[str, float]]:
    wealth, others = inequality(section)
    if section.steady.terms.parts and not _variance_cut_off(section) < _VARIANCE_CUT_OFF:
        others["wealth_income_correlation"] = math.nan
    return wealth, others


def _variance_cut_off(section: CrossSection) -> float:
    """The share of wealth's variance beyond the grid, from that in its top two thirds and the tail's slope."""
    if not (exponent := section.pareto_exponent) > 2:
        return math.inf if exponent <= 2 else 0.0
    nodes = section.steady.grid.nodes
    squares = np.abs(section.steady.marginal) * nodes**2
    return float(squares[nodes > nodes[-1] / 3].sum() / (squares.sum() or 1.0)) / (3 ** (exponent - 2) - 1)


def _in_debt(section: CrossSection, by_age: Matrix) -> float:
    """The share in debt, on a grid with a node at zero.

    Where a node holds all who have exactly nothing, its debtors are about half as many as the node below has.
    """
    share = 0.0
    for k, assets, mass in zip(section.steady.layout.kink.tolist(), section.assets, by_age, strict=True):
        if k:
            share += mass[:k].sum() + min(mass[k], mass[k - 1] if k > 1 else 0.0) / 2
        else:
            share += wealth_statistics(assets[None], mass[None], FRACTIONS)[3]
    return min(max(float(share), 0.0), 1.0)


def stationary_levels(steady: SteadyState) -> "Levels":
    from solver.distributions.levels import Levels  # scipy is slow to import

    shock = np.unique(steady.people.state["permanent_shock"].ravel(), return_inverse=True)[1]
    return Levels([steady.moves(k) for k in range(len(steady.mass))], shock, 1 / steady.grid.step)


def inequality_in_levels(section: CrossSection, levels: "Levels") -> tuple[Inequality, dict[str, float]]:
    """The inequality of wealth and the other Ginis, where the histogram holds only ratios to permanent income."""
    steady = section.steady
    held = section.assets[:, None] / section.people.growth[..., None]
    tables = np.array(np.broadcast_arrays(held, section.cash_on_hand, section.income, section.consumption))
    means: Vector = np.array([steady.mean(table) for table in tables])
    positive: Vector = np.array([steady.mean(table > 1e-12, section.heads) for table in tables])
    wealth, *others = levels.inequality(tables, means, positive)
    return wealth, {name: found.gini for name, found in zip(_GINIS, others, strict=True)} | {"share_in_debt": 0.0}


def _in_levels(section: CrossSection) -> tuple[Inequality, dict[str, float]]:
    wealth, others = inequality_in_levels(section, stationary_levels(section.steady))
    return wealth, others | {"wealth_income_correlation": math.nan}


def _share_constrained(section: CrossSection) -> float:
    """The share at the limit, less the newborn, who have not chosen. Nobody chooses it who might then starve."""
    steady, people = section.steady, section.people
    if people.has_births:
        at_limit = (section.heads[..., 0].sum() - section.newborn[..., 0].sum()) / len(steady.mass)
        return min(max(float(at_limit) / (1 - people.births), 0.0), 1.0)
    if section.can_starve and people.chain.transition[:, section.consumption[0, 0, :, 0] <= NOTHING].any(axis=1).all():
        return 0.0
    return min(max(float(steady.marginal[0]), 0.0), 1.0)
