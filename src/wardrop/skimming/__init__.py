"""Skims: the cost, time and distance between all zones."""
