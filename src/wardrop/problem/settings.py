"""The options that belong to a case: the keys of `case.toml`, and the keywords and flags that alter it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from wardrop.basics.checks import amount, bound, flag, ids, one_of, positive, text, unknown
from wardrop.basics.errors import InputError
from wardrop.basics.names import full_name

EQUILIBRIUM = "dynamic-equilibrium"
DYNAMIC = (EQUILIBRIUM, "optimal-control", "dynamic-system-optimum", "dynamic-user-optimum")
# Formulations and heuristics declare their family. That is the model's name, unless its route choice is instantaneous.
INSTANTANEOUS = f"{EQUILIBRIUM}:instantaneous"
FAMILY_NAMES = ("static", *DYNAMIC, INSTANTANEOUS)
STATIC_MODELS = ("user-equilibrium", "system-optimum")  # further names of the model "static"
BPR = "bpr"
NAMED_VDFS = (BPR, "conical", "akcelik", "davidson")


def _function_name(name: str, value: object) -> str:
    if ".py" in text(name, value).lower():
        raise InputError(f"{name} is {value!r}, but a case never runs code. Give that file with --vdf, or in Python.")
    return str(value)


def _setting(default: Any, check: Callable[[str, object], object]) -> Any:
    return field(default=default, metadata={"check": check})


@dataclass(frozen=True)
class Settings:
    demand_scale: float = _setting(1.0, positive)
    toll_factor: float = _setting(0.0, amount)
    distance_factor: float = _setting(0.0, amount)
    system_optimum: bool = _setting(False, flag)
    capacity_limit: float = _setting(math.inf, bound)
    elasticity: float = _setting(0.0, amount)
    drop_unroutable: bool = _setting(False, flag)
    model: str = _setting("", one_of("", "static", *DYNAMIC))
    step: float = _setting(0.0, amount)
    horizon: float = _setting(0.0, amount)
    time_unit: str = _setting("minute", one_of("second", "minute", "hour"))
    destinations: tuple[str, ...] = _setting((), ids)
    profile: str = _setting("constant", one_of("constant", "two-peaks"))
    duration: float = _setting(0.0, amount)
    crs: str = _setting("", text)
    collocation: int = _setting(1, one_of(1, 2, 3, 4, 5))
    route_choice: str = _setting("experienced", one_of("experienced", "instantaneous"))
    wait_at_origin: bool = _setting(False, flag)
    logit: float | None = _setting(None, positive)
    routes: str | None = _setting(None, one_of("all", "efficient"))
    vdf: str = _setting("", _function_name)

    def __post_init__(self) -> None:
        if self.routes is not None and self.logit is None:
            raise InputError(
                f"routes is '{self.routes}', which is for logit route choice. Give --logit too, or leave it out."
            )
        if self.logit is not None and self.model in DYNAMIC:
            raise InputError(
                f"Logit route choice is for the static model, and this case is {self.model}. Leave logit out."
            )


def with_model_spelt_out(changes: Mapping[str, Any]) -> dict[str, Any]:
    """A model of "ue" or "so" is the static one, with `system_optimum` off or on."""
    if full_name(changes.get("model"), ("sue", "stochastic-user-equilibrium", "logit")):
        raise InputError(
            "The stochastic user equilibrium needs its dispersion θ. Give --logit θ in place of the model."
        )
    name = full_name(changes.get("model"), STATIC_MODELS)
    if name is None:
        return dict(changes)
    is_optimum = name == "system-optimum"
    if changes.get("system_optimum") not in (None, is_optimum):
        raise InputError(f"model is '{changes['model']}', and system_optimum says otherwise. Leave out one of the two.")
    return {**changes, "model": "static", "system_optimum": is_optimum}


def check_setting(name: str, value: object) -> Any:
    """The value in its proper type. None stands for the default."""
    known = {f.name: f for f in fields(Settings)}
    if name not in known:
        raise unknown("setting", name, known)
    return known[name].default if value is None else known[name].metadata["check"](name, value)
