"""Small random cases with every kind of delay function, and a judge of their solutions that shares no code with wardrop."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pyomo.environ as pyomo
from scipy.integrate import quad
from scipy.optimize import minimize, nnls

RATIOS, TIMES = [0, 0.4, 0.8, 1.2, 2], [1, 1, 1.3, 2.3, 6]
SMOOTH = ("conical", "akcelik", "davidson", "bpr", "bell", "root")
PIECEWISE = ("table", "pieces", "vee")
OWN = ("bell", "root", "pieces", "vee", "step")
ENDS = [(1, 2), (1, 3), (2, 3), (2, 4), (3, 4), (3, 4), (3, 5), (4, 5), (2, 5), (1, 4)]
PAIRS = [(1, 5), (2, 5), (1, 4)]
JUNCTION = 3


def own_function(link, x):
    ratio = x / link.capacity
    if link.kind == "bell":  # it has no closed integral
        return link.free_flow_time * (ratio + pyomo.exp(-(ratio**2) / 8) + ratio**2)
    if link.kind == "root":
        return link.free_flow_time * (1 + pyomo.sqrt(ratio))
    if link.kind == "pieces":
        return link.free_flow_time * pyomo.Expr_if(ratio <= 0.8, 1 + ratio / 4, 1.2 + 3 * (ratio**2 - 0.64))
    if link.kind == "vee":
        return link.free_flow_time * (0.6 + 1.25 * ratio + abs(ratio - 0.4))
    return link.free_flow_time * (1 + ratio / 2 + pyomo.Expr_if(ratio <= 0.8, 0, 1))


def time_of(row, x):
    kind, t0, capacity = row["kind"], row["free_flow_time"], row["capacity"]
    r = x / capacity
    if kind == "conical":
        return t0 * (2 + math.hypot(4 * (1 - r), 7 / 6) - 4 * (1 - r) - 7 / 6)
    if kind == "akcelik":
        period = row["period"]
        return t0 + period / 4 * (r - 1 + math.sqrt((r - 1) ** 2 + 8 * row["j"] * r / (capacity * period)))
    if kind == "davidson":
        return t0 * (1 + row["j"] * r / (1 - r)) if r < 1 - 1e-9 else 1e9 * t0 * r
    if kind == "table":
        return t0 * (np.interp(r, RATIOS, TIMES) if r <= 2 else 6 + (r - 2) * 3.7 / 0.8)
    return t0 * {
        "bpr": 1 + 0.15 * r**4,
        "bell": r + math.exp(-r * r / 8) + r * r,
        "root": 1 + math.sqrt(r),
        "pieces": max(1 + r / 4, 1.2 + 3 * (r * r - 0.64)),
        "vee": 1 + r / 4 if r < 0.4 else 0.2 + 2.25 * r,
        "step": 1 + r / 2 + (r > 0.8),
    }[kind]  # fmt: skip


class Case:
    """`features` are words: modes, weights, asymmetric, link_modes, turns, limits, elastic, optimum, tolls and steps."""

    def __init__(self, seed, features, kinds=SMOOTH + PIECEWISE):
        rng = self.rng = np.random.default_rng([seed, *(sum(map(ord, word)) for word in sorted(features))])
        self.features = features = set(features)
        self.vehicle, self.minute = 10.0 ** rng.integers(-2, 4), 10.0 ** rng.integers(-2, 3)
        kinds = (*kinds, "step", "step", "step") if "steps" in features else kinds
        self.links = [self._row(rng.choice(kinds), link=k, from_node=a, to_node=b) for k, (a, b) in enumerate(ENDS, 1)]
        for link in self.links:
            if link["kind"] == "davidson" and link["link"] in (8, 9, 10):  # so that the trips always fit
                link.update(self._row("conical"))
            link["toll"] = rng.choice([0, 1.5]) * self.minute * ("tolls" in features)
            is_limited = "limits" in features and link["link"] in (2, 3, 5, 7)
            link["limit"] = link["capacity"] * rng.choice([0.3, 0.6, 0.8]) if is_limited else np.inf
        self._draw_modes(rng)
        self.turns = {}
        if "turns" in features:
            for before, after in [(2, 5), (2, 7), (3, 6)]:
                self.turns[before, after] = self._row(rng.choice(["conical", "table", "akcelik"]), scale=0.2)
        self.demand = [
            {"mode": mode, "origin": a, "destination": b, "trips": rng.uniform(3, 12) * self.vehicle / len(self.modes)}
            for mode in self.modes
            for a, b in PAIRS
        ]
        for pair in self.demand if "elastic" in features else []:
            pair["slope"] = pair["trips"] / (rng.uniform(15, 60) * self.minute)
        self.arcs = [link["link"] for link in self.links] + list(self.turns)
        self.paths = [(w, path) for w, pair in enumerate(self.demand) for path in self._routes(pair)]
        self.incidence = np.zeros((len(self.modes), len(self.arcs), len(self.paths)))
        for p, (w, path) in enumerate(self.paths):
            self.incidence[self.modes.index(self.demand[w]["mode"]), [self.arcs.index(arc) for arc in path], p] = 1
        self.of_pair = np.array([[w == v for v, _ in self.paths] for w in range(len(self.demand))], dtype=float)

    def _row(self, kind, scale=1.0, **keys):
        return {
            **keys,
            "kind": str(kind),
            "vdf": None if kind in OWN else str(kind),
            "free_flow_time": scale * self.rng.uniform(1, 5) * self.minute,
            "capacity": self.rng.uniform(4, 12) * self.vehicle,
            "j": 0.4 if kind == "davidson" else 4 * self.vehicle * self.minute,
            "period": 8 * self.minute,
            "alpha": 4.0 if kind == "conical" else 0.15,
        }

    def _draw_modes(self, rng):
        features = self.features
        self.modes = ["car", "truck"] if features & {"modes", "weights", "asymmetric", "link_modes"} else ["car"]
        count = len(self.modes)
        self.pce = np.array([1.0, rng.choice([1.0, 2.0])])[:count]
        self.time_factor = np.array([1.0, rng.choice([1.0, 2.0])])[:count]
        self.weights = np.tile(self.pce, (count, 1))
        if "weights" in features:
            self.weights = np.diag(self.pce)
        if "asymmetric" in features:
            self.weights = np.array([[1.0, 0.6], [0.1, 1.5]])
        self.of_truck = {}
        if "link_modes" in features:
            self.of_truck = {link: self._row(rng.choice(["conical", "table"])) for link in (4, 6)}

    def _routes(self, pair):
        def onward(node):
            if node == pair["destination"]:
                return [[]]
            out = [link for link in self.links if link["from_node"] == node]
            return [[link["link"], *rest] for link in out for rest in onward(link["to_node"])]

        return [path + [turn for turn in pairwise(path) if turn in self.turns] for path in onward(pair["origin"])]

    def arguments(self):
        """The keywords of `wardrop.load`."""
        links = pd.DataFrame(self.links).assign(power=4.0)
        given = {
            "case": links if "limits" in self.features else links.drop(columns="limit"),
            "demand": pd.DataFrame(self.demand),
            "modes": pd.DataFrame({"mode": self.modes, "pce": self.pce, "time_factor": self.time_factor}),
            "vdf_points": pd.DataFrame({"vdf": "table", "volume_capacity_ratio": RATIOS, "time_ratio": TIMES}),
            "toll_factor": 1.0,
            "system_optimum": "optimum" in self.features,
        }
        if links.vdf.isna().any():
            given["vdf"] = own_function
        if self.features & {"weights", "asymmetric"}:
            rows = [(self.modes[j], self.modes[i], weight) for (j, i), weight in np.ndenumerate(self.weights)]
            given["weights"] = pd.DataFrame(rows, columns=["mode", "other_mode", "weight"])
        if self.of_truck:
            given["link_modes"] = pd.DataFrame({"link": k, "mode": "truck", **row} for k, row in self.of_truck.items())
        if self.turns:
            given["turns"] = pd.DataFrame({"from_link": a, "to_link": b, **row} for (a, b), row in self.turns.items())
        return given

    def row(self, mode, arc):
        if isinstance(arc, tuple):
            return self.turns[arc]
        return {**self.links[arc - 1], **(self.of_truck.get(arc, {}) if mode == 1 else {})}

    def cost(self, mode, arc, felt):
        row = self.row(mode, arc)
        return self.time_factor[mode] * time_of(row, max(felt, 0.0)) + row.get("toll", 0.0)

    def costs(self, x):
        felt = self.weights @ x
        return np.array([[self.cost(j, *each) for each in zip(self.arcs, felt[j], strict=True)] for j in range(len(x))])

    def price_range(self, x):
        """Each price just below and just above the flows. Marginal costs come from one-sided differences."""
        step = 1e-6 * self.vehicle
        if "optimum" not in self.features:
            return self.costs(x - 1e-3 * step), self.costs(x + 1e-3 * step)

        def marginal(mode, change):
            moved = x + change * np.eye(len(x))[mode][:, None]
            return ((moved * self.costs(moved)).sum(axis=0) - (x * self.costs(x)).sum(axis=0)) / change

        return [np.array([marginal(mode, change) for mode in range(len(x))]) for change in (-step, step)]

    def read(self, solution, column):
        """A column of the result as [mode, arc]."""
        values = np.zeros((len(self.modes), len(self.arcs)))
        rows = solution.links.to_dict("records") + (solution.table("turns").to_dict("records") if self.turns else [])
        for row in rows:
            arc = row["link"] if "link" in row else (row["from_link"], row["to_link"])
            if arc in self.arcs:
                values[self.modes.index(row.get("mode", "car")), self.arcs.index(arc)] = row.get(column, 0.0)
        return values

    def served(self, solution):
        rows = solution.od.to_dict("records")
        trips = {(row.get("mode", "car"), row["origin"], row["destination"]): row["demand"] for row in rows}
        return np.array([trips[pair["mode"], pair["origin"], pair["destination"]] for pair in self.demand])

    def check(self, solution, tolerance=1e-7):
        """The flows carry the trips, the prices are those of the functions, and nobody has a cheaper path."""
        x, q, delay = self.read(solution, "flow"), self.served(solution), self.read(solution, "delay")
        matrix = np.vstack((self.incidence.reshape(-1, len(self.paths)), self.of_pair))
        assert nnls(matrix, np.append(x, q) / self.vehicle)[1] < 1e-7
        prices, (low, high) = self.read(solution, "cost") + self.read(solution, "toll"), self.price_range(x)
        if "optimum" in self.features:
            np.testing.assert_allclose(self.read(solution, "cost"), self.costs(x), rtol=1e-9)
        room = 1e-7 * prices if "optimum" not in self.features else 1e-6 * prices.max()
        assert ((low - room <= prices) & (prices <= high + room)).all()
        limit = np.array([self.row(0, arc).get("limit", np.inf) for arc in self.arcs])
        used = self.pce @ x / limit
        assert used.max() <= 1 + 1e-7
        assert delay.min() >= 0
        assert (delay[:, used < 1 - 1e-4] <= 1e4 * tolerance * self.minute).all()
        prices = prices + delay * (self.pce if "optimum" in self.features else self.time_factor)[:, None]
        on_paths = np.einsum("jap,ja->p", self.incidence, prices)
        least = np.where(self.of_pair > 0, on_paths, np.inf).min(axis=1)
        assert abs((x * prices).sum() - q @ least) <= tolerance * (x * prices).sum()
        for pair, trips, price in zip(self.demand, q, least, strict=True):
            wanted = max(pair["trips"] - pair.get("slope", 0.0) * price, 0.0)
            assert abs(trips - wanted) <= 10 * tolerance * pair["trips"]

    def objective(self, x, q):
        """The total cost, or with one mode Beckmann's, less the travellers' benefit."""
        benefit = sum(
            trips * (pair["trips"] - trips / 2) / pair["slope"]
            for pair, trips in zip(self.demand, q, strict=True)
            if "slope" in pair
        )
        if "optimum" in self.features:
            return (x * self.costs(x)).sum() - benefit
        total = 0.0
        for arc, flow in zip(self.arcs, x[0], strict=True):
            corners = [z for z in np.array(RATIOS) * self.row(0, arc)["capacity"] if 0 < z < flow]
            total += quad(lambda z, arc=arc: self.cost(0, arc, z), 0, flow, points=corners, epsabs=0, epsrel=1e-11)[0]
        return total - benefit

    def least_total_cost(self):
        """What SciPy reaches over all the paths, for fixed trips and no limits. The optimum is no higher."""
        trips, unit = np.array([pair["trips"] for pair in self.demand]), self.vehicle * self.minute * 100

        def total(weights):
            weights = np.maximum(weights, 1e-300)
            flows = weights * ((trips / (self.of_pair @ weights)) @ self.of_pair)
            return self.objective(self.incidence @ flows, trips) / unit

        start = np.array(
            [0.01 if any(self.row(0, a)["kind"] == "davidson" for a in path) else 1 for _, path in self.paths]
        )
        return unit * minimize(total, start, method="SLSQP", bounds=[(0, None)] * len(start), tol=1e-10).fun
