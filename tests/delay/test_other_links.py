"""Times that depend on other links' flows, against closed forms, references and conditions that are checked here."""

import numpy as np
import pandas as pd
import pytest
from pyomo.environ import Expr_if, exp, log, sqrt
from scipy.integrate import quad
from scipy.sparse.csgraph import shortest_path

import wardrop

from support import public, trips, two_modes

HEURISTICS = ["gradient-projection", "msa", "frank-wolfe", "conjugate-frank-wolfe", "biconjugate-frank-wolfe", "fwn"]


def two_roads(first, second, total=100.0, **parts):
    """Two parallel links, whose times are functions of their own flow and the other's."""
    links = pd.DataFrame({"link": ["a", "b"], "from_node": 1, "to_node": 2})

    def time(link, x, flow):
        return first(x, flow["b"]) if link.link == "a" else second(x, flow["a"])

    return wardrop.Problem(links, trips((1, 2, total)), vdf=time, **parts)


def dafermos(**parts):
    """10 + 3a + b = 20 + 2b + 2a with a + b = 100 gives a = 55."""
    return two_roads(lambda a, b: 10 + 3 * a + b, lambda b, a: 20 + 2 * b + 2 * a, **parts)


@pytest.mark.parametrize("options", [{}, {"warm_start": "none"}, {"formulation": "diagonalisation"}], ids=str)
def test_asymmetric_linear_costs_in_closed_form(options):
    solution = wardrop.solve(dafermos(), **options)
    assert solution.status == "optimal"
    assert solution.links.flow.tolist() == pytest.approx([55, 45], rel=1e-9)
    assert solution.od.cost.tolist() == pytest.approx([220], rel=1e-9)
    assert solution.details["form"] != "convex program"


def test_their_system_optimum_charges_for_the_other_link():
    """The marginal costs are 10 + 6a + 3b and 20 + 4b + 3a."""
    solution = wardrop.solve(dafermos(system_optimum=True))
    assert solution.links.flow.tolist() == pytest.approx([27.5, 72.5], rel=1e-9)
    assert solution.objective == pytest.approx(27.5 * 165 + 72.5 * 220, rel=1e-12)
    assert solution.status == "local_optimum"


@pytest.mark.parametrize("gamma", [0, 0.5, 4])
def test_the_ring_of_bertsekas_and_gafni(gamma):
    def time(link, x, flow):
        own = link.own_weight * (1 + x + x**2)
        if pd.isna(link.other_link):
            return own
        other = flow[link.other_link]
        return own + gamma * link.other_weight_per_gamma * (1 + other + other**2)

    ring = public("asymmetric/ring")
    solution = wardrop.solve(ring / "links.csv", demand=ring / "demand.csv", nodes=ring / "nodes.csv", vdf=time)
    reference = pd.read_csv(ring / "reference.csv").query("gamma == @gamma")
    assert solution.status == "optimal"
    assert solution.od.cost.tolist() == pytest.approx(reference.cost.tolist(), rel=1e-9)
    outer = solution.links.set_index("link").flow[[f"oon{origin}" for origin in reference.origin]]
    assert outer.tolist() == pytest.approx(reference.outer_flow.tolist(), abs=1e-9)


def test_symmetric_linear_costs_have_a_potential():
    solution = wardrop.solve(two_roads(lambda a, b: 10 + 3 * a + b, lambda b, a: 20 + 2 * b + a))
    a, b = 110 / 3, 190 / 3
    assert (solution.status, solution.details["form"]) == ("optimal", "convex program")
    assert solution.links.flow.tolist() == pytest.approx([a, b], rel=1e-10)
    assert solution.objective == pytest.approx(10 * a + 20 * b + 1.5 * a**2 + b**2 + a * b, rel=1e-12)


def test_symmetric_but_indefinite_costs_get_no_convex_program():
    problem = two_roads(lambda a, b: 10 + a + 3 * b, lambda b, a: 20 + b + 3 * a)
    solution = wardrop.solve(problem)
    assert (solution.status, solution.details["form"]) == ("optimal", "complementarity program")
    assert min(abs(solution.links.flow[0] - a) for a in (0, 47.5, 100)) < 1e-8
    assert any("may not be unique" in note for note in solution.details["notes"])
    for a, is_equilibrium in ((0, True), (47.5, True), (100, True), (60, False)):
        assert wardrop.verify(problem, np.array([a, 100.0 - a]), reference=False).passed == is_equilibrium


