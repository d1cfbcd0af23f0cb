"""The dynamic programs, and the loops that solve them."""
