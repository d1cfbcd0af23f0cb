"""Volume-delay functions other than BPR and the quartic. Each is one formula, from which all else is derived."""
