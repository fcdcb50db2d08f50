"""The terms of households that compare values, on one grid: `solver.equilibrium.tables` with a row for each option."""

import functools
import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from solver.choices.foresight import blur_for
from solver.choices.menu import Menu
from solver.choices.problem import ChoiceProblem
from solver.choices.step import ROUNDING, Options
from solver.choices.values import NEAR_LOG, geometry
from solver.common.caching import lazy
from solver.common.errors import InvalidParameter, NoPlan
from solver.distributions.invested import Spread, spread_of
from solver.equilibrium.limits import debt_limits
from solver.equilibrium.tables import Layout
from solver.equilibrium.terms import Terms
from solver.households.draws import Investment
from solver.households.preferences import Preferences
from solver.kernels.jit import Matrix, Vector
from solver.part import Accounts

_HOURS = 7.5  # those that may be chosen number this over the root of the grid's step
_PROBES, _ZOOM, _ZOOMS = 240, 20, 10  # in a search for steps: at first, and then in each suspect cell, so many times
_SUSPECT, _STEP, _MOST_STEPS = 1e-6, 1e-8, 40  # in mean incomes: a change that stands out, and one that lasts
_NEAREST, _RICHEST = 0.05, 1e4  # probes of assets are evenly spaced up to the first, and end at the second
_ACROSS = 1e-7  # between the nodes on the two sides of a step
_CLOSED = -1e3  # stands for the resources of a closed option


