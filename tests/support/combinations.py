"""Seeded random combinations of parts, and a count of their goods that uses only the reported arrays."""

import numpy as np

import solver


def random_combination(seed):
    """Each ingredient is in about a third of them, at values that a paper might use."""
    rng = np.random.default_rng([seed, 2])
    uniform = rng.uniform

    def sometimes(chance):
        return rng.random() < chance

    def pick(*options):
        return options[rng.integers(len(options))]

    name = pick("aiyagari", "aiyagari", "aiyagari", "huggett", "household")
    p = {"beta": uniform(0.9, 0.975), "sigma": pick(1.0, uniform(0.6, 5), uniform(1, 3))}
    p |= {"income_rho": uniform(0.3, 0.97), "income_sd": uniform(0.15, 0.9), "n_income": pick(2, 3, 3, 5)}
    if sometimes(0.2):
        p |= {"b": uniform(0.15, 0.8), "job_finding": uniform(0.3, 0.9), "job_separation": uniform(0.01, 0.1)}
        p |= {"benefit": "taxed"} if name == "aiyagari" and sometimes(0.5) else {}
    elif sometimes(0.1):
        p |= {"income_levels": [1, uniform(2, 10)], "income_transition": [[0.99, 0.01], [0.15, 0.85]]}
    life = pick("endless", "youth", "ages")
    if life == "youth":
        p["death_rate"] = uniform(0.01, 0.06)
    if life == "ages":
        ages = pick(6, 15, 30)
        p |= {"lifespan": ages, "retirement_age": 2 * ages // 3, "pension": pick(0.0, uniform(0.1, 0.6), 0.4)}
        p |= {"age_profile": np.linspace(1, uniform(0.7, 2), 2 * ages // 3), "beta": uniform(0.9, 1.03)}
        p |= {"survival": 1 - uniform(0.05, 0.3) * np.linspace(0.2, 1, ages - 1) ** 4} if sometimes(0.7) else {}
    if life != "endless":
        p |= {"estates": pick("annuities", "shared", "inherited"), "population_growth": pick(0.0, uniform(0, 0.02))}
        if p["estates"] != "annuities" and sometimes(0.4):
            p |= {"bequest_weight": uniform(0.5, 15), "bequest_shift": pick(0.0, uniform(0.2, 5), 2.0)}
        if sometimes(0.15):
            p["income_shares"] = rng.dirichlet(np.ones(2 if "income_levels" in p else p["n_income"]))
    if sometimes(0.35):
        p |= pick(
            {"frisch": uniform(0.2, 2), "labor_disutility": uniform(0.5, 5)},
            {"leisure_weight": uniform(0.3, 2), "leisure_curvature": uniform(1, 4), "time_endowment": pick(1.0, 3.0)},
            {"consumption_share": uniform(0.3, 0.6)},
        )
    if sometimes(0.3):
        p |= {"return_sd": uniform(0.01, 0.25), "n_return": pick(2, 3)}
        p |= {"return_sd": uniform(0.005, 0.05), "return_rho": uniform(0.3, 0.97)} if sometimes(0.5) else {}
    if sometimes(0.2):
        p |= pick(
            {"beta_sd": uniform(0.002, 0.015), "beta_rho": uniform(0, 0.99), "n_beta": 2},
            {"beta_spread": uniform(0, 0.02), "n_beta": 2},
            {"type_shares": [0.7, 0.3], "type_income": [1, uniform(1, 3)], "type_patience": [-uniform(0, 0.03), 0]},
        )
    if name == "huggett" or sometimes(0.35):
        p["borrowing_limit"] = "natural" if "frisch" not in p and sometimes(0.15) else uniform(0.1, 1.5)
        p |= {"borrowing_premium": uniform(0, 0.08)} if sometimes(0.4) else {}
    if sometimes(0.6):
        most = {"labor_tax": 0.35, "tax_progressivity": 0.25, "capital_tax": 0.45, "wealth_tax": 0.02}
        most |= {"consumption_tax": 0.2, "transfer_output": 0.08, "spending_output": 0.2}
        most |= {} if name == "household" else {"debt_output": 1.0}
        p |= {key: uniform(0, top) for key, top in most.items() if sometimes(0.5)}
        p["balance"] = pick("spending_output", "labor_tax", "labor_tax", "transfer_output", "consumption_tax")
        p["balance"] = pick("capital_tax", "wealth_tax") if name == "aiyagari" and sometimes(0.15) else p["balance"]
        p.pop(p["balance"], None)
    scales = not p.keys() & {"tax_progressivity", "frisch", "leisure_weight"} and p.get("estates") != "inherited"
    if life != "endless" and name != "huggett" and scales and sometimes(0.12):
        p |= {"permanent_sd": uniform(0.03, 0.15), "n_permanent": 3, "borrowing_limit": 0.0}
        p |= {"amounts": "levels"} if name == "household" else {}
    if name == "aiyagari":
        p |= {"alpha": uniform(0.25, 0.42), "delta": uniform(0.03, 0.12), "tfp": pick(1.0, uniform(0.5, 2))}
    elif name == "huggett":
        p |= {"bond": pick("discount", "coupon"), "bond_supply": pick(0.0, uniform(0, 1.5))}
    else:
        p |= {"r": uniform(-0.01, 0.7 * max(1 / p["beta"] - 1, 0.03)), "w": pick(1.0, 3.0)}
    return solver.MODELS[name](**p)


def excess_goods(solution):
    """Uses of goods over their sources, less 1. The solver never imposes this; it follows from every budget."""
    model, m = solution.model, solution.moments
    n, sources = model.population_growth, m["output"]
    uses = m["mean_consumption"] + m["credit_cost"] + m.get("spending_output", model.spending_output) * m["output"]
    if isinstance(model, solver.Aiyagari):
        uses += (model.delta + n) * m["capital"]
    elif model.pension:  # an endowment
        ages = np.append(1, np.full(model.lifespan - 1, model.survival or 1.0) / (1 + n)).cumprod()
        sources *= 1 + model.pension * ages[model.retirement_age :].sum() / ages[: model.retirement_age].sum()
    return uses / sources - 1
