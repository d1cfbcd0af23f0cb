"""What users are told of a formulation that cannot be used, or that states other conditions than its case."""

from wardrop.basics.blame import place_of
from wardrop.basics.errors import InputError
from wardrop.modelling.formulation import Formulation


def refusal(formulation: Formulation, fault: str) -> InputError:
    """`fault` is the rest of a sentence that begins with the formulation's name."""
    return InputError(f"{place_of(formulation.build)}: The formulation {formulation.name} {fault}")


def note_on_other_conditions(formulation: Formulation, other_cause: str = "") -> str:
    return (
        f"The formulation {formulation.name} was solved, but its flows are not this case's equilibrium: {other_cause}it "
        'states other conditions. If that is meant, declare conditions="own", and it is certified by those.'
    )