def ramp(y):
    return Expr_if(y <= 0, 0, y)


NARROW = {
    "pieces": lambda b: Expr_if(b <= 63.3, 0, Expr_if(b <= 63.4, b - 63.3, 0.1)),
    "ramps": lambda b: ramp(b - 63.3) - ramp(b - 63.4),
    "bump": lambda b: 0.02 * exp(-(((b - 63.35) / 0.02) ** 2)),
}


@pytest.mark.parametrize("name", NARROW)
def test_asymmetry_in_a_narrow_range_is_found(name):
    solution = wardrop.solve(two_roads(lambda a, b: 10 + 3 * a + b + NARROW[name](b), lambda b, a: 20 + 2 * b + a))
    assert (solution.status, solution.details["form"]) == ("optimal", "complementarity program")
    assert 63.3 < solution.links.flow[1] < 63.4
    assert solution.links.cost[0] == pytest.approx(solution.links.cost[1], rel=1e-12)


def test_symmetric_pieces_keep_their_potential():
    solution = wardrop.solve(two_roads(lambda a, b: 10 + a + ramp(a + b - 80), lambda b, a: 20 + b + ramp(a + b - 80)))
    assert (solution.status, solution.details["form"]) == ("optimal", "convex program")
    assert solution.objective == pytest.approx(10 * 55 + 20 * 45 + (55**2 + 45**2 + 20**2) / 2, rel=1e-12)


@pytest.mark.parametrize("method", ["exact", *HEURISTICS])
@pytest.mark.parametrize(
    ("time", "words"),
    [(lambda a, b: 30 + a - b, "is negative"), (lambda a, b: 30 + a + sqrt(40 - b), "has no value")],
    ids=["negative", "undefined"],
)
def test_a_time_that_another_link_spoils_is_named(time, words, method):
    with pytest.raises(wardrop.InputError, match=rf"link a .*{words} at a flow of 0, 100 on link b"):
        wardrop.solve(two_roads(time, lambda b, a: 1 + b), method=method)


class Town:
    """Random two-way streets, on each of which the opposing flow counts by a `share`."""

    def __init__(self, seed, share, flow_unit=1.0, time_unit=1.0, nodes=7):
        rng, ring = np.random.default_rng(seed), np.arange(nodes)
        ends = [*zip(ring, (ring + 1) % nodes, strict=True), (0, 3), (1, 5), (2, 6), (4, 6)]
        count, self.share, self.nodes = len(ends), share, nodes
        self.links = pd.DataFrame([*ends, *(pair[::-1] for pair in ends)], columns=["from_node", "to_node"]).assign(
            link=np.arange(2 * count),
            opposite=np.roll(np.arange(2 * count), count),
            free_flow_time=time_unit * np.tile(rng.uniform(1, 10, count), 2),
            capacity=flow_unit * np.tile(rng.uniform(30, 80, count), 2),
        )
        pairs = [(o, d) for o in ring for d in ring if o != d and rng.random() < 0.5]
        self.demand = trips(*((o, d, flow_unit * rng.uniform(5, 30)) for o, d in pairs))

    def time(self, link, x, flow):
        return link.free_flow_time * (1 + 0.5 * ((x + self.share * flow[link.opposite]) / link.capacity) ** 3)

    def problem(self, **parts):
        return wardrop.Problem(**{"links": self.links, "demand": self.demand, "vdf": self.time, **parts})

    def times(self, x):
        return self.time(self.links, x, x).to_numpy()

    def least_costs(self, costs, turns):
        """Between all nodes, by a search over the links, so that turns can have costs."""
        tail, head = self.links.from_node.to_numpy(), self.links.to_node.to_numpy()
        may_turn_round = ~np.isin(head, head[np.broadcast_to(turns, (len(head), len(head))).any(axis=1)])[:, None]
        steps = np.where((head[:, None] == tail) & ((tail[:, None] != head) | may_turn_round), costs + turns, np.inf)
        between = costs[:, None] + shortest_path(steps)
        nodes = range(self.nodes)
        return np.array([[between[tail == o][:, head == d].min() for d in nodes] for o in nodes])


