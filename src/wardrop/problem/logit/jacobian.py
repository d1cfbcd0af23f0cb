"""The derivative of the prices by the flows, over mode × arc."""

import numpy as np
from scipy import sparse

from wardrop.basics.frozen import Floats
from wardrop.problem.static.instance import StaticInstance


def price_jacobian(instance: StaticInstance, flows: Floats) -> sparse.csr_array:
    slopes = instance.slopes(flows) / np.where(instance.own_weights > 0, instance.own_weights, 1.0)
    blocks = [
        [sparse.diags_array(slope * each) for each in row] for slope, row in zip(slopes, instance.weights, strict=True)
    ]
    return sparse.block_array(blocks, format="csr")
