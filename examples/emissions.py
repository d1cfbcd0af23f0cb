"""Add the cost of emissions to the objective, in a model that you hold and change yourself."""

import wardrop

problem = wardrop.load("nine-node")
model = wardrop.build(problem)

# A vehicle's emissions grow with the link's length, here its free-flow time, and with stop-and-go traffic.
emissions = sum(
    link.free_flow_time * model.flow[link.link] * (1 + (model.flow[link.link] / link.capacity) ** 2)
    for link in problem.links.itertuples()
)
model.objective.expr += 0.2 * emissions

solution = wardrop.solve(model)
print(solution)
print(f"emissions: {emissions():.2f}")
