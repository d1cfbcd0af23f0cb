"""The logit equilibrium through Ipopt, against references and a solution over enumerated routes."""

import heapq
import signal

import numpy as np
import pandas as pd
import pytest
from pyomo.environ import ConcreteModel, Constraint, Objective, sqrt, value
from scipy.optimize import brentq, root

import wardrop
from wardrop.basics import memory
from wardrop.bridge.reduced import Reduced
from wardrop.modelling import Formulation, add_destination_flows, add_link_flows, beckmann_integral
from wardrop.solvers.logit import size

from support import ROOT, linear_links, public, random_problem, trips, two_modes

BOTH = ["fisk", "logit-equations"]
STARTS = ["auto", "none"]
TWO_ROUTES = wardrop.Problem(linear_links((1, 2, 2, 1), (1, 2, 1.5, 2)), trips((1, 2, 4)), logit=0.5)
FIRST_ROUTE = 2.2990959494


def solved(problem, **arguments):
    solution = wardrop.solve(problem, **arguments)
    assert (solution.status, solution.details["flows_from"]) == ("optimal", "solver"), solution
    return solution


@pytest.mark.parametrize("warm_start", STARTS)
@pytest.mark.parametrize("formulation", BOTH)
def test_two_routes(formulation, warm_start):
    solution = solved(TWO_ROUTES, formulation=formulation, warm_start=warm_start)
    assert solution.links.flow[0] == pytest.approx(FIRST_ROUTE, rel=1e-10)


@pytest.mark.parametrize("warm_start", STARTS)
@pytest.mark.parametrize(
    ("theta", "total_time", "objective"), [(0.5, 7772673.5433, 3993334.455155), (1, 7433601.9307, 4155603.273148)]
)
def test_sioux_falls(theta, total_time, objective, warm_start):
    solution = solved(public("tntp/SiouxFalls"), logit=theta, warm_start=warm_start)
    assert solution.details["formulation"] == "fisk"
    assert solution.links.flow @ solution.links.cost == pytest.approx(total_time, rel=1e-10)
    assert solution.certificate.objective == pytest.approx(objective, rel=1e-12)


def without_an_integral(link, x):
    return link.free_flow_time * sqrt(1 + (x / link.capacity) ** 3)


def slowed_by_a_rival(link, x, flow):
    return link.free_flow_time * (1 + ((x + 0.3 * flow[link.rival]) / link.capacity) ** 2)


