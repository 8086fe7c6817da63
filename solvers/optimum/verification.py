"""A verdict on anyone's toll table."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats, relative_gap
from pigou.formulation.errors import InputError, UnsupportedError, require_positive, some
from pigou.formulation.instance import Instance
from pigou.formulation.models.registry import own_values_of_time
from pigou.formulation.problem import Problem
from pigou.formulation.task import Task
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.equilibrium.generation import on_one_set
from pigou.solvers.optimum import methods
from pigou.solvers.optimum.multistart import with_other_starts
from pigou.solvers.optimum.prepare import grown, grown_for, has_grown
from pigou.solvers.optimum.solve import solve, solve_reference
from pigou.solvers.optimum.tolled import TolledEquilibrium
from pigou.solvers.solution import tables
from pigou.solvers.solution.solution import Solution
from pigou.solvers.solution.verdict import headroom, money
from pigou.solvers.solution.warnings import far_off

LOSS_TOLERANCE = 1e-3
"""The share of the possible gain that tolls may lose and still pass."""


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """Tolls judged by the welfare that they lose, since different tolls can give the same flows.

    Attributes:
        given: The equilibrium under the tolls.
        optimum: What they are measured against: the best on all links, or under a scheme.
        tolerance: The share of the optimum's gain that they may lose.
        toll_file: The file that they came from, as it was named.
    """

    given: Solution
    optimum: Solution
    tolerance: float
    toll_file: str | None = None

    @property
    def instance(self) -> Instance:
        """What the tolls are for."""
        return self.given.instance

    @property
    def welfare_loss(self) -> float:
        """The optimum's welfare less theirs. It is negative if they beat it."""
        return self.optimum.welfare - self.given.welfare

    @property
    def allowed_loss(self) -> float:
        """The tolerance in money, and no less than the solvers can tell apart."""
        gain = self.optimum.toll_gain or 0.0
        return max(self.tolerance * gain, tables.resolution(self.optimum))

    @property
    def passed(self) -> bool:
        """Whether the loss is within the tolerance, and the scheme's limits are kept."""
        return self.welfare_loss <= self.allowed_loss and not self.missed

    @property
    def missed(self) -> list[str]:
        """A clause on each limit that the tolls miss by more than rounding them would."""
        at, limits = self.given.outcome, self.optimum.charges.limits if self.optimum.charges else []
        short = (own for own in limits if own.slack(at) < -1e-3 * own.size(abs(at.revenue)))
        return [own.missed(at, "these tolls give") for own in short]

    @property
    def share_of_gain(self) -> float | None:
        """The part of the optimum's gain that they win, or None if there is nothing to gain."""
        return tables.share_of_gain(self.given.toll_gain or 0.0, self.optimum)

    @property
    def share_of_ceiling(self) -> float | None:
        """The same against the ceiling. It is lower where the optimum is not proven."""
        return tables.share_of_ceiling(self.given.welfare, self.optimum)

    @property
    def toll_gap(self) -> float:
        """The tolls' relative distance from the optimum's."""
        return relative_gap(_per_car(self.given), _per_car(self.optimum))

    @property
    def flow_gap(self) -> float:
        """The link flows' relative distance from the optimum's."""
        return relative_gap(self.given.flows, self.optimum.flows)

    @property
    def verdict(self) -> str:
        """Pass or fail, and why."""
        return " ".join(self._sentences()) + (far_off(self.given) or far_off(self.optimum))

    def _sentences(self) -> Iterator[str]:
        loss, gain = self.welfare_loss, self.given.welfare_gain or 0.0
        resolution, proven = tables.resolution(self.optimum), self.optimum.certificate.proven_global
        best = "the optimum" if proven else "the best tolls found"
        if self.missed:
            yield f"Fail: {'; '.join(self.missed)}."
        elif loss < -resolution:
            yield f"Pass: these tolls beat the optimum that was found, by {self._money(-loss)}."
        else:
            lost, allowed = map(self._money, (max(loss, 0), self.allowed_loss))
            yield (
                f"{'Pass' if self.passed else 'Fail'}: these tolls lose {lost} against {best}, "
                f"where {allowed} is allowed."
            )
            if gain < -resolution:
                before = self.instance.baseline.words
                yield f"They are worse than {before}, by {self._money(-gain)}."
            elif (less := self.given.road_gain - gain) > resolution:
                yield f"They are worse than today's tolls on these roads, by {self._money(less)}."
            elif (share := self.share_of_gain) is not None:
                own = ", apart from the roads' own" * bool(self.given.road_gain)
                yield f"They win {abs(share):.2%} of {'its' if proven else 'that'} gain{own}."
        if not proven:
            yield self._against_ceiling()

    def _money(self, amount: float) -> str:
        return money(amount, self.instance)

    def _against_ceiling(self) -> str:
        doubt = "is a local one" if self.optimum.scheme else "is not proven global"
        if self.optimum.ceiling is None:
            return f"That optimum {doubt}, and no ceiling bounds what other tolls could add."
        others = "tolls on all links" if self.optimum.scheme else "other tolls"
        text = f"That optimum {doubt}: {others} could add at most {headroom(self.optimum)}."
        if (share := self.share_of_ceiling or 0) > 0:
            text += f" Against that ceiling, these tolls win {share:.2%}."
        return text

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the model's limits bite on the optimum, and other equilibria under the tolls."""
        survey = self.given.other_starts
        others = survey.warnings("under the given tolls") if survey else ()
        return tuple(dict.fromkeys([*self.optimum.warnings, *others]))

    def summary(self) -> dict[str, Any]:
        """That of the equilibrium under the tolls, with the verdict and the optimum's own."""
        gaps = ("welfare_loss", "allowed_loss", "share_of_gain", "share_of_ceiling")
        return self.given.summary() | {
            "verdict": self.verdict,
            "passed": self.passed,
            "missed": self.missed,
            **{
                name: tables.number(getattr(self, name)) for name in (*gaps, "toll_gap", "flow_gap")
            },
            "ceiling": tables.number(self.optimum.ceiling),
            "toll_file": self.toll_file,
            "worst_links": self.worst_links()["link"].tolist(),
            "warnings": list(self.warnings),
            "optimum": self.optimum.summary(),
        }

    def links(self) -> Any:
        """The links under the tolls, beside the optimum's.

        ``distortion`` is half the error in the toll times the error in the flow: the link's
        deadweight triangle, in money.
        """
        given, optimum = self.given, self.optimum
        errors = (given.payments - optimum.payments) * (given.class_flows - optimum.class_flows)
        by_class = zip(self.instance.classes, optimum.payments, strict=True)
        return given.links().assign(
            optimal_toll=optimum.tolls,
            **{
                f"optimal_toll_{c.label}": own
                for c, own in by_class
                if optimum.class_tolls is not None
            },
            optimal_flow=optimum.flows,
            distortion=np.abs(errors.sum(axis=0)) / 2,
        )

    def worst_links(self, count: int = 5) -> Any:
        """The links with the greatest distortion, of those whose toll differs."""
        links = self.links()
        alike = np.isclose(_per_car(self.given), _per_car(self.optimum), rtol=1e-6, atol=1e-6)
        return links[~self.instance.on_links(alike).all(axis=0)].nlargest(count, "distortion")

    def tables(self) -> dict[str, Any]:
        """Every data frame, by the name of its file."""
        return self.given.tables() | {"links": self.links()}

    def __repr__(self) -> str:
        return f"<Verification on {self.instance.name}. {self.verdict}>"

    def _repr_html_(self) -> str:
        return tables.as_html(self.verdict, self.summary())


