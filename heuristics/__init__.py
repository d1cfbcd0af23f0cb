"""One algorithm per module. Each takes an instance and a `Run`, and returns an `Outcome`."""
