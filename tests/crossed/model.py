"""The static models of the manual, restated from the input tables in plain Python. Nothing here uses the package.

A point is a dict from quantities to their values, and a quantity that it leaves out is zero.
"""

import math
from collections import defaultdict
from itertools import pairwise, permutations
from typing import NamedTuple

from crossed.case import ONLY_MODE, Edit


class Shape(NamedTuple):
    value: object
    slope: object


SHAPES = {
    "linear": Shape(lambda r: r, lambda r: 1.0),
    "square": Shape(lambda r: r * r, lambda r: 2 * r),
    "exp": Shape(math.exp, math.exp),
    "abs": Shape(abs, None),  # its slope at the kink is a multiplier, which the checker has to find
    "log1p": Shape(math.log1p, lambda r: 1 / (1 + r)),
    "cos": Shape(math.cos, lambda r: -math.sin(r)),
    "two wells": Shape(lambda r: (r * r - 1) ** 2, lambda r: 4 * r * (r * r - 1)),
}


class Curve(NamedTuple):
    """constant + Σ factor × (z / scale)^power, with `rising` holding each (factor, scale, power)."""

    constant: float
    rising: list

    def at(self, z):
        return self.constant + sum(factor * (z / scale) ** power for factor, scale, power in self.rising)

    def mean(self, z):
        return self.constant + sum(factor * (z / scale) ** power / (power + 1) for factor, scale, power in self.rising)

    def slope_times(self, z, flow):
        """flow × t′(z), which tends to zero with the flow even where the slope does not stay finite."""
        if not flow or not z:
            return 0.0
        return flow / z * sum(power * factor * (z / scale) ** power for factor, scale, power in self.rising)


def pair_of(row):
    return row.get("mode", ONLY_MODE), row["origin"], row["destination"]


def arcs_of(route):
    return [*route, *pairwise(route)]


