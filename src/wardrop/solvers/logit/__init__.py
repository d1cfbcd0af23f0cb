"""The exact solve of a logit equilibrium."""
