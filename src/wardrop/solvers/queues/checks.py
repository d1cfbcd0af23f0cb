"""What neither kind of route choice can take."""

from wardrop.basics.errors import InputError
from wardrop.problem.queues.instance import QueueInstance
from wardrop.solvers.dynamic.stating import check_declaration
from wardrop.solvers.faults import refusal
from wardrop.solvers.request import Request


def check_request(instance: QueueInstance, request: Request, route_choice: str, file: str) -> None:
    """`file` is that of our formulation for this `route_choice`."""
    instance.check_routes()
    check_declaration(request.formulation)
    if request.is_edited:
        raise InputError(
            f"{route_choice} route choice takes no edit. Change the case, or a copy of formulations/{file}."
        )
    if request.formulation.conditions == "own":
        raise refusal(request.formulation, "is judged by the equilibrium's own conditions. Leave out conditions=.")
