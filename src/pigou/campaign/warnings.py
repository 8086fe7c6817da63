"""Warnings of errors that a campaign cannot measure: it trusts the counts, and aims at eq. 14."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pigou.campaign.checks import FACTOR
from pigou.campaign.store import Observation
from pigou.formulation.arrays import Floats
from pigou.formulation.errors import some
from pigou.formulation.instance import Instance
from pigou.formulation.pricing.pricing import MarginalCost
from pigou.formulation.problem import Problem
from pigou.solvers.certificate.curvature import least_curvature
from pigou.solvers.equilibrium.find import equilibrium_at
from pigou.solvers.optimum.tolled import TolledEquilibrium
from pigou.solvers.trials.history import first_tolls

MATERIAL = 0.05
"""A link's toll matters once it is this share of the norm of all tolls."""
UNSEEN = "The counts cannot show what error that puts into the tolls."


def in_counts(
    instance: Instance, latest: Observation, records: Sequence[Mapping[str, Floats]]
) -> Iterator[str]:
    """Warn of flows that are guessed, and of counters that look stuck."""
    network = instance.network
    if latest.assessment:
        yield from latest.assessment.warnings
    else:
        yield from _guessed(instance, latest)
    first, last = records[0], records[-1]
    raised = np.abs(instance.payments(last["tolls"]) - instance.payments(first["tolls"])).max(0)
    unmoved = np.isclose(last["total"], first["total"], rtol=1e-3, atol=0)
    if len(stuck := np.flatnonzero(unmoved & (raised > MATERIAL * np.linalg.norm(raised)))):
        links = some(map(network.describe, stuck), 4)
        yield (
            f"The count is the same with a toll as without on {links}. Unless nobody can avoid "
            f"that toll, a counter is stuck or the counts are old. {UNSEEN}"
        )


def _guessed(instance: Instance, latest: Observation) -> Iterator[str]:
    if latest.uncounted:
        yield (
            f"{latest.uncounted:,} of {instance.network.size:,} links have no count, so their "
            f"flows are guessed from their neighbours'. {UNSEEN}"
        )
    if latest.unsplit:
        yield f"{latest.unsplit:,} counts have no split by class, so it is guessed. {UNSEEN}"


def against_prior(prior: Problem, counted: Floats, *, find_dead: bool) -> Iterator[str]:
    """Warn if the first counts are nothing like the prior model's flows, and of counters that
    look dead, for a rule that does not find them itself."""
    today, seen = TolledEquilibrium(prior).under(first_tolls(prior.instance)), ~np.isnan(counted)
    expected = (today.flows + prior.instance.network.preload)[seen].sum()
    if expected and not 1 / FACTOR <= counted[seen].sum() / expected <= FACTOR:
        yield (
            f"These counts add up to {counted[seen].sum() / expected:.3g} times what the trip "
            "table predicts. If the two are for different periods, undo these counts."
        )
        return
    network = prior.instance.network
    tolls = prior.instance.on_links(prior.instance.marginal_tolls(today.arc_flows))
    dead = (counted < today.flows / 20) & (tolls > MATERIAL * np.linalg.norm(tolls))
    if find_dead and dead.any():
        links = some(map(network.describe, np.flatnonzero(dead)), 4)
        yield (
            f"Almost nothing was counted on {links}, where the trip table predicts "
            "congestion. If a counter is dead, undo these counts and leave its count blank."
        )


def on_saddle(prior: Problem, flows: Floats) -> Iterator[str]:
    """Warn if these class link flows are a saddle of the prior model's welfare."""
    if not prior.instance.has_social_value:
        flows = prior.instance.on_arcs(flows)
        found = least_curvature(equilibrium_at(prior, MarginalCost(prior.instance), flows))
        if found and found.value < 0:
            yield (
                "By the instance's own demand, these marginal-cost tolls are at a saddle: other "
                "tolls give more welfare. Find them with pigou solve, and charge those for a trial."
            )
