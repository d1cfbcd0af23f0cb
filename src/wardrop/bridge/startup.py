"""Shortens the start of the command's own process. The library leaves its user's Pyomo as it is."""

from pyomo.common import dependencies


def spare_unused_imports() -> None:
    """Pyomo has hooks by which any import of SciPy brings in `scipy.stats`, and any of Matplotlib `pyplot`.

    Without those two hooks, Pyomo still imports both when it first needs them.
    """
    hooks = getattr(getattr(dependencies, "DeferredImportCallbackFinder", None), "_callbacks", {})
    for library in ("scipy", "matplotlib"):
        hooks.pop(library, None)
