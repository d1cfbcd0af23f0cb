"""The heuristics of the dynamic models."""