class ChoiceLayout(Layout):
    """A node sits at zero assets, at each option's limit, and on both sides of each step in a user's budget."""

    def __init__(
        self, terms: Terms, nodes: Vector, tilt: float, limits: Vector | None = None, later: Layout | None = None
    ) -> None:
        ages = terms.people.ages
        self.terms, self.tilt, self._later, self.shortfall = terms, tilt, later, 0.0
        self.limits = debt_limits(terms) if limits is None else limits
        self.nodes, self.kink, self.has_kink = nodes[None].repeat(ages, axis=0), np.zeros(ages, np.int64), False
        self.breaks = np.zeros(self.nodes.shape, bool)
        self.breaks[:, [0, -1]] = True
        self.menu = terms.economy.menu
        if terms.people.preferences.labor is not None:
            self.menu = self.menu.with_hours(_hours(terms, round(_HOURS / math.sqrt(tilt)), nodes.size))
        before = getattr(terms, "previous", terms)
        owed = _by_row(before, before.rules.limit)[..., 0] / terms.unit
        steps = _steps_in_assets(terms, float(self.limits.max()), nodes.size)
        steps += [x + _ACROSS * (1 + abs(x)) for x in steps]
        for age, limit in enumerate(self.limits[:-1].tolist()):
            places = [0.0, *np.unique(-owed[:, age - 1]).tolist()] if limit else []
            places += [-terms.people.bequest_shift / terms.unit] * bool(limit and terms.people.bequest_weight)
            for x in (*places, *steps):
                _snap(self.nodes[age], self.breaks[age], x + limit)

    @property
    def later(self) -> "ChoiceLayout":
        assert self._later is None or isinstance(self._later, ChoiceLayout)
        return self._later or self

    @lazy
    def shape(self) -> Matrix:
        return geometry(self.nodes, self.breaks)

    def accounts(self, menu: Menu | None = None) -> Accounts:
        """New ones, which the caller may complete. Those that `rows` made serve once, as a user's may take long."""
        menu = menu or self.menu
        if menu is self.menu and "_unused_accounts" in vars(self):
            return cast(Accounts, vars(self).pop("_unused_accounts"))
        return self.terms.accounts(self.held(), 1.0 if menu.hours is None else menu.hours, menu)

    def problem(self, beta: float, *_: object) -> ChoiceProblem:  # type: ignore[override]
        terms, people, menu, later = self.terms, self.terms.people, self.menu, self.later
        preferences, futures, rules = people.preferences, len(menu.futures), self.rules
        patience = people.table(beta + people.patience)
        discount, dying = patience * people.surviving, patience * (1 - people.surviving) * people.bequest_weight
        ahead, bequest, share = np.roll(later.nodes, -1, axis=0), None, _consumption_share(preferences)
        if people.bequest_weight:
            estates = (ahead - self.chosen_limits[:, None])[:, None, None] + self.bequeathed[..., None, None]
            estates = np.maximum(estates * terms.unit + people.bequest_shift, 0.1 * ahead[0, 1] * terms.unit)
            utility = share * _utility(estates * _leisure(preferences, 0.0), preferences.aversion)
            bequest = (dying[:, None, :, None] * utility).reshape(people.ages, -1, ahead.shape[1])
        return ChoiceProblem(
            rows=self.rows,
            nodes=self.nodes,
            ahead=ahead,
            shape=np.roll(later.shape, -1, axis=0),
            zero=self.chosen_limits,
            chances=self.chances,
            discount=np.tile(discount, futures),
            bequest=bequest,
            span=np.tile(share * people.span(beta), menu.statuses),
            caution=None if preferences.risk_aversion is None else share * (1 - preferences.risk_aversion),
            growth=np.tile(np.log(later.terms.people.growth), menu.statuses),
            repaid=_by_row(terms, rules.repaid, menu.rows) if "repaid" in vars(rules) else None,
            forgiven=np.tile((1 - people.surviving) * (people.estates != "annuities"), futures),
            spread=self.spreads[0] if people.investment else None,
            bias=people.present_bias,
            blur=math.inf if people.naive else self._blur() if people.foresight_is_blurred else 0.0,
        )

    def _blur(self) -> float:
        """As `blurred` takes it, in which utility has a weight of 1. It is the next period's bias that needs it."""
        aversion, bias = self.rows.aversion, self.later.terms.people.present_bias
        weight = float(np.median(self.rows.weight, axis=0).max())
        return self.terms.economy.blur * blur_for(bias, aversion) * weight ** (1 / aversion)

    @lazy
    def spreads(self) -> tuple[Spread, Spread]:
        """Those of an investment in an endless life: for values, and for a histogram."""
        people = self.terms.people
        return _spreads(people.investment, self.nodes[0].tobytes(), self.tilt, 1 - people.preferences.aversion)

    @lazy
    def chances(self) -> Matrix:
        """(age, future and state, status and state): where those who have chosen find themselves next."""
        people = self.terms.people
        chances = np.kron(self.menu.futures, people.transition.reshape(-1, *people.moves.shape[1:])).astype(float)
        return np.broadcast_to(chances, (people.ages, *chances.shape[1:]))

    @lazy
    def rules(self) -> Accounts:
        """Accounts for what is the same at all assets."""
        menu = self.menu
        return self.terms.accounts(np.zeros((1, 1, 1)), 1.0 if menu.hours is None else menu.hours, menu)

    @lazy
    def bequeathed(self) -> Matrix:
        """(age, future): the `property` that the dead leave besides their assets."""
        return np.roll(self.property, -1, axis=0) @ self.menu.futures.T

    @lazy
    def rows(self) -> Options:
        terms, people, menu, h = self.terms, self.terms.people, self.menu, self.accounts()
        preferences, held, hours = people.preferences, self.held(), 1.0 if menu.hours is None else menu.hours
        cash = np.empty((menu.rows, *people.shape, self.nodes.shape[1]))
        np.add(terms.beyond_interest(h, held), (1 + terms.budget.r) * held, out=cash)
        cash /= terms.unit * people.saving_price[..., None]
        cash += self.chosen_limits[:, None, None]
        bought = (
            _leisure(preferences, hours) * terms.unit / terms.felt_price[..., None] / np.asarray(h.equivalence_scale)
        )
        bought, share, p = _by_row(terms, bought, menu.rows), _consumption_share(preferences), 1 - preferences.aversion
        pleasure = share * _utility(bought, preferences.aversion) * (abs(p) < NEAR_LOG) + np.asarray(h.utility)
        pleasure = np.where(h.allowed, pleasure + _of_hours(preferences, hours), -np.inf)
        if not ((pleasure < np.inf).all() and (bought > 0).all()):
            problem = (
                "give some households a utility with no bound or that is no number, or a scale that is not above 0."
            )
            raise InvalidParameter("parts", problem)
        if people.has_heirs and "repaid" in vars(h):
            raise InvalidParameter(
                "estates", 'is "inherited", but heirs could default on debts not theirs. Use "shared".'
            )
        lowest = self.chosen_limits[:, None] - _by_row(terms, h.limit, menu.rows)[..., 0] / terms.unit
        if people.bequest_weight:  # see `stated_limits`
            covered = people.bequest_shift / terms.unit + self.bequeathed.T[menu.future, :, None]
            lowest = np.where(people.surviving < 1, np.maximum(lowest, self.chosen_limits[:, None] - covered), lowest)
        first = np.empty(lowest.shape, np.int64)
        for age, nodes in enumerate(np.roll(self.later.nodes, -1, axis=0)):
            first[:, age] = nodes.searchsorted(lowest[:, age] - ROUNDING)
        weight, numbers = share * bought[..., 0] ** p, (float(preferences.aversion), float(people.taste_scale))
        rows = Options(cash, pleasure, weight, first, menu.future, menu.statuses, menu.options, *numbers)
        if menu.hours is not None and "repaid" not in vars(h):
            _close_unpaid_hours(rows, bought, people.table(people.productivity) == 0)
        self.need = self._keep_solvent(rows)
        if self._later is None:
            self._unused_accounts = h
        return rows

    @lazy
    def property(self) -> Matrix:
        """(age, status): in mean incomes."""
        menu, held = self.menu, _by_row(self.terms, self.rules.property, self.menu.rows)
        return held[:: menu.rows // menu.statuses, :, 0, 0].T / self.terms.unit

    def cannot_pay(self, problem: object) -> NDArray[np.bool_]:
        """(row, age, state, assets): who has no open option, now or with some later luck."""
        rows = self.rows
        need = self.need.reshape(len(self.need), rows.statuses, -1).swapaxes(0, 1)
        return np.arange(self.nodes.shape[1]) < need.repeat(len(rows.cash) // rows.statuses, axis=0)[..., None]

    def forget_budget(self) -> None:
        """Its tables are those of its plans."""

    def _keep_solvent(self, rows: Options) -> NDArray[np.int64]:
        """Raise `rows.first` until nobody can come to have no open option.

        Returns the first node from which there is always one, as (age, status and state).
        """
        people, n, stated = self.terms.people, self.nodes.shape[1], rows.first.copy()
        need = np.zeros((people.ages, self.chances.shape[2]), np.int64)
        later = need if self._later is None else (self.later.rows, self.later.need)[1]
        costs = np.append(
            np.roll(self.later.nodes, -1, axis=0)[:, :-1] - ROUNDING, [[np.inf] * 2] * people.ages, axis=1
        )
        for age in range(people.ages - 1, -1, -1):
            while True:
                following, reached = later[(age + 1) % people.ages], self.chances[age] > 0
                least = (reached * following).max(axis=1).reshape(-1, people.shape[1]) * (people.surviving[age] > 0)
                first = rows.first[:, age] = np.maximum(stated[:, age], least[rows.future])
                is_open = (rows.cash[:, age] >= costs[age, first][..., None]) & (rows.pleasure[:, age] > -np.inf)
                stuck = ~is_open.reshape(rows.statuses, -1, *is_open.shape[1:]).any(axis=1).reshape(-1, n)
                found = (stuck * np.arange(1, n + 1)).max(axis=1) if stuck.any() else 0
                is_settled = people.ages > 1 or later is not need or (found == need[age]).all()
                need[age] = found
                if is_settled:
                    break
        if self._later is None and need[0].min() >= n - 1:
            raise NoPlan(
                f"At r = {self.terms.budget.r:.6g}, whatever households do, they may come to have no open option that "
                "leaves anything to consume. Leave one open in every state, with enough income to live on."
            )
        return need


@functools.lru_cache(maxsize=2)
def _spreads(investment: Investment, packed_nodes: bytes, step: float, p: float) -> tuple[Spread, Spread]:
    """Beyond the top, the value of a fortune is a power of it, as in `solver.choices.values.in_last_cell`."""
    nodes, (excess, chances) = np.frombuffer(packed_nodes).copy(), investment.excess(step)
    of_mass = spread_of(nodes, points := nodes[:, None] * (1 + excess[:, None]), chances)
    (before, at_top), reached = (_utility(x / nodes[-1], 1 - p) for x in (nodes[-2:], np.maximum(points, nodes[-1])))
    return of_mass._replace(beyond=(reached - at_top) @ chances / (at_top - before)), of_mass


def _close_unpaid_hours(rows: Options, bought: Matrix, unpaid: NDArray[np.bool_]) -> None:
    """Close the hours of the `unpaid` ages and states that are in no way better than none, to save valuing them."""

    def no_more(table: NDArray[Any]) -> NDArray[np.bool_]:
        by_hours = table[:, unpaid].reshape(rows.statuses * rows.options, -1, unpaid.sum(), table.shape[-1])
        return np.asarray((by_hours <= by_hours[:, :1]).all(axis=-1))

    if unpaid.any():
        idle = no_more(rows.cash) & no_more(rows.pleasure) & no_more(bought) & no_more(-rows.first[..., None])
        idle[:, 0] = False
        rows.pleasure[:, unpaid] = np.where(idle.reshape(len(rows.cash), -1, 1), -np.inf, rows.pleasure[:, unpaid])


def _by_row(terms: Terms, table: object, rows: int | None = None) -> Matrix:
    """Anything that is the same at all assets, as (row, age, state, 1)."""
    return np.asarray(table) + np.zeros((rows or terms.economy.menu.rows, *terms.people.shape, 1))


def _utility(c: Matrix, aversion: float) -> Matrix:
    """As `solver.choices.values` has it."""
    p = 1 - aversion
    return np.log(c) if p == 0 else np.expm1(p * np.log(c)) / p if abs(p) < NEAR_LOG else c**p / p


def _consumption_share(preferences: Preferences) -> float:
    return 1 - preferences.weight if preferences.labor == "cobb_douglas" else 1.0


def _leisure(preferences: Preferences, hours: Matrix | float) -> Matrix | float:
    """What consumption is multiplied by in utility, where that is of a bundle."""
    if preferences.labor != "cobb_douglas":
        return 1.0
    return (preferences.time - hours) ** (preferences.weight / (1 - preferences.weight))


def _of_hours(preferences: Preferences, hours: Matrix | float) -> Matrix | float:
    if (felicity := preferences.of_hours(np.asarray(hours))) is None:
        return 0.0
    if felicity.sigma == 0:
        return felicity.weight * felicity.flow
    p, logs = 1 - felicity.sigma, np.log(felicity.flow)
    return felicity.weight * (logs if p == 0 else np.expm1(p * logs) / p)


def _hours(terms: Terms, count: int, size: int) -> Vector:
    """Those that may be chosen, from 0. Some are on each side of any step in the budget."""
    time, even = terms.people.preferences.time, np.arange(count) / count
    hours = time * even if time < math.inf else terms.typical_hours * even / (1 - even)
    if not terms.economy.has_probed_parts:
        return hours
    breaks, assets = np.arange(count) == 0, np.full((1, 1, 1), terms.unit)
    probes = np.linspace(0, hours[-1], _PROBES)
    for x in _steps_if_any(terms, ("hours", size), lambda points: _probed(terms, assets, points[None, None]), probes):
        for side in (0.0, _ACROSS) if x > _ACROSS else ():
            _snap(hours, breaks, x + side)
    return hours


def _steps_in_assets(terms: Terms, limit: float, size: int) -> list[float]:
    if not terms.economy.has_probed_parts:
        return []
    probes = _NEAREST * np.sinh(np.linspace(-math.asinh(limit / _NEAREST), math.asinh(_RICHEST / _NEAREST), _PROBES))
    return _steps_if_any(
        terms,
        ("assets", size),
        lambda points: _probed(terms, points[None, None] * terms.unit, terms.typical_hours),
        probes,
    )


def _steps_if_any(
    terms: Terms, along: tuple[str, int], function: Callable[[Vector], Matrix], probes: Vector
) -> list[float]:
    """The `_steps` `along` a variable, for a grid of some size.

    Looking takes longer than solving the households. So where there are none, it is done again only on the next grid,
    whose search starts from this one's equilibrium, or when the rate or an unknown changes its sign or leaves 0.
    """
    key = ("steps", *along, *np.sign([terms.budget.r, *terms.values.values()]).tolist())
    if terms.economy.known.get(key, True):
        terms.economy.known[key] = _steps(function, probes)
    return list(terms.economy.known[key])


def _probed(terms: Terms, assets: Matrix, hours: Matrix | float) -> Matrix:
    """Rows that step wherever any option's budget or utility does, or it closes."""
    h = terms.accounts(assets, hours)
    table = np.where(
        h.allowed,
        terms.beyond_interest(h, assets) / terms.unit + math.pi * np.clip(h.utility, _CLOSED, -_CLOSED),
        _CLOSED,
    )
    return (table + np.zeros(np.broadcast_shapes(assets.shape, np.shape(hours)))).reshape(
        -1, max(assets.size, np.size(hours))
    )


def _steps(function: Callable[[Vector], Matrix], probes: Vector) -> list[float]:
    """The last point before each step in any row of a `function`, among the `probes`."""
    changes, widths = np.diff(function(probes)), np.diff(probes)
    slopes = np.pad(changes / widths, ((0, 0), (1, 1)), "reflect")
    bounds = np.sort([slopes[:, :-2] * widths, slopes[:, 2:] * widths], axis=0)
    excess = np.abs(changes - np.clip(changes, *bounds)).max(axis=0) / (1 + np.abs(probes[1:]))
    cells = [at for at in np.argsort(-excess)[:_MOST_STEPS].tolist() if excess[at] > _SUSPECT]
    low, high, each = probes[cells], probes[1:][cells], np.arange(len(cells))
    for _ in range(_ZOOMS if cells else 0):
        points = np.linspace(low, high, _ZOOM + 1, axis=1)
        changes = np.diff(function(points.ravel()).reshape(-1, *points.shape))
        excess = np.abs(changes - np.median(changes, axis=-1, keepdims=True)).max(axis=0)
        at, lasts = excess.argmax(axis=1), excess.max(axis=1) > _STEP * (1 + np.abs(low))
        low, high = points[each, at][lasts], points[each, at + 1][lasts]
        if not (each := np.arange(low.size)).size:
            break
    return (low - 1e-12 * np.abs(low)).tolist()


def _snap(nodes: Vector, breaks: NDArray[np.bool_], x: float) -> None:
    """Move one of the two nodes around `x` there, if any is free."""
    if nodes[0] < x < nodes[-1]:
        above = int(nodes.searchsorted(x))
        for k in sorted((above - 1, above), key=lambda k: abs(nodes[k] - x)):
            if (is_there := breaks[k] and abs(nodes[k] - x) < ROUNDING) or not breaks[k]:
                nodes[k], breaks[k] = nodes[k] if is_there else x, True
                return
