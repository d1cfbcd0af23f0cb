"""The dynamic user optimum with signals."""
