"""All that an operator knows: the road, and what happened in each trial."""

from dataclasses import asdict, astuple, dataclass, field, replace
from typing import Any, Self

import numpy as np

from pigou.formulation.arrays import Floats, Mask, frozen, relative_gap
from pigou.formulation.errors import InputError
from pigou.formulation.instance import Instance
from pigou.formulation.network.counts import Counts
from pigou.formulation.network.today import Today
from pigou.formulation.pricing.charges import Chargeable
from pigou.formulation.problem import Problem
from pigou.formulation.routes.rules import Generated
from pigou.formulation.travellers.choice import Logit
from pigou.solvers.calibration.estimates import ParameterEstimate, summarised
from pigou.solvers.calibration.prospects import Interval
from pigou.solvers.trials.limits import Limits


@dataclass(frozen=True)
class Assessment:
    """What a model that is fitted to all counts so far says.

    Attributes:
        noise: The relative deviation that the counts were taken to have.
        toll_error: The relative distance of the trial's tolls from the best, on the safe side.
        gain_won, next_gain_won: The share of the possible gain that the trial's tolls probably
            win, and the next ones. They are None where there may be nothing to gain.
        outliers: The ids of the links with a count that no likely model comes near.
    """

    estimates: tuple[ParameterEstimate, ...]
    noise: float
    toll_error: float | None
    gain_won: Interval | None
    next_gain_won: Interval | None
    warnings: tuple[str, ...] = ()
    outliers: tuple[int | str, ...] = ()

    def summary(self) -> dict[str, Any]:
        """The estimates and the shares of the gain, ready for JSON."""
        shares = {"gain_won": self.gain_won, "next_gain_won": self.next_gain_won}
        won = {name: own and asdict(own) for name, own in shares.items()}
        return summarised(self.estimates) | won | {"outliers": [*self.outliers]}

    def columns(self) -> dict[str, float]:
        """The share of the gain that the trial's tolls probably win, as in ``trials.csv``."""
        won = astuple(self.gain_won) if self.gain_won else [np.nan] * 3
        return dict(zip(("gain_won", "gain_won_low", "gain_won_high"), won, strict=True))


@dataclass(frozen=True, eq=False, repr=False)
class Learned:
    """An assessment, with the unknowns of its fit and the trial that it leads to."""

    assessment: Assessment
    point: Floats
    planned: Floats
    tolls: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """Tolls that were charged, and the traffic that followed.

    Attributes:
        number: From 1. The observation without tolls is number 0.
        planned: z, the class link flows that the tolls were computed from. 0 in number 0.
        tolls: What was charged, within the operator's limits.
        flows: z', the class link flows that were counted, with any gaps filled.
        counts: What the counters gave, gaps and all. None stands for ``flows``, with no gap.
        learned: What the rule ``calibrated`` made of the counts up to here.
    """

    number: int
    planned: Floats
    tolls: Floats
    flows: Floats
    counts: Counts | None = None
    learned: Learned | None = None

    def __post_init__(self) -> None:
        for name in ("planned", "tolls", "flows"):
            object.__setattr__(self, name, frozen(getattr(self, name)))

    @property
    def uncounted(self) -> Mask:
        """The links that had no count, whose flows are guessed."""
        return np.isnan(self.flows.sum(axis=0) if self.counts is None else self.counts.total)

    @property
    def change(self) -> float:
        """‖x' − x‖ / ‖x‖, the ratio of the paper's step 3."""
        return relative_gap(self.flows.sum(axis=0), self.planned.sum(axis=0))


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """What a rule may look at.

    Attributes:
        instance: The network and the classes, with no trips.
        prior: The operator's own planning model, if there is one. It may be wrong.
        trials: Oldest first, beginning with the observation without tolls if one was made.
        scheme: The scheme or the links that may be charged, if not every link may.
    """

    instance: Instance
    prior: Problem | None = None
    limits: Limits = field(default_factory=Limits)
    trials: tuple[Trial, ...] = ()
    scheme: Chargeable | None = None

    @property
    def last(self) -> Trial:
        """The latest trial."""
        return self.trials[-1]

    @property
    def tolls_in_force(self) -> Floats:
        """The latest trial's tolls, or today's before the first."""
        return self.last.tolls if self.trials else first_tolls(self.instance)

    def within_limits(self, wanted: Floats) -> Floats:
        """The tolls that may be charged next. Under a scheme the limits apply to its levels."""
        if self.scheme is None:
            return self.limits.apply(wanted, self.tolls_in_force)
        charges = self.scheme.pricing(self.instance)
        levels, before = (charges.nearest(own).levels for own in (wanted, self.tolls_in_force))
        return self.instance.plain_tolls(charges.at(self.limits.apply(levels, before)).given)

    def then(self, trial: Trial) -> Self:
        """This history with one more trial."""
        return replace(self, trials=(*self.trials, trial))


def first_tolls(instance: Instance) -> Floats:
    """The tolls that the first counts are taken under: today's, which by default are none."""
    return instance.on_links(instance.car_tolls(instance.today_tolls))


def without_demand(instance: Instance) -> Instance:
    """The links and the classes alone. Each class's share becomes its part of all trips."""
    shares = zip(instance.classes, instance.class_mix, strict=True)
    classes = [
        replace(c, trips=None, transit=None, shift=None, share=float(share)) for c, share in shares
    ]
    today = instance.today and Today(instance.on_links(instance.today_tolls))
    known = {name: getattr(instance, name) for name in ("name", "source", "currency")}
    periods = instance.network.copies.periods if instance.network.copies else ()
    network = replace(instance.network, turns=None) if instance.network.turns else instance.network
    return Instance(network, classes, today=today, periods=periods, **known)


def class_names(instance: Instance) -> list[str]:
    """In order."""
    return [c.name for c in instance.classes]


def require_same_links(prior: Instance, road: Instance) -> None:
    """Refuse a prior of another network."""
    own, real = prior.network, road.network
    if not (
        own.periods == real.periods
        and np.array_equal(own.from_node, real.from_node)
        and np.array_equal(own.to_node, real.to_node)
    ):
        raise InputError(f"the prior {prior.name} must have the links of {road.name}, in order")


def planning_model(prior: Instance, road: Instance) -> Instance:
    """An instance as a prior for this road. Deterministic choice becomes a sharp logit."""
    require_same_links(prior, road)
    if class_names(prior) != class_names(road):
        raise InputError(f"the prior {prior.name} must have the classes of {road.name}, in order")
    if prior.choice.stochastic:
        return prior
    routes = None if isinstance(prior.route_rule, Generated) else prior.routes
    return replace(prior, choice=Logit(), routes=routes)
