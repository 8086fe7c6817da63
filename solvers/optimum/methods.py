"""The methods: which exist, and which tasks each can serve."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from pigou.formulation.errors import InputError, TooLargeError, UnsupportedError, suggest
from pigou.formulation.instance import Instance
from pigou.formulation.models.registry import Formulation, formulations, own_values_of_time
from pigou.formulation.problem import Problem
from pigou.formulation.task import FindOptimum, Goal, Task
from pigou.solvers.attempt import Attempt, SolverOptions, Work
from pigou.solvers.equilibrium.find import find_equilibrium, kind_of
from pigou.solvers.loading.loaders import loader_for
from pigou.solvers.optimum import by_ipopt
from pigou.solvers.optimum.second_best import best_levels

AUTO = "auto"


class Method(ABC):
    """A way to answer tasks.

    Attributes:
        finds: The one question that it answers, or None if it answers all three.
        exact: False if it is known not to find what it seeks.
    """

    name: str
    finds: Goal | None = None
    exact = True

    @abstractmethod
    def objection(self, instance: Instance, goal: Goal) -> str | None:
        """Why it has no sound mathematics for this question, or None."""

    @abstractmethod
    def too_large(self, problem: Problem) -> str | None:
        """Which of its limits the problem is past, or None."""

    @abstractmethod
    def _attempt(self, task: Task, options: SolverOptions) -> Attempt: ...

    def attempt(self, task: Task, options: SolverOptions) -> Attempt:
        """Run it, and time it."""
        began = time.perf_counter()
        made = self._attempt(task, options)
        return replace(made, work=replace(made.work, seconds=time.perf_counter() - began))

    def notes_on_ipopt(self, options: SolverOptions) -> list[str]:
        """What to tell someone who has named IPOPT's backend or options."""
        return []

    def require_sound(self, instance: Instance, goal: Goal) -> None:
        """Refuse a question that it cannot answer, and name the methods that can."""
        if reason := self.objection(instance, goal):
            sound = [m.name for m in every() if m.exact and not m.objection(instance, goal)]
            if not sound:
                raise UnsupportedError(f"no method finds {goal.words} here: {reason}.")
            raise UnsupportedError(
                f"{self.name} cannot find {goal.words} here: {reason}. "
                f"These can: {', '.join(sound)}."
            )


class ByIpopt(Method):
    """A formulation, built with Pyomo and solved by IPOPT."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation = formulation
        self.name, self.finds, self.exact = formulation.name, formulation.finds, formulation.exact

    def objection(self, instance: Instance, goal: Goal) -> str | None:
        if (finds := self.formulation.finds) is not goal:
            return f"it finds {finds.words}. {finds.hint}"
        return self.formulation.objection(instance)

    def too_large(self, problem: Problem) -> str | None:
        return by_ipopt.size_objection(problem.route_count, problem.terms)

    def _attempt(self, task: Task, options: SolverOptions) -> Attempt:
        return by_ipopt.solve_formulation(self.formulation, task, options)


@dataclass(frozen=True)
class Native(Method):
    """The solver of one kind of equilibrium, at any size. It searches by that one's adjoint."""

    name: str
    otherwise: str

    def objection(self, instance: Instance, goal: Goal) -> str | None:
        if kind_of(instance).method != self.name:
            return self.otherwise
        return own_values_of_time(instance) if goal.searches else None

    def too_large(self, problem: Problem) -> str | None:
        try:
            if self is NEWTON:
                loader_for(problem)
        except TooLargeError as error:
            return str(error)
        return None

    def notes_on_ipopt(self, options: SolverOptions) -> list[str]:
        from pigou.solvers.ipopt import BACKENDS

        if options.ipopt and options.ipopt not in BACKENDS:
            hint = suggest(options.ipopt, BACKENDS)
            raise InputError(f"unknown IPOPT backend {options.ipopt!r}. {hint}")
        return [f"IPOPT did not run, since the method is {self.name}. Name one such as eq15."]

    def _attempt(self, task: Task, options: SolverOptions) -> Attempt:
        if task.charges:
            return best_levels(task, options.tolerance)
        found = find_equilibrium(task.problem, task.pricing, task.start, options.tolerance / 10)
        size = task.pricing.prices(found.flows).size
        work = Work(found.iterations, found.loadings, variables=size, constraints=size)
        return Attempt(found.problem, found.flows, found.tolls, work)


NEWTON = Native("newton", "deterministic choice has no single loading and no smooth expected cost")
PROJECTION = Native("projection", "it is for deterministic choice")
NATIVE = {method.name: method for method in (NEWTON, PROJECTION)}


def every() -> list[Method]:
    """All methods. Listing the formulations loads Pyomo."""
    return [*map(ByIpopt, formulations().values()), *NATIVE.values()]


def named(name: str, instance: Instance) -> Method:
    """The method with this name. ``auto`` is our own for the instance's choice model."""
    if name == AUTO:
        return native(instance)
    return NATIVE.get(name) or ByIpopt(named_formulation(name))


def named_formulation(name: str) -> Formulation:
    """The formulation with this name."""
    if name not in formulations():
        known = [*(method.name for method in every()), AUTO]
        raise InputError(f"unknown method {name!r}. {suggest(name, known)}")
    return formulations()[name]


def native(instance: Instance) -> Method:
    """The method of our own that serves this instance."""
    return NATIVE[kind_of(instance).method]


def fit(problem: Problem) -> dict[str, str | None]:
    """For each method, None if it can answer its own question on this problem, or else why not."""
    return {
        method.name: method.objection(problem.instance, method.finds or FindOptimum.goal)
        or method.too_large(problem)
        for method in every()
    }