def _per_car(solution: Solution) -> Floats:
    """What each class pays on each link for a car's worth of road."""
    return solution.arc_payments / solution.instance.pce[:, None]


def verify(
    task: Task, tolls: Floats, method: str, options: SolverOptions, tolerance: float
) -> Verification:
    """Judge tolls against the answer to a task, which is the optimum or the second best."""
    require_positive("the tolerance", tolerance, or_zero=True)
    instance = task.problem.instance
    if reason := own_values_of_time(instance):
        raise UnsupportedError(f"tolls cannot be verified here: {reason}.")
    tolls = instance.on_arcs(instance.on_own_slices(tolls))
    excess = instance.payments(tolls) - instance.payments(task.allowed(tolls))
    if len(beyond := np.flatnonzero((np.abs(excess) > 1e-9).any(axis=0))):
        links = some(map(instance.graph.describe, beyond), 4)
        raise InputError(
            f"the tolls are beyond what may be charged on {links}. They must keep to the links, "
            "classes and bounds that you gave, and the links of one charge share its level. "
            "To judge them against the best tolls on every link, give the tolls alone."
        )

    def answer(problem: Problem) -> tuple[Verification, Problem]:
        optimum = solve_reference(replace(task, problem=problem), method, options)
        own = Task(optimum.problem, tolls).tolls
        given = TolledEquilibrium(optimum.problem, options, optimum.arc_flows).under(own)
        if given.is_baseline and optimum.baseline and instance.supply.separable:
            given = optimum.baseline  # So that the gain is 0, and not the solver's error.
        given = replace(given, untolled=optimum.untolled)
        larger = grown_for(optimum.problem, options, given)
        found = Verification(given, optimum, tolerance)
        return found, larger if has_grown(problem, larger) else problem

    problem = task.problem
    if instance.spreads:  # So that the slices serve these tolls too.
        problem = solve(Task(problem, tolls), methods.AUTO, options).problem
    # A search grows the routes first, so that its own answer is judged on the same set.
    found = on_one_set(problem if task.charges else grown(problem, options, tolls), answer)
    return replace(found, given=with_other_starts(found.given, options))
