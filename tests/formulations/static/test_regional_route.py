"""What only a large network sets off, here forced on small ones and judged against formulations that use none of it."""

import numpy as np
import pandas as pd
import pytest
from pyomo.environ import Constraint

import wardrop
from wardrop import starting
from wardrop.basics import compiled, memory
from wardrop.graph import paths, stages, trees
from wardrop.graph.basis import free_options
from wardrop.graph.bundles import bundles_in
from wardrop.graph.paths import collect, varied_paths
from wardrop.graph.shortest_paths import shortest_paths
from wardrop.modelling.routing import generated
from wardrop.solvers.static import priced_start

from support import linear_links, random_problem, trips, two_modes


@pytest.fixture
def as_if_large(monkeypatch):
    for module, name in (
        (trees, "_WORTH_KEEPING"),
        (paths, "_MANY_ARCS"),
        (priced_start, "_MANY_PAIRS"),
        (starting, "_MANY_PAIRS"),
    ):
        monkeypatch.setattr(module, name, 0)
    monkeypatch.setattr(stages, "_BLOCK", 7)
    monkeypatch.setattr(compiled, "_WORK_PER_THREAD", 1)
    for nearness in (generated.Nearness.NEAR, generated.Nearness.BLOCKED):
        monkeypatch.setitem(generated._MOST_IN_FULL, nearness, 0)


def grid(seed, side=5, unit=1.0, **parts):
    """Its many ways round each block depend on one another."""
    rng, nodes = np.random.default_rng(seed), np.arange(side**2).reshape(side, side)
    one, other = np.append(nodes[:, :-1], nodes[:-1]), np.append(nodes[:, 1:], nodes[1:])
    links = pd.DataFrame({"from_node": np.append(one, other), "to_node": np.append(other, one)})
    links = links.assign(free_flow_time=rng.uniform(1, 2, len(links)), capacity=unit * rng.uniform(20, 40, len(links)))
    ends = rng.choice(side**2, 9, replace=False)
    return wardrop.Problem(
        links, trips(*((o, d, unit * rng.uniform(2, 12)) for o in ends for d in ends if o != d)), **parts
    )


def volumes(solution):
    links = solution.links
    pce = links["mode"].map({"car": 1, "bus": 2.5}) if "mode" in links else 1
    return (links.flow * pce).groupby(links.link).sum().to_numpy()


@pytest.mark.parametrize("seed", range(6))
def test_any_order_gives_the_costs_of_dijkstra_to_the_last_bit(seed):
    zones = pd.DataFrame({"node": [3, 11], "through": False})
    instance, rng = random_problem(seed, nodes=30).replace(nodes=zones)._instance, np.random.default_rng(seed)
    graph, pairs = instance.graph, instance.pairs
    orders = np.full((len(pairs.trees) - 1, graph.nodes + 1), -1, np.int32)
    prices, height = rng.random(instance.shape), rng.random(graph.nodes)
    for change in (0, 0.01, 0.3, 3, 0):
        prices = prices * rng.lognormal(0, change, instance.shape)
        searched = np.where(rng.random(instance.shape) < 0.05, np.inf, prices + height[graph.tail] - height[graph.head])
        again = shortest_paths(graph, pairs, searched, orders=orders)
        assert again.cost.tolist() == shortest_paths(graph, pairs, searched).cost.tolist()
        found, is_reached = paths.single_paths(again, instance.trips), np.isfinite(again.cost)
        assert not found.broken(graph, pairs)[is_reached].any()
        assert found.costs(pairs.mode, searched)[is_reached].tolist() == again.cost[is_reached].tolist()
    assert (orders[:, 1] >= 0).any()


def test_two_choices_in_a_row_are_made_apart():
    links = linear_links((1, 2, 1, 1), (1, 2, 1, 1), (2, 3, 1, 1), (3, 4, 1, 1), (3, 4, 1, 1))
    instance = wardrop.Problem(links, trips((1, 4, 10), (1, 2, 5)))._instance
    known = collect([(0, [0, 2, 3], 10), (0, [1, 2, 4], 0), (1, [0], 5), (1, [1], 0)], 2)
    bundles = bundles_in(instance.graph, instance.pairs.mode, known)
    assert bundles.by_bundle(instance.trips).tolist() == [15, 10]
    wanted = np.array([2.0, 13, 0, 9, 1])
    spread = bundles.spread(wanted[bundles.options.arcs], instance.trips, keep_unused=False)
    assert instance.load(spread)[0] == pytest.approx([2, 13, 10, 9, 1])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("keep_unused", [False, True])
def test_any_flows_on_the_options_give_simple_paths_that_carry_them(seed, keep_unused, as_if_large):
    instance, rng = grid(seed)._instance, np.random.default_rng(seed)
    graph, pairs = instance.graph, instance.pairs
    known = varied_paths(graph, pairs, np.ones(instance.shape), 2 + 2 * seed, rng).scaled_to(instance.trips)
    bundles = bundles_in(graph, pairs.mode, known)
    options = bundles.options.with_flow(rng.random(len(bundles.options.flow)) ** 9).scaled_to(
        bundles.by_bundle(instance.trips)
    )
    spread = bundles.spread(options.flow, instance.trips, keep_unused)
    expected = instance.load(bundles.common().with_flow(instance.trips)) + options.arc_flows(
        bundles.mode, instance.shape
    )
    assert instance.load(spread) == pytest.approx(expected, rel=1e-12, abs=1e-12)
    assert spread.pair_flows() == pytest.approx(instance.trips, rel=1e-14)
    assert spread.flow.min() >= 0
    assert not spread.broken(graph, pairs).any()
    routes = [tuple(graph.head[spread.arcs_of(p)]) for p in range(len(spread.flow))]
    assert all(len(set(route)) == len(route) for route in routes)
    assert len(set(zip(spread.pair, routes, strict=True))) == len(routes)


