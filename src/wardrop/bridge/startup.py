"""Shortens the start of our own processes. The library leaves its user's Pyomo as it is."""

import signal
import threading

from pyomo.common import dependencies


def spare_unused_imports() -> None:
    """Pyomo has hooks by which any import of SciPy brings in `scipy.stats`, and any of Matplotlib `pyplot`.

    Without those two hooks, Pyomo still imports both when it first needs them.
    """
    hooks = getattr(getattr(dependencies, "DeferredImportCallbackFinder", None), "_callbacks", {})
    for library in ("scipy", "matplotlib"):
        hooks.pop(library, None)


def prepare_worker() -> None:
    """For a process that leaves Ctrl-C to its parent, which may then kill it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    spare_unused_imports()
    # Pyomo's own lock is a semaphore of the system, of which Python warns if its process is killed.
    dependencies.capture_output_lock = threading.Lock()
