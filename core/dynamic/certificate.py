"""The certificate of any dynamic flows: that of their own model."""

from functools import lru_cache
from importlib import import_module

from wardrop.core.certificate import Certificate
from wardrop.core.dynamic.flows import Flows


@lru_cache(maxsize=2)
def certify(flows: Flows, rounding: float = 0.0) -> Certificate:
    """A model's certificate lies beside the class of its instance."""
    package = type(flows.instance).__module__.rpartition(".")[0]
    return import_module(f"{package}.certificate").certify(flows, rounding)
