"""The certificate of a logit equilibrium, with a loading of its own."""
