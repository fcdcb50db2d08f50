"""The two economies with sticky prices, in sequence-jacobian: a steady state, and linear responses to two shocks.

The blocks and calibrations are the package's own examples. `tuned` is how a speed-minded user would run them: every
trial of the steady state starts from the last, and tolerances are a hundred times looser than the defaults.
Either way, grids are built once, and both shocks share one set of Jacobians and one factorisation.

With one asset, responses converge slowly on both sides, since the MPC jumps where the limit stops binding.

With two, the tests use this peer's extrapolated values, from up to 69 by 400 points, which are less exact than our
finest grid. Their share_no_liquid is 0.503. The peer's falls from 0.528 to 0.498 on 25 to 200 by 70 points, towards
0.494; ours is 0.488 by default, and 0.495 at 8 refinements. The response of w to rstar differs from the tests' by 15%
or more of its peak on those grids, and by 1.3% on 40 by 700 points with tops of 20 and 150; ours by 1.3% by default,
and 2.0% at 8 refinements, which is 0.7% from the peer's best. It hangs on the 1% of households who have almost nothing,
and whose marginal utility weighs most in the setting of wages.
"""

# ruff: noqa: RET504 - sequence-jacobian reads the names of a function's outputs from its return statement

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sequence_jacobian as sj
from sequence_jacobian.classes import FactoredJacobianDict, SteadyStateDict
from sequence_jacobian.examples import hank, two_asset

HORIZON = 300
RATE_CUT, BOOM = -0.0025 * 0.61 ** np.arange(HORIZON), 0.01 * 0.8 ** np.arange(HORIZON)
THEIR_NAMES = {"output": "Y", "consumption": "C", "w": "w", "r": "r", "inflation": "pi", "investment": "I"}
_LOOSE = {"backward_tol": 1e-6, "forward_tol": 1e-8}
_CLEARED = {True: 1e-4, False: 1e-6}  # in assets and labour, by whether it is tuned
_NUDGE = 1e-4  # of an unknown, relative, for the first Jacobian of the search


class Answer(NamedTuple):
    steady: dict[str, float]
    responses: dict[tuple[str, str], Any]  # by shock and variable


def one_asset(points: int, tuned: bool) -> Answer:
    def incomes(w: float, net_dividend: float, e_grid: Any) -> Any:
        we, T = w * e_grid, net_dividend * e_grid
        return we, T

    @sj.simple
    def payout(Div: Any, Tax: Any) -> Any:
        net_dividend = Div - Tax
        return net_dividend

    households = hank.hh.add_hetinputs([incomes]).add_hetoutputs([hank.labor_supply])
    e, _, transition, nodes = hank.make_grids(0.966, 0.5, 7, 150, points)
    given = {"r": 0.005, "rstar": 0.005, "eis": 0.5, "frisch": 0.5, "B": 5.6, "mu": 1.2, "kappa": 0.1, "phi": 1.5}
    given |= {"Y": 1.0, "Z": 1.0, "pi": 0.0, "w": 1 / 1.2, "e_grid": e, "Pi": transition, "a_grid": nodes}
    given["net_dividend"] = 1 - given["w"] - given["r"] * given["B"]
    rest = _calibrated(households, given, {"beta": 0.986, "vphi": 0.8}, {"A": 5.6, "NE": 1.0}, tuned)
    others = [hank.firm, hank.monetary, hank.fiscal, payout, hank.mkt_clearing, hank.nkpc]
    rest.update(sj.create_model(others).steady_state(rest))
    inside = rest.internals["hh"]
    steady = {"beta": rest["beta"], "labor_disutility": rest["vphi"], "wealth_gini": _gini(nodes, inside["D"].sum(0))}
    roles = ["w", "Y", "pi"], ["asset_mkt", "goods_mkt", "nkpc_res"]
    return Answer(steady, _responses(sj.create_model([households, *others]), rest, *roles))


