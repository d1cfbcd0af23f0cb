"""Flows of the dynamic equilibrium that come from elsewhere."""
