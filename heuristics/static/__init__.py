"""The heuristics of the static models."""
