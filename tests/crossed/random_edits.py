"""Random edits, as data, that the case's witness obeys.

A cycle of negative price is outside the model, and is refused. So an edit that may subsidise a link goes on a link that
lies on no cycle, and elsewhere an edit can only raise a price.
"""

from crossed.case import ONLY_MODE, Condition, Edit, Term, Variable

CONVEX_KINDS = (
    *("cap", "round_cap", "turn_cap", "demand_cap", "equality", "floor", "closure", "bound", "fixing"),
    *("toll", "subsidy", "square", "exponential", "kink", "hinge", "expansion", "copy", "lone_variable"),
)
NONCONVEX_KINDS = ("concave_toll", "product", "wave", "two_wells")


def add_edit(case, rng, blocked):
    """Give the case an edit of one to three parts. `blocked` are links to cap below the first pair's trips."""
    draw = DrawEdit(case, rng)
    wanted = rng.randint(1, 3)
    for _ in range(20):
        kind = rng.choice(NONCONVEX_KINDS if case.is_feasible and rng.random() < 0.1 else CONVEX_KINDS)
        try:
            getattr(draw, kind)()
        except NoPlaceError:
            continue
        case.features.append(f"edit: {kind}")
        wanted -= 1
        if not wanted:
            break
    if blocked:
        room = case.tables["demand"][0]["trips"] * rng.uniform(0.3, 0.99)
        draw.constrain({("flow", link["link"]): 1.0 for link in blocked}, None, room)
    case.edit = draw.edit
    case.is_known_convex = case.is_known_convex and draw.edit.is_convex


class NoPlaceError(Exception):
    """The case has nothing left that this kind of edit could go on."""


def links_on_no_cycle(case):
    zones = {row["node"] for row in case.tables.get("nodes", []) if not row["through"]}
    passable = [link for link in case.tables["links"] if link["from_node"] not in zones]
    found = []
    for link in case.tables["links"]:
        reached = {link["to_node"]}
        for _ in passable:
            reached |= {other["to_node"] for other in passable if other["from_node"] in reached}
        if link["from_node"] in zones or link["from_node"] not in reached:
            found.append(link["link"])
    return found


