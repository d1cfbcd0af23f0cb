"""The static programs, their shared blocks, and column generation."""
