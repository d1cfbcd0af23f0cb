"""Reads flows that come from outside, completes them, and judges them."""