def check_conditions(town, solution, parts):
    """Wardrop's conditions, from the flows and delays of the result and the functions as they are written here."""
    links, od, count = solution.links, solution.od, len(town.links)
    modes = parts.get("modes", pd.DataFrame({"mode": [None], "pce": 1.0, "time_factor": 1.0}))
    x = links.flow.to_numpy().reshape(count, -1).T
    delay = links.delay.to_numpy().reshape(count, -1)[:, 0] if "delay" in links else np.zeros(count)
    weights = np.tile(modes.pce.to_numpy(), (len(modes), 1))
    if "weights" in parts:
        weights[0, 1], weights[1, 0] = parts["weights"].weight
    turns = np.zeros((count, count))
    for turn in parts["turns"].itertuples() if "turns" in parts else ():
        turns[turn.from_link, turn.to_link] = turn.a0
    if "links" in parts:
        spare = parts["links"].limit.to_numpy() / (modes.pce.to_numpy() @ x + 1e-300) - 1
        assert spare.min() > -1e-9
        assert delay.min() >= 0
        assert (spare[delay > 0] < 1e-7).all()
    for j, mode in enumerate(modes.itertuples()):
        own = od if mode.mode is None else od[od["mode"] == mode.mode]
        costs = town.times(weights[j] @ x) + delay
        if parts.get("system_optimum"):
            costs = np.array([(z := x[0] + 1e-30j * step) @ town.times(z) for step in np.eye(count)]).imag / 1e-30
        least = town.least_costs(costs, turns)[own.origin, own.destination]
        paid = x[j] @ costs
        if "turns" in parts:
            made = solution.table("turns")
            made = made if mode.mode is None else made[made["mode"] == mode.mode]
            paid += made.flow @ turns[made.from_link, made.to_link]
        assert paid == pytest.approx(own.demand @ least, rel=1e-9)
        net = np.bincount(town.links.from_node, x[j]) - np.bincount(town.links.to_node, x[j])
        sent = np.bincount(own.origin, own.demand, town.nodes) - np.bincount(own.destination, own.demand, town.nodes)
        assert net == pytest.approx(sent, abs=1e-10 * x.max())
        wanted = town.demand.trips.to_numpy() * getattr(mode, "share", 1.0)
        if "elasticity" in parts:
            free = town.least_costs(town.times(np.zeros(count)), turns)[own.origin, own.destination]
            wanted = wanted * np.exp(parts["elasticity"] * (1 - least / free))
        assert own.demand.to_numpy() == pytest.approx(wanted, rel=1e-7)


def parts_for(features, town, seed):
    parts = {}
    if "modes" in features or "weights" in features:
        parts |= two_modes(seed, potential="modes" in features)
    if "turns" in features:
        pairs = town.links.merge(town.links, left_on="to_node", right_on="from_node").query("from_node_x != to_node_y")
        chosen = pairs.sample(8, random_state=seed)
        cost = town.links.free_flow_time.mean() * np.linspace(0.1, 1, 8)
        parts["turns"] = pd.DataFrame({"from_link": chosen.link_x, "to_link": chosen.link_y, "a0": cost})
    if "elastic" in features:
        parts["elasticity"] = 0.3
    if "optimum" in features:
        parts["system_optimum"] = True
    if "limits" in features:
        flow = wardrop.solve(town.problem(**parts)).links.groupby("link").flow.sum().to_numpy()
        parts["links"] = town.links.assign(limit=np.where(flow == flow.max(), 0.8 * flow, np.inf))
    return parts


CROSSINGS = [
    "plain", "modes", "weights", "turns", "elastic", "limits", "optimum", "optimum turns", "modes limits elastic",
    "weights turns limits elastic",
]  # fmt: skip


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("share", [1, 0.5])
@pytest.mark.parametrize("features", CROSSINGS)
def test_random_towns_meet_the_conditions(features, share, seed):
    town = Town(seed, share, *[(1, 1), (1e3, 1 / 60), (1e-3, 3600)][seed % 3])
    parts = parts_for(features, town, seed)
    solution = wardrop.solve(town.problem(**parts))
    assert solution.status == ("local_optimum" if "optimum" in features else "optimal")
    check_conditions(town, solution, parts)
    assert wardrop.verify(solution.problem, solution, reference=False).passed


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("features", ["plain", "weights turns elastic"])
def test_diagonalisation_meets_them_too(features, seed):
    town = Town(seed, 0.3)
    parts = parts_for(features, town, seed)
    solution = wardrop.solve(town.problem(**parts), formulation="diagonalisation")
    assert solution.status == "optimal"
    check_conditions(town, solution, parts)


