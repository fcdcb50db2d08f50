import numpy as np
import pytest
from support.economies import aiyagari

import solver
from solver.dynamics import Graph, block

TIME = np.arange(120)


@block("gap")
def pricing(price, dividend, discount):
    return price - dividend - discount * price(+1)


def asset(discount=0.9):
    steady = {"price": 1 / (1 - discount), "dividend": 1, "discount": discount}
    return Graph([pricing], unknowns=["price"], targets=["gap"], steady=steady)


def test_a_price_is_the_present_value_of_dividends():
    shock = 0.1 * 0.5**TIME
    for solve in (asset().linear, asset().nonlinear):
        assert solve({"dividend": 1 + shock})["price"] == pytest.approx(10 + shock / (1 - 0.9 * 0.5), abs=1e-8)
    ahead = TIME - TIME[:, None]
    expected = np.where(ahead >= 0, 0.9 ** np.abs(ahead), 0)
    assert asset().jacobian(["dividend"], TIME.size)["price"]["dividend"] == pytest.approx(expected, abs=1e-7)


def test_two_unknowns_in_any_order_of_blocks_follow_brock_and_mirmans_closed_form():
    alpha, beta = 0.3, 0.95

    @block("output", "gross_return")
    def firm(k, z):
        return z * k(-1) ** alpha, alpha * z * k(-1) ** (alpha - 1)

    @block("euler", "goods")
    def household(c, k, output, gross_return):
        return c(+1) - beta * gross_return(+1) * c, output - c - k

    k = (alpha * beta) ** (1 / (1 - alpha))
    steady = {"k": k, "c": k**alpha - k, "z": 1}
    graph = Graph([household, firm], unknowns=["k", "c"], targets=["euler", "goods"], steady=steady)
    assert [b.name for b in graph.blocks] == ["firm", "household"]
    z, exact, first_order = 1 + 0.5 * 0.7**TIME, [k], [0.0]
    for level in z:
        exact.append(alpha * beta * level * exact[-1] ** alpha)
        first_order.append(k * (level - 1) + alpha * first_order[-1])
    assert graph.nonlinear({"z": z})["k"] == pytest.approx(exact[1:], abs=1e-8)
    assert graph.linear({"z": z})["k"] - k == pytest.approx(first_order[1:], abs=1e-8)


def test_a_cycle_is_named_with_its_remedy():
    @block("y")
    def demand(c):
        return c

    @block("c")
    def spending(y):
        return y(-1) / 2

    with pytest.raises(solver.InvalidParameter, match=r"cycle: demand -> y -> spending -> c -> demand\. Make y an unk"):
        Graph([demand, spending])


def test_an_explosive_economy_and_an_indeterminate_one_are_refused():
    @block("gap")
    def explosive(x, z):
        return x - 1.1 * x(-1) - z

    with pytest.raises(solver.NoEquilibrium, match="No path leads"):
        Graph([explosive], unknowns=["x"], targets=["gap"], steady={"x": 0, "z": 0}).linear({"z": 0.5**TIME})
    with pytest.raises(solver.NoEquilibrium, match="Many paths"):
        asset(discount=1.1).linear({"dividend": 1 + 0.5**TIME})


def test_a_target_that_never_feels_the_last_period_is_refused():
    @block("gap")
    def late(x, z):
        return x(-1) - z

    with pytest.raises(solver.NoEquilibrium, match="singular"):
        Graph([late], unknowns=["x"], targets=["gap"], steady={"x": 0, "z": 0}).linear({"z": 0.5**TIME})


def test_a_search_that_fails_names_the_period_whichever_target_misses():
    @block("first", "second")
    def roots(x, y, z):
        return x - 1, y**2 - z

    graph = Graph([roots], unknowns=["x", "y"], targets=["first", "second"], steady={"x": 1, "y": 1, "z": 1})
    with pytest.raises(solver.NotConverged, match=r"in period 3\."):
        graph.nonlinear({"z": 1 - 2.0 * (np.arange(10) == 3)})


STEADY = {"price": 10, "dividend": 1, "discount": 0.9}


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: block(lambda x: x), "needs the names"),
        (lambda: Graph([len]), "is no block"),
        (lambda: Graph([pricing, pricing]), "gap twice"),
        (lambda: Graph([pricing], unknowns=["price"], steady=STEADY), "as many as the unknowns"),
        (lambda: Graph([pricing], unknowns=["gap"], targets=["gap"]), "none may compute it"),
        (lambda: Graph([pricing], unknowns=["price"], targets=["gaps"]), "no block computes"),
        (lambda: Graph([pricing], steady={"price": 10}), "no value for dividend"),
        (lambda: Graph([pricing], steady=STEADY | {"prize": 1}), "prize, which no block uses"),
        (lambda: Graph([pricing], unknowns=["price"], targets=["gap"], steady=STEADY | {"price": 9}), "gap is -0.1"),
        (lambda: Graph([block("a", "b")(lambda x: x)], steady={"x": 1}), "one path for each of a, b"),
        (lambda: Graph([aiyagari().household_block()], steady={"r": 0.01}), "households are at rest at 0.0288"),
        (lambda: asset().linear({"price": 10 + 0.5**TIME}), "not exogenous"),
        (lambda: asset().linear({"dividend": 0.5**TIME}), "Give levels"),
        (lambda: asset().nonlinear({"dividend": 1.0}), "two or more periods"),
        (lambda: asset().jacobian(["dividend"], 0), "at least 2"),
        (lambda: aiyagari().household_block().jacobian(["tfp"]), "not an input of the households"),
    ],
)
def test_a_mistake_in_a_graph_is_explained(mistake, message):
    with pytest.raises(solver.InvalidParameter, match=message):
        mistake()
