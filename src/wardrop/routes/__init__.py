"""The most likely route flows of a static solution, and what follows from them."""
