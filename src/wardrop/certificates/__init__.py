"""Judges flows from the problem and the flows alone. Imports no solver, formulation or heuristic."""
