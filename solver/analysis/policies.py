"""A household's policy without a distribution, as where beta (1 + r) >= 1 and there is none."""

import numpy as np

from solver.common.errors import InvalidParameter, NoEquilibrium, NotConcave, NotConverged
from solver.contract import Array, Model, Moment, Solution
from solver.equilibrium.arrays import Policies
from solver.equilibrium.choice_arrays import ChoiceArrays
from solver.equilibrium.choosing import Choosing
from solver.equilibrium.concavity import check_concave, not_concave
from solver.equilibrium.diagnostics import check_meaning, jump_error
from solver.equilibrium.economy import Economy
from solver.equilibrium.grid import Grid
from solver.equilibrium.iteration import policies_alone
from solver.equilibrium.steady import SteadyState
from solver.equilibrium.terms import Terms
from solver.models.household import Household

_FIRST_GRID = Grid.reaching(top=1e6, scale=0.3, step=0.125)  # at its top, income is too small to bend the policy
_TOP_BY_VALUE = 1e3  # beyond it, values may differ by less than their rounding
_BESIDE_JUMPS = 0.1  # the share of nodes that is left out of the error where consumption may jump
_DOUBLINGS = 7
_HIGHER = 3  # each also raises the top by this factor, so that comparing grids tests it too
_MOST_CELLS = 3_000_000  # types times ages times states times nodes
_ALLOWED = 100  # times the tolerance, in consumption: what Ginis are allowed
_PRECISION = 1e-6  # of that, for one step of iteration, whose errors add up over many periods
_LITTLE = 0.01  # of mean income: errors in less consumption are relative to this


class Policy(Solution):
    """A solution with only the given prices as moments, and `errors["consumption"]`, the largest relative error."""

    def reports(self) -> tuple[Moment | Array, ...]:
        return tuple(output for output in self.model.reports() if output.name in (*self.moments, *self.arrays))


def policy(model: Model) -> Policy:
    """The best policy of a `Household`, whether or not its wealth has a stationary distribution.

    Consumption is accurate to 100 times `tolerance`, as `errors["consumption"]` shows, up to a million mean incomes.
    """
    if not isinstance(model, Household):
        raise InvalidParameter("model", "must be a Household: a market's prices depend on the distribution.")
    try:
        return _refined(model, _terms(model, model.households()))
    except NotConcave:
        return _refined(model, _terms(model, model.households().taken_as(not_concave=True)))


def _refined(model: Household, terms: Terms) -> Policy:
    allowed, by_value = _ALLOWED * model.tolerance, terms.economy.by_value
    grid = _FIRST_GRID.to(_TOP_BY_VALUE) if by_value else _FIRST_GRID
    check_concave(terms)
    fine = policies_alone(terms, grid, None, _PRECISION * allowed)
    if not by_value:
        check_meaning(fine, allowed)
    for _ in range(_DOUBLINGS):
        coarse, grid = fine, grid.to(grid.top * (1 if by_value else _HIGHER), grid.step / 2)
        fine = policies_alone(terms, grid, coarse.state, _PRECISION * allowed)
        if not by_value and jump_error(fine):
            raise not_concave("assets", "the return to saving rises so sharply with it that the best saving jumps")
        if (error := _largest_gap(coarse, fine)) <= allowed:
            return _reported(model, fine, error)
        if 2 * fine.spending.size > _MOST_CELLS:
            break
    raise NotConverged(f"On {grid.size:,} points, consumption is still uncertain by {error:.1e}. Raise tolerance.")


def _terms(model: Household, economy: Economy) -> Terms:
    """What households face, or the reason why their policy cannot be had without a distribution."""
    for name in ("n_assets", "max_assets", "refinements"):
        if getattr(model, name) is not None:
            raise InvalidParameter(name, "is set, but policy() chooses its own grid. Remove it, and use tolerance.")
    if model.changes:
        raise InvalidParameter(model._announced.first_key, "is given, but a path needs a distribution to start from.")
    if model.utility == "quadratic":
        raise InvalidParameter("utility", 'is "quadratic", which says nothing of the rich. Give lifespan, and solve.')
    if economy.unknowns:
        problem = f"has budgets that depend on the distribution, through {economy.unknowns[0].name}. Solve it instead."
        raise InvalidParameter("model", problem)
    terms = Terms(economy, model.r, economy.guess)
    if economy.people.preferences.aversion < 1 <= terms.rich(economy.betas[-1]).utility_growth:
        raise NoEquilibrium(
            f"At r = {model.r:g} it is always better to wait, so utility has no bound and no policy is best. "
            "Lower r or beta, or raise sigma."
        )
    return terms


def _largest_gap(coarse: SteadyState, fine: SteadyState) -> float:
    """The largest relative gap in consumption, with the coarse policy taken as straight between its nodes."""
    rough, exact = (
        s.by_status(s.within_period[0]) if isinstance(s, Choosing) else s.within_period[0] for s in (coarse, fine)
    )
    gap, counted = 0.0, 1 - _BESIDE_JUMPS * fine.economy.by_value
    for k, age, s in np.ndindex(exact.shape[:3]):
        nodes, known = fine.layout.nodes[age], coarse.layout.nodes[age]
        gaps = np.abs(np.interp(nodes, known, rough[k, age, s]) - exact[k, age, s]) / (exact[k, age, s] + _LITTLE)
        gap = max(gap, float(np.quantile(gaps[nodes <= known[-1]], counted)))
    return gap


def _reported(model: Household, solved: SteadyState, error: float) -> Policy:
    arrays = ChoiceArrays(solved) if isinstance(solved, Choosing) else Policies(solved)
    names = [output.name for output in model.reports() if isinstance(output, Array)]
    return Policy(
        moments={"r": model.r, "w": model.w},
        arrays=arrays.named([name for name in names if name != "distribution" and not name.endswith("_by_age")]),
        errors={"consumption": error},
        state=arrays,
        model=model,
    )
