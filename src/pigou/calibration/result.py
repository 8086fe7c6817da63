"""A calibration: the fitted instance, and how well it and the prior agree with the counts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pigou.calibration.agreement import Agreement, geh
from pigou.calibration.files import NO_FILES, instance_files
from pigou.formulation.arrays import Floats, Mask
from pigou.formulation.errors import some
from pigou.formulation.instance import Instance
from pigou.outputs.provenance import changed_parts
from pigou.solvers.calibration.estimates import ParameterEstimate, summarised
from pigou.solvers.calibration.surveys import TrafficSurvey
from pigou.solvers.solution.tables import as_html, link_columns, number
from pigou.solvers.trials.result import percent
from pigou.sweeps.uncertainty import calibrated_ranges

PERIOD = 3.0
"""How many times more or less than the prior's traffic may be counted without a warning."""


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """An instance against counts, before and after a fit.

    Attributes:
        instance: The fitted one. With nothing to fit it is the prior.
        names, surveys: Each set of counts.
        before, after: Vehicles by set of counts and link, in the prior and the fitted instance.
            Where a link's count is of both directions together, so are these.
        held_out: The same in a fit that did not see the link, and NaN for the other links.
        outlying: The counts that no likely model comes near. The errors leave them out.
        figures: Each fitted figure, with its interval.
        noise: The relative deviation that the counts were taken to have.
        cells: The columns of the table of each pair's fitted trips, with their intervals.
    """

    prior: Instance
    instance: Instance
    names: Sequence[str]
    surveys: Sequence[TrafficSurvey]
    before: Floats
    after: Floats
    held_out: Floats
    outlying: Mask
    figures: tuple[ParameterEstimate, ...] = ()
    noise: float | None = None
    doubts: tuple[str, ...] = ()
    cells: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """The fitted instance brings its intervals to ``risk``."""
        if self.figures:
            source, ranges = self.instance.source, calibrated_ranges(self.instance, self.figures)
            settings = {**source.settings, "uncertainty": {own.key: own.stated for own in ranges}}
            fitted = replace(self.instance, source=replace(source, settings=settings))
            object.__setattr__(self, "instance", fitted)

    @property
    def estimates(self) -> dict[str, float]:
        """Each fitted value by its key in an instance file."""
        return summarised(self.figures)["estimates"]

    @property
    def rmse_before(self) -> float:
        """The prior's root mean square error, as a share of the mean count."""
        return Agreement(self.before, self._sound).rmse

    @property
    def rmse_after(self) -> float:
        """The fitted instance's."""
        return Agreement(self.after, self._sound).rmse

    @cached_property
    def _counts(self) -> Floats:
        return np.array([own.total for own in self.surveys])

    @cached_property
    def _sound(self) -> Floats:
        return np.where(self.outlying, np.nan, self._counts)

    @property
    def outliers(self) -> list[Any]:
        """The ids of the links with a count that no likely model comes near."""
        return self.prior.network.link_ids[self.outlying.any(axis=0)].tolist()

    @cached_property
    def _test(self) -> Agreement:
        """The model against the counts that it has not seen. Without a fit that is all of them."""
        flows = self.held_out if self.figures else self.after
        return Agreement(flows, self._sound, self.outlying.sum() / np.isfinite(self._counts).sum())

    @property
    def fits(self) -> bool | None:
        """Whether the model meets the usual marks on counts that it has not seen, or None where
        those are too few to tell."""
        return self._test.is_good

    @property
    def headline(self) -> str:
        """Whether the model fits, and why."""
        return self._test.in_words("held-out count" if self.figures else "count")

    @property
    def verdict(self) -> str:
        """Whether the model fits, and what the fit has done."""
        if not self.figures:
            return f"{self.headline} Nothing was fitted."
        before, after = percent(self.rmse_before), percent(self.rmse_after)
        said = f"{self.headline} On all counts, the fit takes the RMSE from {before} to {after}."
        if links := [f"link {own}" for own in self.outliers]:
            said += f" These figures leave out the counts that look wrong, on {some(links, 4)}."
        if untold := [own.key for own in self.figures if not own.told]:
            said += f" The counts cannot tell these, which stay at the prior: {some(untold)}."
        return said

    @property
    def warnings(self) -> tuple[str, ...]:
        """What should not be taken at face value."""
        found, errors = [*self.doubts], self._errors()
        for name, counts, flows in zip(self.names, self._counts, self.before, strict=True):
            counted, expected = np.nansum(counts), flows[~np.isnan(counts)].sum()
            if expected and not 1 / PERIOD <= counted / expected <= PERIOD:
                found.append(
                    f"The counts {name} add up to {counted / expected:.3g} times the prior's "
                    "flows. Are they for the same period as its trips and capacities?"
                )
        if (errors["held_out_rmse_after"] or 0) > max(errors["held_out_rmse_before"] or 0, 0.01):
            found.append(
                "The fit is worse than the prior on the counts that were held out, so it follows "
                "their noise or the model's errors. Raise the noise, or fit less."
            )
        return (*found, *[NO_FILES] * bool(self.figures and changed_parts(self.prior)))

    def _errors(self) -> dict[str, float | None]:
        unseen = np.where(np.isnan(self.held_out), np.nan, self._sound)
        tests = {
            "{}_before": Agreement(self.before, self._sound),
            "{}_after": Agreement(self.after, self._sound),
            "held_out_{}_before": Agreement(self.before, unseen),
            "held_out_{}_after": Agreement(self.held_out, unseen),
        }
        return {
            key.format(name): number(value)
            for key, own in tests.items()
            for name, value in (("rmse", own.rmse), ("geh_under_5", own.share_met))
        }

    def summary(self) -> dict[str, Any]:
        """The errors and the estimates, ready for JSON."""
        return {
            "status": "calibrated" if self.figures else "validated",
            "verdict": self.verdict,
            "headline": self.headline,
            "fits": self.fits,
            "counts": int((~np.isnan(self._counts)).sum()),
            "held_out_counts": int((~np.isnan(self._sound + self.held_out)).sum()),
            "outliers": self.outliers,
            **self._errors(),
            "noise": self.noise,
            **summarised(self.figures),
            "cells": len(self.cells.get("told", ())),
            "cells_told": int(np.sum(self.cells.get("told", 0))),
            "warnings": list(self.warnings),
        }

    def counts(self) -> Any:
        """A row a count: the flows before and after, their GEH, and the flow when held out."""
        import pandas as pd

        frames = [self._rows(n).assign(survey=name) for n, name in enumerate(self.names)]
        frame = pd.concat(frames, ignore_index=True).dropna(subset="count")
        return frame[["survey", *frame.columns[:-1]]].reset_index(drop=True)

    def tables(self) -> dict[str, Any]:
        """Every data frame, by the name of its file. ``links`` is of the first set of counts."""
        import pandas as pd

        fitted = {"estimates": [*map(vars, self.figures)], "cells": self.cells}
        frames = {name: pd.DataFrame(own) for name, own in fitted.items() if own}
        flows = 2 * self.after[0] - self.surveys[0].seen(self.after[0])  # Each link's own.
        return {"links": self._rows(0).assign(flow=flows), "fit": self.counts()} | frames

    def _rows(self, n: int) -> Any:
        import pandas as pd

        counts, flows = self._counts[n], {"before": self.before[n], "after": self.after[n]}
        errors = {f"geh_{when}": geh(own, counts) for when, own in flows.items()}
        columns = {"count": counts, **flows, **errors, "held_out": self.held_out[n]}
        if any(own.together is not None for own in self.surveys):
            columns["both_directions"] = self.surveys[n].seen(np.ones(len(counts))) > 1
        return pd.DataFrame(link_columns(self.prior.network) | columns).assign(
            outlier=self.outlying[n]
        )

    def own_files(self, formats: Iterable[str]) -> dict[str, Any]:
        """``instance.toml`` with its tables, and the plot of flows against counts."""
        files = {} if changed_parts(self.prior) else instance_files(self.prior, self.instance)
        if formats:
            from pigou.report.figures import as_files, plot_counts

            files |= as_files("fit", plot_counts(self), formats)
        return files

    def __repr__(self) -> str:
        return f"<Calibration of {self.prior.name}. {self.verdict}>"

    def _repr_html_(self) -> str:
        estimates = self.tables().get("estimates")
        table = "" if estimates is None else estimates.to_html(index=False)
        return as_html(self.verdict, self.summary()) + table
