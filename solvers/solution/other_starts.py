"""What several starts found under the same tolls, and that in words."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class OtherStarts:
    """A search for other equilibria under the same tolls. It can show that there are several, and
    never that there is only one.

    Attributes:
        starts: How many were tried, with the one that led to the answer.
        failed: How many of them led to no equilibrium.
        welfare: That of each distinct equilibrium.
    """

    starts: int
    failed: int
    welfare: tuple[float, ...]

    def summary(self) -> dict[str, Any]:
        """Its fields, ready for JSON."""
        return {**vars(self), "welfare": list(self.welfare)}

    @property
    def agreement(self) -> str:
        """A sentence to follow the verdict if several starts all led to the answer."""
        agreed = self.starts > 1 and not self.failed and len(self.welfare) == 1
        return f" All {self.starts} starts led to the same flows under these tolls." * agreed

    def warnings(self, tolls: str) -> Iterator[str]:
        """What the starts leave in doubt. ``tolls`` says which they were tried under."""
        if len(self.welfare) > 1:
            yield (
                f"The equilibrium {tolls} is not unique: {self.starts} starts led to "
                f"{len(self.welfare)}, with a welfare from {min(self.welfare):,.8g} to "
                f"{max(self.welfare):,.8g}. Traffic may settle in any that is stable. "
                "--starts with --tolls lists them."
            )
        if self.failed:
            yield (
                f"{self.failed} of {self.starts} starts led to no equilibrium {tolls}, so traffic "
                "may not settle."
            )
        if self.starts == 1:
            yield (
                "Links interact, so an equilibrium may not be unique, and on a network this large "
                "only one start was tried. --starts with --tolls tries more."
            )
