"""What a formulation is, and the names of those that exist."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, NamedTuple

from pigou.formulation.instance import Instance
from pigou.formulation.task import FindOptimum, Goal, Task

Model = Any
"""A Pyomo ``ConcreteModel``."""
Need = Callable[[Instance], str | None]
"""Says why an instance cannot be served, or returns None."""


class Parts(NamedTuple):
    """The components by which a model is solved and read, or None for those that it lacks.

    Attributes:
        flow: The answer's flows. Without it they are the loading at ``cost``.
        cost: The class link costs. Without it they are the duals of ``link_flow``.
        mean_value: v̄, which is set from each solution until it settles.
        money_weight: What a class's money counts, where the objective is in minutes.
        level: The free levels of a search. Without it they are each link's ``toll``.
        complementarity: Wardrop's gap, which a search moves into the objective.
        conservation: Σ f = q, where route flows are variables and so more can be added.
        tolled: Whether each link is charged, in a search for the fewest.
    """

    x: Any
    time: Any
    flow: Any
    cost: Any
    link_flow: Any
    mean_value: Any
    money_weight: Any
    level: Any
    complementarity: Any
    conservation: Any
    tolled: Any

    @classmethod
    def of(cls, model: Model) -> "Parts":
        """Those of any model, ours or a user's, edited or not."""
        return cls(*map(model.component, cls._fields))


@dataclass(frozen=True)
class Formulation:
    """A function from a task to an unsolved Pyomo model, and the tasks that it serves.

    The answer is read from the model by the names of its ``Parts``.

    Attributes:
        exact: False for a program that is known not to find what it seeks.
        follows_time: False if it is built on the delay's integral or slope, which an edit of
            ``time`` does not reach.
        edit_instead: Where to add constraints, if this program's own cannot steer travellers.
    """

    name: str
    build: Callable[[Task], Model]
    finds: Goal
    needs: Sequence[Need] = ()
    exact: bool = True
    follows_time: bool = True
    edit_instead: str | None = None

    def objection(self, instance: Instance) -> str | None:
        """Why this instance cannot be served, or None."""
        return next(filter(None, (need(instance) for need in self.needs)), None)


_registered: dict[str, Formulation] = {}


def formulations() -> dict[str, Formulation]:
    """All formulations by name. Ours are imported only now, since Pyomo takes a while to load."""
    for module in ("optimum", "equilibrium", "second_best"):
        import_module(f"{__package__}.{module}")
    return _registered


def register_formulation(
    name: str,
    *,
    finds: Goal = FindOptimum.goal,
    needs: Sequence[Need] = (),
    exact: bool = True,
    follows_time: bool = True,
    edit_instead: str | None = None,
) -> Callable[[Callable[[Task], Model]], Callable[[Task], Model]]:
    """Register a function from a task to a model, so that ``method=name`` solves it."""

    def register(build: Callable[[Task], Model]) -> Callable[[Task], Model]:
        _registered[name] = Formulation(
            name, build, finds, needs, exact, follows_time, edit_instead
        )
        return build

    return register


def stochastic_choice(instance: Instance) -> str | None:
    """The need of whatever differentiates S or a loading."""
    if instance.choice.stochastic:
        return None
    return "deterministic choice has no single loading and no smooth expected cost"


def separable_delay(instance: Instance) -> str | None:
    """The need of whatever integrates each link's time over its own flow."""
    if instance.supply.separable:
        return None
    return "where links interact, times have no potential for a program to minimise"


def own_values_of_time(instance: Instance) -> str | None:
    """The need of whatever maximises welfare."""
    if not instance.has_social_value:
        return None
    return "a social value of time gives a toll rule with a fixed point and no objective"
