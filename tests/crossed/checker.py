"""Judges a result by the case's tables and the result's tables alone. It shares no code with the package.

Every tolerance is relative, and every comparison is written so that a NaN fails it.
"""

import math
import random
from collections import defaultdict
from itertools import combinations
from statistics import median

from crossed.case import ONLY_MODE
from crossed.model import Model, arcs_of, pair_of

CERTIFIED = ("optimal", "local_optimum")
ARITHMETIC = 1e-9  # for a number that is only recomputed
FEASIBILITY = 1e-7  # a hundred times the 1e-9 that the package promises, since it may divide by another size
OPTIMALITY = 1e-6  # for each single pair, limit, condition and variable
TOTAL_GAP = 1e-8  # a hundred times the widest default gap
PROBE = 1e-3  # the relative step of a test of curvature


def faults(case, result):
    """What is wrong with this result, as "sort: detail" lines. An uncertified result is judged on its bound alone."""
    model, summary = Model(case), result["summary"]
    if summary["status"] not in CERTIFIED:
        return bound_faults(model, summary, case.witness) if case.is_feasible else []
    if not case.is_feasible:
        return [f"status: an infeasible case is called {summary['status']}"]
    return Check(model, result).run()


def bound_faults(model, summary, point):
    """No feasible point has an objective below the optimum, so none may have one below the bound."""
    if summary["lower_bound"] is None:
        return []
    parts = model.objective_parts(point)
    objective, size = math.fsum(parts), sum(map(abs, parts))
    if not model.case.has_known_objective:  # a potential by accident has its own scale
        objective = summary["objective"]
    if summary["lower_bound"] <= objective + TOTAL_GAP * size:
        return []
    return [f"bound: {summary['lower_bound']:.12g} is above the objective {objective:.12g} of a feasible point"]


