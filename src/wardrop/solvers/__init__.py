"""Takes a formulation to its exact solution: starts, column generation, edits, scaling and probes."""
