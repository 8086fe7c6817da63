"""One draw of ``risk``: the same levels, on an instance with other inputs and its own today."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.instance import Instance
from pigou.formulation.pricing.charges import Chargeable
from pigou.formulation.problem import Problem, Settled
from pigou.formulation.task import Task
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.equilibrium.find import pivoted
from pigou.solvers.optimum.methods import AUTO
from pigou.solvers.optimum.prepare import prepare
from pigou.solvers.optimum.solve import solve
from pigou.solvers.solution import appraisal, tables
from pigou.solvers.solution.solution import Solution
from pigou.sweeps.batch import APPRAISED, VERSION, Record, recorded
from pigou.sweeps.uncertainty import drawn

OPTIONS = SolverOptions()


def tolls_at(instance: Instance, scheme: Chargeable | None, levels: Floats) -> Floats:
    """What a scheme charges there at these levels. Without a scheme they are the tolls."""
    return scheme.pricing(instance).at(levels).given if scheme else levels


def under(problem: Problem, scheme: Chargeable | None, levels: Floats) -> Solution:
    """What ``solve`` gives at these levels, as an answer for the scheme."""
    gated = problem.with_gates(scheme.gates(problem.instance)) if scheme else problem
    task = Task(gated, tolls_at(gated.instance, scheme, levels))
    return replace(solve(task, AUTO, OPTIONS), scheme=scheme)


@dataclass(frozen=True, eq=False)
class Draw:
    """The work of a draw that is reported. It is a plain solve, with routes of its own.

    Attributes:
        instance: As it is stated, but for the keys that were read again.
        factors: What each other uncertain input is multiplied by.
    """

    instance: Instance
    scheme: Chargeable | None
    levels: Floats
    factors: Mapping[str, float]
    version: str = VERSION

    def records(self) -> list[Record] | Record:
        """Its one record, or its failure."""
        return recorded(self.version, self._solve)

    def _solve(self) -> list[Record]:
        found = under(
            prepare(drawn(self.instance, self.factors), OPTIONS), self.scheme, self.levels
        )
        before, appraised = found.baseline or found, appraisal.summary(found)
        refunds = appraisal.refunds(found)
        gains = found.class_surplus - before.class_surplus + (0 if refunds is None else refunds)
        row = {
            "status": found.status,
            "welfare_gain": tables.without_noise(found.welfare_gain or 0.0, found),
            "revenue": found.revenue,
            **{name: appraised[name] for name in APPRAISED if name in appraised},
            "trips": found.trips,
            **tables.by_class("gain", found.instance, gains),
            "route_gap": found.route_gap,
        }
        met = [own["met"] for own in appraised.get("targets", ())]
        return [{"row": row, "trials": [], "met": met}]


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchDraw(Draw):
    """The work of a draw in the search for levels. It starts from the routes and ``flows`` of the
    stated instance's ``problem``, and adds only the routes that it lacks. That is several times
    quicker, and keeps the mean smooth in the levels."""

    problem: Problem
    flows: Floats

    def _solve(self) -> list[Record]:
        stated, instance = self.problem, drawn(self.instance, self.factors)
        problem = Problem.of(instance).with_gates(stated.instance.gates)
        # A spread may have been cut finer, so each slice starts from its class's middle one.
        rows = zip(instance.named.values(), stated.instance.named.values(), strict=True)
        parent = np.concatenate([np.full(len(own), old[len(old) // 2]) for own, old in rows])
        part = (instance.class_mix / (stated.instance.class_mix[parent] + 1e-300))[:, None]
        flows, tolls = part * self.flows[parent], tolls_at(instance, self.scheme, self.levels)
        routes, settled = stated.routes.for_classes(parent, part), (Settled(tolls, flows),)
        problem = pivoted(replace(problem, routes=routes, settled=settled), OPTIONS.tolerance)
        task = Task(problem, tolls, start=flows)
        found = replace(solve(task, AUTO, OPTIONS), scheme=self.scheme)
        return [{"row": {}, "trials": [], **_slopes(found)}]


def _slopes(found: Solution) -> dict[str, Any]:
    """The objective over the baseline's welfare and each limit's slack, with their gradients."""
    charges, at, equilibrium = found.charges, found.outcome, found.equilibrium()
    assert charges is not None
    aim, limits = charges.objective, charges.limits
    value = aim.value(at) - aim.welfare * (found.baseline or found).welfare
    gradients = [equilibrium.gradient(own, 1e-5) for own in (aim, *(c.measure for c in limits))]
    return {
        "values": [value, *(own.slack(at) for own in limits)],
        "gradients": np.array([charges.by_level(own)[charges.free] for own in gradients]),
    }
