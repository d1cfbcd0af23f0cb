"""Errors, checks of arguments, the clock of a run, and how code is compiled. Imports nothing else of ours."""
