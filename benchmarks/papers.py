"""Solve the papers in papers.toml, and write docs/papers.md: each published figure beside ours.

On a path, our error is `path_error` times the largest move.
"""

import dataclasses
import math
import os
import platform
import re
import tempfile
import time
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import solver
import sweep
from sweep.spec import load_spec

CATALOG = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
EXAMPLES = Path(sweep.__file__).parent / "examples"
PAGE = Path(__file__).parents[1] / "docs" / "papers.md"


class Figure(NamedTuple):
    """Printed figures are text, since their last digit says how they were rounded."""

    label: str
    formula: str  # of moments, paths and parameters
    paper: str = ""
    replication: str = ""  # by others
    slack: float = 0.0  # what a test allows beyond the rounding of `reference`
    gap: str = ""  # the letter of the note that accounts for it
    against_paper: bool = False  # whether tests compare with the paper, though there is a replication
    tested: bool = True  # false where the source is known to be no guide

    @property
    def reference(self) -> str:
        """What tests compare with."""
        return self.paper if self.against_paper else self.replication or self.paper


class Result(NamedTuple):
    values: dict[str, Any]
    errors: dict[str, float]

    def of(self, formula: str) -> tuple[float, float]:
        """Its value, and the sum of what the errors of its moments could do to it: NaN if none has one."""
        value, names = self._at(formula), set(re.findall(r"\w+", formula)) & self.errors.keys()
        moved = [abs(self._at(formula, **{name: self.values[name] + self.errors[name]}) - value) for name in names]
        return value, sum(moved) if moved else math.nan

    def _at(self, formula: str, **changed: Any) -> float:
        return float(eval(formula, {}, self.values | changed))


def rounding(printed: str) -> float:
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def figures(case: Mapping[str, Any]) -> list[Figure]:
    return [Figure(**figure) for figure in case["figures"]]


def example(name: str) -> solver.Model:
    return load_spec(EXAMPLES / f"{name}.toml").economies[0]


def solved(model: solver.Model, case: Mapping[str, Any]) -> Result:
    """With the case's `changes`. The economy with its `other` changes on top gives the names that begin other_."""
    if "optimize" in case:
        return optimized(case["optimize"])
    defaults = {name: model.parameters()[name].default for name in case.get("without", ())}
    model, result = dataclasses.replace(model, **defaults, **case.get("changes", {})), Result({}, {})
    economies = {"": model} | ({"other_": dataclasses.replace(model, **case["other"])} if "other" in case else {})
    for prefix, economy in economies.items():
        solution = solver.solve(economy)
        kept = [output.name for output in economy.reports() if isinstance(output, solver.Array) and output.always]
        values = {name: getattr(economy, name) for name in economy.parameters()}
        values |= {name: solution.arrays[name] for name in kept} | dict(solution.moments)
        errors = dict(solution.errors)
        for path in (name for name in kept if name.endswith("_path")):
            before = values.get(path.removesuffix("_path"), values[path][-1])
            errors[path] = values["path_error"] * np.abs(values[path] - before).max()
        result.values.update({prefix + name: value for name, value in values.items()})
        result.errors.update({prefix + name: error for name, error in errors.items()})
    lasting = model.beta * np.array(model.survival or ())
    result.values["discounted_life"] = 1 + lasting.cumprod().sum() if model.survival else 1 / (1 - model.beta)
    return result


def optimized(name: str) -> Result:
    """The best parameters of an example with [optimize]."""
    with tempfile.TemporaryDirectory() as folder:
        best = sweep.optimize(EXAMPLES / f"{name}.toml", Path(folder, "best.zarr"), workers=1, progress=False)
    if best.status != "ok":
        raise solver.NotConverged(f"{name}: {best.reason}")
    return Result(best.moments | best.parameters, best.errors)


def row(figure: Figure, result: Result) -> list[str]:
    value, error = result.of(figure.formula)
    printed = figure.paper or figure.replication
    places = 1 - int(min(Decimal(text).as_tuple().exponent for text in (printed, figure.reference)))
    within = abs(value - float(printed)) <= rounding(printed) + np.nan_to_num(error)
    return [
        *(figure.label, figure.paper, figure.replication, f"{value:.{places}f}"),
        "" if math.isnan(error) else f"{error:.0e}".replace("e-0", "e-").replace("0e+00", "0"),
        "" if within else f"({figure.gap})" if figure.gap else "unexplained",
    ]


def section(name: str, paper: Mapping[str, Any]) -> str:
    model, lines = example(name), []
    solved(model, paper["cases"][0])  # compiles and imports
    for case in paper["cases"]:
        began = cpu_seconds()
        result = solved(model, case)
        lines.append([f"**{case['title']}** ({float(f'{cpu_seconds() - began:.2g}'):g} s)", *[""] * 5])
        lines += [row(figure, result) for figure in figures(case)]
    rows = [["", "paper", "replication", "ours", "our error", "gap"], ["---"] * 6, *lines]
    if not any(figure.replication for case in paper["cases"] for figure in figures(case)):
        rows = [[*cells[:2], *cells[3:]] for cells in rows]
    table = "\n".join(f"| {' | '.join(cells)} |".replace("|  ", "| ") for cells in rows)
    notes = "\n".join(f"- ({letter}) {note.strip()}" for letter, note in paper["gaps"].items())
    return f"## {paper['title']}\n\n{paper['about'].strip()}\n\n{table}\n\n{notes}\n"


def cpu_seconds() -> float:
    """Workers' included, once they have ended."""
    return time.process_time() + sum(os.times()[2:4])


def processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor()


def main() -> None:
    sections = [section(name, paper) for name, paper in CATALOG["papers"].items()]
    PAGE.write_text("\n".join([CATALOG["introduction"].format(processor=processor()), *sections]), "utf-8")


if __name__ == "__main__":
    main()
