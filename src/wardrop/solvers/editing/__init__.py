"""A user's changes to a model: finding them, softening them, and checking their optimality conditions."""
