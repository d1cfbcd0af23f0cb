"""The exact solve under experienced route choice."""

from typing import Any

from wardrop.basics.errors import InputError
from wardrop.basics.run import Outcome
from wardrop.modelling.formulation import Formulation
from wardrop.problem.queues.instance import QueueInstance
from wardrop.problem.queues.route_flows import RouteFlows
from wardrop.solvers.request import Request


def check(instance: QueueInstance, request: Request) -> None:
    instance.check_routes()


def build(instance: QueueInstance, formulation: Formulation) -> Any:
    raise InputError("This model is built anew as its routes are generated, so there is no one model.")


def solve(instance: QueueInstance, start: RouteFlows | None, request: Request) -> Outcome[RouteFlows]:
    raise InputError("Experienced route choice has no exact solve yet. Judge route flows with verify.")
