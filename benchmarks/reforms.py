"""The CPU time of two reforms, once compiled, and their distance from an independent solver's results."""

import json
from pathlib import Path

import numpy as np

import solver
from benchmarks.measure import least_seconds

CASES = json.loads((Path(__file__).parents[1] / "tests" / "data" / "reforms.json").read_text())["cases"]


def main() -> None:
    for case in CASES:
        reform = {f"reform_{name}": value for name, value in case["reform"].items()}
        model, expected = solver.Aiyagari(**case["parameters"], **case["numerics"], **reform), case["expected"]
        seconds, solution = least_seconds(model), solver.solve(model)
        change = solution.arrays["capital_path"][:40] / solution.moments["capital"] - 1
        gaps = {name: abs(solution.moments[name] - expected[name]) for name in ("cev_mean", "share_in_favor")}
        gaps["capital"] = np.abs(change - expected["capital_change"]).max()
        print(f"{case['name']}: {seconds:.2f} s; off by", ", ".join(f"{x:.1e} in {name}" for name, x in gaps.items()))


if __name__ == "__main__":
    main()
