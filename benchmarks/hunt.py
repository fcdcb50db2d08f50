"""Solve thousands of seeded random economies, and count every status other than ok by its reason.

With --coverage, also solve each on a finer grid, and compare the gap with its error estimates.
"""

import argparse
import collections
import dataclasses
import re
import time

import numpy as np

import solver
from sweep.job import failure
from tests.support.combinations import excess_goods, random_combination
from tests.support.economies import random_economy
from tests.support.extremes import extreme_economy

DRAWS = {"plausible": random_economy, "extreme": extreme_economy, "parts": random_combination}
ESTIMATED = ("r", "wealth_gini", "cash_gini", "top01_share", "pareto_exponent")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ranges", choices=DRAWS)
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--coverage", action="store_true")
    parser.add_argument("--halvings", type=int, default=3, help="of the spacing, for --coverage")
    options = parser.parse_args()
    seeds, seconds, ratios = collections.defaultdict(list), {}, collections.defaultdict(dict)
    goods = {}
    for seed in range(options.first, options.first + options.count):
        began = time.process_time()
        try:
            solution = solver.solve(DRAWS[options.ranges](seed))
            kind = "ok"
        except Exception as error:
            status, reason, _ = failure(error)
            kind = f"{status.name}: {re.sub(r'-?[0-9][0-9.e+-]*', '#', reason)[:110]}"
        seconds[seed] = time.process_time() - began
        seeds[kind].append(seed)
        if kind == "ok" and not isinstance(solution.model, solver.Household):
            goods[seed] = abs(excess_goods(solution))
        if options.coverage and kind == "ok":
            for name, ratio in error_over_estimate(solution, options.halvings).items():
                ratios[name][seed] = ratio
    for kind, found in sorted(seeds.items(), key=lambda item: -len(item[1])):
        print(f"{len(found):5}  {kind}  (seeds {', '.join(map(str, found[:4]))})")
    median, tail = np.percentile(list(seconds.values()), [50, 99])
    slowest = max(list(seconds)[1:], key=seconds.get)
    print(f"CPU time: median {1000 * median:.1f} ms, 99% {tail:.2f} s, most {seconds[slowest]:.1f} s (seed {slowest})")
    worst = max(goods, key=goods.get)
    print(f"The goods market, which is never imposed, misses by at most {goods[worst]:.1e} of output (seed {worst})")
    print(f"It misses by more than 2e-5 for the seeds {[seed for seed, miss in goods.items() if miss > 2e-5]}")
    for name, by_seed in ratios.items():
        values, worst = np.array(list(by_seed.values())), max(by_seed, key=by_seed.get)
        print(
            f"{name}: the estimate covers the gap in {(values <= 1).sum()} of {values.size}; "
            f"gap over estimate has median {np.median(values):.2f} and maximum {values.max():.2f} (seed {worst})"
        )


def error_over_estimate(solution: solver.Solution, halvings: int) -> dict[str, float]:
    if (refinements := solution.pinned["refinements"]) > 5:
        return {}
    try:
        fine = solver.solve(dataclasses.replace(solution.model, refinements=refinements + halvings)).moments
    except solver.BewleyError:
        return {}
    names = [name for name in ESTIMATED if solution.errors[name] > 0]
    return {name: abs(solution.moments[name] - fine[name]) / solution.errors[name] for name in names}


if __name__ == "__main__":
    main()
