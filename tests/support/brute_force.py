"""A second solver for discrete choices, at given prices. It reads a model's parameters, and shares none of its code.

Value iteration with a global search over savings, in which values are linear between the nodes of a fine grid, and a
two-node lottery for the distribution. Hours are on a grid too. Tables are (status, option, state, assets).
"""

import collections
import functools
import itertools
from types import SimpleNamespace

import numba
import numpy as np
from scipy import linalg, optimize, sparse, special
from scipy.sparse.linalg import LinearOperator, bicgstab

_COARSER = (0.35, 0.6)  # the sizes of the two grids from which the error is judged, as shares of the finest
_NODES_PER_HOUR = 20  # there are this many nodes of assets for each number of hours
_TIE = 1e-11  # of options whose values are this close, the first is taken
_RATE_STEP = 5e-4  # over which the moments' slopes in r are found

# One age's solution. `moves` takes each (status, state, assets) to the (status chosen, state, savings) that it picks.
# `at` lists the (status, option, state, assets) that are taken with any chance, and the next four are at those.
Plan = collections.namedtuple("Plan", "value at chances consumption cost savings moves")


class Unsettled(Exception):
    """The brute force has no answer of its own."""


def brute_force(model, prices=None, n=1000, rate_error=0.0, **user):
    """Moments on `n` nodes, and their errors: twice the larger gap to two coarser grids, and that of `rate_error`.

    `prices` has a market's r, its output and labour, and any tax that balances a budget. A user's part is given as
    `gift(assets, hours)`, which adds to resources, with the assets at which it `steps`.
    """
    economy = Economy(model, prices or {}, **user)
    economy.top = max(economy.top, 3000 * economy.w * (model.present_bias < 1))  # for what is expected
    sizes = [round(share * n) for share in _COARSER]
    coarse = economy.solve(sizes[0])
    while coarse.pop("at_top") > 1e-8:
        economy.top *= 3
        if economy.top > 1e5:
            raise Unsettled("assets have no bound")
        coarse = economy.solve(sizes[0])
    middle, fine = economy.solve(sizes[1]), economy.solve(n)
    errors = {name: 2 * max(abs(fine[name] - grid[name]) for grid in (coarse, middle)) for name in coarse}
    if rate_error:
        economy.r -= _RATE_STEP
        lower = economy.solve(sizes[0])
        errors = {name: errors[name] + abs(lower[name] - coarse[name]) * rate_error / _RATE_STEP for name in errors}
    return {name: fine[name] for name in errors}, errors


