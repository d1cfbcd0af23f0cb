"""The exact solves of the dynamic equilibrium, one for each kind of route choice."""
