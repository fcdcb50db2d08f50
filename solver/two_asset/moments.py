"""The moments of households with two assets. Inequality is of the assets brought into a period."""

import numpy as np

from solver.common.caching import lazy
from solver.distributions.histogram import lottery, save
from solver.distributions.summaries import FRACTIONS, Inequality, histogram_gini, wealth_statistics
from solver.equilibrium.cross_section import CrossSection, section_of
from solver.equilibrium.grid import Grid
from solver.equilibrium.moments import inequality, moments_of_parts
from solver.kernels.jit import Matrix, Vector, kernel
from solver.two_asset.steady import TwoAssetState

_WEALTH_NODES, _WEALTH_SCALE = 300, 0.05  # of the one grid on which both assets together are ranked


class TwoAssetSection(CrossSection):
    """Its `assets` are both together."""

    steady: TwoAssetState

    def __init__(self, steady: TwoAssetState) -> None:
        super().__init__(steady)
        self.illiquid, self.liquid = steady.layout.illiquid.nodes, self.assets
        self.assets = (self.illiquid[:, None] + self.liquid[:, None]).reshape(len(self.liquid), -1)

    @lazy
    def joint(self) -> Matrix:
        """The households by (age, a, b)."""
        return self.steady.by_asset(self.steady.mass.sum(axis=(0, 2))) / len(self.steady.mass)

    @lazy
    def mpcs(self) -> tuple[Matrix, Matrix]:
        """Out of what the liquid asset pays, and out of what the illiquid one does."""
        steady, (_, _, of_kept, of_illiquid, of_liquid, _) = self.steady, self.steady.layout.budget
        worth = self.people.preferences.worth(self.terms.felt_price)[..., None, None]
        spent = steady.by_asset(steady.spending) * worth
        by_liquid = [np.gradient(spent[:, age], nodes, axis=-1) for age, nodes in enumerate(self.liquid)]
        by_illiquid = np.gradient(spent, self.illiquid, axis=-2) / (of_kept[..., None] + of_illiquid)
        return (np.stack(by_liquid, axis=1) / of_liquid).reshape(steady.mass.shape), by_illiquid.reshape(
            steady.mass.shape
        )

    @property
    def mpc(self) -> Matrix:
        return self.mpcs[0]

    @lazy
    def newborn(self) -> Matrix:
        steady, people = self.steady, self.people
        born = np.zeros(steady.mass[:, 0].shape)
        if (turnover := steady.layout.turnover) is not None:
            born[..., : steady.grid.size] = turnover.births
            for k in range(len(born)) if turnover.heirs is not None else ():
                steady.step_forward(k, 0, born[k], people.dying[..., None] * people.inheritance)
        return born


section_of.register(TwoAssetState, TwoAssetSection)


@inequality.register
def _inequality(section: TwoAssetSection) -> tuple[Inequality, dict[str, float]]:
    joint, steady, (a, b) = section.joint, section.steady, (section.illiquid, section.liquid)
    wealth, lowest = steady.by_asset(section.assets), float(b.min())
    nodes = Grid.ending_at(float(wealth.max()) - lowest, _WEALTH_SCALE, _WEALTH_NODES).nodes
    together = _on_one_grid(nodes, *_rows(wealth - lowest, joint))
    _, curve, median, _ = wealth_statistics((nodes + lowest)[None], together[None], FRACTIONS)
    gini = histogram_gini(*_rows(wealth.swapaxes(1, 2), joint.swapaxes(1, 2)))
    return Inequality(gini, curve, median), {
        "liquid_gini": wealth_statistics(b, joint.sum(axis=1), FRACTIONS)[0],
        "illiquid_gini": wealth_statistics(a[None], joint.sum(axis=(0, 2))[None], FRACTIONS)[0],
        "consumption_gini": histogram_gini(*_rows(steady.by_asset(section.consumption), steady.by_asset(steady.mass))),
    }


def moments(steady: TwoAssetState) -> dict[str, float]:
    """Those on one grid, in the model's units."""
    section, unit, layout = TwoAssetSection(steady), steady.terms.unit, steady.layout
    (wealth, ginis), joint, a = inequality(section), section.joint, section.illiquid
    illiquid, liquid = map(steady.mean, layout.holdings)
    at_zero = [joint[age, :, k] for age in range(len(joint)) if (k := layout.kink_at(age))]
    none_liquid = sum(at_zero, joint[..., 0].sum(axis=0))
    poor = float(np.interp(1.0, np.append((a[1:] + a[:-1]) / 2, a[-1]), none_liquid.cumsum()))
    return {
        "beta": float(np.mean(steady.economy.betas)),
        "chi1": steady.terms.parts[0].chi1,
        "liquid": liquid,
        "illiquid": illiquid,
        "mean_assets": liquid + illiquid,
        "mean_consumption": steady.mean(section.consumption) * unit,
        "adjustment_cost": steady.aggregates.adjustment_cost,
        **wealth.shares(),
        **ginis,
        "mean_mpc": steady.mean(section.mpcs[0]),
        "mean_mpc_illiquid": steady.mean(section.mpcs[1]),
        "share_no_liquid": _share(none_liquid.sum()),
        "share_poor_hand_to_mouth": _share(poor),
        "share_wealthy_hand_to_mouth": _share(none_liquid.sum() - poor),
        **moments_of_parts(section),
    }


@kernel
def _on_one_grid(nodes: Vector, values: Matrix, mass: Matrix) -> Vector:
    """The histogram of `values` that rise along each row."""
    draw, row, total = lottery(nodes, values, False), np.empty(nodes.size), np.zeros(nodes.size)
    for k in range(len(mass)):
        save(mass[k], draw.below[k], draw.shares[k], row)
        for i in range(nodes.size):
            total[i] += row[i]
    return total


def _rows(values: Matrix, mass: Matrix) -> tuple[Matrix, Matrix]:
    n = values.shape[-1]
    return np.ascontiguousarray(values).reshape(-1, n), np.ascontiguousarray(mass).reshape(-1, n)


def _share(mass: float) -> float:
    """A `mass` within [0, 1], which it can leave since four-node shares ripple beside an atom."""
    return min(max(float(mass), 0.0), 1.0)
