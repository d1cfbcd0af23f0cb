"""From checked tables and settings to the instance of their model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

from wardrop.basics.errors import InputError
from wardrop.problem.delay.named import Named
from wardrop.problem.settings import (
    DYNAMIC,
    EQUILIBRIUM,
    Settings,
)
from wardrop.problem.static import assemble as static
from wardrop.problem.table import Table

if TYPE_CHECKING:
    from wardrop.problem.dynamic.instance import DynamicInstance
    from wardrop.problem.queues.instance import QueueInstance
    from wardrop.problem.static.instance import StaticInstance

Instance: TypeAlias = "StaticInstance | DynamicInstance | QueueInstance"
_TIMED = ("step", "horizon", "destinations", "profile", "duration", "collocation", "route_choice")


def assemble_instance(tables: Mapping[str, Table], settings: Settings, named: Named | None) -> "Instance":
    if named and settings.model in DYNAMIC:
        raise InputError(
            f"{named.origins[0].describe()} is the function '{named.origins[0].definition.name}', which only the static "
            "model takes. Choose --model static, or give the link a BPR function."
        )
    if settings.wait_at_origin and settings.model != "dynamic-system-optimum":
        raise InputError("Only --model dynamic-system-optimum takes wait_at_origin. Choose that, or leave it out.")
    if settings.model == EQUILIBRIUM:
        from wardrop.problem.queues import assemble as queues

        return queues.assemble(tables, settings)
    if settings.model in DYNAMIC:
        from wardrop.problem.dynamic import assemble as dynamic

        return dynamic.assemble(tables, settings)
    timed = [name for name in _TIMED if getattr(settings, name) != getattr(Settings, name)]
    if "signals" in tables:
        timed.append("signals")
    timed += [name for name in ("start", "peak") if name in tables["demand"]]
    if "peak" in timed or (timed and not settings.model):
        raise InputError(f"The case has {timed[-1]}, which is for dynamic models. Give --model {' or '.join(DYNAMIC)}.")
    return static.assemble(tables, settings, named)
