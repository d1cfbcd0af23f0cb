"""Evans's combined distribution and assignment: only each zone's totals are given, and travellers choose where to go."""

import pandas as pd
from pyomo.environ import ConcreteModel, Objective, log

import wardrop
from wardrop.modelling import Formulation, add_elastic_demand, add_link_flows, beckmann_integral

DETERRENCE = 0.5
LINKS = pd.DataFrame({"from_node": [1, 2, 1, 2], "to_node": [3, 4, 4, 3], "a0": [1, 1, 3, 3], "a1": 0.1})
DEMAND = pd.DataFrame({"origin": [1, 1, 2, 2], "destination": [3, 4, 3, 4], "trips": 5})  # for its totals alone


def build(case, routing):
    model = ConcreteModel()
    add_elastic_demand(model, case, every_pair=True)
    add_link_flows(model, case, routing)
    q, trips = model.demand, case.pairs.trips

    @model.Constraint(trips.index.unique("origin"))
    def productions(model, r):
        return sum(q[r, :]) == trips.xs(r, level="origin").sum()

    @model.Constraint(trips.index.unique("destination")[1:])  # the other totals imply the first
    def attractions(model, s):
        return sum(q[:, s]) == trips.xs(s, level="destination").sum()

    entropy = sum(q[rs] * (log(q[rs]) - 1) for rs in model.elastic_pairs)
    model.objective = Objective(expr=beckmann_integral(model, case) + entropy / DETERRENCE)
    return model


EVANS = Formulation("evans", build, conditions="own")

if __name__ == "__main__":
    solution = wardrop.solve(wardrop.Problem(LINKS, DEMAND), formulation=EVANS)
    print(solution, solution.od, sep="\n")
