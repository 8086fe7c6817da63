"""One draw of ``risk``: the same levels, on an instance with other inputs and its own today."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.pricing.charges import Chargeable
from pigou.formulation.problem import Problem, Settled
from pigou.formulation.task import Task
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.calibration.estimates import SCALE
from pigou.solvers.equilibrium.find import pivoted
from pigou.solvers.optimum.methods import AUTO
from pigou.solvers.optimum.solve import solve
from pigou.solvers.solution import appraisal, tables
from pigou.solvers.solution.solution import Solution
from pigou.sweeps.batch import APPRAISED, VERSION, Record, recorded
from pigou.sweeps.uncertainty import drawn

OPTIONS = SolverOptions()


def under(problem: Problem, scheme: Chargeable | None, tolls: Floats, start: Floats) -> Solution:
    """The equilibrium under these tolls, as an answer for the scheme that they come from. Routes
    are added only if that answer or its baseline lacks them."""
    problem = replace(problem, settled=(Settled(tolls, start),))
    return replace(solve(Task(problem, tolls, start=start), AUTO, OPTIONS), scheme=scheme)


@dataclass(frozen=True, eq=False)
class Draw:
    """The work that is sent to a process.

    Attributes:
        problem, flows: Those of the instance as it is stated, to start from.
        factors: What each uncertain input is multiplied by.
        searched: Whether a search needs its gradients.
    """

    problem: Problem
    flows: Floats
    scheme: Chargeable | None
    tolls: Floats
    factors: Mapping[str, float]
    searched: bool
    version: str = VERSION

    def records(self) -> list[Record] | Record:
        """Its one record, or its failure."""
        return recorded(self.version, self._solve)

    def _solve(self) -> list[Record]:
        problem, scale = self.problem, self.factors.get(SCALE, 1.0)
        pairs = replace(problem.pairs, trips=scale * problem.pairs.trips)
        problem = replace(problem, instance=drawn(problem.instance, self.factors), pairs=pairs)
        found = under(pivoted(problem, OPTIONS.tolerance), self.scheme, self.tolls, self.flows)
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
        return [{"row": row, "trials": [], "met": met} | (_slopes(found) if self.searched else {})]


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
