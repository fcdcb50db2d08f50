"""Sophisticated households that foresee themselves exactly, by backward induction.

A continuous income is on very many points, and the worth of saving is a cubic spline. Straight lines would put a kink
at each node, and each kink breeds steps in the saving of earlier selves, which a finer grid hardly removes. On a given
chain the worth has jumps, which a spline overshoots; so only nodes are saved, and very many are needed.
"""

import numba
import numpy as np
from scipy.interpolate import CubicSpline

from .brute_force import crra, long_run, search

_SPANS, _ROUND = 12, 20


class Exact:
    """A `Household` with no credit, and no other part. A plan is the saving at each state and node."""

    def __init__(self, model, states=201, n=300, top=200):
        if model.n_income:
            income, moves = model.income_chain().levels, model.income_chain().transition
        else:
            logs, rho = np.linspace(-5.5, 5.5, states), model.income_rho
            income = np.exp(model.income_sd * np.maximum(logs, -model.income_floor))
            moves = np.exp(-((logs - rho * logs[:, None]) ** 2) / (2 * (1 - rho**2)))
        self.model, self.sigma, self.moves = model, model.sigma, moves / moves.sum(axis=1, keepdims=True)
        self.shares, self.rows = long_run(self.moves), np.arange(len(income))[:, None]
        self.income = income[:, None] / (self.shares @ income)
        self.a = 0.3 * np.expm1(np.linspace(0, np.log1p(top / 0.3), n))

    def cell(self, saved):
        return np.clip(np.searchsorted(self.a, saved) - 1, 0, self.a.size - 2)

    def earlier(self, value, r, bias):
        """The value and the plan of the self before one with this `value`: the best node, and then Newton's steps."""
        a, cash, worth = self.a, (1 + r) * self.a + self.income, self.model.beta * self.moves @ value
        costs = np.tile(a, (1, len(cash), 1))
        node = search(cash[None, None], np.ones(1), np.zeros(1, int), costs, bias * worth[None], float(self.sigma))[1][
            0, 0
        ]
        if self.model.n_income:
            return crra(cash - a[node], self.sigma) + worth[self.rows, node], a[node]
        return _polished(node, a, cash, CubicSpline(a, worth, axis=1).c, bias, float(self.sigma))

    def later(self, mass, saved):
        j = self.cell(saved)
        up, places = mass * (saved - self.a[j]) / np.diff(self.a)[j], (self.rows * self.a.size + j).ravel()
        out = np.bincount(places, (mass - up).ravel(), mass.size) + np.bincount(places + 1, up.ravel(), mass.size)
        return self.moves.T @ out.reshape(mass.shape)

    def life(self, r, bias, periods):
        """The values and the plans at each age. `r` and `bias` may differ by age."""
        r, bias = np.broadcast_to(r, periods), np.broadcast_to(bias, periods)
        values, plans = [crra((1 + r[-1]) * self.a + self.income, self.sigma)], []
        for age in range(periods - 2, -1, -1):
            value, saved = self.earlier(values[0], r[age], bias[age])
            values, plans = [value, *values], [saved, *plans]
        return np.array(values), plans

    def masses(self, plans, first=None):
        """By age, from the `first`, or else for those who are born with nothing."""
        found = [np.outer(self.shares, self.a == 0) if first is None else first]
        for saved in plans:
            found.append(self.later(found[-1], saved))
        return np.array(found)

    def reform(self, horizon):
        """How assets move, and the gains, in a finite life with `reform_r` or `reform_present_bias`."""
        model, sigma, ages = self.model, self.sigma, self.model.lifespan
        old, plans = self.life(model.r, model.present_bias, ages)
        new, later = self.life(model.reform_r or model.r, model.reform_present_bias or model.present_bias, ages)
        heads = masses = self.masses(plans) / ages
        assets, first = [], (heads @ self.a).sum()
        for _ in range(horizon):
            masses = np.array([heads[0], *map(self.later, masses, later)])
            assets.append((masses @ self.a).sum())
        periods = np.cumsum(model.beta ** np.arange(ages))[::-1, None, None]

        def cev(before, after, periods):
            if sigma == 1:
                return np.expm1((after - before) / periods)
            return ((periods + (1 - sigma) * after) / (periods + (1 - sigma) * before)) ** (1 / (1 - sigma)) - 1

        born = (self.shares @ values[0, :, 0] for values in (old, new))
        gains = {"cev_mean": np.vdot(heads, cev(old, new, periods)), "final_cev": cev(*born, periods[0].item())}
        return np.array(assets) - first, gains

    def moments(self):
        """An endless life goes round and round the first plans of a long one, which need not be all alike."""
        model = self.model
        values, plans = self.life(model.r, model.present_bias, model.lifespan or round(_SPANS / (1 - model.beta)))
        masses = self.masses(plans := plans if model.lifespan else plans[:_ROUND])
        while not model.lifespan and abs((masses[-1] - masses[0]).sum(axis=0) @ self.a) > 1e-5:
            masses = self.masses(plans, masses[-1])
        mass = masses.mean(axis=0).sum(axis=0)
        wealth = np.cumsum(mass * self.a) / (mean := mass @ self.a)
        found = {"mean_assets": mean, "wealth_gini": 1 - mass @ (2 * wealth - mass * self.a / mean)}
        return found | ({"welfare": self.shares @ values[0, :, 0]} if model.lifespan else {})


@numba.njit(cache=True, error_model="numpy")
def _polished(nodes, a, cash, cubics, bias, sigma):
    """The value and the saving after Newton's steps from each of the best `nodes`, between its two neighbours."""
    values, plan = np.empty(cash.shape), np.empty(cash.shape)
    for s, i in np.ndindex(cash.shape):
        node = nodes[s, i]
        saved, low, high = a[node], a[max(node - 1, 0)], a[min(node + 1, a.size - 1)]
        for _ in range(5):
            j = max(node - (saved <= a[node]), 0)
            k3, k2, k1, k0 = cubics[0, j, s], cubics[1, j, s], cubics[2, j, s], cubics[3, j, s]
            x, c = saved - a[j], cash[s, i] - saved
            marginal, worth, plan[s, i] = (
                1 / c**2 if sigma == 2 else c**-sigma,
                ((k3 * x + k2) * x + k1) * x + k0,
                saved,
            )
            slope = bias * ((3 * k3 * x + 2 * k2) * x + k1) - marginal
            bend = max(sigma * marginal / c - bias * (6 * k3 * x + 2 * k2), 0.1 * marginal / c)
            saved = min(max(saved + slope / bend, low), high, saved + c / 2)
            if abs(saved - plan[s, i]) < 1e-12 * c:
                break
        values[s, i] = worth + (np.log(c) if sigma == 1 else (c * marginal - 1) / (1 - sigma))
    return values, plan
