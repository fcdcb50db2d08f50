"""Krusell and Smith's (1998) two economies beside their published figures, and the time to solve each.

The gaps come from rounding and from the history drawn: 640 asset points move either Gini by less than 1e-4, and an
intercept magnifies any gap in its slope by log K, about 2.45. With the paper's independent draws, over seeds 0 to 7,
the benchmark's mean K runs from 11.58 to 11.65 and its Gini from 0.240 to 0.246. With stochastic beta, over seeds 0 to
5, they run from 11.75 to 11.81 and from 0.815 to 0.818. Explicit aggregation gives the benchmark slopes of 0.9635 and
0.9658, and a den Haan error of 0.30%.
"""

import tempfile
import time
from pathlib import Path

import solver
import sweep
from benchmarks.measure import timed

NAMES = ("law_good_intercept", "law_good_slope", "law_bad_intercept", "law_bad_slope", "capital", "wealth_gini")
STOCHASTIC_BETA = {"beta": 0.9894, "beta_step": 0.0036, "home_production": 0.07, "borrowing_limit": 2.4}
ECONOMIES = {
    "benchmark": ({}, (0.095, 0.962, 0.085, 0.965, 11.61, 0.25)),
    "benchmark, explicit aggregation": ({"method": "explicit_aggregation"}, (0.095, 0.962, 0.085, 0.965, 11.61, 0.25)),
    "stochastic beta": (STOCHASTIC_BETA, (0.100, 0.961, 0.095, 0.961, 11.78, 0.82)),
}


def main() -> None:
    solver.solve(solver.KrusellSmith(n_periods=200, burn_in=0))  # compiles
    for title, (values, published) in ECONOMIES.items():
        began = time.process_time()
        moments = solver.solve(solver.KrusellSmith(**values, n_replications=0)).moments
        print(f"{title}: {time.process_time() - began:.2f} CPU s")
        for name, theirs in zip(NAMES, published, strict=True):
            print(f"  {name:20}{moments[name]:9.4f}   published {theirs:g}")
        print(f"  R^2 {moments['r_squared']:.7f}, den Haan error {moments['den_haan_max_error']:.3%}")
    example = Path(sweep.__file__).with_name("examples") / "krusell_smith.toml"
    with tempfile.TemporaryDirectory() as scratch:
        cost = timed("solve", example, cwd=scratch)
    print(f"sweep solve of the example, with start-up: {cost.wall:.2f} s, {cost.cpu:.2f} CPU s")


if __name__ == "__main__":
    main()
