"""Network design with the user equilibrium as a constraint: a mathematical program with equilibrium constraints.

    min  F(y, x) + ρ Σ_p h_p (C_p − μ),   subject to  C_p(x, y) − μ ≥ 0,  h ≥ 0

y are the decisions, x the link flows, and F the planner's objective. h is a path's flow, C its cost, and μ the least
cost of its O-D pair. The sum is zero at an equilibrium and nowhere else. As in Leyffer, López-Calva and Nocedal,
"Interior methods for mathematical programs with complementarity constraints", it is a penalty, and the solver raises ρ
until it vanishes.

The `planner` adds the decisions, with the `trips` and `limit` that follow from them, and gives the costs and F in them.
"""

from typing import Any

from pyomo.core import (
    ConcreteModel,
    Constraint,
    Expression,
    NonNegativeReals,
    Objective,
    Param,
    Reals,
    Set,
    Var,
    exp,
    log,
)

from wardrop.modelling import (
    Routing,
    StaticCase,
    add_destination_flows,
    add_elastic_demand,
    add_link_flows,
    add_path_costs,
)


def build(case: StaticCase, routing: Routing, planner: Any) -> ConcreteModel:
    model = ConcreteModel("design")
    planner.add_decisions(model)
    add_elastic_demand(model, case, every_pair=planner.decides_trips)
    if case.logit is None:
        add_link_flows(model, case, routing)
        add_wardrop_conditions(model, case, routing, planner)
    else:
        add_destination_flows(model, case)
        add_logit_conditions(model, case, planner)
    model.penalty = Param(initialize=1.0, mutable=True)  # ρ
    model.objective = Objective(expr=planner.add_upper_level(model) + model.penalty * model.gap)
    return model


def build_relaxation(case: StaticCase, routing: Routing, planner: Any) -> ConcreteModel:
    """The planner routes the fixed trips as well, as in the system optimum. No design does better than its optimum."""
    model = ConcreteModel("design without the equilibrium")
    planner.add_decisions(model)
    add_link_flows(model, case, routing)
    model.capacity = Constraint(model.limited_links, rule=lambda _, a: model.flow[a] <= model.limit[a])
    model.objective = Objective(expr=planner.add_upper_level(model))
    return model


def add_wardrop_conditions(model: ConcreteModel, case: StaticCase, routing: Routing, planner: Any) -> None:
    """Only least-cost paths are used, and only full links have a queueing delay, if `model.gap` is zero."""
    add_path_costs(model, case, routing)
    model.time_factor = Param(model.modes, initialize=case.modes.time_factor.to_dict())
    model.extra = Var(model.paths, within=NonNegativeReals)  # C_p − μ
    model.delay = Var(model.limited_links, within=NonNegativeReals)
    model.spare = Var(model.limited_links, within=NonNegativeReals)

    @model.Constraint(model.costed_arcs)
    def cost_of_arc(model: ConcreteModel, j: Any, a: Any) -> Any:
        delay = model.delay[a] if a in model.limited_links else 0
        return model.cost[j, a] == planner.cost(model, a, j) + model.time_factor[j] * delay

    @model.Constraint(model.paths)
    def path_cost(model: ConcreteModel, p: int) -> Any:
        return model.extra[p] == model.above_least[p]

    @model.Constraint(model.limited_links)
    def capacity(model: ConcreteModel, a: Any) -> Any:
        return model.flow[a] + model.spare[a] == model.limit[a]

    add_demand_curves(model, case)
    products = [(model.path_flow, model.extra), (model.spare, model.delay), (model.demand, model.loss)]
    model.gap = Expression(expr=sum(flow[k] * cost[k] for flow, cost in products for k in cost))


def add_demand_curves(model: ConcreteModel, case: StaticCase) -> None:
    """Put the trips q on their demand curve at the least cost.

    On a linear demand curve even the first trip may cost more than it is worth, by `loss`, and then none is made.
    """
    curves = case.pairs.reindex(columns=["elasticity", "slope", "free_flow_cost"], fill_value=0.0)
    elasticity, slope, u0 = (column.to_dict() for _, column in curves.items())
    q, linear = model.demand, [rs for rs in model.elastic_pairs if slope[rs] > 0]
    model.loss = Var(linear, within=NonNegativeReals)

    @model.Constraint([rs for rs in model.elastic_pairs if slope[rs] == 0])
    def demand_curve(model: ConcreteModel, *rs: Any) -> Any:
        if elasticity[rs] == 0:
            return q[rs] == model.trips[rs]
        return q[rs] == model.trips[rs] * exp(elasticity[rs] * (1 - model.least_cost[rs] / u0[rs]))

    @model.Constraint(linear)
    def marginal_trip(model: ConcreteModel, *rs: Any) -> Any:
        return model.loss[rs] == model.least_cost[rs] - (model.trips[rs] - q[rs]) / slope[rs]


def add_logit_conditions(model: ConcreteModel, case: StaticCase, planner: Any) -> None:
    """Of the flow to d that comes to a node, the share exp(−θ (t_a + V_head − V_tail)) leaves by the arc a.

    V is the expected least cost to d. These are smooth equations, and leave no gap to penalise.
    """
    add_demand_curves(model, case)
    model.destination_flow.domain = Reals  # the shares keep it positive
    model.costed_arcs = Set(initialize=list(dict.fromkeys((j, a) for j, _, a in model.destination_arcs)))
    model.cost = Var(model.costed_arcs)  # t
    model.expected_cost = Var(model.destination_nodes)  # V
    model.gap = Expression(expr=0.0)
    theta, onward = case.logit or 0.0, model.expected_cost

    def share(j: Any, d: Any, a: Any) -> Any:
        by_arc = model.cost[j, a] + (0 if model.head[a] == d else onward[j, d, model.head[a]])
        return exp(-theta * (by_arc - onward[j, d, model.tail[a]]))

    model.cost_of_arc = Constraint(
        model.costed_arcs, rule=lambda _, j, a: model.cost[j, a] == planner.cost(model, a, j)
    )

    @model.Constraint(model.destination_nodes)
    def shares_add_up(model: ConcreteModel, j: Any, d: Any, i: Any) -> Any:
        return log(sum(share(j, d, a) for a in model.exits[j, d, i])) / theta == 0

    @model.Constraint(model.destination_arcs)
    def choice(model: ConcreteModel, j: Any, d: Any, a: Any) -> Any:
        return model.destination_flow[j, d, a] == model.arriving[j, d, model.tail[a]] * share(j, d, a)
