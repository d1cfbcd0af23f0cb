"""Graphs, shortest paths and sets of paths."""
