"""A run: the optimum, and how near each rule came to it."""

from collections import Counter
from dataclasses import asdict, astuple, dataclass
from itertools import chain
from typing import Any

import numpy as np

from pigou.formulation.instance import Instance
from pigou.solvers.calibration.prospects import Interval
from pigou.solvers.solution import tables
from pigou.solvers.solution.solution import Solution
from pigou.solvers.solution.warnings import far_off
from pigou.solvers.trials.simulation import Experiment, Path, gaps

COLUMNS = ("rule", "trial", "change", "toll_gap", "flow_gap", "welfare_gap", "seed", "estimate")

_ENDINGS = {
    "phi": "stopped at trial {trials}, with tolls {off} off",
    "accuracy": "stopped at trial {trials}, with tolls {off} off",
    "settled": "settled at trial {trials}, with tolls {off} off",
    "noise": "stopped at trial {trials} because of noise, with tolls {off} off",
    "limits": "settled within its limits at trial {trials}, with tolls {off} off",
    "max_trials": "did not converge by trial {trials}, with tolls {off} off",
    "untested": "ended at trial {trials}, with tolls {off} off",
    "failed": "failed after trial {trials}",
}


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """Trial and error, measured against the optimum.

    Attributes:
        reference: The optimum, which no rule saw.
        paths: The trials of each rule under each seed.
        doubts: Warnings about the trials, such as errors that the estimate cannot see.
    """

    reference: Solution
    experiment: Experiment
    paths: tuple[Path, ...]
    doubts: tuple[str, ...] = ()

    @property
    def instance(self) -> Instance:
        """What was simulated."""
        return self.reference.instance

    @property
    def seeds(self) -> list[int]:
        """The seeds that each rule ran under."""
        return list(dict.fromkeys(path.seed for path in self.paths))

    @property
    def verdict(self) -> str:
        """How each rule ended."""
        stop, endings = self.experiment.stop, []
        for row in self.rules():
            untested = row["stopped"] == "max_trials" and not (stop.phi or stop.accuracy)
            ending = _ENDINGS["untested" if untested else row["stopped"]]
            off = percent(row["toll_gap"])
            endings.append(f"{row['rule']} {ending.format(trials=row['trials'], off=off)}")
        medians = f" (medians of {len(self.seeds)} seeds)" if len(self.seeds) > 1 else ""
        best = "the best that may be charged" if self.reference.scheme else "the optimum"
        doubts = self._against_ceiling() + far_off(self.reference)
        return f"Against {best}, {'; '.join(endings)}{medians}.{doubts}"

    def _against_ceiling(self) -> str:
        shares = {row["rule"]: row["share_of_ceiling"] for row in self.rules()}
        reference = self.reference
        if reference.scheme or reference.certificate.proven_global or None in shares.values():
            return ""
        wins = ", ".join(f"{rule} wins {percent(share)}" for rule, share in shares.items())
        return f" That optimum is not proven global. Of the gain up to its ceiling, {wins}."

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the model's limits bite, and what went wrong in the trials."""
        failures = {path.rule: path.failure for path in reversed(self.paths) if path.failure}
        return (*self.reference.warnings, *self.doubts, *failures.values())

    def rules(self) -> list[dict[str, Any]]:
        """How each rule ended. Over several seeds the figures are medians."""
        names = dict.fromkeys(path.rule for path in self.paths)
        return [self._ending([path for path in self.paths if path.rule == n]) for n in names]

    def _ending(self, paths: list[Path]) -> dict[str, Any]:
        ends = [gaps(path.last, self.reference) for path in paths]
        low, high = np.percentile([end["toll_gap"] for end in ends], [10, 90]).tolist()
        estimates = [path.rows[-1]["estimate"] if path.rows else np.nan for path in paths]
        welfare = float(np.median([path.last.welfare for path in paths]))
        return {
            "rule": paths[0].rule,
            "trials": _middle([len(path.rows) for path in paths]),
            "stopped": Counter(path.stopped for path in paths).most_common(1)[0][0],
            **{name: tables.number(np.median([end[name] for end in ends])) for name in ends[0]},
            "share_of_ceiling": tables.share_of_ceiling(welfare, self.reference),
            "estimate": tables.number(np.median(estimates)),
            "trials_to_1_percent": _middle([path.trials_to(1e-2) for path in paths]),
            "trials_to_0.1_percent": _middle([path.trials_to(1e-3) for path in paths]),
            "toll_gap_p10": low,
            "toll_gap_p90": high,
        }

    def summary(self) -> dict[str, Any]:
        """The optimum's summary, with how each rule ended and the experiment's settings."""
        experiment = self.experiment
        parts = experiment.stop, experiment.limits, experiment.conditions
        given = {name: value for part in parts for name, value in asdict(part).items()}
        return self.reference.summary() | {
            "verdict": self.verdict,
            "reference_verdict": self.reference.verdict,
            "warnings": list(self.warnings),
            "rules": self.rules(),
            "experiment": given | {"max_trials": experiment.max_trials, "seeds": self.seeds},
        }

    def trials(self) -> Any:
        """A data frame with a row for each rule, seed and trial."""
        import pandas as pd

        rows = [{"rule": p.rule, "seed": p.seed} | row for p in self.paths for row in p.rows]
        return pd.DataFrame(rows, columns=[*dict.fromkeys(chain(COLUMNS, *rows))])

    def estimates(self) -> Any:
        """A data frame with a row for each figure that a rule estimated, in each seed and trial."""
        import pandas as pd

        rows = [{"rule": p.rule, "seed": p.seed} | row for p in self.paths for row in p.estimates]
        return pd.DataFrame(rows)

    def tables(self) -> dict[str, Any]:
        """Every data frame, by the name of its file."""
        estimated = any(path.estimates for path in self.paths)
        own = {"trials": self.trials()} | ({"estimates": self.estimates()} if estimated else {})
        return self.reference.tables() | own

    def __repr__(self) -> str:
        return f"<Run on {self.instance.name}. {self.verdict}>"

    def _repr_html_(self) -> str:
        import pandas as pd

        rules = pd.DataFrame(self.rules()).to_html(index=False, float_format="{:.3g}".format)
        return tables.as_html(self.verdict, self.summary()) + rules


def percent(share: float | None) -> str:
    """A share to two figures or to the whole percent, or a dash where there is none."""
    if share is None or not np.isfinite(share):
        return "–"
    size = abs(100 * share)
    if 0 < size < 1e-3 or size >= 1e6:
        return f"{100 * share:.0e}%"
    return f"{100 * share:,.0f}%" if size >= 9.95 or not size else f"{100 * share:#.2g}%"


def share_won(won: Interval) -> str:
    """``97.2% (90% interval: 95.1% to 98.4%)``. Nearly all is not rounded up to all."""
    value, low, high = (f"{min(own, 0.999):.1%}" for own in astuple(won))
    return f"{value} (90% interval: {low} to {high})"


def _middle(counts: list[Any]) -> int | None:
    """The upper median, where None counts as more than any number."""
    return sorted(counts, key=lambda count: np.inf if count is None else count)[len(counts) // 2]