class Enumerated:
    """A network that leads one way but for two costly links back, and its logit equilibrium over a list of routes.

    Node 3 is a junction if there are turns. Nothing here comes from wardrop.
    """

    MOST_LINKS_BACK = 3  # each lowers a route's share by exp(−10)
    TURN_COSTS = (0.3, 0.02)  # when empty, and for each vehicle felt

    def __init__(self, seed, modes, has_turns, routes, vdf="bpr"):
        self.vdf = vdf
        rng = np.random.default_rng(seed)
        self.theta, self.is_efficient, self.has_turns = rng.uniform(0.2, 2), routes == "efficient", has_turns
        chords = [tuple(sorted(rng.choice(6, 2, replace=False))) for _ in range(5)]
        self.ends = [*((i, i + 1) for i in range(5)), *chords, (4, 2), (3, rng.integers(0, 3))]
        self.time = np.append(rng.uniform(1, 3, 10), [10 / self.theta] * 2)
        self.capacity, self.power = rng.uniform(15, 40, 12), rng.choice([1, 2, 4, 4.7], 12)
        if vdf == "davidson":
            self.capacity += 75  # so that the trips fit on any one link
        self.pairs = [(o, d, rng.uniform(5, 20)) for o, d in [(0, 5), (0, 4), (1, 5), (0, 2), (2, 4)]]
        self.tables = two_modes(seed, potential=modes == "potential") if modes else {}
        self.share, self.factor = ([0.7, 0.3], np.array([1, 1.4])) if modes else ([1], np.ones(1))
        self.felt = np.array([[1, 2.5], [1, 2.5]]) if modes else np.ones((1, 1))
        if "weights" in self.tables:
            self.felt[0, 1], self.felt[1, 0] = self.tables["weights"].weight

    def problem(self, vehicle, minute):
        """In other units, in which one vehicle and one minute are these numbers."""
        links = pd.DataFrame(self.ends, columns=["from_node", "to_node"]).assign(
            link=range(12), free_flow_time=self.time * minute, capacity=self.capacity * vehicle, b=0.5, power=self.power
        )
        if self.vdf != "bpr":
            links = links.drop(columns=["b", "power"]).assign(alpha=4, j=0.3, rival=np.roll(range(12), 1))
        a0, a1 = self.TURN_COSTS
        turn = {"from_link": [2], "to_link": 3, "a0": a0 * minute, "a1": a1 * minute / vehicle}
        return wardrop.Problem(
            links,
            trips(*((o, d, q * vehicle) for o, d, q in self.pairs)),
            **self.tables,
            **({"turns": pd.DataFrame(turn)} if self.has_turns else {}),
            vdf={"own": without_an_integral, "rival": slowed_by_a_rival}.get(self.vdf, self.vdf),
            logit=self.theta / minute,
            routes="efficient" if self.is_efficient else "all",
        )

    def costs(self, flows):
        """By mode, of the 12 links and then the turn."""
        z = np.abs(self.felt @ flows)
        ratio = z[:, :12] / self.capacity
        factors = {
            "bpr": lambda: 1 + 0.5 * ratio**self.power,
            "conical": lambda: 2 + np.hypot(4 * (1 - ratio), 7 / 6) - 4 * (1 - ratio) - 7 / 6,
            "davidson": lambda: 1 + 0.3 * ratio / (1 - ratio),
            "own": lambda: np.sqrt(1 + ratio**3),
            "rival": lambda: 1 + (ratio + 0.3 * np.roll(z[:, :12], 1, axis=1) / self.capacity) ** 2,
        }
        on_links = self.time * factors[self.vdf]()
        return self.factor[:, None] * np.column_stack([on_links, self.TURN_COSTS[0] + self.TURN_COSTS[1] * z[:, 12]])

    def moves(self, node, came_by):
        """The next links, each with what it passes."""
        for link, (tail, head) in enumerate(self.ends):
            is_u_turn = self.has_turns and node == 3 and self.ends[came_by][0] == head
            if tail == node and not is_u_turn:
                yield head, link, [link, 12] if self.has_turns and (came_by, link) == (2, 3) else [link]

    def distance(self, node, came_by, destination):
        free_flow, queue, seen = self.costs(np.zeros((len(self.share), 13)))[0], [(0, node, came_by)], set()
        while queue:
            so_far, node, came_by = heapq.heappop(queue)
            if node == destination:
                return so_far
            if came_by not in seen:
                seen.add(came_by)
                for head, link, passed in self.moves(node, came_by):
                    heapq.heappush(queue, (so_far + free_flow[passed].sum(), head, link))
        return np.inf

    def routes(self, node, destination, came_by=-1, so_far=()):
        """How often each route passes each link and the turn."""
        if node == destination:
            yield np.bincount(so_far, minlength=13)
        elif so_far.count(10) + so_far.count(11) <= self.MOST_LINKS_BACK:
            for head, link, passed in self.moves(node, came_by):
                if not self.is_efficient or (
                    self.distance(head, link, destination) < self.distance(node, came_by, destination)
                ):
                    yield from self.routes(head, destination, link, (*so_far, *passed))

    def equilibrium(self, guess):
        """The flows by link and mode. The guess only picks one equilibrium, should there be several."""
        routes = [np.array(list(self.routes(o, d))) for o, d, _ in self.pairs]

        def excess(vector):
            flows = vector.reshape(len(self.share), 13)
            loaded = np.zeros(flows.shape)
            for mode, cost in enumerate(self.costs(flows)):
                for passes, (_, _, q) in zip(routes, self.pairs, strict=True):
                    weights = np.exp(-self.theta * (passes @ cost - (passes @ cost).min()))
                    loaded[mode] += q * self.share[mode] * weights @ passes / weights.sum()
            return (loaded - flows).ravel()

        found = root(excess, np.column_stack([guess, guess[:, 2:4].min(axis=1) / 2]).ravel(), tol=1e-14).x
        assert np.abs(excess(found)).max() < 1e-11
        return found.reshape(-1, 13)[:, :12]


