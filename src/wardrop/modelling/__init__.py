"""The Pyomo blocks of which formulations are made."""
