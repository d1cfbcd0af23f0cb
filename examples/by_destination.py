"""A formulation of your own: Beckmann's program with a flow for each destination and link.

Run this file, or name it: wardrop solve nine-node --formulation by_destination.py
"""

from pyomo.environ import ConcreteModel, Constraint, NonNegativeReals, Objective, Var

import wardrop
from wardrop.modelling import Formulation, add_link_flows, beckmann_integral


def build(case, routing):
    model = ConcreteModel()
    add_link_flows(model, case, routing)  # with routing=None, these are just the variables
    links, trips = case.links, case.pairs.groupby(["from_node", "to_node"]).trips.sum()
    destinations = case.pairs.to_node.unique().tolist()
    model.towards = x = Var(destinations, model.links, within=NonNegativeReals, initialize=0)
    for s in destinations:  # traffic never leaves its destination, nor enters a zone that it may not pass
        is_barred = (
            links.closed | (links.from_node == s) | ~(links.to_node.map(case.nodes.through) | (links.to_node == s))
        )
        for a in links.index[is_barred]:
            x[s, a].fix(0)

    @model.Constraint(destinations, case.nodes.index)
    def balance(model, s, n):
        leaving, entering = links.index[links.from_node == n], links.index[links.to_node == n]
        if n == s:  # the other nodes imply it
            return Constraint.Skip
        return sum(x[s, a] for a in leaving) - sum(x[s, a] for a in entering) == trips.get((n, s), 0)

    model.total = Constraint(model.links, rule=lambda model, a: model.flow[a] == sum(x[s, a] for s in destinations))
    model.objective = Objective(expr=beckmann_integral(model, case))
    return model


BY_DESTINATION = Formulation("by-destination", build, routing=None)

if __name__ == "__main__":
    print(wardrop.solve("nine-node", formulation=BY_DESTINATION))