@pytest.mark.parametrize("routes", ["all", "efficient"])
@pytest.mark.parametrize("has_turns", [False, True])
@pytest.mark.parametrize("modes", [None, "potential", "no potential"])
@pytest.mark.parametrize("seed", range(6))
def test_the_flows_are_those_over_enumerated_routes(seed, modes, has_turns, routes):
    network, rng = Enumerated(seed, modes, has_turns, routes), np.random.default_rng([seed, has_turns, len(routes)])
    vehicle, minute = 10.0 ** rng.integers(-5, 6, 2)
    problem = network.problem(vehicle, minute)
    solution = solved(problem, warm_start=STARTS[seed % 2])
    assert solution.details["formulation"] == ("logit-equations" if modes == "no potential" else "fisk")
    flows = solution.links.flow.to_numpy().reshape(12, -1).T / vehicle
    assert flows == pytest.approx(network.equilibrium(flows.round(1)), rel=1e-10, abs=1e-11)


@pytest.mark.parametrize("vdf", ["conical", "davidson", "own", "rival"])
@pytest.mark.parametrize("seed", range(8))
def test_any_delay_function(seed, vdf):
    rng = np.random.default_rng([seed, len(vdf)])
    modes = [None, "potential", "no potential"][rng.integers(3)]
    network = Enumerated(seed, modes, rng.random() < 0.5, str(rng.choice(["all", "efficient"])), vdf)
    vehicle, minute = 10.0 ** rng.integers(-3, 4, 2)
    solution = solved(network.problem(vehicle, minute), warm_start=STARTS[seed % 2])
    assert (solution.details["formulation"] == "fisk") == (vdf != "rival" and modes != "no potential")
    flows = solution.links.flow.to_numpy().reshape(12, -1).T / vehicle
    assert flows == pytest.approx(network.equilibrium(flows.round(1)), rel=1e-10, abs=1e-11)


@pytest.mark.parametrize("formulation", BOTH)
def test_a_cold_start_far_beyond_davidsons_capacity(formulation):
    links = pd.DataFrame({"from_node": 1, "to_node": 2, "free_flow_time": [1, 20], "capacity": [10, 30.5], "j": 0.25})
    problem = wardrop.Problem(links, trips((1, 2, 40)), vdf="davidson", logit=1)

    def imbalance(x):
        return np.log(x / (40 - x)) + (1 + 0.25 * x / (10 - x)) - 20 * (1 + 0.25 * (40 - x) / (x - 9.5))

    solution = solved(problem, formulation=formulation, warm_start="none")
    assert solution.links.flow[0] == pytest.approx(brentq(imbalance, 9.501, 9.9999, xtol=1e-14), rel=1e-10)


@pytest.mark.parametrize("routes", ["all", "efficient"])
@pytest.mark.parametrize("seed", range(10))
def test_the_program_and_the_equations_agree_on_networks_full_of_loops(seed, routes):
    problem = random_problem(seed, **(two_modes(seed, potential=True) if seed % 2 else {}))
    if routes == "all":
        problem = problem.replace(links=problem.links.assign(free_flow_time=problem.links.free_flow_time + 1))
    program = solved(problem, logit=1.5, routes=routes, warm_start="none")
    equations = solved(problem, logit=1.5, routes=routes, formulation="logit-equations")
    assert program.links.flow.to_numpy() == pytest.approx(equations.links.flow, rel=1e-9, abs=1e-10)


