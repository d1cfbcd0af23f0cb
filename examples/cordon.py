"""Cap the traffic that enters a cordon, and read off the toll that would enforce the cap."""

from pyomo.environ import Constraint

import wardrop

problem = wardrop.load("nine-node")
links = problem.links
inside = {5, 9}
entering = links.link[links.to_node.isin(inside) & ~links.from_node.isin(inside)]


def cap(model):
    model.cordon = Constraint(expr=sum(model.flow[a] for a in entering) <= 50)


solution = wardrop.solve(problem, edit=cap)
print(solution)
print(solution.table("constraints"))  # one more vehicle allowed changes the objective by the dual
print(solution.links.query("charge > 1e-9"))