class Check:
    def __init__(self, model, result):
        self.model, self.result, self.found = model, result, []
        self.rows = {(row.get("mode", ONLY_MODE), row["link"]): row for row in result["links"]}
        for row in result.get("turns", []):
            self.rows[row.get("mode", ONLY_MODE), (row["from_link"], row["to_link"])] = row
        self.od = {pair_of(row): row for row in result["od"]}
        self.point = {("arc", *key): row["flow"] for key, row in self.rows.items()}
        self.point.update({("demand", *pair): row["demand"] for pair, row in self.od.items()})
        self.point.update({("variable", row["variable"]): row["value"] for row in result.get("variables", [])})
        self.paths = defaultdict(list)
        for row in result["paths"]:
            self.paths[pair_of(row)].append({**row, "route": [int(link) for link in str(row["links"]).split()]})
        self.trips = sum(row["trips"] for row in model.pairs.values())
        self.usual_price = max(median(model.free_flow.values()), model.case.time_unit)
        self.slopes = defaultdict(list)  # the edit's parts of the Lagrangian's slope, by quantity
        self.shut = set()  # the modes and arcs that the edit holds at zero

    def run(self):
        for stage in (
            [self.check_rows],
            [self.check_paths],
            [self.check_costs, self.check_limits, self.check_edit, self.check_pairs, self.check_objective],
            [self.check_status],
        ):
            for check in stage:
                check()
            if self.found:
                break
        return self.found

    def require(self, holds, fault):
        if not holds:
            self.found.append(fault)

    def same(self, what, given, right, tolerance):
        self.require(abs(given - right) <= tolerance, f"{what} is {given:.12g}, and should be {right:.12g}")

    def check_rows(self):
        model = self.model
        wanted = [("arc", mode, link) for mode in model.pce for link in model.links]
        wanted += [("arc", *key) for key, curve in model.curves.items() if curve.constant or curve.rising]
        wanted += [("demand", *pair) for pair in model.pairs]
        wanted += [("variable", variable.name) for variable in model.edit.variables]
        for quantity in wanted:
            self.require(math.isfinite(self.point.get(quantity, math.nan)), f"tables: {quantity} has no value")
        self.require(set(self.od) | set(self.paths) <= set(model.pairs), "tables: there are trips of an unknown pair")

    def check_paths(self):
        loads = defaultdict(float)
        for pair, row in self.model.pairs.items():
            for path in self.paths[pair]:
                self.require(self.model.is_route(pair, path["route"]), f"route: {path['links']} is not open to {pair}")
                self.require(path["flow"] >= 0, f"route: {path['links']} has the flow {path['flow']}")
                for arc in arcs_of(path["route"]):
                    loads[pair[0], arc] += path["flow"]
            carried, served = sum(path["flow"] for path in self.paths[pair]), self.od[pair]["demand"]
            tolerance = FEASIBILITY * max(row["trips"], served)
            self.same(f"sums: the flow on the paths of {pair}", carried, served, tolerance)
            self.same(
                f"sums: the unserved of {pair}", self.od[pair].get("unserved", 0.0), row["trips"] - served, tolerance
            )
        for key, row in self.rows.items():
            self.same(f"sums: the flow of {key}", row["flow"], loads[key], ARITHMETIC * max(self.trips, loads[key]))

    def check_costs(self):
        for key, row in self.rows.items():
            if key in self.model.curves:
                cost = self.model.cost(self.point, *key)
                self.same(f"cost: that of {key}", row["cost"], cost, ARITHMETIC * cost)
                if self.model.is_optimum:
                    toll = self.model.external_cost(self.point, *key)
                    self.same(f"cost: the toll of {key}", row["toll"], toll, OPTIMALITY * (cost + toll))

    def delay(self, arc):
        return self.rows.get((ONLY_MODE, arc), {}).get("delay", 0.0)

    def check_limits(self):
        for link in self.model.links:
            limit, delay = self.model.limits.get(link), self.delay(link)
            if limit is None:
                self.require(delay == 0, f"delay: link {link} has no limit, and a delay of {delay:.6g}")
                continue
            slack = 1 - self.model.volume(self.point, link) / limit
            self.require(slack >= -FEASIBILITY, f"limit: link {link} is over its limit by {-slack:.3g} of it")
            self.require(
                delay >= 0 and delay * slack <= OPTIMALITY * max(delay, self.usual_price),
                f"delay: link {link} has a delay of {delay:.6g}, with {slack:.3g} of its limit to spare",
            )

    def add_slopes(self, gradient, factor):
        for quantity, slope in gradient.items():
            self.slopes[quantity].append(factor * slope)

    def unexplained_charge(self, coefficients):
        """The multiplier of a bound or of a kink, which is what is left of the charge on its link."""
        form = self.model.spelled_out(coefficients)
        quantity = next(quantity for quantity in form if quantity[1:] in self.model.curves)
        charge = self.rows[quantity[1:]]["charge"] * self.model.scale[quantity[1]]
        return (charge - sum(self.slopes[quantity])) / form[quantity]

    def check_edit(self):
        model = self.model
        for term in model.edit.terms:
            if term.shape != "abs":
                self.add_slopes(model.gradient(self.point, term), 1.0)
        for condition in sorted(model.edit.conditions, key=lambda condition: condition.stated_as != "constraint"):
            self.check_condition(condition)
        for term in model.edit.terms:
            if term.shape == "abs":
                self.check_kink(term)
        for variable in model.edit.variables:
            self.check_variable(variable)
        for key, row in self.rows.items():
            if model.case.edit and key in model.curves and key not in self.shut:
                charge = self.charge("arc", *key)
                tolerance = OPTIMALITY * max(abs(charge), self.usual_price)
                self.same(f"charge: that of {key}", row["charge"], charge, tolerance)

    def charge(self, kind, mode, *place):
        return sum(self.slopes[kind, mode, *place]) / self.model.scale[mode]

    def check_condition(self, condition):
        model, name, first = self.model, condition.name, condition.terms[0]
        value = model.body(self.point, condition)
        lower = -math.inf if condition.lower is None else condition.lower
        upper = math.inf if condition.upper is None else condition.upper
        size = max(condition.size, abs(value))
        self.require(
            lower - FEASIBILITY * size <= value <= upper + FEASIBILITY * size,
            f"condition: {name} is {value:.12g}, outside [{lower:.12g}, {upper:.12g}]",
        )
        if condition.stated_as == "constraint":
            row = next((row for row in self.result["constraints"] if row["constraint"] == name), None)
            if row is None:
                self.found.append(f"tables: {name} is not among the constraints")
                return
            self.same(f"condition: the value of {name}", row["value"], value, FEASIBILITY * size)
            multiplier = -row["dual"]
        else:
            multiplier = self.unexplained_charge(first.coefficients)
        if (
            upper == 0 and len(first.coefficients) == 1
        ):  # a closed link, for which any charge that is high enough will do
            self.shut |= {quantity[1:] for quantity in model.spelled_out(first.coefficients)}
            return
        slack = min(abs(value - (upper if multiplier > 0 else lower)) / size, 1.0)
        usual = self.usual_price * self.trips / size
        self.require(
            abs(multiplier) * slack <= OPTIMALITY * max(abs(multiplier), usual),
            f"dual: {name} has the dual {-multiplier:.6g}, with a slack of {slack:.3g} on that side",
        )
        for term in condition.terms:
            self.add_slopes(model.gradient(self.point, term), multiplier)

    def check_kink(self, term):
        inner = self.model.linear(self.point, term.coefficients) - term.shift
        slope = min(max(self.unexplained_charge(term.coefficients), -term.weight), term.weight)
        self.require(
            term.weight * abs(inner) - slope * inner <= OPTIMALITY * term.weight * self.trips,
            f"charge: {slope / term.weight:.6g} is no slope of abs at {inner:.6g}",
        )
        self.add_slopes(self.model.spelled_out(term.coefficients), slope)

    def check_variable(self, variable):
        value, parts = self.point["variable", variable.name], self.slopes["variable", variable.name]
        lower = -math.inf if variable.lower is None else variable.lower
        upper = math.inf if variable.upper is None else variable.upper
        margin = FEASIBILITY * variable.size
        self.require(lower - margin <= value <= upper + margin, f"variable: {variable.name} is out of its bounds")
        slope = sum(parts)
        room = min((value - lower if slope > 0 else upper - value) / variable.size, 1.0)
        size = sum(map(abs, parts)) + self.usual_price * self.trips / variable.size
        self.require(
            abs(slope) * room <= OPTIMALITY * size,
            f"variable: {variable.name} = {value:.6g} is not at its best, with a relative slope of {slope / size:.3g}",
        )

    def prices(self):
        """Each open arc's price, and the sum of the sizes of its parts, which a subsidy cannot cancel."""
        model, prices, sizes = self.model, {}, {}
        for mode, arc in model.curves:
            if (mode, arc) not in self.shut:
                parts = [model.cost(self.point, mode, arc), model.delay_weight[mode] * self.delay(arc)]
                parts.append(self.charge("arc", mode, arc))
                if model.is_optimum:
                    parts.append(model.external_cost(self.point, mode, arc))
                prices[mode, arc], sizes[mode, arc] = sum(parts), sum(map(abs, parts))
        return prices, sizes

    def check_pairs(self):
        model, total_excess, total_size = self.model, 0.0, 0.0
        prices, sizes = self.prices()
        for pair, row in model.pairs.items():
            least, route = model.shortest(pair, prices)
            if not math.isfinite(least):
                self.found.append(f"equilibrium: the least price of {pair} is {least}")
                continue
            size = max(sum(sizes[pair[0], arc] for arc in arcs_of(route)), model.case.time_unit)
            served, excess = self.od[pair]["demand"], 0.0
            for path in self.paths[pair]:
                keys = [(pair[0], arc) for arc in arcs_of(path["route"])]
                if self.shut.isdisjoint(keys):  # what is left on a closed link has been judged with its condition
                    price = sum(prices[key] for key in keys)
                    excess += path["flow"] * (price - least)
                    tolerance = OPTIMALITY * max(size, abs(price))
                    self.same(f"price: that of path {path['links']}", path["cost"], price, tolerance)
            weight = size * max(served, row["trips"])
            self.require(excess <= OPTIMALITY * weight, f"equilibrium: {pair} has a gap of {excess / weight:.3g}")
            total_excess, total_size = total_excess + excess, total_size + weight
            if not self.shut or served > OPTIMALITY * row["trips"]:  # else a closed link's finite charge may set it
                self.same(f"price: the least of {pair}", self.od[pair]["cost"], least, OPTIMALITY * size)
            wanted = model.demand_at(pair, least + self.charge("demand", *pair))
            self.same(f"demand: that of {pair}", served, wanted, OPTIMALITY * max(served, row["trips"]))
        self.require(total_excess <= TOTAL_GAP * total_size, f"equilibrium: the excess cost is {total_excess:.3g}")

    def check_objective(self):
        summary, parts = self.result["summary"], self.model.objective_parts(self.point)
        size = sum(map(abs, parts)) + ARITHMETIC * self.usual_price * self.trips
        if self.model.case.has_known_objective:
            self.same("objective: it", summary["objective"], math.fsum(parts), TOTAL_GAP * size)
        elif summary["lower_bound"] is None:
            self.same("objective: the excess cost", summary["objective"], 0.0, TOTAL_GAP * size)
        self.found += bound_faults(self.model, summary, self.point)

    def check_status(self):
        """The conditions above prove an optimum only of a convex program."""
        model = self.model
        if model.case.is_known_convex:
            return
        if self.result["summary"]["status"] == "optimal":
            self.require(model.edit.is_convex, "status: a nonconvex edit is called optimal")
            self.require(not self.total_cost_bends_down(), "status: a nonconvex system optimum is called optimal")
        for name, move in self.moves():
            ahead, behind = (self.moved(move, step) for step in (PROBE, -PROBE))
            if self.is_no_less_feasible(ahead) and self.is_no_less_feasible(behind):
                here = model.objective_parts(self.point)
                bend = math.fsum(
                    [*model.objective_parts(ahead), *model.objective_parts(behind), *(-2 * p for p in here)]
                )
                tolerance = 1e-4 * PROBE**2 * sum(map(abs, here))
                self.require(bend >= -tolerance, f"saddle: the objective bends down along {name}")

    def total_cost_bends_down(self):
        """Whether the total cost of some arc is seen to break convexity, between random flows of its modes."""
        model, rng = self.model, random.Random(0)
        if not model.is_optimum:
            return False
        for arc in dict.fromkeys(arc for _, arc in model.curves):
            keys = [("arc", mode, arc) for mode in model.pce if (mode, arc) in model.curves]
            for _ in range(20):
                ends = [{key: rng.random() * self.trips for key in keys} for _ in range(2)]
                points = [*ends, {key: (ends[0][key] + ends[1][key]) / 2 for key in keys}]
                first, second, middle = (sum(x[key] * model.cost(x, *key[1:]) for key in keys) for x in points)
                if middle > (first + second) / 2 * (1 + ARITHMETIC):
                    return True
        return False

    def moves(self):
        """Each added variable alone, each shift between two used paths of a pair, and any two such shifts together."""
        for variable in self.model.edit.variables:
            yield variable.name, {("variable", variable.name): variable.size}
        shifts = []
        for pair, paths in self.paths.items():
            used = [path for path in paths if path["flow"] > PROBE * self.trips]
            for source, target in combinations(used, 2):
                shift = defaultdict(float)
                for path, sign in ((source, -1), (target, 1)):
                    for arc in arcs_of(path["route"]):
                        shift["arc", pair[0], arc] += sign * min(source["flow"], target["flow"])
                shifts.append((f"a shift of {pair} from {source['links']} to {target['links']}", shift))
        yield from shifts
        for (name, shift), (other_name, other) in combinations(shifts, 2):
            for sign in (1, -1):
                both = {key: shift.get(key, 0.0) + sign * other.get(key, 0.0) for key in {*shift, *other}}
                yield f"{name} with {other_name}", both

    def moved(self, move, step):
        return {**self.point, **{key: self.point.get(key, 0.0) + step * change for key, change in move.items()}}

    def is_no_less_feasible(self, point):
        model = self.model
        ranges = [(model.volume(point, a), model.volume(self.point, a), None, most) for a, most in model.limits.items()]
        ranges += [(model.body(point, c), model.body(self.point, c), c.lower, c.upper) for c in model.edit.conditions]
        for variable in model.edit.variables:
            key = ("variable", variable.name)
            ranges.append((point[key], self.point[key], variable.lower, variable.upper))
        return all(
            (lower is None or new >= min(lower, old)) and (upper is None or new <= max(upper, old))
            for new, old, lower, upper in ranges
        )