@pytest.mark.parametrize("formulation", ["fisk", pytest.param("logit-equations", marks=pytest.mark.thorough)])
def test_the_flows_approach_the_deterministic_ones_as_theta_grows(formulation):
    deterministic = wardrop.solve("nine-node").links.flow
    errors = [
        (solved("nine-node", logit=theta, formulation=formulation, warm_start="none").links.flow - deterministic)
        .abs()
        .max()
        for theta in (10, 100, 1000)
    ]
    assert errors[0] > 5 * errors[1] > 25 * errors[2] > 0


@pytest.mark.parametrize("warm_start", STARTS)
def test_costs_without_a_potential_that_are_large_beside_one_over_theta(warm_start):
    solution = solved("two-mode", logit=5, routes="efficient", warm_start=warm_start)
    deterministic = wardrop.solve("two-mode").links.flow
    assert solution.links.flow.to_numpy() == pytest.approx(deterministic, abs=0.1)


def copy_of(tmp_path, file, *replacements):
    text = (ROOT / "formulations" / file).read_text("utf-8")
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "mine.py").write_text(text, "utf-8")
    return tmp_path / "mine.py"


@pytest.mark.parametrize("file", ["fisk.py", "logit_equations.py"])
def test_a_copy_of_the_file_runs_from_the_command_line(file, cli, tmp_path):
    result = cli("solve", "nine-node", "--logit", 1, "--formulation", copy_of(tmp_path, file))
    assert result.status == 0
    assert "optimal" in result.out


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("fisk.py", "initialize=case.logit", "initialize=1.000001 * case.logit"),
        ("fisk.py", "model.weight[j] * ", ""),
        ("fisk.py", " / model.leaving[j, d, i])", ")"),
        ("fisk.py", "== model.arriving[j, d, i]", "== 1.000001 * model.arriving[j, d, i]"),
        ("logit_equations.py", "initialize=case.logit", "initialize=1.000001 * case.logit"),
        ("logit_equations.py", "link_cost(model, case, a, j)", "link_cost(model, case, a, 'car')"),
    ],
)
def test_a_broken_model_is_not_called_optimal(file, old, new, tmp_path):
    problem = Enumerated(0, "potential", False, "all").problem(1, 1)
    solution = wardrop.solve(problem, formulation=copy_of(tmp_path, file, (old, new)), warm_start="none")
    assert solution.status == "not_converged"
    assert 'conditions="own"' in " ".join(solution.details["notes"])


def test_a_changed_copy_is_certified_by_its_own_conditions(tmp_path):
    changes = ("initialize=case.logit", "initialize=case.logit / 4"), ("routing=None", 'routing=None, conditions="own"')
    solution = solved(TWO_ROUTES, logit=2, formulation=copy_of(tmp_path, "fisk.py", *changes))
    assert solution.details["conditions"] == "own"
    assert solution.links.flow[0] == pytest.approx(FIRST_ROUTE, rel=1e-9)


@pytest.mark.parametrize("formulation", [None, "logit-equations"])
def test_a_built_model_is_solved_as_the_equilibrium(formulation):
    model = wardrop.build(TWO_ROUTES, formulation=formulation)
    solution = solved(model)
    assert solution.details["conditions"] == "equilibrium"
    assert value(model.flow[solution.links.link[0]]) == pytest.approx(FIRST_ROUTE, rel=1e-10)


def test_the_models_objective_is_fisks():
    model = wardrop.build(Enumerated(1, "potential", True, "all").problem(1, 1))
    assert solved(model).certificate.objective == pytest.approx(value(model.objective), rel=1e-12)


@pytest.mark.parametrize("is_built", [False, True])
def test_the_dual_of_a_cap_is_the_toll_that_holds_logit_flows_to_it(is_built):
    def cap(model):
        model.cap = Constraint(expr=model.flow[model.links.first()] <= 1.5)

    if is_built:
        cap(model := wardrop.build(TWO_ROUTES))
    solution = solved(model) if is_built else solved(TWO_ROUTES, edit=cap)
    toll = brentq(lambda toll: 4 / (1 + np.exp(0.5 * (3.5 + toll - 6.5))) - 1.5, 0, 20, xtol=1e-14)
    assert solution.details["conditions"] == "own"
    assert solution.links.flow.tolist() == pytest.approx([1.5, 2.5], rel=1e-9)
    assert solution.table("constraints").dual.tolist() == pytest.approx([-toll], rel=1e-8)
    assert solution.od.cost[0] == pytest.approx(-2 * np.log(np.exp(-0.5 * 3.5) + np.exp(-0.5 * 6.5)), rel=1e-9)