class DrawEdit:
    """Each kind of edit is a method. No link is edited twice."""

    def __init__(self, case, rng):
        self.case, self.rng, self.edit = case, rng, Edit()
        self.free = [link["link"] for link in case.tables["links"]]
        self.off_cycles = links_on_no_cycle(case)
        self.flow = 10 * case.flow_unit  # a usual flow

    def price(self):
        return self.rng.uniform(0.3, 5) * self.case.time_unit

    def choose(self, choices):
        if not choices:
            raise NoPlaceError
        return self.rng.choice(choices)

    def link(self, may_subsidise=False, is_used=True):
        choices = [link for link in self.free if (self.case.volume(link) > 0) == is_used]
        link = self.choose([link for link in choices if link in self.off_cycles or not may_subsidise])
        self.free.remove(link)
        return link

    def mode_flow(self, link):
        """The flow of a mode that uses the link, and its value in the witness."""
        quantity = self.choose([key for mode in self.case.pce if (key := ("arc", mode, link)) in self.case.witness])
        return quantity, self.case.witness[quantity]

    def constrain(self, coefficients, lower, upper, stated_as="constraint"):
        self.add_condition([Term(1.0, "linear", coefficients)], lower, upper, self.flow, stated_as)

    def add_condition(self, terms, lower, upper, size, stated_as="constraint"):
        name = f"condition_{len(self.edit.conditions)}"
        self.edit.conditions.append(Condition(name, terms, lower, upper, size, stated_as))

    def add_term(self, *arguments, **keywords):
        self.edit.terms.append(Term(*arguments, **keywords))

    def add_variable(self, in_witness, lower=None, start=None):
        """A variable in odd units, and its usual size. `in_witness` is a multiple of that size."""
        size, name = 10.0 ** self.rng.randint(-6, 6), f"added_{len(self.edit.variables)}"
        self.edit.variables.append(Variable(name, size, lower, start=start))
        self.case.witness["variable", name] = in_witness * size
        return ("variable", name), size

    def cap(self):
        links = [self.link() for _ in range(self.rng.randint(1, 2))]
        most = sum(map(self.case.volume, links)) * self.rng.uniform(1, 1.1)
        self.constrain({("flow", link): 1.0 for link in links}, None, most)

    def round_cap(self):
        links = [self.link(), self.link()]
        most = sum(self.case.volume(link) ** 2 for link in links) * self.rng.uniform(1.01, 1.2)
        self.add_condition([Term(1.0, "square", {("flow", link): 1.0}) for link in links], None, most, most)

    def turn_cap(self):
        turns = [(row["from_link"], row["to_link"]) for row in self.case.tables.get("turns", [])]
        quantity = self.choose([key for turn in turns if (key := ("arc", ONLY_MODE, turn)) in self.case.witness])
        self.constrain({quantity: 1.0}, None, self.case.witness[quantity] * self.rng.uniform(1, 1.1))

    def demand_cap(self):
        row = self.choose([row for row in self.case.tables["demand"][:1] if "slope" in row or "elasticity" in row])
        quantity = ("demand", ONLY_MODE, row["origin"], row["destination"])
        self.constrain({quantity: 1.0}, None, self.case.witness[quantity] * self.rng.uniform(1, 1.1))

    def equality(self):
        link = self.link(may_subsidise=True)
        self.constrain({("flow", link): 1.0}, self.case.volume(link), self.case.volume(link))

    def floor(self):
        link = self.link(may_subsidise=True)
        self.constrain({("flow", link): 1.0}, self.case.volume(link) * self.rng.uniform(0.8, 1), None)

    def closure(self):
        self.constrain({("flow", self.link(is_used=False)): 1.0}, 0.0, 0.0)

    def bound(self):
        quantity, value = self.mode_flow(self.link())
        self.constrain({quantity: 1.0}, None, value * self.rng.uniform(1, 1.1), "bound")

    def fixing(self):
        quantity, value = self.mode_flow(self.link(may_subsidise=True))
        self.constrain({quantity: 1.0}, value, value, "fixing")

    def toll(self):
        self.add_term(self.price(), "linear", {self.mode_flow(self.link())[0]: 1.0})

    def subsidy(self):
        self.add_term(-self.price(), "linear", {("flow", self.link(may_subsidise=True)): 1.0})

    def square(self):
        link = self.link()
        target = self.rng.uniform(0, 1) if link in self.off_cycles else 0.0
        self.add_term(self.price() * self.flow, "square", {("flow", link): 1 / self.flow}, target)

    def exponential(self):
        link = self.link()
        scale = max(self.case.volume(link), self.flow)
        self.add_term(self.price() * scale, "exp", {("flow", link): 1 / scale}, 1.0)

    def kink(self):
        link = self.link(may_subsidise=True)
        self.add_term(3 * self.price(), "abs", {("flow", link): 1.0}, self.case.volume(link))

    def hinge(self):
        """A toll on the flow above a threshold."""
        link, price = self.link(), self.price()
        self.add_term(price, "abs", {("flow", link): 1.0}, self.case.volume(link) * self.rng.uniform(0.5, 1))
        self.add_term(price, "linear", {("flow", link): 1.0})

    def expansion(self):
        """A cap that can be raised at a cost."""
        link = self.link()
        volume = self.case.volume(link)
        added, size = self.add_variable(volume / self.flow, lower=0.0)
        self.constrain({("flow", link): 1.0, added: -self.flow / size}, None, volume * self.rng.uniform(0.1, 0.9))
        self.add_term(self.price() * self.flow, self.rng.choice(["linear", "square"]), {added: 1 / size})

    def copy(self):
        """A variable that is a flow in other units, and has a cost."""
        link = self.link()
        added, size = self.add_variable(self.case.volume(link) / self.flow)
        self.constrain({("flow", link): 1.0, added: -self.flow / size}, 0.0, 0.0)
        self.add_term(self.price() * self.flow, "square", {added: 1 / size})

    def lone_variable(self):
        added, size = self.add_variable(1.0, lower=self.rng.choice([None, 0.0]))
        self.add_term(self.price() * self.flow, "square", {added: 1 / size}, self.rng.uniform(-1, 3))

    def concave_toll(self):
        self.add_term(self.price() * self.flow, "log1p", {("flow", self.link()): 1 / self.flow})

    def product(self):
        first, second = self.link(), self.link()
        self.add_term(self.price() / self.flow, "linear", {("flow", first): 1.0}, times=("flow", second))

    def wave(self):
        self.add_term(self.price() * self.flow, "cos", {("flow", self.link(may_subsidise=True)): 2 / self.flow})

    def two_wells(self):
        """A variable that starts on the maximum between two minima."""
        added, size = self.add_variable(1.0, start=0.0)
        self.add_term(self.price() * self.flow, "two wells", {added: 1 / size})
