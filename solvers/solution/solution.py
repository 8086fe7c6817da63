"""A solution: flows and tolls, with what follows from them and how far they can be trusted."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats, frozen
from pigou.formulation.errors import SolverError
from pigou.formulation.instance import Instance
from pigou.formulation.pricing.charges import Chargeable, Charges
from pigou.formulation.pricing.objective import Outcome
from pigou.formulation.pricing.pricing import GivenTolls
from pigou.formulation.problem import Problem
from pigou.formulation.task import Goal, Task
from pigou.solvers.attempt import Step, Work
from pigou.solvers.certificate.certificate import Certificate, Status
from pigou.solvers.certificate.judge import judge
from pigou.solvers.equilibrium.derivatives import Derivative
from pigou.solvers.equilibrium.equilibrium import Equilibrium
from pigou.solvers.equilibrium.find import equilibrium_at, from_baseline
from pigou.solvers.equilibrium.generation import RouteGap, route_gap
from pigou.solvers.solution import (
    appraisal,
    route_table,
    schemes,
    sensitivity,
    shifted,
    study,
    tables,
)
from pigou.solvers.solution.other_starts import OtherStarts
from pigou.solvers.solution.toll_choice import TollChoice
from pigou.solvers.solution.verdict import verdict
from pigou.solvers.solution.warnings import far_off, warnings_on


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """An answer, as the judge found it. Link arrays are in the network's order.

    Attributes:
        goal: The question that it answers.
        status: ``optimal`` for a certified local optimum or better, ``equilibrium`` under tolls
            that are not claimed to be optimal, ``stationary`` for a solution of its equations
            that is not shown to be an optimum, or ``not_converged``. The certificate sets it.
        class_flows: Vehicles by class and link.
        tolls: Money for one car. Where classes are charged differently, the most that a car pays.
        pair_costs, pair_trips: S and q, by class and by pair of ``problem.pairs``.
        untolled: The equilibrium that gains are measured from. It has no tolls, unless the
            instance has a ``today``. ``baseline`` is the plainer name for it then.
        work: What the solve took.
        notes: What happened on the way that a user may want to know.
        steps: Each run of a method on the way, and the error that it left.
        class_tolls: What a vehicle pays by class and link, if classes are charged differently.
        other_starts: What other starts found under the same tolls, where links interact.
        scan: What other levels give, where a search had one or two to choose.
        other_arcs: The class flows and payments on the graph's arcs that are no link.
        toll_choice: What the tolls were picked for, among all that give the optimal flows.
    """

    problem: Problem
    goal: Goal
    status: Status
    certificate: Certificate
    class_flows: Floats
    tolls: Floats
    pair_costs: Floats
    pair_trips: Floats
    scheme: Chargeable | None = None
    untolled: "Solution | None" = None
    method: str = "given"
    work: Work = field(default_factory=Work)
    notes: tuple[str, ...] = ()
    steps: tuple[Step, ...] = ()
    class_tolls: Floats | None = None
    other_starts: OtherStarts | None = None
    scan: schemes.Scan | None = None
    toll_choice: TollChoice | None = None
    other_arcs: tuple[Floats, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "status", self.certificate.status(self.goal))
        for name in ("class_flows", "tolls", "pair_costs", "pair_trips"):
            object.__setattr__(self, name, frozen(getattr(self, name)))

    @property
    def instance(self) -> Instance:
        """What was solved."""
        return self.problem.instance

    @property
    def baseline(self) -> "Solution | None":
        """Today's equilibrium, or else the one without tolls."""
        return self.untolled

    @property
    def is_baseline(self) -> bool:
        """Whether these are today's roads and today's tolls."""
        instance = self.instance
        today = instance.payments(instance.today_tolls)
        return instance.as_today is instance and np.array_equal(self.arc_payments, today)

    @property
    def fell_short(self) -> bool:
        """Whether a solver that ended here has not done its job."""
        searched = self.goal.searches
        return self.status != "optimal" if searched else self.status == "not_converged"

    def amended(self, **evidence: Any) -> "Solution":
        """With more evidence in its certificate, and the status that follows."""
        return replace(self, certificate=replace(self.certificate, **evidence))

    def continued(self, task: Task) -> Task:
        """The task again, starting from here."""
        return replace(task, start=self.arc_flows, start_tolls=self.arc_payments)

    def equilibrium(self) -> Equilibrium:
        """These flows under these tolls, for their skims and derivatives."""
        pricing = GivenTolls(self.instance, self.arc_payments)
        return equilibrium_at(self.problem, pricing, self.arc_flows)

    @property
    def payments(self) -> Floats:
        """What one vehicle pays, by class and link."""
        return self.instance.payments(self.tolls) if self.class_tolls is None else self.class_tolls

    @property
    def arc_flows(self) -> Floats:
        """``class_flows`` on all arcs of the instance's graph, as solvers take them."""
        return np.hstack([self.class_flows, *self.other_arcs[:1]])

    @property
    def arc_payments(self) -> Floats:
        """The same for ``payments``."""
        return np.hstack([self.payments, *self.other_arcs[1:]])

    @property
    def arc_tolls(self) -> Floats:
        """Those as one number an arc, unless classes are charged differently."""
        if not self.other_arcs:
            return self.tolls if self.class_tolls is None else self.class_tolls
        return self.instance.plain_tolls(self.arc_payments)

    @property
    def trip_charges(self) -> Floats:
        """What a car pays in licences and capped charges for a trip on each link alone."""
        return self.instance.car_tolls(self.class_trip_charges)

    @property
    def class_trip_charges(self) -> Floats:
        """The same for one vehicle of each class."""
        return self.instance.on_links(
            np.array([*map(self.instance.gating.alone, self.arc_payments)])
        )

    @property
    def charges_trips(self) -> bool:
        """Whether anybody is charged a licence or a capped charge, which ``payments`` lacks."""
        return bool(self.arc_payments[:, self.instance.network.graph.size :].any())

    @property
    def arc_times(self) -> Floats:
        """Minutes on each arc."""
        return self.instance.link_times(self.arc_flows)

    @cached_property
    def charges(self) -> Charges | None:
        """The scheme, at the levels that were found or fixed."""
        if self.scheme is None:
            return None
        charges = self.scheme.pricing(self.instance).nearest(self.arc_payments)
        return from_baseline(charges, self.problem)

    @cached_property
    def outcome(self) -> Outcome:
        """What objectives and targets read."""
        by_class = self.class_surplus, self.pair_trips.sum(axis=1)
        return Outcome(self.welfare, self.revenue, self.arc_flows, self.arc_times, *by_class)

    @property
    def score(self) -> float:
        """What ranks two answers to one task."""
        return self.charges.score(self.outcome) if self.charges else self.welfare

    @property
    def net_present_value(self) -> float | None:
        """The gain less the costs over the scheme's life, if it has costs or an appraisal."""
        return appraisal.summary(self).get("net_present_value")

    @property
    def flows(self) -> Floats:
        """Vehicles on each link."""
        return self.class_flows.sum(axis=0)

    @property
    def times(self) -> Floats:
        """Minutes on each link."""
        return self.instance.on_links(self.arc_times)

    @property
    def volume_over_capacity(self) -> Floats:
        """Each link's cars, with any background traffic, over its capacity."""
        network = self.instance.network
        return (self.instance.pce @ self.class_flows + network.preload) / network.capacity

    @property
    def trips(self) -> float:
        """The trips made by car."""
        return float(self.pair_trips.sum())

    @property
    def transit_trips(self) -> float:
        """The trips made by other modes."""
        return float(shifted.transit(self).sum())

    @cached_property
    def elasticities(self) -> dict[str, float | None]:
        """Of car trips and their distance here, to money cost and to time."""
        return shifted.elasticities(self)

    @property
    def total_time(self) -> float:
        """Vehicle minutes, with those of turns."""
        return float(self.arc_flows.sum(axis=0) @ self.arc_times)

    @property
    def vehicle_distance(self) -> float | None:
        """In the unit of the links' lengths, if every link has one."""
        network = self.instance.network
        return float(self.flows @ network.length) if network.has_lengths else None

    @property
    def external_cost(self) -> float:
        """What the traffic costs others apart from delay."""
        return float(np.vdot(self.arc_flows, self.instance.external_cost))

    @property
    def background_cost(self) -> float:
        """The value of the background traffic's time."""
        return self.instance.supply.background_cost(self.arc_flows)

    @property
    def revenue(self) -> float:
        """All tolls paid."""
        return self.instance.revenue(self.arc_flows, self.arc_payments)

    @cached_property
    def class_surplus(self) -> Floats:
        """Each class's consumer surplus."""
        return frozen(self.problem.demand.surplus(self.pair_costs))

    @property
    def welfare(self) -> float:
        """Surplus plus revenue, less those two costs. It is NaN far from an equilibrium."""
        if not self.certificate.equilibrium_residual <= max(1e-3, self.certificate.tolerance):
            return np.nan
        return self.instance.welfare(self.class_surplus, self.arc_flows, self.arc_payments)

    @property
    def welfare_gain(self) -> float | None:
        """The welfare over the baseline's."""
        if self.untolled is None:
            return 0.0 if self.is_baseline else None
        return self.welfare - self.untolled.welfare

    @cached_property
    def road_gain(self) -> float:
        """The part of that gain which the change from today's roads makes under today's tolls."""
        return study.road_gain(self)

    @cached_property
    def variety_gain(self) -> float | None:
        """The part of ``road_gain`` that deterministic choice does not find: what random choice
        credits to having more routes, even if they are no quicker."""
        return study.variety_gain(self)

    @property
    def toll_gain(self) -> float | None:
        """The rest, which the tolls make. Shares of the possible gain are shares of this."""
        return None if (gain := self.welfare_gain) is None else gain - self.road_gain

    @property
    def residual(self) -> float:
        """The relative error in the equations that the answer should satisfy."""
        return self.certificate.residual

    @property
    def curvature(self) -> float | None:
        """Above 0 at a strict local optimum, and below 0 at a saddle."""
        return self.certificate.curvature

    @property
    def ceiling(self) -> float | None:
        """A welfare that no tolls can pass on this route set."""
        return self.certificate.ceiling

    @property
    def verdict(self) -> str:
        """The certificate in a plain sentence, and a warning if the route gap is wide."""
        chosen = f" {self.toll_choice.claim}" if self.toll_choice else ""
        agreement = self.other_starts.agreement if self.other_starts else ""
        return verdict(self) + chosen + agreement + far_off(self)

    @cached_property
    def outside(self) -> RouteGap | None:
        """What routes outside the set would save. It is None if a negative toll makes a link's
        cost negative, where the search for cheapest routes fails."""
        costs = self.instance.costs_at(self.arc_flows, self.arc_payments)
        return route_gap(self.problem, costs, self.pair_costs) if (costs >= 0).all() else None

    @property
    def route_gap(self) -> float | None:
        """The share of travellers' least costs that routes outside the route set would save."""
        return self.outside.gap if self.outside else None

    @property
    def outside_share(self) -> float | None:
        """The share of trips with a cheaper route outside the route set."""
        return self.outside.outside_share if self.outside else None

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the model's limits bite on this answer."""
        return tuple(warnings_on(self))

    def summary(self) -> dict[str, Any]:
        """The totals and the certificate. What does not apply is None."""
        return tables.summary(self)

    def links(self) -> Any:
        """A data frame with a row a link."""
        return tables.links(self)

    def od(self) -> Any:
        """A data frame with a row for each pair and class that has trips in the table."""
        return tables.od(self)

    def classes(self) -> Any:
        """A data frame with a row a class: its trips, what it pays, and what it gains."""
        return tables.classes(self)

    def routes(self) -> Any:
        """A data frame with a row a route: its links, and each class's flow on it."""
        return route_table.routes(self)

    def turns(self) -> Any:
        """A data frame with a row for each turn that is made or listed, and its flows."""
        return route_table.turns(self)

    def origins(self) -> Any:
        """A data frame with a row an origin: what its travellers gain or lose."""
        return study.origins(self)

    def skims(self) -> Any:
        """A data frame with the mean time, distance and toll of each pair and class."""
        return study.skims(self)

    def select_link(self, links: Any) -> Any:
        """A data frame with the trips of each pair and class that use each of these links."""
        return study.select_link(self, links)

    def selected_flows(self, links: Any) -> Floats:
        """The class link flows of those trips, counted once for each of the links that they use."""
        selected = self.instance.on_arcs(self.instance.network.mask(links))
        return self.instance.on_links(self.equilibrium().selected(selected))

    def derivative(
        self, of: sensitivity.Variable, *, relative: bool = False, hold_tolls: bool = False
    ) -> Derivative:
        """How this answer changes for each unit of a parameter, a ``Toll`` or a ``Level``.

        Optimal tolls follow a parameter, unless ``hold_tolls``. With ``relative`` the unit is the
        present value, so that a hundredth of the result is what 1% more does.
        """
        return sensitivity.derivative_of(self, of, relative, hold_tolls)

    def toll_gradient(self, objective: str = "welfare") -> Floats:
        """The derivative of ``welfare`` or ``revenue`` in each link's toll, all by one solve."""
        return sensitivity.toll_gradient(self, objective)

    def tables(self) -> dict[str, Any]:
        """Every data frame, by the name of its file."""
        own = {name: getattr(self, name)() for name in ("links", "od", "classes", "origins")}
        return own | schemes.tables(self) | appraisal.tables(self)

    def __repr__(self) -> str:
        return f"<Solution of {self.instance.name} by {self.method}. {self.verdict}>"

    def _repr_html_(self) -> str:
        return tables.as_html(self.verdict, self.summary())


def judged(task: Task, flows: Floats, tolls: Floats, tolerance: float) -> Solution:
    """These class link flows and tolls as an answer to the task, with their certificate."""
    instance = task.problem.instance
    answer = equilibrium_at(task.problem, GivenTolls(instance, tolls), flows)
    certificate = judge(task, answer, tolerance)
    size, paid = instance.network.size, instance.payments(tolls)
    others = (flows[:, size:], paid[:, size:]) if instance.graph.size > size else ()
    flows, tolls = instance.on_links(flows), instance.on_links(tolls)
    return Solution(
        task.problem,
        task.goal,
        certificate.status(task.goal),
        certificate,
        flows,
        instance.car_tolls(tolls),
        answer.loading.costs,
        answer.loading.trips,
        task.scheme,
        class_tolls=frozen(tolls) if instance.plain_tolls(tolls).ndim > 1 else None,
        other_arcs=others,
    )


class NotConvergedError(SolverError):
    """The solver's best answer failed its certificate. That answer is ``solution``."""

    def __init__(self, message: str, solution: Solution | None = None) -> None:
        super().__init__(message)
        self.solution = solution