@pytest.mark.parametrize("seed", range(4))
def test_only_opposing_traffic_in_full_has_a_potential(seed):
    town = Town(seed, 1)
    solution = wardrop.solve(town.problem())
    x, corner = solution.links.flow.to_numpy(), solution.links.flow.to_numpy() * (town.links.link % 2).to_numpy()
    legs = ((0 * x, corner), (corner, x - corner))  # any line will do
    integral = sum(quad(lambda s, a=a, step=step: town.times(a + s * step) @ step, 0, 1)[0] for a, step in legs)
    assert solution.details["form"] == "convex program"
    assert solution.objective == pytest.approx(integral, rel=1e-12)
    assert wardrop.solve(Town(seed, 0.5).problem()).details["form"] == "complementarity program"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("share", [1, 0.5])
def test_each_heuristic_comes_near_and_knows_its_gap(share, seed):
    town = Town(seed, share)
    comparison = wardrop.compare(town.problem(), methods=HEURISTICS, gap=1e-2)
    for solution in comparison.solutions.values():
        x, od = solution.links.flow.to_numpy(), solution.od
        least = od.demand @ town.least_costs(town.times(x), 0.0)[od.origin, od.destination]
        assert solution.relative_gap == pytest.approx(1 - least / (x @ town.times(x)), abs=1e-11)
        assert solution.relative_gap <= 1e-2


def test_liu_and_huang_feel_the_other_link():
    """They stop within a vehicle or so. Without the other link, the limit would not bind, and a would be 42."""
    problem = dafermos()
    solution = wardrop.solve(problem, links=problem.links.assign(limit=[50, np.inf]), method="liu-huang")
    a, b = solution.links.flow
    assert a == pytest.approx(50, abs=1)
    assert solution.links.cost.tolist() == pytest.approx([10 + 3 * a + b, 20 + 2 * b + 2 * a])


def test_verify_rejects_flows_that_ignore_the_other_link():
    alone = wardrop.solve(two_roads(lambda a, b: 10 + 3 * a, lambda b, a: 20 + 2 * b))
    verdict = wardrop.verify(dafermos(), alone.links.flow.to_numpy())
    assert not verdict.passed
    assert verdict.max_flow_error == pytest.approx(55 - 42)


def two_streets():
    """Any flows with a + a′ = b + b′ are an equilibrium."""
    links = pd.DataFrame({"from_node": [1, 1, 2, 2], "to_node": [2, 2, 1, 1], "opposite": [3, 4, 1, 2]})
    return wardrop.Problem(
        links, trips((1, 2, 10), (2, 1, 10)), vdf=lambda link, x, flow: 1 + (x + flow[link.opposite]) ** 2
    )


@pytest.mark.parametrize("a", [1.0, 9.0])
def test_another_equilibrium_has_no_error_of_flow(a):
    verdict = wardrop.verify(two_streets(), np.array([a, 10 - a, 10 - a, a]))
    assert verdict.passed
    assert not verdict.max_flow_error
    assert "flow_at_least" not in verdict.links  # no interval about these flows need hold the exact ones


@pytest.mark.thorough
def test_winnipeg_is_solved_with_the_times_of_its_table_of_yields():
    folder = public("asymmetric/winnipeg")
    links = pd.read_csv(folder / "links.csv")
    yields = pd.read_csv(folder / "yields.csv").groupby("link").yields_to.agg(list).to_dict()
    capacity = links.set_index("link").capacity.to_dict()

    def time(link, x, flow):
        if link.priority:
            return 0.75 * (1 + 0.1 * (x / (7 * link.capacity)) ** 1.5)
        load = x / 2800 + sum(flow[other] / (7 * capacity[other]) for other in yields.get(link.link, []))
        return link.free_flow_time + 5 * log(1 + exp(0.8 * (load - 1)))

    solution = wardrop.solve(public("tntp/Winnipeg-Asymmetric"), vdf="published", gap=1e-10)
    assert (solution.status, solution.details["flows_from"]) == ("optimal", "solver")
    flow = solution.links.set_index("link").flow.to_dict()
    times = [time(link, flow[link.link], flow) for link in links.itertuples()]
    assert solution.links.cost.tolist() == pytest.approx(times, rel=1e-13)
