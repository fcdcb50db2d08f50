"""Ten seeded economies with 6 to 12 free parameters, whose own moments are the targets. There is no starting guess.

python -m benchmarks.planted [SEED ...]
"""

import sys
import time
from typing import Any

import numpy as np

import solver
from sweep.calibration.jobs import Trial
from sweep.spec import load_spec
from sweep.spec.entries import build
from sweep.spec.measures import measure

_FIRM = {"alpha": [0.25, 0.45], "delta": [0.04, 0.12]}
_TASTES = {"beta": [0.90, 0.98], "sigma": [1, 4]}
_AR1 = {"income_rho": [0.7, 0.97], "income_sd": [0.2, 0.9]}
_INEQUALITY = ["wealth_gini", "top10_share", "lorenz40", "income_gini", "consumption_gini", "wealth_income_correlation"]
_MACRO = ["capital_output", "r", "saving_rate"]
_CHAIN = {"income_levels": (1, 3, 20), "income_transition": ((0.95, 0.04, 0.01), (0.05, 0.94, 0.01), (0.05, 0.05, 0.9))}
_AGES = {"lifespan": 12, "retirement_age": 9, "age_profile": (1, 1.2, 1.4, 1.5, 1.6, 1.6, 1.5, 1.4, 1.3)}

# For each kind of economy: what is fixed, the bounds of what is free, and the targets.
KINDS: dict[str, tuple[dict[str, Any], dict[str, list[float]], list[str]]] = {
    "plain": ({"n_income": 3}, _FIRM | _TASTES | _AR1, _MACRO + _INEQUALITY),
    "credit and patience": (
        {"n_income": 3, "n_beta": 2},
        _FIRM | _TASTES | _AR1 | {"beta_spread": [0, 0.02], "borrowing_limit": [0, 1]},
        [*_MACRO, *_INEQUALITY, "lorenz20", "lorenz80"],
    ),
    "superstars": (
        _CHAIN | {"sigma": 2},
        _FIRM
        | {"beta": [0.85, 0.96], "income_levels[1]": [1.5, 6], "income_levels[2]": [8, 40]}
        | {"income_transition[0][1]": [0.01, 0.1], "income_transition[1][0]": [0.01, 0.1]}
        | {"income_transition[1][2]": [0.002, 0.03], "income_transition[2][1]": [0.01, 0.2]},
        [*_MACRO, *_INEQUALITY, "top1_share", "lorenz80", "labor"],
    ),
    "taxes": (
        {"n_income": 3},
        _FIRM
        | _TASTES
        | _AR1
        | {"labor_tax": [0, 0.4], "capital_tax": [0, 0.5], "tax_progressivity": [0, 0.3], "tfp": [0.7, 1.3]},
        [*_MACRO, *_INEQUALITY, "spending_output", "output", "mean_consumption", "labor"],
    ),
    "life cycle": (
        _AGES | {"n_income": 2},
        {"alpha": [0.25, 0.45], "delta": [0.2, 0.5], "beta": [0.75, 1], "sigma": [1, 4]}
        | {"income_rho": [0.5, 0.95], "income_sd": [0.2, 0.9], "pension": [0.1, 0.7], "population_growth": [0, 0.1]}
        | {f"age_profile[{age}]": [0.8, 2.2] for age in (2, 4, 6, 8)},
        [*_MACRO, *_INEQUALITY, "pension_tax", *(f"assets_by_age[{age}]" for age in (3, 5, 7, 9, 11))],
    ),
}


def planted(seed: int) -> tuple[str, dict[str, float], dict[str, Any]]:
    """The kind of economy, its true parameters, drawn evenly from the bounds until one solves, and the spec."""
    kind = list(KINDS)[seed % len(KINDS)]
    (fixed, free, moments), rng = KINDS[kind], np.random.default_rng(seed)
    while True:
        truth = {name: rng.uniform(*bounds) for name, bounds in free.items()}
        try:
            solution = solver.solve(build(solver.Aiyagari, fixed | truth))
        except solver.BewleyError:
            continue
        targets = {name: measure(name, solution)[0] for name in moments}
        if np.isfinite(list(targets.values())).all():
            break
    spec: dict[str, Any] = {"model": "aiyagari", "calibrate": {"free": free, "targets": targets}}
    for name, value in fixed.items():
        spec.setdefault(solver.Aiyagari.parameters()[name].table, {})[name] = value
    return kind, truth, spec


def main() -> None:
    seeds, matched = [*map(int, sys.argv[1:])] or range(10), 0
    print("seed  economy              free  status          evaluations  CPU s  largest gap  largest miss, of bounds")
    for seed in seeds:
        kind, truth, spec = planted(seed)
        began, trial = time.process_time(), Trial.of(load_spec(spec))
        fit, problem = trial.calibrate_here()[0], trial.problem
        gap = max(abs(fit.gaps[name]) / (abs(target) or 1) for name, target in fit.targets.items())
        miss = np.abs(problem.unit(tuple(fit.parameters.values())) - problem.unit(tuple(truth.values()))).max()
        matched += fit.met
        print(
            f"{seed:4}  {kind:20} {len(truth):4}  {fit.status:15} {fit.evaluations:11}  "
            f"{time.process_time() - began:5.0f}  {gap:11.1e}  {miss:.1e}",
            flush=True,
        )
    print(f"The targets are met in {matched} of {len(seeds)}.")


if __name__ == "__main__":
    main()