@pytest.mark.parametrize("seed", range(4))
def test_the_free_options_span_all_directions_and_no_more(seed):
    instance = grid(seed)._instance
    graph, pairs, ones = instance.graph, instance.pairs, np.ones(instance.shape)
    known = varied_paths(graph, pairs, ones, 3, np.random.default_rng(seed)).scaled_to(instance.trips)
    bundles = bundles_in(graph, pairs.mode, known)
    is_free = free_options(graph, bundles, 0 * ones, ones, keep_empty=False, is_blocked=False)

    def directions(options):
        rows = np.array([np.bincount(options.arcs_of(p), minlength=graph.arcs) for p in range(len(options.flow))])
        return np.delete(rows - rows[options.first[options.pair]], options.first[options.pair], axis=0)

    every, free = directions(bundles.options), directions(bundles.options.keeping(is_free))
    assert len(free) == np.linalg.matrix_rank(free) == np.linalg.matrix_rank(every) < len(every) / 2


FEATURES = {
    "plain": {},
    "system optimum": {"system_optimum": True},
    "elastic": {"elasticity": 0.4},
    "limits": {"capacity_limit": 1.3, "elasticity": 0.4},
    "modes": two_modes(0, potential=True),
}


@pytest.mark.parametrize(("seed", "unit"), [(0, 1), (1, 1e4), (2, 1e-3)])
@pytest.mark.parametrize("features", FEATURES)
def test_held_options_give_the_optimum_by_origins(as_if_large, features, seed, unit):
    problem = grid(seed, unit=unit, **FEATURES[features])
    ours, by_origins = wardrop.solve(problem), wardrop.solve(problem, formulation="origin", gap=1e-10)
    assert (ours.status, ours.details["flows_from"]) == ("optimal", "solver")
    assert ours.objective == pytest.approx(by_origins.objective, rel=1e-9)


@pytest.mark.thorough
@pytest.mark.parametrize(("seed", "unit"), [(0, 1), (1, 1e4)])
@pytest.mark.parametrize("features", ["plain", "system optimum", "modes"])
def test_the_start_goes_on_under_an_edit(as_if_large, features, seed, unit):
    problem = grid(seed, unit=unit, **FEATURES[features])
    plain = volumes(wardrop.solve(problem))
    *capped, held, taxed = (np.argsort(plain)[-5:] + 1).tolist()

    def edit(model):
        model.cap = Constraint(expr=sum(model.flow[a] for a in capped) <= 0.9 * plain[np.array(capped) - 1].sum())
        model.hold = Constraint(expr=1e3 * model.flow[held] == 0.95e3 * plain[held - 1])
        model.objective.expr += 0.3 * model.flow[taxed]

    ours, by_origins = (wardrop.solve(problem, edit=edit, formulation=name) for name in ("path", "origin"))
    priced = ours.history[ours.history.stage == priced_start.STAGE]
    assert priced.objective.iloc[-1] == pytest.approx(by_origins.objective, rel=1e-6)
    assert (ours.status, ours.objective) == ("optimal", pytest.approx(by_origins.objective, rel=1e-10))
    assert ours.table("constraints").dual.tolist() == pytest.approx(
        by_origins.table("constraints").dual.tolist(), rel=1e-5
    )


def test_an_impossible_edit_is_still_proved_so(as_if_large):
    problem = grid(0)
    leaving = problem.links.link[problem.links.from_node == problem.demand.origin[0]]

    def edit(model):
        model.cap = Constraint(expr=sum(model.flow[a] for a in leaving) <= 1)

    with pytest.raises(wardrop.InfeasibleError):
        wardrop.solve(problem, edit=edit)


@pytest.mark.parametrize("capacity", [50, 0])
def test_a_solve_goes_on_from_an_earlier_one(as_if_large, capacity):
    before = wardrop.solve(grid(0))
    links = before.problem.links
    links.loc[before.links.flow.idxmax(), "capacity"] = capacity
    fresh, again = (wardrop.solve(before.problem, links=links, warm_start=start) for start in ("auto", before))
    assert again.details["warm_start"]["method"] == "the given flows, then gradient-projection"
    assert (again.status, again.objective) == ("optimal", pytest.approx(fresh.objective, rel=1e-12))


def test_no_bit_depends_on_the_threads_or_on_an_earlier_solve(as_if_large, monkeypatch):
    problem, tables = grid(3), []
    for threads in ("1", "3", "1"):
        monkeypatch.setenv("WARDROP_THREADS", threads)
        tables.append(wardrop.solve(problem).table("paths"))
    assert tables[0].equals(tables[1])
    assert tables[0].equals(tables[2])


def test_a_model_that_would_not_fit_leaves_the_warm_start(monkeypatch):
    monkeypatch.setattr(memory, "_NEGLIGIBLE", 0)
    assert wardrop.solve(grid(0)).status == "optimal"
    monkeypatch.setattr(memory, "free_bytes", lambda: 1e4)
    solution = wardrop.solve(grid(0))
    assert (solution.status, solution.details["stopped"]) == ("not_converged", "memory")
    assert (solution.details["flows_from"], solution.details["solver"]["rounds"]) == ("warm start", 0)
    assert "GB are free" in solution.details["notes"][0]
    assert solution.relative_gap < 1e-5
