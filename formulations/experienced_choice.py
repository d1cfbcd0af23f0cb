"""The dynamic equilibrium under experienced route choice, as a complementarity program by origin and departure step.

    min  Σ y (T − L_head),   subject to  y ≥ 0,  T − L_head ≥ 0,  conservation, and
    T = g + R,  where g = G(u) + (A(t) − A(u)) / s  and  t = L_tail + t0

y is the flow of origin o and step k on link a, T the time at which its last vehicle leaves, and L the earliest arrival
at a node. That vehicle reaches the stop line at t, after the free-flow time t0. A counts the arrivals of all origins
there, s is the saturation flow, and u is when the queue began.

G is the green time so far, and R the red time before the vehicle leaves. The optimum is zero, and is an equilibrium.
`pieces` says which smooth piece of each function holds, and the solver states the model again until they are right.
"""

from collections import defaultdict
from typing import Any

from pyomo.core import ConcreteModel, NonNegativeReals, Objective, RangeSet, Var, quicksum, sum_product

from wardrop.modelling import Formulation
from wardrop.modelling.dynamic_blocks import index_set
from wardrop.modelling.queue_pieces import Moment, Pieces, StopLineCase


def build(case: StopLineCase, pieces: Pieces) -> ConcreteModel:
    model = ConcreteModel("experienced route choice")
    model.platoons, model.markers = index_set(pieces.platoons), index_set(pieces.services)
    model.nodes, model.junctions = index_set(pieces.nodes), index_set(pieces.trips)
    model.moments = RangeSet(0, len(pieces.moments) - 1)
    model.flow = y = Var(model.platoons, within=NonNegativeReals)
    model.lateness = Var(model.platoons, within=NonNegativeReals)  # T − L_head
    model.entered = Var(model.platoons)  # y, summed over the steps so far
    model.earliest = Var(model.nodes)  # L
    model.arrived = Var(model.moments)  # A
    for o, i, k in model.nodes:
        if i == o:
            model.earliest[o, i, k].fix(k * case.step)

    gain = defaultdict(list)
    for o, a, k in model.platoons:
        gain[o, case.head[a], k].append(y[o, a, k])
        gain[o, case.tail[a], k].append(-y[o, a, k])

    @model.Constraint(model.junctions)
    def conservation(model: ConcreteModel, o: Any, i: Any, k: int) -> Any:
        return quicksum(gain[o, i, k]) == pieces.trips[o, i, k]

    @model.Constraint(model.platoons)
    def accumulation(model: ConcreteModel, o: Any, a: Any, k: int) -> Any:
        before = pieces.platoons[o, a, k]
        return model.entered[o, a, k] == y[o, a, k] + (model.entered[before] if before else 0)

    def reach(o: Any, a: Any, k: int) -> Any:  # t
        return model.earliest[o, case.tail[a], k] + case.free_flow_time[a]

    def time(moment: Moment) -> Any:
        return reach(*moment.marker) if moment.marker else moment.time

    @model.Constraint(model.moments)
    def arrivals(model: ConcreteModel, m: int) -> Any:  # a platoon arrives evenly between two markers
        moment = pieces.moments[m]
        vehicles = quicksum(model.entered[platoon] for platoon in moment.passed)
        for (o, a, k), share in moment.passing:
            if share is None:
                share = (time(moment) - reach(o, a, k - 1)) / (reach(o, a, k) - reach(o, a, k - 1))
            vehicles += share * y[o, a, k]
        return model.arrived[m] == vehicles

    @model.Constraint(model.markers)
    def exit_time(model: ConcreteModel, o: Any, a: Any, k: int) -> Any:  # T
        t, u, red, is_by_time = pieces.services[o, a, k]
        served = pieces.moments[u].green(time(pieces.moments[u]))
        if u != t:
            served += (model.arrived[t] - model.arrived[u]) / case.saturation_flow[a]
        lateness = model.lateness[o, a, k] if (o, a, k) in model.platoons else 0
        return model.earliest[o, case.head[a], k] + lateness == served + red(reach(o, a, k) if is_by_time else served)

    model.objective = Objective(expr=sum_product(y, model.lateness))
    return model


EXPERIENCED_CHOICE = Formulation("complementarity", build, model="dynamic-equilibrium")
