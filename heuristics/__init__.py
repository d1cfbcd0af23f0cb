"""One file for each algorithm, with the steps of its paper. Any of them can be copied and changed."""
