"""Several methods on one task, side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from pigou.formulation.arrays import relative_gap
from pigou.formulation.errors import InputError, PigouError
from pigou.formulation.instance import Instance
from pigou.formulation.problem import Problem
from pigou.formulation.task import FindEquilibrium, Task
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.equilibrium.generation import on_one_set
from pigou.solvers.optimum import methods
from pigou.solvers.optimum.prepare import grown, has_grown
from pigou.solvers.optimum.solve import solve
from pigou.solvers.optimum.tolled import baseline
from pigou.solvers.solution import tables
from pigou.solvers.solution.solution import Solution
from pigou.solvers.solution.warnings import far_off

COLUMNS = (
    *("method", "status", "routes", "variables", "constraints", "iterations", "seconds"),
    *("welfare", "toll_gap", "flow_gap", "residual", "curvature", "ceiling", "verdict"),
)

UNDER_ITS_TOLLS = "The equilibrium under the reference's tolls."


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What each method made of the same question.

    Attributes:
        results: Each method's solution, or the error that it ended in.
        reference: What the gaps are measured from: the first exact method's answer.
    """

    results: Mapping[str, Solution | PigouError]
    reference: Solution

    @property
    def instance(self) -> Instance:
        """What was solved."""
        return self.reference.instance

    @property
    def failed(self) -> list[str]:
        """The methods that ran and did not converge."""
        return [row["method"] for row in self._rows() if row["status"] == "not_converged"]

    @property
    def verdict(self) -> str:
        """Which methods agree with the reference."""
        groups: dict[str, list[str]] = {}
        for row in self._rows():
            if row["method"] == self.reference.method:
                continue
            if row["flow_gap"] is None:
                outcome = "Refused" if row["status"] == "refused" else "Did not converge"
            else:
                agrees = max(row["flow_gap"], row["toll_gap"]) <= 1e-6
                outcome = "Within 1e-6 of it" if agrees else "Farther from it"
            groups.setdefault(outcome, []).append(row["method"])
        others = (f" {outcome}: {', '.join(names)}." for outcome, names in groups.items())
        return (
            f"The reference is {self.reference.method}.{''.join(others)}{far_off(self.reference)}"
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the model's limits bite on the reference."""
        return self.reference.warnings

    def _rows(self) -> list[dict[str, Any]]:
        return [dict.fromkeys(COLUMNS) | self._row(*result) for result in self.results.items()]

    def _row(self, method: str, result: Solution | PigouError) -> dict[str, Any]:
        if isinstance(result, PigouError):
            status = "refused" if isinstance(result, InputError) else "not_converged"
            return {"method": method, "status": status, "verdict": str(result)}
        both = result, self.reference
        measured = ("welfare", "residual", "curvature", "ceiling")
        return {
            "method": method,
            "status": result.status,
            "routes": result.problem.route_count,
            **{name: value for name, value in asdict(result.work).items() if name in COLUMNS},
            **{name: tables.number(getattr(result, name)) for name in measured},
            "toll_gap": relative_gap(*(self.instance.car_tolls(own.arc_tolls) for own in both)),
            "flow_gap": relative_gap(result.flows, self.reference.flows),
            "verdict": result.verdict if result.goal is self.reference.goal else UNDER_ITS_TOLLS,
        }

    def methods(self) -> Any:
        """A data frame with a row a method."""
        import pandas as pd

        sizes = dict.fromkeys(("variables", "constraints", "iterations"), "Int64")
        return pd.DataFrame(self._rows(), columns=COLUMNS).astype(sizes)

    def summary(self) -> dict[str, Any]:
        """The reference's summary, with a row for each method."""
        return self.reference.summary() | {"verdict": self.verdict, "methods": self._rows()}

    def tables(self) -> dict[str, Any]:
        """Every data frame, by the name of its file."""
        return self.reference.tables() | {"methods": self.methods()}

    def __repr__(self) -> str:
        return f"<Comparison on {self.instance.name}. {self.verdict}>"

    def _repr_html_(self) -> str:
        return tables.as_html(self.verdict, {}) + self.methods().to_html(index=False, na_rep="")


def compare(task: Task, names: Sequence[str] | None, options: SolverOptions) -> Comparison:
    """Run these methods, or else all that fit.

    A formulation of the equilibrium is given the reference's tolls, and should find its flows.
    """

    def answer(problem: Problem) -> tuple[Comparison, Problem]:
        found = _compared(replace(task, problem=problem), names, options)
        solved = [own.problem for own in found.results.values() if isinstance(own, Solution)]
        largest = max(solved, key=lambda own: own.route_count)
        return found, largest if has_grown(problem, largest) else problem

    given = [] if task.tolls is None else [task.tolls]
    return on_one_set(grown(task.problem, options, *given), answer)


def _compared(task: Task, names: Sequence[str] | None, options: SolverOptions) -> Comparison:
    instance = task.problem.instance
    if names is None:
        fitting = [name for name, reason in methods.fit(task.problem).items() if not reason]
        goals = (None, task.goal, FindEquilibrium.goal)
        names = [n for n in fitting if methods.named(n, instance).finds in goals] or [methods.AUTO]
    chosen = {method.name: method for method in (methods.named(name, instance) for name in names)}
    leaders = [name for name, own in chosen.items() if own.finds in (None, task.goal) and own.exact]
    leaders = leaders or [methods.native(instance).name]

    untolled = baseline(task.problem, options)
    results: dict[str, Solution | PigouError] = {}

    def attempt(name: str, own: Task) -> None:
        try:
            results[name] = solve(own, name, options, untolled)
        except PigouError as error:
            results[name] = error

    for name in leaders:
        attempt(name, task)
    reference = next((found for found in results.values() if isinstance(found, Solution)), None)
    if reference is None:
        raise next(found for found in results.values() if isinstance(found, PigouError))
    under_its_tolls = Task(task.problem, reference.arc_tolls)
    for name, method in chosen.items():
        if name not in results:
            attempt(name, under_its_tolls if method.finds is FindEquilibrium.goal else task)
    return Comparison(results, reference)
