"""A static case and its edit as plain data, which the package and the checker each read in their own way.

A quantity is a tuple: ("flow", link) in passenger-car equivalents, ("arc", mode, arc), ("demand", mode, origin,
destination) or ("variable", name). An arc is a link's id, or a turn as (from_link, to_link).
"""

from dataclasses import dataclass, field

ONLY_MODE = "car"  # stands for the mode of a case that has no table of modes
NONCONVEX_SHAPES = ("log1p", "cos", "two wells")


@dataclass
class Term:
    """weight × shape(Σ coefficient × quantity − shift), times the quantity `times` if there is one."""

    weight: float
    shape: str
    coefficients: dict
    shift: float = 0.0
    times: tuple | None = None


@dataclass
class Condition:
    """lower ≤ Σ terms ≤ upper, stated as a "constraint", a "bound" or a "fixing". `size` is a usual value of the sum."""

    name: str
    terms: list
    lower: float | None
    upper: float | None
    size: float
    stated_as: str = "constraint"


@dataclass
class Variable:
    name: str
    size: float
    lower: float | None = None
    upper: float | None = None
    start: float | None = None


@dataclass
class Edit:
    terms: list = field(default_factory=list)
    conditions: list = field(default_factory=list)
    variables: list = field(default_factory=list)

    @property
    def is_convex(self):
        return not any(term.shape in NONCONVEX_SHAPES or term.times for term in self.terms)


@dataclass
class Case:
    """`tables` are lists of rows. `witness` gives each quantity at one point, which is feasible if the case is."""

    seed: int
    flow_unit: float
    time_unit: float
    tables: dict = field(default_factory=dict)
    settings: dict = field(default_factory=dict)
    arguments: dict = field(default_factory=dict)
    features: list = field(default_factory=list)
    witness: dict = field(default_factory=dict)
    edit: Edit | None = None
    through_build: bool = False
    is_feasible: bool = True
    has_known_objective: bool = True  # if false, the modes' costs have a potential only by accident
    is_known_convex: bool = True  # if false, `local_optimum` is a fair status

    @property
    def pce(self):
        return {row["mode"]: row["pce"] for row in self.tables.get("modes", [])} or {ONLY_MODE: 1.0}

    def volume(self, link):
        """The witness's flow on a link, in passenger-car equivalents."""
        return sum(pce * self.witness.get(("arc", mode, link), 0.0) for mode, pce in self.pce.items())
