"""The dynamic equilibrium with queues and signals: its instance, its loadings and its flows."""
