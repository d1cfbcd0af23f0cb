"""First-best tolls: those that make the system optimum an equilibrium."""
