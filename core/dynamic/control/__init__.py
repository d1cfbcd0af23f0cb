"""Huang's optimal control model."""
