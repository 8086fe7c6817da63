"""Where IPOPT starts when no other method helps it."""

from dataclasses import replace

import numpy as np

from pigou.formulation.arrays import Floats, relative_gap
from pigou.formulation.task import Task
from pigou.solvers.equilibrium.find import kind_of
from pigou.solvers.equilibrium.generation import with_cheaper_routes

ROUGHLY = 0.02
"""The residual of flows that are a close start."""
MAX_LOADINGS = 100
GROW_EVERY = 10


def guess(task: Task) -> Task:
    """The task with an average of loadings as its start, and any routes generated on the way.

    A search starts at levels that follow from its flows, so those are then averaged once more.
    Otherwise the shortest way to an equilibrium would be to drop the charges.
    """
    guessed = _averaged(task)
    if guessed.charges and task.start_tolls is None:
        return _averaged(replace(guessed, start_tolls=guessed.charges.given))
    return guessed


def _averaged(task: Task) -> Task:
    """Each loading answers the average so far. Its weight falls quickly if it lies further from
    that average than the one before, and slowly otherwise."""
    problem, instance = task.problem, task.problem.instance

    def loaded(flows: Floats) -> Floats:
        return kind_of(instance).load(problem, task.costs_at(flows))

    flows, parts, distance = loaded(np.zeros_like(instance.running_cost)), 1.0, 0.0
    for number in range(MAX_LOADINGS):
        if instance.generates_routes and number % GROW_EVERY == 0:
            problem = with_cheaper_routes(problem, task.costs_at(flows)) or problem
        if relative_gap(answer := loaded(flows), flows) <= ROUGHLY:
            break
        before, distance = distance, float(np.linalg.norm(answer - flows))
        parts += 1.5 if distance >= before else 0.1
        flows = flows + (answer - flows) / parts
    return replace(task, problem=problem, start=flows)
