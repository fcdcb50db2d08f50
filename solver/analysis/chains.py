"""The Markov chain over income and assets that a policy makes, and expectations along it."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from solver.analysis.options import chain_with_options
from solver.analysis.states import States, place, whole_number
from solver.common.errors import InvalidParameter
from solver.contract import Solution
from solver.equilibrium.choice_arrays import ChoiceArrays
from solver.kernels.jit import Matrix, Vector

if TYPE_CHECKING:
    import xarray
    from scipy import sparse

_ROUNDING = 1e-9  # in a user's chances, and in their savings as a share of the range of assets


def transition_matrix(solution: Solution) -> "sparse.csr_array":
    """The chances of moving between the states of `solution.arrays["distribution"].ravel()`; rows are today.

    A saving between two nodes goes to each with the chance that keeps its mean (Young 2010).
    Whoever dies is replaced by a newborn of the same patience type, so the distribution is stationary under it only
    if the population does not grow.

    The solver shares a saving among four nodes, so this chain's stationary distribution is a little more unequal than
    that array. Raise `n_assets` to close the gap.
    """
    return _chain(States(solution), with_deaths=True)


def _chain(states: States, with_deaths: bool) -> "sparse.csr_array":
    """The transition matrix over all states.

    Without deaths, it is the chain of those who survive as long as anyone can.
    """
    from scipy import sparse  # slow to import

    if isinstance(states.policies, ChoiceArrays):
        return chain_with_options(states.policies, with_deaths)
    (_, ages, incomes, n), nodes, people, moves = states.shape, states.nodes, states.people, []
    surviving = people.surviving if with_deaths else np.ceil(people.surviving)
    for savings in states["savings"]:
        blocks = [[sparse.csr_array((incomes * n,) * 2)] + [None] * (ages - 1) for _ in range(ages)]
        for age, lasting in enumerate(surviving[..., None]):
            following = (age + 1) % ages
            blocks[age][following] = _moves(nodes[following], savings[age], lasting * people.moves[age])
            blocks[age][0] += _moves(nodes[0], savings[age] * people.has_heirs, (1 - lasting) * people.inheritance)
        moves.append(sparse.block_array(blocks))
    return sparse.csr_array(sparse.block_diag(moves))


def policy_transition_matrix(assets: ArrayLike, savings: ArrayLike, income_transition: ArrayLike) -> "sparse.csr_array":
    """The chances of moving between (income state, assets), under a policy of your own; rows are today.

    `savings` is (income state, assets), and the states are flattened in that order.
    Savings above the last of `assets` count as that one.
    """
    nodes, policy = _numbers("assets", assets), _numbers("savings", savings)
    transition = _numbers("income_transition", income_transition)
    if nodes.ndim != 1 or nodes.size < 2 or not (np.diff(nodes) > 0).all():
        raise InvalidParameter("assets", "must be two or more rising numbers.")
    square = transition.ndim == 2 and transition.shape[0] == transition.shape[1] > 0
    if not square or transition.min() < 0 or np.abs(transition.sum(axis=1) - 1).max() > _ROUNDING:
        raise InvalidParameter("income_transition", "must be a square of chances whose rows, today's state, sum to 1.")
    if policy.shape != (len(transition), nodes.size):
        raise InvalidParameter(
            "savings", f"has shape {policy.shape}, but needs {len(transition)} rows, by income state, of {nodes.size}."
        )
    if policy.min() < nodes[0] - _ROUNDING * (nodes[-1] - nodes[0]):
        raise InvalidParameter("savings", f"go down to {policy.min():g}, below assets. Give amounts, not indices.")
    return _moves(nodes, policy, transition)


def expectation(solution: Solution, variable: str, horizon: int) -> "xarray.DataArray":
    """What a household at each state expects of `variable` up to `horizon` periods ahead, if alive; else NaN.

    `variable` is "assets", "income", "consumption", "savings", "mpc" or "hours".
    """
    import xarray  # slow to import

    states = States(solution)
    dims = states.declared["consumption"].dims
    names = ["assets", "income", "consumption", "savings", "mpc", *({"hours"} & states.declared.keys())]
    if variable not in names:
        raise InvalidParameter("variable", f"is {variable!r}, but it must be one of {', '.join(names)}.")
    ahead = np.empty((whole_number("horizon", horizon, 0) + 1, *states.shape))
    ahead[0], matrix, ages = states[variable], _chain(states, with_deaths=False), states.shape[1]
    for h in range(1, len(ahead)):
        ahead[h] = (matrix @ ahead[h - 1].ravel()).reshape(states.shape)
        if ages > 1:
            ahead[h, :, -1] = np.nan
    labels = {name: (out.dims, solution.arrays[name]) for name, out in states.declared.items() if out.label}
    return xarray.DataArray(
        ahead if ages > 1 else ahead[:, :, 0],
        {"horizon": np.arange(len(ahead)), **labels},
        ("horizon", *dims),
        f"expected_{variable}",
    )


def _moves(nodes: Vector, savings: Matrix, transition: Matrix) -> "sparse.csr_array":
    """One age's block of the transition matrix. Savings beyond the nodes count as their end."""
    from scipy import sparse

    (incomes, n), (below, weight) = savings.shape, place(nodes, savings)
    up = np.clip(weight, 0.0, 1.0)[..., None, None]
    chances = transition[:, None, :, None] * np.concatenate([1 - up, up], axis=-1)
    columns = below[..., None, None] + n * np.arange(incomes)[:, None] + np.arange(2)
    starts = 2 * incomes * np.arange(savings.size + 1)
    matrix = sparse.csr_array((chances.ravel(), columns.ravel(), starts), shape=(savings.size, savings.size))
    matrix.eliminate_zeros()
    return matrix


def _numbers(name: str, values: ArrayLike) -> Matrix:
    try:
        return np.asarray_chkfinite(values, float)
    except (TypeError, ValueError):
        raise InvalidParameter(name, "must be an array of finite numbers.") from None
