"""The three dynamic models as arrays, what they share, and their certificates."""
