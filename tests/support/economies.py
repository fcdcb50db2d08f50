"""Small economies to test on, and seeded random ones over the valid ranges."""

import json
from pathlib import Path

import numpy as np

import solver

# Solved by a separate plain solver (EGM, a sparse direct solve for the distribution) on two fine
# grids and extrapolated. Good to about 1e-6 in r, and 1e-4 in Ginis and shares.
REFERENCES = json.loads((Path(__file__).parents[1] / "data" / "equilibria.json").read_text())

FIRM = {"alpha": 0.36, "delta": 0.08}
PROCESS, SEVEN = {"income_rho": 0.9, "income_sd": 0.4}, {"n_income": 7}  # as a spec's parameters and numerics
AR1 = PROCESS | SEVEN
JOBS = {"b": 0.4, "job_finding": 0.5, "job_separation": 0.05}
BRISK = {"beta": 0.88, "delta": 0.3}  # with long periods, Aiyagari's economy comes to rest in fewer than 100
BRISK_PATH = BRISK | {"horizon": 100}


def aiyagari(**changes):
    return solver.Aiyagari(**({"beta": 0.96, "sigma": 2, **FIRM, **AR1} | changes))


def huggett(**changes):
    return solver.Huggett(**({"beta": 0.96, "sigma": 2, "borrowing_limit": 1, **JOBS} | changes))


def household(**changes):
    return solver.Household(**({"beta": 0.96, "sigma": 2, "r": 0.02, **JOBS} | changes))


def moments(model):
    return solver.solve(model).moments


def reference_model(case):
    return solver.MODELS[case["model"]](**case["parameters"], **case["numerics"])


def random_economy(seed):
    """Annual, quarterly or monthly; any kind of income, limit and market; sigma from 0.3 to 15."""
    rng = np.random.default_rng(seed)
    uniform = rng.uniform

    def log_uniform(low, high):
        return float(np.exp(uniform(np.log(low), np.log(high))))

    periods, unit = rng.choice([1, 1, 4, 12], p=[0.3, 0.3, 0.35, 0.05]), 1
    p = {"beta": uniform(0.88, 0.985) ** (1 / periods)}
    p["sigma"] = rng.choice([1.0, log_uniform(0.3, 15), log_uniform(0.3, 15), log_uniform(1, 5)])
    risk = rng.choice(["ar1", "jobs", "both", "chain"])
    if risk in ("ar1", "both"):
        p["income_rho"] = rng.choice([uniform(0, 0.98), uniform(0.8, 0.99)]) ** (1 / periods)
        p |= {"income_sd": log_uniform(0.08, 1), "n_income": rng.choice([2, 3, 5, 7, 7, 11])}
        if rng.random() < 0.2 and p["income_rho"] < 0.97 and p["n_income"] >= 5:
            p["discretization"] = "tauchen"
    if risk in ("jobs", "both"):
        p["b"] = rng.choice([0, uniform(0, 0.9), uniform(0, 0.9), uniform(0.2, 0.6)])
        p |= {"job_finding": log_uniform(0.05, 0.95), "job_separation": log_uniform(0.002, 0.2)}
    if risk == "chain":
        n, unit = rng.integers(2, 6), log_uniform(1e-3, 1e5)
        moves = rng.dirichlet(np.full(n, 0.7), n) * log_uniform(0.003, 1)
        p["income_transition"] = np.clip(moves + np.diag(1 - moves.sum(axis=1)), 0, 1)
        p["income_levels"] = np.exp(rng.normal(0, log_uniform(0.2, 1.5), n)) * unit
    if rng.random() < 0.2:
        p |= {"beta_spread": uniform(0, 0.95) * min(1 - p["beta"], 0.06 / periods), "n_beta": rng.choice([2, 3, 5])}
    name = rng.choice(["aiyagari", "huggett", "household"], p=[0.5, 0.35, 0.15])
    limits = [0.0, 0.0, log_uniform(0.05, 10 * periods) * unit, log_uniform(0.05, 3) * unit, "natural"]
    p["borrowing_limit"] = limits[rng.integers(2 if name == "huggett" else 0, 5)]
    if name == "aiyagari":
        p |= {"alpha": uniform(0.2, 0.45), "delta": uniform(0.02, 0.12) / periods}
        if "b" in p and rng.random() < 0.3 and p["b"] * p["job_separation"] < 0.5 * p["job_finding"]:
            p["benefit"] = "taxed"
    elif name == "huggett":
        p["bond"] = rng.choice(["discount", "coupon"])
    else:
        p["r"] = 1 / (p["beta"] + p.get("beta_spread", 0)) - 1 - log_uniform(0.01, 1.5) * (1 / p["beta"] - 1)
        if p["borrowing_limit"] == "natural" and p["r"] <= 0:
            p["borrowing_limit"] = 0.0
    return solver.MODELS[name](**p)


def ar1_income(rho, sd, states=None, **settings):
    """The chain on which a model solves this AR(1)."""
    return solver.Household(
        beta=0.9, sigma=2, r=0.0, income_rho=rho, income_sd=sd, n_income=states, **settings
    ).income_chain()
