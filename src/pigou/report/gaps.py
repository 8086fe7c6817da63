"""Gaps by trial as lines with bands, for the report and for figures."""

import math
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.report import PALETTE

TITLES = {
    "toll_gap": "Toll gap",
    "flow_gap": "Flow gap",
    "welfare_gap": "Share of the gain lost",
    "change": "Change in flows",
    "estimate": "Estimated error in the tolls",
}
FLOOR = 1e-10
"""A log scale has no place for 0, so anything below this is drawn here."""


@dataclass(frozen=True, eq=False)
class Line:
    """One rule's median over the seeds, between the 10th and 90th percentiles."""

    rule: str
    colour: str
    trials: Floats
    median: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Panel:
    """One measure of all rules."""

    title: str
    lines: list[Line]

    @property
    def decades(self) -> tuple[int, int]:
        """The powers of ten that enclose every value."""
        low = math.floor(np.log10(min(line.low.min() for line in self.lines)))
        high = math.ceil(np.log10(max(line.high.max() for line in self.lines)))
        return low, max(high, low + 1)


def panels(trials: Any) -> list[Panel]:
    """The first four measures that a table of trials has values for."""
    known = [name for name in TITLES if name in trials]
    found = (Panel(TITLES[name], _lines(trials, name)) for name in known)
    return [panel for panel in found if panel.lines][:4]


def seed_count(trials: Any) -> int:
    """How many seeds the bands are over."""
    return trials["seed"].nunique() if "seed" in trials else 1


def _lines(trials: Any, name: str) -> list[Line]:
    lines = []
    table = trials.assign(seed=trials.get("seed", 0), value=trials[name].astype(float))
    table = table.replace({"value": {np.inf: np.nan}})
    for (rule, rows), colour in zip(table.groupby("rule", sort=False), cycle(PALETTE)):
        by_seed = rows.groupby(["trial", "seed"])["value"].last().unstack()
        if name.endswith("_gap"):
            # A seed that has stopped keeps its tolls. Dropping it would leave only the slow ones.
            by_seed = by_seed.ffill()
        by_seed = by_seed.dropna(how="all")
        if len(by_seed):
            spread = np.nanpercentile(by_seed.to_numpy(), [50, 10, 90], axis=1).clip(FLOOR)
            lines.append(Line(str(rule), colour, by_seed.index.to_numpy(), *spread))
    return lines


def power_as_percent(power: float) -> str:
    """10 to this power as a percentage."""
    power = round(power) + 2
    return f"{10.0**power:,.10g}%" if -4 <= power <= 5 else f"1e{power}%".replace("-", "−")


def as_chart(panel: Panel, width: int = 540, height: int = 230) -> dict[str, Any]:
    """A panel in the pixels of an SVG chart."""
    left, right, top, bottom = 62, width - 12, 10, height - 38
    low, high = panel.decades
    first = int(min(line.trials.min() for line in panel.lines))
    last = max(first + 1, *(int(line.trials.max()) for line in panel.lines))

    def x(trial: Any) -> Any:
        return np.interp(trial, [first, last], [left + 8, right - 8]).round(1)

    def y(value: Any) -> Any:
        return np.interp(np.log10(value), [low, high], [bottom, top]).round(1)

    def points(trials: Floats, values: Floats) -> str:
        return " ".join(map("{},{}".format, x(trials), y(values)))

    steps = (digit * 10**power for power in range(9) for digit in (1, 2, 5))
    step = next(step for step in steps if (last - first) / step <= 10)
    powers = range(high, low - 1, -math.ceil((high - low) / 6))
    lines = [
        {
            "rule": line.rule,
            "colour": line.colour,
            "path": points(line.trials, line.median),
            "band": f"{points(line.trials, line.low)} {points(line.trials[::-1], line.high[::-1])}",
            "dots": [*zip(x(line.trials), y(line.median), line.trials, line.median, strict=True)],
        }
        for line in panel.lines
    ]
    return {
        "title": panel.title,
        "size": (width, height),
        "box": (left, right, bottom),
        "x_ticks": [(x(n), n) for n in range(first, last + 1) if n % step == 0],
        "y_ticks": [(y(10.0**power), power_as_percent(power)) for power in powers],
        "dot": 2.6 if last <= 40 else 1.2,
        "lines": lines,
    }