def without_flows_by_destination(case, routing):
    model = ConcreteModel()
    add_link_flows(model, case, routing)
    model.objective = Objective(expr=beckmann_integral(model, case))
    return model


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"formulation": "logit-equations", "edit": lambda model: None}, "no objective to edit"),
        ({"formulation": "origin"}, "does not take logit"),
        ({"formulation": "fisk", "logit": None}, "needs logit"),
        ({"formulation": Formulation("mine", without_flows_by_destination, takes={"logit"})}, "routing=None"),
        (
            {"formulation": Formulation("mine", without_flows_by_destination, routing=None, takes={"logit"})},
            "Call add_destination_flows",
        ),
        (
            {"formulation": Formulation("mine", lambda case, _: add_destination_flows(None, case)), "logit": None},
            "is for logit route choice",
        ),
    ],
)
def test_refusals(arguments, words):
    problem = wardrop.Problem(TWO_ROUTES.links, TWO_ROUTES.demand)
    with pytest.raises(wardrop.InputError, match=words):
        wardrop.solve(problem, **{key: each for key, each in {"logit": 0.5, **arguments}.items() if each is not None})


def test_fisks_program_is_refused_without_a_potential():
    with pytest.raises(wardrop.InputError, match="no potential"):
        wardrop.solve(Enumerated(0, "no potential", False, "all").problem(1, 1), formulation="fisk")


def test_a_model_too_large_for_the_memory_leaves_the_heuristics_flows(monkeypatch):
    monkeypatch.setattr(memory, "_NEGLIGIBLE", 0)
    monkeypatch.setattr(memory, "free_bytes", lambda: 1e3)
    solution = wardrop.solve(TWO_ROUTES)
    assert (solution.status, solution.details["stopped"]) == ("not_converged", "memory")
    assert solution.details["flows_from"] == "warm start"
    assert "GB of memory" in solution.details["notes"][0]
    assert solution.links.flow[0] == pytest.approx(FIRST_ROUTE, rel=1e-4)
    with pytest.raises(wardrop.InputError, match="GB of memory"):
        wardrop.build(TWO_ROUTES)


@pytest.mark.parametrize("formulation", BOTH)
def test_ctrl_c_inside_ipopt_gives_flows_that_carry_the_trips(formulation, monkeypatch):
    usual = Reduced.intermediate

    def interrupted(self, mode, iteration, *rest):
        if iteration == 1:
            signal.raise_signal(signal.SIGINT)
        return usual(self, mode, iteration, *rest)

    monkeypatch.setattr(Reduced, "intermediate", interrupted)
    solution = wardrop.solve("nine-node", logit=1, formulation=formulation, warm_start="none")
    assert (solution.status, solution.details["stopped"]) == ("not_converged", "interrupted")
    assert solution.certificate.feasible


def test_a_time_limit_that_has_passed_gives_the_start():
    solution = wardrop.solve("nine-node", logit=1, warm_start="none", time_limit=1e-9)
    assert (solution.status, solution.details["flows_from"]) == ("not_converged", "cold start")
    assert solution.certificate.feasible


def test_a_model_is_not_begun_if_one_step_would_outlast_the_time_limit(monkeypatch):
    monkeypatch.setattr(size, "_WORK_PER_SECOND", 1e-3)
    solution = wardrop.solve(TWO_ROUTES, time_limit=600)
    assert (solution.details["stopped"], solution.details["flows_from"]) == ("time limit", "warm start")
    assert "each step" in solution.details["notes"][0]
