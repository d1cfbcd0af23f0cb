"""The tolls that bring about the system optimum, after Hearn and Ramana, "Solving congestion toll pricing models".

The optimum is a user equilibrium under the tolls β just if each commodity k, an origin and a mode, has node potentials π with

    π_k,head − π_k,tail  =  c_ka + f_ka β_a    on the arcs that k uses in the optimum,
    π_k,head − π_k,tail  ≤  c_ka + f_ka β_a    on the other arcs that it may use.

c is the cost at the optimum without the toll, and f what a unit of toll costs the mode. So the tolls form a polyhedron.

The fewest tolled links are usually stated with β_a ≤ M y_a. But no M is known that cuts off no solution, so they are stated
as a covering problem, after Bai and Rubin, "Combinatorial Benders cuts for the minimum tollbooth problem".
"""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from pyomo.core import Binary, ConcreteModel, NonNegativeReals, Objective, Set, Var, quicksum


def toll_set(arcs: pd.DataFrame, links: pd.DataFrame) -> ConcreteModel:
    """The polyhedron, with no objective.

    `links` has the `lower` and `upper` toll of each link that may be tolled, and its `flow`. `arcs` has a row for each
    `commodity` and `arc` that it may use, with `tail`, `head`, `cost`, `toll_factor` and `is_used`.
    """
    rows = {(row.commodity, row.arc): row for row in arcs.itertuples()}
    model = ConcreteModel("toll set")
    model.links = Set(initialize=links.index.tolist())
    model.arcs = Set(initialize=list(rows), dimen=2)
    model.nodes = Set(initialize=sorted({(k, i) for (k, _), row in rows.items() for i in (row.tail, row.head)}))
    model.toll = Var(model.links, bounds=lambda _, a: (links.at[a, "lower"], links.at[a, "upper"]))
    model.potential = Var(model.nodes)

    @model.Constraint(model.arcs)
    def no_cheaper_route(model: ConcreteModel, k: Any, a: Any) -> Any:
        arc = rows[k, a]
        toll = arc.toll_factor * model.toll[a] if a in model.links else 0.0
        rise = model.potential[k, arc.head] - model.potential[k, arc.tail]
        return rise - toll == arc.cost if arc.is_used else rise - toll <= arc.cost

    return model


def least_revenue(arcs: pd.DataFrame, links: pd.DataFrame) -> ConcreteModel:
    model = toll_set(arcs, links)
    model.objective = Objective(expr=quicksum(links.at[a, "flow"] * model.toll[a] for a in model.links))
    return model


def least_largest_toll(arcs: pd.DataFrame, links: pd.DataFrame) -> ConcreteModel:
    model = toll_set(arcs, links)
    model.largest = Var(bounds=(links["lower"].max(), None))

    @model.Constraint(model.links)
    def at_most_largest(model: ConcreteModel, a: Any) -> Any:
        return model.toll[a] <= model.largest

    model.objective = Objective(expr=model.largest)
    return model


def fewest_links(cuts: Sequence[Sequence[Any]]) -> ConcreteModel:
    """Each cut lists links of which every point of the polyhedron tolls at least one. With all cuts, this is exact."""
    model = ConcreteModel("fewest links")
    model.links = Set(initialize=sorted({a for cut in cuts for a in cut}))
    model.is_tolled = Var(model.links, domain=Binary)

    @model.Constraint(range(len(cuts)))
    def covered(model: ConcreteModel, number: int) -> Any:
        return quicksum(model.is_tolled[a] for a in cuts[number]) >= 1

    model.objective = Objective(expr=quicksum(model.is_tolled.values()))
    return model


def split_of_modes(arcs: pd.DataFrame, arriving: pd.Series, volume: pd.Series) -> ConcreteModel:
    """How modes that differ in their value of time share the optimum's flows, under any tolls that bring those about.

    The `cost` of the `arcs` is in money here. `arriving` is by commodity and node, and is negative at the origin. The
    duals of the `volume` of each arc are tolls, and so every solution has the same toll set.
    """
    model = ConcreteModel("split of modes")
    model.arcs = Set(initialize=list(zip(arcs["commodity"], arcs["arc"], strict=True)), dimen=2)
    model.flow = Var(model.arcs, domain=NonNegativeReals)
    at_node: dict[Any, list[Any]] = {}
    on_arc: dict[Any, list[Any]] = {}
    for row in arcs.itertuples():
        flow = model.flow[row.commodity, row.arc]
        at_node.setdefault((row.commodity, row.head), []).append(flow)
        at_node.setdefault((row.commodity, row.tail), []).append(-flow)
        on_arc.setdefault(row.arc, []).append(flow)

    @model.Constraint(list(at_node))
    def conservation(model: ConcreteModel, k: Any, i: Any) -> Any:
        return quicksum(at_node[k, i]) == arriving.get((k, i), 0.0)

    @model.Constraint([a for a in on_arc if a in volume.index])
    def same_volume(model: ConcreteModel, a: Any) -> Any:
        return quicksum(on_arc[a]) == volume[a]

    model.objective = Objective(expr=quicksum(c * x for c, x in zip(arcs["cost"], model.flow.values(), strict=True)))
    return model
