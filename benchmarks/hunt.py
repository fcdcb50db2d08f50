"""Solve thousands of seeded random economies, and count every status other than ok by its reason.

With --coverage, also solve each on finer grids and chains, and with another seed, and compare every gap with its error.
For `choices`, the gaps are to brute force at the same prices, and the errors are both sides'.
"""

import argparse
import collections
import contextlib
import dataclasses
import re
import time

import numpy as np

import solver
from sweep.job import failure
from tests.support import other_economies
from tests.support.brute_force import Unsettled
from tests.support.combinations import excess_goods, random_choices, random_combination
from tests.support.coverage import gaps_over_errors, gaps_to_brute_force
from tests.support.economies import random_economy
from tests.support.extremes import extreme_economy

DRAWS = {
    "plausible": random_economy,
    "extreme": extreme_economy,
    "parts": random_combination,
    "choices": random_choices,
}
DRAWS |= {name.removeprefix("random_"): draw for name, draw in vars(other_economies).items() if "random_" in name}


def without_sizes(model: solver.Model) -> solver.Model:
    sizes = ["n_income", "discretization", "n_return", "n_permanent"] + ["n_beta"] * bool(getattr(model, "beta_sd", 0))
    return dataclasses.replace(model, **{name: None for name in sizes if name in model.parameters()})


def along_a_line(model: solver.Model, length: int) -> solver.Solution:
    """Risk aversion rises to the model's by 1% at each step."""
    solution = None
    for step in range(1 - length, 0):
        with contextlib.suppress(solver.BewleyError):
            solution = solver.solve(dataclasses.replace(model, sigma=model.sigma * (1 + step / 100)), solution)
    return solver.solve(model, solution)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ranges", choices=DRAWS)
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--coverage", action="store_true")
    parser.add_argument("--halvings", type=int, default=3, help="of the spacing, for --coverage")
    parser.add_argument("--processes", action="store_true", help="leave out every number of states")
    parser.add_argument(
        "--line", type=int, default=1, help="reach each economy along a line of so many, as a sweep does"
    )
    options = parser.parse_args()
    seeds, seconds, ratios = collections.defaultdict(list), {}, collections.defaultdict(dict)
    goods = {}
    for seed in range(options.first, options.first + options.count):
        began = time.process_time()
        try:
            model = DRAWS[options.ranges](seed)
            solution = along_a_line(without_sizes(model) if options.processes else model, options.line)
            kind = "ok"
        except Exception as error:
            status, reason, _ = failure(error)
            kind = f"{status.name}: {re.sub(r'-?[0-9][0-9.e+-]*', '#', reason)[:110]}"
        seconds[seed] = time.process_time() - began
        seeds[kind].append(seed)
        if kind == "ok" and isinstance(solution.model, solver.Aiyagari | solver.Huggett):
            goods[seed] = abs(excess_goods(solution))
        if options.coverage and kind == "ok":
            try:
                by_force = options.ranges == "choices"
                gaps = gaps_to_brute_force(solution) if by_force else gaps_over_errors(solution, options.halvings)
            except Unsettled as error:
                print(f"Seed {seed} is solved, but by brute force {error}")
                continue
            for name, ratio in gaps.items():
                ratios[name][seed] = ratio
    for kind, found in sorted(seeds.items(), key=lambda item: -len(item[1])):
        print(f"{len(found):5}  {kind}  (seeds {', '.join(map(str, found[:4]))})")
    median, tail = np.percentile(list(seconds.values()), [50, 99])
    slowest = max(list(seconds)[1:] or seconds, key=seconds.get)
    print(f"CPU time: median {1000 * median:.1f} ms, 99% {tail:.2f} s, most {seconds[slowest]:.1f} s (seed {slowest})")
    if goods:
        worst = max(goods, key=goods.get)
        print(f"The goods market, never imposed, misses by at most {goods[worst]:.1e} of output (seed {worst})")
        print(f"It misses by more than 2e-5 for the seeds {[seed for seed, miss in goods.items() if miss > 2e-5]}")
    if ratios:
        print(f"{'':32}{'covered':>16}   gap over error: median, most")
        everything = {f"{seed}, {name}": ratio for name, each in ratios.items() for seed, ratio in each.items()}
        for name, by_seed in (*ratios.items(), ("all", everything)):
            values, worst = np.array(list(by_seed.values())), max(by_seed, key=by_seed.get)
            covered = f"{(values <= 1).sum():,} of {values.size:,}"
            print(f"{name:32}{covered:>16}   {np.median(values):.2f}  {values.max():.2f} (seed {worst})")


if __name__ == "__main__":
    main()
