"""Takes any smooth Pyomo model to Ipopt through cyipopt. Knows nothing about traffic."""