class Economy:
    def __init__(self, model, prices, gift=lambda assets, hours: 0.0, steps=(), exact_foresight=False):
        given = {name: getattr(model, name) for name in model.parameters()}
        absent = dict.fromkeys(("alpha", "bond", "ability_levels", "ability_transition"))
        absent |= {"bond_supply": 0.0, "pension_tax": 0.0, "early_pension_tax": 0.0, "output": 0.0, "w": 1.0}
        self.p = p = SimpleNamespace(**absent | given | dict(prices))
        p.labor_tax, p.capital_tax = p.labor_tax + p.income_tax, p.capital_tax + p.income_tax
        self.r, self.gift, self.steps, self.estate_share = p.r, gift, steps, 0.0
        self.top, self.house = 60 * self.w, p.house_price or 0.0
        self.rho = 1 / p.intertemporal_elasticity if p.intertemporal_elasticity else p.sigma
        self.share = p.consumption_share or 1.0  # utility is this times CRRA at `curvature` of a multiple of c
        self.curvature = 1 - self.share * (1 - self.rho)
        is_sharp = exact_foresight or p.naive or p.lifespan in (2, 3)
        self.blur = 0.0 if is_sharp else 3 * (1 - p.present_bias) / min(p.sigma, 1.5)  # not the solver's own
        self.chooses_hours = bool(p.frisch or p.leisure_weight or p.consumption_share)
        self._set_states()
        self._set_ages()
        self._set_statuses()

    @property
    def w(self):
        p = self.p
        if p.alpha is None:
            return p.w
        return (1 - p.alpha) * p.tfp * (p.alpha * p.tfp / (self.r + p.delta)) ** (p.alpha / (1 - p.alpha))

    @property
    def face(self):
        """The bonds that a unit saved counts as."""
        return 1 + self.r if self.p.bond == "discount" else 1.0

    def _set_states(self):
        p, one = self.p, ([0.0], [[1.0]])
        logs, moves = rouwenhorst(p.n_income, p.income_rho, p.income_sd) if p.income_sd else one
        tastes = rouwenhorst(p.n_beta, p.beta_rho, p.beta_sd) if p.beta_sd else one
        chains = [(np.exp(logs) / (np.exp(logs) @ long_run(moves)), moves), tastes]
        chains += [(p.ability_levels, p.ability_transition) if p.ability_levels else one]
        chains += [(p.expense_levels, p.expense_transition) if p.expense_levels else one]
        chains = [(levels, np.array(moves), long_run(moves)) for levels, moves in chains]
        spread = p.beta_spread * ((2 * np.arange(p.n_beta) + 1) / p.n_beta - 1) if p.beta_spread else np.zeros(1)
        types = np.array(p.type_shares or [1.0])
        chains += [(spread, np.eye(spread.size), np.full(spread.size, 1 / spread.size))]
        chains += [(range(types.size), np.eye(types.size), types)]
        levels, moves, shares = zip(*chains, strict=True)
        y, taste, self.ability, self.expense, spread, kind = np.array([*itertools.product(*levels)]).T[..., None]
        self.transition, self.newborn = functools.reduce(np.kron, moves), functools.reduce(np.kron, shares)
        self.y = y * np.take(p.type_income or np.ones(types.size), kind.astype(int))
        self.patience = p.beta + taste + spread + np.take(p.type_patience or np.zeros(types.size), kind.astype(int))
        self.trend = 1 + p.trend_growth
        self.beta = self.patience * self.trend ** (1 - self.curvature)

    def _set_ages(self):
        p = self.p
        self.ages = p.lifespan or 1
        self.working = p.retirement_age or self.ages
        self.survival = np.full(self.ages, 1 - p.death_rate)
        if p.lifespan:
            self.survival *= np.append((p.survival or np.ones(self.ages))[: self.ages - 1], 0.0)
        sizes = np.append(1.0, self.survival[:-1] / (1 + p.population_growth)).cumprod()
        self.sizes, self.profile = sizes / sizes.sum(), np.zeros(self.ages)
        self.profile[: self.working] = (p.age_profile or np.ones(self.ages))[: self.working]

    def _set_statuses(self):
        """A status is (retired, owner, excluded). `becomes` takes the one chosen to the one that enters next period."""
        p = self.p
        offered = (p.earliest_retirement_age, p.house_price, p.reentry_chance)
        self.statuses = np.array([*itertools.product(*([0] if x is None else [0, 1] for x in offered))])
        exclusion = [[1.0]] if p.reentry_chance is None else [[1, 0], [p.reentry_chance, 1 - p.reentry_chance]]
        self.becomes = np.kron(np.eye(len(self.statuses) // len(exclusion)), exclusion)

    def _set_grids(self, n):
        p, count, scale = self.p, n // _NODES_PER_HOUR, 0.5 * self.w
        limit = p.borrowing_limit / self.face
        ends = np.unique([-limit - p.loan_to_value * self.house, -limit, 0.0, *self.steps, self.top])
        lengths = np.log1p(np.diff(ends) / scale)
        counts = np.ceil(n * lengths / lengths.sum()).astype(int)
        pieces = zip(ends, lengths, counts, strict=False)
        self.a = np.concatenate([*(a + scale * np.expm1(x * np.arange(k) / k) for a, x, k in pieces), [self.top]])
        if p.reentry_chance is not None:  # the price of a loan can be steep anywhere, and small loans are the commonest
            self.a = np.append(ends[0] * np.linspace(1, 0, n, endpoint=False) ** 2, self.a[self.a >= 0])
            self.a = np.unique(np.append(self.a[np.abs(self.a[:, None] - ends).min(axis=1) > 1e-9], ends))
        even = np.arange(count) / count
        hours = [1.0] if not self.chooses_hours else even / (1 - even) if p.frisch else p.time_endowment * even
        works, runs = [0, 1] if p.work_hours else [1], [0, 1] if p.ability_levels else [0]
        options = np.array([*itertools.product(range(len(self.statuses)), works, runs, hours)]).T
        self.chosen, self.n_hours = options[0].astype(int), len(hours)
        self.works, self.runs, self.hours = options[1:, :, None, None]

    def accounts(self, age):
        """Everything about a period that is known before savings are chosen."""
        p, r, w, a, house, hours = self.p, self.r, self.w, self.a, self.house, self.hours
        h = SimpleNamespace(runs=self.runs, hours=hours, business_capital=0.0, business_output=0.0, benefit=0.0)
        was_retired, h.owned, h.was_excluded = self.statuses.T[..., None, None, None]
        h.retired, h.owns, h.excluded = self.statuses[self.chosen].T[..., None, None]
        is_due, h.works = age >= self.working, self.works * (1 - h.retired)
        is_open = (h.excluded >= h.was_excluded) & (self.runs <= (self.ability > 0)) & (h.retired >= was_retired)
        is_open = is_open & (self.runs * self.works * bool(p.work_hours) == 0)
        if p.earliest_retirement_age is not None:
            is_open = is_open & (h.retired >= is_due) & (h.retired <= (age >= p.earliest_retirement_age))
        if p.work_hours:
            is_open = is_open & (self.works <= (1 - h.retired) * (not is_due))

        effort = (p.work_hours or 1.0) * h.works * hours * (1 - self.runs)
        h.labor = self.y * self.profile[age] * effort * (1 - (p.default_income_loss or 0.0) * h.excluded)
        earnings = w * h.labor * (1 - p.pension_tax)
        h.assets = np.where(h.excluded, np.maximum(a, 0.0), a)
        capital_income = r * (h.assets + self.estate_share)
        if p.ability_levels:
            wanted = (p.span_of_control * self.ability / (r + p.delta)) ** (1 / (1 - p.span_of_control))
            h.business_capital = self.runs * np.minimum(p.collateral_multiple * np.maximum(a, 0.0), wanted)
            h.business_output = self.ability * h.business_capital**p.span_of_control
            capital_income = capital_income + h.business_output - (r + p.delta) * h.business_capital

        labor = (self.newborn @ self.y[:, 0]) * (self.sizes @ self.profile) * (p.work_hours or 1.0)
        labor = vars(p).get("labor", p.output / w) if self.chooses_hours else labor
        h.pension = (
            (p.pension if is_due else p.early_pension * h.retired) * w * labor / self.sizes[: self.working].sum()
        )
        transfers = h.pension - p.early_pension_tax * w * h.labor + p.transfer_output * p.output + self.estate_share
        transfers = (
            transfers
            - (1 + r - (1 + p.population_growth) * self.trend) * p.bond_supply / self.face
            + self.gift(a, hours)
        )
        h.taxes = earnings - (1 - p.labor_tax) * w * (earnings / w) ** (1 - p.tax_progressivity)
        h.taxes = h.taxes + p.capital_tax * capital_income + p.wealth_tax * np.maximum(a, 0.0)
        h.expense = self.expense * (p.expense_profile[age] if p.expense_profile else 1.0)
        h.premium = p.borrowing_premium * np.maximum(-h.assets, 0.0)
        resources = h.assets + capital_income + earnings + transfers - h.taxes - h.expense - h.premium
        if p.consumption_floor is not None:
            h.benefit = np.maximum(p.consumption_floor - resources, 0.0)
        renting = (p.rent or 0.0) - h.owned * (1 - p.selling_cost) * house
        h.housing = np.where(h.owns, (1 - h.owned + p.house_upkeep) * house, renting)
        h.cash = np.where(is_open, resources + h.benefit - h.housing, -np.inf)

        h.pleasure = -p.work_disutility * h.works
        if p.frisch:
            h.pleasure = h.pleasure - p.labor_disutility * hours ** (1 + 1 / p.frisch) / (1 + 1 / p.frisch)
        elif p.leisure_weight:
            h.pleasure = h.pleasure + p.leisure_weight * crra(p.time_endowment - hours, p.leisure_curvature)
        h.worth = (1 + p.ownership_gain * h.owns) * self._leisure(hours) / (1 + p.consumption_tax)
        h.worth = h.worth / (p.equivalence_scale[age] if p.equivalence_scale else 1.0)
        return h

    def _leisure(self, hours):
        return (self.p.time_endowment - hours) ** (1 / self.share - 1) if self.share < 1 else np.ones_like(hours)

    def _expected(self, table):
        """From the next period's (status, state, assets) to this one's (status chosen, state, savings)."""
        return self.transition @ (self.becomes @ table.reshape(len(table), -1)).reshape(table.shape)

    def continuation(self, age, value, span):
        """What each saving is worth, given next period's `value`, which is `span` times a period's utility."""
        p, survival = self.p, self.survival[age]
        is_lost = np.isneginf(value)
        value = np.where(is_lost, 0.0, value)
        if p.intertemporal_elasticity and survival:
            aversion = 1 - self.share * (1 - p.sigma)
            sure = inverse_crra(value / (span * self.share), self.curvature)
            sure = (
                np.exp(self._expected(np.log(sure)))
                if aversion == 1
                else self._expected(sure ** (1 - aversion)) ** (1 / (1 - aversion))
            )
            expected = self.transition @ span * self.share * crra(sure, self.curvature)
        else:
            expected = self._expected(value)
        worth = self.beta * survival * expected
        if survival and is_lost.any():
            worth[self._expected(is_lost) > 0] = -np.inf
        if p.bequest_weight and survival < 1:
            estate = np.maximum(self.a + self.house * self.statuses[:, 1, None, None] + p.bequest_shift, 1e-12)
            joy = self.share * crra(estate * self._leisure(0.0), self.curvature)
            worth += self.beta * (1 - survival) * p.bequest_weight * joy
        return worth

    def costs(self, age, later):
        """What each saving costs, or infinity if it is beyond the limit. Lenders foresee the `later` plan."""
        p, survival, a = self.p, self.survival[age], self.a
        _, owns, excluded = self.statuses.T[..., None, None]
        limit = (p.borrowing_limit / self.face + p.loan_to_value * self.house * owns) * (1 - excluded) * (survival > 0)
        repaid = np.ones((len(self.statuses), self.y.size, a.size))
        if p.reentry_chance is not None and later is not None:
            (status, option, state, node), defaults = later.at, np.zeros(repaid.shape)
            np.add.at(defaults, (status, state, node), later.chances * self.statuses[self.chosen[option], 2])
            repaid = np.where(a < 0, 1 - self._expected(defaults), 1)
        price = survival * repaid + (1 - survival) * (p.estates != "annuities" or survival == 0)
        return np.where(a >= -limit - 1e-12, self.trend * price * a, np.inf)

    def plan(self, h, worth, costs):
        """The best option and saving at each status, state and node."""
        scale, (statuses, states, n) = self.p.taste_scale, worth.shape
        cash = np.ascontiguousarray(np.broadcast_to(h.cash, (statuses, self.chosen.size, states, n)))
        values, low, high, part = search(cash, h.worth.ravel(), self.chosen, costs, worth / self.share, self.curvature)
        values = (self.share * values + h.pleasure).reshape(statuses, -1, self.n_hours, states, n)
        best = values.max(axis=2, keepdims=True)
        value = best.max(axis=1, keepdims=True)
        gaps = best - np.where(np.isneginf(value), 0.0, value)
        if scale:
            odds = np.exp(gaps / scale)
            total = np.maximum(odds.sum(axis=1, keepdims=True), 1.0)
            value, chances = value + scale * np.log(total), odds / total
        else:
            chances = (gaps > -_TIE) & (np.cumsum(gaps > -_TIE, axis=1) == 1)
        status, choice, state, node = taken = np.nonzero(chances[:, :, 0] > 0)
        option = choice * self.n_hours + values[status, choice, :, state, node].argmax(axis=1)
        at, chances = (status, option, state, node), chances[:, :, 0][taken].astype(float)
        start, low, high, part = (self.chosen[option] * states + state) * n, low[at], high[at], part[at]
        rows, columns = np.tile((status * states + state) * n + node, 2), np.append(start + low, start + high)
        weights = np.append(chances * (1 - part), chances * part)
        moves = sparse.csr_array((weights, (rows, columns)), (worth.size, worth.size))
        moves.eliminate_zeros()
        cost = (1 - part) * costs.ravel()[start + low] + part * costs.ravel()[start + high]
        savings = (1 - part) * self.a[low] + part * self.a[high]
        consumption = (cash[at] - cost) / (1 + self.p.consumption_tax)
        return Plan(value[:, 0, 0], at, chances, consumption, cost, savings, moves)

    def blurred(self, worth, unbiased, costs):
        """The unbiased worth z less B, where B - (s z')^2 B_zz / 2 is the true loss, among the open savings."""
        out = worth.copy()
        for at in np.ndindex(worth.shape[:2]):
            (nodes,) = np.nonzero(np.isfinite([costs[at], worth[at], unbiased[at]]).all(axis=0))
            z = unbiased[at][nodes]
            if nodes.size > 2 and z[-1] > z[0]:
                rises, slopes = np.maximum(np.diff(z), 1e-13), np.maximum(np.gradient(z, self.a[nodes])[1:-1], 1e-13)
                spread = (self.blur * slopes ** (1 - 1 / self.curvature)) ** 2 / (rises[1:] + rises[:-1])
                below, above = np.pad(spread / rises[:-1], 1), np.pad(spread / rises[1:], 1)
                bands = [-np.roll(above, 1), 1 + below + above, -np.roll(below, -1)]
                out[at][nodes] = z - linalg.solve_banded((1, 1), bands, z - worth[at][nodes])
        return out

    def selves(self, h, age, values, span, later):
        """The plan that is carried out, with its true value; and if it is needed, that of a life with no bias."""
        worths, costs = [self.continuation(age, value, span) for value in values], self.costs(age, later)
        foreseen = self.blurred(*worths, costs) if self.blur else worths[-1]
        plan = self.plan(h, felt := self.p.present_bias * foreseen, costs)
        unfelt = np.subtract(worths[0], felt, out=np.zeros(felt.shape), where=np.isfinite(felt + worths[0]))
        plan = plan._replace(value=plan.value + (plan.moves @ unfelt.ravel()).reshape(felt.shape))
        return [plan, *(self.plan(h, worth, costs) for worth in worths[1:])]

    def plans(self, accounts):
        """By age. Between searches in an endless life, the last plan is followed for some periods."""
        p, shape = self.p, (len(self.statuses), self.y.size, self.a.size)
        span, values, selves, plans = (
            np.zeros_like(self.y),
            np.zeros((1 + bool(p.naive or self.blur), *shape)),
            [None],
            [],
        )
        if p.lifespan:
            for age in reversed(range(self.ages)):
                selves = self.selves(accounts[age], age, values, span, selves[0])
                survival, values, plans = self.survival[age], [plan.value for plan in selves], [selves[0], *plans]
                span = 1 + self.beta * (survival * self.transition @ span + (1 - survival) * p.bequest_weight)
            return plans
        staying = np.eye(self.y.size) - self.beta * self.survival * self.transition
        span = np.linalg.solve(staying, 1 + self.beta * p.death_rate * p.bequest_weight)
        followed = 40 if p.reentry_chance is None else 3  # loan prices must keep up with the values
        for _ in range(400):
            selves = self.selves(accounts[0], 0, values, span, selves[0])
            before, values = values, np.array([plan.value for plan in selves])
            if (np.isneginf(values) != np.isneginf(before)).any():
                continue
            if np.allclose(values, before, rtol=1e-9, atol=1e-8):
                return selves[:1]
            for plan, value, old in zip(selves, values, before, strict=True):
                flow = plan.value.ravel() - plan.moves @ self.continuation(0, old, span).ravel()
                for _ in range(followed):
                    value[:] = (flow + plan.moves @ self.continuation(0, value, span).ravel()).reshape(shape)
        raise Unsettled("the values do not converge")

    def life(self, first, plans):
        """From those at the first age: the masses at each age, the newborn, and who is at the first age next."""
        p, masses, estates = self.p, [first], 0.0
        for survival, plan in zip(self.survival, plans, strict=True):
            chosen = (plan.moves.T @ masses[-1].ravel()).reshape(first.shape) / (1 + p.population_growth)
            masses.append(survival * self.transition.T @ np.tensordot(self.becomes.T, chosen, 1))
            estates = estates + (1 - survival) * chosen.sum(axis=1)
        heirs = np.zeros(self.a.size)
        for (_, owns, _), left in zip(self.statuses, estates, strict=True) if p.estates == "inherited" else ():
            node, part = np.divmod(np.interp(self.a + self.house * owns, self.a, np.arange(self.a.size)), 1)
            np.add.at(heirs, node.astype(int), left * (1 - part))
            np.add.at(heirs, np.minimum(node.astype(int) + 1, self.a.size - 1), left * part)
        heirs[self.a == 0] += first.sum() - masses[-1].sum() - heirs.sum()
        born = np.zeros(first.shape)
        born[0] = np.outer(self.newborn, heirs)
        return masses[:-1], born, masses[-1] + born

    def distribution(self, plans):
        """The masses by age, and the newborn's."""
        first = np.zeros(plans[0].value.shape)
        first[0][:, self.a == 0] = self.newborn[:, None]

        def change(x):
            return x - self.life(x.reshape(first.shape), plans)[2].ravel()

        if not self.p.lifespan:
            for _ in range(50):
                first = self.life(first, plans)[2]
            operator = LinearOperator((first.size,) * 2, change)
            with np.errstate(all="ignore"):  # it is only a short cut, and may break down
                step = bicgstab(operator, change(first.ravel()), rtol=0, atol=1e-12, maxiter=1000)[0]
            first = first - step.reshape(first.shape) if np.abs(step).sum() < 2.1 else first
        for _ in range(20_000):
            masses, born, following = self.life(first, plans)
            if np.abs(following - first).sum() < 1e-10:
                masses = np.array(masses) / np.sum(masses)
                if masses[np.isneginf([plan.value for plan in plans])].sum() > 1e-9:
                    raise Unsettled("some households have no open option")
                return masses, born
            first = following
        raise Unsettled("the distribution does not converge")

    def solve(self, n):
        """The moments on about `n` nodes. Shared estates are what the dead leave."""
        self._set_grids(n)
        if self.p.estates != "shared":
            return self.moments()
        found = {}

        def gap(share):
            self.estate_share = share
            found.update(self.moments())
            return found["estates"] - share

        self.estate_share = optimize.newton(
            gap, self.estate_share, x1=self.estate_share + 1e-3, tol=1e-6, maxiter=6, disp=False
        )
        return found

    def worth_of_trend(self):
        """The expected sum of the utility of the trend alone, period by period."""
        p, weights, total = self.p, self.newborn, 0.0
        for t in range((p.lifespan or 3000) if p.trend_growth else 0):
            survival, weights = self.survival[t % self.ages], weights * self.patience[:, 0]
            utility = self.share * crra(self.trend ** (t + 1), self.curvature)
            total += weights.sum() * (survival + (1 - survival) * p.bequest_weight) * utility
            weights = survival * weights @ self.transition
        return total

    def moments(self):
        p, a, r, growth = self.p, self.a, self.r, self.p.population_growth
        accounts = [self.accounts(age) for age in range(self.ages)]
        plans = self.plans(accounts)
        masses, born = self.distribution(plans)
        by_age = collections.defaultdict(list)
        for h, plan, mass, survival in zip(accounts, plans, masses, self.survival, strict=True):
            (status, _, state, node), defaults = plan.at, h.excluded > h.was_excluded
            tables = vars(h) | {"a": a, "debt": np.maximum(-a, 0), "houses_left": (1 - survival) * self.house * h.owns}
            tables |= {"defaults": defaults, "buys": h.owns > h.owned, "on_floor": h.benefit > 0, "in_debt": a < 0}
            tables |= {"written_off": h.assets - a, "held": h.runs * h.assets, "employed": h.hours > 0}
            planned = {"consumption": plan.consumption, "cost": plan.cost, "left": (1 - survival) * plan.savings}
            planned |= {"constrained": plan.savings < a[0] + 1e-12}
            (some,) = np.nonzero(weights := mass[status, state, node] * plan.chances)
            at, shape = tuple(index[some] for index in plan.at), (len(mass), self.chosen.size, *mass.shape[1:])
            weights = weights[some]
            for name in tables.keys() - {"cash"}:
                by_age[name].append(weights @ np.broadcast_to(tables[name], shape)[at])
            for name, table in planned.items():
                by_age[name].append(weights @ table[some])
        mean = SimpleNamespace(**{name: sum(each) for name, each in by_age.items()})
        judged = born / born.sum() if self.survival.min() < 1 else masses[0]
        sold = mean.houses_left * (p.estates != "annuities")  # the houses of the dead, whose price joins their estates
        found = {
            "at_top": masses[..., a > self.top / 2].sum(),
            "estates": (mean.left + sold) / (1 + growth),
            "mean_assets": mean.a * self.face,
            "mean_consumption": mean.consumption,
            "welfare": np.vdot(judged, np.where(np.isneginf(plans[0].value), 0.0, plans[0].value))
            + self.worth_of_trend(),
            "output": self.w * mean.labor,
            "credit_cost": mean.premium,
            "share_in_debt": mean.in_debt,
            "mean_debt": mean.debt * self.face,
        }
        if self.survival.min() == 1 and not self.house and p.reentry_chance is None:
            found["share_constrained"] = mean.constrained
        if (mean_wealth := mean.a * self.face + self.house * mean.owned) > 0.05 * self.w:
            found |= inequality(a * self.face + self.house * self.statuses[:, 1, None], masses.sum(axis=(0, 2)))
        found = dict.fromkeys(("wealth_gini", "top10_share", "top1_share"), np.nan) | found
        if p.alpha is not None:
            capital = (mean.cost / self.trend + sold) / (1 + growth) - p.debt_output * p.output
            found |= {"capital": capital, "labor": mean.labor}
            found["output"] = self.w * mean.labor / (1 - p.alpha) + mean.business_output
        revenue = mean.taxes - mean.benefit + p.consumption_tax * mean.consumption
        found["spending_output"] = (
            revenue / (found["output"] or np.nan)
            - p.transfer_output
            - (1 + r - (1 + growth) * self.trend) * p.debt_output
        )
        if self.chooses_hours:
            found |= {"mean_hours": mean.hours, "share_with_hours": mean.employed}
        if p.work_hours or p.earliest_retirement_age is not None:
            found["employment_rate"] = mean.works
        if p.earliest_retirement_age is not None:
            retired = (by_age["retired"] / self.sizes)[: self.working]
            found |= {"mean_retirement_age": (1 - retired).sum(), "share_retiring_early": retired[-1]}
        if self.working < self.ages:
            found["assets_at_retirement_age"] = self.face * by_age["a"][self.working] / self.sizes[self.working]
        if p.ability_levels:
            found |= {"entrepreneur_share": mean.runs, "entrepreneur_wealth_share": mean.held / mean.assets}
            found["entrepreneur_capital_share"] = mean.business_capital / mean.assets
        if p.reentry_chance is not None:
            found |= {"default_rate": mean.defaults, "share_excluded": mean.was_excluded}
            found["charge_off_rate"] = mean.written_off / mean.debt if mean.debt > 1e-6 else np.nan
        if self.house:
            found |= {
                "owner_share": mean.owns,
                "purchase_rate": mean.buys,
                "housing_cost": mean.housing - self.trend * sold,
            }
            found["mean_wealth"] = mean_wealth
        if p.expense_levels:
            found["mean_expense"] = mean.expense
        if p.consumption_floor is not None:
            found |= {"share_on_floor": mean.on_floor, "floor_spending": mean.benefit}
        return found


def search(cash, multiples, chosen, costs, worth, curvature):
    """The most of u(multiple (cash - cost)) + worth. Returns it, two nodes, and the chance of the second.

    More cash never makes a cheaper saving better, whatever the shape of `worth`. So the best node at the median cash
    bounds those of the two halves. It also lies on the `_hull`'s edge that is best at that cash. No other is skipped.
    """
    costs = np.where(worth > -np.inf, costs, np.inf)
    with np.errstate(all="ignore"):  # the consumption whose marginal utility is the slope from each node to the next
        wanted = (np.diff(costs) / np.diff(worth)) ** (1 / curvature)
    tables = cash, costs, worth, wanted, np.argsort(cash, kind="stable"), np.argsort(costs, kind="stable")
    found = np.full(cash.shape, -np.inf), *np.zeros((2, *cash.shape), int), np.zeros(cash.shape)
    _search(*map(np.ascontiguousarray, (*tables, multiples, chosen)), float(curvature), *found)
    return found


@numba.njit(cache=True, error_model="numpy")
def _search(cash, costs, worth, wanted, by_cash, by_cost, multiples, chosen, curvature, values, lows, highs, parts):
    (statuses, options, states, n), known = cash.shape, (-1, -1)
    corners, edges, spent, last = np.zeros(n, np.int64), np.zeros(n, np.int64), np.zeros(n), 0
    for state, option, status in np.ndindex(states, options, statuses):
        row, nodes, ahead = cash[status, option, state], by_cash[status, option, state], (chosen[option], state)
        cost, gain, savings, multiple = costs[ahead], worth[ahead], by_cost[ahead], multiples[option]
        if ahead != known:
            known, last = ahead, _hull(cost, gain, savings, curvature, corners, spent)
        scale, edge, unable = multiple ** (1 / curvature - 1), 0, 0
        for node in nodes:
            while edge < last and cost[savings[corners[edge]]] + scale * spent[edge] < row[node]:
                edge += 1
            edges[node], unable = edge, unable + (row[node] <= cost[savings[0]])
        pending = [(unable, n, 0, n - 1)]
        while pending:
            start, stop, least, most = pending.pop()
            if start == stop:
                continue
            middle = (start + stop) // 2
            node, value = nodes[middle], -np.inf
            left, right = corners[max(edges[node] - 1, 0)], corners[edges[node]]
            best = min(max(least, left), right)
            for k in range(best, max(min(most, right), best) + 1):
                c = row[node] - cost[savings[k]]
                if c <= 0:
                    break
                tried = _crra(multiple * c, curvature) + gain[savings[k]]
                if tried > value:
                    best, value = k, tried
            pending.append((start, middle, least, best))
            pending.append((middle + 1, stop, best, most))
            low, high, part = savings[best], savings[best], 0.0
            for other in (low - 1, low + 1):
                if other < 0 or other == n:
                    continue
                dearer, better = cost[other] - cost[low], gain[other] - gain[low]
                c = scale * wanted[chosen[option], state, min(low, other)]
                chance = (row[node] - c - cost[low]) / dearer
                if c > 0 and 0 < chance < 1:
                    tried = _crra(multiple * c, curvature) + gain[low] + chance * better
                    if tried > value:
                        high, part, value = other, chance, tried
            at = status, option, state, node
            values[at], lows[at], highs[at], parts[at] = value, low, high, part


@numba.njit(cache=True, error_model="numpy")
def _hull(cost, gain, savings, curvature, corners, spent):
    """Count the edges of the least concave function above the gains.

    Its `corners` are places among the `savings`. The marginal utility of what is `spent` on an edge is its slope.
    """
    last = 0
    for place, k in enumerate(savings):
        if cost[k] < np.inf and gain[k] > gain[savings[corners[last]]]:
            while last > 0:
                i, j = savings[corners[last - 1]], savings[corners[last]]
                if (gain[j] - gain[i]) * (cost[k] - cost[j]) > (gain[k] - gain[j]) * (cost[j] - cost[i]):
                    break
                last -= 1
            j = savings[corners[last]]
            spent[last] = ((cost[k] - cost[j]) / (gain[k] - gain[j])) ** (1 / curvature)
            corners[last + 1], last = place, last + 1
    return last


def crra(c, curvature):
    return special.boxcox(c, 1 - curvature)


def inverse_crra(u, curvature):
    return special.inv_boxcox(u, 1 - curvature)


@numba.njit(cache=True, error_model="numpy")
def _crra(c, curvature):
    return (
        np.log(c) if curvature == 1 else 1 - 1 / c if curvature == 2 else (c ** (1 - curvature) - 1) / (1 - curvature)
    )


def rouwenhorst(n, rho, sd):
    """The count of n - 1 coins that are heads, of which each stays as it is with the chance (1 + rho)/2."""
    stay = (1 + rho) / 2
    coins = [[[1 - stay, stay]] * heads + [[stay, 1 - stay]] * (n - 1 - heads) for heads in range(n)]
    return sd * np.sqrt(n - 1) * np.linspace(-1, 1, n), [functools.reduce(np.convolve, each) for each in coins]


def long_run(transition):
    shares = np.linalg.matrix_power(np.array(transition), 2**20)[0]
    return shares / shares.sum()


def inequality(wealth, mass):
    order = np.argsort(wealth, axis=None)
    people, held = (np.append(0, x.ravel()[order].cumsum()) for x in (mass, mass * wealth / np.vdot(mass, wealth)))
    found = {f"top{top}_share": 1 - np.interp(1 - top / 100, people, held) for top in (1, 10)}
    return found | {"wealth_gini": 1 - np.diff(people) @ (held[1:] + held[:-1])}
