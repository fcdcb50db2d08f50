"""The households' terms on one asset grid, as the tables that the kernels take: in mean incomes, from the limit up."""

import functools

import numpy as np
from numpy.typing import NDArray

from solver.common.caching import lazy
from solver.distributions.histogram import lottery, save
from solver.distributions.stationary import Turnover
from solver.equilibrium.limits import debt_limits
from solver.equilibrium.terms import Terms
from solver.households.egm import Tables
from solver.households.problem import Problem
from solver.kernels.interpolation import cubic_shares, first_of_four, locate
from solver.kernels.jit import Matrix, Vector, kernel

_ROUNDING = 1e-9
_NEAREST_SNAP = 1 / 3  # of the first cell: a node nearer than this to the first would upset the interpolation
_FURTHEST_SNAP = 2 / 3  # of the cell below a node
_JUST_SAVING = 0.2  # of the gap to the next node's saving
_LEAST_SPENT = 1e-3  # of the lowest cash: a bound that only rules out the false solution of spending nothing


class Layout:
    """The nodes of each age, and the limits that they start from. A node sits at zero assets wherever many may.

    On a path, `limits` are those on entering the period, and `later` is the next period's layout.
    """

    inherited = False  # whether debts were chosen before the news came, so that some may be beyond repaying

    def __init__(
        self, terms: Terms, nodes: Vector, tilt: float, limits: Vector | None = None, later: "Layout | None" = None
    ) -> None:
        """`tilt` is that of `Tables`, for where the budget proves not to be concave."""
        self.terms, self.tilt, self._later = terms, tilt, later
        self.limits = debt_limits(terms) if limits is None else limits
        self.nodes, self.kink = nodes[None], _no_kinks(terms.people.ages)
        self.has_kink = False
        self.shortfall = 0.0  # the most by which anyone at the limit cannot meet it, once a problem has been made
        if terms.parts:
            self.nodes, self._jump = nodes[None].repeat(terms.people.ages, axis=0), np.zeros(terms.people.shape)
            if any(self.limits.tolist()[:-1]):
                self._snap_to_zero(nodes)

    @property
    def later(self) -> "Layout":
        return self._later or self

    @property
    def chosen_limits(self) -> Vector:
        """The limit on the debt that is chosen at each age."""
        return self.later.limits[1:]

    def repeats(self, terms: Terms, limits: Vector) -> bool:
        """Whether it would serve for the period before too, as it does far ahead of any news."""
        later = self.later
        if not terms is self.terms is later.terms:
            return False
        return limits.tolist() == self.limits.tolist() == later.limits.tolist() and (self.nodes == later.nodes).all()

    def on(self, nodes: Matrix, kink: NDArray[np.int64]) -> "Layout":
        """The same terms and limits on other `nodes`."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), nodes=nodes, kink=kink)
        vars(other).pop("turnover", None)
        return other

    @property
    def assets(self) -> Matrix:
        """Assets at each (age, node), in mean incomes."""
        return self.nodes - (self.limits[0] if len(self.nodes) == 1 else self.limits[:-1, None])

    def held(self) -> Matrix:
        """Assets as the accounts have them: in the model's units, and over this period's permanent income."""
        assets = self.assets if any(self.limits.tolist()) else self.nodes[:1]
        assets, growth = assets[:, None] * self.terms.unit, self.terms.people.income_growth
        return assets if growth is None else assets / growth

    def problem(
        self, beta: float, hours: Matrix | None = None, spending: Matrix | None = None, saved: Matrix | None = None
    ) -> Problem:
        """The problem of the patience type with this `beta`.

        If `hours` are given, earnings are made linear around them, and `spending` or `saved` goes with that.
        """
        terms, people = self.terms, self.terms.people
        if not terms.parts:
            return self._linear_problem(beta)
        cash, payoff, wage = self._budget(hours) if hours is not None else self._shared_budget()
        preferences, patience = people.preferences, people.table(beta + people.patience)
        worth = preferences.worth(price := terms.felt_price)
        bequest, estates = _NO_BEQUEST, None
        if people.bequest_weight:
            nodes = self.later.nodes
            estates = np.concatenate([nodes[1:], nodes[:1]]) - self.chosen_limits[:, None]
            estates += people.bequest_shift / terms.unit
            weight = patience * (1 - people.surviving) * people.bequest_weight / worth
            bequest = weight[..., None] * preferences.marginal_utility(estates)[:, None]
        valued = worth if people.income_growth is None else worth * people.growth**-preferences.aversion
        payoff, slopes, at_kink = np.empty(cash.shape), payoff, np.empty(people.shape)
        convex = _value_slopes(slopes, valued, self.kink, self._jump, payoff, at_kink)
        if preferences.plain:
            least, tastes = np.array([_LEAST_SPENT * max(min(cash[0, :, 0].tolist()), 0.0)] * people.shape[1]), None
        else:
            saved = saved if spending is None else cash - spending
            saver_wage = wage if saved is None else _of_savers(wage, saved, self.later.nodes)
            tastes = preferences.tastes(terms.unit, price, wage, saver_wage)
            least = -self._most_earned(wage[0].max(axis=1))
        discount = patience * people.surviving / worth * self._change_of_tastes()
        tables = Tables(
            *(self.nodes, cash, payoff, discount, people.transition, bequest),
            *(self.kink, at_kink, least, float(preferences.aversion), self.tilt if convex else 0.0),
        )
        return Problem(tables, tastes, people, beta, price, estates)

    @lazy
    def turnover(self) -> Turnover | None:
        """Deaths and births, or None if there are none. Whoever inherits nothing is born at zero assets."""
        people, later = self.terms.people, self.later
        if not people.has_births:
            return None
        heirs, born = people.dying if people.has_heirs else None, later.terms.people
        others = born.births - (float(np.vdot(people.shares, people.dying)) if people.has_heirs else 0.0)
        estate = self.terms.assets_on_offer(people.labor) if people.estates == "newborn" else 0.0
        placed = _placed(later.nodes[0], later.limits.item(0) + estate, others if others > 1e-14 else 0.0)
        births, to_birth = born.newborn[:, None] * placed, later.limits[0] - later.limits[1:]
        return Turnover(people.staying, born.arriving, born.inheritance, births, heirs, to_birth)

    def cannot_pay(self, problem: Problem) -> NDArray[np.bool_]:
        """(age, state, assets): who cannot meet the limit even by working all they can, and consuming nothing."""
        earned = 0.0 if problem.tastes is None else self._most_earned(problem.tastes.wage)
        return problem.tables.cash + earned < -_ROUNDING

    def wage(self, hours: Matrix) -> Matrix:
        """`Terms.net_wage` at these `hours`, in assets."""
        terms = self.terms
        return terms.net_wage(self.held(), hours) / (terms.unit * terms.people.saving_price[..., None])

    def forget_budget(self) -> None:
        """Free the tables that the patience types share."""
        vars(self).pop("_made", None)

    def _change_of_tastes(self) -> float:
        """Tomorrow's marginal utility over today's, at the same index of the kernels."""
        if self._later is None:
            return 1.0
        now, later = self.terms.people.preferences, self._later.terms.people.preferences
        return 1.0 if now is later else later.scale(self.terms.unit) / now.scale(self.terms.unit)

    def _linear_problem(self, beta: float) -> Problem:
        """The problem with no parts, whose tables have a closed form and cost a tenth as much to make."""
        terms, later, people = self.terms, self._later or self, self.terms.people
        income, r, (limit, chosen) = people.income, terms.budget.r, self.limits.tolist()
        chosen = chosen if later is self else float(later.limits[1])
        states, discounting = income.levels.size, beta * (1 + later.terms.budget.r) * self._change_of_tastes()
        cash, discount, least = np.empty((1, states, self.nodes.size)), np.empty((1, states)), np.empty(states)
        unearned = terms.transfer / terms.unit + (chosen - limit) - r * limit
        numbers = terms.budget.wage / terms.unit, unearned, r, discounting, -np.inf if self.inherited else 0.0
        self.shortfall = _linear_tables(income.levels, *numbers, self.nodes, cash, discount, least)
        ones, payoff = _ones(cash.shape)
        sigma = float(people.preferences.sigma)
        tables = Tables(
            self.nodes, cash, payoff, discount, income.transition, _NO_BEQUEST, self.kink, ones, least, sigma, 0.0
        )
        return Problem(tables, None, people, beta, ones, None)

    def _shared_budget(self) -> tuple[Matrix, Matrix, Matrix]:
        """`_budget`, made once, since it is the same for every patience type."""
        if vars(self).get("_made", (None,))[0] is not self.nodes:
            self._made: tuple[Matrix, tuple[Matrix, Matrix, Matrix]] = self.nodes, self._budget(None)
        return self._made[1]

    def _budget(self, hours: Matrix | None) -> tuple[Matrix, Matrix, Matrix]:
        """Cash without what chosen hours earn, its derivative, and the wage of those hours; all in assets."""
        terms, people, held = self.terms, self.terms.people, self.held()
        shape, price = (*people.shape, self.nodes.shape[1]), people.saving_price[..., None]
        cash, payoff, chosen = np.empty(shape), np.empty(shape), people.preferences.labor is not None
        wage = np.zeros((*shape[:2], 1) if people.preferences.plain else shape)
        if terms.economy.has_user_budget:
            resources, slope = terms.resources(held, float(not chosen) if hours is None else hours)
            np.add(resources / (terms.unit * price), self.chosen_limits[:, None, None], out=cash)
            np.divide(np.maximum(slope, _ROUNDING), price, out=payoff)
        else:
            lines = terms.lines(float(not chosen))
            _straight_tables(lines, held, people.saving_price, terms.unit, self.chosen_limits, cash, payoff)
        if chosen:
            wage += self.wage(np.zeros(1) if hours is None else hours)
        if hours is not None:
            cash -= wage * hours**people.preferences.earnings_power
        spare = cash[..., 0] + self._most_earned(wage[..., 0]) if chosen else cash[..., 0].copy()
        if (
            min(spare.ravel().tolist()) < _ROUNDING
        ):  # at the natural limit it is 0; below that, a search may pass through
            cash -= np.where(np.abs(spare) < _ROUNDING if self.inherited else spare < _ROUNDING, spare, 0.0)[..., None]
            short = -spare.min(where=people.shares > 0, initial=0.0) - _ROUNDING * (1 + self.limits.max())
            self.shortfall = max(self.shortfall, short)
        return cash, payoff, wage

    def _most_earned(self, wage: Matrix) -> Matrix:
        preferences = self.terms.people.preferences
        return wage * min(preferences.time, 1e100) ** preferences.earnings_power

    def _snap_to_zero(self, nodes: Vector) -> None:
        """Move a node to zero assets where the return jumps there, and where households are born there."""
        terms, people = self.terms, self.terms.people
        self._jump, self.kink = terms.jump_at_zero, self.kink.copy()
        for age, limit in enumerate(self.limits[:-1].tolist()):
            crowded = terms.economy.kinked or self._jump[age].any() or (age == 0 and people.has_births)
            if crowded and _NEAREST_SNAP * nodes[1] < limit < nodes[-2]:
                k = self.later.kink[age]  # on a path the same node follows a limit that moves a little
                if not k or abs(limit - nodes[k]) > _FURTHEST_SNAP * (nodes[k] - nodes[k - 1]):
                    k = max(np.abs(nodes - limit).argmin(), 1)
                self.kink[age], self.nodes[age, k], self.has_kink = k, limit, True


_NO_BEQUEST = np.empty((0, 0, 0))


@functools.lru_cache(maxsize=16)
def _no_kinks(ages: int) -> NDArray[np.int64]:
    return np.zeros(ages, np.int64)


@functools.lru_cache(maxsize=64)
def _ones(shape: tuple[int, ...]) -> tuple[Matrix, Matrix]:
    return np.ones(shape[:2]), np.ones(shape)


@kernel
def _placed(nodes: Vector, at: float, mass: float) -> Vector:
    """The histogram of a `mass` of households who all have the same."""
    draw, out = lottery(nodes, np.full((1, 1), at), False), np.empty(nodes.size)
    save(np.full(1, mass), draw.below[0], draw.shares[0], out)
    return out


@kernel
def _linear_tables(
    levels: Vector,
    wage: float,
    unearned: float,
    r: float,
    discounting: float,
    floor: float,
    nodes: Matrix,
    cash: Matrix,
    discount: Matrix,
    least: Vector,
) -> float:
    """Fill the last three for a budget with no parts, and return `Layout.shortfall`.

    At the natural limit, rounding must not take cash below the `floor` of 0.
    """
    states, n, lowest = levels.size, nodes.shape[1], np.inf
    for s in range(states):
        spare = wage * levels[s] + unearned
        lowest = min(lowest, spare)
        for i in range(n):
            cash[0, s, i] = max(spare, floor) + (1 + r) * nodes[0, i]
    for s in range(states):
        discount[0, s], least[s] = discounting, max(lowest, 0.0)
    return max(-lowest - _ROUNDING, 0.0)


@kernel
def _straight_tables(
    lines: Matrix, held: Matrix, price: Matrix, unit: float, limits: Vector, cash: Matrix, payoff: Matrix
) -> None:
    """Cash and its slope from `Terms.lines`. `held` may have a single age or state."""
    ages, states, n = cash.shape
    for age in range(ages):
        for s in range(states):
            assets, per_unit = held[min(age, len(held) - 1), min(s, held.shape[1] - 1)], 1 / (unit * price[age, s])
            at_zero, below, above = lines[0, age, s], lines[1, age, s], lines[2, age, s]
            for i in range(n):
                slope = below if assets[i] < 0 else above
                cash[age, s, i] = (at_zero + slope * assets[i]) * per_unit + limits[age]
                payoff[age, s, i] = max(slope, _ROUNDING) * (unit * per_unit)


@kernel
def _value_slopes(
    slopes: Matrix, worth: Matrix, kink: NDArray[np.int64], jump: Matrix, payoff: Matrix, at_kink: Matrix
) -> bool:
    """Fill `payoff` with `slopes` times `worth`, and `at_kink`. Returns whether any slope rises with assets."""
    ages, states, n = slopes.shape
    rises = 0
    for age in range(ages):
        for s in range(states):
            row, factor = slopes[age, s], worth[age, s]
            for i in range(n):
                payoff[age, s, i] = row[i] * factor
            for i in range(n - 1):
                rises += row[i + 1] > row[i] * (1 + 100 * _ROUNDING)
            at_kink[age, s] = payoff[age, s, kink[age]] * (1 + jump[age, s])
    return rises > 0


@kernel
def _of_savers(wage: Matrix, saved: Matrix, nodes: Matrix) -> Matrix:
    """The wage of whoever saves each node, from that at each level of assets."""
    ages, states, n = wage.shape
    out, points, values = wage.copy(), np.empty(n), np.empty(n)
    below, weight, shares = np.empty(n, np.uint32), np.empty(n), np.empty((n, 4))
    for age in range(ages):
        for s in range(states):
            free, most, low, high = 0, 0.0, np.inf, -np.inf
            for i in range(n):
                if saved[age, s, i] > most + 1e-12:
                    points[free], values[free], free = saved[age, s, i], wage[age, s, i], free + 1
                most, low, high = max(most, saved[age, s, i]), min(low, wage[age, s, i]), max(high, wage[age, s, i])
            for first in range(2 if free >= 5 and low < high else 0):
                # The first saver counts for less as their saving nears 0, so that nothing jumps when it gets there.
                counts = min(points[0] / (points[1] - points[0]) / _JUST_SAVING, 1.0) if first else 0.0
                locate(points[first:free], nodes[(age + 1) % ages], below, weight)
                cubic_shares(points[first:free], below, weight, shares)
                for i in range(n if counts < 1 else 0):
                    j, k = first + np.int64(below[i]), first + np.int64(first_of_four(below[i], free - first))
                    found = 0.0
                    for m in range(4):
                        found += shares[i, m] * values[k + m]
                    if 0 <= weight[i] <= 1:
                        found = min(max(found, min(values[j], values[j + 1])), max(values[j], values[j + 1]))
                    found = min(max(found, low), high)
                    out[age, s, i] = found + counts * (out[age, s, i] - found)
    return out
