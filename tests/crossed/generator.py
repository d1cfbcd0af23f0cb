"""Small random static cases that cross the features. A seed always gives the same case.

Trips are first put on random routes, the witness. Bans, limits and edits are then drawn so that the witness obeys them,
which makes the case feasible. A few cases are instead given too little room to leave one origin.
"""

import heapq
import random
from itertools import pairwise, permutations

from crossed.case import ONLY_MODE, Case
from crossed.random_edits import add_edit

POWERS = (0.5, 0.8, 1, 1, 2, 2.5, 3, 4, 4, 4, 6, 10)
SOURCE = 100  # a node that no link enters, and the origin of the first pair
MODE_KINDS = ("pce", "proportional", "separate", "symmetric", "asymmetric", "own curves")


def generate(seed, edits=None):
    """The case of this seed. `edits` forces or forbids an edit; by default two cases in five have one."""
    rng = random.Random(seed)
    units = [10.0 ** rng.randint(-6, 4) if rng.random() < 0.6 else 1.0 for _ in range(2)]
    case = Case(seed, *units, features=[f"flow unit {units[0]:g}", f"time unit {units[1]:g}"])
    by_chance = rng.random() < 0.4
    is_edited = by_chance if edits is None else edits
    case.is_feasible = rng.random() > 0.04
    Draw(case, rng, is_edited).everything()
    return case


