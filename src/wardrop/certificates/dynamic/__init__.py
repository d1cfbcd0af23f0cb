"""The certificates of the dynamic models."""
