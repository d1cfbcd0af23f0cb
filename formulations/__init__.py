"""The Pyomo models, and their route to Ipopt. The only layer that imports Pyomo."""
