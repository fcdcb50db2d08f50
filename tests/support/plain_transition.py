"""Huggett's households along a given path of prices, by the textbook method: linear EGM on one dense grid."""

import numpy as np


class PlainHouseholds:
    """c + q a' = a + y and a' >= -limit, where a is what a bond repays. `periods` are (q, limit, b, job_finding)."""

    def __init__(self, model, old, periods, points=1200):
        self.beta, self.sigma, self.separation = model.beta, model.sigma, model.job_separation
        self.old, self.periods = old, periods
        deepest = max(limit for _, limit, _, _ in (old, *periods))
        self.grid = -deepest + 12 * np.linspace(0, 1, points) ** 2
        self.old_policy, policy = self._stationary(old), self._stationary(periods[-1])
        self.policies = []
        for period in reversed(periods):
            policy = self._step(policy, period)
            self.policies.insert(0, policy)

    def old_distribution(self):
        mass = np.full((2, self.grid.size), 0.5 / self.grid.size)
        for _ in range(1500):
            mass = self._forward(mass, self.old_policy, self.old)
        return mass

    def mean_assets(self):
        mass, means = self.old_distribution(), []
        for policy, period in zip(self.policies, self.periods, strict=True):
            mass = self._forward(mass, policy, period)
            means.append(mass.sum(axis=0) @ self.grid)
        return np.array(means)

    def simulated_gain(self, working, assets, lives, seed):
        """The consumption equivalent at one state and its standard error, from lives with the same luck."""
        luck = np.random.default_rng(seed).random((len(self.periods), lives))
        unchanged = [self.old_policy] * len(self.periods), [self.old] * len(self.periods)
        old, new = (self._lives(*path, working, assets, luck) for path in (unchanged, (self.policies, self.periods)))
        ratio = new.mean() / old.mean()
        error = (new - ratio * old).std() / (old.mean() * np.sqrt(lives) * abs(1 - self.sigma))
        return ratio ** (1 / (1 - self.sigma)) - 1, error

    def _lives(self, policies, periods, working, assets, luck):
        working, assets, total = np.full(luck.shape[1], working, bool), np.full(luck.shape[1], float(assets)), 0.0
        for t, (policy, (q, _, b, finding)) in enumerate(zip(policies, periods, strict=True)):
            cash = assets + np.where(working, 1.0, b)
            for state, among in enumerate((~working, working)):
                assets[among] = np.interp(cash[among], *policy[state])
            total += self.beta**t * (cash - q * assets) ** (1 - self.sigma)
            working = luck[t] < np.where(working, 1 - self.separation, finding)
        return total

    def _chain(self, period):
        return np.array([[1 - period[3], period[3]], [self.separation, 1 - self.separation]])

    def _step(self, later, period):
        """A policy is, for each state, (cash, assets chosen); and then its period."""
        q, limit, *_ = period
        chosen, (next_q, _, next_b, _) = self.grid - self.grid[0] - limit, later[2]
        cash = np.add.outer([next_b, 1.0], chosen)
        consumption = cash - next_q * np.array([np.interp(cash[s], *later[s]) for s in (0, 1)])
        today = (self.beta / q * self._chain(period) @ consumption**-self.sigma) ** (-1 / self.sigma)
        return (today[0] + q * chosen, chosen), (today[1] + q * chosen, chosen), period

    def _stationary(self, period):
        spend_all = np.array([0.0, 1.0]), np.full(2, -period[1])
        policy = spend_all, spend_all, period
        for _ in range(700):
            policy = self._step(policy, period)
        return policy

    def _forward(self, mass, policy, period):
        saved, n = [], self.grid.size
        for s, income in enumerate((period[2], 1.0)):
            place = np.interp(np.interp(self.grid + income, *policy[s]), self.grid, np.arange(n))
            low = np.minimum(place.astype(int), n - 2)
            up = mass[s] * (place - low)
            saved.append(np.bincount(low, mass[s] - up, n) + np.bincount(low + 1, up, n))
        return self._chain(period).T @ saved