class Draw:
    def __init__(self, case, rng, is_edited):
        self.case, self.rng, self.is_edited = case, rng, is_edited
        self.links, self.zones, self.pairs = [], [], []
        self.mode_kind = None

    def everything(self):
        case = self.case
        if self.feature("system optimum", 0.25):
            case.settings["system_optimum"] = True
        self.network()
        self.modes()
        self.demand()
        self.costs()
        self.mode_rows()
        if self.feature("turns", 0.4):
            self.turns()
        if self.feature("limits", 0.35):
            self.limits()
        is_blocked_by_edit = self.is_edited and self.rng.random() < 0.5
        if not case.is_feasible:
            case.features.append("infeasible")
            if not is_blocked_by_edit:
                self.block_source()
        if self.is_edited:
            add_edit(case, self.rng, self.exits() if is_blocked_by_edit and not case.is_feasible else [])
        self.arguments()

    def feature(self, name, chance):
        if is_drawn := self.rng.random() < chance:
            self.case.features.append(name)
        return is_drawn

    def add_link(self, tail, head):
        self.links.append({"link": len(self.links) + 1, "from_node": tail, "to_node": head})

    def exits(self):
        return [link for link in self.links if link["from_node"] == SOURCE]

    def network(self):
        rng = self.rng
        nodes = list(range(1, rng.randint(3, 7) + 1))
        is_acyclic = self.feature("acyclic", 0.3)
        for head in nodes[:2]:
            self.add_link(SOURCE, head)
        for tail, head in [*pairwise(nodes), *(sorted(rng.sample(nodes, 2)) for _ in range(len(nodes)))]:
            self.add_link(tail, head)
            if not is_acyclic and rng.random() < 0.75:
                self.add_link(head, tail)
        if self.feature("zones", 0.4):
            self.zones = [201, 202, 203][: rng.randint(1, 3)]
        for zone in self.zones:
            for node in rng.sample(nodes, 2):
                self.add_link(zone, node)
                self.add_link(node, zone)
        everywhere = [SOURCE, *nodes, *self.zones]
        joined = [pair for pair in permutations(everywhere, 2) if self.route(*pair)]
        first = (SOURCE, nodes[-1])
        self.pairs = list(dict.fromkeys([first, *rng.sample(joined, rng.randint(1, 6))]))
        if self.feature("costly link", 0.06):
            self.add_link(301, 302)
            self.pairs.append((301, 302))
            everywhere += [301, 302]
        self.case.tables["links"] = self.links
        if self.zones:
            self.case.tables["nodes"] = [{"node": node, "through": node not in self.zones} for node in everywhere]

    def route(self, origin, destination):
        """The shortest route at random lengths, which visits no node twice. None if there is no route."""
        waiting, seen = [(0.0, origin, [])], set()
        while waiting:
            length, node, route = heapq.heappop(waiting)
            if node == destination:
                return route
            if node not in seen and (node == origin or node not in self.zones):
                seen.add(node)
                for link in self.links:
                    if link["from_node"] == node:
                        step = self.rng.expovariate(1)
                        heapq.heappush(waiting, (length + step, link["to_node"], [*route, link["link"]]))
        return None

    def modes(self):
        case, rng = self.case, self.rng
        if rng.random() < 0.55:
            return
        is_optimum = "system_optimum" in case.settings
        # An edit needs an objective, which the last two kinds have only in the system optimum.
        kind = self.mode_kind = rng.choice(MODE_KINDS[:4] if self.is_edited and not is_optimum else MODE_KINDS)
        case.features.append(f"modes: {kind}")
        rows = [{"mode": ONLY_MODE, "pce": 1.0, "time_factor": 1.0}]
        for mode in ("truck", "bike")[: rng.randint(1, 2)]:
            pce = rng.choice([0.4, 1.5, 2.5])
            factor = pce if kind == "proportional" else rng.choice([1.0, 1.3, 2.0])
            rows.append({"mode": mode, "pce": pce, "time_factor": factor})
        case.tables["modes"] = rows
        if kind in ("separate", "symmetric", "asymmetric"):
            shared = 0.0 if kind == "separate" else rng.uniform(0.1, 0.9)
            case.tables["weights"] = []
            for mode, other in permutations(case.pce, 2):
                part = rng.uniform(0.0, 1.2) if kind == "asymmetric" else shared
                case.tables["weights"].append({"mode": mode, "other_mode": other, "weight": part * case.pce[other]})
        case.has_known_objective = is_optimum or kind in MODE_KINDS[:4]
        case.is_known_convex = not is_optimum or kind in ("proportional", "separate")

    def demand(self):
        case, rng = self.case, self.rng
        curves = rng.choice([["fixed"]] * 4 + [["exponential"], ["linear"], ["fixed", "exponential", "linear"]])
        is_uneven = self.feature("uneven trips", 0.15)
        rows = case.tables["demand"] = []
        for mode in case.pce:
            for pair in self.pairs:
                is_first = pair == self.pairs[0]
                if not is_first and mode != ONLY_MODE and rng.random() < 0.3:
                    continue
                trips = rng.uniform(2, 20) * case.flow_unit
                if is_uneven and not is_first:
                    trips *= 10.0 ** rng.randint(-4, 0)
                row = {"origin": pair[0], "destination": pair[1], "trips": trips}
                if self.mode_kind:
                    row["mode"] = mode
                curve = "fixed" if is_first and not case.is_feasible else rng.choice(curves)
                if curve == "exponential":
                    row["elasticity"] = rng.uniform(0.1, 2)
                elif curve == "linear":
                    row["slope"] = trips / (rng.uniform(4, 60) * case.time_unit)
                if curve != "fixed" and f"{curve} demand" not in case.features:
                    case.features.append(f"{curve} demand")
                rows.append(row)
                self.send(mode, pair, trips if curve == "fixed" else trips * rng.uniform(0.3, 1))

    def send(self, mode, pair, trips):
        witness, share = self.case.witness, self.rng.uniform(0.2, 0.8)
        witness["demand", mode, *pair] = trips
        for flow in (share * trips, (1 - share) * trips):
            route = self.route(*pair)
            for arc in [*route, *pairwise(route)]:
                witness["arc", mode, arc] = witness.get(("arc", mode, arc), 0.0) + flow

    def costs(self):
        case, rng = self.case, self.rng
        powers = rng.choice([POWERS, POWERS, [rng.choice(POWERS)]])
        if self.mode_kind == "symmetric":  # these weights give a potential only under linear costs
            powers = [1]
        has_constants, has_ties = self.feature("constant links", 0.5), self.feature("whole times", 0.3)
        for link in self.links:
            time = rng.randint(1, 4) if has_ties else rng.uniform(1, 8)
            if link["from_node"] == 301:
                time *= 1e8
            link["free_flow_time"] = time * case.time_unit
            link["capacity"] = max(case.volume(link["link"]), 4 * case.flow_unit) * rng.uniform(0.6, 1.8)
            link["b"], link["power"] = rng.choice([0.15, 0.15, 0.5, 1.0]), rng.choice(powers)
            if has_constants and rng.random() < 0.25:
                link["b"] = 0.0
                if link["to_node"] in self.zones:
                    link["free_flow_time"] = 0.0
        used = [link["power"] for link in self.links]
        case.features.append(f"powers {min(used):g} to {max(used):g}")
        if self.feature("tolls and lengths", 0.2):
            case.settings.update(toll_factor=0.5 * case.time_unit, distance_factor=0.1 * case.time_unit)
            for link in self.links:
                link.update(toll=rng.choice([0, 0, 1, 4]), length=rng.uniform(1, 10))

    def mode_rows(self):
        if not self.mode_kind:
            return
        rng, rows = self.rng, []
        has_bans = self.feature("mode bans", 0.5)
        for link in self.links:
            for mode in list(self.case.pce)[1:]:
                row = {"link": link["link"], "mode": mode}
                if has_bans and ("arc", mode, link["link"]) not in self.case.witness and rng.random() < 0.4:
                    rows.append({**row, "banned": True})
                elif self.mode_kind == "own curves" and rng.random() < 0.5:
                    capacity = link["capacity"] * rng.uniform(0.8, 1.5)
                    rows.append({**row, "banned": False, "capacity": capacity, "power": rng.choice(POWERS)})
        if rows:
            self.case.tables["link_modes"] = rows

    def turns(self):
        case, rng, rows = self.case, self.rng, []
        for before, after in permutations(self.links, 2):
            if before["to_node"] != after["from_node"] or before["to_node"] in self.zones or rng.random() > 0.25:
                continue
            turn = (before["link"], after["link"])
            row = {"from_link": turn[0], "to_link": turn[1], "banned": False}
            absent = [mode for mode in case.pce if ("arc", mode, turn) not in case.witness]
            is_u_turn = before["from_node"] == after["to_node"]
            if absent and not is_u_turn and rng.random() < 0.5:
                row["banned"] = True
                if len(absent) < len(case.pce):
                    row["mode"] = rng.choice(absent)
            else:
                row["a0"] = rng.uniform(0, 2) * case.time_unit
                power = rng.choice([0, 1] if self.mode_kind == "symmetric" else [0, 1, 2, 4])
                if power:
                    row[f"a{power}"] = rng.uniform(0.1, 1) * case.time_unit / (15 * case.flow_unit) ** power
            rows.append(row)
        if rows:
            case.tables["turns"] = rows

    def limits(self):
        case, rng = self.case, self.rng
        if self.feature("capacity_limit", 0.3):
            fullest = max(case.volume(link["link"]) / link["capacity"] for link in self.links)
            case.settings["capacity_limit"] = fullest * rng.uniform(1.001, 1.1)
            return
        for link in rng.sample(self.links, len(self.links) // 2):
            link["limit"] = max(case.volume(link["link"]), 0.5 * case.flow_unit) * rng.uniform(1.001, 1.2)

    def block_source(self):
        """Limit the links out of the source to less than the first pair's cars, whose number is fixed."""
        room = self.case.tables["demand"][0]["trips"] * self.rng.uniform(0.3, 0.99)
        for link in self.exits():
            link["limit"] = room / len(self.exits())

    def arguments(self):
        case, rng = self.case, self.rng
        if self.is_edited and self.feature("build", 0.35):
            case.through_build = True
            return
        names = ["path", "path"]
        if case.has_known_objective:
            names.append("origin")
        if not self.is_edited:
            if case.has_known_objective and any("slope" in row or "elasticity" in row for row in case.tables["demand"]):
                names.append("excess-demand")
            if "system_optimum" not in case.settings:
                names.append("complementarity")
                if "limits" not in case.features and case.is_feasible:
                    names.append("diagonalisation")
        case.arguments["formulation"] = rng.choice(names)
        case.features.append(case.arguments["formulation"])
        if self.feature("no warm start", 0.4):
            case.arguments["warm_start"] = "none"
