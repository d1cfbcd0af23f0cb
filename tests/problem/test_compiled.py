import numba
import numpy as np

import wardrop
from wardrop.basics import compiled

from support import random_problem


def test_results_do_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr(compiled, "_WORK_PER_THREAD", 1)
    flows = []
    for threads in "13":
        monkeypatch.setenv("WARDROP_THREADS", threads)
        flows.append(wardrop.solve(random_problem(0, nodes=25)).links.flow)
    assert np.array_equal(*flows)


def test_code_compiles_where_nothing_can_be_cached():
    scope = {}
    exec("def double(x): return 2 * x", scope)  # it has no file, so there is no place for its cache either
    function = compiled.compiled(scope["double"])
    assert isinstance(function, numba.core.dispatcher.Dispatcher)
    assert function(2) == 4
