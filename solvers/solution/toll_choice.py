"""What a solution says of tolls that were chosen among all that give its flows."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from pigou.solvers.solution.solution import Solution

_CLAIMS = {
    "least-revenue": "these raise the least revenue",
    "lowest-top": "these have the lowest top toll",
    "fewest-links": "these charge the fewest links",
}


@dataclass(frozen=True)
class Burden:
    """How heavy a toll table is, by each of the three measures. The top toll is that of a car."""

    revenue: float
    top_toll: float
    tolled_links: int

    @classmethod
    def of(cls, solution: "Solution") -> Self:
        """That of a solution's tolls."""
        instance = solution.instance
        per_car = abs(solution.arc_payments) / instance.pce[:, None] * ~instance.closed
        return cls(solution.revenue, float(per_car.max()), int(per_car.any(axis=0).sum()))


@dataclass(frozen=True)
class TollChoice:
    """The tolls that an objective picked, beside those of eq. 14.

    Attributes:
        links_at_least: How few links might do, if the search ended before it proved the fewest.
    """

    objective: str
    chosen: Burden
    marginal: Burden
    links_at_least: int | None = None

    @property
    def claim(self) -> str:
        """A sentence on what is known of the choice."""
        if self.links_at_least is None:
            return f"Of the allowed tolls that give these flows, {_CLAIMS[self.objective]}."
        return (
            f"These tolls charge {self.chosen.tolled_links:,} links. The search ended before they "
            f"were shown to be the fewest, and {self.links_at_least:,} might do."
        )

    def summary(self) -> dict[str, Any]:
        """Ready for JSON."""
        return asdict(self) | {"claim": self.claim}
