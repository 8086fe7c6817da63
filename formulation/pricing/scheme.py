"""A toll scheme as an agency states it: a few charges, and what they are for."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError, TooLargeError, some, suggest
from pigou.formulation.instance import Instance
from pigou.formulation.pricing.accounts import Accounts, Appraisal, Costs, checked_refund
from pigou.formulation.pricing.charge import BY_LENGTH, Charge, Levels, finite
from pigou.formulation.pricing.charges import Charges
from pigou.formulation.pricing.objective import OBJECTIVES, Objective
from pigou.formulation.pricing.targets import Target
from pigou.formulation.routes.gates import MAX_GATES, Gate
from pigou.formulation.variant import added


@dataclass(frozen=True, eq=False)
class Scheme:
    """What may be charged, and to what end. Where charges overlap, they add up.

    Attributes:
        objective: What the free levels are chosen for: ``welfare`` or ``revenue``. Or, among the
            tolls that give the optimal flows, ``least-revenue``, ``lowest-top`` or
            ``fewest-links``.
        min_revenue: What the charges must raise.
        name: Names the scheme in a comparison.
        tolls: Fixed tolls that stand beside the charges: one a link, what a vehicle pays by class
            and link, ``"today"`` or ``"none"``. A scheme that leaves out some of today's tolls
            must say which of these it means.
        source: The SHA-256 of each file that it was read from, by absolute path.
        targets: Bounds on flows, speeds and times, which the free levels must keep.
        min_gain: The least that each class must gain, after the refund.
        refund: Who gets the net revenue back: ``"none"``, ``"equal"`` for each of today's trips, or
            each class's share by its name.
        costs, appraisal: With either, a result says whether the scheme pays.
    """

    charges: Sequence[Charge] = ()
    objective: str = "welfare"
    min_revenue: float | None = None
    name: str = "scheme"
    tolls: Any = field(default=None, repr=False)
    source: Mapping[str, str] = field(default_factory=dict, repr=False)
    targets: Sequence[Target] = added(())
    min_gain: float | None = added(None)
    refund: str | Mapping[str, float] = added("none")
    costs: Costs | None = added(None)
    appraisal: Appraisal | None = added(None)
    settles_today = True

    def __post_init__(self) -> None:
        given: Any = self.charges
        charges = tuple(given) if isinstance(given, Iterable) else (given,)
        if not all(isinstance(charge, Charge) for charge in charges):
            raise InputError("a scheme's charges must be a list of pigou.Charge", key="charges")
        if self.objective not in OBJECTIVES:
            hint = suggest(str(self.objective), OBJECTIVES)
            raise InputError(f"unknown objective {self.objective!r}. {hint}", key="objective")
        if not charges and OBJECTIVES[self.objective].among_optimal:
            charges = (Charge("toll", links="all", each=True),)
        if isinstance(self.tolls, str) and self.tolls not in ("today", "none"):
            raise InputError(
                f'tolls must be a table, "today" or "none", not {self.tolls!r}', key="tolls"
            )
        if not charges and self.tolls is None:
            raise InputError("a scheme needs at least one charge: [[charges]]", key="charges")
        if repeated := [n for n, uses in Counter(c.name for c in charges).items() if uses > 1]:
            cause = f"each charge needs a name of its own, and these are repeated: {some(repeated)}"
            raise InputError(cause, key="charges")
        object.__setattr__(self, "charges", charges)
        if (count := sum(own.on_trips for own in charges)) > MAX_GATES:
            raise TooLargeError(
                f"{count} charges are per trip or have a cap, and the limit is {MAX_GATES}: each "
                "doubles the search for routes.",
                key="charges",
            )
        if count and self.among_optimal:
            cause = (
                f"{self.objective} chooses tolls on links, so it takes no cap or charge per trip"
            )
            raise InputError(cause, key="objective")
        self._check_terms()

    def _check_terms(self) -> None:
        given: Any = self.targets
        targets = tuple(given) if isinstance(given, Iterable) else (given,)
        object.__setattr__(self, "targets", targets)
        object.__setattr__(self, "refund", checked_refund(self.refund))
        for key in ("min_revenue", "min_gain"):
            if getattr(self, key) is not None:
                object.__setattr__(self, key, finite(key, getattr(self, key)))
        if not all(isinstance(target, Target) for target in targets):
            raise InputError("a scheme's targets must be a list of pigou.Target", key="targets")
        if not (
            isinstance(self.costs, Costs | None) and isinstance(self.appraisal, Appraisal | None)
        ):
            raise InputError("costs must be a pigou.Costs, and appraisal a pigou.Appraisal")
        per_payment = self.costs and self.costs.per_payment
        if self.among_optimal and (targets or self.min_gain is not None or per_payment):
            raise InputError(
                f"{self.objective} only chooses among the tolls that give the optimal flows, so it "
                "takes no targets, min_gain or per_payment. Use the objective welfare.",
                key="objective",
            )
        if per_payment and (by_length := [c.name for c in self.charges if c.per in BY_LENGTH]):
            raise InputError(
                f"the charge {by_length[0]!r} is by length, so it has no payments to count. Put "
                "the cost of collection into costs.yearly, and leave out per_payment.",
                key="costs",
            )

    @property
    def is_appraised(self) -> bool:
        """Whether it asks if it pays."""
        return bool(self.costs or self.appraisal)

    @property
    def is_fixed(self) -> bool:
        """Whether no level is left to choose."""
        return all(np.all(np.equal(*charge.bounds)) for charge in self.charges)

    @property
    def has_fixed_tolls(self) -> bool:
        """Whether any tolls stand beside the charges."""
        return self.tolls is not None and not np.array_equal(self.tolls, "none")

    def gates(self, instance: Instance) -> tuple[Gate, ...]:
        """Those of its charges on a trip."""
        return tuple(own.gate(instance.network) for own in self.charges if own.on_trips)

    def gated(self, instance: Instance) -> Instance:
        """The instance with those gates, if it lacks any."""
        gates = self.gates(instance)
        return instance if {*gates} <= {*instance.gates} else replace(instance, gates=gates)

    def owners(self, instance: Instance) -> list[Charge]:
        """The charge that each level belongs to."""
        instance = self.gated(instance)
        return [charge for charge in self.charges for _ in charge.levels(instance).names]

    @property
    def among_optimal(self) -> bool:
        """Whether it only chooses among the tolls that give the optimal flows."""
        return OBJECTIVES[self.objective].among_optimal

    def pricing(self, instance: Instance) -> Charges:
        """The scheme on this instance's links and classes, as tolls = basis @ levels."""
        from scipy import sparse

        instance = self.gated(instance)
        parts, fixed = [own.levels(instance) for own in self.charges], self._standing(instance)
        blocks, caps = [part.basis for part in parts], [part.caps for part in parts]
        if fixed.ndim == 2 or any(own.classes is not None or own.factors for own in self.charges):
            fixed, multiples = (
                instance.payments(fixed),
                [own.multiples(instance) for own in self.charges],
            )
            blocks = [
                sparse.kron(own[:, None], block)
                for own, block in zip(multiples, blocks, strict=True)
            ]
            caps = [*map(np.outer, multiples, caps)]
        fixed = sum(caps, fixed)
        charges = Charges(
            instance,
            fixed,
            sparse.hstack([sparse.csr_array((fixed.size, 0)), *blocks], format="csr"),
            np.concatenate([[], *(part.lower for part in parts)]),
            np.concatenate([[], *(part.upper for part in parts)]),
            [name for part in parts for name in part.names],
            OBJECTIVES[self.objective],
            self.min_revenue,
        )
        if self.tolls is None and instance.today_tolls.any():
            charged = charges.payment_change(np.ones_like(charges.levels)) != 0
            dropped = (instance.payments(instance.today_tolls) != 0) & ~charged & ~instance.closed
            if links := [*map(instance.graph.describe, np.flatnonzero(dropped.any(axis=0)))]:
                raise InputError(
                    f'the scheme leaves out today\'s toll on {some(links, 4)}. Say tolls = "today" '
                    'to keep today\'s tolls beside the charges, or tolls = "none" to drop them.',
                    key="tolls",
                )
        accounts = Accounts(
            instance,
            Objective("payments", flows=self._payments(instance, parts)),
            self.costs or Costs(),
            self.appraisal or Appraisal(),
            self.refund,
        )
        return replace(
            charges,
            objective=accounts.net(charges.objective),
            targets=[limit for own in self.targets for limit in own.limits(instance)],
            min_gain=self.min_gain,
            accounts=accounts,
        )

    def _payments(self, instance: Instance, parts: list[Levels]) -> Any:
        """The payments that one vehicle makes, by class and link, if they cost anything."""
        if not (self.costs and self.costs.per_payment):
            return 0.0
        payments = 1.0 * (instance.on_free_links(self._standing(instance)) != 0)
        for charge, part in zip(self.charges, parts, strict=True):
            levied = (part.lower != 0) | (part.upper != 0)
            # A passage is counted whether or not the trip has reached its cap.
            made = instance.on_arcs(part.links @ levied) if charge.cap else part.basis @ levied
            payments += np.outer(charge.multiples(instance) > 0, made)
        return np.minimum(payments, 1.0)

    def _standing(self, instance: Instance) -> Floats:
        size = instance.graph.size
        if isinstance(self.tolls, str):
            return np.array(instance.today_tolls) if self.tolls == "today" else np.zeros(size)
        try:
            tolls = np.zeros(size) if self.tolls is None else np.array(self.tolls, float)
        except (TypeError, ValueError):
            tolls = np.zeros(0)
        tolls = instance.on_arcs(instance.on_own_slices(tolls))
        if (
            tolls.shape not in ((size,), instance.running_cost.shape)
            or not np.isfinite(tolls).all()
        ):
            links = instance.network.size
            raise InputError(f"a scheme's tolls need a finite number for each of {links} links")
        return tolls
