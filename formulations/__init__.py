"""One file for each model: its sets, variables, equations and objective. Any of them can be copied and changed."""
