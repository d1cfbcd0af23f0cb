"""The exact solve of the static models."""
