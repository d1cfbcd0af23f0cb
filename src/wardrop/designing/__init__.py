"""Design: decisions on links and trips, each set of which is judged by its exact equilibrium."""
