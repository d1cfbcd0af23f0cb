"""Takes any smooth Pyomo model to Ipopt. Knows nothing about traffic."""
