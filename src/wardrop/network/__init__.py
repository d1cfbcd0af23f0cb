"""Link times, shortest paths and loadings, of which heuristics are made."""
