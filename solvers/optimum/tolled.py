"""The equilibrium under any tolls, each found from the one before."""

from dataclasses import replace

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.problem import Problem
from pigou.formulation.task import Task
from pigou.solvers.attempt import SolverOptions, Step
from pigou.solvers.equilibrium.warnings import likely_cause
from pigou.solvers.optimum.methods import native
from pigou.solvers.solution.solution import NotConvergedError, Solution, judged


class TolledEquilibrium:
    """Answers tolls with their equilibrium, or raises. It never returns an unconverged one.

    Attributes:
        problem: What is solved. Under deterministic choice it keeps the latest route flows.
        start: The class link flows that the next solve starts from.
    """

    def __init__(
        self, problem: Problem, options: SolverOptions | None = None, start: Floats | None = None
    ) -> None:
        self.problem, self.options, self.start = problem, options or SolverOptions(), start

    def under(self, tolls: Floats | None = None) -> Solution:
        """The equilibrium under these tolls, or without any."""
        instance = self.problem.instance
        tolls = np.zeros(instance.graph.size) if tolls is None else instance.on_arcs(tolls)
        method, tolerance = native(instance), self.options.tolerance
        attempt = method.attempt(Task(self.problem, tolls, start=self.start), self.options)
        solution = judged(Task(attempt.problem, tolls), attempt.flows, tolls, tolerance)
        if solution.fell_short:
            which = "under the tolls" if tolls.any() else "without tolls"
            raise NotConvergedError(
                f"{method.name} did not find the equilibrium {which}: "
                f"its residual is {solution.residual:.1e}, above {tolerance:.0e}."
                + likely_cause(self.problem, solution.arc_flows)
            )
        self.problem, self.start = attempt.problem, attempt.flows
        steps = (Step(method.name, "solve", solution.residual),)
        return replace(solution, method=method.name, work=attempt.work, steps=steps)


def baseline(
    problem: Problem, options: SolverOptions | None = None, start: Floats | None = None
) -> Solution:
    """The equilibrium that gains are measured from: today's, which by default has no tolls."""
    return TolledEquilibrium(problem.today, options, start).under(problem.instance.today_tolls)