def two_assets(liquid_points: int, illiquid_points: int, tuned: bool) -> Answer:
    def income(e_grid: Any, after_tax: float) -> Any:
        z_grid = after_tax * e_grid
        return z_grid

    @sj.simple
    def earnings(tax: Any, w: Any, N: Any) -> Any:
        after_tax = (1 - tax) * w * N
        return after_tax

    households, blocks = two_asset.hh.add_hetinputs([income]), two_asset
    grids = blocks.make_grids(50, 4000, 1, liquid_points, illiquid_points, liquid_points, 3, 0.966, 0.92)
    given = dict(zip(("b_grid", "a_grid", "k_grid", "e_grid", "Pi"), grids, strict=True))
    given |= {"Y": 1.0, "N": 1.0, "K": 10.0, "Q": 1.0, "r": 0.0125, "rstar": 0.0125, "tot_wealth": 14, "delta": 0.02}
    given |= {"pi": 0.0, "kappap": 0.1, "muw": 1.1, "Bh": 1.04, "Bg": 2.8, "G": 0.2, "eis": 0.5, "frisch": 1}
    given |= {"chi0": 0.25, "chi2": 2, "epsI": 4, "omega": 0.005, "kappaw": 0.1, "phi": 1.5}
    shared = [blocks.dividend, blocks.taylor, blocks.fiscal, earnings, blocks.share_value, blocks.finance]
    given = sj.create_model([blocks.partial_ss, *shared]).steady_state(given).toplevel | given
    rest = _calibrated(households, given, {"beta": 0.976, "chi1": 6.5}, {"A": 14 - 1.04, "B": 1.04}, tuned)
    rest.update(sj.create_model([blocks.union_ss, blocks.wage, blocks.mkt_clearing]).steady_state(rest))
    production = sj.combine([blocks.labor, blocks.investment])
    solved = production.solved(unknowns={"Q": 1.0, "K": 10.0}, targets=["inv", "val"], solver="broyden_custom")
    others = [blocks.pricing_solved, blocks.arbitrage_solved, solved, *shared, blocks.wage, blocks.union]
    rest.update(dict.fromkeys(("nkpc", "equity", "inv", "val"), 0.0))
    mass, b, a = rest.internals["hh"]["D"].sum(0), given["b_grid"], given["a_grid"]
    steady = {"beta": rest["beta"], "chi1": rest["chi1"], "wealth_gini": _gini(np.add.outer(b, a), mass)}
    steady |= {"liquid_gini": _gini(b, mass.sum(1)), "share_no_liquid": mass[0].sum()}
    model = sj.create_model([households, *others, blocks.mkt_clearing])
    return Answer(steady, _responses(model, rest, ["r", "w", "Y"], ["asset_mkt", "fisher", "wnkpc"]))


def _calibrated(
    households: Any, given: Mapping[str, Any], guess: Mapping[str, float], targets: Mapping[str, float], tuned: bool
) -> Any:
    """Broyden's method on the logs of the targets, from the examples' own guesses."""
    rest = SteadyStateDict(dict(given))

    def misses(values: Any) -> Any:
        rest.update(dict(zip(guess, values, strict=True)))
        # The public method drops the last policy and distribution, so only the private one can start from them.
        rest.update(households._steady_state(rest, **_LOOSE) if tuned else households.steady_state(rest))
        return np.log([rest[name] / target for name, target in targets.items()])

    x = np.array(list(guess.values()))
    miss = misses(x)
    slopes = np.column_stack([(misses(x + step) - miss) / step.sum() for step in np.diag(_NUDGE * x)])
    while np.abs(miss).max() > _CLEARED[tuned]:
        step = -np.linalg.solve(slopes, miss)
        new, relative = misses(x + step), step / x**2
        slopes += np.outer(new - miss - slopes @ step, relative) / (relative @ step)
        x, miss = x + step, new
    return rest


def _responses(model: Any, rest: Any, unknowns: list[str], targets: list[str]) -> dict[tuple[str, str], Any]:
    names = {ours: theirs for ours, theirs in THEIR_NAMES.items() if theirs in rest.toplevel}
    outputs = [name for name in names.values() if name not in unknowns]
    jacobians = model.partial_jacobians(rest, [*unknowns, "rstar", "Z"], [*targets, *outputs], HORIZON)
    factored = FactoredJacobianDict(model.jacobian(rest, unknowns, targets, HORIZON, jacobians), HORIZON)
    found = {}
    for shock, path in (("rstar", {"rstar": RATE_CUT}), ("tfp", {"Z": rest["Z"] * BOOM})):
        moved = model.solve_impulse_linear(
            rest, unknowns, targets, path, list(names.values()), jacobians, H_U_factored=factored
        )
        found |= {(shock, ours): moved[theirs] for ours, theirs in names.items()}
    return found


def _gini(values: Any, mass: Any) -> float:
    order = values.ravel().argsort()
    mass, held = mass.ravel()[order], (values * mass).ravel()[order]
    return float(1 - mass @ (2 * held.cumsum() - held) / held.sum())
