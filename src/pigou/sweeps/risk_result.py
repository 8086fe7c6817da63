"""What the draws of ``risk`` come to."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.instance import Instance
from pigou.report.wording import LIKELY, chance
from pigou.solvers.calibration.estimates import MEAN_VALUE
from pigou.solvers.solution import appraisal, schemes
from pigou.solvers.solution.solution import Solution
from pigou.solvers.solution.tables import as_html
from pigou.solvers.solution.verdict import money
from pigou.sweeps.batch import Record
from pigou.sweeps.uncertainty import NINTH, Range, inputs

OUTCOMES = {
    "welfare_gain": "welfare gain",
    "revenue": "revenue",
    "net_present_value": "net present value",
}


@dataclass(frozen=True, eq=False, repr=False)
class Risk:
    """The outcome of the same tolls in each draw.

    Attributes:
        reference: The instance as it is stated, under those tolls.
        central: What ``solve`` finds on it.
        levels: ``best on average``, ``held`` at those of ``central``, or ``fixed`` by the scheme.
        stated: Whether the ranges were given, and are not the usual ones.
        scores: Each draw's standard normal score for each range.
        reused: How many solves were found in the store.
    """

    reference: Solution
    central: Solution
    levels: str
    ranges: Sequence[Range]
    stated: bool
    scores: Floats
    records: Sequence[Record]
    reused: int = 0
    doubts: tuple[str, ...] = ()

    @property
    def instance(self) -> Instance:
        """As it is stated."""
        return self.reference.instance

    @property
    def failed(self) -> list[dict[str, Any]]:
        """The rows of the draws that have no figures, each with its ``error``."""
        return [row for row in self._rows if "error" in row]

    @property
    def judged_by(self) -> str:
        """The column that says whether a draw is a loss."""
        return "welfare_gain" if self.reference.net_present_value is None else "net_present_value"

    @cached_property
    def _rows(self) -> list[dict[str, Any]]:
        columns = {own.key: own.at(z) for own, z in zip(self.ranges, self.scores.T, strict=True)}
        if MEAN_VALUE in columns:
            values = inputs(self.instance)
            for key in (key for key in values if key.endswith(".value_of_time")):
                own = columns.get(key, values[key])
                columns[key] = own * columns[MEAN_VALUE] / values[MEAN_VALUE]
        return [
            {"draw": n + 1, **{key: float(own[n]) for key, own in columns.items()}, **record["row"]}
            for n, record in enumerate(self.records)
        ]

    def _column(self, name: str) -> Floats:
        return np.array([row.get(name) for row in self._rows], float)

    @property
    def percentiles(self) -> dict[str, dict[str, float]]:
        """The 10th, 50th and 90th of each outcome, among the draws that were solved."""
        return {
            name: {f"p{n}": float(np.nanpercentile(self._column(name), n)) for n in (10, 50, 90)}
            for name in OUTCOMES
            if np.isfinite(self._column(name)).any()
        }

    @property
    def chance_of_loss(self) -> float:
        """The share of the draws that lose. One that failed counts as a loss."""
        return float(np.mean(~(self._column(self.judged_by) >= 0)))

    @cached_property
    def _effects(self) -> list[dict[str, Any]]:
        """By least squares, what each input adds from its low to its high, the largest first."""
        outcome = self._column(self.judged_by)
        scores, outcome = self.scores[np.isfinite(outcome)], outcome[np.isfinite(outcome)]
        slopes = np.linalg.lstsq(scores - scores.mean(axis=0), outcome - outcome.mean())[0]
        shares = slopes**2 / (slopes @ slopes or 1.0)
        rows = [
            asdict(own) | {"effect": 2 * NINTH * slope, "share": share}
            for own, slope, share in zip(self.ranges, slopes.tolist(), shares.tolist(), strict=True)
        ]
        return sorted(rows, key=lambda row: -row["share"])

    @property
    def matters_most(self) -> str | None:
        """The key of the input that moves the outcome most, if there are draws enough to tell."""
        enough = len(self.records) - len(self.failed) > len(self.ranges) + 1
        return self._effects[0]["key"] if enough and self._effects[0]["share"] else None

    @cached_property
    def _targets(self) -> list[dict[str, Any]]:
        met = [own.get("met") for own in self.records]
        return [
            row | {"chance_met": sum(own[n] for own in met if own) / len(met)}
            for n, row in enumerate(appraisal.targets(self.reference))
        ]

    @property
    def verdict(self) -> str:
        """The range of the outcome, and the chance of a loss."""
        low, middle, high = (
            money(own, self.instance) for own in self.percentiles[self.judged_by].values()
        )
        text = (
            f"In 8 of 10 draws the {OUTCOMES[self.judged_by]} is between {low} and {high}, with a "
            f"median of {middle}. Of {len(self.records):,} draws, {chance(self.chance_of_loss)} "
        )
        text += "lose or failed." if self.failed else "lose."
        return text + f" The input that matters most is {self.matters_most}." * bool(
            self.matters_most
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the reference, but that targets are judged by the draws, and any on failures."""
        found = [own for own in self.reference.warnings if not own.startswith(appraisal.MISSED)]
        found += self.doubts
        for row in (own for own in self._targets if own["chance_met"] < 1 - LIKELY):
            missed = f"{appraisal.MISSED} in {chance(1 - row['chance_met'])} of the draws"
            advice = ". The levels meet it only on average, so tighten it to meet it more often"
            found.append(f"{missed}: {row['target']}{advice * (self.levels == 'best on average')}.")
        if failed := self.failed:
            found.append(
                f"{len(failed):,} of {len(self.records):,} draws failed. They count as losses, and "
                f"the percentiles are of the others. The first: {failed[0]['error']}"
            )
        return tuple(found)

    def summary(self) -> dict[str, Any]:
        """That of the reference, and the spread."""
        return self.reference.summary() | {
            **({"targets": self._targets} if self._targets else {}),
            "verdict": self.verdict,
            "reference_verdict": self.reference.verdict,
            "levels": self.levels,
            "central_charges": schemes.summary(self.central)["charges"],
            "draws": len(self.records),
            "failed": len(self.failed),
            "reused": self.reused,
            "judged_by": self.judged_by,
            "percentiles": self.percentiles,
            "chance_of_loss": self.chance_of_loss,
            "matters_most": self.matters_most,
            "ranges": "stated" if self.stated else "usual",
            "warnings": list(self.warnings),
        }

    def draws(self) -> Any:
        """A data frame with a row a draw: its inputs, and its outcome or its error."""
        import pandas as pd

        fullest = max(self._rows, key=len)
        return pd.DataFrame(self._rows, columns=[*fullest, "error"])

    def uncertainty(self) -> Any:
        """A data frame with a row an input: its range, its effect, and its share of the spread."""
        import pandas as pd

        return pd.DataFrame(self._effects)

    def tables(self) -> dict[str, Any]:
        """Every data frame, by the name of its file."""
        tables = self.reference.tables()
        if chances := [row["chance_met"] for row in self._targets]:
            tables["targets"] = tables["targets"].assign(chance_met=chances)
        return tables | {"draws": self.draws(), "uncertainty": self.uncertainty()}

    def __repr__(self) -> str:
        return f"<Risk of {self.instance.name}. {self.verdict}>"

    def _repr_html_(self) -> str:
        table = self.uncertainty().to_html(index=False)
        return as_html(self.verdict, {"warnings": self.warnings}) + table
