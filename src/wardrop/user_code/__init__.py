"""A user's own Python: the files that they name as FILE.py[:NAME], and the objects that they pass."""
