import numpy as np
from scipy import sparse

from wardrop.sensitivity import echelon


def test_columns_without_entries_span_nothing():
    empty = sparse.csc_array((3, 2))
    basis, rest = echelon.echelon(empty, empty, np.ones(3))
    assert (basis.shape, rest.shape, rest.nnz) == ((3, 0), (3, 2), 0)


def test_the_elimination_of_no_rows_stays_within_its_arrays():
    """Compiled code checks no bounds, so this runs it as Python."""
    ends, places, _ = echelon._eliminate.py_func(np.zeros(3, int), np.empty(0, int), np.empty(0), 1, 0)
    assert (ends.tolist(), places.tolist()) == ([0, 0], [])
