"""Derivatives of a static equilibrium by its data. No Pyomo."""
