"""The static models as arrays, and their certificate."""
