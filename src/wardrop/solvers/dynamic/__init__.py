"""The exact solve of the dynamic models."""
