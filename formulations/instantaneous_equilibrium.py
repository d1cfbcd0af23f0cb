"""One step of the dynamic equilibrium under instantaneous route choice, as a complementarity program.

    0 ≤ α[a, d]  ⊥  c[a] + π[head of a, d] − π[tail of a, d] ≥ 0,    Σ α[a, d] = 1 over the links a out of a node

α is the share of a node's traffic to destination d that enters link a, and π the least present time from a node to d.
The present time c of a link includes the step's own inflow. docs/dynamic-equilibrium.md derives its terms.
"""

from typing import Any

from pyomo.core import ConcreteModel, NonNegativeReals, Objective, Set, Var, quicksum

from wardrop.modelling import Formulation
from wardrop.modelling.present_case import Complementarity, PresentCase, PresentLink, PresentRouting


def build(case: PresentCase, routing: PresentRouting) -> ConcreteModel:
    model = ConcreteModel(f"instantaneous equilibrium, step {case.step}")
    model.links = Set(initialize=list(case.links))
    model.junctions = Set(initialize=list(routing.exits), dimen=2)
    model.choices = Set(initialize=routing.choices, dimen=2)
    model.share = Var(model.choices, within=NonNegativeReals, initialize=routing.start["share"])
    model.leaving = Var(model.junctions, initialize=routing.start["leaving"])
    model.least_time = Var(model.junctions, initialize=routing.start["least_time"])
    model.inflow = Var(model.links, initialize=routing.start["inflow"])
    model.time = Var(model.links, initialize=routing.start["time"])
    model.passing = Var(model.links, initialize=routing.start["passing"])
    conditions = Complementarity(model)
    entering: dict[Any, dict[Any, Any]] = {a: {} for a in model.links}
    for a, d in model.choices:
        entering[a][d] = model.share[a, d] * model.leaving[routing.tail[a], d]

    @model.Constraint(model.junctions)
    def conservation(model: ConcreteModel, n: Any, d: Any) -> Any:
        within_step = quicksum(model.passing[a] * entering[a][d] for a in routing.feeders[n, d])
        return model.leaving[n, d] == routing.arriving[n, d] + within_step

    @model.Constraint(model.junctions)
    def whole(model: ConcreteModel, n: Any, d: Any) -> Any:
        return quicksum(model.share[a, d] for a in routing.exits[n, d]) == 1

    @model.Constraint(model.links)
    def total_inflow(model: ConcreteModel, a: Any) -> Any:
        return model.inflow[a] == case.links[a].other_inflow + quicksum(entering[a].values())

    @model.Constraint(model.links)
    def present_time(model: ConcreteModel, a: Any) -> Any:
        return model.time[a] == link_time(case.links[a], model.inflow[a], case.ramp, conditions)

    for a, link in case.links.items():  # all that meet a green within the step pass, unless the capacity is used up
        if link.room:
            room = -conditions.largest(*(-base - slope * model.inflow[a] for base, slope in link.room))
            conditions.add(link.passing - model.passing[a], room - model.passing[a] * model.inflow[a])
        else:
            model.passing[a].fix(link.passing)

    def excess(a: Any, d: Any) -> Any:
        onward = 0.0 if routing.head[a] == d else model.least_time[routing.head[a], d]
        return model.time[a] + onward - model.least_time[routing.tail[a], d]

    @model.Constraint([junction for junction, exits in routing.exits.items() if len(exits) == 1])
    def only_way(model: ConcreteModel, n: Any, d: Any) -> Any:
        return excess(routing.exits[n, d][0], d) == 0

    for a, d in model.choices:
        if len(routing.exits[routing.tail[a], d]) > 1:
            conditions.add(model.share[a, d], excess(a, d))

    model.objective = Objective(expr=conditions.products())
    return model


def link_time(link: PresentLink, inflow: Any, ramp: float, conditions: Complementarity) -> Any:
    """The time in which the link's vehicles clear, through greens and reds, or else the time on the empty link."""
    if not link.backlog:
        return link.empty_time
    green = conditions.largest(*(base + slope * inflow for base, slope in link.backlog))
    red = quicksum(
        length / ramp * (conditions.positive_part(green - begins) - conditions.positive_part(green - begins - ramp))
        for begins, length in link.reds
    )
    return conditions.largest(link.empty_time, link.wait + green + red)


INSTANTANEOUS_EQUILIBRIUM = Formulation("complementarity", build, model="dynamic-equilibrium:instantaneous")