class Model:
    def __init__(self, case):
        tables = case.tables
        self.case, self.pce, self.edit = case, case.pce, case.edit or Edit()
        self.is_optimum = case.settings.get("system_optimum", False)
        self.links = {row["link"]: row for row in tables["links"]}
        self.zones = {row["node"] for row in tables.get("nodes", []) if not row["through"]}
        self.time_factor = {row["mode"]: row["time_factor"] for row in tables.get("modes", [])} or {ONLY_MODE: 1.0}
        self.weight = {(mode, other): pce for mode in self.pce for other, pce in self.pce.items()}
        self.weight.update({(row["mode"], row["other_mode"]): row["weight"] for row in tables.get("weights", [])})
        # What a unit of delay costs each mode, and the weight of that mode's costs in the objective.
        self.delay_weight = self.pce if self.is_optimum else self.time_factor
        self.scale = {mode: pce / self.delay_weight[mode] for mode, pce in self.pce.items()}
        self.curves = {}  # by mode and arc, for the arcs that are open to the mode
        for mode in self.pce:
            self._add_links(mode)
            self._add_turns(mode)
        self.limits = {link: limit for link in self.links if (limit := self._limit(link)) < math.inf}
        self.pairs = {pair_of(row): row for row in tables["demand"]}
        empty = {key: curve.constant for key, curve in self.curves.items()}
        self.free_flow = {pair: self.shortest(pair, empty)[0] for pair in self.pairs}

    def _add_links(self, mode):
        own = {row["link"]: row for row in self.case.tables.get("link_modes", []) if row["mode"] == mode}
        settings = self.case.settings
        for link, row in self.links.items():
            row = {**row, **own.get(link, {})}
            if not row.get("banned"):
                time = self.time_factor[mode] * row["free_flow_time"]
                money = settings.get("toll_factor", 0) * row.get("toll", 0)
                money += settings.get("distance_factor", 0) * row.get("length", 0)
                self.curves[mode, link] = Curve(time + money, [(time * row["b"], row["capacity"], row["power"])])

    def _add_turns(self, mode):
        rows = self.case.tables.get("turns", [])
        junctions = {self.links[row["from_link"]]["to_node"] for row in rows}
        listed = {(row["from_link"], row["to_link"]): row for row in rows if row.get("mode", mode) == mode}
        factor = self.time_factor[mode]
        for turn in permutations(self.links, 2):
            before, after = (self.links[link] for link in turn)
            node, row = before["to_node"], listed.get(turn, {})
            if node != after["from_node"] or node in self.zones or row.get("banned"):
                continue
            if node in junctions and before["from_node"] == after["to_node"] and not row:
                continue
            rising = [(factor * row[f"a{power}"], 1.0, power) for power in range(1, 5) if f"a{power}" in row]
            self.curves[mode, turn] = Curve(factor * row.get("a0", 0.0), rising)

    def _limit(self, link):
        row = self.links[link]
        limit = row.get("limit", math.inf)
        if row["b"] > 0 and row["free_flow_time"] > 0:
            limit = min(limit, self.case.settings.get("capacity_limit", math.inf) * row["capacity"])
        return limit

    def is_route(self, pair, route):
        mode, origin, destination = pair
        if not route or any((mode, arc) not in self.curves for arc in arcs_of(route)):
            return False
        return self.links[route[0]]["from_node"] == origin and self.links[route[-1]]["to_node"] == destination

    def shortest(self, pair, prices):
        """The least price and its route, by Bellman and Ford over the links. A negative cycle gives minus infinity."""
        mode, origin, destination = pair
        links = [link for link in self.links if (mode, link) in prices]
        turns = [arc for own, arc in prices if own == mode and isinstance(arc, tuple) and set(arc) <= set(links)]
        best = {link: (prices[mode, link], [link]) for link in links if self.links[link]["from_node"] == origin}
        for _ in range(len(links) + 1):
            has_changed = False
            for before, after in turns:
                if before in best:
                    price = best[before][0] + prices[mode, (before, after)] + prices[mode, after]
                    if after not in best or price < best[after][0]:
                        best[after], has_changed = (price, [*best[before][1], after]), True
            if not has_changed:
                arrivals = [found for link, found in best.items() if self.links[link]["to_node"] == destination]
                return min(arrivals, default=(math.inf, []))
        return -math.inf, []

    def felt(self, point, mode, arc):
        return sum(self.weight[mode, other] * max(point.get(("arc", other, arc), 0.0), 0.0) for other in self.pce)

    def cost(self, point, mode, arc):
        return self.curves[mode, arc].at(self.felt(point, mode, arc))

    def external_cost(self, point, mode, arc):
        """What one more vehicle of this mode costs all the others on the arc."""
        total = 0.0
        for other in self.pce:
            if (other, arc) in self.curves:
                flow = max(point.get(("arc", other, arc), 0.0), 0.0) * self.weight[other, mode]
                total += self.curves[other, arc].slope_times(self.felt(point, other, arc), flow)
        return total

    def demand_at(self, pair, price):
        row, free_flow = self.pairs[pair], self.free_flow[pair]
        if "slope" in row:
            return max(0.0, row["trips"] - row["slope"] * price)
        if "elasticity" in row and free_flow > 0:
            return row["trips"] * math.exp(min(row["elasticity"] * (1 - price / free_flow), 700))
        return row["trips"]

    def benefit(self, pair, served):
        """The integral of the inverse demand curve."""
        row = self.pairs[pair]
        if "slope" in row:
            return served * (row["trips"] - served / 2) / row["slope"]
        if "elasticity" in row and served > 0:
            return self.free_flow[pair] * served * (1 + (1 - math.log(served / row["trips"])) / row["elasticity"])
        return 0.0

    def objective_parts(self, point):
        """The objective as a list of its parts. A potential is the integral of the costs along the ray from zero."""
        parts = []
        for (mode, arc), curve in self.curves.items():
            if flow := point.get(("arc", mode, arc), 0.0):
                felt = self.felt(point, mode, arc)
                parts.append(self.scale[mode] * flow * (curve.at(felt) if self.is_optimum else curve.mean(felt)))
        parts += [-self.scale[pair[0]] * self.benefit(pair, point["demand", *pair]) for pair in self.pairs]
        return parts + [self.term(point, term) for term in self.edit.terms]

    def spelled_out(self, coefficients):
        """The same linear form, with each link's total flow replaced by its modes' flows."""
        found = defaultdict(float)
        for quantity, factor in coefficients.items():
            if quantity[0] == "flow":
                for mode, pce in self.pce.items():
                    found["arc", mode, quantity[1]] += factor * pce
            else:
                found[quantity] += factor
        return found

    def linear(self, point, coefficients):
        return sum(factor * point.get(quantity, 0.0) for quantity, factor in self.spelled_out(coefficients).items())

    def volume(self, point, link):
        return self.linear(point, {("flow", link): 1.0})

    def term(self, point, term):
        value = term.weight * SHAPES[term.shape].value(self.linear(point, term.coefficients) - term.shift)
        return value * self.linear(point, {term.times: 1.0}) if term.times else value

    def body(self, point, condition):
        return sum(self.term(point, term) for term in condition.terms)

    def gradient(self, point, term):
        shape, inner = SHAPES[term.shape], self.linear(point, term.coefficients) - term.shift
        outer = term.weight * shape.slope(inner) * (self.linear(point, {term.times: 1.0}) if term.times else 1.0)
        slopes = {quantity: outer * factor for quantity, factor in term.coefficients.items()}
        if term.times:
            slopes[term.times] = slopes.get(term.times, 0.0) + term.weight * shape.value(inner)
        return self.spelled_out(slopes)
