"""Advice on where to put counters."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from pigou.arguments import InstanceLike, as_chargeable, as_instance, as_problem, is_table, warn
from pigou.calibration.api import OPTIONS, as_deviations
from pigou.formulation.arrays import Mask
from pigou.formulation.errors import InputError, TooLargeError
from pigou.formulation.instance import Instance
from pigou.formulation.network.network import Network
from pigou.formulation.pricing.tollable import Tollable
from pigou.formulation.problem import Problem
from pigou.instances.readers.link_tables import named_links
from pigou.instances.tables.reading import Reading
from pigou.solvers.calibration.counters import Counter, chosen_counters
from pigou.solvers.calibration.fitting import NOISE, require_noise
from pigou.solvers.calibration.prospects import best_tolls
from pigou.solvers.calibration.unknowns import Unknowns
from pigou.solvers.solution.tables import as_html, link_columns, resolution
from pigou.solvers.trials.calibrated import Calibrated
from pigou.solvers.trials.result import percent
from pigou.solvers.trials.simulation import require_count

MAX_NUMBERS = 150_000_000
"""Two readings of each counter, times the unknowns. Each takes 8 bytes."""


@dataclass(frozen=True, eq=False, repr=False)
class CounterAdvice:
    """Links to count, the most telling first.

    Attributes:
        counters: Each link's position, and the share of the uncertainty that it leaves.
        placed: The links that have a counter already.
        left_now: The share that those leave.
        flows, tolls: At the instance's best tolls.
    """

    instance: Instance
    counters: tuple[Counter, ...]
    placed: Mask
    left_now: float
    flows: Any
    tolls: Any
    warnings: tuple[str, ...] = ()

    @property
    def links(self) -> list[Any]:
        """The ids of the links to count."""
        return self.instance.network.link_ids[[own.link for own in self.counters]].tolist()

    @property
    def verdict(self) -> str:
        """How much they tell."""
        number, placed = len(self.counters), bool(self.placed.any())
        return (
            f"Counts on {f'these {number:,} links' if number > 1 else 'this link'} leave about "
            f"{percent(self.counters[-1].left)} of the uncertainty about the best tolls."
        ) + f" The present counters alone leave {percent(self.left_now)}." * placed

    def summary(self) -> dict[str, Any]:
        """The links and what they tell, ready for JSON."""
        return {
            "verdict": self.verdict,
            "counters": self.links,
            "present_counters": int(self.placed.sum()),
            "uncertainty_now": self.left_now,
            "uncertainty_left": self.counters[-1].left,
            "warnings": list(self.warnings),
        }

    def tables(self) -> dict[str, Any]:
        """``counters`` has a row for each advised link, and ``links`` one for every link."""
        import pandas as pd

        at, left = (list(own) for own in zip(*self.counters, strict=True))
        links = pd.DataFrame(link_columns(self.instance.network))
        counters = links.iloc[at].assign(rank=np.arange(len(at)) + 1, uncertainty_left=left)
        links = links.assign(flow=self.flows, toll=self.tolls, has_counter=self.placed)
        links = links.assign(rank=counters["rank"].astype(float))
        return {"counters": counters.reset_index(drop=True), "links": links}

    def __repr__(self) -> str:
        return f"<CounterAdvice for {self.instance.name}. {self.verdict}>"

    def _repr_html_(self) -> str:
        table = self.tables()["counters"].to_html(index=False)
        return as_html(self.verdict, self.summary()) + table


def advise_counters(
    instance: InstanceLike,
    number: int,
    *,
    tollable: Any = None,
    scheme: Any = None,
    present: Any = None,
    among: Any = None,
    fit: Any = None,
    noise: float = NOISE,
) -> CounterAdvice:
    """The links whose counts would tell the most about the best tolls, given a planning model.

    Args:
        number: How many counters to add.
        tollable, scheme: What may be charged, as for ``solve``.
        present: The links that have a counter already: their ids, a file or a data frame.
        among: The links that may get one, in the same forms. By default any may.
        fit, noise: What is unsure, and the relative deviation of a count, as for ``calibrate``.
    """
    model, deviations = as_instance(instance), as_deviations(fit)
    require_noise(noise)
    network, scheme = model.network, as_chargeable(model, tollable, scheme)
    Calibrated().require_aim(model, scheme)
    placed = _links([] if present is None else present, network)
    allowed = ~placed & (True if among is None else _links(among, network))
    if not allowed.any():
        raise InputError("every link that may get a counter has one")
    require_count("the number of counters", number, 1, int(allowed.sum()))

    problem = as_problem(instance if isinstance(instance, Problem) else model, OPTIONS)
    size = Unknowns(problem, deviations).size
    if not size:
        raise InputError("nothing is unsure, so no count can tell anything. Say what to fit.")
    if (total := number + int(placed.sum())) > (most := MAX_NUMBERS // (2 * size)):
        raise TooLargeError(f"{total:,} counters are past the limit of {most:,} on this instance")
    best = best_tolls(problem, scheme)
    charges = (scheme or Tollable(network.link_ids)).pricing(best.instance)
    found = chosen_counters(
        Unknowns(best.problem, deviations), best, charges, noise, placed, allowed
    )
    counters = [Counter(-1, 1.0), *islice(found, total)]
    idle = abs(best.welfare_gain or 0) <= resolution(best)
    doubts = (*best.warnings, *["Tolls gain nothing here, so the order means little."] * idle)
    new, now = tuple(counters[-number:]), counters[-number - 1].left
    advice = CounterAdvice(model, new, placed, now, best.flows, best.tolls, doubts)
    warn(advice.warnings)
    return advice


def _links(given: Any, network: Network) -> Mask:
    reading = Reading()
    with reading.whole():
        ids = named_links(given if is_table(given) else [*map(str, given)], network, reading)
    return np.isin(network.link_ids, ids)
