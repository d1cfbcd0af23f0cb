"""The static models as arrays."""
