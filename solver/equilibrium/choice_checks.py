"""Whether the steady state of households that compare values means anything."""

import numpy as np

from solver.choices.moves import CUT_OFF, landings
from solver.common.errors import NoEquilibrium, NotConverged
from solver.equilibrium.choosing import NOBODY, Choosing
from solver.kernels.jit import Matrix

_NEVER = 1e-8  # a chance in each period that is too small for a steady state to rest on
_MOST_UNPAID = 1e-4  # of mean income: what a histogram's ripples may leave on nodes where nobody can live


def check_solvent(steady: Choosing) -> None:
    """Raise if some have no open option, or a value that stands for no consumption."""
    if (share := abs(steady.mean(steady.cannot_pay))) > NOBODY:
        raise NoEquilibrium(
            f"At r = {steady.r:.6g}, {share:.2g} of households have no open option that is sure to leave them "
            "anything to consume. Leave one open in every state, with enough income to live on."
        )
    if (preferences := steady.people.preferences).risk_aversion is not None:
        spans = np.array([problem.span for problem, _ in steady.solved])[..., None]
        powers = (1 - preferences.aversion) * steady.lifetime_utility / spans + 1
        if np.abs(steady.state.mass[powers < -NOBODY]).sum() > NOBODY:
            raise NoEquilibrium(
                "With the utility of work or of options added, some lives are better or worse than any consumption, so "
                "Epstein-Zin preferences give them no value. Bring intertemporal_elasticity nearer to 1."
            )


def check_paid_for(steady: Choosing) -> None:
    """Raise if some carry forward more than they paid for, as those do whose only open option needs a risky loan."""
    if (unpaid := abs(steady.mean(np.maximum(steady.owned - steady.savings, 0.0)))) > _MOST_UNPAID:
        raise NotConverged(
            f"The solution at r = {steady.r:.6g} does not add up, by {unpaid:.2g} of mean income: some can meet their "
            "outlays neither by defaulting nor with any loan that lenders would make. Give them more to live on, or "
            "try more refinements."
        )


def check_determined(steady: Choosing) -> None:
    """Raise if households that live for ever fall into groups that none of them leaves, as with a poverty trap."""
    from scipy import sparse  # slow to import

    if steady.people.has_births:
        return
    for k in range(len(steady.solved)):
        ((_, moves, flows, _),), n = steady.legs(k, CUT_OFF), steady.grid.size
        origins, nodes, shares = landings(moves)
        saving = sparse.csr_array((shares > _NEVER, (origins, nodes)), (len(flows) * n, moves.rows * n))
        arriving = sparse.kron(flows.T > 0, sparse.eye_array(n, dtype=bool))
        groups = _closed_groups(sparse.block_array([[None, saving], [arriving, None]]))
        if groups > _closed_groups(steady.people.chain.transition):
            raise NoEquilibrium(
                f"At r = {steady.r:.6g} households fall into {groups} groups, by wealth or by what they last chose, "
                "that none of them ever leaves. How many are in each depends on where they began. Give death_rate, "
                "taste_scale, or more risk."
            )


def _closed_groups(moves: Matrix) -> int:
    from scipy import sparse

    graph = sparse.coo_array(moves)
    graph.eliminate_zeros()
    count, group = sparse.csgraph.connected_components(graph, connection="strong")
    left, reached = group[graph.row], group[graph.col]
    return int(count - np.unique(left[left != reached]).size)
