"""The flows of a static model with logit route choice."""

from dataclasses import dataclass
from functools import cached_property

from wardrop.basics.frozen import Floats
from wardrop.problem.logit.choice import Logit
from wardrop.problem.logit.loading import Loading
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance


@dataclass(frozen=True, eq=False, kw_only=True)
class LogitFlows(StaticFlows):
    """They have no paths, since every route is used. `by_destination[row, arc]` makes up `arcs`, where it is known."""

    by_destination: Floats | None = None

    @classmethod
    def to_destinations(cls, instance: StaticInstance, by_destination: Floats) -> "LogitFlows":
        assert instance.logit is not None
        return cls(instance, instance.logit.by_mode(by_destination, instance.shape[0]), by_destination=by_destination)

    @property
    def logit(self) -> Logit:
        assert self.instance.logit is not None
        return self.instance.logit

    def loading(self) -> Loading:
        """The trips loaded at these flows' costs. At the equilibrium, that gives the same flows."""
        return Loading(self.logit, self.prices)

    @cached_property
    def least_prices(self) -> Floats:
        """Each pair's expected least cost."""
        return self.loading().expected_costs
