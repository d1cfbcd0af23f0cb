"""Results for people: in words, as plots, and as a page."""
