"""The exact solve of a design."""
