"""How far a campaign has come."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from pigou.campaign.store import Manifest
from pigou.campaign.warnings import in_counts
from pigou.formulation.arrays import Floats
from pigou.formulation.instance import Instance
from pigou.formulation.pricing.charges import Chargeable
from pigou.solvers.solution.tables import as_html, by_class, link_columns
from pigou.solvers.trials.history import Assessment
from pigou.solvers.trials.result import percent, share_won
from pigou.solvers.trials.stopping import Convergence

_ENDINGS = {
    None: "Charge the next tolls, and count again.",
    "accuracy": "That meets the goal of {accuracy}, so the campaign can end.",
    "phi": "The flows changed by no more than φ = {phi}, so by the paper's test it can end.",
    "noise": "Counts vary by about {noise}, so more trials would hardly help. Keep the next tolls.",
    "settled": "More trials would hardly move them, so the campaign can end. Keep the next tolls.",
    "limits": "The coin or the cap allows little better, so the campaign can end.",
}


@dataclass(frozen=True, eq=False, repr=False)
class CampaignStatus:
    """A campaign at one moment.

    Attributes:
        tolls: What to charge next: for each link, or by class and link if a scheme says so.
        records: The arrays of each observation.
        remarks: What was noticed about the campaign's files.
        scheme: What may be charged, if not every link may.
    """

    instance: Instance
    manifest: Manifest
    tolls: Floats
    records: tuple[Mapping[str, Floats], ...]
    remarks: tuple[str, ...] = ()
    scheme: Chargeable | None = None

    @property
    def assessment(self) -> Assessment | None:
        """Under the rule ``calibrated``, the estimates and the share of the gain that is won."""
        return self.manifest.observations[-1].assessment if self.records else None

    @cached_property
    def levels(self) -> dict[str, float]:
        """The next tolls as the levels of the scheme, if there is one."""
        if not (self.scheme and self.records):
            return {}
        charges = self.scheme.pricing(self.instance)
        return charges.nearest(self.instance.on_arcs(self.tolls)).named_levels()

    @property
    def progress(self) -> Convergence | None:
        """How near the latest trial came, or None before the first."""
        observations = self.manifest.observations
        return observations[-1].progress if len(observations) > 1 else None

    @property
    def trials(self) -> int:
        """The trials so far. The counts without tolls are not one."""
        return self.progress.trial if self.progress else 0

    @property
    def estimate(self) -> float | None:
        """The estimated error in the latest trial's tolls, or None if the counts cannot tell."""
        return self.progress.estimate if self.progress else None

    @property
    def stopped(self) -> str | None:
        """Why the campaign can end, as ``Convergence.stopped`` names it, or None."""
        return self.progress.stopped if self.progress else None

    @property
    def verdict(self) -> str:
        """Where the campaign stands, and what to do next."""
        at_first = "under today's tolls" if self.instance.today_tolls.any() else "without tolls"
        if self.instance.plain_tolls(self.instance.today_tolls).ndim > 1:
            at_first = "with every class charged today's toll for a car, times its pce"
        if not self.records:
            return f"The campaign has begun. Count the traffic {at_first}."
        if self.progress is None:
            return f"The counts {at_first} are in. Charge the first tolls, and count again."
        if self.assessment:
            return self._assessed(self.assessment)
        if self.estimate is None:
            moving = "have settled" if self.stopped else "are still moving, so count again"
            return (
                f"After trial {self.trials} the tolls {moving}. Their distance from the optimum is "
                "unknown, because some links have no count."
            )
        off = f"about {percent(self.estimate)}" if self.estimate < 1 else "far"
        if self._count_warnings:
            return (
                f"The tolls of trial {self.trials} were {off} from where these counts lead. "
                + ("They have settled" if self.stopped else "Go on")
                + ", but see the warnings: the true optimum may be much farther."
            )
        return f"The tolls of trial {self.trials} were {off} from the optimum. {self._ending}"

    def _assessed(self, assessment: Assessment) -> str:
        if won := assessment.gain_won:
            return (
                f"The tolls of trial {self.trials} probably win {share_won(won)} of the possible "
                f"gain. {self._ending}"
            )
        return f"The model is fitted to the counts of trial {self.trials}. {self._ending}"

    @property
    def _ending(self) -> str:
        shares = asdict(self.manifest.stop) | {"noise": getattr(self.progress, "noise", None)}
        return _ENDINGS[self.stopped].format(**{k: percent(v) for k, v in shares.items()})

    @property
    def target(self) -> str:
        """What the campaign stops at, in words."""
        stop = self.manifest.stop
        tests = {"an estimated toll error": stop.accuracy, "a change in flows": stop.phi}
        made = [f"{what} of {percent(share)}" for what, share in tests.items() if share]
        return " or ".join(made) or "none"

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is doubtful in the counts, and what was noticed about the files."""
        overruled = [text for own in self.manifest.observations[-1:] for text in own.overruled]
        return (*self.remarks, *overruled, *self._count_warnings)

    @cached_property
    def _count_warnings(self) -> tuple[str, ...]:
        if not self.records:
            return ()
        latest = self.manifest.observations[-1]
        return tuple(in_counts(self.instance, latest, self.records))

    def summary(self) -> dict[str, Any]:
        """The progress and the settings, ready for JSON."""
        manifest, progress = self.manifest, self.progress
        ended = "settled" if self._count_warnings else "finished"
        return {
            "status": ended if self.stopped else "in_progress",
            "verdict": self.verdict,
            "rule": manifest.rule,
            "observations": len(self.records),
            "trials": self.trials,
            "next_trial": len(self.records),
            "issued": manifest.issued,
            "target": self.target,
            "stopped": self.stopped,
            **{
                name: getattr(progress, name, None)
                for name in ("estimate", "change", "noise", "lag")
            },
            **(self.assessment.summary() if self.assessment else {}),
            **({"charges": dict(self.levels)} if self.scheme else {}),
            "experiment": asdict(manifest.stop) | asdict(manifest.limits),
            "warnings": list(self.warnings),
        }

    def links(self) -> Any:
        """A row a link: the latest and the first count, the next ``toll``, and the present one.

        Every row says when its toll was ``issued``. A flow that was guessed is left blank.
        """
        tolls = toll_columns(self.instance, self.tolls)
        counts = [record["total"] for record in self.records] or [np.nan * tolls["toll"]]
        present = self.instance.car_tolls(self.records[-1]["tolls"] if self.records else self.tolls)
        first = {self.instance.baseline.key("flow"): counts[0]}
        links = self._by_link(flow=counts[-1], **first, **tolls, present_toll=present)
        if self.assessment:
            links["outlier"] = links["link"].isin(self.assessment.outliers)
        return links.assign(issued=self.manifest.issued or "")

    def history(self) -> Any:
        """Every toll that was charged and every count that followed, by trial and link."""
        import pandas as pd

        frames = [
            self._by_link(
                **toll_columns(self.instance, record["tolls"]), flow=record["total"]
            ).assign(**by_class("flow", self.instance, record["by_class"]), trial=trial)
            for trial, record in enumerate(self.records)
        ]
        names = by_class("flow", self.instance, self.instance.pce)
        columns = ["trial", "link", "from_node", "to_node", "toll", "flow", *names]
        if not frames:
            return pd.DataFrame(columns=columns)
        frame = pd.concat(frames, ignore_index=True)
        return frame[[*dict.fromkeys([*columns, *frame])]]

    def tables(self) -> dict[str, Any]:
        """Every data frame, by the name of its file."""
        import pandas as pd

        rows = [
            {
                "rule": self.manifest.rule,
                **asdict(own.progress),
                "counts": own.source,
                "time": own.time,
                **(own.assessment.columns() if own.assessment else {}),
            }
            for own in self.manifest.observations[1:]
        ]
        columns = [
            "rule",
            "trial",
            "change",
            "estimate",
            "noise",
            "lag",
            "stopped",
            "counts",
            "time",
        ]
        trials = pd.DataFrame(rows, columns=[*dict.fromkeys(chain(columns, *rows))])
        tables = {"links": self.links(), "trials": trials.astype({"estimate": float})}
        if self.assessment:
            tables["estimates"] = pd.DataFrame(map(vars, self.assessment.estimates))
        return tables | {"history": self.history()}

    def _by_link(self, **columns: Floats) -> Any:
        import pandas as pd

        return pd.DataFrame(link_columns(self.instance.network) | columns)

    def __repr__(self) -> str:
        return f"<Campaign on {self.instance.name}. {self.verdict}>"

    def _repr_html_(self) -> str:
        return as_html(self.verdict, self.summary())


def toll_columns(instance: Instance, tolls: Floats) -> dict[str, Floats]:
    """The toll of a car, and what each class pays where they are charged differently."""
    paid = zip(instance.classes, tolls, strict=True) if tolls.ndim > 1 else ()
    return {"toll": instance.car_tolls(tolls), **{f"toll_{c.label}": own for c, own in paid}}
