"""A campaign: ask it for the next tolls, and tell it the counts that follow."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from pigou.arguments import (
    InstanceLike,
    as_chargeable,
    as_charged,
    as_counts,
    as_instance,
    tolls_in,
    warn,
)
from pigou.campaign import checks, report, snapshot, store, trials
from pigou.campaign.scheme import StoredScheme
from pigou.campaign.status import CampaignStatus, toll_columns
from pigou.campaign.store import Manifest, Observation
from pigou.campaign.warnings import against_prior, on_saddle
from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError, SolverError
from pigou.formulation.instance import Instance
from pigou.formulation.network.counts import Counts
from pigou.formulation.problem import Problem
from pigou.instances import write_table
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.optimum.prepare import prepare
from pigou.solvers.solution.tables import link_columns
from pigou.solvers.trials.filling import counts_by_class
from pigou.solvers.trials.history import first_tolls
from pigou.solvers.trials.limits import Limits
from pigou.solvers.trials.loop import TrialLoop
from pigou.solvers.trials.rules import Rule
from pigou.solvers.trials.stopping import Stop

INTERRUPTED = (
    "The last command was cut short after its work was stored, so tolls.csv was one step behind. "
    "It is right now: check that those are the tolls being charged."
)
IF_NEW = "If they really are new, add --accept repeat."


class Campaign:
    """Trial and error on a real road, kept in a folder.

    ``Campaign.start`` begins one, and ``Campaign(folder)`` opens it again. An instance that was
    built in Python has no files to keep, so it must be given again each time.
    """

    def __init__(self, folder: str | PathLike[str], instance: InstanceLike | None = None) -> None:
        self.folder = Path(folder)
        self._seen, self._priors = Manifest.read(self.folder), dict[str, Problem | None]()
        self.instance = as_instance(instance or snapshot.restore(self._seen, self.folder))
        if snapshot.road_hash(self.instance) != self._seen.road:
            raise InputError(f"the links or classes are not those that {self.folder} began with")

    @classmethod
    def start(
        cls,
        instance: InstanceLike,
        folder: str | PathLike[str],
        rule: str | Rule | None = None,
        *,
        accuracy: float | None = None,
        phi: float = 0.0,
        coin: float | None = None,
        cap: float | None = None,
        max_change: float | None = None,
        tollable: Any = None,
        scheme: Any = None,
    ) -> Self:
        """Begin a campaign. The instance needs a network and classes, and any trips are the prior.

        Args:
            rule: By default ``guided`` if there are trips, and ``anderson`` if not. It is
                ``calibrated`` under a scheme, and with trips from the first counts that have gaps.
            accuracy: The estimated toll error to stop at. It is 0.01 unless ``phi`` is given.
            phi: The change in flows to stop at, which is the paper's test.
            coin, cap, max_change: The limits on tolls, in money. Under a scheme they limit its
                levels.
            tollable, scheme: What may be charged, as for ``solve``.
        """
        instance, folder = as_instance(instance), Path(folder)
        stop = Stop(phi, (0.0 if phi else 0.01) if accuracy is None else accuracy)
        limits = Limits(coin, cap, max_change)
        scheme = as_chargeable(instance, tollable, scheme)
        usual = "calibrated" if scheme else "guided" if instance.has_demand else "anderson"
        chosen = Rule.of(rule or usual)
        chosen.require_aim(instance, scheme)
        if chosen.name not in Rule.registry or Rule.of(chosen.label) != chosen:
            raise InputError(
                'a campaign stores its rule by name, so declare it with name="…" and with numbers '
                "for fields"
            )
        if chosen.needs_prior and not instance.has_demand:
            raise InputError(f"the rule {chosen.name} needs a prior model: set demand.trips")
        _require_unused(folder)
        # A prior that cannot be built should fail now, and not in a month.
        prior = _prior(instance, chosen)
        with store.locked(folder):
            _require_unused(folder)
            copy = snapshot.take(instance, folder)
            manifest = Manifest(chosen.label, stop, limits, snapshot.road_hash(instance), *copy)
            if (
                manifest.instance
                and snapshot.road_hash(snapshot.restore(manifest, folder)) != manifest.road
            ):
                raise InputError(f"the files of {instance.name} have changed since they were read")
            charges = scheme and StoredScheme.of(scheme.pricing(instance))
            kept = store.keep_arrays(folder, charges.arrays, store.SCHEME) if charges else None
            follows = not rule and usual == "guided"
            manifest = replace(
                manifest, issued=store.now(), scheme=kept, rule_follows_counts=follows
            )
            manifest.commit(folder)
            campaign = cls(folder, instance)
            campaign._priors[chosen.label] = prior
            campaign._mend_tolls(manifest)
            campaign._status(manifest, changed=True)
        return campaign

    def ask(self) -> Floats:
        """The tolls to charge next, which are also in ``tolls.csv``. At first they are 0."""
        return self.status().tolls

    def tell(
        self,
        counts: Any,
        tolls: Any = None,
        *,
        accept: str | Iterable[str] = (),
        force: bool = False,
    ) -> CampaignStatus:
        """Record the counts under the tolls that were asked for, and work out the next tolls.

        The latest counts, told again, change nothing. So after a crash it is safe to repeat this.

        Args:
            counts: A file, a data frame, ``Counts``, a solution, or an array by link or by class
                and link. NaN is a link with no count.
            tolls: What was really charged, if not what was asked for.
            accept: The checks to overrule: ``repeat`` for counts that equal earlier ones,
                ``period`` for a total of an unlikely size, and ``outlier`` for one such count.
            force: Overrule all three. Counts that no road could give are still refused.
        """
        accepted = checks.as_checks(checks.CHECKS if force else accept)
        instance, seen = self.instance, as_counts(counts, self.instance)
        seen.require_one_way()
        charged = None if tolls is None else as_charged(tolls, instance)
        stated = tolls_in(counts, instance)
        key = store.digest(seen.total, counts_by_class(seen, self.instance))
        source = Path(counts).name if isinstance(counts, str | PathLike) else None
        if source and Path(counts).resolve() == (self.folder / "links.csv").resolve():
            raise InputError(
                f"{counts} is where the campaign reports old counts. Give it new ones."
            )
        with store.locked(self.folder):
            manifest = Manifest.read(self.folder)
            trouble = self._mend_tolls(manifest)
            same = [own for own in manifest.observations if own.counts == key]
            if "repeat" in accepted:
                same = []
            if stated is not None:
                # Equal counts under other tolls are new: those tolls moved nobody.
                same = [o for o in same if checks.alike(instance, stated, self._charged(o), seen)]
            if same and same[-1] is manifest.observations[-1]:
                repeat = f"These are {same[-1].described} again, so nothing was added."
                return self._status(manifest, f"{repeat} {IF_NEW}")
            asked = self._next_tolls(manifest)
            # Rounding to a coin can bring earlier tolls back, and their counts with them.
            if same and not any(np.array_equal(self._charged(own), asked) for own in same):
                raise InputError(f"these are {same[-1].described}. {IF_NEW}")
            self._require_current(manifest)
            if trouble and charged is None:
                raise InputError(trouble)
            if objection := snapshot.changes(manifest, self.folder)[1]:
                raise InputError(objection)
            # Routes are built only if the rule or the counts need a prior.
            gaps = any(trials.gaps_in(seen, instance))
            manifest = replace(manifest, rule=manifest.rule_for(manifest.observations, gaps=gaps))
            wanted = gaps or Rule.of(manifest.rule).needs_prior
            prior = self._prior(manifest.rule) if wanted else None
            loop = trials.resumed(self.folder, manifest, instance, prior)
            if charged is None:
                checks.require_same_tolls(stated, asked, seen, instance)
            earlier = [
                trial.flows.sum(axis=0) + instance.network.preload for trial in loop.history.trials
            ]
            overruled = checks.overruled(seen, earlier, instance.network, accepted)
            observation = trials.kept(self.folder, loop, loop.tell(seen, charged), key, source)
            remarks = [*self._prior_warnings(loop, seen, observation)]
            observations = (*manifest.observations, replace(observation, overruled=overruled))
            return self._commit(manifest, *remarks, observations=observations)

    def undo(self) -> CampaignStatus:
        """Take back the latest observation. Its tolls are next again, and its file stays."""
        with store.locked(self.folder):
            manifest = Manifest.read(self.folder)
            self._require_current(manifest)
            if not manifest.observations:
                raise InputError(f"{self.folder} has no observation to undo")
            if self._mend_tolls(manifest) is INTERRUPTED:
                raise InputError(f"{INTERRUPTED} Nothing more was undone.")
            *kept, latest = manifest.observations
            undone, rule = (*manifest.undone, latest), manifest.rule_for(kept)
            return self._commit(manifest, observations=(*kept,), undone=undone, rule=rule)

    def status(self) -> CampaignStatus:
        """How far the campaign has come."""
        with store.locked(self.folder):
            manifest = Manifest.read(self.folder)
            return self._status(manifest, self._mend_tolls(manifest))

    def __repr__(self) -> str:
        return f"<Campaign on {self.instance.name} in {self.folder}>"

    def _prior(self, rule: str) -> Problem | None:
        if rule not in self._priors:
            self._priors[rule] = _prior(self.instance, Rule.of(rule))
        return self._priors[rule]

    def _require_current(self, manifest: Manifest) -> None:
        if manifest.observations != self._seen.observations:
            raise InputError(
                f"another command changed {self.folder} meanwhile, so this one did nothing. "
                "Look at its status."
            )

    def _charged(self, observation: Observation) -> Floats:
        return store.read_arrays(self.folder, observation)["tolls"]

    def _prior_warnings(
        self, loop: TrialLoop, counts: Counts, latest: Observation
    ) -> Iterator[str]:
        """Check the first counts, and the flows at which the trials end, against the prior."""
        first, unfitted = len(loop.history.trials) == 1, not latest.assessment
        if (first or (latest.progress.stopped and unfitted)) and (
            prior := self._prior(loop.rule.label)
        ):
            with suppress(SolverError):
                if first:
                    yield from against_prior(prior, counts.total, find_dead=unfitted)
                else:
                    yield from on_saddle(prior, loop.history.last.flows)

    def _commit(self, before: Manifest, *remarks: str, **changes: Any) -> CampaignStatus:
        manifest = replace(before, replaced=store.digest(self._next_tolls(before)), **changes)
        manifest, tolls = replace(manifest, issued=store.now()), self._next_tolls(manifest)
        report.withdraw(self.folder)
        manifest.commit(self.folder)
        self._write_tolls(tolls)
        return self._status(manifest, *remarks, changed=True)

    def _next_tolls(self, manifest: Manifest) -> Floats:
        if not manifest.observations:
            return first_tolls(self.instance)
        return store.read_arrays(self.folder, manifest.observations[-1])["next_tolls"]

    def _write_tolls(self, tolls: Floats) -> None:
        columns = link_columns(self.instance.network) | toll_columns(self.instance, tolls)
        write_table(columns, self.folder / store.TOLLS)

    def _mend_tolls(self, manifest: Manifest) -> str | None:
        """Bring ``tolls.csv`` up to date, unless a person has changed it. Say what was wrong."""
        path, asked = self.folder / store.TOLLS, self._next_tolls(manifest)
        if not path.exists():
            self._write_tolls(asked)
            return None
        found = None
        with suppress(InputError):  # A person may have left it in any state.
            found = tolls_in(path, self.instance)
        if found is not None and store.digest(found) == manifest.replaced != store.digest(asked):
            self._write_tolls(asked)
            return INTERRUPTED
        if found is not None and checks.alike(self.instance, found, asked):
            return None
        return (
            f"{path} is no longer what the campaign asked for. If its tolls were charged, give it "
            "as --tolls with the counts. If not, delete it, and it is written again."
        )

    def _status(
        self, manifest: Manifest, *remarks: str | None, changed: bool = False
    ) -> CampaignStatus:
        """The status, which is also written as the report if that is out of date."""
        self._seen = manifest
        edited, objection = snapshot.changes(manifest, self.folder)
        noticed = (*remarks, *edited, objection and objection[0].upper() + objection[1:])
        records = tuple(store.read_arrays(self.folder, own) for own in manifest.observations)
        tolls = self._next_tolls(manifest)
        said, scheme = (*filter(None, noticed),), trials.scheme_of(self.folder, manifest)
        status = CampaignStatus(self.instance, manifest, tolls, records, said, scheme)
        due = changed or report.is_stale(self.folder, status)
        if due and (failure := report.write(self.folder, status)):
            status = replace(status, remarks=(*status.remarks, failure))
        warn(status.warnings)
        return status


def _prior(instance: Instance, rule: Rule) -> Problem | None:
    if not instance.has_demand:
        return None
    return prepare(rule.as_prior(instance, instance), SolverOptions())


def _require_unused(folder: Path) -> None:
    """Refuse a folder that holds a campaign or a result. What a killed start left may go."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    if (folder / store.MANIFEST).exists() or any((folder / store.STORE).glob(store.OBSERVED)):
        raise InputError(f"{folder} already holds a campaign. Choose another folder.")
    for path in (folder / store.TOLLS, folder / "summary.json"):
        if path.exists():
            raise InputError(f"a campaign would replace {path}. Choose another folder.")
