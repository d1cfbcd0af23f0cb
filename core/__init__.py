"""Problems and solutions, costs, shortest paths, certificates and files. Imports no other layer."""
