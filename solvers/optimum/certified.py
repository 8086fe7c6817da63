"""One method on one route set: a warm start, the solve, and restarts until the judge is content.

``--strict`` leaves the solve alone. Whatever runs is recorded in the answer's ``steps``.
"""

from dataclasses import dataclass, field, replace

from pigou.formulation.task import Task
from pigou.solvers.attempt import SolverOptions, Step, Work
from pigou.solvers.equilibrium.warnings import likely_cause
from pigou.solvers.optimum.methods import PROJECTION, Method
from pigou.solvers.optimum.restarts import better_start
from pigou.solvers.optimum.sorting import SortingSearch, beats, may_sort_better
from pigou.solvers.optimum.starts import warm_start
from pigou.solvers.solution.solution import NotConvergedError, Solution, judged

MAX_RESTARTS = 20


@dataclass(eq=False)
class SolveLog:
    """What has run so far, for an answer that is credited to ``method``."""

    method: Method
    options: SolverOptions
    steps: list[Step] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    work: Work = field(default_factory=Work)

    def run(self, task: Task, finisher: Method | None = None) -> Solution:
        """Run the method, or one that finishes for it. The judged answer carries this log."""
        attempt = (finisher or self.method).attempt(task, self.options)
        task = replace(task, problem=attempt.problem)
        found = judged(task, attempt.flows, attempt.tolls, self.options.tolerance)
        name, role = (finisher.name, "finish") if finisher else (self.method.name, "solve")
        self.steps.append(Step(name, role, found.certificate.error))
        self.work = self.work if finisher else self.work.then(attempt.work)
        return self.signed(found)

    def signed(self, found: Solution) -> Solution:
        """An answer with this log."""
        steps, notes = tuple(self.steps), tuple(self.notes)
        return replace(found, method=self.method.name, work=self.work, steps=steps, notes=notes)


def certified(task: Task, method: Method, options: SolverOptions, *, warm: bool) -> Solution:
    """An answer that the judge accepts and no restart improves. ``warm`` asks for a start."""
    log, strict = SolveLog(method, options), options.strict
    if options.ipopt or options.ipopt_options:
        log.notes += method.notes_on_ipopt(options)
    if warm:
        task, log.steps = warm_start(task, method)
    for _ in range(1 if strict else MAX_RESTARTS):
        found = log.run(task)
        if not method.exact:
            return marked_inexact(found, method.name)
        if not strict and may_sort_better(found):
            found = _sorted(replace(task, problem=found.problem), found, log)
        task = replace(task, problem=found.problem)
        if (restart := better_start(task, found, options)) is None:
            break
        task = restart.task
        log.notes.append(f"{restart.finding} The search went on from there.")
    if restart or found.fell_short:
        cause = restart.finding if restart else found.verdict
        cause += likely_cause(found.problem, found.arc_flows)
        cause += " Without --strict, it would be given better starts." * strict
        failed = found.amended(unfinished=True)
        raise NotConvergedError(f"{method.name} did not converge. {cause}", failed)
    return found


def _sorted(task: Task, found: Solution, log: SolveLog) -> Solution:
    """Under deterministic choice, go on from a solution of eq. 14 to one with more welfare."""
    search = SortingSearch(found, log.options.tolerance / 10)
    best = search.best(from_afar=task.start is None)
    log.steps += search.steps
    if best is None:
        return log.signed(found)
    task = replace(task, problem=best.problem, start=best.flows)
    found = log.run(task)
    if found.fell_short or beats(best, found.equilibrium()):
        log.notes.append(f"{log.method.name} left the best start, and projection finished.")
        found = log.run(task, finisher=PROJECTION)
    return found


def marked_inexact(solution: Solution, method: str) -> Solution:
    """The answer of a program that is known to be wrong, labelled so whatever the judge found."""
    return solution.amended(
        objection=f"{method} is kept only to show how far off it is "
        f"(residual {solution.residual:.1e})."
    )
