"""From a campaign's folder to the loop of trials, and back."""

from pathlib import Path

import numpy as np

from pigou.campaign import store
from pigou.campaign.scheme import StoredScheme
from pigou.campaign.store import Manifest, Observation
from pigou.formulation.instance import Instance
from pigou.formulation.network.counts import Counts
from pigou.formulation.problem import Problem
from pigou.solvers.trials.filling import counts_by_class
from pigou.solvers.trials.history import History, Learned, Trial, without_demand
from pigou.solvers.trials.loop import Proposal, TrialLoop
from pigou.solvers.trials.rules import Rule
from pigou.solvers.trials.stopping import Convergence


def scheme_of(folder: Path, manifest: Manifest) -> StoredScheme | None:
    """What the campaign may charge, if not every link."""
    if manifest.scheme is None:
        return None
    return StoredScheme(store.read_stored(folder, manifest.scheme, "the scheme", store.SCHEME))


def resumed(
    folder: Path, manifest: Manifest, instance: Instance, prior: Problem | None
) -> TrialLoop:
    """The trials so far, with the one that was asked for next."""
    trials, pending = [], None
    for number, observation in enumerate(manifest.observations):
        own, assessment = store.read_arrays(folder, observation), observation.assessment
        pending = Proposal(number + 1, own["next_planned"], own["next_tolls"])
        ahead = pending.planned, pending.tolls
        learned = Learned(assessment, own["point"], *ahead) if assessment else None
        counts = Counts(own["total"], own["by_class"])
        trials.append(Trial(number, own["planned"], own["tolls"], own["flows"], counts, learned))
    known, scheme = without_demand(instance), scheme_of(folder, manifest)
    history = History(known, prior, manifest.limits, (*trials,), scheme)
    loop = TrialLoop(history, Rule.of(manifest.rule), manifest.stop)
    loop.pending = pending
    return loop


def gaps_in(counts: Counts, instance: Instance) -> tuple[int, int]:
    """How many links have no count, and how many of the others no split by class."""
    uncounted, by_class = np.isnan(counts.total), counts_by_class(counts, instance)
    unsplit = ~uncounted & np.isnan(by_class).any(axis=0) & (len(by_class) > 1)
    return int(uncounted.sum()), int(unsplit.sum())


def kept(
    folder: Path, loop: TrialLoop, progress: Convergence, key: str, source: str | None
) -> Observation:
    """Store the loop's latest trial with the one that it asks for next."""
    trial, following = loop.history.last, loop.propose()
    assert trial.counts is not None
    total, by_class = trial.counts.total, counts_by_class(trial.counts, loop.history.instance)
    arrays = {"total": total, "by_class": by_class}
    arrays |= {"planned": trial.planned, "tolls": trial.tolls, "flows": trial.flows}
    arrays |= {"next_planned": following.planned, "next_tolls": following.tolls}
    arrays |= {"point": trial.learned.point} if trial.learned else {}
    gaps = gaps_in(trial.counts, loop.history.instance)
    assessment = trial.learned.assessment if trial.learned else None
    stored = store.keep_arrays(folder, arrays)
    return Observation(stored, key, source, store.now(), *gaps, progress, (), assessment)
