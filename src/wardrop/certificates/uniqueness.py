"""What the static and dynamic models share in finding out whether their duals are unique."""

import numpy as np
from scipy import sparse

from wardrop.basics.errors import some
from wardrop.basics.frozen import Floats

_ROUND_OFF = 1e-11  # of an eigenvalue, beside the largest


def free_directions(equations: sparse.csr_array) -> Floats:
    """Orthonormal columns that span the changes of the duals under which all these equations still hold.

    The duals and equations must be scaled so that an entry that matters is near 1.
    """
    values, vectors = np.linalg.eigh((equations.T @ equations).toarray())
    return vectors[:, values <= _ROUND_OFF * max(values[-1], 1.0)]


def with_unit_rows(matrix: sparse.csr_array) -> sparse.csr_array:
    sizes = abs(matrix).sum(axis=1)
    return sparse.csr_array(sparse.diags_array(1 / np.where(sizes > 0, sizes, 1.0)) @ matrix)


def not_unique(kind: str, names: list[str]) -> str:
    """The start of a note, such as 'The dual of cap is not unique'."""
    if len(names) == 1:
        return f"The {kind} of {names[0]} is not unique"
    return f"The {kind}s of {some(names, len(names), 5)} are not unique"
