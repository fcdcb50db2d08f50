"""The benchmark economy as someone who cares for speed would solve it without us: in Fortran, or in sequence-jacobian.

A solver takes a line of economies, and gives r and the wealth Gini of each. It starts each from those before it.

The economy is `aiyagari` with 7 Rouwenhorst states, income_rho 0.9, alpha 0.36, delta 0.08 and no borrowing. Both peers
have a grid that suits it, start each trial from the last policy and distribution, and find r by secant steps from a
parabola through the last three roots.

- Fortran is the textbook's endogenous grid and histogram, compiled with `-Ofast -march=native`. In the manual's table
  it extrapolates from 101 and 201 points.
- sequence-jacobian 1.0.0 has 400 points there, and loosened tolerances. It is called below its public `steady_state`,
  which would drop the first guesses.
"""

import ctypes
import functools
import math
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import solver
from benchmarks.economies import FIXED, Point

Floats = NDArray[np.float64]
Households = Callable[[Point, float, float], Floats]  # given r and w, their distribution over assets

_TOP, _OFFSET = 100.0, 2.0  # nodes are even in log(assets + offset): fine near the limit, where policies bend
_TOLERANCE = 1e-6  # on consumption. That on the distribution is a hundredth of it, and on the market 100 times
_FIRST_GAP = 0.012  # of r, below 1/beta - 1
_SLOPE_SHOWS = 10  # times the market's tolerance: a smaller excess tells too little of its slope


def ours(line: Sequence[Point], model: type[solver.Aiyagari] = solver.Aiyagari, **numerics: Any) -> Floats:
    """With every moment and its error, which the peers do not find."""
    found, last = [], None
    for point in line:
        last = solver.solve(model(**FIXED, **point._asdict(), **numerics), last)
        found.append((last.moments["r"], last.moments["wealth_gini"]))
    return np.array(found)


def fortran(line: Sequence[Point], points: int = 201, tolerance: float = _TOLERANCE) -> Floats:
    """Extrapolated from this grid and one of twice its spacing, since errors fall with the spacing's square."""
    coarse, fine = (fortran_on_one_grid(line, n, tolerance) for n in ((points + 1) // 2, points))
    return fine + (fine - coarse) / 3


def fortran_on_one_grid(line: Sequence[Point], points: int, tolerance: float = _TOLERANCE) -> Floats:
    assets, first = _grid(points), _income(line[0].income_sd)
    density = np.exp(-assets / 6) * np.gradient(assets)
    consumption, mass = first.levels[:, None] + assets / 20, np.outer(first.shares, density / density.sum())

    def households(point: Point, r: float, w: float) -> Floats:
        income = _income(point.income_sd)
        given, guesses = (assets, w * income.levels, income.transition), (consumption, mass)
        numbers = map(ctypes.c_double, (r, point.beta, point.sigma, tolerance))
        _compiled()(points, len(mass), *(x.ctypes for x in given), *numbers, *(x.ctypes for x in guesses))
        return mass.sum(axis=0)

    return _equilibria(line, households, assets, tolerance)


def sequence_jacobian(line: Sequence[Point], points: int = 400, tolerance: float = _TOLERANCE) -> Floats:
    from sequence_jacobian import SteadyStateDict
    from sequence_jacobian.hetblocks.hh_sim import hh

    assets, last = _grid(points), {}

    def households(point: Point, r: float, w: float) -> Floats:
        income = _income(point.income_sd)
        given = {"a_grid": assets, "Pi": income.transition, "y": w * income.levels, "r": r}
        given |= {"beta": point.beta, "eis": 1 / point.sigma}
        if last:
            given |= {"Va": (1 + r) * last["c"] ** -point.sigma, "Dbeg": last["Dbeg"]}
        # The public method would drop those two guesses, and start every trial from cold.
        solved = hh._steady_state(SteadyStateDict(given), backward_tol=tolerance, forward_tol=tolerance / 100)
        last.update(solved.internals["hh"])
        return last["D"].sum(axis=0)

    return _equilibria(line, households, assets, tolerance)


def _equilibria(line: Sequence[Point], households: Households, assets: Floats, tolerance: float) -> Floats:
    """By secant steps on x = log(1/beta - 1 - r), from a parabola through the last roots and with the last slope."""
    alpha, delta, allowed = FIXED["alpha"], FIXED["delta"], 100 * tolerance
    roots, slope, found = [], -1.0, []
    for point in line:
        weights = {0: (), 1: (1,), 2: (-1, 2)}.get(len(roots), (1, -3, 3))
        x, last = np.dot(weights, roots[-3:]) if roots else math.log(_FIRST_GAP), None
        while True:
            capital = ((1 / point.beta - 1 - math.exp(x) + delta) / alpha) ** (1 / (alpha - 1))
            mass = households(point, 1 / point.beta - 1 - math.exp(x), (1 - alpha) * capital**alpha)
            excess = math.log(max(mass @ assets, 1e-3) / capital)
            if last and abs(last[1]) > _SLOPE_SHOWS * allowed and (secant := (excess - last[1]) / (x - last[0])) < 0:
                slope = secant
            last, x = (x, excess), x - min(max(excess / slope, -1), 1)
            if abs(excess) < allowed:
                break
        roots.append(x)
        below = mass.cumsum()[:-1]
        found.append((1 / point.beta - 1 - math.exp(x), (below * (1 - below)) @ np.diff(assets) / (mass @ assets)))
    return np.array(found)


def _grid(points: int) -> Floats:
    return np.geomspace(_OFFSET, _OFFSET + _TOP, points) - _OFFSET


@functools.cache
def _income(sd: float) -> solver.Chain:
    return solver.Aiyagari(**FIXED | {"n_income": 7}, beta=0.95, sigma=2, income_sd=sd).income_chain()


@functools.cache
def _compiled() -> Any:
    if not shutil.which("gfortran"):
        raise SystemExit("This benchmark compiles its Fortran peer. Install gfortran.")
    with tempfile.TemporaryDirectory() as folder:
        options = ["-Ofast", "-march=native", "-shared", "-fPIC", "-o", "textbook.so"]
        subprocess.run(["gfortran", *options, Path(__file__).with_name("textbook.f90")], cwd=folder, check=True)
        return ctypes.CDLL(f"{folder}/textbook.so").steady_state
