"""Static flows that come from outside."""
