"""A model with no traffic in it: Jaynes's die, of which we know only that its mean throw is 4.5.

The distribution of greatest entropy is geometric. Each face is exp(0.37105) times as likely as the one below it.
"""

from pyomo.environ import (
    ConcreteModel,
    Constraint,
    Objective,
    RangeSet,
    SolverFactory,
    Suffix,
    Var,
    assert_optimal_termination,
    log,
    maximize,
)

import wardrop.modelling  # noqa: F401  (registers the solver)

model = ConcreteModel()
model.faces = RangeSet(6)
model.p = Var(model.faces, bounds=(0, 1), initialize=1 / 6)
model.total = Constraint(expr=sum(model.p[k] for k in model.faces) == 1)
model.mean = Constraint(expr=sum(k * model.p[k] for k in model.faces) == 4.5)
model.entropy = Objective(expr=-sum(model.p[k] * log(model.p[k]) for k in model.faces), sense=maximize)
model.dual = Suffix(direction=Suffix.IMPORT)

results = SolverFactory("wardrop_ipopt").solve(model)
assert_optimal_termination(results)
for k in model.faces:
    print(f"face {k}: {model.p[k].value:.4f}")
print(f"entropy per unit of the mean: {model.dual[model.mean]:.5f}")
